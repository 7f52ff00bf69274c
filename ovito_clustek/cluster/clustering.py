"""The result of a clustering, and how components become numbered clusters."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.box import Box
from ..geometry.cell_list import CellList
from ..geometry.contacts import Groups
from ..geometry.shapes import Shapes, Unwrapped, measure_shapes
from ..geometry.unionfind import Links
from ..runtime.arrays import Array, as_values
from ..runtime.indexing import put, take
from .numbering import number_components
from .sites import Sites


@dataclass(frozen=True)
class Clustering:
    """Which particle is in which cluster. It keeps none of the input's arrays, and can be pickled.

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
    # Few callers need the clusters in one piece, so this is a `partial` that works them out.
    _unwrap: Callable[[], Unwrapped] = field(repr=False)
    details: dict[str, float] = field(default_factory=dict)

    def shapes(self, masses: ArrayLike | None = None) -> Shapes:
        """Measure each cluster's centre and gyration, weighting particles by their `masses`."""
        weights = None if masses is None else as_values(masses, len(self.labels))
        return measure_shapes(self._unwrap(), self.labels, len(self.sizes), self._box, weights)


def contact_distance_of(clustering: Clustering) -> float:
    """Return the distance within which particles counted as touching, in either method."""
    return clustering.details.get("cutoff") or clustering.details["contact_distance"]


def without_shapes(clustering: Clustering) -> Clustering:
    """Return the labels and sizes alone, for clusters that will not be measured as they are."""
    return replace(clustering, _unwrap=_no_shapes)


def _no_shapes() -> Unwrapped:
    raise AssertionError("This clustering has given up its shapes.")


def spread_over(clustering: Clustering, particles: Array, count: int) -> Clustering:
    """Return a clustering of some `particles` as one of all `count`."""
    labels = np.full(count, -1, np.int32)
    put(labels, particles, clustering.labels)
    return replace(
        clustering, labels=labels, _unwrap=partial(_among, particles, clustering._unwrap)
    )


def _among(particles: Array, unwrap: Callable[[], Unwrapped]) -> Unwrapped:
    unwrapped = unwrap()
    return replace(unwrapped, particles=particles[unwrapped.particles])


def number_groups(groups: Groups, sites: Sites, min_size: int) -> Clustering:
    """Make a cluster of each group that has `min_size` or more sites. `groups` is used up."""
    links, cells = groups.links, groups.cells
    numbers, sizes = number_components(groups.group_of, min_size, cells=cells)
    slot_labels = take(numbers, groups.group_of, out=groups.group_of)
    labels = np.full(len(sites.values), -1, np.int32)
    put(labels, cells.order, slot_labels)
    return Clustering(labels, sizes, sites.box, partial(_unwrap_slots, links, cells, slot_labels))


def _unwrap_slots(links: Links, cells: CellList, slot_labels: Array) -> Unwrapped:
    slots = np.flatnonzero(slot_labels >= 0).astype(np.int32)
    members, wrapped = take(cells.order, slots), cells.points.T[slots]
    return place(links, slot_labels, cells.grid.box.vectors, members, slots, wrapped)


def place(
    links: Links, node_labels: Array, edges: Array, particles: Array, nodes: Array, wrapped: Array
) -> Unwrapped:
    """Move each of `particles` from its `wrapped` position into the image of its node."""
    row_of, images, loops = links.images()
    loops = loops[node_labels[loops[:, 0]] >= 0]
    positions = wrapped + take(images @ edges, take(row_of, nodes.astype(np.int32, copy=False)))
    return Unwrapped(particles, positions, node_labels[loops[:, 0]], loops[:, 1:] @ edges)
