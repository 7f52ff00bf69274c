"""The density of a material of which the input holds only fragments, such as the solid atoms.

Blocks of space then hold mostly vacuum. Two other things still show the density: particles deep
enough in a fragment to have neighbours on all sides, and the highest ID, which tells how many
particles the whole system has.
"""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Array

_NEIGHBORS, _FIRST_SHELL = 30, 8
_OFF_CENTER = 0.12
"""A particle is inside if its neighbours' centre is within this share of their radius from it."""
_FEWEST_INSIDE = 10
_SPREAD = 1.15
"""The ratio of the quartiles of the local density: about 1.08 in dense matter, 1.3 in a gas."""
_MISSING = 1.25
"""If the IDs span this many times the particles present, the input is part of a larger system."""
_HARD_CORE = 0.85
"""Among atoms, the closest tenth of the pairs is at least this share as far apart as the next."""


@dataclass(frozen=True)
class LocalPacking:
    """What some particles see around them.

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


def whole_count(identifiers: Array | None) -> int:
    """Return the highest ID if the IDs show that many particles are missing, and else 0."""
    if identifiers is None or len(identifiers) < 2:
        return 0
    sample = identifiers[:: len(identifiers) // 1000 + 1]
    if int(sample.max()) - int(sample.min()) <= _MISSING * len(identifiers):
        return 0
    return int(identifiers.max())


def look_around(points: Array, observers: Array) -> LocalPacking:
    """Measure around the rows `observers` of two or more `points`, shape (n, dimensions)."""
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
    return LocalPacking(inside, tightest, distances[:, 0])


def _densities(distances: Array, dimensions: int) -> Array:
    """Divide the particles by the volume, summed over the balls that reach each neighbour."""
    unit_ball = np.pi if dimensions == 2 else 4 / 3 * np.pi
    enclosed = np.arange(distances.shape[1]) + 1.5  # The particle itself, and half of the last.
    volumes = unit_ball * (distances**dimensions).sum(axis=1)
    return enclosed.sum() / np.where(volumes > 0, volumes, np.inf)
