"""Finding vacuum, cracks and cavities, which would make the entropy call melt crystal.

The entropy compares a particle's surroundings with a uniform density. Empty space lowers the
box's mean density for every particle, and leaves a hole in the surroundings of those near it.
Either way the entropy drops as it does in a crystal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from ...arrays import Array
from ...compiled import kernel
from ...geometry.box import Box
from ...geometry.grid import Grid
from ...geometry.neighbors import CellList, Search, gather, scratch

_PROBE_SPACING = 0.8
_SMOOTHING = 2.6
"""The radius over which density is smoothed. A dense melt then varies by a few percent."""
_DEVIATIONS = 3.5
"""A probe is thin if its density is this many standard deviations under the typical one."""
_WIDEST_SPREAD = 0.06
"""That of a dense melt. Pores throughout widen both sides, and must not pass for noise."""
_THIN = 1.75
"""A thin probe is also under this density, so that melt between denser crystals never is."""
_COMPANY_RADIUS, _COMPANY = 4.0, 12
"""Thin probes are a void where this many lie together. Thermal dips are too small for that."""
_SPOILED = 5.8
"""Thin probes reach 0.7 into a flat surface, so this is a depth of 6.5.

The entropy's two cutoffs add up to 7.6, but the last sigma of that changes it by about 0.01.
"""


@dataclass(frozen=True)
class Material:
    """The number density away from voids, and which particles are too near one."""

    density: float
    near_void: Array


def find_material(positions: Array, box: Box) -> Material:
    """Probe the density on a lattice. Without voids, the result is the box's mean density."""
    probes = _probes(positions, box)
    density = _weighted_count(positions, probes, box, _SMOOTHING) / (
        32 / 105 * np.pi * _SMOOTHING**3
    )
    ordered = np.sort(density)
    shares = ordered.sum() * np.array([0.16, 0.5, 0.84])  # By mass, so vacuum weighs nothing.
    lower, typical, upper = ordered[np.searchsorted(np.cumsum(ordered), shares)]
    spread = min(typical - lower, upper - typical)  # Voids widen one side, crystals the other.
    spread = min(spread, _WIDEST_SPREAD * typical)
    thin = probes[density < min(typical - _DEVIATIONS * spread, _THIN)]
    voids = thin[_weighted_count(thin, thin, box, _COMPANY_RADIUS) > _COMPANY]
    if not len(voids):
        return Material(len(positions) / box.volume, np.zeros(len(positions), bool))
    interior = _weighted_count(voids, probes, box, _SMOOTHING) == 0
    near_void = _weighted_count(voids, positions, box, _SPOILED) > 0
    return Material(float(density[interior].mean() if interior.any() else typical), near_void)


def _probes(positions: Array, box: Box) -> Array:
    """Return the lattice points in the material and a little way out of it."""
    margin = 2
    grid = Grid.covering(box.least_tilted(), positions, _PROBE_SPACING, margin)
    grid = grid.without_vacuum(positions, margin)
    cell_of, occupied = grid.locate(positions), np.zeros(grid.shape, bool)
    occupied.flat[cell_of] = True
    return grid.centers(np.flatnonzero(maximum_filter(occupied, 2 * margin + 1, mode="wrap")))


def _weighted_count(sources: Array, places: Array, box: Box, radius: float) -> Array:
    """Count the `sources` around each of `places`, with the weight (1 - r^2 / radius^2)^2."""
    cells = CellList.build(np.concatenate([sources, places]), box, radius)
    sums = np.zeros(len(cells.order))
    cells.visit(_sum_weights, cells.order < len(sources), radius, sums)
    return cells.unsorted(sums)[len(sources) :]


@kernel
def _sum_weights(
    low: int, high: int, search: Search, capacity: int, is_source: Array, radius: float, out: Array
) -> None:
    points, starts = search[0], search[1]
    near, slots, _, _ = scratch(capacity)
    xs, ys, zs, scale = near[0], near[1], near[2], 1 / radius**2
    for cell in range(low, high):
        count = 0
        for n in range(gather(cell, search, near, slots)):
            xs[count], ys[count], zs[count] = xs[n], ys[n], zs[n]
            count += is_source[slots[n]]
        for slot in range(starts[cell], starts[cell + 1]):
            x, y, z, total = points[slot, 0], points[slot, 1], points[slot, 2], 0
            for n in range(0 if is_source[slot] else count):
                square = (xs[n] - x) ** 2 + (ys[n] - y) ** 2 + (zs[n] - z) ** 2
                # Summed as integers, which vectorises and is the same in any order.
                total += int(max(1 - square * scale, 0.0) ** 2 * 2.0**40)
            out[slot] = total / 2.0**40
