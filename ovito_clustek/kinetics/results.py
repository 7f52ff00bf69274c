"""What the commands on many runs are told of them, and the figures that `kinetics` reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import Array, ClusTEKError, option
from ..core.parameters import ParameterSet, parameter
from ..core.settings import NEW_STAGE, SAME_RUN
from .counting import Count
from .growth import Crystallisation
from .nucleation import Nucleation
from .series import Estimate, Series, flat_figures


@dataclass(frozen=True)
class StepSettings(ParameterSet):
    """What `kinetics`, `seeding` and `fronts` share."""

    timestep: float = parameter(
        0.0, "Runs", "Timestep",
        "The time of one MD step, for runs that count in steps. 0 leaves their times as they are.",
        low=0.0,
    )  # fmt: skip
    time_reset: str = parameter(
        "auto", "Runs", "Time reset",
        "What it means if a run's time starts again: the quench begins there, or the run goes on. "
        "'auto' refuses unless a log tells.",
        choices=("auto", NEW_STAGE, SAME_RUN),
    )  # fmt: skip


@dataclass(frozen=True)
class KineticsSettings(StepSettings):
    """The parameters of `analyze_kinetics`. For each, 0 takes it from the runs."""

    volume: float = parameter(
        0.0, "Runs", "Volume", "The melt's volume. 0 takes it from result folders.", low=0.0
    )  # fmt: skip
    quench_time: float = parameter(
        0.0, "Runs", "Quench time",
        "When waiting starts, in the results' unit of time. 0 is each run's first frame.",
        low=0.0,
    )  # fmt: skip
    nucleus_size: float = parameter(
        0.0, "Runs", "Nucleus size",
        "A run has nucleated at so many sites. 0 takes one from which clusters do not fall back.",
        low=0.0,
    )  # fmt: skip
    stopped_at: float = parameter(
        0.0, "Runs", "Stopped at",
        "Runs that end early were stopped because they reached so many sites. 0 if none was.",
        low=0.0,
    )  # fmt: skip
    wall_area: float = parameter(
        0.0, "Runs", "Wall area", "The substrate's wet area. 0 takes it from result folders.",
        low=0.0,
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.stopped_at < self.nucleus_size:
            raise ClusTEKError(
                f"Runs that stop at {self.stopped_at:g} never reach "
                f"{option('nucleus_size', self.nucleus_size)}. Lower that, or leave it out."
            )


@dataclass(frozen=True)
class SeedingSettings(StepSettings):
    """The parameters of `analyze_seeding`. For each, 0 means that it is not known."""

    release_time: float = parameter(
        0.0, "Runs", "Release time",
        "When the seeds are let go, in the results' unit of time. 0 is each run's first frame.",
        low=0.0,
    )  # fmt: skip
    driving_force: float = parameter(
        0.0, "Classical theory", "Driving force",
        "The liquid's chemical potential less the crystal's, in kT. With several temperatures, at "
        "the critical one.",
        low=0.0,
    )  # fmt: skip
    liquid_density: float = parameter(
        0.0, "Classical theory", "Liquid density",
        "The liquid's sites per volume. The rate is per the same volume.", low=0.0,
    )  # fmt: skip
    crystal_density: float = parameter(
        0.0, "Classical theory", "Crystal density",
        "The crystal's sites per volume, for the interfacial free energy.", low=0.0,
    )  # fmt: skip


@dataclass(frozen=True)
class FrontSettings(StepSettings):
    """The parameters of `analyze_fronts`."""

    start_time: float = parameter(
        0.0, "Runs", "Start time",
        "When the fronts are let go, in the results' unit of time. 0 is each run's first frame.",
        low=0.0,
    )  # fmt: skip


FIGURES = {
    "rate": "Rate, from first-passage times",
    "survival_rate": "Rate, from survival",
    "origin_rate": "Rate, from counting nuclei",
    "wall_share": "Share of the nuclei that formed on the substrate",
    "wall_rate": "Rate on the substrate, per area",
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
    on_wall: Mapping[str, Estimate] = field(default_factory=dict)
    wall_area: float | None = None

    def half_time_of(self, run: int) -> float | None:
        """Return when a run's crystalline fraction is halfway up, if that is known."""
        times = self.crystallisation.half_times if self.crystallisation else None
        return None if times is None or np.isnan(times[run]) else float(times[run])

    def figures(self) -> dict[str, Any]:
        """Return every figure by name, with None for those that the data cannot carry."""
        waits, estimates = self.nucleation.waits, {**self.nucleation.figures, **self.on_wall}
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
            "wall_area": self.wall_area,
            "time_unit": self.time_unit,
        }
