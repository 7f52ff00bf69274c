"""Union-find, and what links across periodic boundaries mean for a connected component.

Linking kernels join nodes directly only inside the box and inside their thread's share of it.
Every other link is kept as a *seam*, a row (node, other node, image of the other node), and
applied afterwards. Threads thus never share a write, and images cost nothing until asked for.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import Array
from ..kernels import as_index, in_threads, inlined, kernel
from .cell_steps import Triple


@dataclass(frozen=True)
class Links:
    """A forest in which no node comes before its parent, and the seams, shape (n, 5), in it."""

    parent: Array
    seams: Array

    def components(self) -> Array:
        """Return each node's component. They are numbered from 0, by their first nodes."""
        numbers = self.parent.copy()
        _number_trees(numbers, self.seams)
        return numbers

    def images(self) -> tuple[Array, Array, Array]:
        """Place every component in one piece.

        Returns
        -------
        row_of : ndarray, shape (nodes,)
            Each node's row in `images`.
        images : ndarray, shape (m, 3)
            The periodic image that keeps a node next to those it is linked to.
        loops : ndarray, shape (n, 4)
            Rows (node, image): that node's component reaches this image of itself.
        """
        trees = Links(self.parent, self.seams[:0]).components()
        sewn, row_of = np.unique(trees[self.seams[:, :2]]), np.zeros(len(trees), np.int32)
        row_of[sewn] = 1 + np.arange(len(sewn))
        row_of = row_of.take(trees)
        seams = np.column_stack([row_of[self.seams[:, :2]], self.seams[:, 2:]])
        image = np.zeros((len(sewn) + 1, 3), np.int64)
        both_ways = np.concatenate([seams, seams[:, [1, 0, 2, 3, 4]] * [1, 1, -1, -1, -1]])
        both_ways = both_ways[np.argsort(both_ways[:, 0])]
        first_seam = np.searchsorted(both_ways[:, 0], np.arange(len(image) + 1))
        seen, queue = np.zeros((2, len(image)), np.int64)
        _walk(both_ways, first_seam, seen, queue, image)
        mismatch = image[seams[:, 0]] + seams[:, 2:] - image[seams[:, 1]]
        return row_of, image, np.column_stack([self.seams[:, 0], mismatch])[mismatch.any(axis=1)]


def components_of(pairs: Array, count: int) -> Array:
    """Number the connected components of `count` nodes, given the pairs that are linked."""
    return Links(
        np.arange(count, dtype=np.int32), np.ascontiguousarray(pairs, np.int32)
    ).components()


@inlined
def find(parent: Array, node: int) -> int:
    """Return the root of a node's tree, halving the path to it."""
    while parent[np.uint32(node)] != node:  # Unsigned indices spare the check for negative ones.
        above = parent[np.uint32(parent[np.uint32(node)])]
        parent[np.uint32(node)] = above
        node = above
    return node


@inlined
def union(parent: Array, a: int, b: int) -> None:
    """Join two trees under the lower root."""
    a, b = find(parent, a), find(parent, b)
    parent[np.uint32(a if a > b else b)] = b if a > b else a


@inlined
def add_seam(seams: Array, count: int, a: int, b: int, image: Triple) -> int:
    """Write row `count` of `seams` if there is room, and return the new count either way."""
    if count < len(seams):
        seams[count, 0], seams[count, 1] = a, b
        seams[count, 2], seams[count, 3], seams[count, 4] = image
    return count + 1


def link_in_threads(link: Callable[..., int], parent: Array, *arguments: Any) -> Links:
    """Run `link(start, stop, parent, seams, *arguments)`, which returns its count of seams."""

    def run(start: int, stop: int) -> Array:
        seams = np.empty((int(16 * (stop - start) ** (2 / 3)) + 1000, 5), np.int32)
        while (count := link(start, stop, parent, seams, *arguments)) > len(seams):
            seams = np.empty((count, 5), np.int32)
        return seams[:count]

    return Links(parent, np.concatenate(in_threads(run, len(parent), grain=50_000)))


@kernel
def _number_trees(parent: Array, seams: Array) -> None:
    """Apply the seams, then replace each node's parent by the number of its tree."""
    for row in range(len(seams)):
        union(parent, as_index(seams[row, 0]), as_index(seams[row, 1]))
    count = 0
    for node in range(len(parent)):
        above = parent[np.uint32(node)]
        parent[np.uint32(node)] = count if above == node else parent[np.uint32(above)]
        count += above == node


@kernel
def _walk(seams: Array, first_seam: Array, seen: Array, queue: Array, image: Array) -> None:
    """Give each piece its image, walking outwards along the seams sorted by their first node."""
    head = tail = 0
    for origin in range(len(image)):
        if not seen[origin]:
            seen[origin], queue[tail], tail = True, origin, tail + 1
        while head < tail:
            piece, head = queue[head], head + 1
            for row in range(first_seam[piece], first_seam[piece + 1]):
                other = seams[row, 1]
                if not seen[other]:
                    seen[other], queue[tail], tail = True, other, tail + 1
                    for axis in range(3):
                        image[other, axis] = image[piece, axis] + seams[row, 2 + axis]
