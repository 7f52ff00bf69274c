"""The two estimates of the waiting time: from survival, and from mean first-passage times.

The share of the runs that are still without a nucleus falls as exp(-(t - lag) / wait). A run that
ends first is censored: its time counts, and it adds no event.

A barrier makes a step in the mean time τ in which the largest cluster first reaches a size n:

    τ(n) = τ_J / 2 · [1 + erf(c (n - n*))] + g(n)

The step is from Wedekind, Strey and Reguera (2007), and the Zeldovich factor is c / √π. The growth
term g(n) is the mean time in which a nucleus grows from n* to n. Yi, Locker and Rutledge (2013) fit
it as (n - n*) / G. Here it is measured, because growth is seldom linear, and because a free G would
take up part of the step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.optimize import leastsq
from scipy.special import erf

from ..core import Array
from .nucleus_size import Threshold, size_that_most_reach
from .series import Series

_EARLY_SHARE = 0.1
"""The fit starts after this share of the events, because nuclei take unequal times to grow. An
exponential has no memory, so that adds no bias."""


@dataclass(frozen=True)
class Waits:
    """Each run's time until it nucleated or ended, and the time between its frames there."""

    times: Array
    nucleated: Array
    spacings: Array

    @classmethod
    def until(cls, size: float, runs: Sequence[Series]) -> "Waits":
        """Take the first frame with a cluster of `size`."""
        rows = []
        for run in runs:
            frame = int(run.first_frames(size))
            last = min(frame, len(run.times) - 1)
            spacing = run.times[last] - run.times[max(last - 1, 0)] if frame == last else 0
            rows.append((run.times[last], frame == last, spacing))
        return cls(*map(np.array, zip(*rows, strict=True)))

    def of(self, runs: Array) -> "Waits":
        """Return those of some runs."""
        return Waits(self.times[runs], self.nucleated[runs], self.spacings[runs])

    @property
    def event_count(self) -> int:
        """The number of runs that nucleated."""
        return int(self.nucleated.sum())

    def mean_and_lag(self) -> tuple[float, float]:
        """Return the exponential of greatest likelihood, or NaN if there is none."""
        start, times, nucleated = self._after_start()
        if not nucleated.any():
            return np.nan, np.nan
        mean = times.sum() / nucleated.sum()
        early = self.event_count - nucleated.sum()
        return mean, max(start + mean * np.log(1 - early / len(self.times)), 0.0)

    def shortest_mean(self, event_count: int, growth_time: float) -> float:
        """Return the mean wait below which so few events have a chance of under 5%.

        A nucleus that formed within `growth_time` of a run's end would not have been seen.
        """
        return float(
            (self.times - growth_time).clip(0).sum() / stats.gamma.ppf(0.95, event_count + 1)
        )

    def weibull_test(self) -> tuple[float, float]:
        """Return the Weibull shape, which is 1 for an exponential, and the p-value of that 1."""
        _, times, nucleated = self._after_start()
        times = times / self.mean_and_lag()[0]
        data = stats.CensoredData.right_censored(times, ~nucleated)
        fitted = stats.weibull_min.fit(data, 1.0, floc=0, scale=1.0)

        def likelihood(*parameters: float) -> float:
            events = stats.weibull_min.logpdf(times[nucleated], *parameters).sum()
            return float(events + stats.weibull_min.logsf(times[~nucleated], *parameters).sum())

        gain = likelihood(*fitted) - likelihood(1, 0, 1)
        return float(fitted[0]), float(stats.chi2.sf(2 * gain, 1))

    def curve(self) -> tuple[Array, Array]:
        """Return times, and Kaplan and Meier's share of the runs that wait longer than each."""
        survival = stats.ecdf(stats.CensoredData.right_censored(self.times, ~self.nucleated)).sf
        return survival.quantiles, survival.probabilities

    def _after_start(self) -> tuple[float, Array, Array]:
        """Return the fit's start, and the later waits from then. An event is between two frames."""
        events = np.sort(self.times[self.nucleated])
        start = events[int(_EARLY_SHARE * len(events))] if len(events) else 0.0
        later = self.times > start
        times = self.times[later] - start
        return start, times - np.minimum(self.spacings[later], times) / 2, self.nucleated[later]


_FEWEST_LEVELS = 4
"""The step has three parameters, so it needs this many sizes."""
_MOST_LEVELS = 100
"""The passages are taken at this many sizes at most."""
_ROUNDS = 3
"""The growth term starts at n*, so the two are found in turns."""


@dataclass(frozen=True)
class Step:
    """The fitted curve: `height` is τ_J and `width` 1 / c. `growth` is g at the `sizes`.

    `before` is the time in which a precursor forms, from which the step then rises.
    """

    height: float
    critical_size: float
    width: float
    sizes: Array
    growth: Array
    before: float = 0.0

    @property
    def zeldovich(self) -> float:
        """The Zeldovich factor."""
        return float(1 / (self.width * np.sqrt(np.pi)))

    @property
    def steepness(self) -> float:
        """How many times as steep the step is as the growth term."""
        rise = self.height * self.zeldovich * (self.sizes[-1] - self.critical_size)
        return float(rise / self.growth[-1]) if self.growth[-1] else np.inf

    def at(self, sizes: Array) -> Array:
        """Return the mean first-passage times."""
        step = self.height / 2 * (1 + erf((sizes - self.critical_size) / self.width))
        return self.before + step + np.interp(sizes, self.sizes, self.growth)


@dataclass(frozen=True)
class Passages:
    """When each run (row) first reached each of the `levels` (column), or else when it ended.

    Attributes
    ----------
    sizes : array
        The size in that frame, or 0. It overshoots the level if frames are far apart.
    departures : array
        When it passed the level for the last time on its way to the top, or NaN if it never came.
    """

    levels: Array
    times: Array
    sizes: Array
    departures: Array

    @classmethod
    def up_to_twice(cls, threshold: Threshold, runs: Sequence[Series]) -> "Passages":
        """Cover the last step and some growth, but not the end of growth in a full box."""
        top = min(2 * threshold.size, size_that_most_reach(runs, threshold.size))
        levels = np.unique(np.linspace(threshold.precursor or 1, top, _MOST_LEVELS).round())
        times, sizes, departures = np.full((3, len(runs), len(levels)), np.nan)
        for n, run in enumerate(runs):
            frames = run.first_frames(levels)
            times[n], sizes[n] = run.passage_times(frames), np.append(run.sizes, 0)[frames]
            if sizes[n, -1]:
                lowest_later = np.minimum.accumulate(run.sizes[frames[-1] :: -1])[::-1]
                departures[n] = run.passage_times(np.searchsorted(lowest_later, levels))
        return cls(levels, times, sizes, departures)

    def of(self, runs: Array) -> "Passages":
        """Return those of some runs."""
        return Passages(self.levels, self.times[runs], self.sizes[runs], self.departures[runs])

    def means(self) -> tuple[Array, Array, Array]:
        """Return the mean size and time at each level that was reached, and by how many runs.

        The time is that of an exponential which starts at the earliest passage: all the time that
        was observed since, over the number of passages. If all runs pass, it is their plain mean.
        """
        is_reached = self.sizes > 0
        counts = is_reached.sum(axis=0)
        kept = slice(np.count_nonzero(counts))
        earliest = self.times.min(axis=0, where=is_reached, initial=np.inf)[kept]
        observed = (self.times[:, kept] - earliest).clip(0).sum(axis=0)
        counts = counts[kept]
        return self.sizes.sum(axis=0)[kept] / counts, earliest + observed / counts, counts

    def fit(self) -> Step:
        """Fit the step. Its figures are NaN if no run came to the top."""
        sizes, times, _ = self.means()
        arrived = self.of(np.flatnonzero(self.sizes[:, -1]))
        if len(sizes) < _FEWEST_LEVELS or not len(arrived.times) or times[-1] <= 0:
            return Step(np.nan, np.nan, np.nan, sizes, times)
        start = len(sizes) // 5
        before_step = times[0] if self.levels[0] > 1 else 0.0
        for _ in range(_ROUNDS):
            growth = (arrived.times - arrived.departures[:, [start]]).clip(0).mean(axis=0)
            step = _fitted(sizes, times - before_step, growth)
            before, start = start, int(np.searchsorted(sizes[:-1], step.critical_size))
            if start == before:
                break
        return replace(step, before=before_step)


def _fitted(sizes: Array, times: Array, growth: Array) -> Step:
    height = max((times - growth)[-1], times[-1] / 100)
    shares = np.maximum.accumulate(times - growth) / height
    low, middle, high = np.interp([0.2, 0.5, 0.8], shares, sizes)
    width = max(high - low, 0.5)

    def step(factors: Array) -> Step:
        taller, wider = np.exp((factors[::2] - 1).clip(-20, 20))
        size = middle + width * (factors[1] - 1)
        return Step(height * taller, size, width * wider, sizes, growth)

    def misses(factors: Array) -> Array:
        return (step(factors).at(sizes) - times) / height

    return step(leastsq(misses, np.ones(3), ftol=1e-6, full_output=True)[0])
