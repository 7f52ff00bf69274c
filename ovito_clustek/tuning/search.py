"""The paper's search for parameters: its score Q, and its two stages (section 2.1, appendix A)."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.metrics import davies_bouldin_score, silhouette_score
from skopt import Optimizer
from skopt.space import Integer, Real
from skopt.utils import cook_estimator
from threadpoolctl import ThreadpoolController

from ..core import Array, ClusTEKError, option, warn
from .problems import Candidate, Problem, SearchSettings, coarsening, suggest_cell_size

Scoring = Callable[[Array, Array], float]

WEIGHTS = {"weight_silhouette": 0.33, "weight_davies_bouldin": 0.33, "weight_coverage": 0.33}
TOO_MANY = "too many clusters"
CUT = "cuts through a cluster"
_LEAST_COVERAGE = 0.1
"""A partition is rejected if it labels a smaller share of the points."""
_MOST_CUT_OFF = 0.01
"""A partition is rejected if a larger share of the points lies in pieces cut off a cluster."""
_NEARLY_ALL = 0.98
"""A partition is rejected if one cluster has this share of the points and spans the domain."""
_NEARLY_ACROSS = 0.95
"""A cluster spans the domain if it has this share of its extent along each axis."""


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
"""The density at a point is taken from this many neighbours."""
VALLEY = 0.8
"""A border is a cut if its density reaches this share of the smaller cluster's mean density."""


class Valleys:
    """Tells a border between two clusters from a cut through one.

    Silhouette and Davies-Bouldin both favour round clusters, so the score alone would chop a ring
    into arcs. A true border runs along a valley of the density, which nearest neighbours estimate
    independently of any grid.
    """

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


BAND = 0.5, 1.25
"""The range of cell sizes that `bo` searches, in units of the suggested one."""
SWEEP = 0.8, 1.2
"""The range of the few cell sizes that `grid` tries, in units of the suggested one."""

QUANTILES = np.linspace(0.1, 0.5, 9).round(2).tolist()
BETAS = (0.1, 0.05, 0.15)
SELECTION_THRESHOLDS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)

_WARM_SIZES = 12
"""The optimiser starts from this many cell sizes."""


class ScoreTuning:
    """Finds the parameters with the highest score. Exhaust `run`, then read the attributes.

    Attributes
    ----------
    candidates : two lists of dict
        Everything that Stage I and Stage II tried: parameters, figures and `score`.
    chosen : dict
        The best parameters.
    optimizer_seconds : float
        The time spent inside scikit-optimize.
    """

    def __init__(
        self, problem: Problem, settings: SearchSettings, scoring: Scoring | None = None
    ) -> None:
        if not problem.wanted.any():
            raise ClusTEKError("No particle is crystalline. Tune on a frame that has nuclei.")
        if scoring is not None and not callable(scoring):
            raise ClusTEKError("scoring must be a function of (points, labels), or None for Q.")
        if settings.optimize_weights and (scoring or settings.tuning != "bo"):
            raise ClusTEKError(
                f"{option('optimize_weights')} needs {option('tuning', 'bo')} and the built-in "
                "score."
            )
        self.problem, self._settings = problem, settings
        self._scorer = Scorer(problem, settings, scoring, problem.defaults["variant"] == "refined")
        self._base = problem.defaults | problem.fixed
        self._names = [problem.size_name, problem.level_name, *problem.defaults]
        self.candidates: tuple[list[Candidate], list[Candidate]] = [], []
        self.chosen: Candidate = {}
        self.score = self.optimizer_seconds = 0.0

    def run(self) -> Iterator[float]:
        """Search, and yield the share of the work that is done."""
        problem, (first, second) = self.problem, self.candidates
        if problem.box.periodic.any():
            warn(
                "The score measures distances within the box, so it misjudges clusters that cross "
                "a periodic boundary. Tuning against the reference has no such fault."
            )
        sizes = self._sizes()
        if self._settings.tuning == "bo":
            yield from self._optimize(sizes)
        else:
            yield from self._scan(sizes)
        best = max(first, key=_rank)
        weights = {name: best.get(name, weight) for name, weight in WEIGHTS.items()}
        axes = self._axis("beta", BETAS), self._axis("selection_threshold", SELECTION_THRESHOLDS)
        sweep = list(product(*axes))
        for done, (beta, threshold) in enumerate(sweep, 1):
            candidate = {name: best[name] for name in self._names}
            candidate |= {"beta": beta, "selection_threshold": threshold}
            second.append(self._judged(candidate, weights, "after_occa"))
            yield 0.9 + 0.1 * done / len(sweep)
        winner = max(second, key=_rank)
        self.chosen, self.score = {name: winner[name] for name in self._names}, winner["score"]
        self._warn_of_limits(best, winner)

    def labels(self, stage: str = "after_occa") -> Array:
        """Return each point's cluster by the chosen parameters, or -1."""
        return self.problem.labels(self.chosen, stage)

    def _sizes(self) -> list[float]:
        """Return the cell sizes to start from, which also bound the optimiser."""
        problem, d = self.problem, self.problem.box.dimensions
        count = len(problem.positions)
        self._coarsening = coarsening(count, d) if problem.wanted.all() else 1.0
        if problem.size_name in problem.fixed:
            return [np.nan]
        size = (
            suggest_cell_size(problem.positions, problem.box, self._scorer.sample)
            * self._coarsening
        )
        bo = self._settings.tuning == "bo"
        low, high = (size * factor for factor in (BAND if bo else SWEEP))
        max_bins = self._settings.max_bins or max(200, int(4 * count ** (1 / d)))
        if low < (finest := problem.box.widths[:d].max() / max_bins):
            warn(
                f"{option('max_bins', max_bins)} keeps the cells above {finest:.3g}, though the "
                f"points suggest sizes from {low:.3g}. Raise it, or remove far outliers."
            )
            low, high = finest, max(high, 1.2 * finest)
        return np.geomspace(low, high, _WARM_SIZES if bo else 7).tolist()

    def _scan(self, sizes: list[float]) -> Iterator[float]:
        """Method A: every resolution with every quantile."""
        problem = self.problem
        for done, size in enumerate(sizes, 1):
            for quantile in QUANTILES:
                level = problem.fixed.get(problem.level_name)
                self._try(
                    size, problem.level_at(self._size(size), quantile) if level is None else level
                )
            yield 0.9 * done / len(sizes)

    def _optimize(self, sizes: list[float]) -> Iterator[float]:
        """Method B: a Gaussian process with expected improvement, warm-started on a lattice."""
        problem, settings = self.problem, self._settings
        levels = problem.levels(self._coarsening).tolist()
        if problem.level_name in problem.fixed:
            levels = [problem.fixed[problem.level_name]]
        start = {"size": sizes, "level": levels} | {name: [w] for name, w in WEIGHTS.items()}
        space = {
            name: (Integer if isinstance(axis[0], int) else Real)(axis[0], axis[-1], "log-uniform")
            for name, axis in start.items()
            if len(axis) > 1
        }
        if settings.optimize_weights:
            space |= {name: Real(0.1, 1.0) for name in WEIGHTS}

        tried = [dict(zip(start, values, strict=True)) for values in product(*start.values())]
        rows = []
        for done, point in enumerate(tried, 1):
            rows.append(self._try(**point))
            yield 0.3 * done / len(tried)
        if not space or not settings.n_calls:
            return
        # Given the name "GP", scikit-optimize passes an argument that scikit-learn 1.10 refuses.
        dimensions, rng = list(space.values()), np.random.RandomState(settings.random_state)
        process = cook_estimator("GP", dimensions, random_state=rng.randint(np.iinfo(np.int32).max))
        optimizer = Optimizer(
            dimensions, process, n_initial_points=0, acq_func="EI", acq_optimizer="sampling",
            random_state=rng, model_queue_size=1,
        )  # fmt: skip
        # A rejected partition is reported as the worst that was accepted, to keep the scale.
        worst = min((row["score"] for row in rows if not row["rejected"]), default=0.0)
        threads = ThreadpoolController()
        for done in range(1, settings.n_calls + 1):
            losses = [-(worst if row["rejected"] else row["score"]) for row in rows]
            began = time.perf_counter()
            # One thread makes the proposals repeatable. The warnings are about repeated points.
            with threads.limit(limits=1), warnings.catch_warnings(action="ignore"):
                optimizer.tell([[point[name] for name in space] for point in tried], losses)
                proposal = np.array(optimizer.ask(), object).tolist()
            self.optimizer_seconds += time.perf_counter() - began
            tried = [tried[0] | dict(zip(space, proposal, strict=True))]
            rows = [self._try(**tried[0])]
            yield 0.3 + 0.6 * done / settings.n_calls

    def _try(self, size: float, level: float, **weights: float) -> Candidate:
        """Judge a Stage I candidate, unless it has been judged already."""
        problem, first = self.problem, self.candidates[0]
        candidate = {
            problem.size_name: self._size(size),
            problem.level_name: np.array(level).item(),
        }
        if self._settings.optimize_weights:  # Unless their sum is held, larger ones always win.
            scale = sum(WEIGHTS.values()) / sum(weights.values())
            candidate |= {name: float(weight * scale) for name, weight in weights.items()}
        for row in first:
            if candidate.items() <= row.items():
                return row
        # Dense cells alone, which the paper scores, miss much of a cluster on a grid fine enough
        # to keep neighbours apart.
        stage = "after_occa" if self._base["variant"] == "refined" else "before"
        candidate = {name: (self._base | candidate)[name] for name in self._names} | candidate
        first.append(self._judged(candidate, WEIGHTS | candidate, stage))
        return first[-1]

    def _judged(self, candidate: Candidate, weights: dict[str, Any], stage: str) -> Candidate:
        parameters = {name: candidate[name] for name in self._names}
        figures = self._scorer.figures(self.problem.labels(parameters, stage))
        score = score_of(figures, weights)
        if not np.isfinite(score):
            figures["rejected"], score = figures["rejected"] or "no finite score", -np.inf
        return candidate | figures | {"score": score}

    def _size(self, size: float) -> Any:
        problem = self.problem
        return problem.fixed.get(problem.size_name) or problem.size_parameter(size)

    def _axis(self, name: str, values: Sequence[float]) -> list[float]:
        """Return the values to sweep, with the default first so that it wins a tie."""
        return list(
            dict.fromkeys([self._base[name], *(() if name in self.problem.fixed else values)])
        )

    def _warn_of_limits(self, best: Candidate, winner: Candidate) -> None:
        if len(self.candidates[0]) == 1:  # The user chose, so nothing was ruled out.
            return
        if winner["rejected"]:
            warn(
                f"Every partition is degenerate, the chosen one too: {winner['rejected']}. The "
                "points may hold one cluster or none. Look at the result, or fix the parameters."
            )
        barred = [row for row in self.candidates[0] if row["rejected"] == TOO_MANY]
        if barred and (top := max(barred, key=_rank))["score"] >= best["score"]:
            warn(
                f"A partition into {top['cluster_count']} clusters scores best, but "
                f"{option('max_clusters')} is {self._scorer.max_clusters}. Raise it to allow "
                "that one."
            )


def _rank(row: Candidate) -> tuple[bool, bool, float]:
    """Order by score; failing any sound partition, prefer a whole cluster to a cut one."""
    return not row["rejected"], row["rejected"] not in (CUT, "nearly empty"), row["score"]
