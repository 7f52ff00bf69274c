"""Choosing the frames that show a seed near its critical size, and nothing else.

Left out are the first frames, in which a planted surface relaxes; spikes and dropouts; and all
from where a seed has halved or doubled. If the flicker lasts for several frames, only every second
or fourth is taken, and so on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core import Array, counted, warn
from .premises import SMALLEST_SEED
from .seed_motion import Likelihood, Steps
from .series import Series, first_size, steepest_step, step_scale, surface_of, without_spikes

FEWEST_STEPS = 40
"""Fewer steps, in all runs together, give no fit."""
FEWEST_RUNS_TO_DRAW = 10
"""With fewer runs, the bootstrap draws pieces of them."""

_REACH = 2.0
"""A seed is followed until it has grown or shrunk by this factor."""
_STOP_MARGIN = 1.5
"""The fit ends this many standard deviations of a step short of where runs were stopped."""
_FEWEST_STOPPED = 5
"""This many runs have to end early at one size for that to be a stop."""
_RELAXING_FRAMES = 2
"""A jump within this many first frames is the seed's relaxation, and no fault."""
_PIECES = 60
"""With few runs, the bootstrap draws among this many pieces of them."""
_RELAXING = 3.5
"""Seeds are relaxing if their first steps differ from the fit by this many standard errors."""
_LONGEST_RELAXATION = 0.25
"""At most this share of a usual run is left out for that."""
_SETTLING = 1 / 3
"""A relaxation outlasts what the steps can show of it, and still raises the critical size of
Lennard-Jones seeds by half. So seeds that relax at all lose this share of a mean run."""
_LEAST_OF_PLANTED = 0.1
"""Below this share of the planted size, the largest cluster is often another one than the seed."""
_SPANS = (4, 12, 36)
"""In frames: the lags over which the steps' errors are tested for correlation."""
_TAKEN_BACK = -2.3
"""In standard errors. A lower correlation is flicker that lasts, which is the usual fault."""
_KEPT_UP = 4.0
"""In standard errors. A higher correlation of the steps' errors is a drift that the model lacks."""
_SHORTEST_RUN = 8
"""Thinning out the frames stops before a usual run has fewer."""
_PLENTY = 50_000
"""With more frames than this in all, only some are fitted, for speed."""


@dataclass(frozen=True)
class FittedFrames:
    """The frames of each run that are fitted, with their steps and the `likelihood` of those.

    Attributes
    ----------
    skipped, stride : int
        The frames left out at the start, and the distance between those that are taken.
    is_settled : bool
        The first steps that are left look like the later ones.
    """

    runs: Sequence[Series]
    steps: Steps
    likelihood: Likelihood
    skipped: int
    stride: int
    is_settled: bool = True

    @property
    def draws_whole_runs(self) -> bool:
        """Whether there are enough runs for the bootstrap to draw those."""
        return len(np.unique(self.steps.runs)) >= FEWEST_RUNS_TO_DRAW


def without_glitches(runs: Sequence[Series]) -> list[Series]:
    """Drop the spikes, and all frames after a jump that lasts."""
    steepest, cleaned = steepest_step(_near_the_start(runs)), []
    for run in runs:
        limits = np.full(len(run), steepest)
        limits[0] = np.inf  # The first frame has the size that was planted.
        run = without_spikes(run, limits)
        jumps = np.abs(np.diff(surface_of(run.sizes))) > steepest
        jumps[:_RELAXING_FRAMES] = False
        cleaned.append(run[: np.argmax(np.append(jumps, True)) + 1])
    count = 0
    for run, kept, near in zip(runs, cleaned, _near_the_start(cleaned), strict=True):
        count += int(np.searchsorted(run.times, near.times[-1], "right")) - len(near)
        count += len(near) == len(kept) and kept.times[-1] < run.times[-1]
    if count:
        warn(
            f"In {counted(count, 'frame')} the size jumps, as when a cluster is lost or joins "
            "another. They are left out, and so is all after a jump that lasts."
        )
    return cleaned


def select(runs: Sequence[Series], scaled_temperatures: Array) -> FittedFrames | None:
    """Return the most frames that follow the model, or None if there are too few."""
    stride = 1 + sum(map(len, _near_the_start(runs))) // _PLENTY
    selection = _after_relaxing(runs, scaled_temperatures, stride)
    had_memory = False
    # Memory that is too faint to show still biases the fit, so thin once more after it has gone.
    while selection and ((has_memory := _has_memory(selection)) or had_memory):
        thinner = _after_relaxing(runs, scaled_temperatures, 2 * selection.stride)
        if not thinner or _usual_length(thinner.runs) < _SHORTEST_RUN:
            break
        selection, had_memory = thinner, has_memory
    return selection


def _after_relaxing(
    runs: Sequence[Series], scaled_temperatures: Array, stride: int
) -> FittedFrames | None:
    # Seeds may lose half of their size at once, and so leave no step to judge the relaxation by.
    selection = _selection(runs, scaled_temperatures, 0, stride)
    if not selection or _usual_length(selection.runs) <= _RELAXING_FRAMES:
        selection = _selection(runs, scaled_temperatures, _RELAXING_FRAMES, stride) or selection
    has_relaxed = False
    while selection and _is_relaxing(selection):
        skipped = max(2 * selection.skipped, stride)
        later = _selection(runs, scaled_temperatures, skipped, stride)
        if not later or skipped > stride * max(_LONGEST_RELAXATION * _usual_length(later.runs), 2):
            return replace(selection, is_settled=False)
        selection, has_relaxed = later, True
    if selection and has_relaxed:
        settled = round(_SETTLING * stride * len(selection.steps.runs) / len(runs))
        return (
            _selection(runs, scaled_temperatures, max(settled, selection.skipped), stride)
            or selection
        )
    return selection


def _selection(
    runs: Sequence[Series], scaled_temperatures: Array, skipped: int, stride: int
) -> FittedFrames | None:
    least = _LEAST_OF_PLANTED * float(np.median([run.sizes[0] for run in runs]))
    kept = _near_the_start([run[min(skipped, len(run) - 1) :: stride] for run in runs], least)
    steps = Steps.of(kept, scaled_temperatures, first_size(kept))
    if len(steps.runs) < FEWEST_STEPS or not steps.changes.any() or steps.seed_size < SMALLEST_SEED:
        return None
    blocks = steps.runs
    if len(np.unique(blocks)) < FEWEST_RUNS_TO_DRAW:
        blocks = np.arange(len(blocks)) * min(_PIECES, len(blocks)) // len(blocks)
    return FittedFrames(kept, steps, Likelihood(steps, blocks), skipped, stride)


def _near_the_start(runs: Sequence[Series], least: float = 1) -> list[Series]:
    """Keep the step that leaves the range too, or the last steps would all point inwards."""
    starts = np.quantile([run.sizes[0] for run in runs], [0.1, 0.9])
    low, high = starts * [1 / _REACH, _REACH]
    low = max(low, _short_of_a_stop(runs, starts[0], -1) or low)
    high = min(high, _short_of_a_stop(runs, starts[1], 1) or high)
    is_outside = ((run.sizes < max(low, least, 1)) | (run.sizes > high) for run in runs)
    return [run[: np.argmax(np.append(next(is_outside), True)) + 1] for run in runs]


def _short_of_a_stop(runs: Sequence[Series], start: float, side: int) -> float | None:
    """Return a size safely short of where runs were stopped, above or below `start`, if any were.

    The step on which a run stops is often cut short or not written, so the fit has to end before.
    """
    longest = max(run.times[-1] for run in runs)
    stopped = [
        run for run in runs if run.times[-1] < longest and side * (run.sizes[-1] - start) > 0
    ]
    if len(stopped) < _FEWEST_STOPPED:
        return None
    lasts = surface_of(np.array([run.sizes[-1] for run in stopped]))
    step = step_scale(
        np.concatenate([[0], *(np.diff(surface_of(run.sizes[-20:])) for run in stopped)])
    )
    nearer, usual = np.quantile(lasts, [0.5 - side / 4, 0.5])
    size = float((max(usual - side * _STOP_MARGIN * step, 0) / 1.5) ** 1.5)
    is_one_size = abs(usual - nearer) < _STOP_MARGIN * step
    return size if is_one_size and side * (size - start) > 0 else None


def _usual_length(runs: Sequence[Series]) -> float:
    return float(np.median([len(run) for run in runs]))


def _is_relaxing(selection: FittedFrames) -> bool:
    surprises, places = selection.likelihood.surprises(), selection.steps.places
    spans = 2 ** np.arange(np.log2(max(_LONGEST_RELAXATION * _usual_length(selection.runs), 2)))
    firsts = (surprises[places < span] for span in spans)
    return any(abs(first.sum()) > _RELAXING * np.sqrt(len(first)) for first in firsts)


def _has_memory(selection: FittedFrames) -> bool:
    """Tell whether the errors of some steps foretell that of the next.

    Flicker that lasts passes for attachment at first, and is then taken back over many frames.
    """
    runs = np.split(
        selection.likelihood.surprises(), np.flatnonzero(selection.steps.places == 0)[1:]
    )
    for span in _SPANS:
        weights = np.append(0, np.linspace(1, 0, span, endpoint=False))
        products = np.concatenate([run * np.convolve(run, weights)[: len(run)] for run in runs])
        score = products.sum() / (np.linalg.norm(products) or 1)
        if not _TAKEN_BACK < score < _KEPT_UP:
            return True
    return False
