"""What a result folder records of a watched simulation, and reading that of a killed one."""

from dataclasses import dataclass
from pathlib import Path

from ...settings.files import read_record
from ...settings.watching import WatchSettings
from .folder import draft_of
from .ownership import is_record
from .run_tables import CLUSTERS, EVENTS, FRAMES, RECORD

GREW, SHRANK, PLANNED, HALTED = "stop_size", "stop_below", "planned", "halted"
FAILED, INTERRUPTED, UNFINISHED = "error", "interrupted", "unfinished"

_ENDINGS = {
    GREW: "the largest cluster grew to {stop_size:,}",
    SHRANK: "the largest cluster fell below {stop_below:,}",
    PLANNED: "the run's last step",
    HALTED: "LAMMPS ended the run early",
    FAILED: "an error",
    INTERRUPTED: "it was interrupted",
    UNFINISHED: "the job was killed, unless it is still running",
}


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
        return self.ending in (FAILED, INTERRUPTED, UNFINISHED)

    @property
    def description(self) -> str:
        """How often it was watched, and until when."""
        atoms = "" if self.group == "all" else f"the group {self.group}, "
        return (
            f"{atoms}every {self.every:,} steps, until {_ENDINGS[self.ending].format(**vars(self))}"
        )


def unfinished_watch(folder: Path) -> Path | None:
    """Return the draft of a watch that was killed or is still running, if the folder has one."""
    for draft in (draft_of(folder), folder):
        if is_record(draft / RECORD) and (draft / FRAMES).exists():
            about = read_record(draft / RECORD).about
            if "watched" in about and "files" not in about:
                return draft
    return None


def copy_whole_frames(draft: Path, target: Path) -> None:
    """Copy a draft's tables without the rows of the frame that was being written."""
    last = float("inf")
    for name in (FRAMES, CLUSTERS, EVENTS):  # A frame is whole once it has its row in the first.
        frame = -1
        with (draft / name).open("rb") as table, (target / name).open("wb") as copy:
            copy.write(table.readline())
            for line in table:
                if line.endswith(b"\n") and (frame := int(line.partition(b",")[0])) <= last:
                    copy.write(line)
        last = frame if name == FRAMES else last
