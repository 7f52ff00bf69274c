"""Finding vacuum, cracks and cavities, which would make the entropy call melt crystal.

The entropy compares a particle's surroundings with a uniform density. Empty space lowers the
box's mean density for every particle, and leaves a hole in the surroundings of those near it.
Either way the entropy drops as it does in a crystal. Lengths are in units of sigma.
"""

from dataclasses import dataclass

import numpy as np

from ...geometry.box import Box
from ...geometry.cell_list import CellList, search_grid
from ...geometry.grid import Grid, widened
from ...geometry.neighbors import FULL, Batch, visit_neighbors
from ...runtime.arrays import Array
from ...runtime.compiled import kernel
from ...runtime.lanes import WIDTH, as_floats, filled, load, total

_PROBE_SPACING = 0.8
_SMOOTHING = 2.6
"""The radius over which density is smoothed. A dense melt then varies by a few percent."""
_WEIGHT = 32 / 105 * np.pi * _SMOOTHING**3
_DEVIATIONS = 3.5
"""A probe is thin if its density is this many standard deviations under the typical one."""
_WIDEST_SPREAD = 0.06
"""That of a dense melt. Pores throughout widen both sides, and must not pass for noise."""
_THIN = 1.75
"""A thin probe is also under this density, so that melt between denser crystals never is."""
_COMPANY_RADIUS, _COMPANY = 4.0, 12
"""Thin probes are a void where this many lie together. Thermal dips are too small for that."""
_COARSE_SPACING, _COARSE_THIN, _COARSE_COMPANY = 1.25, 1.82, 2.5
"""A first look with a quarter of the probes, which is quicker to suspect a void."""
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
