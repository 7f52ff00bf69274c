"""ClusTEK's steps on the grid: averaging, diffusion, seeds, and growth without merging (OC-CCA).

Several steps are taken in one pass over the planes, each a plane behind the one before, so that
the planes stay in the cache. A thread takes a slab, and leaves out one more plane on either side in
each step. A second pass fills in those wedges.
"""

from dataclasses import dataclass

import numpy as np

from ..core import Array, ClusTEKError, Settings, option
from ..geometry.cell_steps import Lattice, cell_at, coordinates, faces, forward_offsets
from ..geometry.grid import Grid
from ..geometry.union_find import Links, add_seam, link_in_threads, union
from ..kernels import as_index, in_threads, inlined, kernel
from ..kernels.simd import WIDTH, aligned, load, store, where
from ..kernels.threads import thread_count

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


_STEPS_IN_A_PASS = 8
_FEWEST_A_THREAD = 20_000


class WholeGrid:
    """Stands in for `ListedCells`. Here the fixed cells move too, at a rate of 0.

    Rows run along the longest axis. Each has a copy of its neighbour before either end, and is
    padded to whole lanes. There is a spare row before the first and after the last.
    """

    def __init__(
        self, grid: Grid, dense: Array, cells: Array, start: Array, rates: Array, tolerance: float
    ) -> None:
        axes = np.argsort(grid.shape)[[1, 0, 2]].tolist()
        (nx, ny, nz), (px, py, pz) = ([grid.lattice[first + a] for a in axes] for first in (0, 3))
        ends, stride = (nz, *((nz, 1) if pz else (1, nz))), (nz + 1) // WIDTH * WIDTH + WIDTH
        self._now, self._other, self._saved, on_grid = aligned((4, nx * ny + 2, stride), float)
        self._fixed = (nx, ny, 1, px, py, 0), ends, on_grid, tolerance

        places = np.arange(stride, (nx * ny + 1) * stride).reshape(nx, ny, stride)[..., 1 : nz + 1]
        places = places.transpose(np.argsort(axes)).ravel()
        self._places = places[cells]
        self._now.ravel()[places[dense]] = 1
        self._now.ravel()[self._places], on_grid.ravel()[self._places] = start, rates
        self._now[:, [0, nz + 1]] = self._now[:, ends[1:]]

        slabs = max(min(thread_count(), grid.size // _FEWEST_A_THREAD, nx // 8), 1)
        self._bounds = [nx * slab // slabs for slab in range(slabs + 1)]
        self._at_once = min(_STEPS_IN_A_PASS, nx // slabs // 2 + 1)

    @property
    def values(self) -> Array:
        """Those of the `cells`."""
        return self._now.ravel()[self._places]

    def advance(self, most: int, fewest: int) -> tuple[int, bool]:
        """Do as `ListedCells.advance` does. Steps beyond the stop are taken back."""
        steps = min(most, self._at_once)
        self._saved[:] = self._now
        moving = self._take(steps)
        stops = (n for n in range(max(fewest, 1), steps) if not moving >> (n - 1) & 1)
        if (taken := next(stops, steps)) < steps:
            self._now[:] = self._saved
            self._take(taken)
        return taken, not moving >> (taken - 1) & 1

    def _take(self, steps: int) -> int:
        """Take some steps, and return a bit for each in which a cell was moving."""
        bounds, moving = self._bounds, 0
        shared = steps, *self._fixed, self._now, self._other

        def sweep(start: int, stop: int, slope: int) -> list[int]:
            spans = ((bounds[n], bounds[n + (slope > 0)]) for n in range(start, stop))
            return [_sweep(first, end, slope, *shared) for first, end in spans]

        for slope in (1, -1):
            for part in in_threads(sweep, len(bounds) - 1, slope, grain=1):
                moving |= int(np.bitwise_or.reduce(part))
        if steps % 2:
            self._now, self._other = self._other, self._now
        return moving


@kernel
def _sweep(
    first: int,
    end: int,
    slope: int,
    steps: int,
    rows: Lattice,
    ends: tuple[int, int, int],
    rates: Array,
    tolerance: float,
    even: Array,
    odd: Array,
) -> int:
    """Take steps on the planes from `first` to `end`, which close in by `slope` with each."""
    moving = 0
    for front in range(first, end + 2 * steps):
        for step in range(steps):
            plane = front - step
            if first + slope * step <= plane < end - slope * step:
                old, new = (odd, even) if step % 2 else (even, odd)
                for row in range(plane % rows[0] * rows[1], (plane % rows[0] + 1) * rows[1]):
                    _step_row(row, rows, rates, old, new)
                    if not moving >> step & 1:
                        moving |= _has_moved(row, ends[0], tolerance, old, new) << step
                    new[row + 1, 0] = new[row + 1, ends[1]]
                    new[row + 1, ends[0] + 1] = new[row + 1, ends[2]]
    return moving


@inlined
def _step_row(row: int, rows: Lattice, rates: Array, old: Array, new: Array) -> None:
    stride = old.shape[1]
    a, b, c, d, _, _ = faces(row, rows)
    a, b, c, d = (a - row) * stride, (b - row) * stride, (c - row) * stride, (d - row) * stride
    for block in range(stride // WIDTH):
        n = (row + 1) * stride + block * WIDTH
        center = load(old, n)
        around = load(old, n + a) + load(old, n + b) + (load(old, n + c) + load(old, n + d))
        value = center + load(rates, n) * (
            around + (load(old, n - 1) + load(old, n + 1)) - 6 * center
        )
        value = where(value > 0, value, 0)
        store(new, n, where(value < 1, value, 1))


@inlined
def _has_moved(row: int, length: int, tolerance: float, old: Array, new: Array) -> bool:
    moved = False
    for n in range(1, length + 1):
        moved |= abs(new[row + 1, n] - old[row + 1, n]) >= tolerance
    return moved
