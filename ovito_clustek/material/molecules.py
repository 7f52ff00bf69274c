"""Small molecules, each of which is one site."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..frame import Frame
from ..geometry.nearest import nearest_neighbors
from ..geometry.separations import lengths_of, vectors_between
from ..runtime.arrays import Array
from .chains import Chains
from .evidence import (
    bond_lengths,
    group_means,
    kinds_of,
    molecules_of,
    ranks_of,
    sampled,
    spread_sample,
)
from .graph import Graph
from .site_map import SiteMap

LARGEST_MOLECULE = 200
"""In atoms. A larger group of bonded atoms is a network, and each of its atoms is a site."""

_MOST_PIECES = 3
"""Virtual sites have no bonds, so a molecule of five-site water is in so many pieces."""
_LONGEST_SMALL = 16
"""In sites. A longer backbone is a chain to every order parameter. 5CB has 15."""
_MOSTLY, _MOST_SIZES = 0.85, 3
"""Molecules hold this share of some type's atoms, and this share of them has so few sizes."""
_CONTACT, _MOST_IN_CONTACT = 1.6, 0.1
"""In bonds. If a larger share of the inner atoms is this close to another group, bonds are missing
between the groups. Two CH2 of one chain are 1.4 C-H bonds apart, and two waters 2.8 O-H bonds."""
_FEWEST_BODIES, _RIGID = 10, 0.01
"""So many bodies are rigid if their radii of gyration differ by less than this share."""


@dataclass(frozen=True)
class Molecules(SiteMap):
    """A site for each molecule: the atom that is nearest to its centre.

    Attributes
    ----------
    central : ndarray, shape (k,)
        The atoms whose mean is the centre. Hydrogens and other ends are left out, so that the
        disorder of the protons in ice does not blur its lattice.
    """

    central: Array

    @classmethod
    def of(cls, frame: Frame, group_of: Array, is_inner: Array) -> "Molecules":
        """Make a site of each group of atoms. One without an inner atom is centred on them all."""
        group_of = np.unique(group_of, return_inverse=True)[1].astype(np.int32)
        is_central = is_inner | (np.bincount(group_of, is_inner) == 0)[group_of]
        central = np.flatnonzero(is_central).astype(np.int32)
        groups, sizes = group_of[central], np.bincount(group_of[central])
        any_atoms = central[np.unique(groups, return_index=True)[1]]
        arms = lengths_of(cls(any_atoms, group_of, central).arms(frame)[0])
        arms = (arms / frame.scales.spacing).round(3)  # Rounding must not break ties.
        by_distance = np.lexsort((ranks_of(frame)[central], arms, groups))
        return cls(central[by_distance[np.cumsum(sizes) - sizes]], group_of, central)

    def renumbered(self, place: Array, count: int) -> Self:
        """Move the central atoms too."""
        return replace(super().renumbered(place, count), central=place[self.central])

    def arms(self, frame: Frame) -> tuple[Array, Array]:
        """Return the vectors from the centres to the central atoms, and from the sites to those."""
        groups = self.site_of[self.central]
        offsets = vectors_between(frame.positions, frame.box, self.sites[groups], self.central)
        sums = np.column_stack([np.bincount(groups, part) for part in offsets.T])
        to_centres = sums / np.bincount(groups)[:, None]
        return offsets - to_centres[groups], to_centres


def groups_of(frame: Frame, graph: Graph) -> Array:
    """Give the atoms of each molecule a number of their own, and so each atom of a network."""
    group_of = graph.components()
    if (identifiers := molecules_of(frame)) is not None:
        molecule_of = np.unique(identifiers, return_inverse=True)[1]
        firsts = np.unique(group_of, return_index=True)[1]
        has_bonds = np.bincount(molecule_of, graph.degrees) > 0
        piece_counts = np.bincount(molecule_of[firsts], minlength=len(has_bonds))
        is_whole = has_bonds & (piece_counts <= _MOST_PIECES)
        if np.array_equal(molecule_of[graph.owners], molecule_of[graph.partners]):
            group_of = np.where(is_whole[molecule_of], len(frame) + molecule_of, group_of)
    is_network = np.bincount(group_of)[group_of] > LARGEST_MOLECULE
    return np.where(is_network, 2 * len(frame) + np.arange(len(frame)), group_of)


def find_molecules(frame: Frame, graph: Graph) -> Molecules | None:
    """Return the molecules and the free atoms beside them, or None if there are only the latter."""
    group_of = groups_of(frame, graph)
    return Molecules.of(frame, group_of, graph.degrees > 1) if _has_repeats(group_of) else None


def with_solvent(frame: Frame, graph: Graph, chains: Chains) -> Molecules | None:
    """Return sites for all particles, or None if they would be just those of the chains.

    A molecule of the solvent is one site, and so is a short backbone with its side atoms.
    """
    are_small = chains.side_count > 0 and chains.lengths.max() <= _LONGEST_SMALL
    if not are_small and not chains.solvent_count:
        return None
    group_of, is_inner = groups_of(frame, graph), graph.degrees > 1
    if not are_small:
        in_chain = chains.site_of >= 0
        group_of = np.where(in_chain, -1 - chains.site_of, group_of)
        is_inner = np.where(in_chain, chains.is_site() > 0, is_inner)
    return Molecules.of(frame, group_of, is_inner)


def are_alike(frame: Frame, molecules: Molecules) -> bool:
    """Tell guessed molecules from clumps of free atoms, which come in all sizes."""
    sizes = np.bincount(molecules.site_of)[molecules.site_of]
    is_molecular = group_means(sizes > 1, kinds_of(frame)) > _MOSTLY
    atoms_by_size = np.sort(np.bincount(sizes[sizes > 1]))
    in_common_sizes = atoms_by_size[-_MOST_SIZES:].sum()
    return bool(is_molecular.any() and in_common_sizes > _MOSTLY * atoms_by_size.sum())


def are_apart(frame: Frame, molecules: Molecules, bonds: Array) -> bool:
    """Tell guessed molecules from the pieces of a chain, which are as close as bonded atoms."""
    central, site_of = molecules.central, molecules.site_of[molecules.central]
    rows = np.flatnonzero(np.bincount(molecules.site_of)[site_of] > 1)
    rows, density = rows[spread_sample(len(rows), 5000)], frame.scales.density
    neighbors, distances = nearest_neighbors(frame.positions[central], frame.box, 4, density, rows)
    is_close = distances < _CONTACT * np.median(bond_lengths(frame, sampled(bonds)))
    in_contact = (is_close & (site_of[neighbors] != site_of[rows, None])).any(axis=1)
    return bool(in_contact.mean() < _MOST_IN_CONTACT)


def declared_bodies(frame: Frame) -> Molecules | None:
    """Return the rigid bodies of a HOOMD file, if most particles are in those."""
    if (numbers := frame.properties.get("particles_body")) is None:
        return None
    is_free = numbers.astype(np.int32) < 0
    bodies = _bodies(frame, np.where(is_free, -1 - np.arange(len(frame)), numbers))
    return bodies if bodies and bodies.side_count >= len(frame) / 2 else None


def _bodies(frame: Frame, identifiers: Array) -> Molecules | None:
    _, group_of, sizes = np.unique(identifiers, return_inverse=True, return_counts=True)
    if np.count_nonzero((sizes > 1) & (sizes <= LARGEST_MOLECULE)) < _FEWEST_BODIES:
        return None
    group_of = np.where(sizes[group_of] > LARGEST_MOLECULE, -1 - np.arange(len(frame)), group_of)
    return Molecules.of(frame, group_of, np.ones(len(frame), bool))


def find_rigid_bodies(frame: Frame) -> Molecules | None:
    """Return what the molecule IDs mark, if those of one size all have the same extent."""
    identifiers = molecules_of(frame)
    if identifiers is None or (bodies := _bodies(frame, identifiers)) is None:
        return None
    sizes = np.bincount(bodies.site_of)
    radii = np.sqrt(np.bincount(bodies.site_of, lengths_of(bodies.arms(frame)[0]) ** 2) / sizes)
    radii, sizes = radii[sizes > 1], sizes[sizes > 1]
    is_rigid = np.abs(radii - group_means(radii, sizes)) < _RIGID * radii
    return bodies if is_rigid.mean() > _MOSTLY else None


def _has_repeats(numbers: Array) -> bool:
    return bool(np.bincount(numbers).max() > 1)
