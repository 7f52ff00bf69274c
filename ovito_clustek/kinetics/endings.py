"""Why the runs ended.

A run without a nucleus counts as waiting time only if it ended for a reason that has nothing to do
with nucleation: a planned length, or a killed job. One that was stopped at a size has nucleated,
though its table may not show that, because the stop came between two rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from ..errors import warn
from ..runtime.arrays import Array
from ..settings.wording import option
from .series import DISSOLVED, Series, frame_spacing

_HIGH = 0.95
"""A run ends high if its last size exceeds this share of the melt's frames."""
_FRAMES_OF_GROWTH, _FEWEST_SEEN = 4, 3
_SIGNIFICANCE = 0.01
_ON_THE_WAY = 0.3
"""For each run that is seen with a nucleus before it stops, at least so many are seen below one."""
_SMALLEST_CRYSTAL = 30
_SAME_TIME = 0.15
"""Crystals melt together if they do so within this share of the time."""


@dataclass(frozen=True)
class Endings:
    """What the last rows of the `runs` tell. Sizes from `nucleus_size` on are no melt.

    A run `is_on_record` if its folder says that it was not stopped between two rows.
    """

    runs: Sequence[Series]
    nucleus_size: float
    is_on_record: Array

    @cached_property
    def times(self) -> Array:
        """When each run ended."""
        return np.array([run.times[-1] for run in self.runs])

    @cached_property
    def is_planned(self) -> Array:
        """True for runs that end together, more of them than end shortly before or after."""
        spacing, ordered = frame_spacing(self.runs), np.sort(self.times)

        def within(frames: float) -> Array:
            low, high = self.times - frames * spacing, self.times + frames * spacing
            return np.asarray(np.searchsorted(ordered, high) - np.searchsorted(ordered, low))

        together = within(0.5)
        is_longest = self.times > ordered[-1] - spacing / 2
        is_shared = together >= min(len(self.runs), 2)
        return np.asarray((together >= 3 + 3 * (within(2.5) - together)) | (is_longest & is_shared))

    def halted_at(self, size: float) -> Array:
        """Tell which runs reached `size` after their last row, given that early ones stop there."""
        is_early = ~self.is_planned & np.array([run.peak < size for run in self.runs])
        if not self._growth_is_seen:
            return np.asarray(is_early & ~self.is_on_record)
        near_the_stop = min(size, float(np.median(self._last_sizes[self._ends_high]))) / 2
        is_halted = is_early & self._ends_high & (self._last_sizes >= near_the_stop)
        if killed := np.count_nonzero(is_early & ~is_halted):
            warn(
                f"{killed} run(s) end early, but too far below {option('stopped_at', size)} to "
                "have reached it before the next row. They count as killed jobs that did not "
                "nucleate."
            )
        return np.asarray(is_halted)

    def perhaps_halted(self) -> Array:
        """Tell which runs show no nucleus, and may yet have been stopped because they had one."""
        is_waiting = np.array([run.peak < self.nucleus_size for run in self.runs])
        is_early = is_waiting & ~self.is_planned & (self.times < self.times.max())
        count, high = int(is_early.sum()), int((is_early & self._ends_high).sum())
        # A kill finds the largest cluster high no more often than any frame does.
        often_high = stats.binom.sf(high - 1, count, 1 - _HIGH) < _SIGNIFICANCE
        if self._growth_is_seen:
            return np.asarray(is_early & self._ends_high & often_high)
        if not often_high:
            is_early &= ~self.is_on_record
            count, high = int(is_early.sum()), int((is_early & self._ends_high).sum())
        # If stops fell between rows, many last rows would show a nucleus on its way.
        on_the_way = 1 - _HIGH + _ON_THE_WAY * int((~is_waiting).sum()) / max(count, 1)
        seldom_high = stats.binom.cdf(high, count, min(on_the_way, 0.5)) < _SIGNIFICANCE
        # Waits are as often short as long, and a queue's limit ends jobs at similar times.
        short = np.count_nonzero(is_early & (self.times < self.times.max() / 2))
        all_late = stats.binom.cdf(short, count, 0.5) < _SIGNIFICANCE
        return np.asarray(is_early & (often_high or not (seldom_high or all_late)))

    @cached_property
    def _last_sizes(self) -> Array:
        return np.array([run.sizes[-1] for run in self.runs])

    @cached_property
    def _melt(self) -> Array:
        """The median size of the frames of waiting, and the size that is high for them."""
        sizes = np.concatenate([run.before(self.nucleus_size).sizes for run in self.runs])
        return np.quantile(sizes, [0.5, _HIGH]) if len(sizes) else np.zeros(2)

    @cached_property
    def _ends_high(self) -> Array:
        return np.asarray(self._last_sizes > self._melt[1])

    @cached_property
    def _growth_is_seen(self) -> bool:
        """Whether growth takes several rows, so that a run cannot go from melt to a stop unseen."""
        slow = [
            (run.sizes[-_FRAMES_OF_GROWTH:] > self._melt[0]).all()
            for run, is_high in zip(self.runs, self._ends_high, strict=True)
            if is_high
        ]
        return len(slow) >= _FEWEST_SEEN and bool(np.mean(slow) >= 0.9)


def with_last_row(run: Series, size: float, spacing: float) -> Series:
    """Return a halted run with the row that it would have written next."""
    spacing = run.times[-1] - run.times[-2] if len(run) > 1 else spacing
    return Series(np.append(run.times, run.times[-1] + spacing), np.append(run.sizes, size))


def before_heating(runs: Sequence[Series]) -> Sequence[Series]:
    """Cut all runs where their crystals melt together: what follows is no longer the quench."""
    largest = max(run.lasting_sizes.max() for run in runs)
    grown = [run for run in runs if run.lasting_sizes.max() >= largest / 2]
    if largest < _SMALLEST_CRYSTAL or len(grown) < _FEWEST_SEEN:
        return runs
    if any(run.sizes[-1] > DISSOLVED * run.peak for run in grown):
        return runs
    spans = np.array([run.times[run.sizes >= run.peak / 2][[0, -1]] for run in grown])
    end = spans[:, 1].min()
    is_lasting = all(np.mean(run.sizes[run.times <= end][-5:]) > run.peak / 3 for run in grown)
    if np.ptp(spans[:, 1]) > _SAME_TIME * end or not is_lasting or not spans[:, 0].all():
        return runs
    warn(f"The crystals melt together at a time of about {end:.3g}, so waiting counts until then.")
    return [run[: np.searchsorted(run.times, end, "right")] for run in runs]
