"""Clustering bare points at one resolution: diffuse their counts, and grow the peaks downhill.

Where two regions first meet is their saddle. The lower one is a seed if

- its peak and its mean stand above the saddle by more than counting noise, and
- the saddle is a valley: lower than the region's mean by a factor that grows with how far both
  stretch towards it. Round blobs are told apart by a slight dip, but a ridge only by a gap.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_cdt, gaussian_filter
from scipy.spatial import KDTree

from ..core import Array
from ..geometry.cell_steps import Lattice, coordinates, faces
from ..geometry.union_find import find
from ..kernels import as_index, inlined, kernel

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


_NEIGHBORS = 16
"""The scatter of the points is judged by this many neighbours."""
_PROBES = 4000
"""The scatter is judged at this many points."""
_OF_RANDOM_POINTS = 0.426
"""What `_unevenness` gives for a Poisson process, in any dimension."""
_LEAST_SCATTER = 0.4
"""Even a lattice has ragged edges."""
_SPARSE = 0.2
"""Of the typical point's count. Below it lie the clusters' rims, and any background."""
_FEWEST_IN_BACKGROUND = 5
"""There is a background if the cells furthest from any cluster hold this many points."""
_LEVEL = 0.6
"""A background has at least this share of the density of the sparse cells near the clusters."""
_REPEATED = 1.1
"""With more copies of the mean point than this, the points are repeated or rounded."""
_LEAST_SPARSE = 0.25
"""If a smaller share of the cells is sparse, there is no room for a background."""


@dataclass(frozen=True)
class Scatter:
    """The standard deviation of a count, as a `share` of that of random points.

    Repeated points are one observation, so a count is worth less by its mean number of `copies`.
    Points that merely coincide, because they were rounded to a `step`, each count.
    """

    share: float
    copies: float = 1.0
    step: float = 0.0

    @classmethod
    def of(cls, points: Array) -> "Scatter":
        """Measure it. Points that were placed by hand or on a lattice scatter less."""
        points = points[np.lexsort(points.T)]
        firsts = np.flatnonzero(np.append(True, np.diff(points, axis=0).any(axis=1)))
        repeats = np.diff(firsts, append=len(points))
        copies = float((repeats**2).sum() / len(points))
        if copies > _REPEATED and len(firsts) > 1:
            axes = [values for values in map(np.unique, points.T) if len(values) > 1]
            if max(map(len, axes)) < len(firsts) / 2:
                step = max(np.median(np.diff(values)) for values in axes)
                return cls(1.0, float(np.gcd.reduce(repeats)), float(step))
        if copies > _REPEATED or len(firsts) < 3 * _NEIGHBORS:
            return cls(1.0, copies)
        probes = points[firsts[:: len(firsts) // _PROBES + 1]]
        distances = KDTree(points[firsts]).query(probes, _NEIGHBORS + 1)[0][:, 1:]
        at_most = _unevenness(distances) / _OF_RANDOM_POINTS * (1 + 2 / np.sqrt(len(probes)))
        # On jittered lattices, a count's scatter falls as the square of this.
        return cls(float(np.clip(at_most**2, _LEAST_SCATTER, 1)), copies)


def _unevenness(distances: Array) -> float:
    """Return the relative spread of how much further the far neighbours are than the near ones."""
    logs = np.log(distances.clip(1e-300))
    low, middle, high = np.quantile(logs[:, 8:].mean(1) - logs[:, :4].mean(1), [0.25, 0.5, 0.75])
    return float((high - low) / middle)


def background_limit(counts: Array, points: Array, typical: float) -> float:
    """Return the count up to which a point is background, or 0 if there is none.

    `counts` and `points` are those of the cells in the points' box. A background fills the space
    between clusters evenly, while their rims fall away to nothing.
    """
    is_sparse = counts < _SPARSE * typical
    if not _LEAST_SPARSE < is_sparse.mean() < 1:
        return 0.0
    distances = distance_transform_cdt(is_sparse, "taxicab")
    far, farthest = (
        points[distances >= least] for least in np.quantile(distances[is_sparse], [0.4, 0.8])
    )
    if farthest.sum() < _FEWEST_IN_BACKGROUND or farthest.mean() < _LEVEL * far.mean():
        return 0.0
    level = far.mean() * counts.sum() / points.sum()
    # The terms: twice the background, a point's count of itself, and two standard deviations.
    limit = 2 * level + 2 ** (counts.ndim / 2) + 2 * np.sqrt(level)
    return float(min(limit, 2 * _SPARSE * typical))


_DEVIATIONS = 3.5
"""Twice the root of a count has a standard deviation of 1. Chance seldom gives this much more."""
_OF_THE_MEAN = 0.36
"""A blob's mean is 0.4 to 0.5 of the way from its saddle to its peak. A wide plain has a high peak
by chance, but not such a mean."""
_SHALLOWEST = 0.85
"""A valley is at most this share as high as the region's mean. The grid's ripples are shallower."""
_DEEPEST = 0.3
"""A valley this deep cuts even a long ridge. A chance dip in a well-sampled ridge is shallower."""
_LEAST_COUNT = 0.02
"""Growth ends here, three standard deviations from a lone point."""

# The columns of a region's sums. The last 16 are the moments of (1, i, j, k), weighted by count.
_PEAK, _IS_SEED, _POINTS, _ROOTS, _MOMENTS = range(5)


def grow_peaks(
    lattice: Lattice, counts: Array, cell_of: Array, scatter: Scatter, min_count: int
) -> Array:
    """Return each cell's seed, or -1. A seed has `min_count` points above its saddle."""
    cells = np.flatnonzero(counts > _LEAST_COUNT)
    cells = cells[np.argsort(-counts[cells], kind="stable")]
    region_of, parent = np.full(len(counts), -1, np.int32), np.arange(len(cells), dtype=np.int32)
    sums = np.zeros((len(cells), _MOMENTS + 16))  # Only the pages of real peaks are ever touched.
    height = _DEVIATIONS * np.sqrt(scatter.copies)
    points = np.bincount(cell_of, minlength=len(counts))
    rules = height * scatter.share, scatter.share, float(min_count)
    regions = _flood(lattice, cells, counts, points, rules, region_of, parent, sums)
    sums, parent = sums[:regions], parent[:regions]
    is_island = (2 * sums[:, _PEAK] >= height) & (sums[:, _POINTS] >= min_count)
    is_seed = (sums[:, _IS_SEED] > 0) | is_island
    return np.append(np.where(is_seed[parent], parent, -1), -1).astype(np.int32)[region_of]


@kernel
def _flood(
    lattice: Lattice,
    cells: Array,
    counts: Array,
    points: Array,
    rules: tuple[float, float, float],
    region_of: Array,
    parent: Array,
    sums: Array,
) -> int:
    """Take the `cells` from the highest down. Regions are numbered by the height of their peaks."""
    regions = 0
    for cell in cells:
        root, place, uphill = np.sqrt(counts[cell]), (1, *coordinates(cell, lattice)), cell
        for other in faces(cell, lattice):
            if region_of[other] >= 0 and (uphill == cell or counts[other] > counts[uphill]):
                uphill = other
        if uphill == cell:
            region_of[cell], sums[regions, _PEAK] = regions, root
            regions += 1
        else:
            region_of[cell] = region_of[uphill]
        for other in faces(cell, lattice):
            if region_of[other] >= 0:
                a, b = find(parent, region_of[cell]), find(parent, region_of[other])
                if a != b:
                    _meet(
                        as_index(min(a, b)), as_index(max(a, b)), root, place, rules, parent, sums
                    )
        of_region = sums[find(parent, region_of[cell])]
        of_region[_POINTS] += points[cell]
        of_region[_ROOTS] += points[cell] * root
        for n in range(16):
            of_region[_MOMENTS + n] += counts[cell] * place[n // 4] * place[n % 4]
    for region in range(regions):
        parent[region] = find(parent, region)
    return regions


@inlined
def _meet(
    high: int,
    low: int,
    saddle: float,
    place: tuple[int, ...],
    rules: tuple[float, float, float],
    parent: Array,
    sums: Array,
) -> None:
    """Make both regions seeds, or else join them. `saddle` is the root of its count."""
    least_height, scatter, min_count = rules
    upper, lower = sums[high], sums[low]
    stands_out = 2 * (lower[_PEAK] - saddle) >= least_height and lower[_POINTS] >= min_count
    mean = lower[_ROOTS] / max(lower[_POINTS], 1.0)
    if stands_out and 2 * (mean - saddle) >= _OF_THE_MEAN * least_height and not lower[_IS_SEED]:
        stretch = np.sqrt(_stretch(upper, place) * _stretch(lower, place))
        depth = scatter * (1 - min(max(1 / stretch, _DEEPEST), _SHALLOWEST))
        lower[_IS_SEED] = saddle**2 < (1 - depth) * mean**2
    if lower[_IS_SEED]:
        upper[_IS_SEED] = True
    else:
        parent[low] = high
        for n in range(_POINTS, len(upper)):
            upper[n] += lower[n]


@inlined
def _covariance(sums: Array, a: int, b: int) -> float:
    """Return it for two axes, from 1. A region of a few cells counts as round."""
    weight = sums[_MOMENTS]
    means = sums[_MOMENTS + a] * sums[_MOMENTS + b] / weight
    return (sums[_MOMENTS + 4 * a + b] - means) / weight + 0.8 * (a == b)


@inlined
def _stretch(sums: Array, place: tuple[int, ...]) -> float:
    """Return a region's extent towards a place, over its extent where it is thinnest."""
    along = length = 0.0
    for a in range(1, 4):
        first = place[a] - sums[_MOMENTS + a] / sums[_MOMENTS]
        length += first * first
        for b in range(1, 4):
            second = place[b] - sums[_MOMENTS + b] / sums[_MOMENTS]
            along += first * second * _covariance(sums, a, b)
    return np.sqrt(max(along / max(length, 1e-18) / _least_variance(sums), 1.0))


@inlined
def _least_variance(sums: Array) -> float:
    """Return the covariance's least eigenvalue, by Newton's method on its determinant."""
    xx, yy, zz = _covariance(sums, 1, 1), _covariance(sums, 2, 2), _covariance(sums, 3, 3)
    xy, xz, yz = _covariance(sums, 1, 2), _covariance(sums, 1, 3), _covariance(sums, 2, 3)
    if sums[_MOMENTS + 3] == 0:  # In 2D.
        return (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    trace, minors = xx + yy + zz, xx * yy + xx * zz + yy * zz - xy**2 - xz**2 - yz**2
    determinant = xx * (yy * zz - yz**2) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    least = 0.0
    for _ in range(12):
        rest = determinant - least * (minors - least * (trace - least))
        least += rest / (minors - least * (2 * trace - 3 * least))
    return least
