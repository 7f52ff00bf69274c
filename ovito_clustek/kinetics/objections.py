"""The reasons not to give a rate. Each function returns its sentence, or nothing if all is well."""

from collections.abc import Sequence

import numpy as np

from ..errors import warn
from ..settings.wording import option
from .beginnings import SMALLEST_SEED
from .free_energy import FreeEnergy
from .passage import Step
from .series import DISSOLVED, Series, ascents_to, first_size
from .survival import Waits

_FRAMES_PER_WAIT = 4
_LONGEST_LAG, _LAG_OF_TWO_STEPS = 3, 0.1
"""As shares of the mean wait."""
_SHAPES, _SIGNIFICANCE = (0.8, 1.25), 0.01
_SHARP = 1.2
"""A bound on n* / (the step's width). The classical barrier is three times its square, in kT."""
_LONG_TRANSIT = 0.2
"""A bound on the share of all waiting time in which a nucleus is already growing."""
_LEAST_STEEPNESS = 2.0
_LOWEST_BARRIER, CLEAR_BARRIER = 2.0, 3.0
"""In kT, on the curve of the largest cluster."""
_NEAR_THE_TOP, _FEWEST_NEAR, _MANY_NEAR = (0.7, 0.6, 0.5), 10, 60
_FEW_LATE_FALLS, _MOST_LATE_FALLS = 0.06, 0.135
"""If so many clusters fall back from near the size where runs end, some would have from there. On
the classical barrier, the rate is then too high by about 2%, and by about 10%. The second is
allowed only where enough frames measure it."""
_SMALL_PLATEAU = 2.5
"""In nucleus sizes."""


def to_frames(waits: Waits) -> str:
    """Object unless a wait takes several frames."""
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


def _late_falls(runs: Sequence[Series], top: float, base: float) -> tuple[float, int]:
    """Return the share of the frames near `top` whose cluster falls back, and their number.

    If few frames are near, smaller sizes count too. That errs on the side of too many falls.
    """
    falling, going_on = [], []
    for run in runs:
        shares = run.before(top).above(base).sizes / (top - base)
        last_low = np.flatnonzero(shares <= DISSOLVED).max(initial=0)
        falling.append(shares[:last_low][shares[:last_low] > DISSOLVED])
        going_on.append(shares[last_low + 1 :] if run.peak >= top else shares[:0])
    fell, went_on = np.concatenate(falling), np.concatenate(going_on)
    for near in _NEAR_THE_TOP:
        falls, count = (
            int((fell >= near).sum()),
            int((went_on >= near).sum() + (fell >= near).sum()),
        )
        if count >= _MANY_NEAR:
            break
    return falls / max(count, 1), count


def to_the_stop(runs: Sequence[Series], top: float, base: float) -> str:
    """Object if clusters would still fall back to `base` from `top`, the size that nuclei reach."""
    share, frame_count = _late_falls(runs, top, base)
    if share > (_MOST_LATE_FALLS if 2 * frame_count >= _MANY_NEAR else _FEW_LATE_FALLS):
        return (
            f"{share:.0%} of the clusters near {top:.0f}, the size that the runs reach, still fall "
            "back. Either there is no barrier, or the runs were stopped before their nuclei were "
            "safely past it. Stop them at twice that size."
        )
    return ""


def note_the_stop(runs: Sequence[Series], top: float, base: float) -> None:
    """Warn if a few clusters would fall back from `top`, or if that cannot be seen."""
    share, frame_count = _late_falls(runs, top, base)
    if share > _FEW_LATE_FALLS:
        warn(
            f"A few clusters still fall back from near {top:.0f}, the size that the runs reach. So "
            "the rates may be up to 10% too high. Stop the runs later."
        )
    elif frame_count < _FEWEST_NEAR and max(run.peak for run in runs) < 2 * top:
        warn(
            "The frames are too far apart to show whether clusters fall back from a size of "
            f"{top:.0f}. The rates hold only if that is twice the critical size or more."
        )


def to_the_step(
    step: Step, runs: Sequence[Series], nucleus_size: float, waits: Waits, curve: FreeEnergy | None
) -> str:
    """Object unless the first-passage time has the step that a barrier makes."""
    if step.critical_size + step.width > (top := step.sizes[-1]):
        return (
            f"The first-passage time does not level off up to a size of {top:.0f}. Either there "
            "is no barrier, or the runs were stopped before their nuclei were safely past it."
        )
    transit = sum(np.ptp(ascent.times) for ascent in ascents_to(nucleus_size, runs))
    rise = curve.rise if curve else np.inf
    is_sharp = step.steepness >= _LEAST_STEEPNESS and step.critical_size >= _SHARP * step.width
    if (curve and curve.barrier and rise < _LOWEST_BARRIER) or (
        transit > _LONG_TRANSIT * waits.times.sum() and not (is_sharp and rise >= CLEAR_BARRIER)
    ):
        return (
            "There is no barrier, or one of a few kT: the first-passage time rises with size "
            "without a clear step. Quench less deeply."
        )
    return ""


def to_waits(waits: Waits, precursor: float) -> str:
    """Object unless the waits are exponential, as those for one rare event are."""
    mean, lag = waits.mean_and_lag()
    if precursor and lag > _LAG_OF_TWO_STEPS * mean:
        return (
            f"The two steps take comparable times, about {lag:.3g} and {mean:.3g}, so that no one "
            "rate describes them."
        )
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


def hint_at_seeds(runs: Sequence[Series]) -> str:
    """Return a sentence to add to an objection, if the runs could be seeded ones."""
    if (start := first_size(runs)) < SMALLEST_SEED:
        return ""
    return (
        f" The runs begin with a cluster of about {start:.0f}. If that is a planted seed, use the "
        "command 'seeding'."
    )


def note_small_plateau(runs: Sequence[Series], nucleus_size: float, waits: Waits) -> None:
    """Warn if the nuclei soon stop growing. That may be a precursor which none has left yet."""
    later = [run.sizes[int(run.first_frames(nucleus_size)) :] for run in runs]
    time = sum(run.times[-1] for run in runs) - waits.times.sum()
    if time > waits.times.sum() / 2 and (
        (plateau := np.quantile(np.concatenate(later), 0.9)) < _SMALL_PLATEAU * nucleus_size
    ):
        warn(
            f"The nuclei stop growing at about {plateau:.0f} sites. If the box can hold more, "
            "they are a precursor, nucleation takes two steps, and the rates are those of the "
            "first."
        )
