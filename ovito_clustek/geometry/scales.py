"""The material's density and spacing, from which the default lengths follow in any unit.

In a bulk, the density is the box's. With a vacuum, it is counted in blocks of space. If the input
holds only fragments, such as the solid atoms, the blocks hold mostly vacuum too. Two other things
then show the density: particles that have neighbours on all sides, and the highest ID, which tells
how many particles the whole system has.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core import Array
from ..kernels import in_threads, kernel
from .box import Box
from .grid import Grid, widened

PARTICLES_PER_CELL = 2.2
"""The paper's cells of 1 sigma, in polyethylene."""

DIAMETERS_IN_CONTACT = 1.45
"""Where the first shell of non-bonded neighbours ends, in melts of atoms and of chains."""

FEWEST_TO_JUDGE = 100
"""A frame needs more particles than this before its scales may overrule a length."""

_BLOCK = 64
"""The particles in a block. Their count then scatters by an eighth."""
_SAMPLED_BLOCKS = 16
"""The nearest distances are measured in this many blocks."""
_FEWEST_MEASURED = 30
"""With fewer particles, the scales are a guess."""
_MOST_VACUUM = 0.01
"""A bulk has under this share of empty blocks."""
_MOST_EMPTY = 1.5
"""A bulk has under this many times the empty cells that random points would leave."""
_SETTLED = 1.2
"""Blocks fit the material once smaller ones raise the density by less than this factor."""
_BY_CHANCE = 1.5
"""The blocks' counts are even if their quartiles are within this many Poisson deviations."""
_WHOLE_RATIOS = 0.75, 1.1
"""The whole system's density, over that inside a crystal, lies between these."""
_DENSER_INSIDE = 1.15
"""The density inside fragments replaces the blocks' if it is this many times as high."""
_DENSER_IN_SPECKS = 2.5
"""The rough density in specks replaces the blocks' only if it is this many times as high."""
_TOUCHING = 1.3
"""In mean spacings. A particle whose nearest neighbour is further away lies alone."""


@dataclass(frozen=True)
class LocalDensity:
    """The density around some particles, from their neighbours.

    Attributes
    ----------
    inside_density : float
        The number density at particles inside dense matter, or 0 if there are too few of those.
    tightest_density : float
        That in the first shell of the best-packed particles: a rough stand-in.
    nearest : ndarray
        Each particle's distance to its nearest neighbour.
    """

    inside_density: float
    tightest_density: float
    nearest: Array

    @property
    def has_hard_core(self) -> bool:
        """Tell atoms, whose closest pairs are all about equally far apart, from random points."""
        closest, close = np.quantile(self.nearest, [0.1, 0.3])
        return bool(closest > _HARD_CORE * close)


@dataclass(frozen=True)
class Binning:
    """A grid, and each particle's cell in it."""

    grid: Grid
    cell_of: Array


@dataclass(frozen=True)
class Scales:
    """The number density where there is material, and the distance to the nearest neighbour.

    They are measured on `count` particles, and are a guess if those are few or lie in specks.
    """

    density: float
    nearest: float
    dimensions: int
    count: int
    is_guess: bool = False

    @property
    def can_judge_lengths(self) -> bool:
        """Tell whether the scales are sure enough to doubt another length."""
        return self.count > FEWEST_TO_JUDGE and not self.is_guess

    @property
    def spacing(self) -> float:
        """The edge of a cube that holds one particle."""
        return float(self.density ** (-1 / self.dimensions))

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
    def radius(self) -> float:
        """The radius at which particles all but touch in a picture."""
        return min(0.5 * self.diameter, 0.9 * self.nearest)

    @property
    def contact_distance(self) -> float:
        """The automatic distance within which two particles touch."""
        return DIAMETERS_IN_CONTACT * self.diameter

    def stretched(self, factor: float) -> "Scales":
        """Return the scales of the same material with all lengths times `factor`."""
        density = self.density / factor**self.dimensions
        return replace(self, density=density, nearest=self.nearest * factor)


def cell_size_at(density: float, dimensions: int) -> float:
    """Return the automatic cell size for a number density."""
    return float((PARTICLES_PER_CELL / density) ** (1 / dimensions))


def measure_scales(positions: Array, box: Box, identifiers: Array | None = None) -> Scales:
    """Measure the scales where there is material, whatever vacuum lies around it."""
    return measure_on(bin_as_bulk(positions, box), positions, box, identifiers)[0]


def bin_as_bulk(positions: Array, box: Box) -> Binning | None:
    """Return the automatic grid for the mean density, unless the material is plainly no bulk."""
    d, count, box = box.dimensions, len(positions), box.least_tilted()
    if count < 2 or not box.periodic[:d].all():
        return None
    grid = Grid.covering(box, positions[:0], cell_size_at(count / box.volume, d))
    return None if grid.is_mostly_vacuum(positions) else Binning(grid, grid.locate(positions))


def measure_on(
    binning: Binning | None, positions: Array, box: Box, identifiers: Array | None
) -> tuple[Scales, bool]:
    """Return the scales, and whether the material is a bulk.

    If the box has no vacuum, the caller can reuse the `binning` of `bin_as_bulk` as its grid.
    """
    d, count, box = box.dimensions, len(positions), box.least_tilted()
    density = max(count, 1) / box.volume
    if count < 2:
        return Scales(density, density ** (-1 / d), d, count), False
    whole, bulk = whole_count(identifiers), None
    if binning:
        grid = binning.grid
        occupied, distances = _probe(grid, positions, binning.cell_of, _spread_blocks(grid))
        if _vacuum_share(occupied.reshape(grid.shape)) < _MOST_VACUUM:
            bulk = _scales(density, distances, d, count)
            # Specks can fill a box evenly too, but leave more cells empty than chance does.
            empty_share = 1 - np.count_nonzero(occupied) / grid.size
            if not whole and empty_share < _MOST_EMPTY * np.exp(-count / grid.size):
                return bulk, True
    return _scales_among_blocks(positions, box, whole, bulk), False


def _vacuum_share(occupied: Array) -> float:
    """Return the share of empty blocks of two cells a side. Single cells are empty by chance."""
    for _ in range(3):
        half = len(occupied) // 2
        paired = occupied[: 2 * half : 2] | occupied[1::2] if half else occupied
        occupied = np.moveaxis(paired, 0, 2)
    return 1 - np.count_nonzero(occupied) / occupied.size


def _scales(density: float, distances: Array, dimensions: int, count: int) -> Scales:
    """Combine a density with the median of some nearest-neighbour `distances`."""
    spacing = density ** (-1 / dimensions)
    median = float(np.sqrt(np.median(distances**2))) if len(distances) else 0.0
    nearest = max(median, 0.1 * spacing) if 0 < median < np.inf else spacing
    return Scales(density, nearest, dimensions, count, is_guess=count < _FEWEST_MEASURED)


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


def _scales_among_blocks(positions: Array, box: Box, whole: int, bulk: Scales | None) -> Scales:
    """Count in blocks of some tens of particles, shrinking them until they fit the material.

    `whole` is the size of the system if the input is only part of it, and `bulk` replaces the
    blocks' own estimate.
    """
    d, count = box.dimensions, len(positions)
    density, occupancy = count / box.volume, min(max(count / 32, 4), _BLOCK)
    for attempt in range(12):
        size = (occupancy / density) ** (1 / d)
        grid = Grid.covering(box, positions, size).without_vacuum(positions, margin=0)
        block_of = grid.locate(positions)
        counts = grid.count(block_of)
        typical = _typical(counts)
        if attempt == 0 and grid.kept is None and counts.min() > typical / 4:
            density = count / grid.box.volume  # With no vacuum, the exact mean density serves.
            break
        previous, density = density, typical / grid.cell_volume
        if density < _SETTLED * previous or grid.size > 16 * count + 1000:
            break
    filled = np.flatnonzero((counts >= max(typical, 2)) & (counts <= 10 * _BLOCK))
    sampled, numbers = filled[:: len(filled) // _SAMPLED_BLOCKS + 1], np.zeros(grid.size, np.uint8)
    numbers[sampled] = 1 + np.arange(len(sampled))
    distances = _probe(grid, positions, block_of, numbers)[1]
    scales = bulk or _scales(density, distances, d, count)

    is_near = widened(numbers.reshape(grid.shape) > 0, 1, wraps=False).ravel()
    if len(sampled) and not whole and not bulk:
        lower, upper = np.quantile(counts[is_near], [0.25, 0.75])
        if lower > typical / 2 and upper - lower < _BY_CHANCE * np.sqrt(typical):
            return scales  # The blocks are full, and differ by no more than chance.
    members = np.flatnonzero(is_near[block_of]) if len(sampled) else np.arange(min(count, 1000))
    observers = np.flatnonzero(numbers[block_of[members]] if len(sampled) else members >= 0)
    around = look_around(grid.wrap(positions, members)[:, :d], observers)
    fills_box = bool(bulk) or (grid.kept is None and counts.min() > 0)
    return _for_fragments(scales, around, whole / box.volume, fills_box)


def _for_fragments(
    scales: Scales, around: LocalDensity, whole_density: float, fills_box: bool
) -> Scales:
    """Correct scales that were measured on more vacuum than material.

    The whole system's density is preferred where the fragments bear it out, because it gives the
    lengths that the whole system would have had. Crystals are up to a quarter denser than that.
    """
    inside, tightest = around.inside_density, around.tightest_density
    least, most = _WHOLE_RATIOS
    if inside and least * inside < whole_density < most * inside:
        density = whole_density
    elif inside:
        density = inside if inside > _DENSER_INSIDE * scales.density else 0
    elif whole_density > max(scales.density, least * tightest):
        density = whole_density
    else:
        are_specks = tightest > _DENSER_IN_SPECKS * scales.density and around.has_hard_core
        density = tightest if are_specks else 0
    if not density:  # The mean density of a filled box is no guess, however uneven it is.
        return replace(scales, is_guess=not inside and not fills_box)
    touching = around.nearest[around.nearest < _TOUCHING * density ** (-1 / scales.dimensions)]
    return replace(_scales(density, touching, scales.dimensions, scales.count), is_guess=not inside)


def _typical(counts: Array) -> int:
    """Return the count in the median particle's block."""
    blocks = np.bincount(counts)
    particles = np.cumsum(blocks * np.arange(len(blocks)))
    return int(np.searchsorted(particles, particles[-1] / 2))


def _probe(grid: Grid, positions: Array, cell_of: Array, block_of: Array) -> tuple[Array, Array]:
    """Return which cells are occupied, and some particles' distances to their nearest neighbours.

    Those are measured within the blocks that `block_of` numbers, per cell.
    """
    occupied = np.zeros(grid.size, bool)
    most = 10 * _BLOCK * _SAMPLED_BLOCKS  # All pairs of these are compared, so they must be few.

    def find(start: int, stop: int) -> Array:
        listed = np.empty(most + 1, np.int32)
        return listed[: _members(start, stop, cell_of, block_of, occupied, listed)]

    members = np.concatenate(in_threads(find, len(cell_of), grain=1_000_000))
    if not 1 < len(members) <= most:
        return occupied, np.empty(0)
    blocks = block_of[cell_of[members]]
    order = np.argsort(blocks, kind="stable")
    points = grid.wrap(positions, members[order])
    points[:, grid.box.dimensions :] = 0
    squares = np.full(len(points), np.inf)
    _nearest_squares(points, blocks[order], squares)
    return occupied, np.sqrt(squares)


@kernel
def _members(
    start: int, stop: int, cell_of: Array, block_of: Array, occupied: Array, listed: Array
) -> int:
    """Mark the occupied cells, and list as many particles of the numbered blocks as fit."""
    count = 0
    for particle in range(start, stop):
        cell = np.uint32(cell_of[np.uint64(particle)])
        occupied[cell] = True
        if block_of[cell] and count < len(listed):
            listed[count] = particle
            count += 1
    return count


@kernel
def _nearest_squares(points: Array, blocks: Array, squares: Array) -> None:
    """Find the squared distance to the nearest point of the same block; `blocks` is sorted."""
    for a in range(len(points)):
        b = a + 1
        while b < len(points) and blocks[b] == blocks[a]:
            square = 0.0
            for axis in range(3):
                square += (points[a, axis] - points[b, axis]) ** 2
            squares[a], squares[b] = min(squares[a], square), min(squares[b], square)
            b += 1


_NEIGHBORS = 30
"""A particle's local density is taken over this many neighbours."""
_FIRST_SHELL = 8
"""In a speck, the local density is taken over this many neighbours."""
_OFF_CENTER = 0.12
"""A particle is inside if its neighbours' centre is within this share of their radius from it."""
_FEWEST_INSIDE = 10
"""This many particles have to be inside a fragment for a median."""
_SPREAD = 1.15
"""The ratio of the quartiles of the local density: about 1.08 in dense matter, 1.3 in a gas."""
_MISSING = 1.25
"""If the IDs span this many times the particles present, the input is part of a larger system."""
_HARD_CORE = 0.85
"""Among atoms, the closest tenth of the pairs is at least this share as far apart as the next."""


def whole_count(identifiers: Array | None) -> int:
    """Return the highest ID if the IDs show that many particles are missing, and else 0."""
    if identifiers is None or len(identifiers) < 2:
        return 0
    sample = identifiers[:: len(identifiers) // 1000 + 1]
    if int(sample.max()) - int(sample.min()) <= _MISSING * len(identifiers):
        return 0
    return int(identifiers.max())


def look_around(points: Array, observers: Array) -> LocalDensity:
    """Measure the density around the rows `observers` of `points`, shape (n, dimensions)."""
    from scipy.spatial import KDTree  # SciPy takes a while to load, and a bulk never comes here.

    count = min(_NEIGHBORS, len(points) - 1)
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    distances, neighbors = tree.query(points[observers], range(2, count + 2))
    offsets = points[neighbors].mean(axis=1) - points[observers]
    is_inside = np.linalg.norm(offsets, axis=1) < _OFF_CENTER * distances[:, -1]

    first_shells = _densities(distances[:, :_FIRST_SHELL], points.shape[1])
    tightest = float(np.quantile(first_shells, 0.95))

    inside = 0.0
    if count == _NEIGHBORS and np.count_nonzero(is_inside) >= _FEWEST_INSIDE:
        densities = _densities(distances[is_inside], points.shape[1])
        lower, median, upper = np.quantile(densities, [0.25, 0.5, 0.75])
        # A speck amid other specks has neighbours on all sides too, but far beyond its first shell.
        if upper < _SPREAD * lower and median > tightest / 2:
            inside = float(median)
    return LocalDensity(inside, tightest, distances[:, 0])


def _densities(distances: Array, dimensions: int) -> Array:
    """Divide the particles by the volume, summed over the balls that reach each neighbour."""
    unit_ball = np.pi if dimensions == 2 else 4 / 3 * np.pi
    enclosed = np.arange(distances.shape[1]) + 1.5  # The particle itself, and half of the last.
    volumes = unit_ball * (distances**dimensions).sum(axis=1)
    return enclosed.sum() / np.where(volumes > 0, volumes, np.inf)
