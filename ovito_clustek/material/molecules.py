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


def find_molecules(frame: Frame, bonds: Array, are_guessed: bool) -> SiteMap | None:
    """Make a site of the atom nearest to each molecule's centre, or return None if in doubt.

    Atoms that merely touch can look bonded. So the molecule IDs must confirm the molecules, or
    else the input must give the bonds, and those must make molecules of one size.
    """
    molecule_of = Graph.of(bonds, len(frame)).components().astype(np.int32)
    sizes = np.bincount(molecule_of)
    is_uniform = np.bincount(sizes[molecule_of])[2:].max(initial=0) > _MOSTLY * len(frame)
    is_confirmed = _match_the_ids(frame, molecule_of) or (is_uniform and not are_guessed)
    if not is_confirmed or not 1 < sizes.max() <= _LARGEST:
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


def _match_the_ids(frame: Frame, molecule_of: Array) -> bool:
    if (identifiers := molecules_of(frame)) is None:
        return False
    pairs = np.unique(np.column_stack([molecule_of, identifiers]), axis=0)
    return len(pairs) == molecule_of.max() + 1 == len(np.unique(identifiers))
