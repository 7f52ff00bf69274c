"""The particles that take part in a clustering, and which of them are crystalline."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, read_only
from ..compiled import kernel
from ..frame import Frame
from ..geometry.box import Box
from ..order import Crystallinity
from ..threads import in_threads


@dataclass(frozen=True)
class Sites:
    """Checked positions, and values on the scale of 0 to 1. A NaN value leaves its site out."""

    positions: Array
    values: Array
    box: Box
    identifiers: Array | None = None

    @classmethod
    def of(cls, frame: Frame, order: Crystallinity) -> "Sites":
        """Return the particles of a frame that have been given a crystallinity."""
        frame = order.members.frame_of_sites(frame)
        return cls(frame.positions, read_only(order.values), frame.box, frame.identifiers)

    def crystalline(self, threshold: float) -> Array:
        """Return the sites whose value is finite and, once clipped to 1, above `threshold`."""
        threshold = threshold if threshold < 1 else np.inf
        parts = in_threads(_above, len(self.values), self.values, threshold, grain=1_000_000)
        return np.concatenate(parts)


@kernel
def _above(start: int, stop: int, values: Array, threshold: float) -> Array:
    members, count = np.empty(stop - start, np.int32), 0
    for first in range(start, stop, 64):
        last, any_above = min(first + 64, stop), 0
        for particle in range(first, last):  # This loop vectorises, and passes over the melt.
            any_above += values[np.uint64(particle)] > threshold
        for particle in range(first, last if any_above else first):
            value = values[np.uint64(particle)]
            members[np.uint64(count)] = particle  # Free of branches, for shuffled input.
            count += (value > threshold) & (value < np.inf)
    return members[:count]
