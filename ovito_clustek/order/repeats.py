"""Comparing each site's fingerprint with those of its neighbours, and averaging over those."""

from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..geometry.neighbors import Batch
from ..kernels import as_index, in_threads, kernel
from ..kernels.simd import (
    WIDTH,
    aligned,
    filled,
    lane_numbers,
    largest,
    load,
    products_of_halves,
    store,
    totals,
    where,
)
from .fingerprints import NEIGHBORS, PARTS, UNIT, Surroundings

MATCHES = 6
"""One on either side along each of a lattice's three vectors."""
FEWEST_ADJACENT = 6
"""A mean over fewer adjacent sites is filled up with zeros, so that a lone site never passes."""


_COLUMN_BITS = 0xFF
"""A product carries its neighbour's column in its lowest bits."""
_LOWEST = -(1 << 31)


@dataclass(frozen=True)
class Repeats:
    """For each row of `surroundings`: its score, and the columns of its matches."""

    surroundings: Surroundings
    scores: Array
    matches: Array

    @classmethod
    def among(cls, surroundings: Surroundings) -> "Repeats":
        """Compare each site with its neighbours."""
        neighbors, count = surroundings.neighbors, len(surroundings.order)
        scores, matches = np.empty(count, np.float32), np.empty((count, MATCHES), np.uint8)

        def task(start: int, stop: int) -> None:
            rows, own = np.arange(start, stop, dtype=np.int32), slice(start, stop)
            _score(surroundings, rows, neighbors[own], scores[own], matches[own])

        in_threads(task, count, grain=5000)
        return cls(surroundings, scores, matches)

    def rescore(self, is_wanted: Array, count: int, scores: Array) -> None:
        """Set the `scores` of the wanted rows to what they are among `count` neighbours."""

        def task(batch: Batch) -> None:
            rows = batch.particles
            neighbors = np.full((len(rows), -(-count // WIDTH) * WIDTH), len(scores), np.int32)
            _copy_lists(batch, neighbors)
            found = np.empty(len(rows), np.float32), np.empty((len(rows), MATCHES), np.uint8)
            _score(self.surroundings, rows, neighbors, *found)
            scores[rows] = found[0]

        self.surroundings.visit(is_wanted, count, task, ("others",))

    def matches_of(self, rows: Array) -> Array:
        """Return the rows that some rows match best, shape (k, `MATCHES`)."""
        neighbors = self.surroundings.neighbors
        starts = rows.astype(np.int64) * neighbors.shape[1]
        return neighbors.take(starts[:, None] + self.matches.take(rows, axis=0))

    def mean_around(self, values: Array) -> Array:
        """Return the mean of the rows' values over each site and those adjacent to it."""
        means, around = np.empty(len(values), np.float32), self.surroundings
        arrays = around.neighbors, around.adjacent_counts, values.astype(np.float32, copy=False)
        in_threads(_mean_around, len(values), *arrays, means, grain=50_000)
        return means

    def mean_of_neighbors(self, values: Array) -> Array:
        """Return the mean over each site and all its neighbours. Missing ones count as 0."""
        return self._over_neighbors(values)[0] / np.float32(NEIGHBORS + 1)

    def best_of_neighbors(self, values: Array) -> Array:
        """Return the largest value among the same."""
        return self._over_neighbors(values)[1]

    def with_adjacent(self, is_marked: Array) -> Array:
        """Return the marks of some rows, with those added that are adjacent to them."""
        widened, around = is_marked.copy(), self.surroundings
        _mark_adjacent(np.flatnonzero(is_marked), around.neighbors, around.adjacent_counts, widened)
        return widened

    def _over_neighbors(self, values: Array) -> Array:
        results, padded = np.empty((2, len(values)), np.float32), np.append(values, np.float32(0))
        neighbors = self.surroundings.neighbors
        in_threads(_sum_and_best, len(values), neighbors, padded, *results, grain=20_000)
        return results


def _score(
    surroundings: Surroundings, rows: Array, neighbors: Array, scores: Array, matches: Array
) -> None:
    """Fill in `scores` and `matches`. Like `neighbors`, they have an item for each of `rows`."""
    room = aligned((WIDTH, WIDTH), np.int32), aligned((neighbors.shape[1],), np.int32)
    _match(surroundings.fingerprints, rows, neighbors, *room, scores, matches)


@kernel
def _copy_lists(batch: Batch, neighbors: Array) -> None:
    for n in range(len(neighbors)):
        for pair in range(batch.firsts[n], batch.ends[n]):
            neighbors[n, pair - batch.firsts[n]] = batch.others[pair]


@kernel
def _match(
    fingerprints: Array,
    rows: Array,
    neighbors: Array,
    sums: Array,
    products: Array,
    scores: Array,
    matches: Array,
) -> None:
    zeros = len(fingerprints) - 1
    for n in range(len(rows)):
        row = as_index(rows[n])
        at = row * PARTS
        a, b, c = load(fingerprints, at), load(fingerprints, at + 8), load(fingerprints, at + 16)
        d, e = load(fingerprints, at + 24), load(fingerprints, at + 32)
        for column in range(0, len(products), WIDTH):
            for lane in range(WIDTH):
                other = as_index(neighbors[np.uint64(n), np.uint64(column + lane)])
                at = (zeros if other == row else other) * PARTS  # Not its own image.
                parts = products_of_halves(a, load(fingerprints, at))
                parts += products_of_halves(b, load(fingerprints, at + 8))
                parts += products_of_halves(c, load(fingerprints, at + 16))
                parts += products_of_halves(d, load(fingerprints, at + 24))
                parts += products_of_halves(e, load(fingerprints, at + 32))
                store(sums, lane * WIDTH, parts)
            store(products, column, (totals(sums, 0) & ~_COLUMN_BITS) | lane_numbers() + column)
        score, previous = 0, -1 - _LOWEST
        for match in range(MATCHES):
            best = filled(np.int32(_LOWEST))
            for column in range(0, len(products), WIDTH):
                product = load(products, column)
                product = where(product < previous, product, _LOWEST)
                best = where(product > best, product, best)
            previous = as_index(largest(best))
            score, matches[n, match] = score + previous, previous & _COLUMN_BITS
        scores[n] = score * (1 / (MATCHES * UNIT**2))


@kernel
def _mean_around(
    start: int, stop: int, neighbors: Array, counts: Array, values: Array, means: Array
) -> None:
    for signed in range(start, stop):
        row = np.uint64(signed)
        summed = values[row]
        for column in range(counts[row]):
            summed += values[np.uint32(neighbors[row, np.uint64(column)])]
        means[row] = summed / (max(counts[row], FEWEST_ADJACENT) + 1)


@kernel
def _sum_and_best(
    start: int, stop: int, neighbors: Array, values: Array, sums: Array, bests: Array
) -> None:
    for signed in range(start, stop):
        row = np.uint64(signed)
        summed = best = values[row]
        for column in range(NEIGHBORS):
            value = values[np.uint32(neighbors[row, np.uint64(column)])]
            summed, best = summed + value, value if value > best else best
        sums[row], bests[row] = summed, best


@kernel
def _mark_adjacent(rows: Array, neighbors: Array, counts: Array, is_marked: Array) -> None:
    for row in rows:
        for column in range(counts[row]):
            is_marked[neighbors[row, column]] = True
