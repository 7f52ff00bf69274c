"""The pair entropy of Piaggi and Parrinello, J. Chem. Phys. 147, 114112 (2017).

    S = -2 pi rho  integral of (g ln g - g + 1) r^2 dr

where g is one particle's radial distribution, with each neighbour spread into a Gaussian. It is
discretised as by LAMMPS's `entropy/atom`, since the C-index was fitted to that. Lengths are in
units of sigma.
"""

import numpy as np

from ...geometry.box import Box
from ...geometry.cell_list import CellList
from ...geometry.neighbors import FULL, Batch, visit_neighbors
from ...runtime.arrays import Array
from ...runtime.compiled import as_index, inlined, kernel
from ...runtime.lanes import (
    WIDTH,
    Lanes,
    aligned,
    as_floats,
    as_integers,
    filled,
    load,
    reinterpreted,
    root,
    store,
    total,
)
from .averages import average_over_neighbors

BIN = 0.07
"""The width of a bin, and the standard deviation of the Gaussians."""
CUTOFF = 5.1
AVERAGING_CUTOFF = 2.5

_BINS = int(CUTOFF / BIN) + 1
_SPREAD = 3
"""A neighbour adds to its own bin, and to this many on either side: seven of the eight lanes."""
_STEP_BITS = 10
"""The Gaussian is tabulated at 2 to this power of positions within a bin."""
_SHELLS = _BINS + WIDTH - 1
"""The bins with the spread beyond either end: ten times the lanes."""


def pair_entropy(positions: Array, box: Box, sigma: float, density: float) -> Array:
    """Return the entropy averaged over neighbours, in a material of `density` per cubed sigma."""
    steps = (np.arange(1 << _STEP_BITS)[:, None] + 0.5) / (1 << _STEP_BITS)
    offsets = np.arange(WIDTH) - _SPREAD
    gaussians = aligned((len(steps), WIDTH), np.float32)
    gaussians[:] = np.exp(-((steps - offsets) ** 2) / 2) / (np.sqrt(2 * np.pi) * BIN)
    gaussians[:, offsets > _SPREAD] = 0

    bins = np.arange(_SHELLS) - _SPREAD
    to_g = 1 / (4 * np.pi * density * (np.maximum(bins, 1) * BIN) ** 2)
    trapezoid = ((bins > 0) & (bins < _BINS)) / (1 + (bins == _BINS - 1))
    weights = -2 * np.pi * density * (bins * BIN) ** 2 * BIN * trapezoid
    to_g, weights = to_g.astype(np.float32), weights.astype(np.float32)

    def task(batch: Batch) -> None:
        rows, shells = aligned((_BINS, WIDTH), np.float32), np.zeros(_SHELLS, np.float32)
        _entropy(batch, gaussians, to_g, weights, rows, shells, raw)

    cells = CellList.build(positions, box, CUTOFF / 3 * sigma, CUTOFF * sigma)
    raw = np.empty(len(positions))
    visit_neighbors(cells, CUTOFF * sigma, task, lists=())
    del cells
    return average_over_neighbors(positions, box, AVERAGING_CUTOFF * sigma, raw)


@inlined
def _logarithm(x: Lanes) -> Lanes:
    """Split off a power of two, which leaves m near 1, and sum ln m = 2 artanh((m-1) / (m+1))."""
    bits = reinterpreted(x)
    power = (bits - 0x3F3504F3) >> 23  # Those are the bits of the square root of a half.
    m = reinterpreted(bits - power * (1 << 23))
    t = (m - 1) / (m + 1)
    u = t * t
    return as_floats(power) * np.log(2) + t * (2 + u * (2 / 3 + u * (2 / 5 + u * (2 / 7))))


@kernel
def _entropy(
    batch: Batch,
    gaussians: Array,
    to_g: Array,
    weights: Array,
    rows: Array,
    shells: Array,
    out: Array,
) -> None:
    """Add each pair's Gaussian to the row of its bin, then slide the rows into the `shells`."""
    places, to_steps = batch.squares, CUTOFF / BIN * (1 << _STEP_BITS) / np.sqrt(FULL)
    for n in range(len(batch.particles)):
        first, end = as_index(batch.firsts[n]), batch.ends[n]
        for pair in range(first, end, WIDTH):
            store(places, pair, as_integers(root(as_floats(load(places, pair))) * to_steps))
        for pair in range(first, end):
            place = as_index(places[np.uint64(pair)])
            row, step = (place >> _STEP_BITS) * WIDTH, place & (1 << _STEP_BITS) - 1
            store(rows, row, load(rows, row) + load(gaussians, step * WIDTH))
        for phase in range(WIDTH):  # In this order, successive rows do not overlap.
            for row in range(phase, _BINS, WIDTH):
                store(shells, row, load(shells, row) + load(rows, row * WIDTH))
                store(rows, row * WIDTH, 0)
        integral = filled(np.float32(0))
        for shell in range(0, _SHELLS, WIDTH):
            g = load(shells, shell) * load(to_g, shell)
            integral += (g * _logarithm(g) - g + 1) * load(weights, shell)
            store(shells, shell, 0)
        out[batch.particles[n]] = total(integral)
