"""All that was estimated from seeded runs, and the figures that are reported of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...runtime.arrays import Array
from ..resampling import Estimate, flat_figures
from ..series import Series
from .selection import Selection
from .steps import Motion

FIGURES = {
    "critical_temperature": "Critical temperature",
    "critical_size": "Critical size",
    "attachment_rate": "Attachment rate",
    "barrier": "Barrier, in kT",
    "zeldovich": "Zeldovich factor",
    "rate": "Rate",
    "log10_rate": "Logarithm of the rate",
    "interfacial_free_energy": "Interfacial free energy, in kT per area",
}
"""The name and title of each figure that has an interval."""

_LOWEST_POWER = -300
"""A smaller rate is no floating-point number, and has only its logarithm."""


@dataclass(frozen=True)
class Seeding:
    """What the seeds tell. `figures` lacks those that the data cannot carry.

    `temperatures` is empty for one state point. Flat crystals have only their `slab_rates`.
    """

    runs: Sequence[Series]
    temperatures: Array
    selection: Selection | None = None
    motion: Motion | None = None
    figures: dict[str, Estimate] = field(default_factory=dict)
    slab_rates: Sequence[float | None] = ()

    @property
    def fitted(self) -> Sequence[Series]:
        """The frames of each run that show its seed near the critical size."""
        return self.selection.runs if self.selection else self.runs

    @property
    def grew(self) -> Array:
        """For each run, whether its seed ended larger than it began."""
        return np.array([run.sizes[-1] > run.sizes[0] for run in self.fitted])

    @property
    def warmths(self) -> Array:
        """Each run's temperature, from the middle of their range and as a share of it."""
        if not len(self.temperatures):
            return np.zeros(len(self.runs))
        return np.asarray((self.temperatures - self.temperature_at(0)) / np.ptp(self.temperatures))

    def temperature_at(self, warmth: float) -> float:
        """Return the temperature that has this warmth."""
        return float(self.temperatures.min() + (warmth + 0.5) * np.ptp(self.temperatures))


def figures_of(seeding: Seeding, time_unit: str) -> dict[str, Any]:
    """Return every figure by name, with None for those that the data cannot carry."""
    estimates = dict(seeding.figures)
    if (power := estimates.get("log10_rate")) and power.value > _LOWEST_POWER:
        ends = power.interval and (10 ** power.interval[0], 10 ** power.interval[1])
        estimates["rate"] = Estimate(10**power.value, ends)
    return flat_figures(FIGURES, estimates) | {
        "run_count": len(seeding.runs),
        "grown_count": int(seeding.grew.sum()) if seeding.selection else None,
        "time_unit": time_unit,
    }
