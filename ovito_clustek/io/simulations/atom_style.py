"""Working out the atom style of a LAMMPS data file whose `Atoms` line has no comment."""

import io
import re
from itertools import islice

from ...errors import ClusTEKError, warn
from ...settings.wording import option
from .packing import open_unpacked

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
    with io.TextIOWrapper(open_unpacked(path), errors="replace") as file:  # type: ignore[type-var]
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
    warn(f"{path} names no atom style. It is read as '{styles[0]}', the only one that fits.")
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
