"""What a file's first bytes tell: its format, its units, and the atom style of a data file."""

import io
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ...core import ClusTEKError, option, warn
from ..files import DECOMPRESSION_ERRORS, open_decompressed, uncompressed_name
from .dump import DUMP, GRO, PDB, TRR, XTC, starts_like_dump
from .gromacs import TRR_MARK, XTC_MARKS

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
    start, suffix = first_bytes(path, 2**16), Path(uncompressed_name(path)).suffix.lower()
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
    with open_decompressed(path) as file, suppress(*DECOMPRESSION_ERRORS):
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


_AKMA = 0.04888821
"""CHARMM's unit of time, in picoseconds."""


@dataclass(frozen=True)
class Units:
    """The units of length and time. One that is empty is the simulation's own, whichever that is.

    Attributes
    ----------
    time_factor : float, optional
        What turns OVITO's times into that unit. Without one, its times mean nothing.
    note : str
        What the user has to know of this.
    style : str
        LAMMPS's name for its units, if a dump gives that.
    """

    length: str = ""
    time: str = ""
    time_factor: float | None = 1.0
    note: str = ""
    style: str = ""

    def convert(self, time: float | None) -> float | None:
        """Return one of OVITO's times in this unit, or None if it means nothing."""
        return None if time is None or self.time_factor is None else time * self.time_factor


OF_LAMMPS = {"real": Units("Å", "fs"), "metal": Units("Å", "ps")}
_OF_GROMACS = Units(
    "Å",
    "ps",
    note="The nanometres of gro, xtc and trr files are multiplied by 10. So lengths here are in "
    "Å, and times in ps.",
)
_OF_OTHER_DCD = Units(
    time_factor=None,
    note="The dcd file does not say which program wrote it or which unit its times have, so they "
    "are left out. Its timesteps may only count the frames. For a rate, give kinetics the time of "
    "one such step as its timestep.",
)


def units_of(path: str) -> Units:
    """Return a file's units. Those of a dcd file depend on the program that its title names."""
    if (form := form_of(path)) in (GRO, XTC, TRR):
        return _OF_GROMACS
    if form == DUMP:
        return _units_of_dump(first_bytes(path, 256).decode(errors="replace"))
    if form != DCD:
        return Units()
    if b"LAMMPS" in (title := first_bytes(path, 1024).upper()):
        return Units()
    if any(program in title for program in (b"OPENMM", b"NAMD", b"CHARMM")):
        return Units("Å", "ps", _AKMA)
    return _OF_OTHER_DCD


def _units_of_dump(start: str) -> Units:
    """A dump names its style of units after `dump_modify units yes`."""
    style = re.search(r"ITEM: UNITS\s+(\w+)", start)
    units = OF_LAMMPS.get(style[1] if style else "", Units())
    time = units.time if re.search(r"ITEM: TIME\s", start) else ""
    return Units(units.length, time, style=style[1] if style else "")


_COLUMNS_BEFORE_POSITION = {
    "molecular": ("id", "molecule", "type"),
    "charge": ("id", "type", "charge"),
    "full": ("id", "molecule", "type", "charge"),
    "sphere": ("id", "type", "diameter", "density"),
}
"""The styles that OVITO cannot tell apart. 'bond' and 'angle' have the columns of 'molecular'."""

_ROWS_CHECKED = 100_000


def guess_atom_style(path: str) -> str:
    """Return the one style that fits the file's columns and sections, or fail with the remedy."""
    with io.TextIOWrapper(open_decompressed(path), errors="replace") as file:  # type: ignore[type-var]
        lines = (line.partition("#")[0].strip() for line in file)
        header = "\n".join(iter(lambda: next(lines, "Atoms"), "Atoms"))
        atom_count = min(_count(header, "atoms"), _ROWS_CHECKED)
        rows = [line.split() for line in islice(filter(None, lines), atom_count)]
    styles = [style for style in _COLUMNS_BEFORE_POSITION if _fits(style, header, rows)]
    if len(styles) != 1:
        fitting = f"They fit {' and '.join(styles)}. " if styles else ""
        raise ClusTEKError(
            f"The columns of {path} do not settle its LAMMPS atom style. {fitting}Name the style, "
            f"as in {option('atom_style', (styles or ['full'])[0])}."
        )
    warn(
        f"{path} names no atom style. It is read as '{styles[0]}', the only one that fits.",
        "atom-style",
    )
    return styles[0]


def _count(header: str, what: str) -> int:
    match = re.search(rf"^(\d+)\s+{what}$", header, re.MULTILINE)
    return int(match[1]) if match else 0


def _fits(style: str, header: str, rows: list[list[str]]) -> bool:
    columns, type_count = _COLUMNS_BEFORE_POSITION[style], _count(header, "atom types")
    if _count(header, "bonds") and "molecule" not in columns:
        return False
    if "density" in columns and re.search("^Masses$", header, re.MULTILINE):
        return False

    def fits(row: list[str]) -> bool:
        if len(row) - len(columns) not in (3, 6):  # A position, and perhaps image flags.
            return False
        cells = dict(zip(columns, row, strict=False))
        is_label = cells["type"][0].isalpha()
        is_type = is_label or (cells["type"].isdecimal() and 0 < int(cells["type"]) <= type_count)
        return is_type and cells.get("molecule", "0").isdecimal()

    return bool(rows) and all(map(fits, rows))
