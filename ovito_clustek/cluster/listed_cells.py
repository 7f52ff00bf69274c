"""Diffusion over a list of the sparse cells, for a field in which those are few."""

import numpy as np

from ..geometry.grid import Grid
from ..geometry.lattice import Lattice, faces
from ..runtime.arrays import Array
from ..runtime.compiled import kernel

_EMPTY, _DENSE = -1, -2
_STEPS_AT_ONCE = 50
"""A kernel cannot be interrupted, so it returns now and then."""


class ListedCells:
    """The `values` of some `cells`, which move at their `rates`. Others are 1 if dense, or 0."""

    def __init__(
        self, grid: Grid, dense: Array, cells: Array, start: Array, rates: Array, tolerance: float
    ) -> None:
        entry_of = np.subtract(_EMPTY, dense, dtype=np.int32)
        entry_of[cells] = np.arange(len(cells))
        from_dense, pairs = np.zeros(len(cells)), np.empty((6 * len(cells), 2), np.uint32)
        count = _list_pairs(grid.lattice, cells, entry_of, from_dense, pairs)
        self._fixed = from_dense, pairs[:count], rates, tolerance
        self.values, self._inflow = start, np.empty(len(cells))

    def advance(self, most: int, fewest: int) -> tuple[int, bool]:
        """Take up to `most` steps. Return how many, and whether the last changed next to nothing.

        They stop at such a step, unless it comes before the `fewest`.
        """
        return _step(min(most, _STEPS_AT_ONCE), fewest, *self._fixed, self.values, self._inflow)


@kernel
def _list_pairs(
    lattice: Lattice, cells: Array, entry_of: Array, inflow: Array, pairs: Array
) -> int:
    """Count each entry's dense neighbours, and list the pairs of adjacent entries.

    Most neighbours of a sparse cell are fixed, so the pairs are few.
    """
    count = 0
    for entry in range(len(cells)):
        for cell in faces(cells[entry], lattice):
            other = entry_of[np.uint64(cell)]
            inflow[entry] += other == _DENSE
            pairs[np.uint64(count), 0], pairs[np.uint64(count), 1] = entry, other
            count += other >= 0
    return count


@kernel
def _step(
    most: int,
    fewest: int,
    fixed_inflow: Array,
    pairs: Array,
    rates: Array,
    tolerance: float,
    values: Array,
    inflow: Array,
) -> tuple[int, bool]:
    taken, moving = 0, 1
    while taken < most and (moving or taken < fewest):
        for n in range(len(values)):
            inflow[n] = fixed_inflow[n]
        for n in range(len(pairs)):
            inflow[pairs[n, 0]] += values[pairs[n, 1]]
        taken, moving = taken + 1, 0
        for n in range(len(values)):
            value = min(max(values[n] + rates[n] * (inflow[n] - 6 * values[n]), 0.0), 1.0)
            moving += abs(value - values[n]) >= tolerance
            values[n] = value
    return taken, not moving
