"""Averaging over neighbours, which both the entropy and q6 end with."""

import numpy as np

from ..core.compiled import Array, kernel
from ..core.neighbors import CellList, Search, gather, scratch, within


def average_over_neighbors(cells: CellList, cutoff: float, per_slot: Array) -> Array:
    """Average rows, shape (slots, m), over each slot and its neighbours. NaN rows stay out."""
    averages = np.full_like(per_slot, np.nan)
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
                total, terms = rows[slot, column], 1
                for n in range(found):
                    value = rows[slots[picks[n]], column]
                    if not np.isnan(value):
                        total += value
                        terms += 1
                out[slot, column] = total / terms
