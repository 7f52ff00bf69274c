"""Splitting groups of touching particles between the seeds of the grid.

A cell is wider than the gap between two crystals, and averages a small crystal away. So contacts
decide what is apart, and the grid decides where touching crystals are cut:

1. Crystalline particles that touch form a *group*. A group in at most one seed is a cluster.
2. A group that lies in several seeds is split into *parts*, each of which lies in one seed or in
   none. Parts that are small or in no seed are *leftovers*.
3. Leftovers that touch each other stay together, and join the largest part that they touch.
"""

import numpy as np

from ..arrays import Array
from ..compiled import kernel, take
from ..geometry.contacts import Groups, link_contacts
from ..geometry.neighbors import CellList
from ..geometry.unionfind import Links
from ..settings import Settings
from .clustering import number_by_size
from .sites import Sites

SMALLEST_PART = 10
"""A seed or a part with fewer particles is too small to be a nucleus in its own right."""


def split_between_seeds(groups: Groups, seed_of: Array, sites: Sites, settings: Settings) -> Groups:
    """Split `groups`, which is used up, given the grown seed that each of its slots lies in."""
    cells, links, roots = groups.cells, groups.links, groups.roots
    grows = settings.max_iterations > 0
    to_split = _spans_seeds(roots, seed_of)
    if grows and to_split.any():
        in_large_seed = np.bincount(seed_of + 1)[seed_of + 1] >= SMALLEST_PART
        to_split = _spans_seeds(roots, np.where(in_large_seed, seed_of, np.int32(-1)))

    # Outside the labelled cells, only a particle that alone would make a cell dense counts.
    bar = settings.dense_threshold if grows and settings.dense_threshold < 1 else np.inf
    dropped: Array = np.empty(0, np.int32)
    if bar > settings.particle_threshold:
        dropped = np.flatnonzero((seed_of < 0) & ~(sites.values[cells.order] > bar))
        to_split[roots[dropped]] = True
    if not to_split.any():
        return groups

    in_split_group = take(to_split, roots)
    kept_seams = links.seams[~in_split_group[links.seams[:, 0]]]
    in_split_group[dropped] = False
    slots = np.flatnonzero(in_split_group).astype(np.int32)
    affected = CellList.build(cells.points, sites.box, settings.contact_distance, slots)
    parts = _link_parts(affected, take(seed_of, affected.order), settings.contact_distance, grows)

    links.parent[affected.order] = affected.order[parts.parent]
    links.parent[dropped] = dropped
    parts.seams[:, :2] = affected.order[parts.seams[:, :2]]
    links = Links(links.parent, np.concatenate([kept_seams, parts.seams]))
    roots = links.roots()
    roots[dropped] = -1
    return Groups(cells, links, roots)


def _link_parts(cells: CellList, seed_of: Array, distance: float, grows: bool) -> Links:
    """Link the slots within each seed and, if seeds may grow, the leftovers to them."""
    links = link_contacts(cells, distance, seed_of)
    kept = seed_of[links.seams[:, 0]] == seed_of[links.seams[:, 1]]
    if grows:
        parts = Links(links.parent, links.seams[kept]).roots()
        rank_of, _ = number_by_size(np.where(seed_of < 0, -1, parts), cells.ranks, SMALLEST_PART)
        kept[~kept] = _attaches_leftover(parts[links.seams[~kept, :2]], rank_of)
    return Links(links.parent, links.seams[kept])


def _attaches_leftover(contacts: Array, rank_of: Array) -> Array:
    """Tell which `contacts`, pairs of parts, attach a leftover to its cluster.

    `rank_of` is 0 for the largest part, 1 for the next, and -1 for a leftover.
    """
    ranks = rank_of[contacts]
    between_leftovers = (ranks < 0).all(axis=1)
    joined = Links(np.arange(len(rank_of), dtype=np.int32), contacts[between_leftovers]).roots()

    to_part = (ranks < 0).sum(axis=1) == 1
    leftover = joined[contacts[to_part][ranks[to_part] < 0]]
    touched = ranks[to_part].max(axis=1)
    largest = np.full(len(rank_of), len(rank_of), np.int32)
    np.minimum.at(largest, leftover, touched)
    to_part[to_part] = touched == largest[leftover]
    return between_leftovers | to_part


@kernel
def _spans_seeds(roots: Array, seed_of: Array) -> Array:
    """Mark the root of each group that lies in several seeds."""
    met, spans = np.zeros(len(roots), np.int32), np.zeros(len(roots), np.bool_)
    for slot in range(len(roots)):
        root, seed = np.uint32(roots[slot]), seed_of[slot] + 1
        if seed != met[root] and seed:
            spans[root] |= met[root] != 0
            met[root] = seed
    return spans
