"""Weighted diffusion from dense cells into sparse ones (equation 2 of the paper)."""

from dataclasses import dataclass

import numpy as np

from ..errors import ClusTEKError
from ..settings import Settings
from .compiled import Array, in_threads, kernel
from .grid import Grid
from .lattice import Lattice, faces

MIN_ITERATIONS = 50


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


def diffuse(grid: Grid, field: Array, dense: Array, settings: Settings) -> Diffusion:
    """Repeat C += beta * w * Laplacian(C) on the sparse cells, with w = C0 / C_thr.

    Unsampled cells, NaN in `field`, start at 0 and have w = 1.
    """
    check_stability(settings.beta, grid.box.dimensions)
    cells = np.flatnonzero((field != 0) & ~dense)
    start = field[cells]
    rates = settings.beta * np.where(np.isnan(start), 1, start / (settings.dense_threshold or 1))

    # Two last entries, fixed at 0 and 1, stand for all empty and all dense cells.
    entry_of = np.add(dense, len(cells), dtype=np.int32)
    entry_of[cells] = np.arange(len(cells))
    neighbors = _neighbor_entries(grid.lattice, cells, entry_of)
    current = np.concatenate([np.nan_to_num(start), [0.0, 1.0]])
    following = current.copy()

    iterations, converged = 0, settings.max_iterations == 0
    while iterations < settings.max_iterations and not (converged and iterations >= MIN_ITERATIONS):
        arguments = neighbors, rates, settings.tolerance, current, following
        converged = not any(in_threads(_step, len(cells), *arguments, grain=100_000))
        current, following = following, current
        iterations += 1
    return Diffusion(cells, current[:-2], iterations, converged)


def check_stability(beta: float, dimensions: int) -> None:
    """Refuse a step at which the explicit update would oscillate."""
    if beta > 1 / (2 * dimensions):
        raise ClusTEKError(
            f"beta = {beta:g} makes the diffusion unstable in {dimensions}D. "
            f"Use at most 1/{2 * dimensions} = {1 / (2 * dimensions):.4f}; the default is 0.1."
        )


@kernel
def _neighbor_entries(lattice: Lattice, cells: Array, entry_of: Array) -> Array:
    neighbors = np.empty((len(cells), 6), np.uint32)
    for entry in range(len(cells)):
        around = faces(cells[entry], lattice)
        for face in range(6):
            neighbors[entry, face] = entry_of[around[face]]
    return neighbors


@kernel
def _step(
    start: int, stop: int, neighbors: Array, rates: Array, tolerance: float, old: Array, new: Array
) -> int:
    """Update a range of entries, and return how many changed by the tolerance or more."""
    moving = 0
    for signed in range(start, stop):
        n = np.uint64(signed)  # Spares the check for a negative index.
        around = (
            (old[neighbors[n, 0]] + old[neighbors[n, 1]])
            + (old[neighbors[n, 2]] + old[neighbors[n, 3]])
            + (old[neighbors[n, 4]] + old[neighbors[n, 5]])
        )
        value = min(max(old[n] + rates[n] * (around - 6 * old[n]), 0.0), 1.0)
        moving += abs(value - old[n]) >= tolerance
        new[n] = value
    return moving
