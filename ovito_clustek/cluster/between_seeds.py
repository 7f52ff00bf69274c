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
from ..geometry.contacts import Groups
from ..geometry.unionfind import Links
from ..runtime.arrays import Array
from ..runtime.compiled import kernel
from ..runtime.indexing import take
from ..settings import Settings
from .numbering import number_components
from .pieces import Pieces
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
    parts = Pieces.of(cells, seed_of, distance)
    if not grows:
        return parts.links
    is_leftover = (parts.kind_of_each() < 0) | (np.bincount(parts.of_slot) < SMALLEST_PART)
    return parts.with_leftovers_joined(is_leftover).links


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
