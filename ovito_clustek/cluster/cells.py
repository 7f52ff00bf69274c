"""ClusTEK's steps on the grid: averaging, diffusion, seeds, and growth without merging (OC-CCA).

A cell's value is the mean crystallinity of its sites. It is *dense* above C_thr, *empty* at 0, and
*sparse* between. Diffusion moves only the sparse cells. Connected dense cells are the *seeds*,
which then grow into the sparse cells that have ended above C_sel.
"""

from dataclasses import dataclass

import numpy as np

from ..core import Array, ClusTEKError, Settings, option
from ..geometry.cell_steps import Lattice, cell_at, coordinates, faces, forward_offsets
from ..geometry.grid import Grid
from ..geometry.union_find import Links, add_seam, link_in_threads, union
from ..kernels import as_index, in_threads, inlined, kernel

_UNIT = 2**32
"""Values are rounded to multiples of one over this. Two million of them then sum exactly."""


def average_per_cell(grid: Grid, cell_of: Array, values: Array) -> Array:
    """Return each cell's mean of the values clipped to [0, 1], or NaN if it is unsampled.

    The values are rounded so that their sums are exact. Those would otherwise depend on the order
    of the particles, and tip a cell that sits on a threshold.
    """
    sums, counts = np.zeros(grid.size), np.zeros(grid.size, np.int32)
    _accumulate(cell_of, values, np.empty(1024), sums, counts)
    with np.errstate(invalid="ignore"):
        return np.divide(sums, counts, out=sums)


def fill_unsampled(grid: Grid, field: Array, floor: float) -> Array:
    """Give unsampled cells the mean of their sampled face neighbours; zero all below `floor`."""
    filled = np.empty_like(field)
    rows = grid.size // grid.shape[2]
    in_threads(_fill, rows, grid.lattice, field, floor, filled, grain=10_000)
    return filled


@kernel
def _accumulate(cell_of: Array, values: Array, batch: Array, sums: Array, counts: Array) -> None:
    for first in range(0, len(values), len(batch)):  # In two loops, of which the first vectorises.
        length = min(len(batch), len(values) - first)
        for n in range(length):
            value = np.float64(values[np.uint64(first + n)])
            batch[n] = np.floor(_clipped(value) * _UNIT) / _UNIT if abs(value) < np.inf else -1
        for n in range(length):
            cell = cell_of[np.uint64(first + n)]
            if cell >= 0 and batch[n] >= 0:
                sums[np.uint32(cell)] += batch[n]
                counts[np.uint32(cell)] += 1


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

    solver = _WholeGrid if len(cells) > _MOST_LISTED * grid.size else _SparseCells
    state = solver(grid, dense, cells, np.nan_to_num(start), rates)
    count, converged = 0, settings.max_iterations == 0
    while count < settings.max_iterations and not (converged and count >= min_iterations):
        count, converged = count + 1, not state.step(settings.tolerance)
    return Diffusion(cells, state.values, count, converged)


def check_stability(beta: float, dimensions: int) -> None:
    """Refuse a step at which the explicit update would oscillate."""
    if beta > 1 / (2 * dimensions):
        raise ClusTEKError(
            f"{option('beta', beta)} makes the diffusion unstable in {dimensions}D. "
            f"Use at most 1/{2 * dimensions} = {1 / (2 * dimensions):.4f}; the default is 0.1."
        )


_MOST_LISTED = 0.15
"""If a larger share of the cells is sparse, as in the paper's variant, it is several times quicker
to step through the whole grid than through a list of them."""
_EMPTY, _DENSE = -1, -2


class _SparseCells:
    """Diffuses the `values` of some `cells`, by a list of the pairs of them that are adjacent."""

    def __init__(self, grid: Grid, dense: Array, cells: Array, values: Array, rates: Array) -> None:
        entry_of = np.subtract(_EMPTY, dense, dtype=np.int32)
        entry_of[cells] = np.arange(len(cells))
        from_dense, pairs = np.zeros(len(cells)), np.empty((6 * len(cells), 2), np.uint32)
        pairs = pairs[: _list_pairs(grid.lattice, cells, entry_of, from_dense, pairs)]
        self._fixed, self.values = (from_dense, pairs, rates), values

    def step(self, tolerance: float) -> int:
        """Take one step, and return the number of cells that moved by `tolerance` or more."""
        return _step_listed(*self._fixed, tolerance, self.values, np.empty_like(self.values))


class _WholeGrid:
    """Does the same with all cells. The dense and the empty ones have a rate of 0."""

    def __init__(self, grid: Grid, dense: Array, cells: Array, values: Array, rates: Array) -> None:
        self._grid, self._cells, self._rates = grid, cells, np.zeros(grid.size)
        self._old, self._new = dense.astype(float), np.empty(grid.size)
        self._old[cells], self._rates[cells] = values, rates

    @property
    def values(self) -> Array:
        return self._old[self._cells]

    def step(self, tolerance: float) -> int:
        rows, fixed = self._grid.size // self._grid.shape[2], (self._grid.lattice, self._rates)
        moving = in_threads(_step_rows, rows, *fixed, tolerance, self._old, self._new, grain=1000)
        self._old, self._new = self._new, self._old
        return sum(moving)


@kernel
def _step_rows(
    start: int, stop: int, lattice: Lattice, rates: Array, tolerance: float, old: Array, new: Array
) -> int:
    nz, moving = lattice[2], 0
    for first in range(start * nz, stop * nz, nz):
        a, b, c, d, _, _ = faces(first, lattice)
        for k in range(1, nz - 1):  # Free of branches, so that it vectorises.
            around = a + k, b + k, c + k, d + k, first + k - 1, first + k + 1
            moving += _step_cell(first + k, around, rates, old, new) >= tolerance
        for cell in (first, first + nz - 1):
            moving += _step_cell(cell, faces(cell, lattice), rates, old, new) >= tolerance
    return moving


@inlined
def _step_cell(cell: int, around: tuple[int, ...], rates: Array, old: Array, new: Array) -> float:
    """Write a cell's new value, and return how far it has moved."""
    at, inflow = np.uint64(cell), 0.0
    for face in range(6):
        inflow += old[np.uint64(around[face])]
    new[at] = value = _clipped(old[at] + rates[at] * (inflow - 6 * old[at]))
    return abs(value - old[at])


@inlined
def _clipped(value: float) -> float:
    value = value if value > 0 else 0.0  # Numba's `min` and `max` are far slower.
    return value if value < 1 else 1.0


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
def _step_listed(
    from_dense: Array, pairs: Array, rates: Array, tolerance: float, values: Array, inflow: Array
) -> int:
    for n in range(len(values)):
        inflow[n] = from_dense[n]
    for n in range(len(pairs)):
        inflow[pairs[n, 0]] += values[pairs[n, 1]]
    moving = 0
    for n in range(len(values)):
        value = _clipped(values[n] + rates[n] * (inflow[n] - 6 * values[n]))
        moving += abs(value - values[n]) >= tolerance
        values[n] = value
    return moving


def label_components(grid: Grid, mask: Array, connectivity: str) -> Array:
    """Give each connected region of `mask` a number of its own, and all other cells -1."""
    cells = np.flatnonzero(mask)
    links, labels = link_cells(grid, cells, np.zeros(len(cells), np.int32), connectivity)
    labels[cells] = links.components()
    return labels


def link_cells(grid: Grid, cells: Array, groups: Array, connectivity: str) -> tuple[Links, Array]:
    """Link those of `cells` that are adjacent and in the same group.

    Returns the links, whose nodes are places in `cells`, and every cell's node or -1.
    """
    offsets = forward_offsets((1, 1, 1))[slice(1, 4 if connectivity == "faces" else None)]
    parent = np.arange(len(cells), dtype=np.int32)
    node_of = np.full(grid.size, -1, np.int32)
    node_of[cells] = parent
    return link_in_threads(_link, parent, grid.lattice, cells, node_of, groups, offsets), node_of


@kernel
def _link(
    start: int,
    stop: int,
    parent: Array,
    seams: Array,
    lattice: Lattice,
    cells: Array,
    node_of: Array,
    groups: Array,
    offsets: Array,
) -> int:
    """Link each cell to those behind it. The faces, which are most of the work, come unrolled."""
    count = as_index(0)
    for node in range(start, stop):
        cell, group = cells[np.uint64(node)], groups[np.uint64(node)]
        i, j, k = coordinates(cell, lattice)
        inside = (i > 0) & (j > 0) & (k > 0) & (cell - lattice[1] * lattice[2] >= cells[start])
        if inside:
            for step in (1, lattice[2], lattice[1] * lattice[2]):
                other = as_index(node_of[np.uint64(cell - step)])
                if (
                    other >= 0
                    and groups[np.uint32(other)] == group
                    and parent[np.uint32(other)] != parent[np.uint64(node)]
                ):
                    union(parent, node, other)
        for n in range(3 * inside, len(offsets)):
            cell, image = cell_at(i - offsets[n, 0], j - offsets[n, 1], k - offsets[n, 2], lattice)
            other = as_index(node_of[cell]) if cell >= 0 else -1
            if other < 0 or groups[other] != group:
                continue
            if start <= other < stop and not (image[0] | image[1] | image[2]):
                union(parent, node, other)
            else:
                count = add_seam(seams, count, node, other, image)
    return count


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
