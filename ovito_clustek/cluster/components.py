"""Connected components of grid cells."""

import numpy as np

from ..geometry.grid import Grid
from ..geometry.lattice import Lattice, cell_at, coordinates, forward_offsets
from ..geometry.unionfind import Links, add_seam, link_in_threads, union
from ..runtime.arrays import Array
from ..runtime.compiled import as_index, kernel


def label_components(grid: Grid, mask: Array, connectivity: str) -> Array:
    """Give each connected region of `mask` a number of its own, and all other cells -1."""
    cells = np.flatnonzero(mask)
    links, labels = link_cells(grid, cells, np.zeros(len(cells), np.int32), connectivity)
    labels[cells] = links.components()
    return labels


def link_cells(grid: Grid, cells: Array, groups: Array, connectivity: str) -> tuple[Links, Array]:
    """Link those of `cells` that are adjacent and in the same group.

    Returns the links, whose nodes are places in `cells`, and every cell's node or -1.
    """
    offsets = forward_offsets((1, 1, 1))[slice(1, 4 if connectivity == "faces" else None)]
    parent = np.arange(len(cells), dtype=np.int32)
    node_of = np.full(grid.size, -1, np.int32)
    node_of[cells] = parent
    return link_in_threads(_link, parent, grid.lattice, cells, node_of, groups, offsets), node_of


@kernel
def _link(
    start: int,
    stop: int,
    parent: Array,
    seams: Array,
    lattice: Lattice,
    cells: Array,
    node_of: Array,
    groups: Array,
    offsets: Array,
) -> int:
    """Link each cell to those behind it. The faces, which are most of the work, come unrolled."""
    count = as_index(0)
    for node in range(start, stop):
        cell, group = cells[np.uint64(node)], groups[np.uint64(node)]
        i, j, k = coordinates(cell, lattice)
        inside = (i > 0) & (j > 0) & (k > 0) & (cell - lattice[1] * lattice[2] >= cells[start])
        if inside:
            for step in (1, lattice[2], lattice[1] * lattice[2]):
                other = as_index(node_of[np.uint64(cell - step)])
                if (
                    other >= 0
                    and groups[np.uint32(other)] == group
                    and parent[np.uint32(other)] != parent[np.uint64(node)]
                ):
                    union(parent, node, other)
        for n in range(3 * inside, len(offsets)):
            cell, image = cell_at(i - offsets[n, 0], j - offsets[n, 1], k - offsets[n, 2], lattice)
            other = as_index(node_of[cell]) if cell >= 0 else -1
            if other < 0 or groups[other] != group:
                continue
            if start <= other < stop and not (image[0] | image[1] | image[2]):
                union(parent, node, other)
            else:
                count = add_seam(seams, count, node, other, image)
    return count
