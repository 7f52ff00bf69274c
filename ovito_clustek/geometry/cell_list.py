"""Particles sorted into cells: what the searches for neighbours and for contacts start from."""

import math
from dataclasses import dataclass

import numpy as np

from ..core import Array, ClusTEKError
from ..kernels import in_threads, inlined, kernel, take
from ..kernels.simd import WIDTH
from .box import Box
from .cell_steps import Triple
from .grid import Grid

MAX_STENCIL = 100_000
"""The most cells that are searched around one. More mean a cutoff in the wrong unit."""


@dataclass(frozen=True)
class CellList:
    """Particles in order of their cells. A place in that order is a *slot*.

    Attributes
    ----------
    order : ndarray, shape (n,)
        The particle in each slot.
    points : ndarray, shape (3, n + 8)
        Each slot's position, wrapped into the box. A SIMD load may read the spare columns.
    starts : ndarray, shape (cells + 1,)
        Each cell's first slot.
    """

    grid: Grid
    order: Array
    points: Array
    starts: Array

    @classmethod
    def build(
        cls,
        positions: Array,
        box: Box,
        width: float,
        longest: float = 0,
        members: Array | None = None,
    ) -> "CellList":
        """Sort the particles, or only `members`, into cells of at least `width`.

        They can be searched as far as that, or as `longest`.
        """
        if members is None:
            return cls.on(search_grid(positions, box, width, longest), positions)
        chosen = take(positions, members)
        grid = search_grid(chosen, box, width, longest)
        order, starts = sorted_by_cell(grid, chosen)
        if are_few(members, positions):  # The copy is quicker to read, but takes memory.
            return cls(grid, take(members, order), grid.wrap_by_axis(chosen, order), starts)
        del chosen
        take(members, order, out=order)
        return cls(grid, order, grid.wrap_by_axis(positions, order), starts)

    @classmethod
    def on(cls, grid: Grid, positions: Array) -> "CellList":
        """Sort particles into a `search_grid` that holds them."""
        order, starts = sorted_by_cell(grid, positions)
        return cls(grid, order, grid.wrap_by_axis(positions, order), starts)

    def only(self, slots: Array) -> "CellList":
        """Return a copy with some `slots`, which are in rising order."""
        points = self.points.take(np.pad(slots, (0, WIDTH)), axis=1)
        starts = np.searchsorted(slots, self.starts).astype(np.int32)
        return CellList(self.grid, self.order.take(slots), points, starts)

    def sort_by_position(self) -> None:
        """Order the slots of each cell, so that no sum or tie depends on the particles' order."""
        arrays = self.starts, self.points, self.order
        in_threads(_sort_within_cells, self.grid.size, *arrays, grain=2000)

    def reach(self, cutoff: float) -> Triple:
        """Return how many layers away, along each edge, a neighbour can be.

        In a thin box this spans several periodic images.
        """
        grid = self.grid
        reach = np.ceil(cutoff * np.array(grid.layers) / grid.box.widths - 1e-12)
        reach = np.where(grid.box.periodic, reach, np.minimum(reach, np.array(grid.layers) - 1))
        if np.prod(2 * reach + 1) > MAX_STENCIL:
            raise ClusTEKError(
                f"A cutoff of {cutoff:g} reaches {np.prod(2 * reach + 1):.3g} periodic images of "
                f"the box, and the limit is {MAX_STENCIL:,}. Give it in the input's length unit."
            )
        return int(reach[0]), int(reach[1]), int(reach[2])


def are_few(members: Array, positions: Array) -> bool:
    """Tell whether the `members` are so few of all particles that a copy is affordable."""
    return 3 * len(members) < len(positions)


def search_grid(
    positions: Array, box: Box, width: float, longest: float = 0, cuts: int = 1
) -> Grid:
    """Return the cells for `CellList.build`: no more than a few for each particle.

    Along the last axis, they are `cuts` times as thin.
    """
    box = box.least_tilted()
    size = max(width, box.widths[: box.dimensions].max() * 1e-6)
    thinner = np.where(np.arange(3) == box.dimensions - 1, cuts, 1)
    budget = 8 * len(positions) + 1000
    while True:  # Wider cells find the same neighbours, so widen them rather than refuse.
        wide = box.at_least(size)
        grid = Grid.extended(wide, positions, np.maximum(wide.widths * thinner // size, 1))
        grid = grid.without_vacuum(positions, margin=cuts * math.ceil(max(width, longest) / size))
        if grid.size <= budget:
            return grid
        size *= max(1.25, (grid.size / budget) ** (1 / 3))


@inlined
def first_cell(starts: Array, slot: int) -> int:
    """Return the first cell that starts at or after a slot. Threads divide their work by slots."""
    low, high = 0, len(starts)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if starts[middle] < slot else (low, middle)
    return low


def sorted_by_cell(grid: Grid, positions: Array) -> tuple[Array, Array]:
    """Return the `order` and the `starts` of a `CellList`."""
    order, starts = np.empty(len(positions), np.int32), np.zeros(grid.size + 2, np.int32)
    _sort_by_cell(grid.locate(positions), order, starts)
    return order, starts[:-1]


@kernel
def _sort_within_cells(start: int, stop: int, starts: Array, points: Array, order: Array) -> None:
    """Insertion sort by x, then y, then z."""
    for cell in range(start, stop):
        for slot in range(starts[cell] + 1, starts[cell + 1]):
            point, particle = (points[0, slot], points[1, slot], points[2, slot]), order[slot]
            at = slot
            while at > starts[cell]:
                before = points[0, at - 1], points[1, at - 1], points[2, at - 1]
                if before <= point:
                    break
                points[0, at], points[1, at], points[2, at] = before
                order[at], at = order[at - 1], at - 1
            points[0, at], points[1, at], points[2, at] = point
            order[at] = particle


@kernel
def _sort_by_cell(cell_of: Array, order: Array, starts: Array) -> None:
    """Counting sort: fill in each slot's particle, and each cell's first slot."""
    for n in range(len(cell_of)):
        starts[np.uint32(cell_of[n] + 2)] += 1
    total = 0
    for cell in range(len(starts)):
        total += starts[cell]
        starts[cell] = total
    for n in range(len(cell_of)):
        after = np.uint32(cell_of[n] + 1)
        slot = np.uint32(starts[after])
        starts[after], order[slot] = slot + 1, n
