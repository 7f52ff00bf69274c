"""The particles that take part in a clustering, and which of them are crystalline."""

from dataclasses import dataclass

import numpy as np

from ..frame import Frame
from ..geometry.box import Box
from ..geometry.scales import Scales, measure_scales
from ..order.order_parameter import Crystallinity
from ..runtime.arrays import Array, read_only
from ..runtime.indexing import indices_above


@dataclass(frozen=True)
class Sites:
    """Checked positions, and values on the scale of 0 to 1. A NaN value leaves its site out.

    Sites that `are_bonded` stand for whole molecules, however unevenly they fill the space.
    `Membership` explains `stretch`.
    """

    positions: Array
    values: Array
    box: Box
    identifiers: Array | None = None
    are_bonded: bool = False
    stretch: float = 1.0

    @classmethod
    def of(cls, frame: Frame, order: Crystallinity) -> "Sites":
        """Return the particles of a frame that have been given a crystallinity."""
        frame = order.members.frame_of_sites(frame)
        values, are_bonded = read_only(order.values), order.members.side_atoms is not None
        return cls(
            frame.positions, values, frame.box, frame.identifiers, are_bonded, order.members.stretch
        )

    def scales(self) -> Scales:
        """Measure the scales that the automatic lengths come from."""
        return measure_scales(self.positions, self.box, self.identifiers).stretched(self.stretch)

    def crystalline(self, threshold: float) -> Array:
        """Return the sites whose value is finite and, once clipped to 1, above `threshold`."""
        return indices_above(self.values, threshold if threshold < 1 else np.inf)
