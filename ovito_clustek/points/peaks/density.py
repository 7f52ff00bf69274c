"""Counting points on a grid of cubic cells, and diffusing the counts."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from ...geometry.lattice import Lattice
from ...runtime.arrays import Array
from ...runtime.compiled import kernel

_STEPS = 7
"""With the usual coefficient of 0.1, a point spreads over 1.25 cells, which hides the grid."""
_REACH = 3.3
"""In standard deviations. The counts end there."""


def spread_of(beta: float) -> float:
    """Return how far a point spreads, in cells. Sharing it between cells adds 1/6 of variance."""
    return float(np.sqrt(2 * beta * _STEPS + 1 / 6))


@dataclass(frozen=True)
class PointGrid:
    """Cubic cells around points. Slabs of vacuum are cut short, so outliers cost no memory.

    Attributes
    ----------
    knots : list of (array, array)
        For each axis, coordinates and their places on the grid. It is linear between them.
    """

    knots: list[tuple[Array, Array]]
    margin: int

    @classmethod
    def around(cls, sorted_axes: Array, cell_size: float, beta: float) -> "PointGrid":
        """Take the points' coordinates as rows, each sorted by itself."""
        margin, knots = int(_REACH * spread_of(beta)) + 3, []
        for values in sorted_axes:
            gaps = np.flatnonzero(np.diff(values) > (2 * margin + 1) * cell_size)
            starts = values[np.append(0, gaps + 1)] - margin * cell_size
            lengths = (values[np.append(gaps, -1)] - starts) / cell_size + margin
            places = np.append(0, np.cumsum(np.ceil(lengths[:-1])))
            ends = np.array([[starts, starts + lengths * cell_size], [places, places + lengths]])
            knots.append((ends[0].T.ravel(), ends[1].T.ravel()))
        return cls(knots, margin)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return tuple(int(places[-1]) + 2 for _, places in self.knots)

    @property
    def lattice(self) -> Lattice:
        """The same, as kernels take it."""
        nx, ny, nz = (*self.shape, 1)[:3]
        return nx, ny, nz, 0, 0, 0

    def places(self, points: Array) -> Array:
        """Return the points in units of cells, with a row for each axis."""
        return np.array([np.interp(points[:, n], *knots) for n, knots in enumerate(self.knots)])

    def cells_at(self, places: Array) -> Array:
        """Return the nearest cell to each place."""
        return np.ravel_multi_index(tuple((places + 0.5).astype(np.intp)), self.shape)

    def inside(self, values: Array) -> Array:
        """Return the values of the cells within the points' box, in the grid's shape."""
        return values.reshape(self.shape)[(slice(self.margin, -self.margin - 1),) * len(self.shape)]

    def diffused_counts(self, places: Array, beta: float) -> Array:
        """Return each cell's count after diffusion, scaled to be its own variance."""
        counts = np.zeros(self.shape)
        strides = np.array(counts.strides) // counts.itemsize
        _share_out(places, strides, counts.reshape(-1))
        counts *= (4 * np.pi * spread_of(beta) ** 2) ** (len(places) / 2)
        width = np.sqrt(2 * beta * _STEPS)  # The Gaussian is the solution of so many steps.
        diffused = gaussian_filter(
            counts, width, output=np.float32, mode="constant", truncate=_REACH
        )
        return diffused.ravel()


@kernel
def _share_out(places: Array, strides: Array, counts: Array) -> None:
    """Share each point between the cells around it, so that a thin curve shows no steps."""
    for point in range(places.shape[1]):
        for corner in range(1 << len(places)):
            cell, share = 0, 1.0
            for axis in range(len(places)):
                below = int(places[axis, point])
                past, is_above = places[axis, point] - below, corner >> axis & 1
                cell += (below + is_above) * strides[axis]
                share *= past if is_above else 1 - past
            counts[cell] += share
