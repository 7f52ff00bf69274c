"""A series of frames: what every command reads, and the kind that comes from files."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...errors import ClusTEKError, collecting, warn
from ...frame import Frame
from ...settings import FileSettings
from ...settings.text_files import PathLike
from ...settings.wording import option
from .file_index import index_file
from .file_order import expand_to_files, in_time_order
from .foreign_topology import is_foreign_topology
from .gromacs_index import with_wrapped_steps
from .pieces import join_pieces
from .restarts import without_repeats
from .stored_frame import Pieces, StoredFrame
from .topology_file import reader_with
from .units import Units, units_of

_SMALLEST_FRAME = 512
"""In bytes. A shorter file that cannot be read ends within its header."""


class Trajectory(ABC):
    """Frames numbered from 0, and the `files` behind them. Close it when done."""

    files: Sequence[str]
    topology = ""
    units = Units()

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, number: int) -> Frame:
        """Return one frame."""

    def close(self) -> None:  # noqa: B027
        """Let go of open and temporary files."""

    def note_order(self, earlier: int | None, timestep: int | None) -> None:  # noqa: B027
        """Check the timesteps of two frames in a row, unless that was done on opening."""

    def particle_counts(self, numbers: range) -> dict[int, int]:
        """Count the particles in three of these frames, or in all if that takes no reading."""
        sample = dict.fromkeys([numbers[0], numbers[len(numbers) // 2], numbers[-1]])
        with collecting([]):  # Any note or error comes again when the frame is analysed.
            return {number: self._count_if_readable(number) for number in sample}

    def select(self, frames: slice | None) -> range:
        """Return the frames that a Python slice picks, which must be some and in rising order."""
        frames = frames or slice(None)
        rising = frames.step is None or frames.step > 0
        if not rising or not (chosen := range(len(self))[frames]):
            raise ClusTEKError(
                f"{option('frames')} picks nothing: the input has frames 0 to {len(self) - 1}. "
                "Give a start and a stop within them, and a positive step."
            )
        return chosen

    def fingerprint(self) -> list[list[str | int]]:
        """Return each file's name, size and time of change."""
        names = filter(None, [*self.files, self.topology])
        return [[name, (stat := Path(name).stat()).st_size, stat.st_mtime_ns] for name in names]

    def describe(self) -> dict[str, Any]:
        """Return what a record says of it beside its files."""
        return {"units": {"length": self.units.length, "time": self.units.time}}

    def _take_units(self, path: str) -> None:
        self.units = units_of(path)
        if self.units.note:
            warn(self.units.note)

    def _count_if_readable(self, number: int) -> int:
        try:
            return len(self.read(number))
        except ClusTEKError:
            return 0


class FileTrajectory(Trajectory):
    """Files as one history: in order, with pieces joined, and without repeated or broken frames."""

    def __init__(
        self, patterns: PathLike | Sequence[PathLike], settings: FileSettings | None = None
    ) -> None:
        patterns = [patterns] if isinstance(patterns, str | os.PathLike) else patterns
        if not (matches := [expand_to_files(pattern) for pattern in patterns]):
            raise ClusTEKError("The list of input files is empty. Name at least one.")
        self.settings = FileSettings.taken_from(settings or {})
        self.topology, self._reader = self.settings.topology, reader_with(self.settings)
        names = list(dict.fromkeys(name for files in matches for name in files))
        contents = {name: self._index(name, names) for name in names}
        starts = {name: frames[0].start if frames else 0 for name, frames in contents.items()}
        self.files = in_time_order(matches, starts)
        readable = [contents[name] for name in self.files if contents[name]]
        frames = with_wrapped_steps(join_pieces(readable, self._peek))
        self.frames = without_repeats(frames, self._peek)
        if not self.frames:
            raise ClusTEKError(f"{self.files[0]} holds no whole frame. Give a complete file.")
        self._take_units(self.frames[0][0].path)

    def __len__(self) -> int:
        return len(self.frames)

    def read(self, number: int) -> Frame:
        """Return one frame."""
        return self._reader.read(self.frames[number])

    def close(self) -> None:
        """Let go of open and temporary files."""
        self._reader.close()

    def particle_counts(self, numbers: range) -> dict[int, int]:
        """Count the particles in three of these frames, or in all if that takes no reading."""
        if self.frames[numbers[0]][0].particle_count is None:
            return super().particle_counts(numbers)
        return {n: sum(piece.particle_count or 0 for piece in self.frames[n]) for n in numbers}

    def _index(self, name: str, names: list[str]) -> list[StoredFrame]:
        if is_foreign_topology(name):
            raise ClusTEKError(
                f"{name} is a topology. Give the trajectory, and this as {option('topology')}."
            )
        try:
            return index_file(name, self._reader)
        except ClusTEKError as error:
            # A killed simulation leaves a stub, or cuts the last file of a series short.
            is_stub = Path(name).stat().st_size < _SMALLEST_FRAME
            if len(names) == 1 or not (is_stub or name == names[-1]):
                raise
            warn(f"Frame 0 is cut short or damaged in {name}, and is left out. {error}")
            return []

    def _peek(self, pieces: Pieces) -> Frame:
        with collecting([]):
            return self._reader.read(pieces)
