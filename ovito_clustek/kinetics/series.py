"""What all estimates share: a run's sizes against time, and bootstrap intervals over whole runs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage, stats

from ..core import Array

DISSOLVED = 1 / 3
"""A cluster has fallen back once it is this share of what it was. Splitting in two is less."""
_STEEPEST_STEP = 6
"""In standard deviations of a step. A size that changes by more was measured wrongly."""


@dataclass(frozen=True)
class Series:
    """One run, with `times` that rise and count from the quench."""

    times: Array
    sizes: Array

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, frames: slice) -> "Series":
        return Series(self.times[frames], self.sizes[frames])

    @cached_property
    def records(self) -> tuple[Array, Array]:
        """The frames whose size exceeds all before them, and those sizes."""
        highest = np.maximum.accumulate(self.sizes)
        frames = np.flatnonzero(np.append(True, highest[1:] > highest[:-1]))
        return frames, highest[frames]

    @property
    def peak(self) -> float:
        """The largest size of all frames."""
        return float(self.records[1][-1])

    @cached_property
    def falls(self) -> Array:
        """The frames of those records from which the run fell back, for two frames or more."""
        frames, sizes = self.records
        lasting = np.maximum(self.sizes, np.append(self.sizes[1:], np.inf))
        return np.asarray(frames[np.minimum.reduceat(lasting, frames) <= DISSOLVED * sizes])

    @cached_property
    def lasting_sizes(self) -> Array:
        """The sizes with every peak of one or two frames cut down to the frames beside it."""
        padded = np.concatenate([[0, 0], self.sizes, [np.inf, np.inf]])
        lowest = np.minimum(np.minimum(padded[:-2], padded[1:-1]), padded[2:])
        return np.asarray(np.maximum(np.maximum(lowest[:-2], lowest[1:-1]), lowest[2:]))

    def first_frames(self, sizes: Array | float) -> Array:
        """Return the first frame with at least each size, or the number of frames if none has."""
        frames, records = self.records
        return np.asarray(np.append(frames, len(self))[np.searchsorted(records, sizes)])

    def before(self, size: float) -> "Series":
        """Return the frames before the first with `size`."""
        return self[: int(self.first_frames(size))]

    def above(self, base: float) -> "Series":
        """Return the run with its sizes counted from `base`."""
        return Series(self.times, (self.sizes - base).clip(0)) if base else self

    def ascent(self, size: float) -> "Series":
        """Return the last climb from the melt to `size`, which the run has to reach."""
        sizes = self.sizes[: int(self.first_frames(size)) + 1]
        melt = max(size / 10, np.quantile(sizes, 0.25))
        return self[np.flatnonzero(sizes <= melt)[-1] : len(sizes)]

    def passage_times(self, frames: Array) -> Array:
        """Return the times halfway between some frames and those before, or else the run's end."""
        last = len(self.times) - 1
        return (self.times[np.clip(frames - 1, 0, last)] + self.times[np.minimum(frames, last)]) / 2


def first_size(runs: Sequence[Series]) -> float:
    """Return the size with which the runs typically begin."""
    return float(np.median([run.sizes[0] for run in runs]))


def ascents_to(size: float, runs: Sequence[Series]) -> list[Series]:
    """Return the last ascent of each run that reaches `size`."""
    return [run.ascent(size) for run in runs if run.peak >= size]


def frame_spacing(runs: Sequence[Series]) -> float:
    """Return the usual time between two frames."""
    return float(np.median([np.median(np.diff(run.times[-50:])) for run in runs if len(run) > 1]))


def surface_of(sizes: Array) -> Array:
    """Return 3/2 n^(2/3). A cluster's random steps in this are equally large at every size."""
    return np.asarray(1.5 * np.cbrt(sizes) ** 2)


def step_scale(steps: Array) -> float:
    """Return the root mean square of normal steps, whatever a few of them do."""
    return float(np.quantile(np.abs(steps), 0.8) / 1.282)


def steepest_step(pieces: Iterable[Series]) -> float:
    """Return the most by which `surface_of` can change in a frame, given some sound stretches."""
    steps = (np.diff(surface_of(piece.sizes)) for piece in pieces)
    return _STEEPEST_STEP * step_scale(np.concatenate([[0], *steps])) or np.inf


def without_spikes(run: Series, steepest: Array) -> Series:
    """Drop one or two frames in a row that lie further than `steepest` from those around them."""
    surfaces = surface_of(run.sizes)
    is_kept = np.abs(surfaces - ndimage.median_filter(surfaces, 5, mode="mirror")) <= steepest
    return run if is_kept.all() else Series(run.times[is_kept], run.sizes[is_kept])


_RESAMPLES = 499
"""The draws of a bootstrap."""
_SEED = 0
"""The bootstrap is seeded, so that the same runs give the same intervals."""
_FEWEST_RUNS = 5
"""With fewer events there is no interval."""
_MOST_FAILED = 0.05
"""A figure that a larger share of the draws cannot give has no interval."""


@dataclass(frozen=True)
class Estimate:
    """A value, and its 95% interval if there are enough runs for one."""

    value: float
    interval: tuple[float, float] | None = None

    def inverse(self, numerator: float) -> "Estimate":
        """Return `numerator` over this."""
        ends = self.interval and (numerator / self.interval[1], numerator / self.interval[0])
        return Estimate(numerator / self.value, ends)


def flat_figures(names: Iterable[str], estimates: Mapping[str, Estimate]) -> dict[str, Any]:
    """Return each figure and its interval as a record has them, with None for what is missing."""
    figures: dict[str, Any] = {}
    for name in names:
        estimate = estimates.get(name)
        interval = estimate and estimate.interval
        figures[name] = estimate.value if estimate else None
        figures[f"{name}_interval"] = list(interval) if interval else None
    return figures


def with_intervals(
    statistic: Callable[[Array], Sequence[float] | Array], run_count: int, event_count: int
) -> list[Estimate]:
    """Return each figure that `statistic` makes of the numbers of some runs.

    Percentile intervals are too narrow for few events, so they are widened by Student's t, after
    Hesterberg (2015).
    """
    runs = np.arange(run_count)
    values = [float(value) for value in statistic(runs)]
    if event_count < _FEWEST_RUNS:
        return [Estimate(value) for value in values]

    def rough(drawn: Array) -> Array:  # SciPy would warn of NaN, and give no interval.
        return np.nan_to_num(np.array(statistic(drawn), float), nan=-1.0, posinf=-1.0, neginf=-1.0)

    draws = stats.bootstrap(
        (runs,),
        rough,
        n_resamples=_RESAMPLES,
        vectorized=False,
        method="percentile",
        random_state=np.random.default_rng(_SEED),
    ).bootstrap_distribution
    spread = stats.t.ppf(0.975, event_count - 1) * np.sqrt(event_count / (event_count - 1))
    estimates = []
    for value, drawn in zip(values, draws, strict=True):
        if np.mean(drawn == -1) > _MOST_FAILED:
            estimates.append(Estimate(value))
        else:
            low, high = np.quantile(drawn[drawn != -1], stats.norm.cdf([-spread, spread]))
            estimates.append(Estimate(value, (float(low), float(high))))
    return estimates


def median_over_runs(values: Sequence[Sequence[float]]) -> Estimate | None:
    """Return the median of all values, which are given run by run, or None if there are none."""
    runs = [finite for finite in (np.array(run)[np.isfinite(run)] for run in values) if len(finite)]
    if not runs:
        return None

    def statistic(drawn: Array) -> list[float]:
        return [np.median(np.concatenate([runs[n] for n in drawn]))]

    return with_intervals(statistic, len(runs), len(runs))[0]
