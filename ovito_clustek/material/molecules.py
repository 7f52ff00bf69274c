"""Finding small molecules, rigid bodies and virtual sites, so that each molecule is one site.

A virtual site, a shell, a Drude particle or a duplicate lies almost on top of an atom, its *host*.
The material is recognised on the hosts alone, and every other particle joins the site of its host.
"""

from dataclasses import replace

import numpy as np

from ..core import Array, read_only
from ..core.arrays import group_means, sampled, spread_sample
from ..geometry.box import distances_between, lengths_of, vectors_between
from ..geometry.nearest import nearest_neighbors
from .bonds import Graph, bond_lengths
from .bonds_by_distance import is_dummy
from .frame import Frame, kinds_of, molecules_of, ranks_of
from .sites import Chains, Molecules, SiteMap

LARGEST_MOLECULE = 200
"""In atoms. A larger group of bonded atoms is a network, and each of its atoms is a site."""

LONGEST_SMALL = 16
"""In sites. 5CB has 15. A longer backbone is a chain."""
_MOST_PIECES = 3
"""Virtual sites have no bonds, so a molecule of five-site water is in this many pieces."""
_MOSTLY = 0.85
"""Guessed molecules are real if they hold this share of some type's atoms."""
_MOST_SIZES = 3
"""Most real molecules come in at most this many sizes. Clumps of free atoms come in all."""
_CONTACT = 1.6
"""In bonds. Inner atoms this close touch. Two CH2 of one chain are 1.4 C-H bonds apart, and two
waters 2.8 O-H bonds.
"""
_MOST_IN_CONTACT = 0.1
"""If a larger share of the inner atoms touches another group, bonds are missing between them."""
_END_CONTACT = 1.15
"""In bonds. An inner atom touches another group's end, as in silica, if it is this close."""
_FEWEST_BODIES = 10
"""Fewer molecule IDs mark grains or walls, and no bodies."""
_RIGID = 0.01
"""Bodies are rigid if their radii of gyration differ by less than this share."""
_LARGER = 4
"""A solute molecule has this many times the atoms of the solvent's."""
_FEWEST_LARGE = 13
"""Fewer solute molecules cannot form a nucleus."""
_COMMON = 0.1
"""The share of the sites that a solvent has at least."""


def groups_of(frame: Frame, graph: Graph) -> Array:
    """Give the atoms of each molecule a number of their own, and so each atom of a network."""
    group_of = pieces = graph.components()
    if (identifiers := molecules_of(frame)) is not None:
        molecule_of = np.unique(identifiers, return_inverse=True)[1]
        firsts = np.unique(group_of, return_index=True)[1]
        has_bonds = np.bincount(molecule_of, graph.degrees) > 0
        piece_counts = np.bincount(molecule_of[firsts], minlength=len(has_bonds))
        is_whole = has_bonds & (piece_counts <= _MOST_PIECES)
        if np.array_equal(molecule_of[graph.owners], molecule_of[graph.partners]):
            group_of = np.where(is_whole[molecule_of], len(frame) + molecule_of, group_of)
    is_network = np.bincount(group_of)[group_of] > LARGEST_MOLECULE
    is_network |= _closes_through_box(frame, graph, pieces)
    return np.where(is_network, 2 * len(frame) + np.arange(len(frame)), group_of)


def _closes_through_box(frame: Frame, graph: Graph, pieces: Array) -> Array:
    """Tell which atoms are in a piece that is bonded to its own image, as a small framework is."""
    has_cycle = np.bincount(pieces, graph.degrees) >= 2 * np.bincount(pieces)
    graph = graph.among(has_cycle[pieces])
    bonds = vectors_between(frame.positions, frame.box, graph.owners, graph.partners)
    places = graph.summed_from_roots(bonds)
    is_torn = lengths_of(places[graph.partners] - places[graph.owners] - bonds) > lengths_of(bonds)
    return np.isin(pieces, pieces[graph.owners[is_torn]])


def find_molecules(frame: Frame, graph: Graph) -> Molecules | None:
    """Return the molecules and the free atoms beside them, or None if there are only the latter."""
    group_of = groups_of(frame, graph)
    return Molecules.of(frame, group_of, graph.degrees > 1) if _has_repeats(group_of) else None


def with_solvent(frame: Frame, graph: Graph, chains: Chains) -> Molecules | None:
    """Return the chains' sites and one for each molecule of the solvent, if there is any."""
    if not chains.solvent_count:
        return None
    in_chain = chains.site_of >= 0
    group_of = np.where(in_chain, -1 - chains.site_of, groups_of(frame, graph))
    return Molecules.of(
        frame, group_of, np.where(in_chain, chains.is_site() > 0, graph.degrees > 1)
    )


def are_large(atom_counts: Array) -> Array:
    """Tell which molecules are far larger than their solvent, given each one's number of atoms."""
    is_large = atom_counts >= _LARGER * max(np.quantile(atom_counts, _COMMON), 3)
    return is_large & (np.count_nonzero(is_large) >= _FEWEST_LARGE)


def are_alike(frame: Frame, molecules: Molecules) -> bool:
    """Tell guessed molecules from clumps of free atoms, which come in all sizes."""
    sizes = np.bincount(molecules.site_of)[molecules.site_of]
    is_molecular = group_means(sizes > 1, kinds_of(frame)) > _MOSTLY
    atoms_by_size = np.sort(np.bincount(sizes[sizes > 1]))
    in_common_sizes = atoms_by_size[-_MOST_SIZES:].sum()
    return bool(is_molecular.any() and in_common_sizes > _MOSTLY * atoms_by_size.sum())


def are_apart(frame: Frame, molecules: Molecules, bonds: Array) -> bool:
    """Tell guessed molecules from the pieces of a chain or a network, which lie a bond apart."""
    site_of, is_central = molecules.site_of, np.zeros(len(frame), bool)
    is_central[molecules.central] = True
    rows = np.flatnonzero(is_central & (np.bincount(site_of)[site_of] > 1))
    rows, density = rows[spread_sample(len(rows), 5000)], frame.scales.density
    neighbors, distances = nearest_neighbors(frame.positions, frame.box, 10, density, rows)
    limits = np.where(is_central[neighbors], _CONTACT, _END_CONTACT)
    is_close = distances < limits * np.median(bond_lengths(frame, sampled(bonds)))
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


def marked_by_ids(frame: Frame) -> Molecules | None:
    """Return what the molecule IDs mark, if all are too small to be chains."""
    identifiers = molecules_of(frame)
    bodies = None if identifiers is None else _bodies(frame, identifiers)
    return bodies if bodies and np.bincount(bodies.site_of).max() <= LONGEST_SMALL else None


def find_rigid_bodies(frame: Frame) -> Molecules | None:
    """Return what the molecule IDs mark, if those of one size all have the same extent."""
    identifiers = molecules_of(frame)
    if identifiers is None or (bodies := _bodies(frame, identifiers)) is None:
        return None
    sizes = np.bincount(bodies.site_of)
    radii = np.sqrt(np.bincount(bodies.site_of, lengths_of(bodies.arms(frame)[0]) ** 2) / sizes)
    radii, sizes = radii[sizes > 1], sizes[sizes > 1]
    is_rigid = np.abs(radii - group_means(radii, sizes)) < _RIGID * radii
    # Longer rods are chains, which look rigid when they have crystallised.
    is_short = radii < LONGEST_SMALL / 12**0.5 * frame.scales.nearest
    return bodies if (is_rigid & is_short).mean() > _MOSTLY else None


def _has_repeats(numbers: Array) -> bool:
    return bool(np.bincount(numbers).max() > 1)


_ON_TOP = 0.4
"""A particle lies on top of its nearest neighbour if that is closer than this share of the next."""
_MOST_OF_A_TYPE = 0.85
"""Overlapping pairs are no chance if they hold this share of a type."""
_MANY_OF_ALL = 0.3
"""Overlapping pairs are no chance if they hold this share of all particles. Chance gives 0.06."""
_FEWEST_OF_A_TYPE = 6
"""The share of a rarer type says nothing."""
_SAME_PLACE = 1e-3
"""In mean spacings. Two particles that are this close are one, however few such pairs there are."""
_NEAREST_ATOMS = 0.9
"""In ångström. No two atoms are closer."""
_WITHIN_A_BOND = 0.8
"""In bonds. The lone pairs of five-site water lie at 0.73."""
_SAMPLE = 2000
"""This many particles are examined for duplicates."""


def has_overlaps(frame: Frame, neighbors: Array, distances: Array, rows: Array) -> bool:
    """Tell from the nearest neighbours of some `rows` whether `find_hosts` is worth its time.

    The search cannot see a particle at the very same place. Such a pair shows as two neighbours of
    a third particle.
    """
    if _lies_on_top(frame, distances, rows).any():
        return True
    listed = neighbors[spread_sample(len(neighbors), _SAMPLE)]
    first, second = (listed[:, column].ravel() for column in np.triu_indices(listed.shape[1], 1))
    between = distances_between(frame.positions, frame.box, first, second)
    return bool((between < _SAME_PLACE * frame.scales.spacing).any())


def find_hosts(frame: Frame) -> Array | None:
    """Return each particle's host, which may be itself, or None if each is its own."""
    count, ranks = len(frame), ranks_of(frame)
    shifts = np.random.default_rng(0).uniform(-0.25, 0.25, (count, 3))[ranks]
    shaken = read_only(frame.positions + shifts * (_SAME_PLACE * frame.scales.spacing))
    neighbors, distances = nearest_neighbors(shaken, frame.box, 2, frame.scales.density)
    rows = np.arange(count)
    joins = _lies_on_top(frame, distances, rows) | (
        distances[:, 0] < _SAME_PLACE * frame.scales.spacing
    )
    if not joins.any():
        return None
    is_pair = joins[:, None] & (distances < _SAME_PLACE * frame.scales.spacing)
    is_pair[:, 0] = joins
    pairs = np.column_stack([np.nonzero(is_pair)[0], neighbors[is_pair]])
    group_of = Graph.of(pairs, count).components()
    by_group, sizes = np.lexsort((ranks, is_dummy(frame), group_of)), np.bincount(group_of)
    return by_group[np.cumsum(sizes) - sizes][group_of].astype(np.int32)


def with_virtual_sites(frame: Frame, bonds: Array) -> Array:
    """Bond a type that has no bonds to its nearest neighbours, if those are within a bond."""
    kinds, is_bonded = kinds_of(frame), np.zeros(len(frame), bool)
    is_bonded[bonds] = True
    if is_bonded.all() or not len(bonds):
        return bonds
    loose = np.flatnonzero(~np.isin(kinds, np.unique(kinds[is_bonded])))
    neighbors, distances = nearest_neighbors(
        frame.positions, frame.box, 1, frame.scales.density, loose
    )
    is_close = distances[:, 0] < _WITHIN_A_BOND * np.median(bond_lengths(frame, sampled(bonds)))
    is_virtual = is_close & (group_means(is_close, kinds[loose]) > _MOST_OF_A_TYPE)
    return np.concatenate([bonds, np.column_stack([loose, neighbors[:, 0]])[is_virtual]])


def frame_of_hosts(frame: Frame, hosts: Array) -> Frame:
    """Return some particles, numbered without gaps, with all that a guess reads of them."""
    columns = {"Particle Type": frame.types, "Molecule Identifier": molecules_of(frame)}
    kept = {name: column[hosts] for name, column in columns.items() if column is not None}
    kept["Particle Identifier"] = np.unique(ranks_of(frame)[hosts], return_inverse=True)[1] + 1
    return replace(frame.positions_of(hosts), properties=kept, elements=frame.elements)


def with_guests(site_map: SiteMap, hosts: Array, host_of: Array) -> SiteMap:
    """Turn a map of the `hosts` alone into one of all particles."""
    site_of = site_map.site_of[np.searchsorted(hosts, host_of)]
    return replace(site_map.renumbered(hosts, len(host_of)), site_of=site_of)


def _lies_on_top(frame: Frame, distances: Array, rows: Array) -> Array:
    is_close = np.isfinite(distances[:, 1]) & (distances[:, 0] < _ON_TOP * distances[:, 1])
    if is_close.mean() < _MANY_OF_ALL:
        kinds = kinds_of(frame)[rows]
        is_common = np.bincount(kinds - kinds.min())[kinds - kinds.min()] >= _FEWEST_OF_A_TYPE
        is_close &= is_common & (group_means(is_close, kinds) > _MOST_OF_A_TYPE)
    return is_close | (is_dummy(frame)[rows] & (distances[:, 0] < _NEAREST_ATOMS))
