"""ClusTEK for point clouds, as a scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_random_state, validate_data

from ..core import Array, ClusTEKError, PathLike, option
from ..core.parameters import parameters_of
from ..core.records import POINT_PARAMETERS, read_point_settings
from .problems import PEAKS, Points, SearchSettings
from .resolution import PeakTuning
from .search import ScoreTuning, Scoring

_SEARCH = SearchSettings()


class ClusTEK(ClusterMixin, BaseEstimator):
    """Cluster points in 2D or 3D by their density.

    With no argument, the clusters grow from the peaks of the diffused counts, at the resolution
    where they are most stable. Any argument but `random_state` and ``variant="peaks"`` asks for the
    paper's search, which tunes whatever parameter is left as None. `docs/points.md` has both.

    Parameters
    ----------
    grid_shape : int or sequence of int, optional
        The number of cells along each axis of the points' bounding box.
    min_count : int, optional
        R: a cell with this many points is dense. With "peaks", the fewest points of a seed.
    beta, selection_threshold : float, optional
        The diffusion's step, and C_sel. With "peaks", it is a share of the median density.
    variant : {"peaks", "refined", "paper"}, optional
        The paper's search takes "refined" by default.
    scoring : callable, optional
        ``scoring(points, labels)`` replaces the score Q, and higher is better. It gets a sample
        of the points, with -1 for noise.
    tuning : {"bo", "grid"}, optional
        Stage I of the paper's search, by scikit-optimize or by a scan.
    n_calls, optimize_weights, max_clusters, max_bins, sample_size
        That search: see `docs/parameters.md`.
    random_state : int, numpy.random.RandomState or None
        Seeds the search and any sampling. None draws from NumPy's global generator.

    Attributes
    ----------
    labels_ : ndarray, shape (n,)
        0 for the largest cluster, and -1 for noise.
    n_clusters_ : int
    best_params_ : dict
        The five parameters used. ``ClusTEK(**best_params_)`` repeats the result with no search.
    best_score_ : float
        The result's score Q.
    candidates_ : two lists of dict
        Everything that Stage I and Stage II tried. With "peaks": each resolution, and the result.

    Examples
    --------
    >>> blobs = np.random.default_rng(0).normal(size=(2, 200, 2)) + [[[0, 0]], [[9, 9]]]
    >>> ClusTEK().fit(blobs.reshape(-1, 2)).n_clusters_
    2
    """

    def __init__(
        self,
        *,
        grid_shape: int | Sequence[int] | None = None,
        min_count: int | None = None,
        beta: float | None = None,
        selection_threshold: float | None = None,
        variant: str | None = None,
        scoring: Scoring | None = None,
        tuning: str | None = None,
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
        seed = self.random_state
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int(check_random_state(seed).randint(2**31 - 1))
        unset = ClusTEK().get_params()
        given = {
            name: value
            for name, value in self.get_params().items()
            if value is not None and (unset.get(name) is None or value != unset[name])
        }
        search = tuning_for(points, given | {"random_state": seed})
        for _ in search.run():
            pass
        self.best_params_, self.best_score_ = search.chosen, search.score
        self.candidates_ = search.candidates
        self.labels_ = search.labels().astype(np.intp)
        self.n_clusters_ = int(self.labels_.max()) + 1
        return self


_OF_THE_SEARCH = {*parameters_of(SearchSettings), "scoring"} - {"random_state"}


def tuning_for(points: Array, given: Mapping[str, Any]) -> PeakTuning | ScoreTuning:
    """Go by peaks, unless some of the paper's parameters or of its search are `given`."""
    settings, for_search = SearchSettings.taken_from(given), sorted(_OF_THE_SEARCH & given.keys())
    if str(given.get("variant")).strip().lower() == PEAKS:
        if for_search:
            raise ClusTEKError(
                f"{option(for_search[0])} has no effect with {option('variant', PEAKS)}. Leave "
                "one of them out."
            )
    elif for_search or given.keys() & POINT_PARAMETERS:
        return ScoreTuning(Points(points, given), settings, given.get("scoring"))
    return PeakTuning(points, given, settings.random_state)
