"""Growing seeds through a crystal, from its depths to its faults, without merging.

Where two crystallites have met, the sites are less crystalline and have fewer crystalline
neighbours. A site's *depth* measures both: it is the sum of the squared values of itself and of the
sites that it touches. Seeds take the deepest sites first, so they meet in such a valley, however
much more one of them has grown. Where there is none, they meet halfway.

This is a watershed, in rounds. All sites of a round choose at once, so their order does not matter.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..geometry.cell_list import CellList
from ..geometry.neighbors import Batch, visit_neighbors
from ..kernels import as_index, in_threads, inlined, kernel

_LEVELS = 16
"""Depths are rounded to this many steps."""
_FULL = 0.9
"""From this quantile of the depths on, all count as equal. They differ by thermal noise alone."""
_VALLEY = 12
"""A border may move only where the mean level on one side is under this. One that lies in a
perfect crystal would wander with the noise, until the smaller crystallite was gone."""
_PASSES = 2
"""Each pass can move a border by one layer of sites."""
_MOST_STRANGERS = 2
"""A site is no seed if its new neighbours outnumber those of its own origin by this factor."""
_GRAIN = 20_000


class ContactGraph(NamedTuple):
    """The slots that touch slot n of a `CellList` are `others[firsts[n]:ends[n]]`."""

    firsts: Array
    ends: Array
    others: Array

    @classmethod
    def of(cls, cells: CellList, distance: float, among: Array) -> "ContactGraph":
        """List the contacts of the slots that `among` marks. The other lists are empty."""
        count, batches = len(cells.order), list[tuple[Array, ...]]()

        def keep(batch: Batch) -> None:
            if listed := len(batch.particles):
                firsts, ends = batch.firsts[:listed], batch.ends[:listed]
                parts = batch.particles, firsts, ends, batch.others[: ends[-1]]
                batches.append(tuple(part.copy() for part in parts))

        by_slot = replace(cells, order=np.arange(count, dtype=np.int32))
        visit_neighbors(by_slot, distance, keep, among=among)
        (firsts, ends), offset = np.zeros((2, count), np.int64), np.int64(0)
        for slots, of_batch, to_batch, others in batches:
            firsts[slots], ends[slots] = of_batch + offset, to_batch + offset
            offset += len(others)
        return cls(firsts, ends, np.concatenate([batch[-1] for batch in batches]))


def flood(cells: CellList, distance: float, values: Array, former: Array, among: Array) -> Array:
    """Return each slot's origin, given its `former` one. Either is -1 for none.

    The seeds are the former sites, except for strays and for those along a border in a valley,
    which may have moved. They grow through the slots that `among` marks.
    """
    origins = np.where(among, former, np.int32(-1))
    is_waiting = among & _is_in_doubt(cells, former)
    if not len(sites := np.flatnonzero(is_waiting).astype(np.int32)):
        return origins
    graph = ContactGraph.of(cells, distance, is_waiting)
    weights, depths = np.rint(255 * values.clip(0, 1) ** 2).astype(np.uint8), np.empty_like(sites)
    in_threads(_measure_depths, len(sites), sites, graph, weights, depths, grain=_GRAIN)
    full = max(int(np.searchsorted(np.bincount(depths).cumsum(), _FULL * len(sites))), 1)
    levels = np.full(len(origins), _LEVELS, np.uint8)  # A seed that is in no doubt lies deepest.
    levels[sites] = np.minimum(depths * _LEVELS // full, _LEVELS - 1)
    lists = np.full(_LEVELS, -1, np.int32), np.empty_like(origins), np.empty_like(origins)
    for _ in range(_PASSES):
        in_threads(_keep_seeds, len(sites), sites, graph, levels, former, origins, grain=_GRAIN)
        _flood(sites, graph, levels, former, origins, is_waiting & (origins < 0), lists)
        former = np.where(among, origins, former)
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
        of_cells = combine(
            combine(np.roll(of_cells, 1, axis), np.roll(of_cells, -1, axis)), of_cells
        )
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
def _measure_depths(
    start: int, stop: int, sites: Array, graph: ContactGraph, weights: Array, depths: Array
) -> None:
    for n in range(start, stop):
        depth = as_index(weights[sites[n]])
        for pair in range(graph.firsts[sites[n]], graph.ends[sites[n]]):
            depth += weights[np.uint32(graph.others[np.uint64(pair)])]
        depths[n] = depth


@kernel
def _keep_seeds(
    start: int,
    stop: int,
    sites: Array,
    graph: ContactGraph,
    levels: Array,
    former: Array,
    origins: Array,
) -> None:
    """Take away the origin of each of the `sites` that is no seed."""
    for site in sites[start:stop]:
        first, end = graph.firsts[site], graph.ends[site]
        alike, new, levels_of_alike = 0, 0, 0
        for pair in range(first, end if former[site] >= 0 else first):
            other = np.uint32(graph.others[np.uint64(pair)])
            alike += former[other] == former[site]
            levels_of_alike += (former[other] == former[site]) * levels[other]
            new += former[other] < 0
        may_move = alike + new < end - first and levels_of_alike < _VALLEY * max(alike, 1)
        if may_move or new > _MOST_STRANGERS * alike:
            origins[site] = -1


@kernel
def _flood(
    sites: Array,
    graph: ContactGraph,
    levels: Array,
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
    for site in sites:  # Seeds with no list cannot reach out, so their neighbours look for them.
        is_listed = origins[site] >= 0
        for pair in range(
            graph.firsts[site], graph.firsts[site] if is_listed else graph.ends[site]
        ):
            other = np.uint32(graph.others[np.uint64(pair)])
            is_listed |= (levels[other] == len(heads)) & (origins[other] >= 0)
        if is_listed:
            at = levels[site]
            is_waiting[site], following[site], heads[at] = False, heads[at], site
    for level in range(len(heads) - 1, -1, -1):
        while heads[level] >= 0:
            site = first = heads[level]
            heads[level] = -1
            while site >= 0:
                choices[site] = origins[site]
                if origins[site] < 0:
                    stays = _is_held(graph, site, levels, origins, former[site], level)
                    choices[site] = former[site] if stays else _choose(graph, site, levels, origins)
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
def _is_held(
    graph: ContactGraph, site: int, levels: Array, origins: Array, former: int, level: int
) -> bool:
    """Tell whether a site touches its `former` origin at this `level` or deeper."""
    for pair in range(graph.firsts[site], graph.ends[site] if former >= 0 else 0):
        other = np.uint32(graph.others[np.uint64(pair)])
        if (origins[other] == former) & (levels[other] >= level):
            return True
    return False


@inlined
def _choose(graph: ContactGraph, site: int, levels: Array, origins: Array) -> int:
    """Return the origin with most depth around a site, and of equal ones the oldest."""
    first, end = graph.firsts[site], graph.ends[site]
    oldest, newest = np.uint32(0xFFFFFFFF), np.int32(-1)
    for pair in range(first, end):
        held = origins[np.uint32(graph.others[np.uint64(pair)])]
        oldest, newest = min(oldest, np.uint32(held)), max(newest, held)
    best, most, origin = as_index(oldest), -1, as_index(oldest)
    while origin <= newest and oldest != newest:
        votes, following = 0, as_index(newest) + 1
        for pair in range(first, end):
            other = np.uint32(graph.others[np.uint64(pair)])
            votes += (origins[other] == origin) * (1 + levels[other])
            following = min(following, origins[other]) if origins[other] > origin else following
        if votes > most:
            best, most = origin, votes
        origin = following
    return best
