"""Where a frame is kept. This travels to workers, so it must not import OVITO."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import warn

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
        warn(f"Frame {index} is cut short or damaged in {path}, and is left out.")
    if others := damaged[_MOST_NAMED:]:
        warn(f"{len(others)} more frames of {path} are damaged, and are left out.")
    return [frame for frame in frames if frame]
