"""The result of a clustering, and how components become numbered clusters."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_values
from ..compiled import kernel, take
from ..geometry.box import Box
from ..geometry.contacts import Groups
from ..geometry.shapes import Shapes, Unwrapped, measure_shapes
from ..geometry.unionfind import Links
from .sites import Sites


@dataclass(frozen=True)
class Clustering:
    """Which particle is in which cluster.

    Attributes
    ----------
    labels : ndarray, shape (n,)
        0 for the largest cluster, 1 for the next, and -1 for none. Clusters of equal size are
        ordered by where they lie, so the order of the particles does not matter.
    sizes : ndarray, shape (k,)
        The number of particles in each cluster.
    details : dict
        What the run used and met: ``undefined_count`` and, from the grid method, ``cell_size``,
        ``contact_distance``, ``iterations`` and ``converged``.
    """

    labels: Array
    sizes: Array
    _box: Box = field(repr=False)
    _unwrap: Callable[[], Unwrapped] = field(repr=False)
    details: dict[str, float] = field(default_factory=dict)

    def shapes(self, masses: ArrayLike | None = None) -> Shapes:
        """Measure each cluster's centre and gyration, weighting particles by their `masses`."""
        weights = None if masses is None else as_values(masses, len(self.labels))
        return measure_shapes(self._unwrap(), self.labels, len(self.sizes), self._box, weights)


def spread_over(clustering: Clustering, particles: Array, count: int) -> Clustering:
    """Return a clustering of some `particles` as one of all `count`."""
    labels = np.full(count, -1, np.int32)
    _put(labels, particles, clustering.labels)

    def unwrap() -> Unwrapped:
        unwrapped = clustering._unwrap()
        return replace(unwrapped, particles=particles[unwrapped.particles])

    return replace(clustering, labels=labels, _unwrap=unwrap)


def number_groups(groups: Groups, sites: Sites, min_size: int) -> Clustering:
    """Make a cluster of each group that has `min_size` or more of the sites."""
    links, members, points = groups.links, groups.cells.order, groups.cells.points
    edges = groups.cells.grid.box.vectors
    slot_labels, sizes = number_by_size(groups.roots, groups.cells.ranks, min_size)
    labels = np.full(len(sites.values), -1, np.int32)
    _put(labels, members, slot_labels)

    def unwrap() -> Unwrapped:
        slots = np.flatnonzero(slot_labels >= 0).astype(np.int32)
        return place(links, slot_labels, edges, take(members, slots), slots, take(points, slots))

    return Clustering(labels, sizes, sites.box, unwrap)


def place(
    links: Links, node_labels: Array, edges: Array, particles: Array, nodes: Array, wrapped: Array
) -> Unwrapped:
    """Move each of `particles` from its `wrapped` position into the image of its node."""
    row_of, images, loops = links.images()
    loops = loops[node_labels[loops[:, 0]] >= 0]
    positions = wrapped + take(images @ edges, take(row_of, nodes.astype(np.int32, copy=False)))
    return Unwrapped(particles, positions, node_labels[loops[:, 0]], loops[:, 1:] @ edges)


def number_by_size(
    roots: Array, ranks: Array, min_size: int, weights: Array | None = None
) -> tuple[Array, Array]:
    """Return each node's cluster and each cluster's size, largest first.

    Parameters
    ----------
    roots : ndarray, shape (nodes,)
        A node that stands for each node's component, or -1 for none.
    ranks : ndarray, shape (nodes,)
        Among components of one size, the one with the lowest rank comes first.
    weights : ndarray, shape (nodes,), optional
        The number of particles in each node, if not one.
    """
    totals, lowest = _tally(roots, ranks, np.empty(0, np.int64) if weights is None else weights)
    kept = np.flatnonzero(totals >= max(min_size, 1))
    kept = kept[np.lexsort((lowest[kept], -totals[kept]))]
    numbers = np.full(len(roots) + 1, -1, np.int32)
    numbers[kept] = np.arange(len(kept))
    return take(numbers, roots), totals[kept].astype(np.int64)


@kernel
def _put(array: Array, indices: Array, items: Array) -> None:
    for n in range(len(indices)):
        array[np.uint32(indices[n])] = items[n]


@kernel
def _tally(roots: Array, ranks: Array, weights: Array) -> tuple[Array, Array]:
    totals, lowest = np.zeros(len(roots), np.int32), np.empty(len(roots))
    node = 0
    while node < len(roots):  # By runs of one root, which keeps the sums in registers.
        root, total, rank = roots[node], 0, ranks[node]
        while node < len(roots) and roots[node] == root:
            total += weights[node] if len(weights) else 1
            rank = min(rank, ranks[node])
            node += 1
        if root >= 0:
            lowest[root] = min(lowest[root], rank) if totals[root] else rank
            totals[root] += total
    return totals, lowest
