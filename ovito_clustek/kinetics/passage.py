"""Mean first-passage times, and the step that a barrier makes in them.

    τ(n) = τ_J / 2 · [1 + erf(c (n - n*))] + max(n - n*, 0) / G

The step is from Wedekind, Strey and Reguera (2007), and the growth term from Yi, Locker and
Rutledge (2013). The Zeldovich factor is c / √π.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq
from scipy.special import erf

from ..arrays import Array
from .series import Series, size_of_no_return, size_that_most_reach

_MOST_LEVELS = 100


@dataclass(frozen=True)
class Step:
    """The fitted curve: `height` is τ_J, `width` 1 / c and `slope` 1 / G."""

    height: float
    critical_size: float
    width: float
    slope: float

    @property
    def zeldovich(self) -> float:
        """The Zeldovich factor."""
        return float(1 / (self.width * np.sqrt(np.pi)))

    def at(self, sizes: Array) -> Array:
        """Return the mean first-passage times."""
        beyond = sizes - self.critical_size
        return self.height / 2 * (1 + erf(beyond / self.width)) + self.slope * beyond.clip(0)


@dataclass(frozen=True)
class Passages:
    """When each run (row) first reached each of the `levels` (column), or else when it ended.

    Attributes
    ----------
    sizes : array
        The size in that frame, or 0. It overshoots the level if frames are far apart.
    growth : array, (runs, 2)
        The time that a run took beyond the size of no return, and the size that it gained in it.
    """

    levels: Array
    times: Array
    sizes: Array
    growth: Array

    @classmethod
    def up_to_twice(cls, nucleus_size: float, runs: Sequence[Series]) -> "Passages":
        """Cover the step and some growth, but not the end of growth in a full box."""
        top = min(2 * nucleus_size, size_that_most_reach(runs, nucleus_size))
        levels = np.unique(np.linspace(1, top, _MOST_LEVELS).round())
        safe = int(np.searchsorted(levels, min(size_of_no_return(runs), nucleus_size)))
        safe = min(max(safe, len(levels) // 3), len(levels) - 1)
        times, sizes = np.empty((2, len(runs), len(levels)))
        growth = np.zeros((len(runs), 2))
        for n, run in enumerate(runs):
            frames = run.first_frames(levels)
            times[n], sizes[n] = run.passage_times(frames), np.append(run.sizes, 0)[frames]
            if run.peak >= top and run.highest_fall < levels[safe]:
                growth[n] = times[n, -1] - times[n, safe], sizes[n, -1] - sizes[n, safe]
        return cls(levels, times, sizes, growth)

    def of(self, runs: Array) -> "Passages":
        """Return those of some runs."""
        return Passages(self.levels, self.times[runs], self.sizes[runs], self.growth[runs])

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
        """Fit the step. G is measured, since a free one would take up the step's skewed tail."""
        sizes, times, _ = self.means()
        if len(sizes) < 4 or times[-1] <= 0:
            return Step(np.nan, np.nan, np.nan, np.nan)
        duration, gain = self.growth.sum(axis=0)
        slope = duration / gain if gain > 0 else 0.0
        height = max(times[-1] - slope * sizes[-1] / 2, times[-1] / 10)
        low, middle, high = np.interp(np.array([0.2, 0.5, 0.8]) * height, times, sizes)
        width = max(high - low, 0.5)

        def step(changes: Array) -> Step:
            taller, wider = np.exp(changes[::2].clip(-20, 20))
            return Step(height * taller, middle + width * changes[1], width * wider, slope)

        def misses(changes: Array) -> Array:
            return (step(changes - 1).at(sizes) - times) / height

        # The search starts from 1, because its steps are relative.
        return step(leastsq(misses, np.ones(3), ftol=1e-6, full_output=True)[0] - 1)
