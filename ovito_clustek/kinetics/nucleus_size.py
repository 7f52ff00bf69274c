"""The size from which a cluster counts as a nucleus.

It lies beyond the sizes from which clusters fall back into the melt, and beyond any precursor: a
size at which they linger until they cross a second barrier.

Telling what a cluster does from what only its measured size does: spikes and flicker.

The nuclei's own ascents show how fast a cluster can change. A spike is a peak of one or two frames
that is far steeper than that. Flicker is noise on every frame, which the next frame takes back.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core import Array, warn
from .series import DISSOLVED, Series, ascents_to, first_size, frame_spacing, surface_of

_MAY_FALL_BACK = 0.02
_MARGIN = 1.5
_LEAST_GROWTH = 10
_CLEAR_GROWTH, _CLEAR_IN_MANY, _MANY_RUNS = 2.0, 1.3, 10
"""If clusters of some size always grow by this factor, it is past the barrier. A crystal that is
lost later, by heating or by a fault in the table, says nothing against that."""
_STRIDE = 1.4
"""The pace of growth is the time in which a cluster grows by this factor."""
_SLOWER = 6
"""Free growth only slows down with size. Where it speeds up so much, a barrier was crossed."""
_NOTABLE_STALL = 0.15
"""As a share of the time before it."""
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
    least = _size_of_no_return(runs, np.ceil(first_size(runs)) + _LEAST_GROWTH)
    if base := _stalling_size(runs, least):
        least = base + _size_of_no_return([run.above(base) for run in runs], _LEAST_GROWTH)
    size = float(np.ceil(base + _MARGIN * (least - base)))
    if sum(run.peak >= least for run in runs) >= 3:  # Fewer may have ended in a mere fluctuation.
        size = min(size, size_that_most_reach(runs, least))
    is_there_at_once = np.median([run.first_frames(base / 2) for run in runs]) <= 1
    return Threshold(size, 0.0 if is_there_at_once else base, base)


def size_that_most_reach(runs: Sequence[Series], least: float) -> float:
    """Return the size that nine in ten reach of the runs that reach `least`."""
    peaks = [run.peak for run in runs if run.peak >= least]
    return float(np.floor(np.quantile(peaks, 0.1, method="higher")))


def _size_of_no_return(runs: Sequence[Series], lowest: float) -> float:
    """Return the least size, from `lowest` on, from which hardly any run falls back."""
    falls = [run.sizes[run.falls] for run in runs]
    sizes = np.unique((np.floor(np.concatenate([[0], *falls])) + 1).clip(lowest))
    reaching = len(runs) - np.searchsorted(np.sort([run.peak for run in runs]), sizes)
    clear = sizes * np.where(reaching < _MANY_RUNS, _CLEAR_GROWTH, _CLEAR_IN_MANY)
    falling = np.zeros(len(sizes))
    for run, heights in zip(runs, falls, strict=True):
        brief = heights[run.lasting_sizes[run.falls] <= DISSOLVED * heights].max(initial=0)
        falling += (np.searchsorted(heights, sizes) < np.searchsorted(heights, clear)) | (
            sizes <= brief
        )
    return float(sizes[np.argmax(falling <= _MAY_FALL_BACK * reaching)])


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


_STEEP, _STEEP_IF_LARGE = 6, 3.5
"""In standard deviations of a step. Less is needed near the nucleus size, because real
clusters of that size seldom fall back at all."""
_FEWEST_STEPS = 30
_NOTABLE_FLICKER = 0.04
"""As a share of the nucleus size, which is about three critical sizes."""
_NOTABLE_SHARE, _SIGNIFICANT = 0.15, 3
"""Of the steps' variance, and in standard errors."""


def without_spikes(runs: Sequence[Series]) -> list[Series]:
    """Return the runs with each spike lowered to the frames beside it."""
    lasting = [Series(run.times, run.lasting_sizes) for run in runs]
    size = choose_threshold(lasting).size
    steps: list[Array] = [np.empty(0)]
    for run, smooth in zip(runs, lasting, strict=True):
        if smooth.peak >= size:
            end = int(smooth.first_frames(size)) + 1
            steps.append(np.diff(surface_of(run.sizes[end - len(smooth.ascent(size)) : end])))
    if len(all_steps := np.concatenate(steps)) < _FEWEST_STEPS:
        return list(runs)
    scale, cleaned, heights = step_scale(all_steps), [], []
    for run in runs:
        frames = np.flatnonzero(run.sizes > np.maximum(2 * run.lasting_sizes, size / 4))
        rise = surface_of(run.sizes[frames]) - surface_of(run.lasting_sizes[frames])
        limit = scale * np.where(run.sizes[frames] < 0.6 * size, _STEEP, _STEEP_IF_LARGE)
        if len(frames := frames[rise > limit]):
            heights += run.sizes[frames].tolist()
            sizes = run.sizes.copy()
            sizes[frames] = run.lasting_sizes[frames]
        cleaned.append(Series(run.times, sizes) if len(frames) else run)
    if heights:
        warn(
            f"In {len(heights):,} frame(s) the size jumps, to {min(heights):.0f} or more, and is "
            "back within two frames. No cluster grows so fast, so these spikes are left out."
        )
    return cleaned


def step_scale(steps: Array) -> float:
    """Return the root mean square of normal steps, whatever a few of them do."""
    return float(np.quantile(np.abs(steps), 0.8) / 1.282)


def note_flicker(runs: Sequence[Series], nucleus_size: float) -> None:
    """Warn of noise on every frame. With a variance of s², it makes successive steps covary by -s².

    The sizes are not smoothed, because that would also flatten the clusters that fall back.
    """
    steps = [np.diff(ascent.sizes)[1:-1] for ascent in ascents_to(nucleus_size, runs)]
    steps = [part - part.mean() for part in steps if len(part) > 3]
    products = np.concatenate([[], *(part[1:] * part[:-1] for part in steps)])
    if len(products) < _FEWEST_STEPS:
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
