"""The size from which a cluster counts as a nucleus, and the flicker that blurs it.

It lies beyond the sizes from which clusters fall back into the melt, and beyond any precursor: a
size at which they linger until they cross a second barrier.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core import Array, warn
from .series import DISSOLVED, Series, ascents_to, first_size, frame_spacing

_MAY_FALL_BACK = 0.02
"""The size of no return is that from which at most this share of the runs falls back."""
_MARGIN = 1.5
"""A nucleus is this many times as large."""
_LEAST_GROWTH = 10
"""The size of no return lies at least this many sites above that at the start."""
_CLEAR_GROWTH = 2.0
"""If clusters of some size always grow by this factor, that size is past the barrier. A crystal
that is lost later, as by heating, says nothing against that.
"""
_CLEAR_IN_MANY = 1.3
"""Growth by this smaller factor shows that a size is past the barrier if `_MANY_RUNS` reach it."""
_MANY_RUNS = 10
"""This many runs show a share of falls to within a tenth."""
_STRIDE = 1.4
"""The pace of growth is the time in which a cluster grows by this factor."""
_SLOWER = 6
"""Free growth only slows down with size. Where it speeds up this much, a barrier was crossed."""
_NOTABLE_STALL = 0.15
"""A pause in growth counts if it is over this share of the time before it."""
_FARTHEST_PRECURSOR = 10
"""In sizes of no return. A later pause is that of crystals which have met."""


@dataclass(frozen=True)
class Threshold:
    """The `size` of a nucleus, and that of the `precursor` before it, or 0.

    `base` is the size that failed clusters fall back to: that of the precursor, or that which the
    melt of a large box always holds.
    """

    size: float
    precursor: float = 0.0
    base: float = 0.0


def choose_threshold(runs: Sequence[Series]) -> Threshold:
    """Return a size well beyond that of no return, but not beyond where the runs were stopped."""
    least = _of_no_return_in(runs, np.ceil(first_size(runs)) + _LEAST_GROWTH)
    if base := _stalling_size(runs, least):
        least = base + _of_no_return_in([run.above(base) for run in runs], _LEAST_GROWTH)
    size = float(np.ceil(base + _MARGIN * (least - base)))
    if sum(run.peak >= least for run in runs) >= 3:  # Fewer may have ended in a mere fluctuation.
        size = min(size, size_that_most_reach(runs, least))
    is_there_at_once = np.median([run.first_frames(base / 2) for run in runs]) <= 1
    return Threshold(size, 0.0 if is_there_at_once else base, base)


def size_that_most_reach(runs: Sequence[Series], least: float) -> float:
    """Return the size that nine in ten reach of the runs that reach `least`."""
    peaks = [run.peak for run in runs if run.peak >= least]
    return float(np.floor(np.quantile(peaks, 0.1, method="higher")))


def size_of_no_return(peaks: Array, falls: Array, lowest: float, share: float) -> float:
    """Return the least size, from `lowest` on, from which at most a `share` of clusters falls back.

    Each cluster has its largest size in `peaks`, and in `falls` the largest that it fell back from.
    """
    sizes = np.unique((np.floor(np.append(falls, 0)) + 1).clip(lowest))
    reaching, falling = (
        len(ends) - np.searchsorted(np.sort(ends), sizes) for ends in (peaks, falls)
    )
    return float(sizes[np.argmax(falling <= share * reaching)])


def _of_no_return_in(runs: Sequence[Series], lowest: float) -> float:
    """Take each run as one cluster, up to the first size that is clearly past the barrier."""
    peaks = np.array([run.peak for run in runs])
    heights = [run.sizes[run.falls] for run in runs]
    briefs = [
        fell[run.lasting_sizes[run.falls] <= DISSOLVED * fell].max(initial=0)
        for run, fell in zip(runs, heights, strict=True)
    ]
    size, before = lowest, 0.0
    while size > before:  # A fall counts if it is near the size, and may then raise that.
        clear = size * (_CLEAR_IN_MANY if (peaks >= size).sum() >= _MANY_RUNS else _CLEAR_GROWTH)
        falls = np.maximum([fell[fell < clear].max(initial=0) for fell in heights], briefs)
        size, before = size_of_no_return(peaks, falls, size, _MAY_FALL_BACK), size
    return size


def _stalling_size(runs: Sequence[Series], least: float) -> float:
    """Return the size beyond `least` at which most clusters linger before they grow on, or 0."""
    levels = least * _STRIDE ** np.arange(
        0, np.log(3 * _FARTHEST_PRECURSOR) / np.log(_STRIDE), 0.25
    )
    frames = np.array([run.first_frames(levels) for run in runs])
    times = np.array([run.passage_times(row) for run, row in zip(runs, frames, strict=True)])
    is_reached = frames < np.array([[len(run)] for run in runs])
    paces, quickest, stall = times[:, 4:] - times[:, :-4], np.inf, None
    spacing = frame_spacing(runs)
    for n in np.flatnonzero(is_reached[:, :-4].any(axis=0))[::-1]:
        pace = np.median(paces[is_reached[:, n], n])  # A run that ends first took at least this.
        is_notable = pace > _NOTABLE_STALL * np.median(times[is_reached[:, 0], 0])
        if is_notable and pace > _SLOWER * quickest and levels[n] < _FARTHEST_PRECURSOR * least:
            stall = n
            break
        if (passes := is_reached[:, n + 4]).any():
            quickest = min(quickest, spacing + np.quantile(paces[passes, n], 0.25))
    if stall is None:
        return 0.0
    spans = zip(runs, frames[:, stall], frames[:, stall + 4], strict=True)
    lingering = np.median(np.concatenate([run.sizes[first:last] for run, first, last in spans]))
    return float(np.round(lingering)) if lingering > DISSOLVED * least else 0.0


FEWEST_GROWTH_STEPS = 30
"""This many steps of the nuclei's growth are needed to judge spikes and flicker by."""
_NOTABLE_FLICKER = 0.04
"""Flicker of under this share of the nucleus size draws no note."""
_NOTABLE_SHARE = 0.15
"""Flicker with under this share of the variance of the steps draws no note."""
_SIGNIFICANT = 3
"""Flicker of under this many standard errors may be chance, and draws no note."""


def note_flicker(runs: Sequence[Series], nucleus_size: float) -> None:
    """Warn of noise on every frame. With a variance of s², it makes successive steps covary by -s².

    The sizes are not smoothed, because that would also flatten the clusters that fall back.
    """
    steps = [np.diff(ascent.sizes)[1:-1] for ascent in ascents_to(nucleus_size, runs)]
    steps = [part - part.mean() for part in steps if len(part) > 3]
    products = np.concatenate([[], *(part[1:] * part[:-1] for part in steps)])
    if len(products) < FEWEST_GROWTH_STEPS:
        return
    variance = np.mean(np.concatenate(steps) ** 2)
    # Taking out each ascent's mean has itself made its steps covary.
    noise = -products.mean() - variance * len(steps) / len(products)
    error = products.std() / np.sqrt(len(products))
    if noise > max(
        (_NOTABLE_FLICKER * nucleus_size) ** 2, _NOTABLE_SHARE * variance, _SIGNIFICANT * error
    ):
        warn(
            f"The size flickers by about {np.sqrt(noise):.2g} from frame to frame. Such noise "
            "hardly changes the rate, but it blurs the free energy, and may raise the critical "
            "size by up to twice as much."
        )
