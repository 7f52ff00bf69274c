"""Choosing the frames that show a seed near its critical size, and nothing else.

Left out are the first frames, in which a planted surface relaxes; spikes and dropouts; and all
from where a seed has halved or doubled. If the flicker lasts for several frames, only every second
or fourth is taken, and so on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..core import Array, warn
from .nucleus_size import step_scale
from .premises import SMALLEST_SEED
from .seed_motion import Likelihood, Steps
from .series import Series, first_size, surface_of

FEWEST_STEPS = 40
FEWEST_RUNS_TO_DRAW = 10
"""With fewer runs, the bootstrap draws pieces of them."""

_REACH = 2.0
_GLITCH, _STOP_MARGIN = 6, 1.5
"""In standard deviations of a step."""
_FEWEST_STOPPED = 5
_RELAXING_FRAMES = 2
"""A jump within so many first frames is the seed's relaxation, and no fault."""
_PIECES = 60
_RELAXING, _LONGEST_RELAXATION = 3.5, 0.25
"""Seeds are relaxing if their first steps err by so many standard errors. At most this share of a
usual run is left out for that."""
_SETTLING = 1 / 3
"""A relaxation outlasts what the steps can show of it, and still raises the critical size of
Lennard-Jones seeds by half. So seeds that relax at all lose this share of a mean run."""
_LEAST_OF_PLANTED = 0.1
"""Below this share of the planted size, the largest cluster is often another one than the seed."""
_SPANS, _TAKEN_BACK, _KEPT_UP = (4, 12, 36), -2.3, 4.0
"""In frames, and in standard errors. The lower limit is nearer: that fault is the usual one."""
_SHORTEST_RUN, _PLENTY = 8, 50_000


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
    """Drop one or two frames that lie far from their neighbours, and all after a lasting jump."""
    steps = (np.diff(surface_of(run.sizes)) for run in _near_the_start(runs))
    limit = _GLITCH * step_scale(np.concatenate([[0], *steps])) or np.inf
    cleaned = []
    for run in runs:
        surfaces = surface_of(run.sizes)
        is_kept = np.abs(surfaces - ndimage.median_filter(surfaces, 5, mode="mirror")) <= limit
        is_kept[0] = True
        jumps = np.abs(np.diff(surfaces[is_kept])) > limit
        jumps[:_RELAXING_FRAMES] = False
        frames = np.flatnonzero(is_kept)[: np.argmax(np.append(jumps, True)) + 1]
        cleaned.append(Series(run.times[frames], run.sizes[frames]))
    count = 0
    for run, kept, near in zip(runs, cleaned, _near_the_start(cleaned), strict=True):
        count += int(np.searchsorted(run.times, near.times[-1], "right")) - len(near)
        count += len(near) == len(kept) and kept.times[-1] < run.times[-1]
    if count:
        warn(
            f"In {count:,} frame(s) the size jumps, as when a cluster is lost or joins another. "
            "They are left out, and so is all after a jump that lasts."
        )
    return cleaned


def select(runs: Sequence[Series], warmths: Array) -> FittedFrames | None:
    """Return the most frames that follow the model, or None if there are too few."""
    stride = 1 + sum(map(len, _near_the_start(runs))) // _PLENTY
    selection = _after_relaxing(runs, warmths, stride)
    had_memory = False
    # Memory that is too faint to show still biases the fit, so thin once more after it has gone.
    while selection and ((has_memory := _has_memory(selection)) or had_memory):
        thinner = _after_relaxing(runs, warmths, 2 * selection.stride)
        if not thinner or _usual_length(thinner.runs) < _SHORTEST_RUN:
            break
        selection, had_memory = thinner, has_memory
    return selection


def _after_relaxing(runs: Sequence[Series], warmths: Array, stride: int) -> FittedFrames | None:
    # Seeds may lose half of their size at once, and so leave no step to judge the relaxation by.
    selection = _selection(runs, warmths, 0, stride)
    if not selection or _usual_length(selection.runs) <= _RELAXING_FRAMES:
        selection = _selection(runs, warmths, _RELAXING_FRAMES, stride) or selection
    has_relaxed = False
    while selection and _is_relaxing(selection):
        skipped = max(2 * selection.skipped, stride)
        later = _selection(runs, warmths, skipped, stride)
        if not later or skipped > stride * max(_LONGEST_RELAXATION * _usual_length(later.runs), 2):
            return replace(selection, is_settled=False)
        selection, has_relaxed = later, True
    if selection and has_relaxed:
        settled = round(_SETTLING * stride * len(selection.steps.runs) / len(runs))
        return _selection(runs, warmths, max(settled, selection.skipped), stride) or selection
    return selection


def _selection(
    runs: Sequence[Series], warmths: Array, skipped: int, stride: int
) -> FittedFrames | None:
    least = _LEAST_OF_PLANTED * float(np.median([run.sizes[0] for run in runs]))
    kept = _near_the_start([run[min(skipped, len(run) - 1) :: stride] for run in runs], least)
    steps = Steps.of(kept, warmths, first_size(kept))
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
