"""How the chains lie and how they are twisted: Hermans's orientation, and the trans fraction."""

import numpy as np

from ..core import Array
from ..material.sites import Skeleton

_TRANS = np.cos(np.radians(120))
"""A dihedral is trans within 60° of 180°."""
_CHEMICAL_ANGLES = 90, 160
"""In degrees. Nine tenths of a chemical backbone's angles lie between these, even in a siloxane.
Flexible beads bend further, and stiff ones lie straighter."""


def hermans_orientation(chords: Array) -> Array:
    """Return (3 <cos²θ> - 1) / 2 between unit vectors and each axis, or NaN if there are none."""
    if not len(chords):
        return np.full(3, np.nan)
    return 1.5 * np.einsum("ij,ij->j", chords, chords) / len(chords) - 0.5


def trans_fraction(skeleton: Skeleton) -> float:
    """Return the share of the backbones' dihedrals that are trans, or NaN for chains of beads."""
    chains = skeleton.chains
    if chains is None or not len(angles := skeleton.bond_angles):
        return np.nan
    low, high = np.quantile(angles, [0.05, 0.95])
    if low < _CHEMICAL_ANGLES[0] or high > _CHEMICAL_ANGLES[1]:
        return np.nan
    bonds, following = skeleton.steps(), np.arange(len(chains.sites)) + 1
    following[chains.starts[1:] - 1] = chains.starts[:-1]  # An open chain's last bond is NaN.
    after = bonds.take(following, axis=0)
    pairs = (bonds, bonds), (bonds, after), (bonds, after.take(following, axis=0))
    squares, with_next, with_third = (np.einsum("ij,ij->i", *pair) for pair in pairs)
    # The product of the two planes' normals, and the squares of those, by Lagrange's identity.
    products = with_next * with_next[following] - with_third * squares[following]
    normals = squares * squares[following] - with_next**2
    limits = _TRANS * np.sqrt((normals * normals[following]).clip(0))
    count = np.count_nonzero(np.isfinite(products))
    return float(np.count_nonzero(products < limits) / count) if count else np.nan
