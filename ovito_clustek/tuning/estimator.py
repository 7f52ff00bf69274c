"""ClusTEK for point clouds, as a scikit-learn estimator."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_random_state, validate_data

from ..errors import ClusTEKError
from ..settings_file import read_point_settings
from ..textfiles import PathLike
from .problems import Points
from .scoring import Scoring
from .search import ScoreTuning
from .settings import SearchSettings

_SEARCH = SearchSettings()


class ClusTEK(ClusterMixin, BaseEstimator):
    """Cluster points in 2D or 3D by their density, tuning whatever parameter is left as None.

    Parameters
    ----------
    grid_shape : int or sequence of int, optional
        The number of cells along each axis of the points' bounding box.
    min_count : int, optional
        R: a cell with this many points is dense.
    beta, selection_threshold : float, optional
        The diffusion's step, and C_sel.
    variant : {"refined", "paper"}
    scoring : callable, optional
        ``scoring(points, labels)`` replaces the score Q, and higher is better. It gets a sample
        of the points, with -1 for noise.
    tuning, n_calls, optimize_weights, max_clusters, max_bins, sample_size
        The search: see `docs/parameters.md`.
    random_state : int, numpy.random.RandomState or None
        Seeds the search. None draws from NumPy's global generator.

    Attributes
    ----------
    labels_ : ndarray, shape (n,)
        0 for the largest cluster, and -1 for noise.
    n_clusters_ : int
    best_params_ : dict
        The five parameters used. ``ClusTEK(**best_params_)`` repeats the result with no search.
    best_score_ : float
    candidates_ : two lists of dict
        Everything that Stage I and Stage II tried.

    Examples
    --------
    >>> blobs = np.random.default_rng(0).normal(size=(2, 200, 2)) + [[[0, 0]], [[9, 9]]]
    >>> ClusTEK(grid_shape=(12, 12), min_count=5).fit(blobs.reshape(-1, 2)).n_clusters_
    2
    """

    def __init__(
        self,
        *,
        grid_shape: int | Sequence[int] | None = None,
        min_count: int | None = None,
        beta: float | None = None,
        selection_threshold: float | None = None,
        variant: str = "refined",
        scoring: Scoring | None = None,
        tuning: str = _SEARCH.tuning,
        n_calls: int = _SEARCH.n_calls,
        optimize_weights: bool = _SEARCH.optimize_weights,
        max_clusters: int = _SEARCH.max_clusters,
        max_bins: int = _SEARCH.max_bins,
        sample_size: int = _SEARCH.sample_size,
        random_state: int | np.random.RandomState | None = _SEARCH.random_state,
    ) -> None:
        self.grid_shape = grid_shape
        self.min_count = min_count
        self.beta = beta
        self.selection_threshold = selection_threshold
        self.variant = variant
        self.scoring = scoring
        self.tuning = tuning
        self.n_calls = n_calls
        self.optimize_weights = optimize_weights
        self.max_clusters = max_clusters
        self.max_bins = max_bins
        self.sample_size = sample_size
        self.random_state = random_state

    @classmethod
    def from_settings(cls, path: PathLike) -> Self:
        """Return an estimator with the parameters that `ovito-clustek tune` found for points."""
        return cls(**read_point_settings(path))

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Tune and cluster the points `X`, shape (n, 2) or (n, 3). `y` is ignored."""
        points = validate_data(
            self, X, dtype=np.float64, ensure_min_samples=2, ensure_min_features=2
        )
        if points.shape[1] > 3:
            raise ClusTEKError(
                f"ClusTEK works in 2 or 3 dimensions, not {points.shape[1]}. Reduce them first, "
                "for example by PCA."
            )
        problem = Points(points, self.get_params())
        seed = self.random_state
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int(check_random_state(seed).randint(2**31 - 1))
        settings = SearchSettings.taken_from(self.get_params() | {"random_state": seed})
        search = ScoreTuning(problem, settings, self.scoring)
        for _ in search.run():
            pass
        self.best_params_, self.best_score_ = search.chosen, search.score
        self.candidates_ = search.candidates
        self.labels_ = problem.labels(search.chosen).astype(np.intp)
        self.n_clusters_ = int(self.labels_.max()) + 1
        return self
