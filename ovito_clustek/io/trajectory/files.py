"""From the files that the user names to one history: in order, joined, and with each moment once.

A *stretch* is a series of frames with rising timesteps. A new one is of one of two kinds:

- A restart goes back into the stretch before it, and simulates that time again. It is the run
  that was continued, so its frames replace the earlier ones.
- A new stage, after `reset_timestep` or in another run, counts anew. All its frames are kept.
"""

import os
import re
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from natsort import natsorted

from ...core import ClusTEKError, PathLike, counted, option, warn
from ...core.settings import FileSettings
from ...material.frame import Frame
from ..files import expand_to_files
from .dump import DUMP, Pieces, StoredFrame
from .formats import Units, units_of
from .gromacs import with_wrapped_steps
from .reader import index_file
from .topology import is_foreign_topology, reader_with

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

    def particle_counts(self, numbers: range) -> dict[int, int]:
        """Count the particles in three of these frames, or in all if that takes no reading."""
        sample = dict.fromkeys([numbers[0], numbers[len(numbers) // 2], numbers[-1]])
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
            warn(self.units.note, "units")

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
        frames = with_wrapped_steps(join_pieces(readable, self._reader.read))
        self.frames = without_repeats(frames, self._reader.read)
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
        return {n: sum(map(_size, self.frames[n])) for n in numbers}

    def most_listed(self, numbers: range) -> int:
        """Return the most particles that a header gives for these frames, or 0 if none does."""
        return max(sum(map(_size, self.frames[n])) for n in numbers)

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
            warn(f"Frame 0 is cut short or damaged in {name}, and is left out. {error}", "cut-file")
            return []


def in_time_order(
    matches: Sequence[Sequence[str]], starts: Mapping[str, float | None]
) -> list[str]:
    """Order the `matches` of several patterns, given each file's first timestep.

    The patterns keep their order. The files of one go by timestep, or else by the numbers in
    their names.
    """
    files: list[str] = []
    for names in matches:
        has_timesteps = all(starts[name] is not None for name in names)
        files += sorted(names, key=lambda name: starts[name] or 0) if has_timesteps else names
    files = list(dict.fromkeys(files))
    if all(len(names) == 1 for names in matches) and _is_expanded_wildcard(files, starts):
        warn(
            "The files are in alphabetical order, as a shell lists a wildcard, and not in the "
            "order of time. They are read in the order of the numbers in their names.",
            "file-order",
        )
        return natsorted(files)
    return files


def _is_expanded_wildcard(files: list[str], starts: Mapping[str, float | None]) -> bool:
    """Tell `step.0 step.10 step.5`, which a shell made, from an order that the user chose."""
    by_number = natsorted(files)
    without_punctuation = sorted(files, key=lambda name: re.sub(r"[\W_]", "", name).lower())
    if files == by_number or files not in (sorted(files), without_punctuation):
        return False
    timesteps = [starts[name] for name in by_number]
    if None in timesteps:
        return len({re.sub(r"\d+", "", name) for name in files}) == 1
    known = [timestep or 0 for timestep in timesteps]
    return known[0] < known[-1] and all(before <= after for before, after in pairwise(known))


Read = Callable[[Pieces], Frame]


def join_pieces(files: Sequence[list[StoredFrame]], read: Read) -> list[Pieces]:
    """Return the frames of all `files`, with those that are pieces of one frame together."""
    by_start: dict[object, list[list[StoredFrame]]] = {}
    for file in files:
        start = file[0].path if file[0].timestep is None else file[0].timestep
        by_start.setdefault(start, []).append(file)
    sets = [group for group in by_start.values() if len(group) > 1 and _are_pieces(group, read)]
    if sets:
        warn(
            f"{sets[0][0][0].path} and {sum(map(len, sets)) - 1} more files hold different "
            "particles at the same timesteps. They are joined, as pieces written by processors.",
            "pieces",
        )
    set_of = {file[0].path: group for group in sets for file in group}
    frames: list[Pieces] = []
    for file in files:
        group = set_of.get(file[0].path)
        if group is None:
            frames += [(frame,) for frame in file]
        elif file is group[0]:
            frames += _joined(group)
    return frames


def _are_pieces(files: list[list[StoredFrame]], read: Read) -> bool:
    """Compare the two fullest files, at the timestep where they hold the most particles."""
    shared = [
        frames for frames in zip(*files, strict=False) if len({f.timestep for f in frames}) == 1
    ]
    fullest = max(shared, key=lambda frames: sum(map(_size, frames)))
    one, other = (read((frame,)) for frame in sorted(fullest, key=_size)[-2:])
    if not len(other) or not np.array_equal(one.box.vectors, other.box.vectors):
        return False
    if one.identifiers is not None and other.identifiers is not None:
        if np.isin(one.identifiers, other.identifiers).any():
            return False
        if fullest[0].form == DUMP:
            return True
    elif not len(one) or not _lie_apart(one, other):
        return False
    raise ClusTEKError(
        f"{fullest[0].path} and {fullest[1].path} look like pieces of one frame, written by "
        "different processors. Only LAMMPS text dumps with an 'id' column can be joined. Join "
        "them first, or dump again without '%' in the name."
    )


def _size(frame: StoredFrame) -> int:
    return frame.particle_count or 0


def _lie_apart(*frames: Frame) -> bool:
    """Tell whether two sets of particles keep to different slices of the box."""
    (low, high), (other_low, other_high) = (
        np.quantile(frame.box.wrap(frame.positions) @ frame.box.inverse, [0.1, 0.9], axis=0)
        for frame in frames
    )
    return bool(((high < other_low) | (other_high < low)).any())


def _joined(files: list[list[StoredFrame]]) -> list[Pieces]:
    """Match the pieces by timestep, and by turn where a restart repeats one."""
    frames: dict[tuple[int | None, int], list[StoredFrame]] = {}
    for file in files:
        turns: dict[int | None, int] = {}
        for piece in file:
            turns[piece.timestep] = turns.get(piece.timestep, 0) + 1
            frames.setdefault((piece.timestep, turns[piece.timestep]), []).append(piece)
    if partial := [step for (step, _), pieces in frames.items() if len(pieces) < len(files)]:
        warn(
            f"Some processors' files lack timestep {', '.join(map(str, partial[:10]))}. "
            f"That leaves out {counted(len(partial), 'incomplete frame')}.",
            "missing-pieces",
        )
    return [tuple(pieces) for pieces in frames.values() if len(pieces) == len(files)]


_MOST_NAMED = 10
_CLEARLY_NEARER = 0.8
"""A frame whose timestep goes back continues the last frame if its distance from that is under this
share of its distance from the earlier frame with the same timestep."""
_ROUNDING = 0.002
"""In mean spacings. The digits of a dump move particles by less than this."""


def without_repeats(frames: Sequence[Pieces], read: Read) -> list[Pieces]:
    """Return the frames with each moment once, and say where the timestep did not rise."""
    if any(pieces[0].timestep is None for pieces in frames):
        return list(frames)
    stages: list[list[Pieces]] = []
    restarts, resets = [], []
    for stretch in _stretches(frames):
        if not stages:
            stages.append(stretch)
            continue
        stage, start = stages[-1], _timestep(stretch[0])
        where = f"from {_timestep(stage[-1])} to {start} at {stretch[0][0]}"
        if start > _timestep(stage[-1]):
            stage += stretch
        elif _is_restart(stage, stretch, read):
            restarts.append(where)
            if _timestep(stretch[-1]) >= _timestep(stage[-1]):
                stage[bisect_left(stage, start, key=_timestep) :] = stretch
        else:
            resets.append(where)
            if _are_identical(read(stage[-1]), read(stretch[0])):
                stage.pop()
            stages.append(stretch)
    kept = [pieces for stage in stages for pieces in stage]
    if restarts:
        warn(
            f"The timestep repeats or goes back {_listed(restarts)}, as after a restart. Each "
            "repeated frame counts once, and comes from the run that got further.",
            "restart",
        )
    if resets:
        warn(
            f"The timestep starts again {_listed(resets)}, as after reset_timestep. The frames "
            "are taken as one history, in this order. Analyse independent runs one at a time.",
            "reset",
        )
    return kept


def _timestep(pieces: Pieces) -> int:
    return pieces[0].timestep or 0


def _stretches(frames: Sequence[Pieces]) -> list[list[Pieces]]:
    stretches: list[list[Pieces]] = []
    for pieces in frames:
        if not stretches or _timestep(pieces) <= _timestep(stretches[-1][-1]):
            stretches.append([])
        stretches[-1].append(pieces)
    return stretches


def _is_restart(stage: list[Pieces], stretch: list[Pieces], read: Read) -> bool:
    start = _timestep(stretch[0])
    if start > _timestep(stage[0]):
        # A new stage goes on from the last frame, and a restart from the one with its timestep.
        then = read(stage[bisect_left(stage, start, key=_timestep)])
        last, new = read(stage[-1]), read(stretch[0])
        return _distance(new, last) >= _CLEARLY_NEARER * _distance(new, then)
    # Two runs may start from one state. Only if they also go on alike is one a repeat.
    earlier = {_timestep(pieces): pieces for pieces in stage}
    twins = [(earlier[_timestep(new)], new) for new in stretch if _timestep(new) in earlier]
    return bool(twins) and all(
        _are_identical(read(old), read(new)) for old, new in dict.fromkeys([twins[0], twins[-1]])
    )


def _matched(one: Frame, other: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Return where the particles that two frames share stand in each."""
    if one.identifiers is None or other.identifiers is None:
        shared = np.arange(min(len(one), len(other)))
        return shared, shared
    return np.intersect1d(one.identifiers, other.identifiers, return_indices=True)[1:]


def _distance(one: Frame, other: Frame) -> float:
    """Return how far the particles have moved on average."""
    ours, theirs = _matched(one, other)
    moves = one.box.shortest(one.positions[ours] - other.positions[theirs])
    return float(np.linalg.norm(moves, axis=1).mean()) if len(moves) else np.inf


def _are_identical(one: Frame, other: Frame) -> bool:
    """Compare to the digits of a dump. Wrapping a particle into the box is no difference."""
    ours, theirs = _matched(one, other)
    if not len(ours) == len(one) == len(other):
        return False
    spacing = (one.box.volume / max(len(one), 1)) ** (1 / one.box.dimensions)
    if len(one) and _distance(one, other) > _ROUNDING * spacing:
        return False
    return all(
        np.allclose(column[ours], other.properties[name][theirs], 1e-3, 1e-3, equal_nan=True)
        for name, column in one.properties.items()
        if name in other.properties and not name.startswith(("Position", "Periodic Image"))
    )


def _listed(places: list[str]) -> str:
    more = f" and at {len(places) - _MOST_NAMED} more places" if places[_MOST_NAMED:] else ""
    return "; ".join(places[:_MOST_NAMED]) + more
