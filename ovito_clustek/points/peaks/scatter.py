"""How much the counts scatter by chance, and whether clusters stand on a background."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_cdt
from scipy.spatial import KDTree

from ...runtime.arrays import Array

_NEIGHBORS, _PROBES = 16, 4000
_OF_RANDOM_POINTS = 0.426
"""What `_unevenness` gives for a Poisson process, in any dimension."""
_LEAST_SCATTER = 0.4
"""Even a lattice has ragged edges."""
_SPARSE = 0.2
"""Of the typical point's count. Below it lie the clusters' rims, and any background."""
_FEWEST_IN_BACKGROUND, _LEVEL = 5, 0.6
"""What the cells furthest from any cluster hold: points, and a share of the others' density."""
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
