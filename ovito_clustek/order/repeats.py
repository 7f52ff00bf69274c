"""Comparing each site's fingerprint with those of its neighbours, and averaging over those."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..geometry.columns import Search, groups_of
from ..geometry.ranking import Room, list_nearest, room_for
from ..geometry.sweep import Slab
from ..kernels import as_index, in_threads, inlined, kernel
from ..kernels.blocks import prefetch, products_of_rows, store_all, transpose
from ..kernels.simd import WIDE, WIDTH, Simd, aligned, filled_wide, load, load_wide, store, where
from .fingerprints import COLUMNS, NEIGHBORS, PARTS, UNIT
from .surroundings import Surroundings

MATCHES = 6
"""One on either side along each of a lattice's three vectors."""
FEWEST_ADJACENT = 6
"""A mean over fewer adjacent sites is filled up with zeros, so that a lone site never passes."""


_COLUMN_BITS = 0xFF
"""A product carries its neighbour's column in its lowest bits."""
_LOWEST = -(1 << 31)
_AHEAD = 4 * COLUMNS
"""A fingerprint is fetched from memory this many products before it is needed."""
_BATCH = 3 * WIDE
"""The wide lists are compared once there are this many."""


class Repeats:
    """For each slot of `surroundings`: its score, and the columns of its matches.

    The methods take and give the values of one slab, but read those of others from whole arrays.
    """

    def __init__(self, surroundings: Surroundings, wide_count: int = 0) -> None:
        self.surroundings, self._wide_count = surroundings, wide_count
        self._fingerprints, self._neighbors, self._adjacent_counts, _ = surroundings.described
        self.scores = self.values()
        self.matches = np.empty((surroundings.slot_count, MATCHES), np.uint8)

    def values(self, kind: type = np.float32) -> Array:
        """Return a zero for each slot, and one that has to stay for a missing neighbour."""
        return np.zeros(self.surroundings.slot_count + 1, kind)

    def compare(self, slab: Slab) -> None:
        """Set the scores and matches. This is the step after `Surroundings.describe`."""
        slots = np.arange(slab.slots.start, slab.slots.stop, dtype=np.int32)
        lists, matches = self._neighbors[slab.slots], self.matches[slab.slots]

        def task(start: int, stop: int) -> None:
            own, scratch = slice(start, stop), _scratch(COLUMNS)
            _match(
                self._fingerprints,
                slots[own],
                lists[own].ravel(),
                COLUMNS,
                scratch,
                self.scores,
                matches[own],
            )

        in_threads(task, len(slots), grain=5000)

    def rescore(self, slab: Slab, slots: Array, scores: Array) -> None:
        """Set the `scores` of some of a slab's slots to what they are among `wide_count`."""
        if not len(slots):
            return
        (search, most), count = self._wide_search, self._wide_count
        rows, length = (slots - slab.shift).astype(np.int32), -(-count // WIDTH) * WIDTH
        groups, slots = groups_of(rows, search), slots.astype(np.int32)

        def task(start: int, stop: int) -> None:
            lists = np.zeros((_BATCH + WIDE) * length, np.int32)
            where, scratch = (
                (groups[start:stop], rows, slots),
                (room_for(most), lists, _scratch(length)),
            )
            _rescore(*where, search, count, *scratch, self._fingerprints, scores, self.matches[:0])

        in_threads(task, len(groups), grain=50)

    @cached_property
    def _wide_search(self) -> tuple[Search, int]:
        return self.surroundings.search_for(self._wide_count)

    def matches_of(self, slots: Array) -> Array:
        """Return the slots that some slots match best, shape (k, `MATCHES`)."""
        starts = slots.astype(np.int64) * COLUMNS
        return self._neighbors.take(starts[:, None] + self.matches.take(slots, axis=0))

    def mean_around(self, slab: Slab, values: Array) -> Array:
        """Return the mean over each site and those adjacent to it."""
        own = self._neighbors[slab.slots], self._adjacent_counts[slab.slots], values[slab.slots]
        means = np.empty(len(own[0]), np.float32)
        in_threads(_mean_around, len(means), *own, values, means, grain=50_000)
        return means

    def mean_of_neighbors(self, slots: Array, values: Array) -> Array:
        """Return the mean over some sites and all their neighbours. Missing ones count as 0."""
        return self._over_neighbors(slots, values)[0] / np.float32(NEIGHBORS + 1)

    def best_of_neighbors(self, slots: Array, values: Array) -> Array:
        """Return the largest value among the same."""
        return self._over_neighbors(slots, values)[1]

    def mark_adjacent(self, slots: Array, marks: Array) -> None:
        """Mark some sites, and those adjacent to them."""
        _mark_adjacent(slots, self._neighbors, self._adjacent_counts, marks)

    def mark_neighbors(self, slots: Array, marks: Array) -> None:
        """Mark a few sites, and all their neighbours."""
        marks[slots] = marks[self._neighbors.take(slots, axis=0)] = True

    def _over_neighbors(self, slots: Array, values: Array) -> Array:
        results = np.empty((2, len(slots)), np.float32)
        in_threads(
            _sum_and_best, len(slots), slots, self._neighbors, values, *results, grain=20_000
        )
        return results


class _Scratch(NamedTuple):
    """The products of sixteen sites by site, a block of them by lane, and the best by lane."""

    products: Array
    block: Array
    best: Array


def _scratch(length: int) -> _Scratch:
    products = aligned((WIDE, -(-length // WIDE) * WIDE), np.int32)

    return _Scratch(products, aligned((WIDE, WIDE), np.int32), aligned((MATCHES, WIDE), np.int32))


@kernel
def _rescore(
    groups: Array,
    rows: Array,
    slots: Array,
    search: Search,
    count: int,
    room: Room,
    lists: Array,
    scratch: _Scratch,
    fingerprints: Array,
    scores: Array,
    no_matches: Array,
) -> None:
    done, length = groups[0, 0], -(-count // WIDTH) * WIDTH
    for group in range(len(groups)):
        first, end, low, high = (
            groups[group, 0],
            groups[group, 1],
            groups[group, 2],
            groups[group, 3],
        )
        list_nearest(
            search,
            rows[first:end],
            low,
            high,
            count,
            room,
            lists[(first - done) * length :],
            length,
        )
        if end - done >= _BATCH or group + 1 == len(groups):
            _match(fingerprints, slots[done:end], lists, length, scratch, scores, no_matches)
            done = end


@inlined
def _in_order(a: Simd, b: Simd) -> tuple[Simd, Simd]:
    return where(a > b, a, b), where(a < b, a, b)


@kernel
def _match(
    fingerprints: Array,
    slots: Array,
    listed: Array,
    length: int,
    scratch: _Scratch,
    scores: Array,
    matches: Array,
) -> None:
    """Score the sites in `slots` against those `listed`, and fill in their `matches` if any."""
    products, block, best = scratch
    stride = products.shape[1]
    for first in range(0, len(slots), WIDE):
        size = min(len(slots) - first, WIDE)
        for lane in range(size):
            slot, first_item = as_index(slots[np.uint64(first + lane)]), (first + lane) * length
            for at in range(first_item, first_item + length, WIDTH):
                later = min(at + _AHEAD, len(listed) - WIDTH)
                for n in range(WIDTH):
                    for line in range(0, PARTS, WIDE):
                        prefetch(
                            fingerprints, as_index(listed[np.uint64(later + n)]) * PARTS + line
                        )
                product = products_of_rows(fingerprints, slot, listed, at)
                is_other = load(listed, at) != slot  # Not its own image.
                store(products, lane * stride + at - first_item, where(is_other, product, 0))
        a = b = c = d = e = f = filled_wide(np.int32(_LOWEST))
        for column in range(0, length, WIDE):
            transpose(products, column, stride, block, 0, WIDE, WIDE)
            for n in range(min(length - column, WIDE)):
                a, rest = _in_order(
                    a, load_wide(block, n * WIDE) & ~_COLUMN_BITS | (column + n) & _COLUMN_BITS
                )
                b, rest = _in_order(b, rest)
                c, rest = _in_order(c, rest)
                d, rest = _in_order(d, rest)
                e, rest = _in_order(e, rest)
                f, rest = _in_order(f, rest)
        store_all(best, 0, (a, b, c, d, e, f))
        for lane in range(size):
            score = 0
            for match in range(MATCHES):
                product = best[match, np.uint64(lane)]
                score += product & ~_COLUMN_BITS
                if len(matches):
                    matches[np.uint64(first + lane), match] = product & _COLUMN_BITS
            scores[np.uint32(slots[np.uint64(first + lane)])] = score * (1 / (MATCHES * UNIT**2))


@kernel
def _mean_around(
    start: int, stop: int, neighbors: Array, counts: Array, own: Array, values: Array, means: Array
) -> None:
    for signed in range(start, stop):
        row = np.uint64(signed)
        prefetch(neighbors, (signed + WIDE) * COLUMNS)
        prefetch(neighbors, (signed + WIDE) * COLUMNS + WIDE - 1)
        summed, count = own[row], as_index(counts[row])
        for column in range(WIDE):  # A loop whose length varies would take longer.
            summed += values[np.uint32(neighbors[row, column])] * np.float32(column < count)
        for column in range(WIDE, count):
            summed += values[np.uint32(neighbors[row, np.uint64(column)])]
        means[row] = summed / np.float32(max(count, FEWEST_ADJACENT) + 1)


@kernel
def _sum_and_best(
    start: int, stop: int, slots: Array, neighbors: Array, values: Array, sums: Array, bests: Array
) -> None:
    for n in range(start, stop):
        for column in range(0, COLUMNS, WIDE):
            prefetch(neighbors, slots[min(n + WIDTH, len(slots) - 1)] * COLUMNS + column)
        row = neighbors[np.uint64(slots[n])]
        summed = best = values[slots[n]]
        for column in range(0, NEIGHBORS, 3):  # Three at once keep the processor busy.
            a, b = values[np.uint32(row[column])], values[np.uint32(row[column + 1])]
            c = values[np.uint32(row[column + 2])]
            summed += a + b + c
            a = a if a > b else b
            a = a if a > c else c
            best = a if a > best else best
        sums[n], bests[n] = summed, best


@kernel
def _mark_adjacent(slots: Array, neighbors: Array, counts: Array, marks: Array) -> None:
    for slot in slots:
        marks[slot] = True
        for column in range(counts[slot]):
            marks[np.uint32(neighbors[slot, column])] = True
