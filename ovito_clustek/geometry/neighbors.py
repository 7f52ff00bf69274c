"""The neighbour search: particles sorted into cells, with no stored pairs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import inlined, kernel, take
from ..errors import ClusTEKError
from ..threads import in_threads
from .box import Box
from .grid import Grid
from .lattice import Lattice, Triple, cell_at, coordinates

MAX_STENCIL = 100_000

Search = tuple[Array, Array, Lattice, Triple, Array]
"""What kernels know of a `CellList`: points, starts, lattice, reach and the box's edges."""


@dataclass(frozen=True)
class CellList:
    """Particles in order of their cells. A place in that order is a *slot*.

    Attributes
    ----------
    order : ndarray, shape (n,)
        The particle in each slot.
    points : ndarray, shape (n, 3)
        Each slot's position, wrapped into the box.
    starts : ndarray, shape (cells + 1,)
        Each cell's first slot.
    reach : (int, int, int)
        How many layers away, along each edge, a neighbour can be. In a thin box this spans
        several periodic images.
    """

    grid: Grid
    order: Array
    points: Array
    starts: Array
    reach: Triple

    @classmethod
    def build(
        cls,
        positions: Array,
        box: Box,
        cutoff: float,
        members: Array | None = None,
        divisions: int = 1,
    ) -> "CellList":
        """Sort the particles, or only `members`, into cells at least `cutoff / divisions` wide."""
        if members is not None:
            positions = take(positions, members)
        box = box.least_tilted()
        size = max(cutoff / divisions, box.widths[: box.dimensions].max() * 1e-6)
        budget = 8 * len(positions) + 1000
        while True:  # Wider cells find the same neighbours, so widen them rather than refuse.
            wide = box.at_least(size)
            grid = Grid.extended(wide, positions, np.maximum(wide.widths // size, 1))
            grid = grid.without_vacuum(positions, margin=divisions)
            if grid.size <= budget:
                break
            size *= max(1.25, (grid.size / budget) ** (1 / 3))
        members = np.arange(len(positions), dtype=np.int32) if members is None else members
        cell_of, wrapped = grid.locate(positions), grid.wrap(positions)
        del positions
        order, points = np.empty_like(members, np.int32), np.empty_like(wrapped)
        starts = _sort_by_cell(cell_of, grid.size, members, wrapped.ravel(), order, points)
        return cls(grid, order, points, starts, _reach(grid, cutoff))

    @property
    def search(self) -> Search:
        """The arrays and numbers that `gather` needs."""
        return self.points, self.starts, self.grid.lattice, self.reach, self.grid.box.vectors

    def visit(self, task: Callable[..., None], *arguments: Any) -> None:
        """Run `task(low, high, search, capacity, *arguments)` on ranges of cells, in threads.

        `capacity` bounds the number of candidates that `gather` lists for one cell.
        """
        capacity = int(np.diff(self.starts).max()) * math.prod(2 * r + 1 for r in self.reach)

        def run(start: int, stop: int) -> None:
            low, high = np.searchsorted(self.starts, [start, stop]).tolist()
            task(low, high, self.search, capacity, *arguments)

        in_threads(run, len(self.order), grain=1000)

    @cached_property
    def ranks(self) -> Array:
        """A number per slot that breaks ties alike in any particle order, unit or rotation."""
        slant = self.grid.box.inverse @ [1, 1e-3 * np.pi, 1e-6 * np.e]
        return _project(self.points, slant, np.empty(len(self.points)))

    def unsorted(self, per_slot: Array) -> Array:
        """Return per-slot data in the order of the particles."""
        result = np.empty_like(per_slot)
        result[self.order] = per_slot
        return result


def _reach(grid: Grid, cutoff: float) -> Triple:
    reach = np.ceil(cutoff * np.array(grid.layers) / grid.box.widths - 1e-12)
    reach = np.where(grid.box.periodic, reach, np.minimum(reach, np.array(grid.layers) - 1))
    if np.prod(2 * reach + 1) > MAX_STENCIL:
        raise ClusTEKError(
            f"A cutoff of {cutoff:g} reaches {np.prod(2 * reach + 1):.3g} periodic images of the "
            f"box, and the limit is {MAX_STENCIL:,}. Give it in the input's length unit."
        )
    return int(reach[0]), int(reach[1]), int(reach[2])


@kernel
def _project(points: Array, direction: Array, result: Array) -> Array:
    """Return `points @ direction` without BLAS, whose idle threads would slow the next kernel."""
    x, y, z = direction[0], direction[1], direction[2]
    for n in range(len(points)):
        result[n] = points[n, 0] * x + points[n, 1] * y + points[n, 2] * z
    return result


@kernel
def _sort_by_cell(
    cell_of: Array, cells: int, members: Array, flat: Array, order: Array, points: Array
) -> Array:
    """Counting sort: fill in each slot's particle and point, and return each cell's first slot."""
    starts = np.zeros(cells + 2, np.int32)
    for cell in cell_of:
        starts[np.uint32(cell + 2)] += 1
    total = 0
    for cell in range(cells + 2):
        total += starts[cell]
        starts[cell] = total
    for n in range(len(cell_of)):
        after = np.uint32(cell_of[n] + 1)
        slot = np.uint32(starts[after])
        starts[after], order[slot] = slot + 1, members[n]
        for axis in range(3):
            points[slot, axis] = flat[np.uint64(3 * n + axis)]
    return starts[:-1]


@inlined
def first_cell(starts: Array, slot: int) -> int:
    """Return the first cell that starts at or after a slot, so threads can share out by slots."""
    low, high = 0, len(starts)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if starts[middle] < slot else (low, middle)
    return low


@inlined
def displacement(image: Triple, edges: Array) -> tuple[float, float, float]:
    """Return the vector from the box to one of its periodic images."""
    a, b, c = image
    return (
        a * edges[0, 0] + b * edges[1, 0] + c * edges[2, 0],
        a * edges[0, 1] + b * edges[1, 1] + c * edges[2, 1],
        a * edges[0, 2] + b * edges[1, 2] + c * edges[2, 2],
    )


@kernel
def gather(cell: int, search: Search, near: Array, slots: Array) -> int:
    """List the candidate neighbours of a cell's particles, and return how many there are.

    Their positions, in the image beside the cell, go into `near`, shape (3, capacity).
    """
    points, starts, lattice, reach, edges = search
    i, j, k = coordinates(cell, lattice)
    count = 0
    if starts[cell] == starts[cell + 1]:
        return 0
    for a in range(i - reach[0], i + reach[0] + 1):
        for b in range(j - reach[1], j + reach[1] + 1):
            for c in range(k - reach[2], k + reach[2] + 1):
                other, image = cell_at(a, b, c, lattice)
                if other < 0:
                    continue
                x, y, z = displacement(image, edges)
                for slot in range(starts[other], starts[other + 1]):
                    near[0, count] = points[slot, 0] + x
                    near[1, count] = points[slot, 1] + y
                    near[2, count] = points[slot, 2] + z
                    slots[count] = slot
                    count += 1
    return count


@kernel
def within(
    points: Array, slot: int, near: Array, count: int, cutoff: float, squares: Array, picks: Array
) -> int:
    """Pick a slot's neighbours from the `count` gathered candidates, and return their number.

    `picks` gets their columns in `near`, and `squares` their squared distances. The slot itself
    is no neighbour, nor is a particle at the very same place.
    """
    x, y, z = points[slot, 0], points[slot, 1], points[slot, 2]
    xs, ys, zs = near[0], near[1], near[2]
    for n in range(count):
        squares[n] = (xs[n] - x) ** 2 + (ys[n] - y) ** 2 + (zs[n] - z) ** 2
    found, limit = 0, cutoff**2
    for n in range(count):  # Apart from the loop above, which vectorises, and free of branches.
        square = squares[n]
        squares[np.uint64(found)], picks[np.uint64(found)] = square, n
        found += (square < limit) & (square > 0)
    return found


@kernel
def scratch(capacity: int) -> tuple[Array, Array, Array, Array]:
    """Return the arrays `near`, `slots`, `squares` and `picks` for `gather` and `within`."""
    slots, picks = np.empty(capacity, np.uint32), np.empty(capacity, np.uint32)
    return np.empty((3, capacity)), slots, np.empty(capacity), picks
