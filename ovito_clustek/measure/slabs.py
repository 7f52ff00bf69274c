"""A flat crystal in one frame: its normal, its profile along that, and its fronts.

A *slab* is a cluster that touches its own image in every direction but one, which is its normal.
The box is cut into layers along that normal. A *front* is where the slab borders on enough layers
of melt. So a periodic slab has two, and one on a wall or with a free surface has one.
"""

from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..core.arrays import in_chunks
from ..geometry.box import Box
from ..geometry.shapes import Unwrapped

_THINNEST_SLAB = 3
"""In layers. A thinner crystal is a film on a wall, or its two fronts feel each other."""
_THINNEST_MELT = 4
"""In layers. A thinner melt is the skin of a surface, or the fronts on its two sides interact."""
_LEAST_SHARE = 0.5
"""A cluster that fills less of its own layers is a network of nuclei, and no slab."""
_VOID = 0.25
"""A layer with under this share of the particles of a crystalline one holds no melt."""
_WALL = 0.1
"""A layer with more substrate than this share is a wall. A single sheet has 0.3 or more."""


@dataclass(frozen=True)
class Plane:
    """A plane that repeats with a box. Between two of its images, the `gradient` adds up to 1."""

    box: Box
    gradient: Array
    is_periodic: bool

    @classmethod
    def of_face(cls, box: Box, axis: int) -> "Plane":
        """Return the face of the box that an edge crosses."""
        return cls(box, box.inverse[:, axis], bool(box.periodic[axis]))

    @classmethod
    def of_cluster(cls, whole: Unwrapped, label: int, box: Box) -> "Plane | None":
        """Return the plane in which a cluster is endless, unless it is no slab."""
        box, windings = box.least_tilted(), whole.windings[whole.winding_labels == label]
        steps = np.rint(windings @ box.inverse).astype(np.int64)
        steps = np.r_[steps, np.eye(3, dtype=np.int64)[box.dimensions :]]
        if np.linalg.matrix_rank(steps.T @ steps) != 2:
            return None
        crosses = np.cross(steps[-1], steps)
        indices = crosses[np.abs(crosses).sum(axis=1).argmax()]
        indices //= np.gcd.reduce(indices) * np.sign(indices[np.abs(indices).argmax()])
        return cls(box, box.inverse @ indices + 0.0, bool(box.periodic[indices != 0].all()))

    @property
    def period(self) -> float:
        """The length of the box along the normal."""
        return float(1 / np.linalg.norm(self.gradient))

    @property
    def normal(self) -> Array:
        """The unit vector across the plane."""
        return self.gradient * self.period

    @property
    def area(self) -> float:
        """Its area within the box, or in 2D its length."""
        return self.box.volume / self.period

    def layer_count(self, width: float) -> int:
        """Return the number of layers of at least a `width` that fill the box."""
        return max(int(self.period / width), 1)

    def heights(self, positions: Array, layer_count: int) -> Array:
        """Return how far along the normal each position lies, in layers."""
        fractions = in_chunks(lambda some: (some - self.box.origin) @ self.gradient, positions)
        fractions = fractions % 1 if self.is_periodic else fractions
        return fractions.clip(0, 1 - 1e-9) * layer_count

    def stretches(self, is_marked: Array) -> list[Array]:
        """Return the marked layers, split where they do not follow each other."""
        layers = np.flatnonzero(is_marked)
        parts = np.split(layers, np.flatnonzero(np.diff(layers) > 1) + 1) if len(layers) else []
        if self.is_periodic and len(parts) > 1 and is_marked[0] and is_marked[-1]:
            parts[0] = np.r_[parts.pop(), parts[0]]
        return parts


@dataclass(frozen=True)
class Slab:
    """All flat crystals of a frame. They are parallel, or they would touch.

    Attributes
    ----------
    density : float
        Of the crystalline sites, deep inside it.
    shares : ndarray
        The share of each layer's sites that belongs to it. A layer without sites has NaN.
    """

    plane: Plane
    site_count: int
    density: float
    front_count: int
    shares: Array

    @property
    def positions(self) -> Array:
        """The middle of each layer, along the normal from the origin of the box."""
        return (np.arange(len(self.shares)) + 0.5) * self.plane.period / len(self.shares)


def flat_clusters(whole: Unwrapped, box: Box) -> dict[int, Plane]:
    """Return the plane of each cluster that is endless in one."""
    labels = np.unique(whole.winding_labels).tolist()
    return {n: plane for n in labels if (plane := Plane.of_cluster(whole, n, box))}


def find_slab(
    planes: dict[int, Plane], sites: Array, labels: Array, matter: Array, wall: Array, width: float
) -> Slab | None:
    """Measure the flat clusters that are thick enough.

    `sites` are the positions that have `labels`. `matter` and `wall` are those of all particles of
    the subject and of the substrate. Layers of the contact distance as `width` are never empty
    within a crystal.
    """
    plane = planes[min(planes)]
    count = plane.layer_count(width)
    heights = plane.heights(sites, count)
    layers, of_slab = heights.astype(np.int32), np.zeros(count)
    for label in planes:
        of_cluster = np.bincount(layers[labels == label], minlength=count)
        of_slab += of_cluster * (of_cluster.sum() >= _THINNEST_SLAB * of_cluster.max())
    if not of_slab.any():
        return None
    of_sites = np.bincount(layers, minlength=count)
    shares = of_slab / np.maximum(of_sites, 1)
    if (plateau := np.median(shares[of_slab > of_slab.max() / 2])) < _LEAST_SHARE:
        return None
    is_crystal = shares > plateau / 2

    of_matter, of_wall = (
        np.bincount(plane.heights(part, count).astype(np.int32), minlength=count)
        for part in (matter, wall)
    )
    usual = np.median(of_matter[is_crystal])
    is_off_wall = of_wall < _WALL * usual
    is_melt = ~is_crystal & (of_matter > _VOID * usual) & is_off_wall
    beside = np.pad(is_crystal & is_off_wall, 1, "wrap" if plane.is_periodic else "constant")
    melts = [melt for melt in plane.stretches(is_melt) if len(melt) >= _THINNEST_MELT]
    front_count = sum(int(beside[melt[0]]) + int(beside[melt[-1] + 2]) for melt in melts)

    # A window with sharp edges would count a lattice plane more or less.
    crystal = max(plane.stretches(is_crystal), key=len)
    depths = (heights - crystal[0]) % count / len(crystal)
    in_window = 2 * np.sum(np.sin(np.pi * depths[depths < 1]) ** 2)
    core = crystal[(len(crystal) + 1) // 4 :][: (len(crystal) + 1) // 2]
    volume = plane.box.volume * len(crystal) / count
    density = float(in_window / volume * of_slab[core].sum() / of_sites[core].sum())
    return Slab(plane, int(of_slab.sum()), density, front_count, np.where(of_sites, shares, np.nan))
