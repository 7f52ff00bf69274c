"""Numbering clusters by size, and relating two labellings by the particles that they share."""

import numpy as np

from ..core import Array
from ..geometry.cell_list import CellList
from ..kernels import kernel

_SLANT = [1, 1e-3 * np.pi, 1e-6 * np.e]
"""A direction in the box along which no two sites of a lattice lie equally far."""


def number_by_size(
    sizes: Array, min_size: int = 1, ties: Array | None = None
) -> tuple[Array, Array]:
    """Return each group's cluster, with a last -1 for the label -1, and each cluster's size.

    Groups under `min_size` get -1. Equal ones are ordered by `ties`, or else keep their order.
    """
    kept = np.flatnonzero(sizes >= max(min_size, 1))
    kept = kept[np.lexsort((kept if ties is None else ties[kept], -sizes[kept]))]
    numbers = np.full(len(sizes) + 1, -1, np.int32)
    numbers[kept] = np.arange(len(kept))
    return numbers, sizes[kept]


def number_components(
    components: Array, min_size: int, weights: Array | None = None, cells: CellList | None = None
) -> tuple[Array, Array]:
    """Count the particles in each component of a graph, and call `number_by_size`.

    Parameters
    ----------
    components : ndarray, shape (nodes,)
        Each node's component, or -1 for none. Of equal ones, that with the first node comes first.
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
        points, slant = cells.points, cells.grid.box.inverse @ _SLANT
    _tally(components, weights, points, tuple(slant.tolist()), totals, lowest)
    return number_by_size(totals, min_size, lowest)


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
            n, place = np.uint64(node), float(node)
            total += weights[n] if len(weights) else 1
            if points.shape[1]:
                place = points[0, n] * slant[0] + points[1, n] * slant[1] + points[2, n] * slant[2]
            rank, node = place if place < rank else rank, node + 1
        if component >= 0 and total:
            totals[component] += total
            lowest[component] = min(lowest[component], rank)


def shared_counts(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Return each pair of labels, both 0 or more, that particles carry, and how many do."""
    both = (first >= 0) & (second >= 0)
    if not both.any():
        return (np.empty(0, np.int64),) * 3
    width = int(second.max()) + 1
    keys = first[both].astype(np.int64) * width + second[both]
    if keys.max() < 4 * len(keys):  # Counting is quicker than sorting, if the pairs are few.
        counts = np.bincount(keys)
        keys, counts = np.flatnonzero(counts), counts[counts > 0]
    else:
        keys, counts = np.unique(keys, return_counts=True)
    return keys // width, keys % width, counts


def is_best(owners: Array, *scores: Array) -> Array:
    """Mark, for each owner, its row with the highest scores. The first of equal rows wins."""
    order = np.lexsort((*(-score for score in reversed(scores)), owners))
    best = np.zeros(len(owners), bool)
    best[order[np.diff(owners[order], prepend=-1) != 0]] = True
    return best


def is_main_link(first: Array, second: Array, shared: Array) -> Array:
    """Mark the pairs in which either cluster is the other's main partner.

    That keeps merges and splits, and drops two neighbours that merely trade some particles.
    """
    return is_best(first, shared) | is_best(second, shared)


def compacted(labels: Array, min_size: int = 1) -> tuple[Array, Array, Array]:
    """Renumber the clusters of `min_size` or more from 0, and label all else -1.

    Returns the new labels, and for each new number its old label and its size.
    """
    clustered = np.flatnonzero(labels >= 0)
    names, inverse, sizes = np.unique(labels[clustered], return_inverse=True, return_counts=True)
    kept = sizes >= min_size
    result = np.full(len(labels), -1, np.int64)
    result[clustered] = np.where(kept, np.cumsum(kept) - 1, -1)[inverse]
    return result, names[kept], sizes[kept]
