"""The first guess at a cell size (section 2.1 of the paper)."""

import numpy as np
from scipy.spatial import KDTree

from ..geometry.box import Box
from ..runtime.arrays import Array

NEIGHBOR, SPACING_FACTOR, TARGET_OCCUPANCY = 5, 0.8, 2.5


def suggest_cell_size(points: Array, box: Box, sample: Array) -> float:
    """Return the median of three estimates, leaving out any that repeated values make zero.

    They are the spacing of the fifth-nearest neighbours (of the points `sample`), the size that
    gives 2.5 points a cell, and the Freedman-Diaconis bin width.
    """
    d, count = box.dimensions, len(points)
    points = points[:, :d]
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    spacing = np.median(tree.query(points[sample], [min(NEIGHBOR + 1, count)])[0])
    by_occupancy = (box.volume / max(1, count // TARGET_OCCUPANCY)) ** (1 / d)
    quartiles = np.percentile(points, [25, 75], axis=0)
    widths = 2 * (quartiles[1] - quartiles[0]) / count ** (1 / 3)
    estimates = [SPACING_FACTOR * spacing, by_occupancy, widths.prod() ** (1 / d)]
    return float(np.median([size for size in estimates if size > 0]))


def coarsening(count: int, dimensions: int) -> float:
    """Return how much wider than suggested the cells for `count` bare points should be.

    The suggestion keeps a few points in a cell, which suits about a thousand points. With more,
    counting noise would shatter the clusters: the best histogram bin shrinks only as
    n^(-1 / (d + 2)), and the spacing as n^(-1 / d).
    """
    return max(count / 1000, 1.0) ** (1 / dimensions - 1 / (dimensions + 2))
