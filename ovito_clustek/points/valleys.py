"""Telling a border between two clusters from a cut through one.

Silhouette and Davies-Bouldin both favour round clusters, so the score alone would chop a ring into
arcs. A true border runs along a valley of the density, which nearest neighbours estimate
independently of any grid.
"""

import numpy as np
from scipy.spatial import KDTree

from ..runtime.arrays import Array

NEIGHBORS = 20
VALLEY = 0.8
"""A border is a cut if its density reaches this share of the smaller cluster's mean density."""


class Valleys:
    """The density at some points, and the links from each point to its nearest neighbours."""

    def __init__(self, points: Array) -> None:
        self._points, count = points, min(NEIGHBORS, len(points) // 8)
        self._ends = np.empty((2, 0), int)
        if count >= 2:
            distances, neighbors = KDTree(points).query(points, range(2, count + 2))
            volumes = (distances ** points.shape[1]).mean(axis=1)
            self._density = 1 / np.maximum(volumes, 1e-9 * volumes.max() or 1)
            self._ends = np.array([np.repeat(np.arange(len(points)), count), neighbors.ravel()])

    def share_cut_off(self, labels: Array) -> float:
        """Return the share of the labelled points whose cluster is a cut-off part of a larger."""
        labelled = labels >= 0
        if not self._ends.size or not labelled.any():
            return 0.0
        _, cluster_of, sizes = np.unique(labels[labelled], return_inverse=True, return_counts=True)
        nearest = np.empty(len(labels), int)  # An unlabelled gap must not hide a cut.
        nearest[labelled] = cluster_of
        nearest[~labelled] = cluster_of[
            KDTree(self._points[labelled]).query(self._points[~labelled])[1]
        ]
        crossing = self._ends[:, nearest[self._ends[0]] != nearest[self._ends[1]]]
        first, second = nearest[crossing]
        smaller, passes = (
            np.where(sizes[first] < sizes[second], first, second),
            np.zeros(len(sizes)),
        )
        np.maximum.at(passes, smaller, self._density[crossing].min(axis=0))
        means = np.bincount(cluster_of, self._density[labelled]) / sizes
        return float(sizes[passes > VALLEY * means].sum() / sizes.sum())
