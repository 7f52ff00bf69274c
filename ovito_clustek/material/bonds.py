"""Bonds as a graph, the walks over it that finding a backbone takes, and the bonds' lengths."""

from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..core.arrays import sampled
from ..geometry.box import distances_between
from ..geometry.union_find import components_of
from ..kernels import kernel
from .frame import Frame
from .sites import SiteMap

IN_A_CYCLE = np.iinfo(np.int32).max
"""The height of a particle that is never peeled off."""

_LARGEST_SMALL_RING = 8
"""In atoms. Such a ring is part of a monomer, and a larger one closes a chain."""


@dataclass(frozen=True)
class Graph:
    """Particle i is bonded to `partners[starts[i]:starts[i + 1]]`."""

    starts: Array
    partners: Array

    @classmethod
    def of(cls, bonds: Array, count: int) -> "Graph":
        """Build from pairs among `count` particles. A pair may stand twice, either way round."""
        a, b = bonds[bonds[:, 0] != bonds[:, 1]].astype(np.int64).T
        # A stable sort is quick on bonds that are nearly in order, as most are.
        keys = np.sort(np.concatenate([a << 32 | b, b << 32 | a]), kind="stable")
        keys = keys[np.diff(keys, prepend=-1) != 0]
        starts = np.cumsum(np.bincount((keys >> 32) + 1, minlength=count + 1), dtype=np.int32)
        return cls(starts, keys.astype(np.int32))

    @property
    def degrees(self) -> Array:
        """Each particle's number of bonds."""
        return np.diff(self.starts)

    @property
    def owners(self) -> Array:
        """The particle that each item of `partners` is a partner of."""
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), self.degrees)

    def among(self, is_kept: Array) -> "Graph":
        """Return the graph of the bonds between some particles."""
        return self._with(is_kept[self.owners] & is_kept[self.partners])

    def components(self) -> Array:
        """Return a number for each particle that those connected with it share."""
        return components_of(np.column_stack([self.owners, self.partners]), len(self.starts) - 1)

    def heights(self) -> Array:
        """Strip off the end atoms again and again, and return the round in which each goes."""
        heights, queue = np.empty((2, len(self.starts) - 1), np.int32)
        _peel(self.starts, self.partners, self.degrees, queue, heights)
        return heights

    def with_small_rings_opened(self, roots: Array) -> "Graph":
        """Cut each small ring opposite to where a walk from the first of `roots` enters it.

        That leaves the shortest way through a ring in a backbone.
        """
        parent, depth, queue = np.zeros((3, len(roots)), np.int32)
        closes = np.empty(len(self.partners), bool)
        _ring_closures(self.starts, self.partners, roots, parent, depth, queue, closes)
        return self._with(~closes)

    def spread(self, labels: Array) -> Array:
        """Give each particle whose label is -1 that of the nearest one along the bonds."""
        labels = labels.copy()
        _spread(self.starts, self.partners, np.empty(len(labels) + 1, np.int32), labels)
        return labels

    def summed_from_roots(self, vectors: Array) -> Array:
        """Walk each piece from one particle, and add up the `vectors`, one for each partner."""
        count = len(self.starts) - 1
        sums, is_seen = np.zeros((count, 3)), np.zeros(count, bool)
        _sum_along(self.starts, self.partners, vectors, np.empty(count, np.int32), is_seen, sums)
        return sums

    def _with(self, is_kept: Array) -> "Graph":
        before = np.concatenate([[0], np.cumsum(is_kept)]).astype(np.int32)
        return Graph(before[self.starts], self.partners[is_kept])


@kernel
def _peel(starts: Array, partners: Array, degrees: Array, queue: Array, heights: Array) -> None:
    head = tail = 0
    for particle in range(len(degrees)):
        heights[particle] = 0 if degrees[particle] < 2 else IN_A_CYCLE
        queue[tail] = particle
        tail += degrees[particle] < 2
    while head < tail:
        particle = queue[head]
        head += 1
        for other in partners[starts[particle] : starts[particle + 1]]:
            degrees[other] -= 1
            if degrees[other] == 1 and heights[other] == IN_A_CYCLE:
                heights[other], queue[tail] = heights[particle] + 1, other
                tail += 1


@kernel
def _ring_closures(
    starts: Array,
    partners: Array,
    roots: Array,
    parent: Array,
    depth: Array,
    queue: Array,
    closes: Array,
) -> None:
    """Grow a breadth-first tree, and mark the other bonds that have a short way round in it."""
    head = tail = 0
    for root in roots:
        if not depth[root]:
            parent[root], depth[root], queue[tail] = root, 1, root
            tail += 1
        while head < tail:
            particle = queue[head]
            head += 1
            for other in partners[starts[particle] : starts[particle + 1]]:
                if not depth[other]:
                    parent[other], depth[other], queue[tail] = particle, depth[particle] + 1, other
                    tail += 1
    for particle in range(len(roots)):
        for bond in range(starts[particle], starts[particle + 1]):
            a, b, way = particle, partners[bond], 0
            while a != b and way < _LARGEST_SMALL_RING - 1:
                if depth[a] > depth[b]:
                    a = parent[a]
                else:
                    b = parent[b]
                way += 1
            closes[bond] = a == b and way > 1


@kernel
def _spread(starts: Array, partners: Array, queue: Array, labels: Array) -> None:
    head = tail = 0
    for particle in range(len(labels)):
        queue[tail] = particle
        tail += labels[particle] >= 0
    while head < tail:
        particle = queue[head]
        head += 1
        for other in partners[starts[particle] : starts[particle + 1]]:
            if labels[other] < 0:
                labels[other], queue[tail] = labels[particle], other
                tail += 1


@kernel
def _sum_along(
    starts: Array, partners: Array, vectors: Array, queue: Array, is_seen: Array, sums: Array
) -> None:
    head = tail = 0
    for root in range(len(is_seen)):
        if not is_seen[root]:
            is_seen[root], queue[tail], tail = True, root, tail + 1
        while head < tail:
            here, head = queue[head], head + 1
            for bond in range(starts[here], starts[here + 1]):
                there = partners[bond]
                if not is_seen[there]:
                    is_seen[there], queue[tail], tail = True, there, tail + 1
                    for axis in range(3):
                        sums[there, axis] = sums[here, axis] + vectors[bond, axis]


_OVERLONG = 3.0
"""In median bonds. Even the soft springs of dissipative particle dynamics stay under this."""
_SHORTEST_TYPICAL = 0.3
"""In mean spacings. A shorter median bond ties shells to their cores, and sets no limit."""
_LONGEST_TYPICAL = 1.5
"""In mean spacings. If the median bond is longer, most of the bonds are wrong themselves."""


def bond_lengths(frame: Frame, bonds: Array) -> Array:
    """Return the distance between the particles of each pair."""
    return distances_between(frame.positions, frame.box, bonds[:, 0], bonds[:, 1])


def longest_bond(frame: Frame, site_map: SiteMap) -> float:
    """Return the length of the longest bond that holds some sites' molecules together."""
    return float(np.nanmax(distances_between(frame.positions, frame.box, *site_map.bonds())))


def shortest_bond(frame: Frame) -> float:
    """Return a length that any bond may reach, even one that ties a shell to its core."""
    return _SHORTEST_TYPICAL * frame.scales.spacing


def is_overlong(frame: Frame, bonds: Array) -> Array:
    """Tell which of one or more pairs are too far apart to be bonded."""
    lengths = bond_lengths(frame, bonds)
    spacing = frame.scales.spacing
    typical = np.clip(np.median(sampled(lengths)), shortest_bond(frame), _LONGEST_TYPICAL * spacing)
    return lengths > _OVERLONG * typical
