"""What the tracks tell: how fast nuclei grow, from which size they are likely to, and Avrami's law.

    X(t) = X₀ + (X∞ - X₀) · [1 - exp(-((t - lag) / scale)^m)]

X₀ is what the order parameter finds in the melt.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..core import Array, option, warn
from .series import Estimate, Series, median_over_runs, with_intervals

_FEWEST_FRAMES = 3
"""A slope is taken over this many frames or more."""
_LARGE_PARTNER = 0.2
"""Taking in or losing this share of its size at once is no growth."""
_SLOWING = 0.8
"""Beyond this share of its final size, a nucleus is running out of melt."""
_DISSOLVED = 0.05
"""Of the nucleus size. A cluster that shrinks to this has failed, even if its track goes on."""
_UNLIKELY = 0.25
"""Unless fewer of the smallest clusters than this go on, the tracks miss those that dissolve."""


@dataclass(frozen=True)
class Tracks:
    """A row for each cluster and frame of one run, ordered by track and then by time.

    Attributes
    ----------
    exchanged : array
        The largest cluster that it took in, or that split off it, since the frame before.
    wall_sites : array
        Its sites on a substrate.
    is_lost : array
        True in a track's last row if it merged or the run ended, so that its fate is unknown.
    touches, splits : array, shape (n, 4)
        Rows (time, track, other track, the smaller size). A touch stands once for each track.
    """

    numbers: Array
    times: Array
    sizes: Array
    radii: Array
    exchanged: Array
    is_lost: Array
    touches: Array
    splits: Array
    wall_sites: Array

    def rows(self, kept: Array) -> "Tracks":
        """Return some of the rows, and all events."""
        names = "numbers", "times", "sizes", "radii", "exchanged", "is_lost", "wall_sites"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


class Growth(NamedTuple):
    """A nucleus while it grows freely, with the slopes of its size and its radius of gyration."""

    track: int
    start_time: float
    end_time: float
    frame_count: int
    size_rate: float
    radius_rate: float


def growth_rates(tracks: Tracks, nucleus_size: float) -> Iterator[Growth]:
    """Yield the growth of each nucleus, until it meets another or runs out of melt."""
    for number in np.unique(tracks.numbers[tracks.sizes >= nucleus_size]):
        start, end = np.searchsorted(tracks.numbers, [number, number + 1])
        start += np.argmax(tracks.sizes[start:end] >= nucleus_size)
        sizes = tracks.sizes[start:end]
        jumps = tracks.exchanged[start + 1 : end] > _LARGE_PARTNER * sizes[:-1]
        when, track, _, smaller = tracks.touches.T
        met = when[(track == number) & (smaller >= nucleus_size)].min(initial=np.inf)
        jumps |= tracks.times[start + 1 : end] >= met
        slowed = max(int(np.argmax(sizes >= _SLOWING * sizes.max())) + 1, _FEWEST_FRAMES)
        rows = slice(start, start + min(slowed, np.argmax(np.append(jumps, True)) + 1))
        if len(times := tracks.times[rows]) >= _FEWEST_FRAMES:
            slopes = (_slope(times, values[rows]) for values in (tracks.sizes, tracks.radii))
            yield Growth(int(number), float(times[0]), float(times[-1]), len(times), *slopes)


def growth_of_slab(run: Series) -> list[Growth]:
    """Return the growth or the melting of a run's largest crystal, which is flat from the start.

    It counts until the size has gone 80% of its way. After that the fronts may feel each other.
    """
    way = np.abs(run.sizes - run.sizes[0])
    run = run[: max(int(np.argmax(way >= _SLOWING * way.max())) + 1, _FEWEST_FRAMES)]
    (start, end), slope = run.times[[0, -1]].tolist(), _slope(run.times, run.sizes)
    return [Growth(0, start, end, len(run), slope, np.nan)] if np.isfinite(slope) else []


def _slope(times: Array, values: Array) -> float:
    known = np.isfinite(values)
    if known.sum() < _FEWEST_FRAMES:
        return np.nan
    return float(np.polyfit(times[known] - times[0], values[known], 1)[0])


def count_attempts(tracks: Tracks, levels: Array, until: float) -> Array:
    """Return three rows: the clusters that reached each level, those that went on, and their sizes.

    The last level is the nucleus size, and a size is that on reaching the level, summed. Only
    clusters of known fate count that were born before `until`, while the box held melt alone.
    """
    rows = np.flatnonzero(tracks.sizes > _DISSOLVED * levels[-1])
    counts = np.zeros((3, len(levels)))
    if not len(rows):
        return counts
    is_first = np.append(True, (np.diff(rows) > 1) | (np.diff(tracks.numbers[rows]) != 0))
    firsts, sizes = np.flatnonzero(is_first), tracks.sizes[rows]
    lasts = np.append(firsts[1:], len(rows)) - 1
    peaks = np.maximum.reduceat(sizes, firsts)
    went_on = peaks >= levels[-1]
    counted = (tracks.times[rows[firsts]] <= until) & (went_on | ~tracks.is_lost[rows[lasts]])
    # With each attempt lifted above the one before, one search finds the passages of all.
    lift = peaks.max() + 1
    records = np.maximum.accumulate(sizes + (np.cumsum(is_first) - 1) * lift)
    attempts = np.flatnonzero(counted)
    for n, level in enumerate(levels):
        attempts = attempts[peaks[attempts] >= level]
        passing = sizes[np.searchsorted(records, attempts * lift + level)]
        counts[:, n] = len(attempts), went_on[attempts].sum(), passing.sum()
    return counts


def attempt_levels(nucleus_size: float) -> Array:
    """Return the sizes at which to count attempts."""
    lowest = np.floor(_DISSOLVED * nucleus_size) + 1
    return np.unique(np.append(np.floor(np.linspace(lowest, nucleus_size, 50))[:-1], nucleus_size))


def growth_probability(counts: Array) -> tuple[Array, Array, Array]:
    """Return the mean sizes, the shares that went on and the attempts, of `count_attempts`."""
    reached, went_on, sizes = counts[:, counts[0] > 0]
    return sizes / reached, went_on / reached, reached


def size_of_even_chance(counts_of_runs: Array) -> Estimate | None:
    """Return the size from which half of the clusters go on to be a nucleus."""

    def statistic(runs: Array) -> list[float]:
        sizes, shares, _ = growth_probability(counts_of_runs[runs].sum(axis=0))
        if not len(shares) or not shares[0] < _UNLIKELY or shares[-1] < 0.5:
            return [np.nan]
        return [float(np.interp(0.5, shares, sizes))]

    events = int(np.count_nonzero(counts_of_runs[:, 1, -1]))
    (size,) = with_intervals(statistic, len(counts_of_runs), events)
    return size if np.isfinite(size.value) else None


_MOST_POINTS = 200
"""Avrami's law is fitted to at most this many frames, for speed."""
_FEWEST_RISING = 4
"""Avrami's law has four parameters, so it needs this many frames in the rise."""
_LEAST_RISE = 0.02
"""A smaller change of the crystalline fraction is noise."""
_LEAST_PROGRESS = 0.8
"""A curve that ends sooner does not show X∞, on which the exponent depends."""
_WORST_MISS = 0.05
"""A fit is refused if its root mean square error is a larger share of the rise."""
_LAG_GAIN = 0.5
"""A lag trades against the exponent, so it is fitted only if it leaves this share of the misfit."""
_STEEPEST = 6
"""No kind of growth explains a higher exponent. It stands for a lag, or for another law."""
_FLATTEST = 0.2
"""The fit's lower bound. An exponent that ends up there was not found."""
_RISING = 0.05, 0.95
"""A frame shows the rise if the share of it that is done lies between these."""


@dataclass(frozen=True)
class Avrami:
    """A fitted curve."""

    start: float
    rise: float
    scale: float
    exponent: float
    lag: float = 0.0

    @property
    def half_time(self) -> float:
        """When the fraction is halfway up, counted from the quench."""
        return float(self.lag + self.scale * np.log(2) ** (1 / self.exponent))

    def progress(self, times: Array) -> Array:
        """Return the share of the rise that is done."""
        return -np.expm1(-((((times - self.lag) / self.scale).clip(0, 1e6)) ** self.exponent))

    def at(self, times: Array) -> Array:
        """Return the crystalline fraction."""
        return self.start + self.rise * self.progress(times)


def fit_avrami(times: Array, fractions: Array) -> Avrami | None:
    """Return the curve, or None unless the fraction rises like one and levels off."""
    lowest, rise = fractions[:3].mean(), fractions[-3:].mean() - fractions[:3].mean()
    if len(times) < 2 * _FEWEST_RISING or rise < _LEAST_RISE:
        return None
    records = np.maximum.accumulate(fractions - lowest) / rise
    early, middle, late = np.searchsorted(records, [0.1, 0.5, 0.9]).clip(1, len(times) - 1)
    # Frames are thinned evenly, in the rise and outside it.
    kept = np.unique(np.linspace([0, early], [len(times) - 1, late], _MOST_POINTS // 2, dtype=int))
    unit = float(times[middle])
    scaled, shares = times[kept] / unit, (fractions[kept] - lowest) / rise

    def fitted(*guess: float) -> tuple[float, Array]:
        bounds = np.array([[-1, 0, 1e-6, _FLATTEST, 0], [1, 100, 100, 20, 1]])[:, : len(guess)]
        fit = least_squares(lambda trial: Avrami(*trial).at(scaled) - shares, guess, bounds=bounds)
        return fit.cost, fit.x

    cost, best = fitted(0, 1, 1.1, 3)
    if cost > 1e-12:
        lag = max(1 - 1.2 * (times[late] - times[early]) / unit, 0.05)
        later_cost, later = fitted(0, 1, 1.1 * (1 - lag) + 1e-6, 3, lag)
        if later_cost < _LAG_GAIN * cost or best[3] > _STEEPEST:
            cost, best = later_cost, later
    start, height, scale, exponent, *lags = best.tolist()
    curve = Avrami(lowest + start * rise, height * rise, scale * unit, exponent, sum(lags) * unit)
    progress = curve.progress(times)
    is_good = (
        progress[-1] >= _LEAST_PROGRESS
        and np.count_nonzero((progress > _RISING[0]) & (progress < _RISING[1])) >= _FEWEST_RISING
        and np.sqrt(2 * cost / len(kept)) < _WORST_MISS
        and 1.05 * _FLATTEST < exponent < _STEEPEST
    )
    return curve if is_good else None


def half_times(curves: Sequence[Avrami | None], histories: Sequence[tuple[Array, Array]]) -> Array:
    """Return when each run is halfway up, or NaN if it never is.

    A run without a curve is halfway when it first reaches the others' median level for that.
    """
    if not any(curves):
        return np.full(len(curves), np.nan)
    halfway = np.median([curve.start + curve.rise / 2 for curve in curves if curve])
    return np.array(
        [
            curve.half_time if curve else np.append(times[fractions >= halfway], np.nan)[0]
            for curve, (times, fractions) in zip(curves, histories, strict=True)
        ]
    )


def median_half_time(of_runs: Array, lengths: Array) -> Estimate | None:
    """Return the time by which half of all runs are halfway up, given also how long each is."""
    are_halfway = np.isfinite(of_runs)
    ends = np.where(are_halfway, of_runs, lengths)

    def statistic(runs: Array) -> list[float]:  # Kaplan and Meier's median.
        runs = runs[np.argsort(ends[runs])]
        waiting = np.cumprod(1 - are_halfway[runs] / np.arange(len(runs), 0, -1))
        return [ends[runs[np.argmax(waiting <= 0.5 + 1e-9)]] if waiting[-1] <= 0.5 else np.nan]

    (median,) = with_intervals(statistic, len(ends), int(are_halfway.sum()))
    return median if np.isfinite(median.value) else None


@dataclass(frozen=True)
class Crystallisation:
    """Run by run: the rows of `growth_rates`, the counts of `count_attempts`, and the curve."""

    growth: list[list[Growth]]
    attempts: Array
    curves: list[Avrami | None]
    figures: dict[str, Estimate]
    half_times: Array | None = None


@dataclass(frozen=True)
class TrackSummary:
    """What is kept of one run's tracks. `nucleus_count` is the most that it holds at once."""

    growth: list[Growth]
    attempts: Array
    nucleus_count: int

    @classmethod
    def of(cls, tracks: Tracks, wait: float, nucleus_size: float) -> "TrackSummary":
        """Take the tracks of a run that waited so long."""
        at_once = np.unique(tracks.times[tracks.sizes >= nucleus_size], return_counts=True)[1]
        return cls(
            list(growth_rates(tracks, nucleus_size)),
            count_attempts(tracks, attempt_levels(nucleus_size), wait),
            int(at_once.max(initial=0)),
        )


def estimate_crystallisation(
    summaries: Sequence[TrackSummary], histories: Sequence[tuple[Array, Array]], shows_barrier: bool
) -> Crystallisation:
    """Take each run's tracks, and its times and crystalline fractions."""
    growth, attempts = [run.growth for run in summaries], [run.attempts for run in summaries]
    curves = [fit_avrami(*history) for history in histories]
    halves, lengths = half_times(curves, histories), np.array([own[-1] for own, _ in histories])
    figures = {
        "growth_rate": median_over_runs(
            [[nucleus.size_rate for nucleus in nuclei] for nuclei in growth]
        ),
        "radius_growth_rate": median_over_runs(
            [[nucleus.radius_rate for nucleus in nuclei] for nuclei in growth]
        ),
        "growth_critical_size": size_of_even_chance(np.array(attempts)) if shows_barrier else None,
        "avrami_exponent": median_over_runs([[curve.exponent] for curve in curves if curve]),
        "half_time": median_half_time(halves, lengths) if any(curves) else None,
    }
    known = {name: figure for name, figure in figures.items() if figure}
    if any(figure.value < 0 for name, figure in known.items() if name.endswith("growth_rate")):
        warn(
            "Most nuclei shrink in the frames before they meet another, so a growth rate is "
            f"negative and means little. Raise {option('nucleus_size')}, or use more frames."
        )
    _explain(known, any(run.nucleus_count for run in summaries), shows_barrier)
    return Crystallisation(growth, np.array(attempts), curves, known, halves)


def crystallisation_of_slabs(growth: list[list[Growth]]) -> Crystallisation:
    """Take each run's growth. A flat crystal has no other figure."""
    rate = median_over_runs([[slab.size_rate for slab in slabs] for slabs in growth])
    attempts = np.zeros((len(growth), 3, 0))
    return Crystallisation(
        growth, attempts, [None] * len(growth), {"growth_rate": rate} if rate else {}
    )


def typical_count(nuclei: Array) -> float:
    """Return how many nuclei a run holds at once, of those that have any."""
    return float(np.median(nuclei[nuclei > 0])) if nuclei.any() else 0.0


def _explain(figures: dict[str, Estimate], has_nuclei: bool, shows_barrier: bool) -> None:
    """Say why a figure is missing, where the user can do something about it."""
    if has_nuclei and "growth_rate" not in figures:
        warn("No nucleus grows freely for three frames, so there is no growth rate.")
    if shows_barrier and "growth_critical_size" not in figures:
        warn(
            "The tracks show too few clusters that dissolve, so they give no critical size. "
            "Analyse the runs with a lower minimum cluster size."
        )
    if "avrami_exponent" in figures and "half_time" not in figures:
        warn("Under half of the runs crystallised, so there is no half-time. Simulate for longer.")
