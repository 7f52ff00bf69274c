"""All that was estimated from a set of runs, and the figures that are reported of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..core import Array
from .counting import Count
from .growth import Crystallisation
from .nucleation import Nucleation
from .series import Series, flat_figures

FIGURES = {
    "rate": "Rate, from first-passage times",
    "survival_rate": "Rate, from survival",
    "origin_rate": "Rate, from counting nuclei",
    "critical_size": "Critical size",
    "zeldovich": "Zeldovich factor",
    "barrier": "Barrier, in kT",
    "nucleation_time": "Mean wait, from first-passage times",
    "survival_time": "Mean wait, from survival",
    "lag_time": "Lag",
    "growth_critical_size": "Critical size, from growth probability",
    "growth_rate": "Growth rate, in sites per {time}",
    "radius_growth_rate": "Growth rate, in radius of gyration per {time}",
    "avrami_exponent": "Avrami exponent",
    "half_time": "Half-time",
}
"""The name and title of each figure that has an interval."""


def one_unit(time_unit: str) -> str:
    """Return the words that follow "per" in a rate."""
    return {"": "unit of time", "timesteps": "timestep", "frames": "frame"}.get(
        time_unit, time_unit
    )


def titles_in(time_unit: str) -> dict[str, str]:
    """Return `FIGURES` with a unit of time filled in."""
    return {name: title.replace("{time}", one_unit(time_unit)) for name, title in FIGURES.items()}


@dataclass(frozen=True)
class Kinetics:
    """Only result folders have a `crystallisation`, crystalline `fractions` and a `count`."""

    runs: Sequence[Series]
    time_unit: str
    nucleus_size: float
    volume: float | None
    nucleation: Nucleation
    crystallisation: Crystallisation | None = None
    fractions: Sequence[Array] = ()
    are_comparable: bool = True
    count: Count | None = None

    def figures(self) -> dict[str, Any]:
        """Return every figure by name, with None for those that the data cannot carry."""
        waits, estimates = self.nucleation.waits, dict(self.nucleation.figures)
        estimates |= self.crystallisation.figures if self.crystallisation else {}
        if self.count and self.count.rate:
            estimates["origin_rate"] = self.count.rate
        for rate, time in (("rate", "nucleation_time"), ("survival_rate", "survival_time")):
            if self.volume and time in estimates:
                estimates[rate] = estimates[time].inverse(1 / self.volume)
        shortest, curve = self.nucleation.shortest_wait, self.nucleation.free_energy
        return flat_figures(FIGURES, estimates) | {
            "rate_upper_bound": 1 / (shortest * self.volume) if self.volume and shortest else None,
            "barrier_is_per_site": curve.is_absolute if curve else None,
            "precursor_size": self.nucleation.precursor or None,
            "run_count": len(self.runs),
            "nucleated_count": waits.event_count if self.are_comparable else None,
            "nucleus_size": self.nucleus_size,
            "origin_size": self.count.size if self.count else None,
            "volume": self.volume,
            "time_unit": self.time_unit,
        }
