"""Averaging orientations on a grid. A *patch* is the sites of one cluster in one cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.cell_list import search_grid
from ...geometry.lattice import Lattice, cell_at, coordinates, forward_offsets
from ...runtime.arrays import Array
from ...runtime.compiled import as_index, kernel
from ..sites import Sites

_FORWARD = forward_offsets((1, 1, 1))[1:]
FORWARD_FACES, FACES = slice(0, 6, 2), slice(0, 6)
"""Columns of `Patches.neighbors`."""


@dataclass(frozen=True)
class Patches:
    """The p patches that m sites make up.

    Attributes
    ----------
    of_site : ndarray, shape (m,)
    cells, clusters, counts : ndarray, shape (p,)
        Each patch's cell and cluster, and its number of sites.
    sums : ndarray, shape (p, parts)
        The sum of their orientations.
    crystallinity : ndarray, shape (p,)
        The sum of their values.
    neighbors : ndarray, shape (p, 26)
        The cluster's patches in the cells around. Where it has none, the patch stands in itself.
    """

    of_site: Array
    cells: Array
    clusters: Array
    counts: Array
    sums: Array
    crystallinity: Array
    neighbors: Array

    @classmethod
    def of(cls, sites: Sites, width: float, labels: Array, orientations: Array) -> "Patches":
        """Sort sites with the clusters `labels` into cells of at least `width`."""
        positions = sites.positions
        grid = search_grid(positions, sites.box, width)
        first = np.full(grid.size, -1, np.int32)
        of_site, following, cells, clusters = (np.empty(len(labels), np.int32) for _ in range(4))
        count = _list(grid.locate(positions), labels, first, following, cells, clusters, of_site)
        neighbors = np.repeat(np.arange(count, dtype=np.int32)[:, None], 26, axis=1)
        _find_neighbors(grid.lattice, _FORWARD, first, following, cells, clusters, neighbors)
        sums = summed(orientations, of_site, count)
        cells, clusters = cells[:count].copy(), clusters[:count].copy()
        clipped = np.minimum(sites.values, 1, dtype=np.float32)
        values = summed(clipped[:, None], of_site, count)[:, 0]
        return cls(of_site, cells, clusters, np.bincount(of_site), sums, values, neighbors)

    @cached_property
    def volumes(self) -> Array:
        """Each patch's size, as a share of a full cell."""
        return self.counts * (self.counts.sum() / (self.counts @ self.counts))

    @cached_property
    def face_pairs(self) -> Array:
        """The patches that share a face, shape (n, 2)."""
        ahead = self.neighbors[:, FORWARD_FACES]
        is_pair = ahead != np.arange(len(ahead))[:, None]
        return np.column_stack([np.nonzero(is_pair)[0], ahead[is_pair]]).astype(np.int32)


def summed(rows: Array, groups: Array, count: int) -> Array:
    """Return the sum of the rows in each of `count` groups."""
    sums = np.zeros((count, rows.shape[1]), np.float32)
    _add(rows, groups.astype(np.int32, copy=False), sums)
    return sums


@kernel
def _add(rows: Array, groups: Array, sums: Array) -> None:
    for n in range(len(groups)):
        for part in range(rows.shape[1]):
            sums[np.uint32(groups[n]), part] += rows[n, part]


@kernel
def _list(
    cell_of: Array,
    labels: Array,
    first: Array,
    following: Array,
    cells: Array,
    clusters: Array,
    of_site: Array,
) -> int:
    """Number the patches, and return how many. Those of a cell are `first` and its `following`."""
    count = 0
    for site in range(len(labels)):
        cell = cell_of[site]
        patch = first[cell]
        while patch >= 0 and clusters[patch] != labels[site]:
            patch = following[patch]
        if patch < 0:
            cells[count], clusters[count], following[count] = cell, labels[site], first[cell]
            first[cell], count = count, count + 1
        of_site[site] = patch if patch >= 0 else count - 1
    return count


@kernel
def _find_neighbors(
    lattice: Lattice,
    steps: Array,
    first: Array,
    following: Array,
    cells: Array,
    clusters: Array,
    neighbors: Array,
) -> None:
    for patch in range(len(neighbors)):
        i, j, k = coordinates(as_index(cells[patch]), lattice)
        for n in range(len(steps)):
            cell = cell_at(i + steps[n, 0], j + steps[n, 1], k + steps[n, 2], lattice)[0]
            other = first[cell] if cell >= 0 else -1
            while other >= 0 and clusters[other] != clusters[patch]:
                other = following[other]
            if other >= 0:
                neighbors[patch, 2 * n], neighbors[other, 2 * n + 1] = other, patch
