"""What a result folder records of a watched simulation, and reading that of a killed one."""

import json
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, ClassVar

from ...core import ClusTEKError, option
from ...core.parameters import ParameterSet, parameter
from ...core.records import read_record
from ...measure.columns import LISTINGS
from .folder import draft_of, is_record
from .tables import CLUSTERS, EVENTS, FRAMES, RECORD, append_rows

GREW, SHRANK, PLANNED, HALTED = "stop_size", "stop_below", "planned", "halted"
FAILED, INTERRUPTED, KILLED, UNFINISHED = "error", "interrupted", "killed", "unfinished"

_ENDINGS = {
    GREW: "the largest cluster grew to {stop_size:,}",
    SHRANK: "the largest cluster fell below {stop_below:,}",
    PLANNED: "the run's last step",
    HALTED: "LAMMPS ended the run early",
    FAILED: "an error",
    INTERRUPTED: "it was interrupted",
    KILLED: "the job was killed",
    UNFINISHED: "the job was killed, unless it is still running",
}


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


@dataclass(frozen=True)
class Watched(WatchSettings):
    """The entry `about.watched` of a record.

    It has the parameters of `watch`, the `ending`, and which `stage` of the simulation it is.
    """

    ending: str = UNFINISHED
    stage: int = 1

    @property
    def was_cut_short(self) -> bool:
        """Whether the simulation did not get to the end of its script."""
        return self.ending in (FAILED, INTERRUPTED, KILLED, UNFINISHED)

    @property
    def description(self) -> str:
        """How often it was watched, and until when."""
        atoms = "" if self.group == "all" else f"the group {self.group}, "
        return (
            f"{atoms}every {self.every:,} steps, until {_ENDINGS[self.ending].format(**vars(self))}"
        )


@dataclass(frozen=True)
class Progress:
    """What finishing a draft takes beside its tables and its record. Each frame renews it.

    Attributes
    ----------
    events_length, events
        The size of the table of events, and the rows that are not yet settled enough to be in it.
    notes : dict
        As a record holds them.
    """

    FILE: ClassVar[str] = "progress.json"

    events_length: int
    events: Sequence[Sequence[Any]]
    notes: dict[str, list[str]]

    @classmethod
    def read(cls, draft: Path) -> "Progress | None":
        """Return None for a draft of release 0.3, or if a crash has emptied the file."""
        with suppress(FileNotFoundError, ValueError):
            return cls(**json.loads((draft / cls.FILE).read_bytes()))
        return None

    def restore_events(self, draft: Path) -> None:
        """Complete the table of events. Doing so twice does no harm."""
        os.truncate(draft / EVENTS, min(self.events_length, (draft / EVENTS).stat().st_size))
        append_rows(draft / EVENTS, self.events)


def new_attempt(folder: Path) -> Path:
    """Return a free subfolder, for a job whose results must not yet replace those in `folder`."""
    return next(path for n in count(1) if not os.path.lexists(path := folder / f"attempt-{n}"))


def unfinished_watch(folder: Path) -> Path | None:
    """Return the draft of a watch that was killed or is still running, if the folder has one."""
    for draft in (draft_of(folder), folder):
        if is_record(draft / RECORD) and (draft / FRAMES).exists():
            about = read_record(draft / RECORD).about
            if "watched" in about and "files" not in about:
                return draft
    return None


def whole_lengths(draft: Path) -> dict[str, int]:
    """Return the size of each table without the rows of the frame that was being written."""
    last, lengths = float("inf"), {}
    for name in (FRAMES, CLUSTERS, EVENTS, *(listing.file for listing in LISTINGS)):
        if not (draft / name).exists():
            continue
        frame = -1
        with (draft / name).open("rb") as table:
            lengths[name] = len(table.readline())
            for line in table:
                is_whole = line.endswith(b"\n") and b"\0" not in line
                if not is_whole or (frame := int(line.partition(b",")[0])) > last:
                    break
                lengths[name] += len(line)
        last = frame if name == FRAMES else last  # A frame is whole once it has its row there.
    return lengths


def copy_whole_frames(draft: Path, target: Path) -> None:
    """Copy a draft's tables as `whole_lengths` has them."""
    for name, length in whole_lengths(draft).items():
        os.truncate(shutil.copyfile(draft / name, target / name), length)
