"""Where each frame lies in its file, and listing the frames of a LAMMPS text dump.

OVITO's own list has no timesteps, ends with a compressed file's first part, and drops all that
follows a damaged frame. A `StoredFrame` travels to workers, so this module must not import OVITO.
"""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core import warn
from ..files import CHUNK, DECOMPRESSION_ERRORS, is_compressed, open_decompressed

DUMP, GRO, PDB, XTC, TRR = "lammps/dump", "gro", "pdb", "xtc", "trr"
"""OVITO's names of the formats whose frames we list ourselves."""

_MOST_NAMED = 10


@dataclass(frozen=True)
class StoredFrame:
    """Frame `index` of the file `path`. What is not known before reading it is None.

    Attributes
    ----------
    offsets : (int, int, int), optional
        In the unpacked file: where its header starts, where its atoms start, and where they end.
    form : str
        The format of those bytes. Without offsets it is empty, and OVITO finds the frame.
    is_whole_file : bool
        OVITO can read the file as it is, and it holds this frame alone.
    preamble : bytes
        What the frame needs from elsewhere in the file: the box of a pdb file.
    bond_offsets : (int, int), optional
        Where the CONECT records of a pdb file start and end.
    """

    path: str
    index: int
    timestep: int | None = None
    particle_count: int | None = None
    offsets: tuple[int, int, int] | None = None
    form: str = ""
    is_whole_file: bool = False
    time: float | None = None
    preamble: bytes = b""
    bond_offsets: tuple[int, int] | None = None

    @property
    def start(self) -> float | None:
        """What puts files in order. The step of an xtc or trr file may have overflowed."""
        return self.time if self.form in (XTC, TRR) and self.timestep is not None else self.timestep

    def __str__(self) -> str:
        return f"frame {self.index} of {self.path}"


Pieces = tuple[StoredFrame, ...]
"""One frame of a trajectory. It has several pieces if each processor wrote a file of its own."""


def without_damaged(path: str, frames: Sequence[StoredFrame | None]) -> list[StoredFrame]:
    """Drop each None, which stands for a damaged frame, and warn of it."""
    damaged = [index for index, frame in enumerate(frames) if frame is None]
    for index in damaged[:_MOST_NAMED]:
        warn(f"Frame {index} is cut short or damaged in {path}, and is left out.", "cut-file")
    if others := damaged[_MOST_NAMED:]:
        warn(f"{len(others)} more frames of {path} are damaged, and are left out.", "cut-file")
    return [frame for frame in frames if frame]


_START = b"ITEM: TIMESTEP"
_LONGEST_HEADER = 2**16
_HEADER = re.compile(
    rb"ITEM: TIMESTEP\s+(-?\d+)[^\n]*\n(?:(?!ITEM: TIMESTEP)[^\n]*\n)*?"
    rb"ITEM: NUMBER OF ATOMS\s+(\d+)\s+(?:(?!ITEM: TIMESTEP)[^\n]*\n)*?ITEM: ATOMS([^\n]*)\n"
)
_TYPE_LABEL = re.compile(rb"\btypelabel\b")
_TIME = re.compile(rb"(?:ITEM: UNITS\s+\w+\s+)?ITEM: TIME\s+(-?\d+\.?\d*(?:e[-+]?\d+)?)\s+ITEM:")


def starts_like_dump(start: bytes) -> bool:
    """Tell whether a file's first bytes hold a whole header of a LAMMPS dump of atoms."""
    return start.startswith(b"ITEM:") and _HEADER.search(start) is not None


def index_dump(path: str) -> list[StoredFrame]:
    """Return the whole frames of a dump, and warn of each one that is cut short or damaged."""
    with open_decompressed(path) as file:
        stream = _Stream(file)
        frames = list(_frames(path, stream))
    whole = without_damaged(path, frames)
    if stream.decompression_error and frames[-1]:
        warn(
            f"{path} is cut short or damaged after frame {len(frames) - 1}. The rest is left out.",
            "cut-file",
        )
    elif stream.decompression_error not in (None, EOFError):
        warn(
            f"{path} cannot be unpacked beyond frame {len(frames) - 1}. The rest is left out.",
            "cut-file",
        )
    if len(frames) == 1 and not is_compressed(path) and "*" not in path:
        return whole
    return [replace(frame, is_whole_file=False) for frame in whole]


def readable_header(header: bytes, count: int) -> bytes:
    """Return a frame's header with another count of atoms, and with columns that OVITO knows."""
    header = re.sub(rb"(NUMBER OF ATOMS\s+)\d+", rb"\g<1>%d" % count, header)
    has_types = re.search(rb"ITEM: ATOMS.*\stype\s", header)
    return re.sub(_TYPE_LABEL, b"element" if has_types else b"type", header)


def _frames(path: str, stream: "_Stream") -> Iterator[StoredFrame | None]:
    """Yield each frame, or None in the place of a damaged one."""
    index = -1
    time = _time_ahead(stream)
    stream.skip_to(_START)
    while text := stream.peek(1024):
        index, start = index + 1, stream.offset
        header = _HEADER.match(text) or _HEADER.match(stream.peek(_LONGEST_HEADER))
        if header is None or header[0].count(_START) > 1:
            yield None
            stream.skip(1)
            stream.skip_to(_START)
            time = None
            continue
        stream.skip(header.end())
        atoms_start, count = stream.offset, int(header[2])
        lines, unfinished = stream.skip_to(b"ITEM:")
        following = stream.peek(1)
        if (
            lines == count - 1
            and not following
            and len(unfinished.split()) == len(header[3].split())
        ):
            warn(
                f"{path} lacks a last newline. Check that frame {index} is not cut short.",
                "cut-file",
            )
            lines, unfinished = count, b""
        offsets = start, atoms_start, stream.offset - len(unfinished)
        is_readable = not _TYPE_LABEL.search(header[3])
        frame = StoredFrame(path, index, int(header[1]), count, offsets, DUMP, is_readable, time)
        yield frame if lines >= count else None
        time = _time_ahead(stream)
        stream.skip_to(_START)
        if lines >= count and (unfinished.strip() or (following and not stream.peek(1))):
            index += 1
            yield None  # The next frame ends before its first line does.


def _time_ahead(stream: "_Stream") -> float | None:
    """Return the time that `dump_modify time yes` puts before the next frame's timestep."""
    match = _TIME.match(stream.peek(256))
    return float(match[1]) if match else None


class _Stream:
    """Reads ahead in chunks. Where compressed data is broken, the stream ends."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        self._file, self._buffer, self._position = file, b"", 0
        self.offset = 0
        self.decompression_error: type[Exception] | None = None

    def peek(self, count: int) -> bytes:
        """Return the next `count` bytes, or as many as are left."""
        while len(self._buffer) - self._position < count and self._read_on(count):
            pass
        return self._buffer[self._position : self._position + count]

    def skip(self, count: int) -> None:
        """Pass over bytes that have been read ahead."""
        self._position += count
        self.offset += count

    def skip_to(self, mark: bytes) -> tuple[int, bytes]:
        """Move to `mark` or to the end. Return the lines passed, and what followed the last."""
        lines, unfinished, at_end = 0, b"", False
        while True:
            buffer, start = self._buffer, self._position
            candidate = buffer.find(mark[:1], start)  # A search for one byte is far faster.
            at_mark = buffer.find(mark, candidate) if candidate >= 0 else -1
            stop = len(buffer) if at_end else max(len(buffer) - len(mark), start)
            stop = at_mark if at_mark >= 0 else stop
            passed = np.frombuffer(buffer, np.uint8)[start:stop]
            lines += int(np.count_nonzero(passed == ord("\n")))
            last = buffer.rfind(b"\n", start, stop)
            unfinished = buffer[last + 1 : stop] if last >= 0 else unfinished + buffer[start:stop]
            self.skip(stop - start)
            if at_mark >= 0 or at_end:
                return lines, unfinished
            at_end = not self._read_on(CHUNK)

    def _read_on(self, count: int) -> bool:
        parts, size = [self._buffer[self._position :]], 0
        try:
            while (
                size < count and not self.decompression_error and (part := self._file.read1(count))
            ):
                parts.append(part)
                size += len(part)
        except DECOMPRESSION_ERRORS as error:
            self.decompression_error = type(error)
        self._buffer, self._position = b"".join(parts), 0
        return size > 0
