"""Splitting groups of touching particles between the seeds of the grid.

A cell is wider than the gap between two crystals, and averages a small crystal away. So contacts
decide what is apart, and the grid decides where touching crystals are cut:

1. Crystalline particles that touch form a *group*. A group in at most one seed is a cluster.
2. A group that lies in several seeds is split into *parts*, each of which lies in one seed or in
   none. Parts that are small or in no seed are *leftovers*.
3. Leftovers that touch each other stay together, and join the largest part that they touch.
"""

import numpy as np

from ..geometry.cell_list import CellList
from ..geometry.contacts import Groups, link_contacts
from ..geometry.unionfind import Links, components_of
from ..runtime.arrays import Array
from ..runtime.compiled import kernel
from ..runtime.indexing import take
from ..settings import Settings
from .numbering import number_components
from .sites import Sites

SMALLEST_PART = 10
"""A seed or a part with fewer particles is too small to be a nucleus in its own right."""


def split_between_seeds(groups: Groups, seed_of: Array, sites: Sites, settings: Settings) -> Groups:
    """Split `groups`, which is used up, given the grown seed that each of its slots lies in."""
    cells, links, group_of = groups.cells, groups.links, groups.group_of
    grows = settings.max_iterations > 0
    counts = np.append(np.ones(seed_of.max(initial=-1) + 1, bool), False)
    to_split = _spans_seeds(group_of, seed_of, counts)
    if grows and to_split.any():
        counts = number_components(seed_of, SMALLEST_PART)[0] >= 0
        to_split = _spans_seeds(group_of, seed_of, counts)

    # Outside the labelled cells, only a particle that alone would make a cell dense counts.
    bar = settings.dense_threshold if grows and settings.dense_threshold < 1 else np.inf
    dropped: Array = np.empty(0, np.int32)
    if bar > settings.particle_threshold:
        dropped = np.flatnonzero((seed_of < 0) & ~(sites.values[cells.order] > bar))
        to_split[group_of[dropped]] = True
    if not to_split.any():
        return groups

    in_split_group = to_split[group_of]
    kept_seams = links.seams[~in_split_group[links.seams[:, 0]]]
    in_split_group[dropped] = False
    slots = np.flatnonzero(in_split_group).astype(np.int32)
    affected = cells.only(slots)
    parts = _link_parts(affected, take(seed_of, slots), settings.contact_distance, grows)

    cells.order[slots] = affected.order  # Linking has reordered them.
    cells.points[:, slots] = affected.points[:, : len(slots)]
    links.parent[slots] = slots[parts.parent]
    links.parent[dropped] = dropped
    parts.seams[:, :2] = slots[parts.seams[:, :2]]
    links = Links(links.parent, np.concatenate([kept_seams, parts.seams]))
    group_of = links.components()
    group_of[dropped] = -1
    return Groups(cells, links, group_of)


def _link_parts(cells: CellList, seed_of: Array, distance: float, grows: bool) -> Links:
    """Link the slots within each seed and, if seeds may grow, the leftovers to them."""
    links = link_contacts(cells, distance, seed_of)
    kept = seed_of[links.seams[:, 0]] == seed_of[links.seams[:, 1]]
    if grows:
        parts = Links(links.parent, links.seams[kept]).components()
        rank_of, _ = number_components(
            np.where(seed_of < 0, np.int32(-1), parts), SMALLEST_PART, cells=cells
        )
        rank_of = np.pad(rank_of, (0, parts.max(initial=0) + 1), constant_values=-1)
        kept[~kept] = _attaches_leftover(parts[links.seams[~kept, :2]], rank_of)
    return Links(links.parent, links.seams[kept])


def _attaches_leftover(contacts: Array, rank_of: Array) -> Array:
    """Tell which `contacts`, pairs of parts, attach a leftover to its cluster.

    `rank_of` is 0 for the largest part, 1 for the next, and -1 for a leftover.
    """
    ranks = rank_of[contacts]
    between_leftovers = (ranks < 0).all(axis=1)
    joined = components_of(contacts[between_leftovers], len(rank_of))

    to_part = (ranks < 0).sum(axis=1) == 1
    leftover = joined[contacts[to_part][ranks[to_part] < 0]]
    touched = ranks[to_part].max(axis=1)
    largest = np.full(len(rank_of), len(rank_of), np.int32)
    np.minimum.at(largest, leftover, touched)
    to_part[to_part] = touched == largest[leftover]
    return between_leftovers | to_part


def _spans_seeds(group_of: Array, seed_of: Array, counts: Array) -> Array:
    """Tell of each group whether it lies in several of the seeds that `counts` marks."""
    count = group_of.max(initial=-1) + 1
    spans = np.zeros(count, bool)
    _compare_seeds(group_of, seed_of, counts, np.full(count, -1, np.int32), spans)
    return spans


@kernel
def _compare_seeds(
    group_of: Array, seed_of: Array, counts: Array, met: Array, spans: Array
) -> None:
    for slot in range(len(group_of)):
        group, seed = np.uint32(group_of[slot]), seed_of[slot]
        if (seed != met[group]) & counts[seed]:
            spans[group] |= met[group] >= 0
            met[group] = seed
