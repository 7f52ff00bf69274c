"""How runs that are trajectories are to be analysed, and the file that remembers it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import ClusTEKError
from ...settings import RunSettings
from ...settings.files import asked_settings, read_record, write_settings
from ...settings.text_files import PathLike
from ...settings.wording import option


@dataclass(frozen=True)
class TrajectoryOptions:
    """The arguments of `analyze` that have the same names."""

    settings: PathLike | None = None
    frames: slice | None = None
    workers: int | None = 1
    scheduler: str | None = None
    progress: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def asked(self) -> RunSettings:
        """The checked parameters."""
        return asked_settings(self.settings, self.parameters)

    def describe(self) -> dict[str, Any]:
        """Return what decides the results beside the trajectories, as JSON has it."""
        frames = self.frames or slice(None)
        return {**self.asked.given_values(), "frames": [frames.start, frames.stop, frames.step]}

    def check(self, has_trajectories: bool) -> None:
        """Refuse parameters that are unknown, or that would be without effect."""
        given = [*self.asked.given_values()] if not self.settings else ["settings"]
        if not has_trajectories and (given := given + ["frames"] * bool(self.frames)):
            raise ClusTEKError(
                f"{option(given[0])} is for runs that are trajectories, and none is. Leave it out."
            )


def write_plan(path: Path, options: TrajectoryOptions, outdated: list[str]) -> None:
    """Write the settings that every run is analysed with.

    The file lists the `outdated` folders, in case the work stops before it gets to them.
    """
    path.parent.mkdir(exist_ok=True)
    _write(path, options.asked.given_values(), {"asked": options.describe(), "outdated": outdated})


def mark_as_redone(path: Path, name: str) -> None:
    """Take a folder off the plan's list of outdated ones."""
    plan = read_record(path)
    if name in plan.about["outdated"]:
        plan.about["outdated"].remove(name)
        _write(path, plan.parameters, plan.about)


def _write(path: Path, values: Mapping[str, Any], about: Mapping[str, Any]) -> None:
    """Workers may be reading the plan, so it is replaced in one step."""
    write_settings(draft := path.with_name(f"next-{path.name}"), values, about)
    draft.replace(path)
