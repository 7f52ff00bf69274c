"""The one numbering of clusters: from 0 for the largest, and -1 for none."""

import numpy as np

from ..geometry.cell_list import CellList
from ..runtime.arrays import Array
from ..runtime.compiled import kernel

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
