"""Telling apart crystallites that touch, by their orientations."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import ClusTEKError
from ...frame import Frame
from ...material.finding import Topology
from ...order import Crystallinity
from ...order.orientation import Orientations, chain_directions, likeness
from ...runtime.arrays import Array
from ...runtime.indexing import take
from ...settings.wording import option
from ..clustering import Clustering, contact_distance_of
from ..from_labels import clustering_from
from ..overlap import is_best
from ..sites import Sites
from .grains import find_grains
from .patches import Patches

_CELL = 1.4
"""In contact distances. A cell then holds about eight atoms, or four stems."""
_SMALLEST_SPLIT = 60
"""A cluster of fewer sites cannot hold two seeds."""
_LEAST_ALIGNMENT = 0.55
"""Of the chains in a cell: over 0.7 if they are parallel, and under 0.45 if they are random."""


@dataclass(frozen=True)
class Splitter:
    """Splits clusters where the orientation changes by over `angle` degrees, or 0 for automatic.

    Without a `topology`, any chains that it needs are found in each frame.
    """

    angle: float = 0.0
    topology: Topology | None = None

    def split(
        self, clustering: Clustering, frame: Frame, order: Crystallinity, min_size: int
    ) -> Clustering:
        """Split a clustering of the sites of `order`, and drop the parts under `min_size`."""
        distance = contact_distance_of(clustering)
        parts = self.parts(clustering.labels, frame, order, distance)
        if parts is clustering.labels:
            return clustering
        sizes = np.bincount(parts + 1)[1:]
        kept = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= max(min_size, 1))]
        numbers = np.full(len(sizes) + 1, -1, np.int32)
        numbers[kept] = np.arange(len(kept))
        sites = order.members.frame_of_sites(frame)
        split = clustering_from(take(numbers, parts), sites.positions, sites.box, distance)
        return replace(split, details=clustering.details)

    def parts(self, labels: Array, frame: Frame, order: Crystallinity, distance: float) -> Array:
        """Return the sites' `labels` themselves, or a copy in which split-off grains are new."""
        if frame.box.dimensions == 2:
            raise ClusTEKError(
                f"Orientations are defined in 3D. Turn {option('split_by_orientation')} off."
            )
        large = np.flatnonzero(np.bincount(labels + 1)[1:] >= _SMALLEST_SPLIT)
        if not len(large):
            return labels
        sites = np.flatnonzero((labels >= 0) & (labels <= large[-1])).astype(np.int32)
        own = take(labels, sites)
        orientations, patches = self._patches(frame, order, sites, own, distance)
        if (grains := find_grains(patches, orientations, self.angle)) is None:
            return labels

        grain_of, clusters = grains
        sizes = np.bincount(grain_of + 1, minlength=len(clusters) + 1)[1:]
        is_new = ~is_best(clusters, sizes) & (sizes > 0)
        if not is_new.any():
            return labels
        numbers = np.append(np.where(is_new, labels.max() + np.cumsum(is_new), -1), -1)
        parts = labels.copy()
        parts[sites] = np.maximum(numbers.take(grain_of), own)
        return parts

    def _patches(
        self, frame: Frame, order: Crystallinity, sites: Array, labels: Array, distance: float
    ) -> tuple[Orientations, Patches]:
        """Take the chains' direction if they are parallel, and else the lattice's orientation."""
        particles = sites if order.members.sites is None else take(order.members.sites, sites)
        positions = take(frame.positions, particles)
        layout = Sites(positions, take(order.values, sites), frame.box), _CELL * distance, labels
        if (chords := chain_directions(frame, order, self.topology, particles)) is not None:
            orientations = Orientations.of_chains(chords)
            patches = Patches.of(*layout, orientations.rows)
            aligned = np.sqrt(likeness(patches.sums, patches.sums)).sum()
            if aligned > _LEAST_ALIGNMENT * np.count_nonzero(orientations.rows[:, -1]):
                return orientations, patches
        orientations = Orientations.of_lattice(positions, frame.box, distance)
        return orientations, Patches.of(*layout, orientations.rows)
