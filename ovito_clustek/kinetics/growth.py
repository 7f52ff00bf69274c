"""What the tracks tell: how fast nuclei grow, and from which size they are likely to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Array
from .resampling import Estimate, with_intervals
from .series import Series

_FEWEST_FRAMES = 3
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

    def rows(self, kept: Array) -> "Tracks":
        """Return some of the rows, and all events."""
        names = "numbers", "times", "sizes", "radii", "exchanged", "is_lost"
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
