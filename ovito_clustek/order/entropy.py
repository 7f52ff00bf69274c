"""The pair entropy of Piaggi and Parrinello, J. Chem. Phys. 147, 114112 (2017).

    S = -2 pi rho  integral of (g ln g - g + 1) r^2 dr

where g is one particle's radial distribution, with each neighbour spread into a Gaussian. It is
discretised as by LAMMPS's `entropy/atom`, since the C-index was fitted to that. Lengths are in
units of sigma.

The entropy compares a particle's surroundings with a uniform density. A vacuum, a crack or a cavity
lowers the box's mean density, and leaves a hole in the surroundings of the particles near it.
Either way the entropy drops as it does in a crystal, so `find_voids` looks for such places.
"""

from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..geometry.box import Box
from ..geometry.cell_list import CellList, search_grid
from ..geometry.grid import Grid, widened
from ..geometry.neighbors import FULL, Batch, visit_neighbors
from ..kernels import as_index, inlined, kernel
from ..kernels.simd import (
    WIDTH,
    Simd,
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

BIN = 0.07
"""The width of a bin, and the standard deviation of the Gaussians."""
CUTOFF = 5.1
"""The end of the integral, as in the fit of the C-index."""
AVERAGING_CUTOFF = 2.5
"""The entropy is then averaged over the neighbours within this distance."""

_BINS = int(CUTOFF / BIN) + 1
_SPREAD = 3
"""A neighbour adds to its own bin and to this many on either side, which fits one SIMD vector."""
_STEP_BITS = 10
"""The Gaussian is tabulated at 2 to this power of positions within a bin."""
_SHELLS = _BINS + WIDTH - 1
"""The bins with the spread beyond either end. They fill ten SIMD vectors."""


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
def _logarithm(x: Simd) -> Simd:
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


def average_over_neighbors(positions: Array, box: Box, cutoff: float, values: Array) -> Array:
    """Return the mean of the `values` within `cutoff` of each particle, its own included."""
    cells, averages = CellList.build(positions, box, cutoff / 2, cutoff), np.empty(len(values))
    visit_neighbors(cells, cutoff, _average, values, averages)
    return averages


@kernel
def _average(batch: Batch, values: Array, out: Array) -> None:
    for n in range(len(batch.particles)):
        particle, first, end = batch.particles[n], batch.firsts[n], batch.ends[n]
        # Two sums, which the processor can add to at once.
        even, odd = np.float64(values[particle]), 0.0
        for pair in range(first, end):
            even, odd = odd + values[np.uint32(batch.others[np.uint32(pair)])], even
        out[particle] = (even + odd) / (end - first + 1)


_PROBE_SPACING = 0.8
"""The density is probed on a lattice of this spacing."""
_SMOOTHING = 2.6
"""The radius over which density is smoothed. A dense melt then varies by a few percent."""
_WEIGHT = 32 / 105 * np.pi * _SMOOTHING**3
_DEVIATIONS = 3.5
"""A probe is thin if its density is this many standard deviations under the typical one."""
_WIDEST_SPREAD = 0.06
"""The density of a dense melt scatters by this share. Wider scatter comes from pores."""
_THIN = 1.75
"""A thin probe is also under this density, so that melt between denser crystals never is."""
_COMPANY_RADIUS = 4.0
"""Thin probes are counted within this distance of each."""
_COMPANY = 12
"""This many thin probes together are a void. Thermal dips are too small for that."""
_COARSE_SPACING = 1.25
"""A first look uses a quarter of the probes, and rules out voids in most frames."""
_COARSE_THIN = 1.82
"""In the first look, probes are thin under this density, which errs on the side of a void."""
_COARSE_COMPANY = 2.5
"""In the first look, this many thin probes together are a reason to look closely."""
_SPOILED = 5.8
"""Thin probes reach 0.7 into a flat surface, so this is a depth of 6.5.

The entropy's two cutoffs add up to 7.6, but the last sigma of that changes it by about 0.01.
"""


@dataclass(frozen=True)
class Voids:
    """The number density away from voids, and which particles are too near one."""

    density: float
    near_void: Array


def find_voids(positions: Array, box: Box, sigma: float) -> Voids:
    """Probe the density on a lattice. Without voids, the result is the box's mean density."""

    def weighted_count(sources: Array, places: Array, radius: float, divisions: int = 2) -> Array:
        """Count the `sources` around each of `places`, with the weight (1 - r^2 / radius^2)^2."""
        sums = np.zeros(len(places))
        if len(sources):
            grid = search_grid(probes, box, radius * sigma / divisions, radius * sigma)
            cells, around = (CellList.on(grid, points) for points in (sources, places))
            visit_neighbors(cells, radius * sigma, _sum_weights, sums, lists=(), places=around)
        return sums

    bulk = Voids(len(positions) * sigma**3 / box.volume, np.zeros(len(positions), bool))
    probes = _probes(positions, box, _COARSE_SPACING * sigma)
    thin = probes[weighted_count(positions, probes, _SMOOTHING, 1) / _WEIGHT < _COARSE_THIN]
    if not (weighted_count(thin, thin, _COMPANY_RADIUS) > _COARSE_COMPANY).any():
        return bulk
    probes = _probes(positions, box, _PROBE_SPACING * sigma)
    density = weighted_count(positions, probes, _SMOOTHING) / _WEIGHT
    ordered = np.sort(density)
    # The median, and a standard deviation to either side, of the density that particles see.
    shares = ordered.sum() * np.array([0.16, 0.5, 0.84])
    lower, typical, upper = ordered[np.searchsorted(np.cumsum(ordered), shares)]
    # Voids widen the lower side, and crystals the upper one. The narrower is that of the melt.
    spread = min(typical - lower, upper - typical)
    spread = min(spread, _WIDEST_SPREAD * typical)
    thin = probes[density < min(typical - _DEVIATIONS * spread, _THIN)]
    voids = thin[weighted_count(thin, thin, _COMPANY_RADIUS) > _COMPANY]
    if not len(voids):
        return bulk
    interior = weighted_count(voids, probes, _SMOOTHING) == 0
    near_void = weighted_count(voids, positions, _SPOILED) > 0
    return Voids(float(density[interior].mean() if interior.any() else typical), near_void)


def _probes(positions: Array, box: Box, spacing: float) -> Array:
    """Return the lattice points in the material and a little way out of it."""
    margin = 2
    grid = Grid.covering(box.least_tilted(), positions, spacing, margin)
    grid = grid.without_vacuum(positions, margin)
    cell_of, occupied = grid.locate(positions), np.zeros(grid.shape, bool)
    occupied.flat[cell_of] = True
    return grid.centers(np.flatnonzero(widened(occupied, margin, wraps=True)))


@kernel
def _sum_weights(batch: Batch, out: Array) -> None:
    for n in range(len(batch.particles)):
        sums = filled(np.float32(0))
        for pair in range(batch.firsts[n], batch.ends[n], WIDTH):
            room = as_floats(FULL - load(batch.squares, pair))
            sums += room * room
        out[batch.particles[n]] = total(sums) / FULL**2
