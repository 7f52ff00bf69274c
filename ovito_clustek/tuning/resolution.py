"""Choosing the resolution at which the seeds are stable."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.stats import entropy
from sklearn.metrics import adjusted_rand_score

from ..cluster.labels import number_components
from ..core import Array, ClusTEKError, option, warn
from ..core.arrays import check_positions
from ..geometry.box import Box
from .peaks import PointGrid, Scatter, background_limit, grow_peaks
from .problems import PEAKS, Candidate, Points, SearchSettings, checked_point_parameters
from .search import WEIGHTS, Scorer, score_of

MOST_POINTS = 200_000
"""The seeds are found on a sample of this many points."""
MOST_CELLS = 3_000_000
"""The finest grid has this many cells."""

_DEFAULTS: Candidate = {"min_count": 5, "beta": 0.1, "selection_threshold": None, "variant": PEAKS}
_FIRST_LAYERS = 7.5
"""The coarsest grid has this many cells along its longest axis."""
_REFINEMENT = 2**0.25
"""Each grid is finer than the one before by this factor."""
_FEWEST_NEIGHBORS = 2.5
"""Refining ends once the typical point's count has no more than this from other points."""
_WELL_SAMPLED = 30
"""With a lower count at the typical point, a finer grid shows pieces, and not more clusters."""
_SAME = 0.98
"""The adjusted Rand index from which two resolutions show the same clusters."""
_SAME_IF_AS_MANY = 0.9
"""Two resolutions with equally many clusters show the same ones from this adjusted Rand index."""
_LONGEST_PLATEAU = 12
"""Clusters that last for a factor of eight are as stable as can be."""
_OF_ONE_CLUSTER = 0.05
"""The information that one cluster counts for: as much as a second with 1% of the points."""
_COMPARED_POINTS = 10_000
"""The adjusted Rand index is taken on this many points."""
_CHUNK = 2**18
"""This many points are labelled at a time, which bounds the memory."""
_MORE_CLUSTERS = 0.3
"""A grid with this much more information than another shows more clusters."""


@dataclass(frozen=True)
class _Partition:
    """The clusters at one resolution. `typical` is the count at the median point."""

    parameters: Candidate
    labels: Array
    typical: float


class PeakTuning:
    """Exhaust `run`, then read `labels` and the attributes, which are those of `ScoreTuning`."""

    def __init__(self, points: Array, given: Mapping[str, Any], random_state: int) -> None:
        check_positions(points)
        self.box = Box.around(points)
        self.fixed = checked_point_parameters({**given, "variant": None}, self.box.dimensions)
        self.defaults, self._points = _DEFAULTS | self.fixed, points
        if len(points) > MOST_POINTS:
            rng = np.random.default_rng(random_state)
            points = points[np.sort(rng.choice(len(points), MOST_POINTS, replace=False))]
        self._sample, self._axes = points, np.sort(points.T)
        self._scatter, self._random_state = Scatter.of(points), random_state
        self.candidates: tuple[list[Candidate], list[Candidate]] = [], []
        self.chosen: Candidate = {}
        self.score = 0.0

    def run(self) -> Iterator[float]:
        """Go from coarse to fine, and yield the share of the work that is done."""
        partitions: list[_Partition] = []
        is_cut_short = False
        for shape in self._shapes():
            cells = np.prod(self._grid(shape).shape, dtype=float)
            if is_cut_short := bool(partitions) and cells > MOST_CELLS:
                break
            partitions.append(self._partition(shape))
            of_itself = 2 ** (self.box.dimensions / 2)
            if partitions[-1].typical / self._scatter.copies < of_itself + _FEWEST_NEIGHBORS:
                break
            yield min(cells / MOST_CELLS, 0.9)
        stabilities = _stabilities([partition.labels for partition in partitions])
        best = partitions[int(np.argmax(stabilities))]
        coarser, finest = (_information(partition.labels) for partition in (best, partitions[-1]))
        if (
            is_cut_short
            and partitions[-1].typical > _WELL_SAMPLED
            and finest > coarser + _MORE_CLUSTERS
        ):
            warn(
                f"The finest grid, of {MOST_CELLS:,} cells, shows more clusters than the chosen "
                "one, but not whether they are stable. Cluster each part by itself."
            )
        self._describe(
            partitions, stabilities, self._partition(best.parameters["grid_shape"], True)
        )

    def labels(self) -> Array:
        """Return every point's cluster, or -1."""
        chunks = (self._points[n : n + _CHUNK] for n in range(0, len(self._points), _CHUNK))
        grid = self._chosen_grid
        return _by_size(
            np.concatenate([self._seeds[grid.cells_at(grid.places(c))] for c in chunks])
        )

    def _shapes(self) -> Iterator[tuple[int, ...]]:
        """Start from the extent of all but the outermost points."""
        if "grid_shape" in self.fixed:
            yield self.fixed["grid_shape"]
            return
        widths, rim = self.box.widths[: self.box.dimensions], len(self._sample) // 100
        extent = (self._axes[:, -1 - rim] - self._axes[:, rim]).max() or widths.max()
        layers = _FIRST_LAYERS * widths.max() / extent
        while True:
            yield tuple(int(n) for n in np.ceil(widths / widths.max() * round(layers)))
            # Finer cells would show the coordinates' rounding.
            layers *= _REFINEMENT
            if widths.max() / layers < max(0.4 * self._scatter.step, 1e-14 * widths.max()):
                return

    def _grid(self, shape: tuple[int, ...]) -> PointGrid:
        cell_size = (self.box.widths[: self.box.dimensions] / np.array(shape, float)).max()
        return PointGrid.around(self._axes, cell_size, self.defaults["beta"])

    def _partition(self, shape: tuple[int, ...], is_chosen: bool = False) -> _Partition:
        """Cluster at one resolution. The background is taken out at the chosen one only."""
        grid = self._grid(shape)
        parameters: Candidate = {"grid_shape": shape, **self.defaults}
        if np.prod(grid.shape, dtype=float) > 30 * MOST_CELLS:
            raise ClusTEKError(f"That grid has too many cells. Lower {option('grid_shape')}.")
        places = grid.places(self._sample)
        counts, cell_of = grid.diffused_counts(places, parameters["beta"]), grid.cells_at(places)
        seeds = grow_peaks(grid.lattice, counts, cell_of, self._scatter, parameters["min_count"])
        typical, threshold = float(np.median(counts[cell_of])), 0.0
        if is_chosen:
            if (threshold := parameters["selection_threshold"]) is None:
                points = np.bincount(cell_of, minlength=len(counts))
                threshold = background_limit(grid.inside(counts), grid.inside(points), typical)
                threshold /= typical
            seeds[counts < threshold * typical] = -1
            self._chosen_grid, self._seeds = grid, seeds
        parameters["selection_threshold"] = threshold
        return _Partition(parameters, _by_size(seeds[cell_of]), typical)

    def _describe(self, tried: list[_Partition], stabilities: Array, chosen: _Partition) -> None:
        """Give each the figures of the paper's score, though they decide nothing here."""
        sample = Points(self._sample, {})
        scorer = Scorer(sample, SearchSettings(random_state=self._random_state), None, False)
        rows: list[Candidate] = []
        for partition, stability in zip(
            [*tried, chosen], [*stabilities, max(stabilities)], strict=True
        ):
            figures = scorer.figures(partition.labels) | {
                "rejected": "",
                "stability": float(stability),
            }
            rows.append(partition.parameters | figures | {"score": score_of(figures, WEIGHTS)})
        self.candidates = rows[:-1], rows[-1:]
        self.chosen, self.score = chosen.parameters, rows[-1]["score"]


def _by_size(seeds: Array) -> Array:
    return number_components(seeds, 1)[0][seeds]


def _information(labels: Array) -> float:
    """Return the entropy of the clusters' sizes, times the share of the points that they hold."""
    sizes = np.bincount(labels + 1)[1:]
    return float((entropy(sizes) + _OF_ONE_CLUSTER) * np.mean(labels >= 0)) if len(sizes) else 0.0


def _stabilities(partitions: list[Array]) -> Array:
    """Score the middle of each plateau, over which the clusters stay: length times information."""
    compared = [labels[:: len(labels) // _COMPARED_POINTS + 1] for labels in partitions]
    changes = [
        n
        for n, (a, b) in enumerate(pairwise(compared), 1)
        if adjusted_rand_score(a, b) <= (_SAME_IF_AS_MANY if a.max() == b.max() else _SAME)
    ]
    scores = np.zeros(len(partitions))
    for start, end in pairwise([0, *changes, len(partitions)]):
        length, middle = min(end - start, _LONGEST_PLATEAU), (start + end) // 2
        if length > 1 and np.mean(partitions[middle] >= 0) > 0.5:
            scores[middle] = length * _information(partitions[middle])
    return scores
