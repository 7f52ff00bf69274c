"""Chain order: how parallel a stretch of chain lies to those around it. It suits any polymer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import warn
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from ..settings import ChainOrderSettings
from ..settings.wording import order_option
from .descriptors.alignment import chord_alignment
from .order_parameter import CRYSTALLINITY, DIRECTION, OrderParameter
from .solid_bonds import SolidBonds, is_packed_without_alignment

CRYSTALLINE_P2 = 0.55
ZIGZAG_SPAN, HELIX_SPAN = 2, 10
"""In bonds. Ten are a turn of poly(ethylene oxide), and more than one of most other helices."""

_FEWEST_ZIGZAGS = 0.05
"""Even in a hot melt of polyethylene, more of the stretches than this are all trans."""


class ChainOrder(OrderParameter):
    """The local p2 of the chords, scaled so that `CRYSTALLINE_P2` is 0.5 and 1 stays 1."""

    name = "chain-order"
    title = "chain order"
    needs_chains = True

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._span = ChainOrderSettings.taken_from(parameters).chord_span

    @classmethod
    def suits(cls, skeleton: Skeleton) -> bool:
        """Choose it for all chains but those that have frozen without lining up."""
        return skeleton.chains is not None and not is_packed_without_alignment(skeleton)

    def automatic(self, skeleton: Skeleton) -> dict[str, Any]:
        """Return the span, if it is not given."""
        return {} if self._span else {"chord_span": suitable_span(skeleton)}

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the crystallinity and the chords."""
        if is_packed_without_alignment(skeleton):
            warn(
                "The beads lie on a lattice although the chains are not parallel, and chain order "
                f"misses such a crystal. Use {order_option(SolidBonds.name)}."
            )
        chords = skeleton.chords(self._span or suitable_span(skeleton))
        return {CRYSTALLINITY: from_p2(chord_alignment(skeleton, chords)), DIRECTION: chords}


def from_p2(p2: Array) -> Array:
    """Return the chain order."""
    return np.clip(0.5 + 0.5 * (p2 - CRYSTALLINE_P2) / (1 - CRYSTALLINE_P2), 0, 1)


def suitable_span(skeleton: Skeleton) -> int:
    """Span a turn if the chains have fixed bond angles, yet avoid the planar zigzag.

    Those crystallise as helices, and their melt already shows it.
    """
    lower, upper = np.quantile(skeleton.bond_angles, [0.1, 0.9])
    is_chemical = lower > 90 and upper < 140
    is_helix = is_chemical and skeleton.zigzag_share < _FEWEST_ZIGZAGS
    return HELIX_SPAN if is_helix else ZIGZAG_SPAN
