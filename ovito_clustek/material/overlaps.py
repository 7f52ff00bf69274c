"""Particles that are no atoms of their own: virtual sites, shells, Drude particles and duplicates.

Each lies almost on top of an atom, its *host*. The material is recognised on the hosts alone, and
every other particle then joins the site of its host.
"""

from dataclasses import replace

import numpy as np

from ..frame import Frame
from ..geometry.nearest import nearest_neighbors
from ..geometry.separations import distances_between
from ..runtime.arrays import Array, read_only
from .evidence import (
    bond_lengths,
    group_means,
    kinds_of,
    molecules_of,
    ranks_of,
    sampled,
    spread_sample,
)
from .from_elements import is_dummy
from .graph import Graph
from .site_map import SiteMap

_ON_TOP = 0.4
"""A particle lies on top of its nearest neighbour if that is closer than this share of the next."""
_MOST_OF_A_TYPE, _MANY_OF_ALL = 0.85, 0.3
"""Such pairs are no chance if they hold this share of a type, or else this share of all particles.
Among random points they hold 0.06."""
_FEWEST_OF_A_TYPE = 6
_SAME_PLACE = 1e-3
"""In mean spacings. Two particles that are this close are one, however few such pairs there are."""
_NEAREST_ATOMS = 0.9
"""In ångström. No two atoms are closer."""
_WITHIN_A_BOND = 0.8
"""In bonds. The lone pairs of five-site water lie at 0.73."""
_SAMPLE = 2000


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
