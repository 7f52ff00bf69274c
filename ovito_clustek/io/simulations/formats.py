"""Telling a file's format by its first bytes, for the formats that need more than OVITO does."""

import re
import struct
from contextlib import suppress
from pathlib import Path

from .dump_index import starts_like_dump
from .gromacs_index import TRR_MARK, XTC_MARKS
from .packing import PACKING_ERRORS, open_unpacked, unpacked_name
from .stored_frame import DUMP, GRO, PDB, TRR, XTC

DCD = "dcd"

_GRO = re.compile(rb"[^\n]*\n *\d+\s*\n[ \d-]{5}[^\n]{10}[ \d]{5}( *-?\d+\.\d+){3}")
_PDB = re.compile(rb"^(ATOM  |HETATM)[^\n]{24}([ \d-]{4}\.\d{3}){3}", re.MULTILINE)
_XYZ = re.compile(rb" *\d+ *\r?\n[^\n]*\n\s*\S+([ \t]+[-+.\deE]+){3}")
_OTHER_TEXT = re.compile(
    rb"^\s*Number of particles *=|^[-+.\deE \t]+[ \t](xlo\s+xhi|avec)\b", re.MULTILINE
)
"""The beginnings of AtomEye's cfg files and of LAMMPS data files."""
_GENERAL_TRICLINIC = 2


def form_of(path: str) -> str:
    """Return OVITO's name of the format, or nothing if OVITO is to find that out."""
    start, suffix = first_bytes(path, 2**16), Path(unpacked_name(path)).suffix.lower()
    if starts_like_dump(start):
        return DUMP
    if start[:4] in (*XTC_MARKS, TRR_MARK):
        return TRR if start[:4] == TRR_MARK else XTC
    if start[4:8] == b"CORD":
        return DCD
    could_be_xyz = start.partition(b"\n")[0].strip().isdigit() and suffix != ".gro"
    if _GRO.match(start) and not could_be_xyz:
        return GRO
    return PDB if suffix == ".pdb" or (_PDB.search(start) and b"_atom_site" not in start) else ""


def is_trajectory(path: Path) -> bool:
    """Tell a file of particles from a table of numbers, a log, and a folder."""
    try:
        start = first_bytes(str(path), 2**12) if path.is_file() else b""
    except OSError:  # Reading it as a table says what is wrong.
        return False
    # Zero bytes are also in text as UTF-16, and at the end of a file after a crash.
    is_wide_text = start[:2] in (b"\xff\xfe", b"\xfe\xff") or start[:40:2].strip(b"\0") == b""
    is_wide_text |= len(start) > 1 and start[1:40:2].strip(b"\0") == b""
    is_binary = b"\0" in start[:64].rstrip(b"\0") and not is_wide_text
    is_data = _OTHER_TEXT.search(start)
    return bool(start and (is_binary or _XYZ.match(start) or is_data or form_of(str(path))))


def first_bytes(path: str, count: int) -> bytes:
    """Return the start of a file, as far as it can be unpacked."""
    start = b""
    with open_unpacked(path) as file, suppress(*PACKING_ERRORS):
        while len(start) < count and (part := file.read1(count - len(start))):
            start += part
    return start


def frames_in_dcd_header(path: str) -> int:
    """Return how many frames a dcd file says that it has, or 0 for another format."""
    start = first_bytes(path, 12)
    return int.from_bytes(start[8:], "little") if start[:8] == b"T\0\0\0CORD" else 0


def is_general_triclinic_binary(path: str) -> bool:
    """Tell a binary LAMMPS dump that was written with `dump_modify triclinic/general yes`."""
    start = first_bytes(path, 64)
    with suppress(struct.error):
        length = -struct.unpack_from("<q", start)[0]
        if start[8:12] == b"DUMP" and length > 0:
            return bool(struct.unpack_from("<24xi", start, 8 + length)[0] == _GENERAL_TRICLINIC)
    return False
