"""Joining the files that LAMMPS writes for each processor, as with `dump ... melt.%.dump`."""

from collections.abc import Callable, Sequence

import numpy as np

from ...errors import ClusTEKError, warn
from ...frame import Frame
from .stored_frame import DUMP, Pieces, StoredFrame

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
            "particles at the same timesteps. They are joined, as pieces written by processors."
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
            f"The {len(partial)} incomplete frame(s) are left out."
        )
    return [tuple(pieces) for pieces in frames.values() if len(pieces) == len(files)]
