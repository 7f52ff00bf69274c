"""The size of a run's largest cluster against time, and the size that counts as a nucleus."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..runtime.arrays import Array

_DISSOLVED = 1 / 3
"""A cluster has fallen back once it is this share of what it was. Splitting in two is less."""
_MAY_FALL_BACK = 0.02
_MARGIN = 1.5
_LEAST_GROWTH = 10
_SMALLEST_CRYSTAL, _OVER_MELT = 50, 10
"""A first frame holds a crystal if its cluster is this large, and this many times a melt's."""


@dataclass(frozen=True)
class Series:
    """One run, with `times` that rise and count from the quench."""

    times: Array
    sizes: Array

    @cached_property
    def peak(self) -> float:
        """The largest size of all frames."""
        return float(self.sizes.max())

    @cached_property
    def highest_fall(self) -> float:
        """The largest size from which the run fell back for two frames or more, or 0."""
        lasting = np.maximum(self.sizes[1:], self.sizes[:-1])
        lowest_later = np.minimum.accumulate(lasting[::-1])[::-1]
        sizes = self.sizes[:-1]
        return float(sizes[lowest_later <= _DISSOLVED * sizes].max(initial=0))

    @property
    def starts_with_melting(self) -> bool:
        """Whether it begins with a crystal that melts, and so before its quench."""
        first = self.sizes[0]
        if first < max(_SMALLEST_CRYSTAL, self.peak / 2):
            return False
        melt = self.sizes[self.sizes < _DISSOLVED * first]
        return len(melt) > 1 and bool(first > _OVER_MELT * np.median(melt))

    def first_frames(self, sizes: Array | float) -> Array:
        """Return the first frame with at least each size, or the number of frames if none has."""
        return np.asarray(np.searchsorted(np.maximum.accumulate(self.sizes), sizes))

    def time_in_transit(self, size: float) -> float:
        """Return the time from the last frame of plain melt to the first with `size`."""
        end = int(self.first_frames(size))
        melt = max(size / 10, np.quantile(self.sizes[: end + 1], 0.25))
        return float(
            self.times[end] - self.times[np.flatnonzero(self.sizes[: end + 1] <= melt)[-1]]
        )

    def passage_times(self, frames: Array) -> Array:
        """Return the times halfway from the frames before, or the run's end for one past it."""
        last = len(self.times) - 1
        return (self.times[np.clip(frames - 1, 0, last)] + self.times[np.minimum(frames, last)]) / 2


def size_of_no_return(runs: Sequence[Series]) -> float:
    """Return the least size from which hardly any run that reaches it falls back."""
    peaks, falls = np.sort([run.peak for run in runs]), np.sort([run.highest_fall for run in runs])
    sizes = np.floor(np.append(0, falls)) + 1
    reaching, falling = (len(runs) - np.searchsorted(ordered, sizes) for ordered in (peaks, falls))
    return float(sizes[np.argmax(falling <= _MAY_FALL_BACK * reaching)])


def size_that_most_reach(runs: Sequence[Series], least: float) -> float:
    """Return the size that nine in ten reach of the runs that reach `least`."""
    peaks = [run.peak for run in runs if run.peak >= least]
    return float(np.floor(np.quantile(peaks, 0.1, method="higher")))


def choose_nucleus_size(runs: Sequence[Series]) -> float:
    """Return a size well beyond that of no return, but not beyond where the runs were stopped."""
    start = float(np.median([run.sizes[0] for run in runs]))
    least = max(size_of_no_return(runs), np.ceil(start) + _LEAST_GROWTH)
    size = float(np.ceil(_MARGIN * least))
    if sum(run.peak >= least for run in runs) < 3:  # They may have ended in a mere fluctuation.
        return size
    return min(size, size_that_most_reach(runs, least))
