"""Guessing the bonds of organic molecules from their elements' radii, with lengths in ångström."""

import numpy as np

from ..frame import Frame
from ..geometry.nearest import nearest_neighbors
from ..runtime.arrays import Array

_RADII = {
    "H": 0.31, "B": 0.84, "C": 0.76, "N": 0.71, "O": 0.66, "F": 0.57, "Si": 1.11, "P": 1.07,
    "S": 1.05, "Cl": 1.02, "Br": 1.2, "I": 1.39,
}  # fmt: skip
"""Covalent radii, from B. Cordero and others, Dalton Trans. 2832 (2008)."""
_STRETCH = 0.35
"""Hot bonds are up to this much longer than the sum of the radii."""
_SHORTEST = 0.75
"""As a share of that sum. A triple bond has 0.79."""
_MOST_BONDS, _MOST_FAULTS = 4, 0.02
"""The names are no elements, or the unit is not ångström, if a larger share of the atoms has more
bonds than so many, or too short a bond, or is a hydrogen with other than one."""


def bonds_by_elements(frame: Frame) -> Array | None:
    """Return pairs of particle indices, or None unless they make sound molecules."""
    if not _is_organic(frame):
        return None
    radii, density = _radii_of(frame), frame.scales.density
    neighbors, distances = nearest_neighbors(frame.positions, frame.box, _MOST_BONDS + 1, density)
    sums = radii[:, None] + radii[neighbors]
    is_bond = distances < sums + _STRETCH
    counts = is_bond.sum(axis=1)
    is_faulty = (counts > _MOST_BONDS) | (distances < _SHORTEST * sums).any(axis=1)
    is_faulty |= (radii == _RADII["H"]) & (counts != 1)
    if not counts.any() or is_faulty.mean() > _MOST_FAULTS:
        return None
    return np.column_stack([np.nonzero(is_bond)[0], neighbors[is_bond]])


def is_dummy(frame: Frame) -> Array:
    """Tell which particles of an organic material are named as none of its elements."""
    return np.isnan(_radii_of(frame)) if _is_organic(frame) else np.zeros(len(frame), bool)


def has_dummies(frame: Frame) -> bool:
    """Tell the same of the types, which is quick."""
    return _is_organic(frame) and not set(frame.elements.values()) <= _RADII.keys()


def _is_organic(frame: Frame) -> bool:
    return frame.types is not None and not {"C", "H"}.isdisjoint(frame.elements.values())


def _radii_of(frame: Frame) -> Array:
    radii = np.full(len(frame), np.nan, np.float32)
    for kind, element in frame.elements.items():
        radii[frame.types == kind] = _RADII.get(element, np.nan)
    return radii
