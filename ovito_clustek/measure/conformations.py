"""How the chains lie and how they are twisted: Hermans's orientation, and the trans fraction."""

import numpy as np

from ..core import Array
from ..kernels import kernel
from ..material.sites import Skeleton

_TRANS = np.cos(np.radians(120))
"""A dihedral is trans within 60° of 180°."""
_CHEMICAL_ANGLES = 90, 160
"""In degrees. Nine tenths of a chemical backbone's angles lie between these, even in a siloxane.
Flexible beads bend further, and stiff ones lie straighter."""


def hermans_orientations(skeleton: Skeleton, labels: Array) -> list[Array]:
    """Return (3 <cos²θ> - 1) / 2 between the chords and each axis, in the clusters and the rest.

    A side without sites has NaN.
    """
    sums, counts = np.zeros((2, 3)), np.zeros(2)
    for part in skeleton.parts():
        is_crystal = part.of_sites(labels) >= 0
        sides = np.array([is_crystal, ~is_crystal], float)
        sums, counts = (
            sums + np.einsum("ki,ij->kj", sides, part.chords() ** 2),
            counts + sides.sum(axis=1),
        )
    return [1.5 * own / (count or np.nan) - 0.5 for own, count in zip(sums, counts, strict=True)]


def trans_fraction(skeleton: Skeleton) -> float:
    """Return the share of the backbones' dihedrals that are trans, or NaN for chains of beads."""
    if skeleton.chains is None or not len(angles := skeleton.bond_angles):
        return np.nan
    low, high = np.quantile(angles, [0.05, 0.95])
    if low < _CHEMICAL_ANGLES[0] or high > _CHEMICAL_ANGLES[1]:
        return np.nan
    counts = np.zeros(2, np.int64)
    for part in skeleton.parts():
        assert part.chains is not None
        _count_trans(part.steps(), part.chains.starts, counts)
    return float(counts[1] / counts.sum()) if counts.any() else np.nan


@kernel
def _count_trans(bonds: Array, starts: Array, counts: Array) -> None:
    """Count the other dihedrals, and those that are trans. An open chain's last bond is NaN."""
    for chain in range(len(starts) - 1):
        first, end = starts[chain], starts[chain + 1]
        for a in range(first, end):
            b = a + 1 if a + 1 < end else first
            c = b + 1 if b + 1 < end else first
            product = one = other = 0.0
            for i, j in (0, 1), (1, 2), (2, 0):  # The parts of the two planes' normals.
                u = bonds[a, i] * bonds[b, j] - bonds[a, j] * bonds[b, i]
                v = bonds[b, i] * bonds[c, j] - bonds[b, j] * bonds[c, i]
                product, one, other = product + u * v, one + u * u, other + v * v
            if not np.isnan(product):
                counts[int(product < _TRANS * np.sqrt(one * other))] += 1
