"""The orientation of a crystal at each site, and its average over the cells of a grid.

An orientation is the chain's direction, or else the lattice's. Either is a vector of spherical
harmonics, which may be averaged like any field. The cosine between two such vectors, their
*likeness*, falls from 1 as the crystals are turned against each other. A *patch* is the sites of
one cluster in one cell.
"""

import functools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core import Array
from ..geometry.cell_list import search_grid
from ..geometry.cell_steps import Lattice, cell_at, coordinates, forward_offsets
from ..kernels import as_index, kernel
from ..material.frame import Frame
from ..material.material import Material
from ..material.sites import Skeleton
from ..material.subject import DIRECTION
from ..order.base import Crystallinity
from ..order.steinhardt import bond_harmonics, harmonics_of
from .clustering import Sites

_SHARED_LAYERS = 0.83
"""The likeness of fcc to hcp with the same layers is 0.844. One random pair in 500 passes this."""
_NEARLY_BEST = 0.95
"""An fcc crystal has four sets of layers, which fit about equally well."""
_LARGEST_TURN = 35
"""In degrees. Beyond this, turning a lattice further no longer lowers its likeness."""


@dataclass(frozen=True)
class Orientations:
    """A row for each site, of zeros where it has no orientation."""

    rows: Array
    is_lattice: bool

    @classmethod
    def of_chains(cls, chords: Array) -> "Orientations":
        """Return the five parts of (3 uu - 1) / 2, for unit vectors u."""
        x, y, z = np.nan_to_num(chords.T.astype(np.float32, order="C"), copy=False)
        root = 3**0.5
        parts = x * y * root, x * z * root, y * z * root, (x * x - y * y) * (root / 2)
        return cls(np.column_stack([*parts, z * z - (x * x + y * y) / 2]), False)

    @classmethod
    def of_lattice(
        cls, frame: Frame, distance: float, members: Array, wanted: Array
    ) -> "Orientations":
        """Return Steinhardt's q6m over the `members` that touch each `wanted` one."""
        rows = bond_harmonics(frame.positions, frame.box, distance, members, wanted)
        rows[np.isnan(rows[:, 0])] = 0
        return cls(rows, True)

    def likeness_at(self, degrees: float) -> float:
        """Return the likeness of a crystal and a copy that is turned by an angle."""
        if not self.is_lattice:
            return float(1.5 * np.cos(np.radians(degrees)) ** 2 - 0.5)
        turn = np.radians(min(degrees, _LARGEST_TURN))
        return float(np.cos(turn * np.arange(-6, 7)).mean())  # The mean over all axes of turning.


def chain_directions(
    frame: Frame, material: Material, order: Crystallinity, particles: Array
) -> Array | None:
    """Return the chords of some particles, or None if there are no chains."""
    if DIRECTION in order.computed:
        return order.computed[DIRECTION].take(particles, axis=0)
    if all(f"{DIRECTION}.{axis}" in frame.properties for axis in "XYZ"):
        return np.array([frame.properties[f"{DIRECTION}.{axis}"][particles] for axis in "XYZ"]).T
    if material.chains is None:
        return None
    skeleton = Skeleton(frame, material.chains)
    return skeleton.of_particles(skeleton.chords(), 0.0)[particles]


def normalised(rows: Array) -> Array:
    """Return rows of length 1. A row of zeros stays."""
    return rows / np.maximum(np.sqrt(likeness(rows, rows)), 1e-30)[:, None]


def likeness(first: Array, second: Array) -> Array:
    """Return the product of each row with its counterpart."""
    return np.einsum("ij,ij->i", first, second)


def share_layers(lattices: Array, pairs: Array) -> Array:
    """Tell which pairs of lattices are stacked from the same close-packed layers.

    That holds across a twin boundary or a stacking fault, of which one nucleus grows many.
    """

    @functools.cache
    def layers(n: int) -> set[int]:
        fits = lattices[n] @ _hcp()
        return set(np.flatnonzero(fits > max(_SHARED_LAYERS, _NEARLY_BEST * fits.max())).tolist())

    return np.array([not layers(a).isdisjoint(layers(b)) for a, b in pairs.tolist()], bool)


@functools.cache
def _hcp() -> Array:
    """Return the q6m of hcp in all its orientations, about 3° apart, as columns."""
    count = 2000
    height, turn = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    east = np.column_stack([-np.sin(turn), np.cos(turn), np.zeros(count)])
    normal = np.cross(east, [0, 0, 1]) * np.sqrt(1 - height**2)[:, None]
    normal[:, 2] = height
    north, sixths = np.cross(normal, east), np.arange(6) * np.pi / 3

    def spun(angle: float) -> Array:
        def outward(angles: Array) -> Array:
            return np.cos(angles)[:, None, None] * east + np.sin(angles)[:, None, None] * north

        above = outward(angle + sixths + np.pi / 6) / 3**0.5 + (2 / 3) ** 0.5 * normal
        return harmonics_of(np.concatenate([outward(angle + sixths), above])).sum(axis=0)

    # A spin about the normal mixes only the parts with m = 6, so three of them give all others.
    first, quarter, half = (spun(np.radians(angle)) for angle in (0, 15, 30))
    mean, phases = (first + half) / 2, np.linspace(0, 2 * np.pi, 20, endpoint=False)[:, None, None]
    rows = mean + np.cos(phases) * (first - mean) + np.sin(phases) * (quarter - mean)
    return normalised(rows.reshape(-1, rows.shape[-1]).astype(np.float32)).T.copy()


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
