"""Averaging a number over each particle and its neighbours."""

import numpy as np

from ...geometry.box import Box
from ...geometry.cell_list import CellList
from ...geometry.neighbors import Batch, visit_neighbors
from ...runtime.arrays import Array
from ...runtime.compiled import kernel


def average_over_neighbors(positions: Array, box: Box, cutoff: float, values: Array) -> Array:
    """Return the mean of the `values` within `cutoff` of each particle, its own included."""
    cells, averages = CellList.build(positions, box, cutoff / 2, cutoff), np.empty(len(values))
    visit_neighbors(cells, cutoff, _average, values, averages)
    return averages


@kernel
def _average(batch: Batch, values: Array, out: Array) -> None:
    for n in range(len(batch.particles)):
        particle, first, end = batch.particles[n], batch.firsts[n], batch.ends[n]
        # Two sums, which the processor can add to at once.
        even, odd = np.float64(values[particle]), 0.0
        for pair in range(first, end):
            even, odd = odd + values[np.uint32(batch.others[np.uint32(pair)])], even
        out[particle] = (even + odd) / (end - first + 1)
