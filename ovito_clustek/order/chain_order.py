"""Chain order: chains that lie parallel, and stand in a net. It suits helices and chains of rings.

A site is crystalline if its p2 (`descriptors/alignment.py`) is over 0.55, and its order across the
chains (`descriptors/packing.py`) is over 0.25. A nematic, or a melt in flow, has only the first.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..frame import Frame
from ..material import Material
from ..material.membership import DIRECTION
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from ..settings import RunSettings
from .descriptors.alignment import chord_alignment
from .descriptors.packing import order_across_chains
from .lattice_order import DefaultOrder
from .order_parameter import CRYSTALLINITY

CRYSTALLINE_P2 = 0.55
LEAST_PACKING = 0.25
"""Nematics have 0.05, melts in strong flow 0.1, and crystals 0.4 to 0.9."""


@dataclass(frozen=True)
class ChainOrder(DefaultOrder):
    """The chords run over `span` bonds, or else over those that suit the material."""

    name = "chain-order"
    title = "chain order"
    needs_chains = True

    span: int = 0

    @classmethod
    def from_settings(cls, asked: RunSettings) -> Self:
        """Take the chords' span too."""
        return replace(super().from_settings(asked), span=asked.chord_span)

    def methods(self, material: Material) -> str:
        """Give both tests."""
        return (
            "Crystallinity was measured by chain order. A site was crystalline if the p2 of the "
            f"chain directions over 60 neighbours was above {CRYSTALLINE_P2}, and the locally "
            f"averaged four- or sixfold order across the chains above {LEAST_PACKING}."
        ) + " So was a molecule whose centre had lattice order." * bool(material.whole_molecules)

    def parameters(self, skeleton: Skeleton) -> dict[str, Any]:
        """Return the span."""
        return {"chord_span": self._span_in(skeleton)}

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the chords, and the lower of both measures on a scale on which 0.5 passes."""
        chords = skeleton.chords(span := self._span_in(skeleton))
        p2 = chord_alignment(skeleton, chords)
        values = 0.5 + 0.5 * (p2 - CRYSTALLINE_P2) / (1 - CRYSTALLINE_P2)
        packing = order_across_chains(skeleton, chords, span) * (0.5 / LEAST_PACKING)
        return {CRYSTALLINITY: np.minimum(values, packing).clip(0, 1), DIRECTION: chords}

    def properties(self, frame: Frame, material: Material) -> dict[str, Array]:
        """Short chains may also pack as molecules do, without being parallel."""
        properties = super().properties(frame, material)
        if material.whole_molecules and len(frame):
            as_molecules = self._of_molecules(Skeleton(frame, material.whole_molecules))
            properties[CRYSTALLINITY] = np.maximum(properties[CRYSTALLINITY], as_molecules)
        return properties

    def _span_in(self, skeleton: Skeleton) -> int:
        assert skeleton.chains is not None
        return self.span or skeleton.chains.span
