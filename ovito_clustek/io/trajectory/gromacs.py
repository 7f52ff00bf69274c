"""Listing the frames of GROMACS's gro, xtc and trr files, without parsing their atoms.

OVITO reads no time from a gro title, and loses the frame before one that is cut short.
"""

import io
import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from ...core import counted, warn
from ..files import DECOMPRESSION_ERRORS, decompressed_lines, open_decompressed
from .dump import GRO, TRR, XTC, Pieces, StoredFrame

XTC_MARKS = struct.pack(">i", 1995), struct.pack(">i", 2023)
"""The second is that of files whose frames may be over 2 GiB."""
TRR_MARK = struct.pack(">i", 1993)

_TIME = re.compile(rb"\bt=\s*(-?\d+\.?\d*(?:[eE][-+]?\d+)?)")
_STEP = re.compile(rb"\bstep=\s*(\d+)")
_ATOM_NUMBER = range(15, 20)
"""The columns of a gro file that hold an atom's number."""
_HIGHEST_ATOM_NUMBER = 99_999
_STEP_LIMIT = 2**32
_MOST_PLAIN = 9
"""An xtc file does not compress the positions of this few atoms."""

_Header = tuple[int, float, int, int]
"""A frame's step, its time, how many positions it has, and how many bytes follow the header."""


def index_gromacs(path: str, form: str) -> list[StoredFrame]:
    """Return the frames up to the first that is cut short or damaged, and warn of that."""
    frames: list[StoredFrame] = []
    try:
        for frame in _gro_frames(path) if form == GRO else _binary_frames(path, form):
            frames.append(frame)
    except (ValueError, struct.error, *DECOMPRESSION_ERRORS):
        warn(
            f"Frame {len(frames)} is cut short or damaged in {path}, and is left out with any "
            "that follow.",
            "cut-file",
        )
    with_positions = [frame for frame in frames if frame.particle_count or form != TRR]
    if skipped := len(frames) - len(with_positions):
        warn(
            f"{counted(skipped, 'frame')} of {path} held only velocities or forces. Such frames "
            "are left out.",
            "no-positions",
        )
    if len(frames) > 1 and len({frame.timestep for frame in frames}) == 1:
        # A converter that knows no steps writes the same one into every frame.
        return [replace(frame, timestep=None) for frame in with_positions]
    return with_positions


def renumbered_gro(text: bytes) -> bytes:
    """Number the atoms of a frame from 1.

    GROMACS ignores the numbers, so files have gaps and repeats. OVITO would put each atom in the
    place that its number names.
    """
    characters = np.frombuffer(text, np.uint8).copy()
    count = int(text.split(b"\n", 2)[1])
    starts = np.flatnonzero(characters == ord("\n"))[1 : count + 1] + 1
    numbers = np.arange(1, count + 1) % (_HIGHEST_ATOM_NUMBER + 1)
    for column, power in zip(_ATOM_NUMBER, 10 ** np.arange(4, -1, -1), strict=True):
        is_blank = (numbers < power) & (power > 1)
        digits = np.where(is_blank, ord(" "), ord("0") + numbers // power % 10)
        characters.put(starts + column, digits, mode="clip")
    return characters.tobytes()


def repeats_atom_numbers(path: str) -> bool:
    """Tell whether a gro file's first frame gives two atoms one number, before those run out."""
    lines = decompressed_lines(path)
    count = min(int(next(islice(lines, 1, None))), _HIGHEST_ATOM_NUMBER)
    numbers = [line[_ATOM_NUMBER.start : _ATOM_NUMBER.stop] for line in islice(lines, count)]
    return len(set(numbers)) < len(numbers)


def with_wrapped_steps(frames: list[Pieces]) -> list[Pieces]:
    """Count on where the 32 bits of a binary file's step overflow, while its time goes on."""
    counted, offset = frames[:1], 0
    for (before, *_), (frame, *others) in pairwise(frames):
        if frame.form in (XTC, TRR) and frame.timestep is not None and before.timestep is not None:
            laps = round((before.timestep - frame.timestep) / _STEP_LIMIT)
            has_time_moved_so = laps * ((frame.time or 0) - (before.time or 0)) > 0
            offset += _STEP_LIMIT * laps * (has_time_moved_so and offset + laps >= 0)
            frame = replace(frame, timestep=frame.timestep + offset)
        counted.append((frame, *others))
    return counted


def _gro_frames(path: str) -> Iterator[StoredFrame]:
    lines, start, index = decompressed_lines(path), 0, 0
    for title in lines:
        if not (count_line := next(lines, b"")).strip() and not title.strip():
            return  # Blank lines at the end.
        count, atoms_start = int(count_line), start + len(title) + len(count_line)
        end = atoms_start + sum(map(len, islice(lines, count)))
        box = next(lines, b"")
        if len([float(cell) for cell in box.split()]) not in (3, 9):
            raise ValueError("The frame does not end with its box.")
        step, time = _STEP.search(title), _TIME.search(title)
        offsets = start, atoms_start, end + len(box)
        frame = StoredFrame(path, index, int(step[1]) if step else None, count, offsets, GRO)
        yield replace(frame, time=float(time[1]) if time else None)
        start, index = offsets[2], index + 1


def _binary_frames(path: str, form: str) -> Iterator[StoredFrame]:
    read_header: Callable[[io.BufferedIOBase], _Header] = (
        _xtc_header if form == XTC else _trr_header
    )
    with open_decompressed(path) as file:
        start = index = 0
        while mark := file.read(4):
            if mark not in (XTC_MARKS if form == XTC else [TRR_MARK]):
                raise ValueError("No frame begins here.")
            file.seek(start)
            step, time, count, size = read_header(file)
            atoms_start = file.tell()
            if size < 0 or (size and not (file.seek(size - 1, io.SEEK_CUR) and file.read(1))):
                raise EOFError
            offsets = start, atoms_start, atoms_start + size
            yield StoredFrame(path, index, step, count, offsets, form, time=time)
            start, index = offsets[2], index + 1


def _xtc_header(file: io.BufferedIOBase) -> _Header:
    mark, count, step, time = struct.unpack(">4siIf40x", file.read(56))
    if count <= _MOST_PLAIN:
        return step, time, count, 12 * count
    layout = struct.Struct(">32xi" if mark == XTC_MARKS[0] else ">32xq")
    (size,) = layout.unpack(file.read(layout.size))
    return step, time, count, -(-size // 4) * 4


def _trr_header(file: io.BufferedIOBase) -> _Header:
    """The header gives the bytes of each part: box, virial, pressure, x, v and f among them."""
    *sizes, count, step = struct.unpack(">24x11iI4x", file.read(76))
    box, vectors = sizes[2], max(sizes[7:])
    is_double = box == 9 * 8 if box else vectors == 3 * 8 * count
    layout = struct.Struct(">2d" if is_double else ">2f")
    return step, layout.unpack(file.read(layout.size))[0], count * bool(sizes[7]), sum(sizes)
