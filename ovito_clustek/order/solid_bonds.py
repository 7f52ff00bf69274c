"""Solid bonds, after ten Wolde, Ruiz-Montero and Frenkel (1996), for atoms and colloids."""

from dataclasses import dataclass

import numpy as np

from ..errors import warn
from ..geometry.box import Box
from ..geometry.separations import lengths_of
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from ..settings.wording import order_option
from .computed import ComputedOrder
from .descriptors.steinhardt import NEAREST, solid_bond_counts
from .order_parameter import CRYSTALLINITY, DIRECTION, cite

_BEAD = 0.75
"""In diameters. With bonds longer than this, the beads of a chain can pack as free spheres do."""
_BALL, _CORE = 4000, 1500
"""The sites of a sample, and those of them that are away from its surface."""
_STIFF_ANGLE = 140
"""In degrees. Chains with straighter bond angles than this line up when they freeze."""
_FEWEST_PACKED = 0.1
"""In a melt, a far smaller share of the beads than this has mostly solid bonds."""


@dataclass(frozen=True)
class SolidBonds(ComputedOrder):
    """The share of a particle's twelve bonds that are solid. Seven make it crystalline."""

    name = "solid-bonds"
    title = "solid bonds"
    definition = (
        "the share of solid bonds "
        + cite(
            "P. R. ten Wolde, M. J. Ruiz-Montero and D. Frenkel, J. Chem. Phys. 104, 9932 (1996)."
        )
        + " among the 12 nearest neighbours, where a bond is solid above q6\N{MIDDLE DOT}q6* = 0.7 "
        "and seven make a particle crystalline"
    )

    @classmethod
    def suits(cls, skeleton: Skeleton) -> bool:
        """Choose it for free atoms, and for the chains that chain order has passed over."""
        return not skeleton.has_small_molecules

    def check(self, skeleton: Skeleton) -> None:
        """Warn of molecules that may not pack as spheres."""
        if skeleton.has_small_molecules:
            warn(
                "Solid bonds are computed on the centres of the molecules. They find only crystals "
                "in which those pack as spheres, and miss others, such as ice."
            )
        if skeleton.chains is not None and not _are_beads(skeleton):
            warn(
                "Solid bonds are for particles that pack as spheres, and miss the crystal of these "
                f"chains. Use {order_option('chain-order')}."
            )

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the crystallinity and, of chains, the chords."""
        frame = skeleton.frame
        counts = solid_bond_counts(frame.positions, frame.box, frame.scales.density)
        return {CRYSTALLINITY: counts / NEAREST} | (
            {DIRECTION: skeleton.chords(2)} if skeleton.chains else {}
        )


def is_packed_without_alignment(skeleton: Skeleton) -> bool:
    """Tell from a sample whether flexible chains have frozen into random walks on a lattice."""
    if not _are_beads(skeleton) or np.median(skeleton.bond_angles) > _STIFF_ANGLE:
        return False
    frame = skeleton.frame
    positions, box = frame.positions, frame.box
    if len(frame) > _BALL:
        offsets = box.shortest(positions - positions[len(frame) // 2])
        distances = lengths_of(offsets)
        ball = np.argpartition(distances, _BALL)[:_BALL]
        positions = offsets[ball[np.argsort(distances[ball])]]
        box = Box.around(positions)
    counts = solid_bond_counts(positions, box, frame.scales.density)[:_CORE]
    return bool(np.mean(counts > NEAREST / 2) > _FEWEST_PACKED)


def _are_beads(skeleton: Skeleton) -> bool:
    return skeleton.bond_length**3 * skeleton.frame.scales.density > _BEAD**2
