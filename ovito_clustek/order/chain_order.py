"""Chain order: how parallel a stretch of chain lies to those around it. It suits any polymer."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from ..settings import RunSettings
from ..settings.wording import order_option
from .computed import ComputedOrder
from .descriptors.alignment import chord_alignment
from .nematic import ONLY_WITH_LATTICE, minding_nematic
from .order_parameter import CRYSTALLINITY, DIRECTION
from .solid_bonds import is_packed_without_alignment

CRYSTALLINE_P2 = 0.55
ZIGZAG_SPAN, HELIX_SPAN = 2, 10
"""In bonds. Ten are a turn of poly(ethylene oxide), and more than one of most other helices."""

_FEWEST_ZIGZAGS = 0.05
"""Even in a hot melt of polyethylene, more of the stretches than this are all trans."""
_CHEMICAL_ANGLES = 90, 140
"""In degrees. Bond angles that chemistry fixes lie between these, unlike those of beads."""


@dataclass(frozen=True)
class ChainOrder(ComputedOrder):
    """The local p2 of the chords, scaled so that `CRYSTALLINE_P2` is 0.5 and 1 stays 1.

    With `needs_lattice`, chains that have no order across them are not crystalline.
    """

    name = "chain-order"
    title = "chain order"
    definition = (
        "chain order, the local p2 of the chain directions over 60 neighbours, scaled as "
        "(p2 - 0.1) / 0.9"
    )
    needs_chains = True

    span: int | None = None
    needs_lattice: bool = False

    @classmethod
    def from_settings(cls, asked: RunSettings) -> Self:
        """Take the chords' span, if it is given. The automatic choice counts no nematic."""
        return cls(asked.chord_span or None, asked.order_parameter == "auto")

    @property
    def methods(self) -> str:
        """Also what is left out."""
        return super().methods + ONLY_WITH_LATTICE * self.needs_lattice

    @property
    def span_of_parallel_chains(self) -> int | None:
        """Its span."""
        return self.span

    @classmethod
    def suits(cls, skeleton: Skeleton) -> bool:
        """Choose it for all chains but those that have frozen without lining up."""
        return skeleton.chains is not None and not is_packed_without_alignment(skeleton)

    def settled(self, skeleton: Skeleton, asked: RunSettings) -> Self:
        """Fix the span."""
        return replace(self, span=self.span or suitable_span(skeleton))

    def parameters(self) -> dict[str, Any]:
        """Return the span."""
        return {"chord_span": self.span or 0}

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the crystallinity and the chords."""
        chords = skeleton.chords(span := self.span or suitable_span(skeleton))
        values = from_p2(chord_alignment(skeleton, chords))
        if_kept = (
            f"By chain order they are crystalline. To leave them out, use {order_option('auto')}."
        )
        values = minding_nematic(
            values, skeleton, chords, span, "" if self.needs_lattice else if_kept
        )
        return {CRYSTALLINITY: values, DIRECTION: chords}


def from_p2(p2: Array) -> Array:
    """Return the chain order."""
    return np.clip(0.5 + 0.5 * (p2 - CRYSTALLINE_P2) / (1 - CRYSTALLINE_P2), 0, 1)


def suitable_span(skeleton: Skeleton) -> int:
    """Return the span of a helix's turn, or else that of a zigzag.

    Chains crystallise as helices if they have fixed bond angles and yet avoid the planar zigzag.
    That shows in their melt too, so any frame can decide.
    """
    lower, upper = np.quantile(skeleton.bond_angles, [0.1, 0.9])
    is_chemical = lower > _CHEMICAL_ANGLES[0] and upper < _CHEMICAL_ANGLES[1]
    is_helix = is_chemical and skeleton.zigzag_share < _FEWEST_ZIGZAGS
    return HELIX_SPAN if is_helix else ZIGZAG_SPAN
