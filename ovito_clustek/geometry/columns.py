"""Sites sorted into *columns* of thin cells, for kernels that give each site a SIMD lane.

A *group* is up to sixteen sites that follow each other in a column, and so lie close together.

Positions are kept as integers of 32 bits that may overflow. The difference between two nearby
ones is exact all the same, however large the box is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..core import Array, read_only
from ..kernels import in_threads, kernel
from ..kernels.simd import WIDE, WIDTH
from .box import Box
from .cell_list import CellList, search_grid, sorted_by_cell
from .cell_steps import Lattice

_CUTS = 4
"""A column's cells are this many times as thin as it is wide."""
_TALLEST = 16
"""The most cells that a group spans."""
STEPS = 2_500_000
"""The integers across a column. Single precision is exact for offsets of six columns."""
_CHUNK = 1 << 15


class Search(NamedTuple):
    """What kernels know of `Columns`, and of how far to look in them.

    Attributes
    ----------
    shifts : ndarray, shape (layers,)
        What is added to the rows in each layer along the first axis, to name them as neighbours.
    nobody : int
        The name of a missing neighbour.
    cutoffs, reaches : ndarray, shape (k,) and (k, 3)
        The distances that are tried in turn until there are enough neighbours, and their layers.
    """

    points: Array
    starts: Array
    lattice: Lattice
    edges: Array
    shifts: Array
    nobody: int
    cutoffs: Array
    reaches: Array


@dataclass(frozen=True)
class Columns:
    """Sites in *rows*, whose order depends on their positions alone.

    They spread furthest along the first axis of the `cells`. Kernels take lengths times `scale`.
    """

    cells: CellList
    scale: float

    @classmethod
    def of(cls, positions: Array, box: Box, width: float, longest: float) -> Self:
        """Sort sites into columns of at least `width`, to be searched as far as `longest`."""
        grid = search_grid(
            positions,
            _longest_first(read_only(positions), box.least_tilted(), width),
            width,
            longest,
            _CUTS,
        )
        d = box.dimensions
        edges = np.linalg.norm(grid.box.vectors, axis=1) / grid.layers
        scale = STEPS / max(edges[: d - 1].max(), _CUTS * edges[d - 1], width)
        order, starts = sorted_by_cell(grid, positions)
        points = np.zeros((3, len(order) + WIDE), np.int32)

        def convert(start: int, stop: int) -> None:
            for first in range(start, stop, _CHUNK):
                wrapped = grid.wrap_by_axis(positions, order[first : min(first + _CHUNK, stop)])
                _to_integers(wrapped, scale, points, first)

        in_threads(convert, len(order), grain=_CHUNK)
        cells = CellList(grid, order, points, starts)
        cells.sort_by_position()
        return cls(cells, scale)

    @property
    def layer_starts(self) -> Array:
        """The first row of each layer along the first axis, and then the number of rows."""
        grid = self.cells.grid
        return self.cells.starts[:: grid.size // grid.shape[0]]

    def search(self, cutoffs: Sequence[float], shifts: Array, nobody: int) -> Search:
        """Prepare a search. The columns of a 2D system run along its second axis."""
        cells, grid = self.cells, self.cells.grid
        axes = [0, 1, 2] if grid.box.dimensions == 3 else [0, 2, 1]
        nx, ny, nz, px, py, pz = (grid.lattice[axis + 3 * half] for half in (0, 1) for axis in axes)
        return Search(
            cells.points,
            cells.starts,
            (nx, ny, nz, px, py, pz),
            grid.box.vectors[axes] * self.scale,
            shifts,
            nobody,
            np.array(cutoffs) * self.scale,
            np.array([cells.reach(cutoff) for cutoff in cutoffs]).take(axes, axis=1),
        )

    def most_candidates(self, search: Search) -> int:
        """Return a number of candidates that no group exceeds."""
        layers = 2 * search.reaches[-1] + [1, 1, _TALLEST]
        images = math.prod(np.ceil(layers / search.lattice[:3]))
        fullest = int(np.diff(search.starts).max())
        return int(min(fullest * math.prod(layers), len(self.cells.order) * images))


def _longest_first(positions: Array, box: Box, width: float) -> Box:
    """Order the edges by how far the sites spread, for small layers and long columns."""
    d, layers = box.dimensions, (box.widths // width).clip(1, _CHUNK)
    counts = np.zeros((d, int(layers.max()) + 1), np.int64)
    _count_layers(positions, box.origin, box.inverse, layers, counts)
    first, *others = np.argsort(counts.max(axis=1), kind="stable")
    axes = [first, *reversed(others)]
    return Box(box.vectors[axes, :d], box.origin[:d], box.periodic[axes])


@kernel
def _count_layers(
    positions: Array, origin: Array, inverse: Array, layers: Array, counts: Array
) -> None:
    for n in range(len(positions)):
        x, y, z = (
            positions[n, 0] - origin[0],
            positions[n, 1] - origin[1],
            positions[n, 2] - origin[2],
        )
        for axis in range(len(counts)):
            along = x * inverse[0, axis] + y * inverse[1, axis] + z * inverse[2, axis]
            layer = (along - np.floor(along)) * layers[axis]
            counts[axis, np.uint32(layer if layer > 0 else 0)] += 1


@kernel
def _to_integers(wrapped: Array, scale: float, points: Array, first: int) -> None:
    for axis in range(3):
        source, target = wrapped[axis], points[axis, first:]
        for n in range(len(source) - WIDTH):
            target[n] = np.int32(np.int64(np.rint(source[n] * scale)))


def groups_of(rows: Array, search: Search) -> Array:
    """Group some rising rows. Each group is its span in `rows`, and its first and last cell."""
    groups = np.empty((len(rows), 4), np.int32)
    first_cell = np.searchsorted(search.starts, rows[:1], "right").sum() - 1
    return groups[: _group(rows, search.starts, first_cell, search.lattice[2], groups)]


@kernel
def _group(rows: Array, starts: Array, cell: int, height: int, groups: Array) -> int:
    count = first = 0
    while first < len(rows):
        while starts[cell + 1] <= rows[first]:
            cell += 1
        low, limit = cell, starts[min(cell + _TALLEST, (cell // height + 1) * height)]
        end = min(first + WIDE, len(rows))
        while rows[end - 1] >= limit:
            end -= 1
        while starts[cell + 1] <= rows[end - 1]:
            cell += 1
        groups[count, 0], groups[count, 1], groups[count, 2], groups[count, 3] = (
            first,
            end,
            low,
            cell,
        )
        count, first = count + 1, end
    return count
