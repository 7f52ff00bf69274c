"""Telling apart crystallites that touch, by their orientations."""

from dataclasses import dataclass

import numpy as np

from ...errors import ClusTEKError
from ...frame import Frame
from ...geometry.cell_list import CellList
from ...material import Material
from ...order.order_parameter import Crystallinity
from ...order.orientation import Orientations, chain_directions, likeness
from ...runtime.arrays import Array
from ...runtime.indexing import take
from ...settings.wording import option
from ..clustering import Clustering, number_groups
from ..overlap import is_best
from ..pieces import Pieces
from ..sites import Sites
from .grains import find_grains
from .patches import Patches

_CELL = 1.4
"""In contact distances. A cell then holds about eight atoms, or four stems."""
_SMALLEST_SPLIT = 60
"""A cluster of fewer sites cannot hold two seeds."""
_LEAST_ALIGNMENT = 0.55
"""Of the chains in a cell: over 0.7 if they are parallel, and under 0.45 if they are random."""
_CHAIN_ANGLE, _LATTICE_ANGLE = 15.0, 5.0
"""In degrees. Crystals that differ by less are one. The first is that of Verho et al. (2018)."""


@dataclass(frozen=True)
class Splitter:
    """Splits clusters where the orientation of the chains, or of the lattice, turns further."""

    chain_angle: float
    lattice_angle: float

    @classmethod
    def at(cls, angle: float) -> "Splitter":
        """Take the parameter `split_angle`, in which 0 stands for the defaults."""
        return cls(angle or _CHAIN_ANGLE, angle or _LATTICE_ANGLE)

    def parts(
        self, labels: Array, frame: Frame, material: Material, order: Crystallinity, distance: float
    ) -> Array:
        """Return the sites' `labels` themselves, or a copy in which split-off grains are new."""
        if frame.box.dimensions == 2:
            raise ClusTEKError(
                f"Orientations are defined in 3D. Turn {option('split_by_orientation')} off."
            )
        large = np.flatnonzero(np.bincount(labels + 1)[1:] >= _SMALLEST_SPLIT)
        if not len(large):
            return labels
        sites = np.flatnonzero((labels >= 0) & (labels <= large[-1])).astype(np.int32)
        unsplit = take(labels, sites)
        orientations, patches = orientations_of(frame, material, order, sites, unsplit, distance)
        angle = self.lattice_angle if orientations.is_lattice else self.chain_angle
        if (grains := find_grains(patches, orientations, angle)) is None:
            return labels

        grain_of, clusters = grains
        sizes = np.bincount(grain_of + 1, minlength=len(clusters) + 1)[1:]
        is_new = ~is_best(clusters, sizes) & (sizes > 0)
        if not is_new.any():
            return labels
        numbers = np.append(np.where(is_new, labels.max() + np.cumsum(is_new), -1), -1)
        parts = labels.copy()
        parts[sites] = np.maximum(numbers.take(grain_of), unsplit)
        return parts


def each_in_one_piece(parts: Array, sites: Sites, distance: float, min_size: int) -> Clustering:
    """Make clusters of the `parts` of a split, which a grid may have left with loose pieces.

    A small loose piece joins the crystallite that it touches. A large one is one of its own.
    """
    clustered = np.flatnonzero(parts >= 0).astype(np.int32)
    cells = CellList.build(sites.positions, sites.box, distance, members=clustered)
    pieces = Pieces.of(cells, take(parts, cells.order), distance)
    sizes = np.bincount(pieces.of_slot)
    is_leftover = ~is_best(pieces.kind_of_each(), sizes) & (sizes < _SMALLEST_SPLIT)
    return number_groups(pieces.with_leftovers_joined(is_leftover), sites, min_size)


def orientations_of(
    frame: Frame,
    material: Material,
    order: Crystallinity,
    sites: Array,
    labels: Array,
    distance: float,
) -> tuple[Orientations, Patches]:
    """Take the chains' direction if they are parallel, and else the lattice's orientation."""
    particles = order.members.particles_at(sites)
    positions = take(frame.positions, particles)
    layout = Sites(positions, take(order.values, sites), frame.box), _CELL * distance, labels
    if (chords := chain_directions(frame, material, order, particles)) is not None:
        orientations = Orientations.of_chains(chords)
        patches = Patches.of(*layout, orientations.rows)
        aligned = np.sqrt(likeness(patches.sums, patches.sums)).sum()
        if aligned > _LEAST_ALIGNMENT * np.count_nonzero(orientations.rows[:, -1]):
            return orientations, patches
    orientations = Orientations.of_lattice(positions, frame.box, distance)
    return orientations, Patches.of(*layout, orientations.rows)
