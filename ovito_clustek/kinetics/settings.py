"""What the runs leave unsaid."""

from dataclasses import dataclass

from ..settings.parameters import ParameterSet, parameter


@dataclass(frozen=True)
class KineticsSettings(ParameterSet):
    """The parameters of `analyze_kinetics`. For each, 0 takes it from the runs."""

    volume: float = parameter(
        0.0, "Runs", "Volume", "The melt's volume. 0 takes it from result folders.", low=0.0
    )  # fmt: skip
    timestep: float = parameter(
        0.0, "Runs", "Timestep",
        "The time of one MD step, for runs that count in steps. 0 leaves their times as they are.",
        low=0.0,
    )  # fmt: skip
    quench_time: float = parameter(
        0.0, "Runs", "Quench time",
        "When waiting starts, in the results' unit of time. 0 is each run's first frame.",
        low=0.0,
    )  # fmt: skip
    nucleus_size: float = parameter(
        0.0, "Runs", "Nucleus size",
        "A run has nucleated at this size. 0 takes one from which clusters do not fall back.",
        low=0.0,
    )  # fmt: skip
