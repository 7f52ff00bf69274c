"""How well each site's surroundings repeat nearby.

The product of two fingerprints is 1 if the surroundings are the same and turned the same way. A
site's *score* is the mean of its six largest products with its neighbours. Every site of a crystal
has six such *matches* within the nearest cells, and no site of a liquid has.
"""

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Array
from ...runtime.compiled import as_index, kernel
from ...runtime.lanes import (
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
from ...runtime.threads import in_threads
from .surroundings import PARTS, UNIT, Surroundings

MATCHES = 6
FEWEST_ADJACENT = 6
"""A mean over fewer adjacent sites is filled up with zeros, so that no lone site is sure."""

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
        count, columns = surroundings.neighbors.shape
        scores, matches = np.empty(count, np.float32), np.empty((count, MATCHES), np.uint8)

        def task(start: int, stop: int) -> None:
            room = aligned((WIDTH, WIDTH), np.int32), aligned((columns,), np.int32)
            arrays = surroundings.fingerprints, surroundings.neighbors
            _match(start, stop, *arrays, *room, scores, matches)

        in_threads(task, count, grain=5000)
        return cls(surroundings, scores, matches)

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


@kernel
def _match(
    start: int,
    stop: int,
    fingerprints: Array,
    neighbors: Array,
    sums: Array,
    products: Array,
    scores: Array,
    matches: Array,
) -> None:
    for row in range(start, stop):
        at = row * PARTS
        a, b, c = load(fingerprints, at), load(fingerprints, at + 8), load(fingerprints, at + 16)
        d, e = load(fingerprints, at + 24), load(fingerprints, at + 32)
        for column in range(0, len(products), WIDTH):
            for lane in range(WIDTH):
                other = as_index(neighbors[np.uint64(row), np.uint64(column + lane)])
                at = (len(neighbors) if other == row else other) * PARTS  # Not its own image.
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
            score, matches[row, match] = score + previous, previous & _COLUMN_BITS
        scores[row] = score * (1 / (MATCHES * UNIT**2))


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
