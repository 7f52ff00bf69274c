"""The material's own length scales, which let the defaults work in any unit."""

from dataclasses import dataclass

import numpy as np

from ..cluster.field import count_per_cell
from ..compiled import Array, kernel
from .box import Box
from .grid import Grid

PARTICLES_PER_CELL = 2.2
"""The paper's cells of 1 sigma, in polyethylene."""

DIAMETERS_IN_CONTACT = 1.45
"""Where the first shell of non-bonded neighbours ends, in melts of atoms and of chains."""

Binned = tuple[Grid, Array]
"""A grid, and each particle's cell in it."""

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
    """Measure the scales where there is material, whatever vacuum lies around it."""
    return survey(positions, box)[0]


def survey(positions: Array, box: Box) -> tuple[Scales, Binned | None]:
    """Return the scales and, for a bulk material, the automatic grid and each particle's cell.

    The grid that suits the mean density is tried first. If it shows no vacuum, one pass over the
    particles has served two ends.
    """
    d, count, box = box.dimensions, len(positions), box.least_tilted()
    density = max(count, 1) / box.volume
    if count < 2:
        return Scales(density, density ** (-1 / d), d), None
    grid = Grid.covering(box, positions[:0], cell_size_at(density, d))
    if box.periodic[:d].all() and not grid.is_mostly_vacuum(positions):
        cell_of = grid.locate(positions)
        occupied, nearest = _probe(grid, positions, cell_of, _spread_blocks(grid))
        if _vacuum_share(occupied.reshape(grid.shape)) < 0.01:
            return _scales(density, nearest, d), (grid, cell_of)
    return _scales_among_blocks(positions, box), None


def _vacuum_share(occupied: Array) -> float:
    """Return the share of empty blocks of two cells a side. Single cells are empty by chance."""
    for _ in range(3):
        half = len(occupied) // 2
        paired = occupied[: 2 * half : 2] | occupied[1::2] if half else occupied
        occupied = np.moveaxis(paired, 0, 2)
    return 1 - np.count_nonzero(occupied) / occupied.size


def _scales(density: float, nearest: float, dimensions: int) -> Scales:
    spacing = density ** (-1 / dimensions)
    return Scales(density, max(nearest or spacing, 0.1 * spacing), dimensions)


def _spread_blocks(grid: Grid) -> Array:
    """Number some blocks of cells from 1, spread evenly by irrational steps, and all else 0."""
    block_of, side = np.zeros(grid.shape, np.uint8), 3 if grid.box.dimensions == 3 else 5
    room = np.maximum(np.subtract(grid.shape, side), 0) + 1
    corners = np.outer(range(_SAMPLED_BLOCKS), [0.8191725, 0.6710436, 0.5497005]) % 1 * room
    for number, (i, j, k) in enumerate(corners.astype(int).tolist(), 1):
        # Overlapping blocks would leave slivers, so they join.
        block = block_of[i : i + side, j : j + side, k : k + side]
        block[...] = block.max() or number
    return block_of.ravel()


def _scales_among_blocks(positions: Array, box: Box) -> Scales:
    """Count in blocks of some tens of particles, shrinking them until they fit the material."""
    d, count = box.dimensions, len(positions)
    density, occupancy = count / box.volume, min(max(count / 32, 4), _BLOCK)
    for attempt in range(12):
        size = (occupancy / density) ** (1 / d)
        grid = Grid.covering(box, positions, size).without_vacuum(positions, margin=0)
        block_of = grid.locate(positions)
        counts = count_per_cell(block_of, grid.size)
        typical = _typical(counts)
        if attempt == 0 and grid.kept is None and counts.min() > typical / 4:
            density = count / grid.box.volume  # With no vacuum, the exact mean density serves.
            break
        previous, density = density, typical / grid.cell_volume
        if density < 1.2 * previous or grid.size > 16 * count + 1000:
            break
    filled = np.flatnonzero((counts >= max(typical, 2)) & (counts <= 10 * _BLOCK))
    sampled, numbers = filled[:: len(filled) // _SAMPLED_BLOCKS + 1], np.zeros(grid.size, np.uint8)
    numbers[sampled] = 1 + np.arange(len(sampled))
    return _scales(density, _probe(grid, positions, block_of, numbers)[1], d)


def _typical(counts: Array) -> int:
    """Return the count in the median particle's block."""
    blocks = np.bincount(counts)
    particles = np.cumsum(blocks * np.arange(len(blocks)))
    return int(np.searchsorted(particles, particles[-1] / 2))


def _probe(grid: Grid, positions: Array, cell_of: Array, block_of: Array) -> tuple[Array, float]:
    """Return which cells are occupied, and the median nearest-neighbour distance, or 0.

    That distance is measured within the blocks that `block_of` numbers, per cell.
    """
    occupied = np.zeros(grid.size, bool)
    members = _members(cell_of, block_of, occupied)
    nearest = 0.0
    if 1 < len(members) <= 10 * _BLOCK * _SAMPLED_BLOCKS:  # The comparison is of all pairs.
        blocks = block_of[cell_of[members]]
        order = np.argsort(blocks, kind="stable")
        points = grid.wrap(positions[members[order]])
        points[:, grid.box.dimensions :] = 0
        nearest = float(np.sqrt(np.median(_nearest_squares(points, blocks[order]))))
    return occupied, nearest if nearest < np.inf else 0.0


@kernel
def _members(cell_of: Array, block_of: Array, occupied: Array) -> Array:
    """Mark the occupied cells, and return the particles of the numbered blocks."""
    members, count = np.empty(len(cell_of), np.int32), 0
    for particle in range(len(cell_of)):
        cell = np.uint32(cell_of[particle])
        occupied[cell] = True
        if block_of[cell]:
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
