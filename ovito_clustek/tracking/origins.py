"""Dividing one frame's crystal between the origins that its sites had in the frame before.

1. A cluster that holds the sites of one origin belongs to it. One that holds none is new.
2. In a cluster that holds several, they grow without merging.
3. Each piece of an origin is a crystallite. One that is too small joins a piece that it touches.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..cluster.clustek import SMALLEST_PART
from ..cluster.clustering import Clustering, Sites, number_groups
from ..cluster.labels import is_best, shared_counts
from ..cluster.orientation import normalised, summed
from ..cluster.pieces import Pieces
from ..core import Array, warn
from ..geometry.cell_list import CellList
from .watershed import flood

SMALLEST_ORIGIN = 30
"""In sites. A smaller cluster is a fluctuation, and joins the crystal that it touches."""

_LEAST_KNOWN = 0.2
"""Where crystals have met, borders are a guess unless this share was there a frame ago."""
_ALIKE = 0.7
"""A site has gone over to a neighbouring crystallite if its likeness to that is above this."""
_MORE_ALIKE = 0.3
"""A site goes over only if it is more like the neighbour than its own crystallite by this much."""


@dataclass(frozen=True)
class Crystal:
    """The m clustered sites of a frame, before they are split by origin.

    Attributes
    ----------
    sites : Sites
        All sites. `clustered` picks the m.
    clustered, labels, identifiers : ndarray, shape (m,)
    distance : float
        Sites this close touch.
    orientations : ndarray, shape (m, parts), optional
        If the clusters were split by orientation.
    """

    sites: Sites
    clustered: Array
    labels: Array
    identifiers: Array
    distance: float
    min_cluster_size: int
    particles_per_site: float
    orientations: Array | None


class Parents(NamedTuple):
    """The clusters of the frame before.

    Attributes
    ----------
    of_site : ndarray, shape (m,)
        The one that each site of the `Crystal` was in, if that one is a seed, and else -1.
    origins : ndarray, shape (parents,)
        -1 for one that is too small to have an origin.
    orientations : ndarray, shape (parents, parts)
        Zeros, or no parts at all, where they are not known.
    """

    of_site: Array
    origins: Array
    orientations: Array


class Crystallites(NamedTuple):
    """The sites' `clustering`, and what else tracking needs to know of its k clusters.

    Attributes
    ----------
    origins : ndarray, shape (k,)
        -1 for one that grew from no seed.
    touching : ndarray, shape (n, 2)
        The pairs that touch.
    orientations : ndarray, shape (k, parts)
    """

    clustering: Clustering
    origins: Array
    touching: Array
    orientations: Array


def split_crystal(crystal: Crystal, parents: Parents) -> Crystallites:
    """Return the crystallites, each of which is in one piece."""
    sites, distance = crystal.sites, crystal.distance
    # From here on origins are numbered from 0, oldest first. New clusters come after them.
    names, numbers = np.unique(np.append(parents.origins, -1), return_inverse=True)
    former = (numbers.astype(np.int32) - 1).take(parents.of_site)
    origins, clusters, shared = shared_counts(former, crystal.labels)
    origins, clusters = origins[shared >= SMALLEST_PART], clusters[shared >= SMALLEST_PART]
    claims = np.bincount(clusters, minlength=crystal.labels.max(initial=-1) + 1)
    owners = len(names) - 1 + np.arange(len(claims), dtype=np.int32)
    owners[clusters[claims[clusters] == 1]] = origins[claims[clusters] == 1]

    cells = CellList.build(sites.positions.take(crystal.clustered, axis=0), sites.box, distance)
    kinds = owners.take(crystal.labels.take(cells.order))
    if (claims > 1).any():
        former[_gone_over(crystal, parents, claims > 1)] = -1
        _grow_origins(crystal, cells, former, claims > 1, kinds)

    pieces = Pieces.of(cells, kinds, distance)
    sizes, of_pieces = np.bincount(pieces.of_slot), pieces.kind_of_each()
    smallest = max(SMALLEST_ORIGIN, crystal.min_cluster_size)
    groups = pieces.with_leftovers_joined(sizes < smallest)
    cells.order[:] = crystal.clustered.take(cells.order)
    clustering = number_groups(groups, sites, crystal.min_cluster_size)

    cluster_of = np.empty(len(sizes), np.int32)
    cluster_of[pieces.of_slot] = clustering.labels.take(cells.order)
    is_main = is_best(cluster_of, sizes) & (cluster_of >= 0) & (of_pieces < len(names) - 1)
    of_clusters = np.full(len(clustering.sizes), -1)
    of_clusters[cluster_of[is_main]] = names[1:][of_pieces[is_main]]
    pairs = np.sort(cluster_of[pieces.of_slot[pieces.borders[:, :2]]], axis=1)
    touching = np.column_stack(shared_counts(*pairs[pairs[:, 0] != pairs[:, 1]].T)[:2])
    return Crystallites(clustering, of_clusters, touching, _mean_orientations(crystal, clustering))


def _grow_origins(
    crystal: Crystal, cells: CellList, former: Array, is_contested: Array, kinds: Array
) -> None:
    """Write into `kinds` the origin of each slot of the clusters that hold several."""
    among, former = is_contested.take(crystal.labels.take(cells.order)), former.take(cells.order)
    if (known := np.count_nonzero(among & (former >= 0)) / np.count_nonzero(among)) < _LEAST_KNOWN:
        warn(
            f"Only {known:.0%} of the crystals that touch was there in the frame before, so their "
            "borders are a guess, and nuclei may be missed. Analyse frames closer in time.",
            "guessed-borders",
        )
    values = crystal.sites.values.take(crystal.clustered.take(cells.order))
    grown = flood(cells, crystal.distance, values, former, among)
    np.copyto(kinds, grown, where=grown >= 0)


def _gone_over(crystal: Crystal, parents: Parents, is_contested: Array) -> Array:
    """Return the sites that now have the orientation of another parent of their cluster."""
    rows, gone = crystal.orientations, [np.empty(0, np.int64)]
    if rows is None or rows.shape[1] != parents.orientations.shape[1]:
        return gone[0]
    sites = np.flatnonzero(is_contested[crystal.labels] & (parents.of_site >= 0))
    sites = sites[np.argsort(crystal.labels[sites], kind="stable")]
    for of_cluster in np.split(sites, 1 + np.flatnonzero(np.diff(crystal.labels[sites]))):
        rivals, place = np.unique(parents.of_site[of_cluster], return_inverse=True)
        means, directions = parents.orientations[rivals], normalised(rows[of_cluster])
        to_parent, best = np.zeros((2, len(of_cluster)))
        for n, mean in enumerate(means):
            alike = directions @ mean
            to_parent, best = np.where(place == n, alike, to_parent), np.maximum(best, alike)
        is_known = means.any(axis=1)[place]
        gone.append(of_cluster[is_known & (best > np.maximum(_ALIKE, to_parent + _MORE_ALIKE))])
    return np.concatenate(gone)


def _mean_orientations(crystal: Crystal, clustering: Clustering) -> Array:
    count = len(clustering.sizes)
    if crystal.orientations is None:
        return np.empty((count, 0), np.float32)
    labels = clustering.labels.take(crystal.clustered)
    return normalised(summed(crystal.orientations, labels + 1, count + 1)[1:])
