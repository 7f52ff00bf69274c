"""Weighted diffusion from dense cells into sparse ones (equation 2 of the paper)."""

from dataclasses import dataclass

import numpy as np

from ..errors import ClusTEKError
from ..geometry.grid import Grid
from ..runtime.arrays import Array
from ..settings import Settings
from ..settings.wording import option
from .listed_cells import ListedCells
from .whole_grid import WholeGrid

_MANY = 0.2
"""From this share of sparse cells on, a step over the whole grid is the faster."""


@dataclass(frozen=True)
class Diffusion:
    """The sparse cells and the values that they ended on. Dense cells are 1, empty cells 0."""

    cells: Array
    values: Array
    iterations: int
    converged: bool

    @property
    def details(self) -> dict[str, float]:
        """What a `Clustering` reports of it."""
        return {"iterations": self.iterations, "converged": self.converged}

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

    kind = WholeGrid if len(cells) > _MANY * grid.size + 1000 else ListedCells
    state = kind(grid, dense, cells, np.where(np.isnan(start), 0, start), rates, settings.tolerance)

    iterations, converged = 0, settings.max_iterations == 0
    while iterations < settings.max_iterations and not (converged and iterations >= min_iterations):
        left, needed = settings.max_iterations - iterations, min_iterations - iterations
        taken, converged = state.advance(left, needed)
        iterations += taken
    return Diffusion(cells, state.values, iterations, converged)


def check_stability(beta: float, dimensions: int) -> None:
    """Refuse a step at which the explicit update would oscillate."""
    if beta > 1 / (2 * dimensions):
        raise ClusTEKError(
            f"{option('beta', beta)} makes the diffusion unstable in {dimensions}D. "
            f"Use at most 1/{2 * dimensions} = {1 / (2 * dimensions):.4f}; the default is 0.1."
        )
