"""Tuning for agreement with atom-based clustering, which is right across periodic boundaries."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt, uniform_filter

from ..cluster.clustek import cluster_sites
from ..cluster.clustering import Sites
from ..cluster.labels import compacted
from ..core import Array, ClusTEKError, Settings
from ..core.settings import DENSE_THRESHOLDS, AtomSettings
from .agreement import MAIN_FIGURES, ComparisonSettings, main_figures

SIZE_FACTORS = (0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.4)
DIFFUSION = {"beta": (0.05, 0.1, 0.15), "selection_threshold": (0.05, 0.1, 0.2, 0.3, 0.4, 0.5)}

PLATEAU = 0.002
"""Scores this close to the best are as good: another frame would rank them differently."""


class ReferenceTuning:
    """Scans cell size by dense threshold, then beta by selection threshold.

    A candidate's score is the lowest of coverage, precision and ARI over shared particles,
    averaged over the frames. Exhaust `run`, then read `candidates`, `chosen` and `score`.
    A `cutoff` of 0 is the automatic contact distance.
    """

    def __init__(
        self,
        frames: Sequence[Sites],
        settings: Settings,
        cutoff: float,
        fixed: Collection[str] = (),
    ) -> None:
        scales = frames[0].scales()
        cutoff = cutoff or scales.contact_distance
        self._settings, self._fixed = settings, fixed
        self._smallest = max(settings.min_cluster_size, ComparisonSettings().min_compared_size)
        atoms = AtomSettings(cutoff=cutoff, particle_threshold=settings.particle_threshold)
        references = (self._kept(cluster_sites(sites, atoms, False).labels) for sites in frames)
        self._frames = [
            pair for pair in zip(frames, references, strict=True) if (pair[1] >= 0).any()
        ]
        if not self._frames:
            raise ClusTEKError(
                f"Atom-based clustering finds no cluster of {self._smallest} particles or more, so "
                "there is nothing to agree with. Tune on a frame that has nuclei."
            )
        self._sizes = [scales.cell_size * factor for factor in SIZE_FACTORS]
        self.candidates: tuple[list[dict[str, Any]], list[dict[str, Any]]] = [], []
        names = "cell_size", "dense_threshold", *DIFFUSION, "contact_distance"
        self.chosen = {name: getattr(settings, name) for name in names}
        if "contact_distance" not in fixed:
            self.chosen["contact_distance"] = cutoff
        self.score = 0.0

    def run(self) -> Iterator[float]:
        """Search, and yield the share of the work that is done."""
        first = {"cell_size": self._sizes, "dense_threshold": DENSE_THRESHOLDS}
        for done in self._scan(first, self.candidates[0]):
            yield 0.7 * done
        for done in self._scan(DIFFUSION, self.candidates[1]):
            yield 0.7 + 0.3 * done

    def _scan(
        self, axes: Mapping[str, Sequence[float]], rows: list[dict[str, Any]]
    ) -> Iterator[float]:
        axes = {
            name: [self.chosen[name]] if name in self._fixed else values
            for name, values in axes.items()
        }
        combinations = list(product(*axes.values()))
        for values in combinations:
            candidate: dict[str, Any] = self.chosen | dict(zip(axes, values, strict=True))
            rows.append(candidate | self._figures(replace(self._settings, **candidate)))
            yield len(rows) / len(combinations)
        scores = np.reshape([row["score"] for row in rows], [len(axis) for axis in axes.values()])
        best = rows[middle_of_plateau(scores)]
        self.chosen, self.score = {name: best[name] for name in self.chosen}, best["score"]

    def _figures(self, settings: Settings) -> dict[str, float]:
        figures = []
        for frame, reference in self._frames:
            labels = cluster_sites(frame, settings, lengths_are_checked=True).labels
            figures.append(np.nan_to_num(main_figures(self._kept(labels), reference)))
        means = zip(MAIN_FIGURES, np.mean(figures, axis=0), strict=True)
        return dict(means, score=float(np.min(figures, axis=1).mean()))

    def _kept(self, labels: Array) -> Array:
        return compacted(labels, self._smallest)[0]


def middle_of_plateau(scores: Array) -> int:
    """Return the flat index of the entry that lies deepest among the good ones.

    An entry counts for no more than the mean around it, which levels a lucky peak.

    >>> middle_of_plateau(np.array([0.5, 1.0, 0.5, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9]))
    6
    """
    robust = np.minimum(scores, uniform_filter(scores, 3, mode="nearest"))
    inner = tuple(slice(1, -1) if length > 1 else slice(None) for length in scores.shape)
    rim = [(int(length > 1),) * 2 for length in scores.shape]
    depth = distance_transform_edt(np.pad(robust >= robust.max() - PLATEAU, rim))[inner]
    off_center = sum((n - n.mean()) ** 2 for n in np.indices(scores.shape))
    return int(np.lexsort((np.ravel(off_center), -robust.ravel().round(9), -depth.ravel()))[0])
