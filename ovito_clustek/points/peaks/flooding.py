"""Growing the peaks of the counts downhill. Those that prove to be seeds never merge.

Where two regions first meet is their saddle. The lower one is a seed if

- its peak and its mean stand above the saddle by more than counting noise, and
- the saddle is a valley: lower than the region's mean by a factor that grows with how far both
  stretch towards it. Round blobs are told apart by a slight dip, but a ridge only by a gap.
"""

import numpy as np

from ...geometry.lattice import Lattice, coordinates, faces
from ...geometry.unionfind import find
from ...runtime.arrays import Array
from ...runtime.compiled import as_index, inlined, kernel
from .scatter import Scatter

_DEVIATIONS = 3.5
"""Twice the root of a count has a standard deviation of 1. Chance seldom gives this much more."""
_OF_THE_MEAN = 0.36
"""A blob's mean is 0.4 to 0.5 of the way from its saddle to its peak. A wide plain has a high peak
by chance, but not such a mean."""
_SHALLOWEST, _DEEPEST = 0.85, 0.3
"""A valley's height over the region's mean. The grid's own ripples are shallower than the first,
and a chance dip in a well-sampled ridge is shallower than the second."""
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
