"""From the sites' orientations to the grains within each cluster.

1. Each cluster's orientations are averaged on a grid, of about eight atoms or four stems a cell.
2. Cells are joined into regions, the most alike first, while the regions' means stay alike.
3. A region is a *seed* if it is large, and more than a sheet between two others.
4. Seeds grow through the rest of their cluster without merging. At a border, each site joins the
   seed that it matches best.
5. Seeds whose orientation changes gradually from one to the other are one bent crystal. So are
   lattices that share their close-packed layers and are as crystalline at their border as inside.
"""

import numpy as np

from ...geometry.unionfind import components_of
from ...order.orientation import Orientations, likeness, normalised, share_layers
from ...runtime.arrays import Array
from .patches import Patches, summed
from .seeds import (
    SMALLEST_OF_ATOMS,
    SMALLEST_OF_CHAINS,
    find_seeds,
    grow,
    mean_orientations,
    seeds_of_sites,
)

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
