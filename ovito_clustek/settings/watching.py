"""The parameters that `watch` has beside those of `run`."""

from dataclasses import dataclass

from ..errors import ClusTEKError
from .parameters import ParameterSet, parameter
from .wording import option


@dataclass(frozen=True)
class WatchSettings(ParameterSet):
    """Which steps and atoms are watched, and when the run is stopped."""

    every: int = parameter(
        1000, "Watching", "Every", "Analyse the steps that are a multiple of this.",
        low=1, high=2**31 - 1,
    )  # fmt: skip
    stop_size: int = parameter(
        0, "Watching", "Stop size",
        "End the run when the largest cluster has grown to this many sites. 0 is never.",
        low=0,
    )  # fmt: skip
    stop_below: int = parameter(
        0, "Watching", "Stop below",
        "End the run when the largest cluster has shrunk to fewer sites. 0 is never.",
        low=0,
    )  # fmt: skip
    start_step: int = parameter(
        0, "Watching", "Start step", "Leave out the first stage's steps before this.", low=0
    )  # fmt: skip
    group: str = parameter("all", "Watching", "Group", "The LAMMPS group whose atoms are analysed.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.stop_size <= self.stop_below:
            raise ClusTEKError(
                f"{option('stop_below', self.stop_below)} must be under "
                f"{option('stop_size', self.stop_size)}."
            )
