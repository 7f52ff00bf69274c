"""The result of a clustering, and how components become numbered clusters."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.box import Box
from ..geometry.cell_list import CellList
from ..geometry.contacts import Groups
from ..geometry.shapes import Shapes, Unwrapped, measure_shapes
from ..geometry.unionfind import Links
from ..runtime.arrays import Array, as_values
from ..runtime.compiled import kernel
from ..runtime.indexing import put, take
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
        What the run used and met: ``undefined_count``; from the grid method ``cell_size``,
        ``contact_distance``, ``iterations`` and ``converged``; from the atom-based, ``cutoff``.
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


def contact_distance_of(clustering: Clustering) -> float:
    """Return the distance within which particles counted as touching, in either method."""
    return clustering.details.get("cutoff") or clustering.details["contact_distance"]


def spread_over(clustering: Clustering, particles: Array, count: int) -> Clustering:
    """Return a clustering of some `particles` as one of all `count`."""
    labels = np.full(count, -1, np.int32)
    put(labels, particles, clustering.labels)

    def unwrap() -> Unwrapped:
        unwrapped = clustering._unwrap()
        return replace(unwrapped, particles=particles[unwrapped.particles])

    return replace(clustering, labels=labels, _unwrap=unwrap)


def number_groups(groups: Groups, sites: Sites, min_size: int) -> Clustering:
    """Make a cluster of each group that has `min_size` or more sites. `groups` is used up."""
    links, cells = groups.links, groups.cells
    numbers, sizes = number_by_size(groups.group_of, min_size, cells=cells)
    slot_labels = take(numbers, groups.group_of, out=groups.group_of)
    labels = np.full(len(sites.values), -1, np.int32)
    put(labels, cells.order, slot_labels)

    def unwrap() -> Unwrapped:
        slots = np.flatnonzero(slot_labels >= 0).astype(np.int32)
        members, wrapped = take(cells.order, slots), cells.points.T[slots]
        return place(links, slot_labels, cells.grid.box.vectors, members, slots, wrapped)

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
    components: Array, min_size: int, weights: Array | None = None, cells: CellList | None = None
) -> tuple[Array, Array]:
    """Return each component's cluster, with a last -1 for none, and each cluster's size.

    The largest comes first, and among equals the one with the first node.

    Parameters
    ----------
    components : ndarray, shape (nodes,)
        Each node's component, or -1 for none.
    weights : ndarray, shape (nodes,), optional
        The number of particles in each node, if not one.
    cells : CellList, optional
        The nodes are its slots. Ties are then broken by where they lie, which is alike in any
        particle order, unit or rotation.
    """
    count = int(components.max(initial=-1)) + 1
    totals, lowest = np.zeros(count, np.int64), np.full(count, np.inf)
    weights = np.empty(0, np.int64) if weights is None else weights
    points, slant = np.empty((3, 0)), np.zeros(3)
    if cells:
        points, slant = cells.points, cells.grid.box.inverse @ [1, 1e-3 * np.pi, 1e-6 * np.e]
    _tally(components, weights, points, tuple(slant.tolist()), totals, lowest)
    kept = np.flatnonzero(totals >= max(min_size, 1))
    kept = kept[np.lexsort((lowest[kept], -totals[kept]))]
    numbers = np.full(count + 1, -1, np.int32)
    numbers[kept] = np.arange(len(kept))
    return numbers, totals[kept]


@kernel
def _tally(
    components: Array,
    weights: Array,
    points: Array,
    slant: tuple[float, ...],
    totals: Array,
    lowest: Array,
) -> None:
    node = 0
    while node < len(components):  # By runs of one component, which keeps the sums in registers.
        component, total, rank = components[node], 0, np.inf
        while node < len(components) and components[np.uint64(node)] == component:
            n, own = np.uint64(node), float(node)
            total += weights[n] if len(weights) else 1
            if points.shape[1]:
                own = points[0, n] * slant[0] + points[1, n] * slant[1] + points[2, n] * slant[2]
            rank, node = own if own < rank else rank, node + 1
        if component >= 0 and total:
            totals[component] += total
            lowest[component] = min(lowest[component], rank)
