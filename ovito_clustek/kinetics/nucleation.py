"""The two estimates of the waiting time, and the barrier, as far as the runs can carry them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import warn
from ..runtime.arrays import Array
from ..settings.wording import option
from . import objections
from .bound import has_too_few_events, shortest_wait
from .free_energy import FreeEnergy, estimate_free_energy
from .glitches import note_flicker
from .move_counts import Population
from .nucleus_size import Threshold, size_that_most_reach
from .passage import Passages, Step
from .premises import Premises
from .resampling import Estimate, with_intervals
from .survival import Waits

_NAMES = "nucleation_time", "survival_time", "lag_time", "critical_size", "zeldovich"
_FARTHEST_STOP = 3
"""In nucleus sizes. What becomes of larger crystals says nothing of the barrier."""
_BLURRED = 0.5
"""A bound on n* / (the step's width). The classical barrier is three times its square, in kT."""
_MOST_OVERSHOOT = 0.5
"""A bound on how far the first frame past n* overshoots it, as a share of n*."""
_NOTABLE_LAG = 0.2
"""As a share of the mean wait."""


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


def estimate_nucleation(premises: Premises, populations: Sequence[Population] = ()) -> Nucleation:
    """Return the times, the critical size and the barrier, and warn of each that fails."""
    runs, size = premises.runs, premises.threshold.size
    waits = Waits.until(size, runs)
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
        objections.to_frames(waits)
        or objections.to_the_stop(runs, stop, base)
        or (is_resolved and objections.to_the_step(step, runs, size, waits, curve))
    )
    if not (problem and curve and curve.rise < objections.CLEAR_BARRIER) and precursor:
        warn(
            f"Nucleation takes two steps. Clusters linger in a precursor of about {precursor:.0f} "
            "sites, and a run has nucleated only once it has grown beyond that."
        )
    else:
        precursor = 0.0
    if problem := problem or objections.to_waits(waits, precursor):
        warn(f"{problem} So there is no rate and no critical size.{objections.hint_at_seeds(runs)}")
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
    objections.note_the_stop(runs, stop, base)
    objections.note_small_plateau(runs, size, waits)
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
    """Return the figure, and say what it is measured from or why there is none."""
    if not curve or not curve.barrier:
        warn(
            "Too few frames show clusters near the critical size, so there is no barrier. Write "
            "them more often."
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
