"""What is established about the runs before a rate: how each began, and why it ended.

A wait for nucleation has to begin in the melt. A melt's largest cluster may be large, but it comes
and goes, and the melt keeps returning to where it started. A seed dissolves for good, grows, or
wanders without forgetting its size.

A run without a nucleus counts as waiting time only if it ended for a reason that has nothing to do
with nucleation: a planned length, or a killed job. One that was stopped at a size has nucleated,
though its table may not show that, because the stop came between two rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import stats

from ..core import Array, ClusTEKError, counted, option, warn
from .nucleus_size import FEWEST_GROWTH_STEPS, Threshold, choose_threshold
from .series import DISSOLVED, Series, first_size, frame_spacing, steepest_step, without_spikes

_HIGH = 0.95
"""A run ends high if its last size exceeds this share of the melt's frames."""
_FRAMES_OF_GROWTH = 4
"""Growth is seen in a run if this many last frames lie above the melt's median."""
_FEWEST_SEEN = 3
"""This many runs are needed to tell how all of them grow, or melt."""
_STOP_SIGNIFICANCE = 0.01
"""The p-value under which the early ends of runs differ from those of killed jobs."""
_ON_THE_WAY = 0.3
"""If stops fall between rows, then for each run that shows its nucleus, at least this many end with
a large cluster that is not yet one."""
_LONG_AFTER = 10
"""In frames. A run that goes on this long beyond a size was not stopped at it."""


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
        """Which runs had a planned length: they end together, in a clear peak of the end times."""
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
                f"{counted(killed, 'run')} ended early, but too far below "
                f"{option('stopped_at', size)} to have reached it before the next row. Each counts "
                "as a killed job that did not nucleate."
            )
        return np.asarray(is_halted)

    def perhaps_halted(self) -> Array:
        """Tell which runs show no nucleus, and may yet have been stopped because they had one."""
        is_waiting = np.array([run.peak < self.nucleus_size for run in self.runs])
        is_early = is_waiting & ~self.is_planned & (self.times < self.times.max())
        count, high = int(is_early.sum()), int((is_early & self._ends_high).sum())
        # A kill finds the largest cluster high no more often than any frame does.
        often_high = stats.binom.sf(high - 1, count, 1 - _HIGH) < _STOP_SIGNIFICANCE
        if self._growth_is_seen:
            return np.asarray(is_early & self._ends_high & often_high)
        if not often_high:
            is_early &= ~self.is_on_record
            count, high = int(is_early.sum()), int((is_early & self._ends_high).sum())
        # If stops fell between rows, many last rows would show a nucleus on its way.
        on_the_way = 1 - _HIGH + _ON_THE_WAY * int((~is_waiting).sum()) / max(count, 1)
        seldom_high = stats.binom.cdf(high, count, min(on_the_way, 0.5)) < _STOP_SIGNIFICANCE
        # Waits are as often short as long, and a queue's limit ends jobs at similar times.
        short = np.count_nonzero(is_early & (self.times < self.times.max() / 2))
        all_late = stats.binom.cdf(short, count, 0.5) < _STOP_SIGNIFICANCE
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


@dataclass(frozen=True)
class Premises:
    """The runs as the estimates may take them.

    Attributes
    ----------
    runs : list of Series
        Without spikes, and with the last row that a halted run did not write.
    doubtful_count : int
        The runs that show no nucleus, but may have been stopped because they had one.
    problem : str
        Why the runs tell nothing of nucleation, if they do not.
    """

    runs: Sequence[Series]
    threshold: Threshold
    doubtful_count: int = 0
    problem: str = ""


def establish(
    runs: Sequence[Series],
    nucleus_size: float = 0.0,
    stopped_at: float = 0.0,
    recorded_stops: Sequence[float | None] = (),
) -> Premises:
    """Find how each run began and why it ended. A size of 0 was not given.

    `recorded_stops` has the size at which each watched run was to stop, and None for other runs.
    """
    stops = np.array(recorded_stops or [None] * len(runs), float)
    is_on_record = ~np.isnan(stops)
    lowest_stop = float(stops[is_on_record].min(initial=stopped_at or np.inf))
    if nucleus_size > lowest_stop:
        raise ClusTEKError(
            f"The runs were watched only up to a size of {lowest_stop:g}. Give a "
            f"{option('nucleus_size')} within that, or none."
        )
    threshold = choose_threshold(runs)
    if seeded := runs_with_a_crystal(runs, threshold.size, nucleus_size):
        problem = (
            f"{len(seeded)} of {counted(len(runs), 'run')}, such as run {seeded[0]}, began with a "
            f"crystal of about {first_size([runs[n] for n in seeded]):.0f} sites, and not "
            "with melt. If those are planted seeds, use the command 'seeding'. If the quench came "
            f"later, give {option('quench_time')}."
        )
        return Premises(runs, Threshold(nucleus_size or threshold.size), problem=problem)
    runs = _without_spikes(before_heating(runs))
    threshold = choose_threshold(runs)
    if stopped_at:
        endings = Endings(runs, min(threshold.size, stopped_at), is_on_record)
        runs = _with_their_stops(endings, stopped_at)
        threshold = choose_threshold(runs)
    size = nucleus_size or min(threshold.size, lowest_stop)
    if nucleus_size:
        _check_given_size(runs, nucleus_size, threshold)
    doubtful = 0 if stopped_at else int(Endings(runs, size, is_on_record).perhaps_halted().sum())
    threshold = replace(threshold, size=size) if threshold.base < size else Threshold(size)
    return Premises(runs, threshold, doubtful)


_LARGE_SPIKE = 0.6
"""Real clusters of over this share of the nucleus size seldom fall back at all."""
_STRICTER = 3.5 / 6
"""A large peak is a spike at this share of the usual steepness, which is 3.5 deviations."""


def _without_spikes(runs: Sequence[Series]) -> Sequence[Series]:
    """Drop the frames in which the size briefly doubles, and faster than the nuclei ever grow."""
    smooth = [Series(run.times, run.lasting_sizes) for run in runs]
    size, ascents = choose_threshold(smooth).size, []
    for run, lasting in zip(runs, smooth, strict=True):
        if lasting.peak >= size:
            end = int(lasting.first_frames(size)) + 1
            ascents.append(run[end - len(lasting.ascent(size)) : end])
    if sum(len(ascent) - 1 for ascent in ascents) < FEWEST_GROWTH_STEPS:
        return runs
    steepest, cleaned = steepest_step(ascents), []
    for run in runs:
        limits = steepest * np.where(run.sizes > _LARGE_SPIKE * size, _STRICTER, 1)
        limits[run.sizes <= 2 * run.lasting_sizes] = np.inf
        cleaned.append(without_spikes(run, limits))
    if count := sum(map(len, runs)) - sum(map(len, cleaned)):
        warn(
            f"In {counted(count, 'frame')} the size jumps, and is back within two frames. No "
            "cluster changes so fast, so these spikes are left out."
        )
    return cleaned


def _with_their_stops(endings: Endings, stop: float) -> list[Series]:
    runs = endings.runs
    if beyond := sum(len(run) - run.first_frames(stop) > _LONG_AFTER for run in runs):
        warn(
            f"{counted(beyond, 'run')} went on long after reaching {option('stopped_at', stop)}. "
            "Check it."
        )
    is_halted, spacing = endings.halted_at(stop), frame_spacing(runs)
    if is_halted.any():
        warn(
            f"{counted(is_halted.sum(), 'run')} ended early. Each is taken to have reached "
            f"{stop:g} before its next row."
        )
    return [
        with_last_row(run, stop, spacing) if halted else run
        for run, halted in zip(runs, is_halted, strict=True)
    ]


def _check_given_size(runs: Sequence[Series], size: float, chosen: Threshold) -> None:
    given = option("nucleus_size", size)
    if size < chosen.size and chosen.precursor:
        warn(
            f"Nucleation takes two steps, and {given} is not safely past the second. Clusters "
            f"linger at about {chosen.precursor:g}. Raise it, or leave it out."
        )
    elif fallen := sum(
        ((falls := run.sizes[run.falls]) >= size)[falls < chosen.size].any() for run in runs
    ):
        warn(
            f"{counted(fallen, 'run')} fell back after reaching {given}, so the rates may be too "
            "high. Raise it, or leave it out."
        )


SMALLEST_SEED = 15
"""In sites. Most melts hold a cluster of nearly this size."""
_SMALLEST_CRYSTAL = 50
"""A single run begins with a crystal only if its first cluster has this many sites."""
_OVER_MELT = 10
"""A first cluster is a crystal only if it is this many times as large as the melt's largest."""
_RARELY_BACK = 0.05
"""A share of the frames. A melt is at its first size, or above, in about half of them."""
_FEWEST_FRAMES = 20
"""A shorter run cannot show that its first cluster comes and goes."""
_SIGNIFICANCE = 1e-4
"""The p-value under which too many runs end at their smallest size for it to be chance."""
_STEADY = 0.06
"""A melt's largest cluster scatters by more than this share of its size."""


def runs_with_a_crystal(
    runs: Sequence[Series], nucleus_size: float, given_size: float
) -> list[int]:
    """Return the numbers of the runs that begin with a crystal, and not with melt.

    A `given_size` of a nucleus far above the first size says that a cluster that stays is melt.
    """
    start = first_size(runs)
    waiting = [run for run in runs if run.peak < nucleus_size]
    # A large cluster is a crystal, unless the runs are long enough to show it come and go.
    too_short = 2 * len(waiting) >= len(runs) and max(map(len, waiting)) < _FEWEST_FRAMES
    stays = (too_short and start >= _SMALLEST_CRYSTAL) or _remember_their_size(waiting, start)
    if start >= SMALLEST_SEED and (
        (stays and given_size < _OVER_MELT * start)
        or _dissolve_for_good(runs, start, nucleus_size)
        or _end_by_shrinking(waiting)
    ):
        return [n for n, run in enumerate(runs) if run.sizes[0] >= SMALLEST_SEED]
    high = [n for n, run in enumerate(runs) if _begins_far_above_the_melt(run, start)]
    # In a few runs among many, a first frame that does not last is a spike.
    return [
        n for n in high if 2 * len(high) >= len(runs) or runs[n].lasting_sizes[0] >= SMALLEST_SEED
    ]


def _dissolve_for_good(runs: Sequence[Series], start: float, nucleus_size: float) -> bool:
    """Tell whether some fall far below the first size, and then hardly ever regain it."""
    later: list[Array] = []
    for run in runs:
        sizes = run.before(nucleus_size).sizes
        low = np.flatnonzero(sizes <= DISSOLVED * start)
        if len(low) and sizes[0] > 2 * sizes[low[0]]:
            later.append(sizes[low[0] :])
    if len(later) < max(len(runs) / 10, 1):
        return False
    return bool(np.mean(np.concatenate(later) >= start) < _RARELY_BACK)


def _end_by_shrinking(waiting: Sequence[Series]) -> bool:
    """Tell whether more runs end at their smallest size than would by chance."""
    count = sum(run.sizes[-1] < run.sizes[:-1].min(initial=np.inf) for run in waiting)
    return bool(stats.poisson.sf(count - 1, sum(1 / len(run) for run in waiting)) < _SIGNIFICANCE)


def _remember_their_size(waiting: Sequence[Series], start: float) -> bool:
    """Tell whether runs that never nucleate drift away from a level, or hardly move at all."""
    drifts, scatters = [], []
    for run in waiting:
        if len(run) >= _FEWEST_FRAMES:
            halves = np.array_split(run.sizes, 2)
            scatters.append(np.mean([half.std() for half in halves]))
            drifts.append(abs(halves[0].mean() - halves[1].mean()) > scatters[-1])
    return bool(drifts) and bool(np.mean(drifts) > 0.5 or np.median(scatters) < _STEADY * start)


def _begins_far_above_the_melt(run: Series, usual_start: float) -> bool:
    """The melt is that of the run's own later frames, or that with which the others begin."""
    first = run.sizes[0]
    if first < _SMALLEST_CRYSTAL:
        return False
    melt = run.sizes[run.sizes < DISSOLVED * first]
    return bool(first > _OVER_MELT * min(np.median(melt) if len(melt) > 1 else np.inf, usual_start))


_SMALLEST_HEATED = 30
"""In sites. A smaller cluster that vanishes is a fluctuation, and no sign of heating."""
_SAME_TIME = 0.15
"""Crystals melt together if they do so within this share of the time."""


def with_last_row(run: Series, size: float, spacing: float) -> Series:
    """Return a halted run with the row that it would have written next."""
    spacing = run.times[-1] - run.times[-2] if len(run) > 1 else spacing
    return Series(np.append(run.times, run.times[-1] + spacing), np.append(run.sizes, size))


def before_heating(runs: Sequence[Series]) -> Sequence[Series]:
    """Cut all runs where their crystals melt together: what follows is no longer the quench."""
    largest = max(run.lasting_sizes.max() for run in runs)
    grown = [run for run in runs if run.lasting_sizes.max() >= largest / 2]
    if largest < _SMALLEST_HEATED or len(grown) < _FEWEST_SEEN:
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
