"""Reading points from a CSV table, as people and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ..arrays import Array
from ..errors import ClusTEKError
from ..textfiles import PathLike, read_text

MAX_TABLE_BYTES = 2**29

_DELIMITERS = ";\t,| "
_TITLE_ROWS = 100
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,"}


def read_point_table(
    path: PathLike, columns: Sequence[str] = (), value: str = "", decimal: str = ""
) -> Array:
    """Return the coordinates, and after them the column `value` if one is named.

    `columns` are names from the header or, in a table without one, numbers from 1. The default is
    x, y and, if there is one, z. `decimal` is "." or ",", or empty to tell it from the numbers.
    """
    text = read_text(path, MAX_TABLE_BYTES, only_ascii_matters=True)
    try:
        delimiter, skipped, width, picks = _find_header(text, columns, value, path)
        lines, cells = [], []
        for line, row in islice(_rows(text, delimiter), skipped, None):
            if not max(picks) < len(row) <= width:
                raise ClusTEKError(
                    f"Line {line} of {path} has {len(row)} cells, and the table has {width} "
                    "columns. Complete or delete it. Decimal commas need semicolons between cells."
                )
            lines.append(line)
            cells += [row[pick] for pick in picks]
    except csv.Error as error:
        raise ClusTEKError(f"{path} is not a CSV table ({error}). Check its quotes.") from None
    if len(lines) < 2:
        raise ClusTEKError(f"{path} has under two points. Give one row per point.")
    decimal = decimal or _decimal_mark(cells, delimiter, path)
    numbers = np.array([_number(cell, decimal) for cell in cells])
    if len(bad := np.flatnonzero(~np.isfinite(numbers))):
        raise ClusTEKError(
            f"Line {lines[bad[0] // len(picks)]} of {path} has {cells[bad[0]][:40]!r}, which is no "
            f"finite number with the decimal mark '{decimal}'. Correct or delete that row."
        )
    return numbers.reshape(-1, len(picks))


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line and the trimmed cells of each row that is not blank."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip("\ufeff\u200b").strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, cells


def _find_header(
    text: str, columns: Sequence[str], value: str, path: PathLike
) -> tuple[str, int, int, list[int]]:
    """Return the delimiter, the rows before the points, the width and the columns to read."""
    named = [_name(column) for column in columns]
    if named and len(set(named)) not in (2, 3):
        raise ClusTEKError(f"Give two or three different columns, not {', '.join(columns)}.")
    extra = [_name(value)] if value else []
    numbered = bool(named) and all(name.isdecimal() and int(name) for name in named + extra)
    for delimiter in _DELIMITERS:
        for place, (line, row) in enumerate(islice(_rows(text[: 2**16], delimiter), _TITLE_ROWS)):
            header = [_name(cell) for cell in row]
            wanted = (named or ["x", "y", "z"][: 2 + ("z" in header)]) + extra
            if numbered:
                picks = [int(name) - 1 for name in wanted]
                if max(picks) < len(row) and any(re.match(r"[+-]?[.,]?\d", row[n]) for n in picks):
                    return delimiter, place, len(row), picks
            elif set(wanted) <= set(header):
                if twice := [name for name in wanted if header.count(name) > 1]:
                    raise ClusTEKError(
                        f"Line {line} of {path} names '{twice[0]}' twice. Rename one."
                    )
                return delimiter, place + 1, len(row), [header.index(name) for name in wanted]
    raise ClusTEKError(
        f"{path} has no header with the columns {', '.join((named or ['x', 'y']) + extra)}. Name "
        "the coordinates with --columns, or in a table with no header number them: --columns 1,2."
    )


def _name(cell: str) -> str:
    """Drop letter case, a comment sign and a unit in brackets."""
    return re.sub(r"^#\s*|\s*[(\[][^\d]*[)\]]$", "", cell.strip()).lower()


def _decimal_mark(cells: list[str], delimiter: str, path: PathLike) -> str:
    """Find a number whose mark cannot be a thousands separator."""
    marked = ""
    for cell in cells:
        if "." in cell or "," in cell:
            mark = max(".,", key=cell.rfind)
            if not _GROUPED[mark].fullmatch(cell) or (mark == "." and delimiter != ";"):
                return mark
            marked = cell
    if marked:
        raise ClusTEKError(
            f"In {path}, {marked!r} could have a decimal mark or a thousands separator. "
            "Say which with --decimal . or --decimal ,"
        )
    return "."


def _number(cell: str, decimal: str) -> float:
    """Return the number in a cell, or NaN."""
    whole, mark, fraction = cell.replace("\u2212", "-").partition(decimal)
    separator = "," if decimal == "." else "."
    if not whole.isdecimal():
        whole = re.sub(r"[ \u00a0\u202f']", separator, whole)
        if _GROUPED[separator].fullmatch(whole):
            whole = whole.replace(separator, "")
    try:
        plain = separator not in whole and "_" not in cell
        return float(f"{whole}.{fraction}" if mark else whole) if plain else np.nan
    except ValueError:
        return np.nan
