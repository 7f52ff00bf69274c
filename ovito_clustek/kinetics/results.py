"""All that was estimated from a set of runs, and the figures that are reported of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..runtime.arrays import Array
from .crystallisation import Crystallisation
from .nucleation import FEWEST_EVENTS, Nucleation
from .series import Series

FIGURES = {
    "rate": "Rate, from first-passage times",
    "survival_rate": "Rate, from survival",
    "critical_size": "Critical size",
    "zeldovich": "Zeldovich factor",
    "nucleation_time": "Mean wait, from first-passage times",
    "survival_time": "Mean wait, from survival",
    "lag_time": "Lag",
    "growth_critical_size": "Critical size, from growth probability",
    "growth_rate": "Growth rate, in particles",
    "radius_growth_rate": "Growth rate, in radius of gyration",
    "avrami_exponent": "Avrami exponent",
    "half_time": "Half-time",
}
"""The name and title of each figure that has an interval."""


@dataclass(frozen=True)
class Kinetics:
    """Only result folders have a `crystallisation`, and crystalline `fractions`."""

    runs: Sequence[Series]
    time_unit: str
    nucleus_size: float
    volume: float | None
    nucleation: Nucleation
    crystallisation: Crystallisation | None = None
    fractions: Sequence[Array] = ()
    are_comparable: bool = True

    def figures(self) -> dict[str, Any]:
        """Return every figure by name, with None for those that the data cannot carry."""
        waits, estimates = self.nucleation.waits, dict(self.nucleation.figures)
        estimates |= self.crystallisation.figures if self.crystallisation else {}
        for rate, time in (("rate", "nucleation_time"), ("survival_rate", "survival_time")):
            if self.volume and time in estimates:
                estimates[rate] = estimates[time].inverse(1 / self.volume)
        figures: dict[str, Any] = {}
        for name in FIGURES:
            estimate = estimates.get(name)
            figures[name] = estimate.value if estimate else None
            figures[f"{name}_interval"] = (
                list(estimate.interval) if estimate and estimate.interval else None
            )
        bound = None
        if self.volume and self._is_mostly_waiting:
            bound = 1 / (waits.shortest_mean() * self.volume)
        return figures | {
            "rate_upper_bound": bound,
            "run_count": len(self.runs),
            "nucleated_count": waits.event_count if self.are_comparable else None,
            "nucleus_size": self.nucleus_size,
            "volume": self.volume,
            "time_unit": self.time_unit,
        }

    @property
    def _is_mostly_waiting(self) -> bool:
        """Whether a bound holds. If most of a few runs nucleated, their waits may be all lag."""
        events = self.nucleation.waits.event_count
        return events < FEWEST_EVENTS and 2 * events < len(self.runs)
