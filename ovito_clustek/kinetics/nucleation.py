"""The two estimates of the waiting time, and the checks that the data can carry them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import warn
from ..runtime.arrays import Array
from ..settings.wording import option
from .passage import Passages, Step
from .resampling import Estimate, with_intervals
from .series import Series
from .survival import Waits

FEWEST_EVENTS = 10
"""With fewer, a rate is uncertain by a factor of two, and nothing can be checked."""

_NAMES = "nucleation_time", "survival_time", "lag_time", "critical_size", "zeldovich"
_FRAMES_PER_WAIT = 4
_LONGEST_LAG = 3
_SHAPES, _SIGNIFICANCE = (0.8, 1.25), 0.01
_SHARP, _BLURRED = 1.2, 0.5
"""Bounds on n* / (the step's width). The classical barrier is three times its square, in kT."""
_LONG_TRANSIT = 0.2
"""A bound on the share of all waiting time in which a nucleus is already growing."""
_NEAR_THE_TOP, _MOST_LATE_FALLS = 0.8, 0.15
"""If so many clusters fall back from near the size where runs end, some would have from there."""
_LEAST_STEEPNESS = 2.0
_MOST_OVERSHOOT = 0.5
"""A bound on how far the first frame past n* overshoots it, as a share of n*."""
_NOTABLE_LAG = 0.2
"""As a share of the mean wait."""


@dataclass(frozen=True)
class Nucleation:
    """What the largest clusters tell. `figures` lacks those that the data cannot carry."""

    waits: Waits
    passages: Passages | None = None
    step: Step | None = None
    figures: dict[str, Estimate] = field(default_factory=dict)


def estimate_nucleation(runs: Sequence[Series], nucleus_size: float) -> Nucleation:
    """Return the times, the critical size and the Zeldovich factor, and warn of each that fails."""
    waits = Waits.until(nucleus_size, runs)
    events = waits.event_count
    if events < FEWEST_EVENTS:
        warn(
            f"Too few runs nucleated: {events} of {len(runs)} reached a size of {nucleus_size:g}. "
            f"A rate needs {FEWEST_EVENTS}. Simulate more runs, or longer ones."
        )
        return Nucleation(waits)
    passages = Passages.up_to_twice(nucleus_size, runs)
    step = passages.fit()
    is_resolved = _overshoot(passages, step) <= _MOST_OVERSHOOT * step.critical_size
    top = passages.means()[0][-1]
    if problem := (
        _problem_of_frames(waits)
        or (is_resolved and _problem_of_step(step, top, runs, nucleus_size, waits))
        or _problem_of_waits(waits)
    ):
        warn(f"{problem} So there is no rate and no critical size.")
        return Nucleation(waits, passages)

    def statistic(drawn: Array) -> list[float]:
        fit = passages.of(drawn).fit()
        return [fit.height, *waits.of(drawn).mean_and_lag(), fit.critical_size, fit.zeldovich]

    figures = dict(zip(_NAMES, with_intervals(statistic, len(runs), events), strict=True))
    if not is_resolved or step.critical_size < _BLURRED * step.width:
        cause = (
            "The first-passage time has no clear step. Try a less noisy order parameter."
            if is_resolved
            else "The frames are too far apart to show critical clusters. Write them more often."
        )
        warn(f"{cause} So 'survival_rate' is the only rate, and there is no critical size.")
        return Nucleation(waits, passages, None, {name: figures[name] for name in _NAMES[1:3]})
    lag = figures["lag_time"]
    is_notable = lag.value > _NOTABLE_LAG * figures["survival_time"].value
    if is_notable and lag.interval and lag.interval[0] > 0:
        _note_lag(figures)
    return Nucleation(waits, passages, step, figures)


def _overshoot(passages: Passages, step: Step) -> float:
    """Return by how much the frames miss the passage of the critical size."""
    sizes = passages.means()[0]
    return float(np.interp(step.critical_size, sizes, sizes - passages.levels[: len(sizes)]))


def _problem_of_frames(waits: Waits) -> str:
    spacing = waits.spacings[waits.nucleated].mean()
    if (at_once := np.count_nonzero(waits.nucleated & (waits.spacings == 0))) > 0:
        return (
            f"{at_once} run(s) have a nucleus in their first frame. Leave them out, or raise "
            f"{option('nucleus_size')}."
        )
    if not waits.mean_and_lag()[0] >= _FRAMES_PER_WAIT * spacing:
        return (
            f"The runs nucleate within a few frames of each other. Either the frames are too far "
            f"apart, at {spacing:.4g}, or there is no barrier."
        )
    return ""


def _problem_of_step(
    step: Step, top: float, runs: Sequence[Series], nucleus_size: float, waits: Waits
) -> str:
    """`top` is the largest size of the first-passage curve."""
    late_falls = sum(run.highest_fall >= _NEAR_THE_TOP * top for run in runs)
    if step.critical_size + step.width > top or late_falls > _MOST_LATE_FALLS * waits.event_count:
        return (
            f"The first-passage time does not level off up to a size of {top:.0f}. Either there "
            "is no barrier, or the runs were stopped before their nuclei were safely past it."
        )
    transit = sum(run.time_in_transit(nucleus_size) for run in runs if run.peak >= nucleus_size)
    transit /= waits.times.sum()
    is_steep = step.steepness >= _LEAST_STEEPNESS
    if transit > _LONG_TRANSIT and not (is_steep and step.critical_size >= _SHARP * step.width):
        return (
            "There is no barrier, or one of a few kT: the first-passage time rises with size "
            "without a clear step. Quench less deeply."
        )
    return ""


def _problem_of_waits(waits: Waits) -> str:
    mean, lag = waits.mean_and_lag()
    later = f"If the quench came later than the first frame, give {option('quench_time')}."
    if lag > _LONGEST_LAG * mean:
        return (
            f"The waiting times are not exponential: all are near {lag + mean:.3g}, as with no "
            f"barrier. {later}"
        )
    shape, chance = waits.weibull_test()
    if chance < _SIGNIFICANCE and not _SHAPES[0] < shape < _SHAPES[1]:
        cause = (
            "Nucleation speeds up with time, as in a melt that is still cooling or relaxing."
            if shape > 1
            else "Some runs nucleate far more readily than others. Check that all are alike."
        )
        return (
            f"The waiting times are not exponential (Weibull shape {shape:.2f}, p = {chance:.1g}). "
            f"{cause}"
        )
    return ""


def _note_lag(figures: dict[str, Estimate]) -> None:
    warn(
        f"No run nucleates for a lag of about {figures['lag_time'].value:.3g}, beside a mean wait "
        f"of {figures['survival_time'].value:.3g} after it. 'rate' counts part of the lag as "
        "waiting, so prefer 'survival_rate'. If the quench came later than the first frame, give "
        f"{option('quench_time')}."
    )
