"""Telling apart crystallites that touch, by their orientations.

1. Each cluster's orientations are averaged on a grid, of about eight atoms or four stems a cell.
2. Cells are joined into regions, the most alike first, while the regions' means stay alike.
3. A region is a *seed* if it is large, and more than a sheet between two others.
4. Seeds grow through the rest of their cluster without merging. At a border, each site joins the
   seed that it matches best.
5. Seeds whose orientation changes gradually from one to the other are one bent crystal. So are
   lattices that share their close-packed layers and are as crystalline at their border as inside.
"""

from dataclasses import dataclass

import numpy as np

from ..core import Array, ClusTEKError, option
from ..geometry.cell_list import CellList
from ..geometry.union_find import Links, components_of, find
from ..kernels import as_index, in_threads, kernel
from ..material.frame import Frame
from ..material.material import Material
from ..order.base import Crystallinity
from .clustering import Clustering, Sites, number_groups
from .labels import is_best
from .orientation import (
    FACES,
    Orientations,
    Patches,
    chain_directions,
    likeness,
    normalised,
    share_layers,
    summed,
)
from .pieces import Pieces

_CELL = 1.4
"""In contact distances. A cell then holds about eight atoms, or four stems."""
_SMALLEST_SPLIT = 60
"""A cluster of fewer sites cannot hold two seeds."""
_LEAST_ALIGNMENT = 0.55
"""Of the chains in a cell: over 0.7 if they are parallel, and under 0.45 if they are random."""
_CHAIN_ANGLE = 15.0
"""In degrees. Chains whose directions differ by less are one crystal (Verho et al., 2018)."""
_LATTICE_ANGLE = 5.0
"""In degrees. Lattices that differ by less are one crystal. They are less noisy than chains."""


@dataclass(frozen=True)
class Splitter:
    """Splits clusters where the orientation of the chains, or of the lattice, turns further.

    With `thinning`, only one site in so many is looked at. That tells how many large crystallites
    there are in little memory, but leaves the other sites where they were.
    """

    chain_angle: float
    lattice_angle: float
    thinning: int = 1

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
        touching = sites
        if self.thinning > 1:
            sites = sites[
                np.random.default_rng(0).integers(self.thinning, size=len(sites), dtype=np.uint8)
                == 0
            ]
        unsplit = labels.take(sites)
        orientations, patches = orientations_of(
            frame, material, order, sites, unsplit, distance, touching
        )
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
    """Make clusters of the `parts` of a split, each of which is connected.

    A split on a grid can leave loose pieces. A small one joins the crystallite that it touches, and
    a large one becomes a cluster of its own.
    """
    clustered = np.flatnonzero(parts >= 0).astype(np.int32)
    cells = CellList.build(sites.positions, sites.box, distance, members=clustered)
    pieces = Pieces.of(cells, parts.take(cells.order), distance)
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
    whole: Array,
) -> tuple[Orientations, Patches]:
    """Take the chains' direction if they are parallel, and else the lattice's orientation.

    The `sites` may be a sample of the `whole` crystal, and the cells are then as much larger.
    """
    particles = order.members.particles_at(sites)
    positions = frame.positions.take(particles, axis=0)
    width = _CELL * distance * (len(whole) / max(len(sites), 1)) ** (1 / 3)
    layout = Sites(positions, order.values.take(sites), frame.box), width, labels
    if (chords := chain_directions(frame, material, order, particles)) is not None:
        orientations = Orientations.of_chains(chords)
        patches = Patches.of(*layout, orientations.rows)
        aligned = np.sqrt(likeness(patches.sums, patches.sums)).sum()
        if aligned > _LEAST_ALIGNMENT * np.count_nonzero(orientations.rows[:, -1]):
            return orientations, patches
    orientations = Orientations.of_lattice(
        frame, distance, order.members.particles_at(whole), particles
    )
    return orientations, Patches.of(*layout, orientations.rows)


_GRADUAL = 0.2
"""Two seeds are one bent crystal if under this share of their unlikeness lies at their border."""

_COHERENT = 0.965
"""A twin boundary that grew is as crystalline as its sides. Where two twins met by chance, the
border has under this share of their crystallinity."""


def find_grains(
    patches: Patches, orientations: Orientations, angle: float
) -> tuple[Array, Array] | None:
    """Return each site's grain and each grain's cluster, or None if no cluster has two seeds.

    The grain is -1 in a cluster with no seed.
    """
    smallest = SMALLEST_OF_ATOMS if orientations.is_lattice else SMALLEST_OF_CHAINS
    seed_of = find_seeds(patches, orientations.likeness_at(angle), smallest)
    clusters = np.empty(seed_of.max() + 2, np.int32)
    clusters[seed_of] = patches.clusters
    if len(np.unique(clusters[:-1])) == seed_of.max() + 1:
        return None
    means = mean_orientations(patches, seed_of)
    seed_of = grow(patches, seed_of, means)
    grains = np.append(_join_seeds(patches, seed_of, means, orientations, angle), np.int32(-1))
    of_grains = np.empty(grains.max() + 1, np.int32)
    of_grains[grains[:-1]] = clusters[:-1]
    return grains.take(seeds_of_sites(patches, orientations, seed_of, means, grains)), of_grains


def _join_seeds(
    patches: Patches, seed_of: Array, means: Array, orientations: Orientations, angle: float
) -> Array:
    """Return each seed's grain. Grown seeds are one if no grain boundary lies between them."""
    pairs = patches.face_pairs
    pairs = pairs[seed_of[pairs[:, 0]] != seed_of[pairs[:, 1]]]
    pairs = np.take_along_axis(pairs, np.argsort(seed_of[pairs], axis=1), axis=1)
    keys, border_of = np.unique(seed_of[pairs] @ [len(means), 1], return_inverse=True)
    borders = np.column_stack(np.divmod(keys, len(means)))
    sides = (normalised(summed(patches.sums[side], border_of, len(keys))) for side in pairs.T)

    overall, across = likeness(*means[borders.T]), likeness(*sides)
    least = orientations.likeness_at(angle)
    is_bent = (across > least) & (1 - across < _GRADUAL * (1 - overall))
    is_one = (overall > least) | (is_bent & (overall > orientations.likeness_at(3 * angle)))
    if orientations.is_lattice:
        sums = np.column_stack([patches.crystallinity, patches.counts]).astype(np.float32)
        at_border = summed(sums[pairs].sum(axis=1), border_of, len(keys))
        within = summed(sums, seed_of + 1, len(means) + 1)[borders + 1].sum(axis=1)
        is_coherent = np.divide(*at_border.T) > _COHERENT * np.divide(*within.T)
        is_one[is_coherent & ~is_one] = share_layers(means, borders[is_coherent & ~is_one])
    return components_of(borders[is_one], len(means))


SMALLEST_OF_CHAINS = 8
"""The smallest seed, in full cells: about 150 sites of polyethylene, or 60 beads."""
SMALLEST_OF_ATOMS = 16
"""The smallest seed of a lattice, in full cells: about 120 atoms."""

_PULL = 0.5
"""How much a site's cell counts beside the site itself, whose orientation is noisy."""
_NO_SEAMS = np.empty((0, 5), np.int32)


def find_seeds(patches: Patches, least_likeness: float, smallest: float) -> Array:
    """Return each patch's seed, or -1. They are numbered by where they lie.

    Patches are joined into regions, the most alike first, as long as the regions' *mean*
    orientations agree. So no single cell can join two grains, as it would in a flood fill.
    """
    pairs, directions = patches.face_pairs, normalised(patches.sums)
    alike = np.empty(len(pairs), np.float32)
    in_threads(_compare, len(pairs), pairs, directions, alike, grain=20_000)
    pairs = pairs.take(np.argsort(-alike), axis=0)
    parent, sums = np.arange(len(directions), dtype=np.int32), patches.sums.copy()
    for _ in range(2):  # Two noisy cells may disagree, and later their regions agree.
        _join_alike(pairs, least_likeness, parent, sums)
    regions = Links(parent, _NO_SEAMS).components()

    # The cells along a boundary mix two orientations into a third. Such a region is all surface.
    is_large = np.bincount(regions, patches.volumes) >= smallest
    beside = regions.take(patches.neighbors[:, FACES])
    is_core = ~((beside != regions[:, None]) & is_large.take(beside)).any(axis=1)
    cores = np.bincount(regions, patches.volumes * is_core)
    seeds = np.flatnonzero(is_large & (cores >= smallest / 2))

    lowest, numbers = np.full((2, len(cores)), [[patches.cells.max()], [-1]], np.int32)
    np.minimum.at(lowest, regions, patches.cells)
    numbers[seeds[np.argsort(lowest[seeds], kind="stable")]] = np.arange(len(seeds))
    return numbers[regions]


def mean_orientations(patches: Patches, seed_of: Array) -> Array:
    """Return each seed's orientation."""
    return normalised(summed(patches.sums, seed_of + 1, seed_of.max() + 2)[1:])


def grow(patches: Patches, seed_of: Array, means: Array) -> Array:
    """Let the other patches join the seed beside them that is most alike, in rounds."""
    seed_of, waiting = seed_of.copy(), np.flatnonzero(seed_of < 0).astype(np.int32)
    while len(waiting):
        seed_of[waiting] = _most_alike(patches.sums, waiting, waiting, patches, seed_of, means)
        if (seed_of[waiting] < 0).all():
            break
        waiting = waiting[seed_of[waiting] < 0]
    return seed_of


def seeds_of_sites(
    patches: Patches, orientations: Orientations, seed_of: Array, means: Array, grains: Array
) -> Array:
    """Return each site's seed. Where several `grains` meet, each site chooses for itself."""
    is_border = np.empty(len(seed_of), bool)
    in_threads(
        _mark_borders, len(seed_of), patches.neighbors, grains[seed_of], is_border, grain=20_000
    )
    sites = np.flatnonzero(is_border.take(patches.of_site)).astype(np.int32)
    homes, chosen = patches.of_site.take(sites), seed_of.take(patches.of_site)
    chosen[sites] = _most_alike(orientations.rows, sites, homes, patches, seed_of, means)
    return chosen


def _most_alike(
    rows: Array, picked: Array, homes: Array, patches: Patches, seed_of: Array, means: Array
) -> Array:
    """Return the seed most like each `picked` row, in and around that row's patch in `homes`.

    A row is pulled towards its patch. If it is that patch's own sum, this only scales it.
    """
    chosen, pulls = np.empty(len(picked), np.int32), (_PULL / patches.counts).astype(np.float32)
    around = patches.sums, pulls, patches.neighbors, seed_of
    in_threads(_choose, len(picked), rows, picked, homes, around, means, chosen, grain=20_000)
    return chosen


@kernel
def _choose(
    start: int,
    stop: int,
    rows: Array,
    picked: Array,
    homes: Array,
    around: tuple[Array, Array, Array, Array],
    means: Array,
    chosen: Array,
) -> None:
    sums, pulls, neighbors, seed_of = around
    for n in range(start, stop):
        row, home = np.uint32(picked[n]), np.uint32(homes[n])
        best, choice, refused = -np.inf, -1, -1
        for column in range(-1, neighbors.shape[1]):
            seed = seed_of[home if column < 0 else np.uint32(neighbors[home, column])]
            if (seed >= 0) & (seed != choice) & (seed != refused):
                product = 0.0
                for part in range(rows.shape[1]):
                    pulled = rows[row, part] + pulls[home] * sums[home, part]
                    product += pulled * means[np.uint32(seed), part]
                if product > best:
                    best, choice, seed = product, seed, choice
                refused = seed
        chosen[n] = choice


@kernel
def _mark_borders(start: int, stop: int, neighbors: Array, grain_of: Array, out: Array) -> None:
    for patch in range(start, stop):
        differs = False
        for column in range(neighbors.shape[1]):
            differs |= grain_of[np.uint32(neighbors[patch, column])] != grain_of[patch]
        out[patch] = differs


@kernel
def _compare(start: int, stop: int, pairs: Array, directions: Array, alike: Array) -> None:
    """Write each pair's `likeness`, without the two copies of its rows that NumPy would make."""
    for n in range(start, stop):
        a, b, product = np.uint32(pairs[n, 0]), np.uint32(pairs[n, 1]), np.float32(0)
        for part in range(directions.shape[1]):
            product += directions[a, part] * directions[b, part]
        alike[n] = product


@kernel
def _join_alike(pairs: Array, least: float, parent: Array, sums: Array) -> None:
    for n in range(len(pairs)):
        a, b = find(parent, as_index(pairs[n, 0])), find(parent, as_index(pairs[n, 1]))
        if a == b:
            continue
        ab = aa = bb = 0.0
        for part in range(sums.shape[1]):
            x, y = sums[a, part], sums[b, part]
            ab, aa, bb = ab + x * y, aa + x * x, bb + y * y
        if ab > least * np.sqrt(aa * bb):
            root, other = (a, b) if a < b else (b, a)
            parent[other] = root
            for part in range(sums.shape[1]):
                sums[root, part] += sums[other, part]
