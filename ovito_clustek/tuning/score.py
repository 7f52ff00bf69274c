"""The paper's score Q, on a seeded sample, and the partitions that are not worth a score.

Telling a border between two clusters from a cut through one.

Silhouette and Davies-Bouldin both favour round clusters, so the score alone would chop a ring into
arcs. A true border runs along a valley of the density, which nearest neighbours estimate
independently of any grid.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.metrics import davies_bouldin_score, silhouette_score

from ..core import Array, ClusTEKError
from .problems import Problem, SearchSettings

Scoring = Callable[[Array, Array], float]

WEIGHTS = {"weight_silhouette": 0.33, "weight_davies_bouldin": 0.33, "weight_coverage": 0.33}
TOO_MANY = "too many clusters"
CUT = "cuts through a cluster"
_LEAST_COVERAGE, _MOST_CUT_OFF = 0.1, 0.01
"""A partition is rejected if it labels a smaller share of the points, or cuts off a larger one."""
_NEARLY_ALL, _NEARLY_ACROSS = 0.98, 0.95
"""It is rejected too if one cluster has this share of the labelled points, and of the extent."""


class Scorer:
    """Judges labellings of one problem. Only counting them takes time in step with its size."""

    def __init__(
        self,
        problem: Problem,
        settings: SearchSettings,
        scoring: Scoring | None,
        needs_valleys: bool,
    ) -> None:
        self._wanted, self._scoring = problem.wanted, scoring
        members = np.flatnonzero(problem.wanted)
        self.max_clusters = settings.max_clusters or max(50, len(members) // 100)
        # Valleys cost no pairs, so they can afford more points. Sorting by position keeps the
        # sample the same in any order of the points.
        members = members[np.lexsort(problem.positions[members].T)]
        chosen = np.random.default_rng(settings.random_state).permutation(len(members))
        self._wide = members[chosen[: 4 * settings.sample_size]]
        self.sample = self._wide[: settings.sample_size]
        points = problem.box.wrap(problem.positions[self._wide])[:, : problem.box.dimensions]
        self._wide_points, self._points = points, points[: len(self.sample)]
        # Scikit-learn expands squared distances, which loses digits far from the origin.
        self._centered = (self._points - points.mean(axis=0)) / (np.ptp(points, axis=0).max() or 1)
        self._valleys = Valleys(points) if needs_valleys else None
        self._distances = cdist(self._centered, self._centered).astype(np.float32)
        self._known: dict[bytes, dict[str, Any]] = {}

    def figures(self, labels: Array) -> dict[str, Any]:
        """Return the count, the terms of the score, and a reason for rejection or an empty one."""
        labelled, count = labels >= 0, int(labels.max()) + 1
        # For bare points this is the paper's coverage. Among particles, taking in melt costs too.
        coverage = np.count_nonzero(labelled & self._wanted) / np.count_nonzero(
            labelled | self._wanted
        )
        if (key := labels[self._wide].tobytes()) not in self._known:
            self._known[key] = self._on_sample(labels[self._wide])
        figures = {"cluster_count": count, "coverage": coverage, **self._known[key]}
        if coverage < _LEAST_COVERAGE:
            figures["rejected"] = "nearly empty"
        elif count > self.max_clusters:
            figures["rejected"] = figures["rejected"] or TOO_MANY
        return figures

    def _on_sample(self, wide: Array) -> dict[str, Any]:
        labels = wide[: len(self.sample)]
        kept = np.flatnonzero(labels >= 0)
        figures: dict[str, Any] = {"silhouette": np.nan, "davies_bouldin": np.nan, "rejected": ""}
        if self._scoring is not None:
            figures["custom_score"] = (
                _called(self._scoring, self._points, labels) if len(kept) else np.nan
            )
        elif 1 < len(np.unique(labels[kept])) < len(kept):
            distances = self._distances[kept].take(kept, axis=1)
            figures["silhouette"] = silhouette_score(distances, labels[kept], metric="precomputed")
            figures["davies_bouldin"] = davies_bouldin_score(self._centered[kept], labels[kept])
        is_one = np.count_nonzero(wide == 0) > _NEARLY_ALL * np.count_nonzero(wide >= 0)
        if is_one and self._spans_domain(wide == 0):
            figures["rejected"] = "one cluster spans the domain"
        elif self._valleys and self._valleys.share_cut_off(wide) > _MOST_CUT_OFF:
            figures["rejected"] = CUT
        return figures

    def _spans_domain(self, members: Array) -> bool:
        """Tell whether a cluster reaches across all bare points. A nucleus of particles may."""
        extent, whole = (np.ptp(self._wide_points[rows], axis=0) for rows in (members, slice(None)))
        return bool(self._wanted.all() and (extent >= _NEARLY_ACROSS * whole).all())


def score_of(figures: Mapping[str, Any], weights: Mapping[str, float]) -> float:
    """Return Q, or the user's score. A term that one cluster leaves undefined counts as 0."""
    if "custom_score" in figures:
        return figures["custom_score"]
    terms = figures["silhouette"], 1 / (1 + figures["davies_bouldin"]), figures["coverage"]
    return float(
        np.nansum([weights[name] * term for name, term in zip(WEIGHTS, terms, strict=True)])
    )


def _called(scoring: Scoring, points: Array, labels: Array) -> float:
    score = scoring(points.copy(), labels.copy())
    if not isinstance(score, int | float | np.number):
        raise ClusTEKError(f"scoring(points, labels) must return one number, not {score!r}.")
    return float(score)


NEIGHBORS = 20
VALLEY = 0.8
"""A border is a cut if its density reaches this share of the smaller cluster's mean density."""


class Valleys:
    """The density at some points, and the links from each point to its nearest neighbours."""

    def __init__(self, points: Array) -> None:
        self._points, count = points, min(NEIGHBORS, len(points) // 8)
        self._ends = np.empty((2, 0), int)
        if count >= 2:
            distances, neighbors = KDTree(points).query(points, range(2, count + 2))
            volumes = (distances ** points.shape[1]).mean(axis=1)
            self._density = 1 / np.maximum(volumes, 1e-9 * volumes.max() or 1)
            self._ends = np.array([np.repeat(np.arange(len(points)), count), neighbors.ravel()])

    def share_cut_off(self, labels: Array) -> float:
        """Return the share of the labelled points whose cluster is a cut-off part of a larger."""
        labelled = labels >= 0
        if not self._ends.size or not labelled.any():
            return 0.0
        _, cluster_of, sizes = np.unique(labels[labelled], return_inverse=True, return_counts=True)
        nearest = np.empty(len(labels), int)  # An unlabelled gap must not hide a cut.
        nearest[labelled] = cluster_of
        nearest[~labelled] = cluster_of[
            KDTree(self._points[labelled]).query(self._points[~labelled])[1]
        ]
        crossing = self._ends[:, nearest[self._ends[0]] != nearest[self._ends[1]]]
        first, second = nearest[crossing]
        smaller, passes = (
            np.where(sizes[first] < sizes[second], first, second),
            np.zeros(len(sizes)),
        )
        np.maximum.at(passes, smaller, self._density[crossing].min(axis=0))
        means = np.bincount(cluster_of, self._density[labelled]) / sizes
        return float(sizes[passes > VALLEY * means].sum() / sizes.sum())
