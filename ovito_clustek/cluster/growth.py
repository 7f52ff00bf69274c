"""Origin-constrained growth: seeds spread into selected cells, and never merge."""

import numpy as np

from ..geometry.grid import Grid
from ..geometry.lattice import Lattice, faces
from ..runtime.arrays import Array
from ..runtime.compiled import kernel


def grow_without_merging(grid: Grid, seeds: Array, selected: Array) -> Array:
    """Label, in `seeds` itself, each `selected` cell whose face neighbours carry one label.

    Growth goes in synchronous rounds, so that no axis or direction is favoured.
    """
    _grow(grid.lattice, seeds, np.zeros(grid.size, bool), *np.tile(selected, (3, 1)))
    return seeds


@kernel
def _grow(
    lattice: Lattice, labels: Array, waiting: Array, front: Array, joining: Array, choices: Array
) -> None:
    """Only cells beside last round's additions are looked at again, which keeps this linear."""
    size = len(front)
    while size:
        joined = 0
        for n in range(size):
            cell, choice, contested = front[n], -1, False
            for other in faces(cell, lattice):
                if labels[other] >= 0:
                    contested |= choice >= 0 and choice != labels[other]
                    choice = labels[other]
            if choice < 0:
                waiting[cell] = True
            elif not contested:
                joining[joined], choices[joined] = cell, choice
                joined += 1
        size = 0
        for n in range(joined):
            labels[joining[n]] = choices[n]
            for other in faces(joining[n], lattice):
                if waiting[other]:
                    waiting[other] = False
                    front[size] = other
                    size += 1
