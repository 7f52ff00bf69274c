"""Where a frame is kept. This travels to workers, so it must not import OVITO."""

import gzip
import io
import zlib
from dataclasses import dataclass
from pathlib import Path

CHUNK = 2**20
PACKING_ERRORS = EOFError, gzip.BadGzipFile, zlib.error


@dataclass(frozen=True)
class StoredFrame:
    """Frame `index` of the file `path`. What is not known before reading it is None.

    Attributes
    ----------
    offsets : (int, int, int), optional
        In a LAMMPS text dump, once unpacked: where its header starts, where its atoms start, and
        where they end.
    is_whole_file : bool
        The file holds this frame alone, and is not compressed.
    time : float, optional
        The simulation time, which a LAMMPS text dump gives before the header.
    """

    path: str
    index: int
    timestep: int | None = None
    particle_count: int | None = None
    offsets: tuple[int, int, int] | None = None
    is_whole_file: bool = False
    time: float | None = None

    def __str__(self) -> str:
        return f"frame {self.index} of {self.path}"


Pieces = tuple[StoredFrame, ...]
"""One frame of a trajectory. It has several pieces if each processor wrote a file of its own."""


def is_gzip(path: str) -> bool:
    """Tell by its first bytes whether a file is compressed with gzip."""
    with Path(path).open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def open_unpacked(path: str) -> io.BufferedIOBase:
    """Open a file for reading bytes, through all of its gzip members if it has any."""
    return gzip.open(path) if is_gzip(path) else Path(path).open("rb")


def is_appended_gzip(path: str) -> bool:
    """Tell whether more follows a gzip file's first member. OVITO stops reading there."""
    if not is_gzip(path):
        return False
    member = zlib.decompressobj(wbits=31)
    with Path(path).open("rb") as file:
        try:
            while not member.eof and (packed := file.read(2**16)):
                member.decompress(packed)
        except zlib.error:
            return False
        return (member.unused_data + file.read(2)).startswith(b"\x1f\x8b")
