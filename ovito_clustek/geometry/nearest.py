"""Finding a number of nearest neighbours, which needs no length and holds at a surface.

A first pass looks as far as suits the density. Particles that find too few stay *pending*, and
are visited again with a longer cutoff.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core import Array, ClusTEKError, option
from ..kernels import as_index, inlined, kernel
from ..kernels.simd import WIDTH, bits_of, count_bits, load, lowest_bit, store, store_marked
from .box import Box
from .cell_list import CellList
from .neighbors import FULL, Batch, visit_neighbors
from .scales import Scales

GROWTH = 1.4
"""The factor by which the cutoff grows from one pass to the next."""


def radius_holding(count: int, density: float, dimensions: int = 3) -> float:
    """Return the radius within which nearly every particle of a dense phase finds `count`."""
    unit_ball = np.pi if dimensions == 2 else 4 / 3 * np.pi
    return float(((1.2 * count + 5) / (unit_ball * density)) ** (1 / dimensions))


def visit_pending(
    positions: Array,
    box: Box,
    cutoffs: tuple[float, float],
    task: Callable[[Batch, Array], None],
    pending: Array | None = None,
    **options: Any,
) -> None:
    """Run `task(batch, pending)` on the pending particles, which at first are all by default.

    The task calls `keep_nearest`. The cutoff grows from the first of `cutoffs` to the second.
    """
    pending = np.ones(len(positions), bool) if pending is None else pending
    if not pending.any():
        return
    cells = CellList.build(positions, box, min(cutoffs), cutoffs[1])
    visit_pending_in(cells, cutoffs, task, pending, **options)


def visit_pending_in(
    cells: CellList,
    cutoffs: tuple[float, float],
    task: Callable[[Batch, Array], None],
    pending: Array,
    **options: Any,
) -> None:
    """Do the same with particles that are sorted into cells already."""
    cutoff, longest = min(cutoffs), cutoffs[1]
    while pending.any():
        visit_neighbors(cells, cutoff, task, pending, among=pending, **options)
        if cutoff == longest:
            break
        cutoff = min(cutoff * GROWTH, longest)


def nearest_neighbors(
    positions: Array, box: Box, count: int, density: float, rows: Array | None = None
) -> tuple[Array, Array]:
    """Return the nearest neighbours and their distances, of all particles or of some `rows`.

    Both have shape (n, count), and the nearest comes first. Where a particle is all but alone, the
    rest are -1 and infinity.
    """
    rows = np.arange(len(positions), dtype=np.int32) if rows is None else rows
    row_of = np.full(len(positions), -1, np.int32)
    row_of[rows] = np.arange(len(rows), dtype=np.int32)
    neighbors = np.full((len(rows), count), -1, np.int32)
    distances = np.full((len(rows), count), np.inf, np.float32)

    def task(batch: Batch, pending: Array) -> None:
        keep_nearest(batch, count, pending)
        _list_in_order(batch, row_of, neighbors, distances)

    radius = radius_holding(count, density)
    visit_pending(positions, box, (radius, 2 * radius), task, row_of >= 0)
    return neighbors, distances


def refuse_too_short(name: str, length: float, positions: Array, box: Box, scales: Scales) -> None:
    """Refuse a parameter's `length` within which no two particles lie."""
    if not (0 < length < scales.nearest and scales.can_judge_lengths):
        return
    if (closest := nearest_neighbors(positions, box, 1, scales.spacing**-3)[1].min()) > length:
        raise ClusTEKError(
            f"{option(name, length)} links no two particles: the closest are {closest:.3g} apart. "
            "Give it in the results' unit of length, which for GROMACS files is Å, or leave it out."
        )


@inlined
def _count_under(squares: Array, first: int, end: int, limit: int) -> int:
    count = 0
    while first < end:
        count, first = count + count_bits(bits_of(load(squares, first) < limit)), first + WIDTH
    return count


@kernel
def keep_nearest(batch: Batch, count: int, pending: Array) -> None:
    """Cut each list down to its nearest `count`. A particle with fewer is left pending.

    A pair whose square has been set to `FULL` is dropped. Of pairs that tie, the first are kept.
    """
    squares, others, offsets, room = batch.squares, batch.others, batch.offsets, len(batch.squares)
    for n in range(len(batch.particles)):
        first, end = as_index(batch.firsts[n]), batch.ends[n]
        low, high, under_low = 0, as_index(FULL), 0
        under_high = _count_under(squares, first, end, high)
        pending[batch.particles[n]] = under_high < count
        while under_high > count and high - low > 1:  # Bisect for a limit that holds `count`.
            middle = (low + high) >> 1
            under = _count_under(squares, first, end, middle)
            low, under_low = (middle, under) if under < count else (low, under_low)
            high, under_high = (high, under_high) if under < count else (middle, under)
        at, free_for_ties = first, count - under_low
        while first < end:
            square = load(squares, first)
            bits = bits_of(square < high)
            ties = bits & bits_of(square >= low) if under_high > count else 0
            while ties:
                bits ^= (free_for_ties <= 0) << lowest_bit(ties)
                ties, free_for_ties = ties & (ties - 1), free_for_ties - 1
            store_marked(squares, at, square, bits)
            store_marked(others, at, load(others, first), bits)
            for row in range(3 if len(offsets) else 0):
                store_marked(offsets, row * room + at, load(offsets, row * room + first), bits)
            first, at = first + WIDTH, at + count_bits(bits)
        batch.ends[n] = at
        store(squares, at, FULL)


@kernel
def _list_in_order(batch: Batch, row_of: Array, neighbors: Array, distances: Array) -> None:
    squares = batch.squares
    for n in range(len(batch.particles)):
        row, first, end = row_of[batch.particles[n]], batch.firsts[n], batch.ends[n]
        for pair in range(first, end):
            place = 0
            for other in range(first, end):
                place += squares[other] < squares[pair] + (other < pair)
            neighbors[row, place] = batch.others[pair]
            distances[row, place] = batch.cutoff * np.sqrt(squares[pair] / FULL)
