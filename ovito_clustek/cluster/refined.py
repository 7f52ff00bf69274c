"""The last step of the refined variant: from labelled cells to the particles that touch.

A cell is wider than the gap between two crystals, and averages a small crystal away. So the
crystalline particles are gathered into *bodies*, by contact:

1. A body that lies in at most one grown seed is a cluster. One seed may thus give several
   clusters, and a body needs no seed.
2. A body that spans several seeds is cut between them, for seeds never merge. Its crumbs, the
   parts that are small or in no seed, go to the largest part that they touch.
"""

import numpy as np

from ..compiled import Array, kernel, take
from ..geometry.box import Box
from ..geometry.contacts import Bodies, link_contacts
from ..geometry.neighbors import CellList
from ..geometry.unionfind import Links
from ..settings import Settings
from .clustering import Clustering, clustering_of_slots, number_by_size

SMALLEST_CORE = 10
"""A seed or part with fewer particles is a crumb: too small to be a nucleus in its own right."""


def divide_among_seeds(
    bodies: Bodies, seed_of: Array, values: Array, box: Box, settings: Settings
) -> Clustering:
    """Turn `bodies` into clusters, given the OC-CCA label of each slot's cell."""
    cells, links, roots = bodies.cells, bodies.links, bodies.roots
    grows = settings.max_iterations > 0
    to_cut = _spans_seeds(roots, seed_of)
    if grows and to_cut.any():
        is_core = np.bincount(seed_of + 1)[seed_of + 1] >= SMALLEST_CORE
        to_cut = _spans_seeds(roots, np.where(is_core, seed_of, np.int32(-1)))

    # Outside the labelled cells, only a particle that alone would make a cell dense counts.
    bar = settings.dense_threshold if grows and settings.dense_threshold < 1 else np.inf
    dropped: Array = np.empty(0, np.int32)
    if bar > settings.particle_threshold:
        dropped = np.flatnonzero((seed_of < 0) & ~(values[cells.order] > bar))
        to_cut[roots[dropped]] = True

    if to_cut.any():
        in_cut_body = take(to_cut, roots)
        kept_seams = links.seams[~in_cut_body[links.seams[:, 0]]]
        in_cut_body[dropped] = False
        slots = np.flatnonzero(in_cut_body).astype(np.int32)
        cut = CellList.build(cells.points, box, settings.contact_distance, slots)
        parts = _cut(cut, take(seed_of, cut.order), settings.contact_distance, grows)
        links.parent[cut.order] = cut.order[parts.parent]
        links.parent[dropped] = dropped
        parts.seams[:, :2] = cut.order[parts.seams[:, :2]]
        links = Links(links.parent, np.concatenate([kept_seams, parts.seams]))
        roots = links.roots()
        roots[dropped] = -1
    return clustering_of_slots(
        Bodies(cells, links, roots), len(values), box, settings.min_cluster_size
    )


def _cut(cells: CellList, seed_of: Array, distance: float, grows: bool) -> Links:
    """Link the slots within each seed, and if seeds may grow, bind the crumbs to them."""
    links = link_contacts(cells, distance, seed_of)
    kept = seed_of[links.seams[:, 0]] == seed_of[links.seams[:, 1]]
    if grows:
        parts = Links(links.parent, links.seams[kept]).roots()
        cores, _ = number_by_size(np.where(seed_of < 0, -1, parts), cells.ranks, SMALLEST_CORE)
        kept[~kept] = _crumb_seams(parts[links.seams[~kept, :2]], cores)
    return Links(links.parent, links.seams[kept])


def _crumb_seams(ends: Array, cores: Array) -> Array:
    """Tell which seams, given by the parts at their two `ends`, bind a crumb to its cluster."""
    core = cores[ends]
    among_crumbs = (core < 0).all(axis=1)
    heap_of = Links(np.arange(len(cores), dtype=np.int32), ends[among_crumbs]).roots()

    to_core = (core < 0).sum(axis=1) == 1
    heap = heap_of[ends[to_core][core[to_core] < 0]]
    touched = core[to_core].max(axis=1)
    largest = np.full(len(cores), len(cores), np.int32)
    np.minimum.at(largest, heap, touched)  # Cores are numbered from the largest.
    to_core[to_core] = touched == largest[heap]
    return among_crumbs | to_core


@kernel
def _spans_seeds(roots: Array, seed_of: Array) -> Array:
    """Mark the root of each body that lies in several seeds."""
    met, spans = np.zeros(len(roots), np.int32), np.zeros(len(roots), np.bool_)
    for slot in range(len(roots)):
        root, seed = np.uint32(roots[slot]), seed_of[slot] + 1
        if seed != met[root] and seed:
            spans[root] |= met[root] != 0
            met[root] = seed
    return spans
