"""Averaging over neighbours, which both the entropy and q6 end with."""

import numpy as np

from ...arrays import Array
from ...compiled import kernel
from ...geometry.neighbors import CellList, Search, gather, scratch, within


def average_over_neighbors(cells: CellList, cutoff: float, per_slot: Array) -> Array:
    """Average rows, shape (slots, m), over each slot and its neighbours."""
    averages = np.empty_like(per_slot)
    cells.visit(_average, cutoff, per_slot, averages)
    return averages


@kernel
def _average(
    low: int, high: int, search: Search, capacity: int, cutoff: float, rows: Array, out: Array
) -> None:
    points, starts = search[0], search[1]
    near, slots, squares, picks = scratch(capacity)
    for cell in range(low, high):
        count = gather(cell, search, near, slots)
        for slot in range(starts[cell], starts[cell + 1]):
            found = within(points, slot, near, count, cutoff, squares, picks)
            for column in range(rows.shape[1]):
                total = rows[slot, column]
                for n in range(found):
                    total += rows[slots[picks[n]], column]
                out[slot, column] = total / (found + 1)
