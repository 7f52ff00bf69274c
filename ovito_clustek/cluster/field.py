"""Gridding: from particle values to one value per cell."""

import numpy as np

from ..geometry.grid import Grid
from ..geometry.lattice import Lattice, faces
from ..runtime.arrays import Array
from ..runtime.compiled import inlined, kernel
from ..runtime.threads import in_threads

_SHIFT, _LOW_BITS = 2.0**52, 2**52 - 1
"""Added to a whole number, this leaves it in the low bits. Unlike a cast, that vectorises."""


def average_per_cell(grid: Grid, cell_of: Array, values: Array) -> Array:
    """Return each cell's mean of the values clipped to [0, 1], or NaN if it is unsampled.

    Values are summed as integers. Floating-point sums would round differently in another
    particle order, and tip a cell that sits on a threshold. The count shares one 64-bit word
    with the sum, which halves the scattered memory traffic.
    """
    field, count_bits = np.empty(grid.size), 10

    def accumulate(start: int, stop: int) -> tuple[Array, int]:
        words, batch = np.zeros(grid.size, np.uint64), np.empty(1024, np.uint64)
        return words, _accumulate(start, stop, cell_of, values, count_bits, batch, words)

    while True:
        grain = max(len(values) // 2, 1_000_000)  # Each thread needs a whole grid, so two at most.
        parts = in_threads(accumulate, len(values), grain=grain)
        words = [words for words, _ in parts] + [np.empty(0, np.uint64)]
        counted = sum(
            in_threads(_unpack, grid.size, words[0], words[1], count_bits, field, grain=1_000_000)
        )
        if counted == sum(added for _, added in parts):
            return field
        count_bits = int(grid.count(cell_of).max()).bit_length()


def fill_unsampled(grid: Grid, field: Array, floor: float) -> Array:
    """Give unsampled cells the mean of their sampled face neighbours; zero all below `floor`."""
    filled = np.empty_like(field)
    rows = grid.size // grid.shape[2]
    in_threads(_fill, rows, grid.lattice, field, floor, filled, grain=10_000)
    return filled


@kernel
def _accumulate(
    start: int,
    stop: int,
    cell_of: Array,
    values: Array,
    count_bits: int,
    batch: Array,
    words: Array,
) -> int:
    """Add to each cell's word, whose top bits count, and return the number of particles added."""
    added = 0
    one, unit = 1 << (64 - count_bits), float(1 << (64 - 2 * count_bits))
    for first in range(start, stop, len(batch)):  # In two loops, of which the first vectorises.
        size = min(len(batch), stop - first)
        for n in range(size):
            value = values[np.uint64(first + n)]
            counts = (cell_of[np.uint64(first + n)] >= 0) & (abs(value) < np.inf)
            whole = np.floor(min(max(value, 0.0), 1.0) * unit) + _SHIFT
            batch[n] = one + (np.float64(whole).view(np.int64) & _LOW_BITS) if counts else 0
            added += counts
        for n in range(size):
            words[np.uint32(max(cell_of[np.uint64(first + n)], 0))] += batch[n]
    return added


@kernel
def _unpack(start: int, stop: int, words: Array, more: Array, count_bits: int, field: Array) -> int:
    """Write the means, and return the total count, which is off if a word overflowed."""
    shift, unit, counted = np.uint64(64 - count_bits), float(1 << (64 - 2 * count_bits)), 0
    for signed in range(start, stop):
        cell = np.uint64(signed)
        word = words[cell] + more[cell] if len(more) else words[cell]
        count = np.int64(word >> shift)
        field[cell] = np.int64(word - (word >> shift << shift)) / (count * unit)  # 0 / 0 is NaN.
        counted += int(count)
    return counted


@kernel
def _fill(
    start: int, stop: int, lattice: Lattice, field: Array, floor: float, filled: Array
) -> None:
    nz = lattice[2]
    for row in range(start, stop):
        first = row * nz
        around = faces(first, lattice)
        for k in range(1, nz - 1):  # Free of branches, so that it vectorises.
            sides = around[0] + k, around[1] + k, around[2] + k, around[3] + k
            cell = first + k
            filled[np.uint64(cell)] = _filled(field, cell, (*sides, cell - 1, cell + 1), floor)
        for cell in (first, first + nz - 1):
            filled[cell] = _filled(field, cell, faces(cell, lattice), floor)


@inlined
def _filled(field: Array, cell: int, around: tuple[int, ...], floor: float) -> float:
    total, sampled = 0.0, 0.0
    for face in range(6):
        value = field[np.uint64(around[face])]
        total += 0.0 if np.isnan(value) else value
        sampled += 0.0 if np.isnan(value) else 1.0
    value = field[np.uint64(cell)]
    value = total / sampled if np.isnan(value) else value
    return value if value >= floor else 0.0
