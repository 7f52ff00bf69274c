"""Weighted diffusion from dense cells into sparse ones (equation 2 of the paper)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..compiled import kernel
from ..errors import ClusTEKError
from ..geometry.grid import Grid
from ..geometry.lattice import Lattice, faces
from ..settings import Settings
from ..threads import in_threads
from ..wording import option

_EMPTY, _DENSE = -1, -2


@dataclass(frozen=True)
class Diffusion:
    """The sparse cells and the values that they ended on. Dense cells are 1, empty cells 0."""

    cells: Array
    values: Array
    iterations: int
    converged: bool

    def selected(self, threshold: float) -> Array:
        """Return the sparse cells that seeds may grow into: none, if diffusion was off."""
        return self.cells[(self.values > threshold) & (self.iterations > 0)]

    def on_grid(self, dense: Array) -> Array:
        """Return the value of every cell."""
        field = dense.astype(float)
        field[self.cells] = self.values
        return field


def diffuse(
    grid: Grid, field: Array, dense: Array, settings: Settings, min_iterations: int
) -> Diffusion:
    """Repeat C += beta * w * Laplacian(C) on the sparse cells, with w = C0 / C_thr.

    Unsampled cells, NaN in `field`, start at 0 and have w = 1.
    """
    check_stability(settings.beta, grid.box.dimensions)
    cells = np.flatnonzero((field != 0) & ~dense)
    start = field[cells]
    rates = settings.beta * np.where(np.isnan(start), 1, start / (settings.dense_threshold or 1))

    entry_of = np.subtract(_EMPTY, dense, dtype=np.int32)
    entry_of[cells] = np.arange(len(cells))
    stencil = _stencil(grid.lattice, cells, entry_of)
    current, following = np.where(np.isnan(start), 0, start), np.empty(len(cells))

    iterations, converged = 0, settings.max_iterations == 0
    while iterations < settings.max_iterations and not (converged and iterations >= min_iterations):
        arguments = *stencil, rates, settings.tolerance, current, following
        converged = not any(in_threads(_step, len(cells), *arguments, grain=100_000))
        current, following = following, current
        iterations += 1
    return Diffusion(cells, current, iterations, converged)


def check_stability(beta: float, dimensions: int) -> None:
    """Refuse a step at which the explicit update would oscillate."""
    if beta > 1 / (2 * dimensions):
        raise ClusTEKError(
            f"{option('beta', beta)} makes the diffusion unstable in {dimensions}D. "
            f"Use at most 1/{2 * dimensions} = {1 / (2 * dimensions):.4f}; the default is 0.1."
        )


@kernel
def _stencil(lattice: Lattice, cells: Array, entry_of: Array) -> tuple[Array, Array, Array]:
    """Return each entry's dense neighbours, the pairs of adjacent entries, and where each starts.

    Most neighbours of a sparse cell are fixed, so the pairs are few.
    """
    inflow, firsts = np.zeros(len(cells)), np.zeros(len(cells) + 1, np.int64)
    pairs, count = np.empty((6 * len(cells), 2), np.uint32), 0
    for entry in range(len(cells)):
        for cell in faces(cells[entry], lattice):
            inflow[entry] += entry_of[cell] == _DENSE
            pairs[count, 0], pairs[count, 1] = entry, entry_of[cell]
            count += entry_of[cell] >= 0
        firsts[entry + 1] = count
    return inflow, pairs, firsts


@kernel
def _step(
    start: int,
    stop: int,
    inflow: Array,
    pairs: Array,
    firsts: Array,
    rates: Array,
    tolerance: float,
    old: Array,
    new: Array,
) -> int:
    """Update a range of entries, and return how many changed by the tolerance or more."""
    for signed in range(start, stop):
        n = np.uint64(signed)  # Spares the check for a negative index.
        new[n] = inflow[n]
    for signed in range(firsts[start], firsts[stop]):
        new[pairs[np.uint64(signed), 0]] += old[pairs[np.uint64(signed), 1]]
    moving = 0
    for signed in range(start, stop):
        n = np.uint64(signed)
        new[n] = min(max(old[n] + rates[n] * (new[n] - 6 * old[n]), 0.0), 1.0)
        moving += abs(new[n] - old[n]) >= tolerance
    return moving
