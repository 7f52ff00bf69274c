"""Growing seeds through a crystal, from its depths to its faults, without merging.

Where two crystallites have met, the sites are less crystalline and have fewer crystalline
neighbours. A site's *depth* measures both: it is the sum of its own value and those of the sites
that it touches. Seeds take the deepest sites first, so they meet in such a valley, however much
more one of them has grown. Where there is none, they meet halfway.

This is a watershed, in rounds. All sites of a round choose at once, so their order does not matter.
"""

import numpy as np

from ..geometry.cell_list import CellList
from ..geometry.contact_graph import ContactGraph
from ..runtime.arrays import Array
from ..runtime.compiled import as_index, inlined, kernel
from ..runtime.threads import in_threads

LEVELS = 16
"""Depths are rounded to so many steps."""
FULL = 0.75
"""From this quantile of the depths on, all count as equal. They differ by thermal noise alone."""
MOST_STRANGERS = 2
"""A former site has strayed if it touches over so many new sites for each of its own crystallite."""


def flood(cells: CellList, distance: float, values: Array, former: Array, among: Array) -> Array:
    """Return each slot's origin, given its `former` one. Either is -1 for none.

    The seeds are the former sites, except for strays and for those along a border, which may have
    moved. They grow through the slots that `among` marks.
    """
    origins = np.where(among, former, np.int32(-1))
    is_waiting = among & _is_in_doubt(cells, former)
    if not is_waiting.any():
        return origins
    graph = ContactGraph.of(cells, distance, is_waiting)
    weights, depths = np.rint(255 * values.clip(0, 1)).astype(np.uint8), np.empty_like(origins)
    sites = np.flatnonzero(is_waiting).astype(np.int32)
    in_threads(_survey, len(sites), sites, graph, weights, former, depths, origins, grain=20_000)
    is_waiting &= origins < 0
    if len(sites := sites[is_waiting[sites]]):
        below = np.bincount(depths[sites]).cumsum()
        full = max(int(np.searchsorted(below, FULL * len(sites))), 1)
        depths[sites] = np.minimum(depths[sites] * LEVELS // full, LEVELS - 1)
        lists = np.full(LEVELS, -1, np.int32), np.empty_like(origins), np.empty_like(origins)
        _flood(sites, graph, depths, weights, former, origins, is_waiting, lists)
    return origins


def _is_in_doubt(cells: CellList, former: Array) -> Array:
    """Mark the slots that may be no seeds, so that only their contacts need to be listed.

    Those are the new ones, and those whose cells around hold two origins or mostly new sites.
    """
    oldest, newest = np.empty(cells.grid.size, np.uint32), np.empty(cells.grid.size, np.int32)
    balance = np.empty(cells.grid.size, np.int32)
    _sum_cells(cells.starts, former, oldest, newest, balance)
    oldest, newest, balance = (
        _over_neighbors(combine, of_cells.reshape(cells.grid.shape)).ravel()
        for combine, of_cells in ((np.minimum, oldest), (np.maximum, newest), (np.add, balance))
    )
    is_doubtful = (oldest.view(np.int32) != newest) | (balance < 0)
    return np.repeat(is_doubtful, np.diff(cells.starts)) | (former < 0)


def _over_neighbors(combine: np.ufunc, of_cells: Array) -> Array:
    """Combine each cell with the 26 around it. Wrapping at an open edge does no harm here."""
    for axis in range(3):
        of_cells = combine(combine(np.roll(of_cells, 1, axis), np.roll(of_cells, -1, axis)), of_cells)
    return of_cells


@kernel
def _sum_cells(starts: Array, former: Array, oldest: Array, newest: Array, balance: Array) -> None:
    """Write each cell's range of origins, and its former sites less its new ones."""
    for cell in range(len(balance)):
        low, high, count = np.uint32(0xFFFFFFFF), np.int32(-1), 0
        for slot in range(starts[cell], starts[cell + 1]):
            origin = former[np.uint32(slot)]
            low, high = min(low, np.uint32(origin)), max(high, origin)  # Unsigned, -1 comes last.
            count += 1 if origin >= 0 else -1
        oldest[cell], newest[cell], balance[cell] = low, high, count


@kernel
def _survey(
    start: int,
    stop: int,
    sites: Array,
    graph: ContactGraph,
    weights: Array,
    former: Array,
    depths: Array,
    origins: Array,
) -> None:
    """Write each site's depth, and take away its origin unless it is a seed."""
    for site in sites[start:stop]:
        first, end = graph.firsts[site], graph.ends[site]
        depth, alike, new = as_index(weights[site]), 0, 0
        for pair in range(first, end):
            other = np.uint32(graph.others[np.uint64(pair)])
            depth += weights[other]
            alike += former[other] == former[site]
            new += former[other] < 0
        depths[site] = depth
        if alike + new < end - first or new > MOST_STRANGERS * alike:
            origins[site] = -1


@kernel
def _flood(
    sites: Array,
    graph: ContactGraph,
    levels: Array,
    weights: Array,
    former: Array,
    origins: Array,
    is_waiting: Array,
    lists: tuple[Array, Array, Array],
) -> None:
    """Fill in the `origins` of the `sites`.

    A site waits until it touches one that has an origin, and is then listed at its level. Such a
    list is its first site in `heads`, and after each site the `following` one.
    """
    heads, following, choices = lists
    for site in sites:
        for pair in range(graph.firsts[site], graph.ends[site]):
            if origins[np.uint32(graph.others[np.uint64(pair)])] >= 0:
                at = levels[site]
                is_waiting[site], following[site], heads[at] = False, heads[at], site
                break
    for level in range(len(heads) - 1, -1, -1):
        while heads[level] >= 0:
            site = first = heads[level]
            heads[level] = -1
            while site >= 0:
                choices[site] = _choose(graph, site, weights, origins, former[site])
                site = following[site]
            site = first
            while site >= 0:
                origins[site] = choices[site]
                for pair in range(graph.firsts[site], graph.ends[site]):
                    other = np.uint32(graph.others[np.uint64(pair)])
                    if is_waiting[other]:
                        at = min(levels[other], level)
                        is_waiting[other], following[other], heads[at] = False, heads[at], other
                site = following[site]


@inlined
def _choose(graph: ContactGraph, site: int, weights: Array, origins: Array, former: int) -> int:
    """Return the origin with most weight around a site: in a tie its `former`, or the oldest."""
    first, end = graph.firsts[site], graph.ends[site]
    oldest, newest = np.uint32(0xFFFFFFFF), np.int32(-1)
    for pair in range(first, end):
        held = origins[np.uint32(graph.others[np.uint64(pair)])]
        oldest, newest = min(oldest, np.uint32(held)), max(newest, held)
    best, most, origin = as_index(oldest), -1, as_index(oldest)
    while origin <= newest and oldest != newest:
        votes, following = as_index(origin == former), as_index(newest) + 1
        for pair in range(first, end):
            other = np.uint32(graph.others[np.uint64(pair)])
            votes += (origins[other] == origin) * (2 + 2 * weights[other])
            following = min(following, origins[other]) if origins[other] > origin else following
        if votes > most:
            best, most = origin, votes
        origin = following
    return best
