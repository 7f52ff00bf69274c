"""The material's own length scales, which let the defaults work in any unit."""

import math
from dataclasses import dataclass

import numpy as np

from .box import Box
from .compiled import Array, in_threads, kernel
from .field import count_per_cell
from .grid import Grid

PARTICLES_PER_CELL = 2.2
"""The paper's cells of 1 sigma, in polyethylene."""

DIAMETERS_IN_CONTACT = 1.45
"""Where the first shell of non-bonded neighbours ends, in melts of atoms and of chains."""

_BLOCK = 64
_SAMPLED_BLOCKS = 16


@dataclass(frozen=True)
class Scales:
    """The number density where there is material, and the distance to the nearest neighbour."""

    density: float
    nearest: float
    dimensions: int

    @property
    def cell_size(self) -> float:
        """The automatic width of a grid cell."""
        return cell_size_at(self.density, self.dimensions)

    @property
    def diameter(self) -> float:
        """The width of a rod, as long as `nearest`, that has one particle's share of the volume.

        That is the thickness of a chain in a polymer, and the size of an atom in a simple liquid.
        """
        return float((self.density * self.nearest) ** (-1 / (self.dimensions - 1)))

    @property
    def contact_distance(self) -> float:
        """The automatic distance within which two particles touch."""
        return DIAMETERS_IN_CONTACT * self.diameter


def cell_size_at(density: float, dimensions: int) -> float:
    """Return the automatic cell size for a number density."""
    return float((PARTICLES_PER_CELL / density) ** (1 / dimensions))


def measure_scales(positions: Array, box: Box) -> Scales:
    """Measure the scales in blocks of some tens of particles, which vacuum leaves empty."""
    d, count = box.dimensions, len(positions)
    density, box = max(count, 1) / box.volume, box.least_tilted()
    if count < 2:
        return Scales(density, density ** (-1 / d), d)
    occupancy = min(max(count / 32, 4), _BLOCK)
    for attempt in range(12):
        size = (occupancy / density) ** (1 / d)
        grid = Grid.covering(box, positions, size).without_vacuum(positions, margin=0)
        block_of = grid.locate(positions)
        counts = count_per_cell(block_of, grid.size)
        typical = _typical(counts)
        # With no vacuum, the exact mean density serves.
        if attempt == 0 and grid.kept is None and counts.min() > typical / 4:
            if not math.isclose(grid.box.volume, box.volume):  # Particles outside an open box.
                density = count / grid.box.volume
            break
        previous, density = density, typical / grid.cell_volume
        if density < 1.2 * previous or grid.size > 16 * count + 1000:
            break
    nearest = _nearest_distance(grid, positions, block_of, counts) or density ** (-1 / d)
    return Scales(density, max(nearest, 0.1 * density ** (-1 / d)), d)


def _typical(counts: Array) -> int:
    """Return the count in the median particle's block."""
    blocks = np.bincount(counts)
    particles = np.cumsum(blocks * np.arange(len(blocks)))
    return int(np.searchsorted(particles, particles[-1] / 2))


def _nearest_distance(grid: Grid, positions: Array, block_of: Array, counts: Array) -> float:
    """Return the median nearest-neighbour distance in a sample of well-filled blocks."""
    filled = np.flatnonzero(counts >= max(_typical(counts), 2))
    filled = filled[counts[filled] <= 100 * _BLOCK]
    if not len(filled):
        return 0.0
    chosen = np.zeros(grid.size, bool)
    chosen[filled[:: -(-len(filled) // _SAMPLED_BLOCKS)]] = True
    members = np.concatenate(in_threads(_members, len(block_of), block_of, chosen, grain=1_000_000))
    members = members[np.argsort(block_of[members])]
    points = grid.wrap(positions[members])
    points[:, grid.box.dimensions :] = 0
    return float(np.sqrt(np.median(_nearest_squares(points, block_of[members]))))


@kernel
def _members(start: int, stop: int, block_of: Array, chosen: Array) -> Array:
    """Return the particles of the chosen blocks."""
    members, count = np.empty(stop - start, np.int32), 0
    for particle in range(start, stop):
        if chosen[np.uint32(block_of[np.uint64(particle)])]:
            members[count] = particle
            count += 1
    return members[:count]


@kernel
def _nearest_squares(points: Array, blocks: Array) -> Array:
    """Return the squared distance to the nearest point of the same block; `blocks` is sorted."""
    squares = np.full(len(points), np.inf)
    for a in range(len(points)):
        for b in range(a + 1, len(points)):
            if blocks[b] != blocks[a]:
                break
            square = 0.0
            for axis in range(3):
                square += (points[a, axis] - points[b, axis]) ** 2
            squares[a], squares[b] = min(squares[a], square), min(squares[b], square)
    return squares
