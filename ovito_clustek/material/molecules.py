"""Small molecules, each of which is one site."""

import numpy as np

from ..frame import Frame
from ..geometry.separations import lengths_of, vectors_between
from ..runtime.arrays import Array
from .evidence import molecules_of, ranks_of
from .graph import Graph
from .site_map import SiteMap

_LARGEST = 200
"""In atoms. A larger group of bonded atoms is a network."""
_MOSTLY = 0.9
"""Without molecule IDs, this share of the atoms must be in molecules of one size."""
_MOST_PIECES = 3
"""Virtual sites have no bonds, so a molecule of five-site water is in so many pieces."""


def find_molecules(frame: Frame, bonds: Array, are_guessed: bool) -> SiteMap | None:
    """Make a site of the atom nearest to each molecule's centre, or return None if in doubt.

    Atoms that merely touch can look bonded. So the molecule IDs must agree with the bonds, or
    else the input must give the bonds, and those must make molecules of one size.
    """
    piece_of = Graph.of(bonds, len(frame)).components()
    if (molecule_of := _by_molecule_ids(frame, bonds, piece_of)) is None:
        atoms_by_size = np.bincount(np.bincount(piece_of)[piece_of])
        if are_guessed or atoms_by_size[2:].max(initial=0) <= _MOSTLY * len(frame):
            return None
        molecule_of = piece_of
    sizes, molecule_of = np.bincount(molecule_of), molecule_of.astype(np.int32)
    if not 1 < sizes.max() <= _LARGEST:
        return None
    any_atom = np.unique(molecule_of, return_index=True)[1].astype(np.int32)
    arms = arms_from_centres(frame, SiteMap(any_atom, molecule_of))
    by_distance = np.lexsort((ranks_of(frame), lengths_of(arms), molecule_of))
    return SiteMap(by_distance[np.cumsum(sizes) - sizes].astype(np.int32), molecule_of)


def arms_from_centres(frame: Frame, molecules: SiteMap) -> Array:
    """Return the vector from the centre of its molecule to each atom."""
    atoms, sites = molecules.bonds()
    offsets = vectors_between(frame.positions, frame.box, sites, atoms)
    sums = np.column_stack([np.bincount(molecules.site_of, part) for part in offsets.T])
    return offsets - (sums / np.bincount(molecules.site_of)[:, None])[molecules.site_of]


def _by_molecule_ids(frame: Frame, bonds: Array, piece_of: Array) -> Array | None:
    """Number the molecules from 0, if no bond joins two of them and none is in many pieces."""
    if (identifiers := molecules_of(frame)) is None or np.diff(identifiers[bonds]).any():
        return None
    molecule_of = np.unique(identifiers, return_inverse=True)[1]
    piece_counts = np.bincount(molecule_of[np.unique(piece_of, return_index=True)[1]])
    return molecule_of if piece_counts.max() <= _MOST_PIECES else None
