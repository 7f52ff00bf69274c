"""Seeds of one orientation, and their growth without merging."""

import numpy as np

from ...geometry.unionfind import Links, find
from ...order.orientation import Orientations, normalised
from ...runtime.arrays import Array
from ...runtime.compiled import as_index, kernel
from ...runtime.threads import in_threads
from .patches import FACES, Patches, summed

SMALLEST_OF_CHAINS, SMALLEST_OF_ATOMS = 8, 16
"""Seeds, in full cells: about 150 sites of polyethylene, 60 beads, or 120 atoms."""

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
