"""Diffusion over the whole grid, for a field in which most cells are sparse.

Several steps are taken in one pass over the planes, each a plane behind the one before, so that
the planes stay in the cache. A thread takes a slab, and leaves out one more plane on either side in
each step. A second pass fills in those wedges.
"""

import numpy as np

from ..geometry.grid import Grid
from ..geometry.lattice import Lattice, faces
from ..runtime.arrays import Array
from ..runtime.compiled import inlined, kernel
from ..runtime.lanes import WIDTH, aligned, load, store, where
from ..runtime.threads import in_threads, thread_count

_STEPS_AT_ONCE = 8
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
        self._at_once = min(_STEPS_AT_ONCE, nx // slabs // 2 + 1)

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
