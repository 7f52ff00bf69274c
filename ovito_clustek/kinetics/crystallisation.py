"""What result folders add to the largest size: growth, its probability, and Avrami's law."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import warn
from ..runtime.arrays import Array
from ..settings.wording import option
from .avrami import Avrami, fit_avrami, median_half_time
from .growth import (
    Growth,
    Tracks,
    attempt_levels,
    count_attempts,
    growth_rates,
    size_of_even_chance,
)
from .resampling import Estimate, median_over_runs


@dataclass(frozen=True)
class Crystallisation:
    """Run by run: the rows of `growth_rates`, the counts of `count_attempts`, and the curve."""

    growth: list[list[Growth]]
    attempts: Array
    curves: list[Avrami | None]
    figures: dict[str, Estimate]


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
    figures = {
        "growth_rate": median_over_runs(
            [[nucleus.size_rate for nucleus in nuclei] for nuclei in growth]
        ),
        "radius_growth_rate": median_over_runs(
            [[nucleus.radius_rate for nucleus in nuclei] for nuclei in growth]
        ),
        "growth_critical_size": size_of_even_chance(np.array(attempts)) if shows_barrier else None,
        "avrami_exponent": median_over_runs([[curve.exponent] for curve in curves if curve]),
        "half_time": median_half_time(curves, histories) if any(curves) else None,
    }
    known = {name: figure for name, figure in figures.items() if figure}
    if any(figure.value < 0 for name, figure in known.items() if name.endswith("growth_rate")):
        warn(
            "Most nuclei shrink in the frames before they meet another, so a growth rate is "
            f"negative and means little. Raise {option('nucleus_size')}, or use more frames."
        )
    _explain(known, any(run.nucleus_count for run in summaries), shows_barrier)
    return Crystallisation(growth, np.array(attempts), curves, known)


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
