"""Solid bonds, after ten Wolde, Ruiz-Montero and Frenkel (1996), for atoms and colloids."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..errors import ClusTEKError, warn
from ..geometry.nearest import refuse_too_short
from ..material import Material
from ..material.membership import DIRECTION
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from ..settings import RunSettings, SolidBondSettings
from ..settings.wording import option
from .computed import ComputedOrder
from .descriptors.steinhardt import NEAREST, solid_bond_counts, solid_bonds_within
from .order_parameter import CRYSTALLINITY, cite

_REFERENCE = cite(
    "P. R. ten Wolde, M. J. Ruiz-Montero and D. Frenkel, J. Chem. Phys. 104, 9932 (1996)."
)
_USUAL_BONDS = 4, 30
"""A cutoff that gives a particle fewer or more neighbours than these is in another unit."""


@dataclass(frozen=True)
class SolidBonds(ComputedOrder):
    """A bond is solid above `threshold`, and `least_count` of them make a particle crystalline.

    The bonds are those within `cutoff`, or without one, to the twelve nearest neighbours.
    """

    name = "solid-bonds"
    title = "solid bonds"

    cutoff: float = SolidBondSettings.solid_bond_cutoff
    threshold: float = SolidBondSettings.solid_bond_threshold
    least_count: int = SolidBondSettings.solid_bond_count

    @classmethod
    def from_settings(cls, asked: RunSettings) -> Self:
        """Take a definition that may be another group's."""
        if not asked.solid_bond_cutoff and asked.solid_bond_count > NEAREST:
            raise ClusTEKError(
                f"{option('solid_bond_count', asked.solid_bond_count)} is more than the {NEAREST} "
                f"bonds that a particle has. Lower it, or set {option('solid_bond_cutoff')}."
            )
        return cls(asked.solid_bond_cutoff, asked.solid_bond_threshold, asked.solid_bond_count)

    def methods(self, material: Material) -> str:
        """Give its three numbers."""
        neighbors = f"{NEAREST} nearest neighbours"
        return (
            f"Crystallinity was measured by solid bonds {_REFERENCE} to the "
            + (f"neighbours within {self.cutoff:g} length units" if self.cutoff else neighbors)
            + f", where a bond is solid above q6\N{MIDDLE DOT}q6* = {self.threshold:g} and "
            f"{self.least_count} make a particle crystalline."
        )

    def check(self, skeleton: Skeleton) -> None:
        """Object to a cutoff in another unit."""
        sites = skeleton.frame
        refuse_too_short("solid_bond_cutoff", self.cutoff, sites.positions, sites.box, sites.scales)
        bonds = 4 / 3 * np.pi * self.cutoff**3 * sites.scales.density
        if self.cutoff and not _USUAL_BONDS[0] < bonds < _USUAL_BONDS[1]:
            warn(
                f"{option('solid_bond_cutoff', self.cutoff)} may be in the wrong length unit: it "
                f"gives a particle {bonds:.2g} neighbours, and the first shell holds about 12."
            )

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the crystallinity, which is 0.5 at one bond too few, and of chains the chords."""
        frame = skeleton.frame
        if self.cutoff:
            counts = solid_bonds_within(frame.positions, frame.box, self.cutoff, self.threshold)
        else:
            density = frame.scales.density
            counts = solid_bond_counts(frame.positions, frame.box, density, self.threshold)
        values = np.minimum(counts / max(2 * (self.least_count - 1), 1), 1)
        return {CRYSTALLINITY: values} | ({DIRECTION: skeleton.chords()} if skeleton.chains else {})
