"""What result folders add to the largest size: growth, its probability, and Avrami's law."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import warn
from ..runtime.arrays import Array
from ..settings.wording import option
from .avrami import Avrami, fit_avrami, median_half_time
from .counting import MANY_NUCLEI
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
    _explain(
        known,
        np.array([run.nucleus_count for run in summaries]),
        sum(map(bool, curves)),
        shows_barrier,
    )
    return Crystallisation(growth, np.array(attempts), curves, known)


def typical_count(nuclei: Array) -> float:
    """Return how many nuclei a run holds at once, of those that have any."""
    return float(np.median(nuclei[nuclei > 0])) if nuclei.any() else 0.0


def _explain(
    figures: dict[str, Estimate], nuclei: Array, curve_count: int, shows_barrier: bool
) -> None:
    """Say why a figure is missing, or what it does not mean."""
    typical = typical_count(nuclei)
    if nuclei.any() and "growth_rate" not in figures:
        warn("No nucleus grows freely for three frames, so there is no growth rate.")
    elif nuclei.any() and "radius_growth_rate" not in figures:
        warn("The nuclei touch their own images, so they have no radius to grow.")
    if shows_barrier and "growth_critical_size" not in figures:
        warn(
            "The tracks show too few clusters that dissolve, so they give no critical size. "
            "Analyse the runs with a lower minimum cluster size."
        )
    if not curve_count:
        warn(
            "In no run does the crystalline fraction follow Avrami's law until it levels off, so "
            "there is no exponent and no half-time."
        )
    elif "half_time" not in figures:
        warn("Under half of the runs crystallised, so there is no half-time. Simulate for longer.")
    if 0 < curve_count < (grown := np.count_nonzero(nuclei)):
        warn(
            f"The Avrami exponent rests on {curve_count} of the {grown} runs with a nucleus. The "
            "others do not follow the law until it levels off."
        )
    if curve_count and 0 < typical < MANY_NUCLEI:
        warn(
            f"Avrami's law assumes many nuclei, and a run holds about {typical:.0f}. Its exponent "
            "here only describes how they fill the box."
        )
