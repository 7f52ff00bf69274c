"""Growing seeds through a crystal, from its depths to its faults, without merging.

Where two crystallites have met, the sites are less crystalline and have fewer crystalline
neighbours. A site's *depth* measures both: it is the sum of its own value and those of the sites
that it touches. Seeds take the deepest sites first, so they meet in such a valley, however much
more one of them has grown. Where there is none, they meet halfway.

This is a watershed, in rounds. All sites of a round choose at once, so their order does not matter.
"""

import numpy as np

from ..geometry.contact_graph import ContactGraph
from ..runtime.arrays import Array
from ..runtime.compiled import as_index, inlined, kernel
from ..runtime.threads import in_threads

LEVELS = 8
"""Depths are rounded to so many steps. Finer ones would follow the thermal noise."""
FULL = 0.75
"""The quantile of the depths from which a site counts as lying in a perfect crystal."""
FEWEST_FRIENDS = 3
"""A former site with fewer others around it has drifted away from its crystallite."""


def flood(graph: ContactGraph, values: Array, former: Array) -> Array:
    """Return each site's origin, or -1 if no seed reaches it, given its `former` origin or -1.

    The seeds are the former sites, except for those along a border, which may have moved.
    """
    weights = np.rint(255 * values.clip(0, 1)).astype(np.uint8)
    depths, origins = np.empty((2, len(former)), np.int32)
    in_threads(_survey, len(former), graph, weights, former, depths, origins, grain=20_000)
    full = max(int(np.searchsorted(np.cumsum(np.bincount(depths)), FULL * len(depths))), 1)
    levels = np.minimum(depths * LEVELS // full, LEVELS - 1).astype(np.uint8)
    following, choices = np.empty((2, len(former)), np.int32)
    heads, is_listed = np.full(LEVELS, -1, np.int32), origins >= 0
    _flood(graph, levels, former, origins, (heads, following, is_listed), choices)
    return origins


@kernel
def _survey(
    start: int,
    stop: int,
    graph: ContactGraph,
    weights: Array,
    former: Array,
    depths: Array,
    seeds: Array,
) -> None:
    """Write each site's depth, and its former origin if it is a seed."""
    for site in range(start, stop):
        origin, depth, friends, known = former[site], np.int32(weights[site]), 0, 0
        for pair in range(graph.firsts[site], graph.ends[site]):
            other = np.uint32(graph.others[np.uint64(pair)])
            depth += weights[other]
            friends += former[other] == origin
            known += former[other] >= 0
        depths[site] = depth
        seeds[site] = origin if friends == known and friends >= FEWEST_FRIENDS else -1


@kernel
def _flood(
    graph: ContactGraph,
    levels: Array,
    former: Array,
    origins: Array,
    lists: tuple[Array, Array, Array],
    choices: Array,
) -> None:
    """Fill in the `origins`. The sites that wait at each level are a linked list."""
    heads, following, is_listed = lists
    for site in range(len(origins)):
        if is_listed[site]:
            following[site], heads[levels[site]] = heads[levels[site]], site
    for level in range(len(heads) - 1, -1, -1):
        while heads[level] >= 0:
            site = first = heads[level]
            heads[level] = -1
            while site >= 0:
                is_seed = origins[site] >= 0
                choices[site] = (
                    origins[site]
                    if is_seed
                    else _choose(graph, site, levels, origins, former[site])
                )
                site = following[site]
            site = first
            while site >= 0:
                origins[site] = choices[site]
                for pair in range(graph.firsts[site], graph.ends[site]):
                    other = np.uint32(graph.others[np.uint64(pair)])
                    if not is_listed[other]:
                        at = min(levels[other], level)
                        is_listed[other], following[other], heads[at] = True, heads[at], other
                site = following[site]


@inlined
def _choose(graph: ContactGraph, site: int, levels: Array, origins: Array, former: int) -> int:
    """Return the origin that holds most around a site. Ties go to its `former`, or the oldest."""
    first, end = graph.firsts[site], graph.ends[site]
    best, most, tried = -1, -1, -1
    while True:  # Through the origins that occur, from the oldest. As a rule there is one.
        origin, votes, has_more = -1, 0, False
        for pair in range(first, end):
            other = np.uint32(graph.others[np.uint64(pair)])
            held = as_index(origins[other])
            if held > tried:
                has_more |= (origin >= 0) & (held != origin)
                if origin < 0 or held < origin:
                    origin, votes = held, 0
                votes += (held == origin) * (2 + 2 * levels[other])
        votes += origin == former
        if votes > most:
            best, most = origin, votes
        if not has_more:
            return best
        tried = origin
