"""What the runs leave unsaid."""

from dataclasses import dataclass

from ..core import ClusTEKError, option
from ..core.parameters import ParameterSet, parameter

NEW_STAGE, SAME_RUN = "new-stage", "same-run"


@dataclass(frozen=True)
class StepSettings(ParameterSet):
    """What `kinetics` and `seeding` share."""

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
