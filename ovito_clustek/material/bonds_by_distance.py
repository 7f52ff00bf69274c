"""Guessing bonds from distances, where those are clearly shorter than all other contacts.

That holds in all-atom and united-atom models, and in some coarse-grained ones. It takes no
names and no unit of length.
"""

import numpy as np

from ..core import Array
from ..core.arrays import group_means
from ..geometry.nearest import nearest_neighbors
from .frame import Frame, kinds_of, molecules_of

NEIGHBORS = 5
"""One more than an atom has bonds."""
_ALONE = 1.3
"""An atom with one bond has its second neighbour this much further away than its first."""
SAMPLE = 10_000
"""This many particles show beforehand whether a large system has bonds at all."""
_FEWEST_ENDS = 0.01
"""In a liquid of free atoms, a smaller share than this seems to have one bond."""
_MOSTLY = 0.85
"""If this share of a type has one bond, the rest only seem to have more, in a close encounter."""
_LARGEST_MONOMER = 100
"""In atoms. A larger molecule is a polymer, which has no bonds to another."""
_GAP = 1.15
"""The least ratio of the shortest contact to the longest bond. Polyethylene has about 1.4."""
_STRAYS = 0.0005
"""The share of the distances that may lie in that gap."""
_MOST_CROWDED = 0.1
"""If more of the atoms have over four neighbours below the gap, those are contacts and no bonds."""
_LONGEST = 1.5
"""The longest bond, in shortest ones, between atoms other than hydrogen."""
_INNER = 0.9
"""An end atom's partner has a second neighbour within this share of the end atom's own."""
_MOLECULAR = 0.25
"""If more of the atoms are ends and no others are bonded, they form molecules such as water."""
_FEWEST_COMPARED = 100
"""Fewer particles give no reliable median of their distances."""
_RIGID = 1.02
"""Rigid bonds agree within this ratio, once they are rounded."""
_LONGEST_ARM = 1.7
"""A rigid molecule's longest bond is at most this many times its median one."""
_BEAD_STEP = 1.1
"""For beads on springs, the gap from the second neighbour to the third is this many times that from
the first to the second."""
_LEAST_STEP = 0.02
"""In first neighbours' distances. A smaller gap before the third neighbour is no sign of beads."""
_EQUAL = 1.002
"""Distances within this ratio differ only by rounding."""
_MANY_CENTRES = 0.15
"""If more of the atoms have four close neighbours, the pairs are bridges in a melt like silica."""
_JOINED = 0.6
"""Bonds between molecules, per molecule that has any. Pairs have 0.5, and monomers nearly 1."""


def bonds_by_distance(frame: Frame, sample: Array) -> Array | None:
    """Return pairs of particle indices, or None if no distance sets bonds apart.

    Two hydrogens of one carbon are hardly further apart than two bonded carbons. So atoms with a
    single bond are found first, and the gap is looked for among the others. In a large system,
    the `sample` of distances shows beforehand whether the particles are just free atoms.
    """
    molecules = molecules_of(frame)
    if len(frame) > SAMPLE and (molecules is None or not np.ptp(molecules)):
        has_ends = np.mean(sample[:, 1] > _ALONE * sample[:, 0]) > _FEWEST_ENDS
        if not has_ends and _gap(sample) is None:
            return None
    neighbors, distances = _nearest_among(frame, np.arange(len(frame)), molecules)

    second = distances[:, 1]
    is_end = (second > _ALONE * distances[:, 0]) & (second[neighbors[:, 0]] < _INNER * second)
    is_end |= group_means(is_end, kinds_of(frame)) > _MOSTLY
    rows, inner = np.flatnonzero(is_end), np.flatnonzero(~is_end)
    column = np.argmin(is_end[neighbors[rows]], axis=1)
    end_bonds = np.column_stack([rows, neighbors[rows, column]])
    end_lengths = distances[rows, column]

    if len(rows):
        neighbors, distances = _nearest_among(frame, inner, molecules)
    if (gap := _gap(distances)) is None:
        if len(rows) <= _MOLECULAR * len(frame):
            return None
        bonds = end_bonds[end_lengths < _LONGEST_ARM * np.median(end_lengths)]
        return bonds if molecules is None else _within_molecules(bonds, molecules)
    is_within = distances < np.sqrt(gap[0] * gap[1])
    if is_within[:, -1].mean() > _MOST_CROWDED:
        return None
    is_bond = is_within & (neighbors > inner[:, None])
    bonds = np.column_stack([inner[np.nonzero(is_bond)[0]], neighbors[is_bond]])
    bonds = np.concatenate([bonds, end_bonds[end_lengths < gap[1]]])
    return bonds if molecules is None else _within_molecules(bonds, molecules)


def nearest_bonds(frame: Frame, sample: Array) -> Array | None:
    """Bond each particle to its nearest neighbour, if those bonds have a few fixed lengths.

    That finds rigid molecules whose arms are hardly shorter than their contacts, such as water with
    five sites.
    """
    lengths = np.sort(sample[np.isfinite(sample[:, 0]), 0])
    if len(lengths) < _FEWEST_COMPARED:
        return None
    window = int(_MOLECULAR * len(lengths))
    if not (lengths[window:] < _RIGID * lengths[:-window]).any():
        return None
    if np.median(sample[:, 3]) < _ALONE * np.median(lengths):  # These are a lattice's contacts.
        return None
    neighbors, distances = nearest_neighbors(frame.positions, frame.box, 2, frame.scales.density)
    is_near = distances < _LONGEST_ARM * np.median(lengths)
    # The end of another molecule may be a little nearer than the centre, which more atoms choose.
    choosers = np.bincount(neighbors[is_near[:, 0], 0], minlength=len(frame))
    partners = neighbors[np.arange(len(frame)), np.argmax(choosers[neighbors] * is_near, axis=1)]
    return np.column_stack([np.arange(len(frame)), partners])[is_near[:, 0]]


def has_close_pairs(sample: Array) -> bool:
    """Tell whether most particles hold two neighbours closer than the rest, as beads on springs do.

    The step from the second neighbour to the third is then larger than the steps before and after
    it. Among free atoms the steps shrink, or in a molten salt they grow. Atoms that are held on a
    perfect lattice, as in a seed or a wall, have no steps at all, and are left out.
    """
    distances = sample[np.isfinite(sample[:, 4]) & (sample[:, 3] > _EQUAL * sample[:, 0])]
    if len(distances) < _FEWEST_COMPARED:
        return False
    first, _, _, fourth, fifth = distances.T
    if np.mean((fourth < _ALONE * first) & (fifth > _ALONE * fourth)) > _MANY_CENTRES:
        return False
    medians = np.median(distances[:, :4], axis=0)
    before, step, after = np.diff(medians)
    return bool(step > max(_BEAD_STEP * before, after, _LEAST_STEP * medians[0]))


def _nearest_among(frame: Frame, rows: Array, molecules: Array | None) -> tuple[Array, Array]:
    """Return the neighbours of some particles among themselves, but none in another polymer."""
    density = frame.scales.density * len(rows) / len(frame)
    neighbors, distances = nearest_neighbors(frame.positions[rows], frame.box, NEIGHBORS, density)
    neighbors = rows.astype(np.int32)[neighbors]
    if molecules is None:
        return neighbors, distances
    present, sizes = np.unique(molecules, return_counts=True)
    if sizes.max() <= _LARGEST_MONOMER:
        return neighbors, distances
    numbers = np.searchsorted(present, molecules)
    polymers = np.where(sizes[numbers] > _LARGEST_MONOMER, numbers, -1).astype(np.int32)
    distances[polymers[neighbors] != polymers[rows, None]] = np.inf
    order = np.argsort(distances, axis=1)
    return np.take_along_axis(neighbors, order, 1), np.take_along_axis(distances, order, 1)


def _within_molecules(bonds: Array, molecules: Array) -> Array:
    """Drop the bonds between molecules, unless the molecule IDs mark the monomers of chains."""
    pairs = molecules[bonds]
    crosses = pairs[:, 0] != pairs[:, 1]
    joints = np.unique(np.sort(pairs[crosses], axis=1), axis=0)
    are_monomers = len(joints) > _JOINED * len(np.unique(joints))
    return bonds if are_monomers else bonds[~crosses]


def _gap(distances: Array) -> tuple[float, float] | None:
    """Return the widest range just above the shortest distances that holds next to none."""
    sample = distances[:: len(distances) // 50_000 + 1]
    ordered = np.sort(sample[np.isfinite(sample)])
    strays = 1 + 2 * int(_STRAYS * len(ordered) / 2 + 0.5)  # Each pair stands twice.
    below, above = ordered[:-strays], ordered[strays:]
    fewest = max(len(sample) // 50, 4)
    if len(below) <= fewest:
        return None
    ratios = np.where(below < _LONGEST * below[fewest], above / below, 0)
    best = fewest + int(np.argmax(ratios[fewest:]))
    return (float(below[best]), float(above[best])) if ratios[best] >= _GAP else None


_RADII = {
    "H": 0.31, "B": 0.84, "C": 0.76, "N": 0.71, "O": 0.66, "F": 0.57, "Si": 1.11, "P": 1.07,
    "S": 1.05, "Cl": 1.02, "Br": 1.2, "I": 1.39,
}  # fmt: skip
"""Covalent radii, from B. Cordero and others, Dalton Trans. 2832 (2008)."""
_STRETCH = 0.35
"""Hot bonds are up to this much longer than the sum of the radii."""
_SHORTEST = 0.75
"""As a share of that sum. A triple bond has 0.79."""
_MOST_BONDS = 4
"""No atom of an organic molecule has more bonds."""
_MOST_FAULTS = 0.02
"""If a larger share of the atoms has impossible bonds, the names are no elements, or the unit is
not ångström.
"""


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
