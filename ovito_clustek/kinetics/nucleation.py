"""The rate, critical size and barrier, and the checks that the runs can carry each of them.

Each `check_…` function returns the reason against a rate, or nothing if it finds none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core import Array, counted, option, warn
from .free_energy import FreeEnergy, Population, estimate_free_energy
from .nucleus_size import Threshold, note_flicker, size_that_most_reach
from .premises import SMALLEST_SEED, Premises
from .series import DISSOLVED, Estimate, Series, ascents_to, first_size, with_intervals
from .waiting import Passages, Step, Waits

_NAMES = "nucleation_time", "survival_time", "lag_time", "critical_size", "zeldovich"
_FARTHEST_STOP = 3
"""In nucleus sizes. What becomes of larger crystals says nothing of the barrier."""
_BLURRED = 0.5
"""There is no critical size if n* is under this many widths of the step, which is under 1 kT."""
_MOST_OVERSHOOT = 0.5
"""The frames resolve n* if the first one past it overshoots by less than this share of it."""
_NOTABLE_LAG = 0.2
"""A lag draws a note if it is over this share of the mean wait."""


@dataclass(frozen=True)
class Nucleation:
    """What the largest clusters tell. `figures` lacks those that the data cannot carry.

    `shortest_wait` bounds the mean wait from below, where there are too few events for more.
    """

    waits: Waits
    passages: Passages | None = None
    step: Step | None = None
    figures: dict[str, Estimate] = field(default_factory=dict)
    free_energy: FreeEnergy | None = None
    precursor: float = 0.0
    shortest_wait: float | None = None


def estimate_nucleation(
    premises: Premises, populations: Sequence[Population] = (), has_other_rate: bool = False
) -> Nucleation:
    """Return the times, the critical size and the barrier, and warn of each that fails.

    If counting has given a rate already, the warning that there is none is left out.
    """
    runs, size = premises.runs, premises.threshold.size
    waits = Waits.until(size, runs)
    if has_other_rate and (premises.problem or has_too_few_events(premises, waits)):
        return Nucleation(waits)
    if premises.problem:
        warn(f"{premises.problem} As the runs stand, there is no rate.")
        return Nucleation(waits)
    if has_too_few_events(premises, waits):
        return Nucleation(waits, shortest_wait=shortest_wait(premises, waits))
    curve = estimate_free_energy(runs, premises.threshold, populations)
    precursor = (curve and curve.precursor) or premises.threshold.precursor
    passages = Passages.up_to_twice(Threshold(size, precursor), runs)
    step = passages.fit()
    is_resolved = _overshoot(passages, step) <= _MOST_OVERSHOOT * (step.critical_size - precursor)
    base = max(precursor, premises.threshold.base)
    stop = min(_FARTHEST_STOP * size, size_that_most_reach(runs, size))
    problem = (
        check_frame_spacing(waits)
        or check_stop_size(runs, stop, base)
        or (is_resolved and check_step(step, runs, size, waits, curve))
    )
    if not (problem and curve and curve.rise < CLEAR_BARRIER) and precursor:
        warn(
            f"Nucleation takes two steps. Clusters linger in a precursor of about {precursor:.0f} "
            "sites, and a run has nucleated only once it has grown beyond that."
        )
    else:
        precursor = 0.0
    if problem := problem or check_waits(waits, precursor):
        if not has_other_rate:
            warn(f"{problem} So there is no rate and no critical size.{hint_at_seeds(runs)}")
        shown = curve if precursor else None
        return Nucleation(waits, passages, free_energy=shown, precursor=precursor)

    def statistic(drawn: Array) -> list[float]:
        sample = passages.of(drawn)
        fit = sample.fit()
        # Frames that jump over the step still show its height.
        time = fit.before + fit.height if is_resolved else sample.means()[1][-1] - fit.growth[-1]
        return [time, *waits.of(drawn).mean_and_lag(), fit.critical_size, fit.zeldovich]

    figures = dict(
        zip(_NAMES, with_intervals(statistic, len(runs), waits.event_count), strict=True)
    )
    note_stop_size(runs, stop, base)
    note_small_plateau(runs, size, waits)
    if not is_resolved or step.critical_size - precursor < _BLURRED * step.width:
        cause = (
            "The first-passage time has no clear step. Try a less noisy order parameter."
            if is_resolved
            else "The frames are too far apart to show critical clusters, or such small ones are "
            "not counted. Write frames more often, and count all clusters."
        )
        warn(f"{cause} So there is no critical size, and the rates rest on the waits alone.")
        figures = {name: figures[name] for name in _NAMES[int(is_resolved) : 3]}
        return Nucleation(waits, passages, None, figures | _barrier(curve), curve, precursor)
    _note_lag(figures)
    note_flicker(runs, size)
    return Nucleation(waits, passages, step, figures | _barrier(curve), curve, precursor)


def _overshoot(passages: Passages, step: Step) -> float:
    """Return by how much the frames miss the passage of the critical size."""
    sizes = passages.means()[0]
    return float(np.interp(step.critical_size, sizes, sizes - passages.levels[: len(sizes)]))


def _barrier(curve: FreeEnergy | None) -> dict[str, Estimate]:
    """Return the barrier by its name, and say what it is measured from, or why there is none."""
    if not curve or not curve.barrier:
        warn(
            "Too few frames show clusters near the critical size, so there is no barrier. Add "
            "runs, or write frames more often."
        )
        return {}
    if not curve.is_absolute:
        per_site = (
            "No cluster returns from the precursor, so the way from the melt is not shown."
            if curve.offset is None
            else f"For the curve per site, add {curve.offset:.1f} and ln(the number of sites)."
        )
        warn(
            "The free energy rests on the largest cluster alone, and counts from its first "
            f"minimum. Below a size of {curve.rare_from:.0f} it is not that of all clusters, and "
            f"that minimum may be false. {per_site}"
        )
    return {"barrier": curve.barrier}


def _note_lag(figures: dict[str, Estimate]) -> None:
    lag, mean = figures["lag_time"], figures["survival_time"].value
    if lag.value > _NOTABLE_LAG * mean and lag.interval and lag.interval[0] > 0:
        warn(
            f"No run nucleates for a lag of about {lag.value:.3g}, beside a mean wait of "
            f"{mean:.3g} after it. 'rate' counts part of the lag as waiting, so prefer "
            "'survival_rate'. If the quench came later than the first frame, give "
            f"{option('quench_time')}."
        )


_FEWEST_EVENTS = 10
"""With fewer, a rate is uncertain by a factor of two, and nothing can be checked."""
_MOST_DOUBTFUL = 0.05
"""As a share of the events. The rate is too low by as much if all of them had nucleated."""
_UNDER_WAY = 2 / 3
"""A run that ends at this share of the nucleus size would most likely have gone on."""
_SMALL_CLUSTER = 15
"""A melt with no larger cluster is far from nucleating."""
_NOTABLE_GROWTH = 0.05
"""The bound allows for the time of growth if that is over this share of a run."""


def has_too_few_events(premises: Premises, waits: Waits) -> bool:
    """Tell whether the events are too few for a rate, or too many may have gone unseen."""
    events = waits.event_count
    return events < _FEWEST_EVENTS or premises.doubtful_count > _MOST_DOUBTFUL * events


def shortest_wait(premises: Premises, waits: Waits) -> float | None:
    """Say why there is no rate, and return the shortest mean wait that the runs allow, if any."""
    count, doubtful = len(premises.runs), premises.doubtful_count
    reached = f"{waits.event_count} of {count} reached a size of {premises.threshold.size:g}"
    events = waits.event_count + doubtful
    # If most of a few runs nucleated, their waits may be all lag.
    has_bound = events < _FEWEST_EVENTS and 2 * events < count
    if doubtful:
        result = "the bound counts them as nucleated" if has_bound else "no bound"
        warn(
            f"Of the runs, {reached}. Another {doubtful} end early, as runs do that are stopped at "
            f"a size. So there is no rate, and {result}. If they were stopped, give that size with "
            f"{option('stopped_at')}. If they were killed, complete them."
        )
    else:
        warn(
            f"Too few runs nucleated: {reached}. A rate needs {_FEWEST_EVENTS}. Simulate more "
            f"runs, or longer ones.{hint_at_seeds(premises.runs) * (not has_bound)}"
        )
    if not has_bound:
        return None
    size = premises.threshold.size
    events += sum(run.peak < size and run.sizes[-1] >= _UNDER_WAY * size for run in premises.runs)
    return waits.shortest_mean(events, _growth_time(premises, waits)) or None


def _growth_time(premises: Premises, waits: Waits) -> float:
    """Return how long a nucleus may grow unseen, or 0 if that is nothing beside the runs."""
    runs = [Series(run.times, run.lasting_sizes) for run in premises.runs]
    size = premises.threshold.size
    if (largest := min(size, max(run.peak for run in runs))) < _SMALL_CLUSTER:
        return 0.0
    # A cluster that has not yet become a nucleus shows only a part of that time.
    time = max(float(np.ptp(ascent.times)) for ascent in ascents_to(largest, runs))
    time *= min(size / largest, 2)
    return time if time > _NOTABLE_GROWTH * waits.times.mean() else 0.0


_FRAMES_PER_WAIT = 4
"""A mean wait has to span this many frames, or the frames set its length."""
_LONGEST_LAG = 3
"""In mean waits. After a longer lag, all runs nucleate at about one time, as with no barrier."""
_LAG_OF_TWO_STEPS = 0.1
"""In mean waits. With a precursor, a longer lag is the first step, and the two are comparable."""
_SHAPES = (0.8, 1.25)
"""The waits pass as exponential if their Weibull shape lies between these."""
_SIGNIFICANCE = 0.01
"""The waits pass as exponential, whatever their shape, if the p-value of shape 1 is higher."""
_SHARP = 1.2
"""A step is sharp if n* is this many times its width. The classical barrier is then over 4 kT."""
_LONG_TRANSIT = 0.2
"""If nuclei are growing in a larger share of the waiting time, only a sharp step is a barrier."""
_LEAST_STEEPNESS = 2.0
"""A sharp step is also this many times as steep as the growth term."""
_LOWEST_BARRIER = 2.0
"""In kT, on the curve of the largest cluster. Nucleation over a lower one is no rare event."""
CLEAR_BARRIER = 3.0
"""In kT. A barrier of this height is real, even if growth takes much of the wait."""
_NEAR_THE_TOP = (0.7, 0.6, 0.5)
"""A cluster is near the size where runs end if it has one of these shares of it."""
_FEWEST_NEAR = 10
"""With fewer frames near that size, nothing shows whether clusters fall back from it."""
_MANY_NEAR = 60
"""The next of `_NEAR_THE_TOP` is tried until this many frames are near, for a precise share."""
_FEW_LATE_FALLS = 0.06
"""If this share of the clusters near the stop falls back, the rate is about 2% too high."""
_MOST_LATE_FALLS = 0.135
"""If this share falls back, the rate is about 10% too high. More is refused."""
_SMALL_PLATEAU = 2.5
"""In nucleus sizes. Nuclei that stop growing below this may be a precursor."""


def check_frame_spacing(waits: Waits) -> str:
    """Check that a wait takes several frames."""
    spacing = waits.spacings[waits.nucleated].mean()
    if (at_once := np.count_nonzero(waits.nucleated & (waits.spacings == 0))) > 0:
        return (
            f"{counted(at_once, 'run')} had a nucleus in the first frame. Leave them out, or raise "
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


def check_stop_size(runs: Sequence[Series], top: float, base: float) -> str:
    """Check that clusters do not fall back to `base` from `top`, the size where runs end."""
    share, frame_count = _late_falls(runs, top, base)
    if share > (_MOST_LATE_FALLS if 2 * frame_count >= _MANY_NEAR else _FEW_LATE_FALLS):
        return (
            f"{share:.0%} of the clusters near {top:.0f}, the size that the runs reach, still fall "
            "back. Either there is no barrier, or the runs were stopped before their nuclei were "
            "safely past it. Stop them at twice that size."
        )
    return ""


def note_stop_size(runs: Sequence[Series], top: float, base: float) -> None:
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


def check_step(
    step: Step, runs: Sequence[Series], nucleus_size: float, waits: Waits, curve: FreeEnergy | None
) -> str:
    """Check that the first-passage time has the step that a barrier makes."""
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


def check_waits(waits: Waits, precursor: float) -> str:
    """Check that the waits are exponential, as those for one rare event are."""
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
    """Return a sentence that points to `seeding`, if the runs begin with a sizeable cluster."""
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
