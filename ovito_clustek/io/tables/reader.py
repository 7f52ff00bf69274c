"""The one reader for tables of numbers, as people, spreadsheets, LAMMPS and PLUMED save them.

It finds the header among titles and comments. Pandas reads what follows.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core import Array, ClusTEKError, PathLike
from ...core.records import read_bytes
from ..files import open_decompressed

if TYPE_CHECKING:
    from pandas import DataFrame, Series

MAX_TABLE_BYTES = 2**29

_DELIMITERS = ";\t,| "
_OF_SPREADSHEETS = ";\t"
"""Between these, 1.234 may be a whole number. Programs write no thousands separators."""
_PLAIN_DECIMAL = re.compile(r"\b0\.\d|\.(\d\d?\b|\d{4})|\d{4}\.")
_TITLE_ROWS = 100
"""The header is looked for among this many rows."""
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{}]\d{{3}})+"
"""A whole number, given its thousands separators."""
_SPACERS = " '\u00a0\u202f\u2019"
_NUMERIC = re.compile(r"[+\u2212-]?[.,]?\d[\d.,'\s]*([eEdD][+-]?\d+)?")
_COMMENT = re.compile(r"^ *[#@](?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t]).*", re.MULTILINE)
"""A spreadsheet's error values, such as #N/A, are no comments."""
_FIELDS = re.compile(r"^#! FIELDS.*", re.MULTILINE)
_LETTER = re.compile(r"[^\W\d]")
_UNIT = re.compile(r"\s*[(\[]([^\d]*)[)\]]$")
_BLANKS = " \t\u00a0\ufeff\u200b"

Chooser = Callable[[list[str]], Sequence[str] | None]
"""Given a row's names, returns those of the columns to read, or None if it is no header."""


@dataclass(frozen=True)
class Table:
    """The columns that were asked for, of `width` in all. A name or a unit may be empty.

    `picks` are their places in a row, from 0.
    """

    values: Array
    names: list[str]
    units: list[str]
    width: int
    picks: list[int]


@dataclass(frozen=True)
class _Layout:
    """`start` is the number of lines before the numbers."""

    delimiter: str
    start: int
    width: int
    picks: list[int]
    header: list[str]


def read_table(
    path: PathLike, choose: Chooser, numbers: Sequence[int] = (), decimal: str = ""
) -> Table | None:
    """Read the columns that `choose` finds in a header or, if given, those with `numbers` from 1.

    Return None if there are no such columns. `decimal` is "." or ",", or empty to tell it from
    the numbers.
    """
    return parse_table(table_text(path), path, choose, numbers, decimal)


def table_text(path: PathLike) -> str:
    """Return a table's text, with plain line ends. Only its ASCII characters matter."""
    content = read_bytes(path, MAX_TABLE_BYTES, open_decompressed)
    return io.TextIOWrapper(io.BytesIO(content), json.detect_encoding(content), "replace").read()


def parse_table(
    text: str,
    path: PathLike,
    choose: Chooser,
    numbers: Sequence[int] = (),
    decimal: str = "",
    lines_before: int = 0,
    has_gaps: bool = False,
) -> Table | None:
    """Do as `read_table` does, with a part of the file's text that follows `lines_before`.

    If it `has_gaps`, a cell that is no finite number becomes NaN.
    """
    if (layout := _find_layout(text[: 2**16], choose, numbers, path)) is None:
        return None
    body = "".join(text.split("\n", layout.start)[layout.start :])
    if "#" in body or "@" in body:
        if len({tuple(line.split()) for line in _FIELDS.findall(text)}) > 1:
            raise ClusTEKError(f"The FIELDS of {path} change part way. Split the file there.")
        body = _COMMENT.sub("", body)
    cells = _cells_in(body, layout, decimal, path, lines_before + layout.start)
    header = [layout.header[pick] if layout.header else "" for pick in layout.picks]
    units = [unit[1] if (unit := _UNIT.search(cell)) else "" for cell in header]
    cells = cells[~(cells == header).all(axis=1)] if layout.header else cells
    if len(cells) and not any(map(_is_a_value, first := list(map(str, cells.iloc[0])))):
        cells, units = cells[1:], [cell.strip("()[]") for cell in first]
    decimal = decimal or _decimal_mark(cells, layout.delimiter, path)
    values = _numbers_in(cells, decimal, path, has_gaps)
    return Table(values, list(map(column_name, header)), units, layout.width, layout.picks)


def column_name(cell: str) -> str:
    """Drop letter case and a unit in brackets, and write spaces and hyphens as underscores."""
    return re.sub(r"[\s-]+", "_", _UNIT.sub("", cell.strip()).lower())


def column_numbers(columns: Sequence[str]) -> list[int]:
    """Return the numbers of columns that are all given by number, and else none."""
    names = [column.strip() for column in columns]
    return list(map(int, names)) if all(name.isdecimal() and int(name) for name in names) else []


def _find_layout(
    text: str, choose: Chooser, numbers: Sequence[int], path: PathLike
) -> _Layout | None:
    """Try each delimiter on the first rows. A header may stand in a comment."""
    lines = text.split("\n", 10 * _TITLE_ROWS)[: 10 * _TITLE_ROWS]
    rows = [(n, line) for n, line in enumerate(lines) if line.strip()][:_TITLE_ROWS]
    for delimiter in _DELIMITERS:
        for n, line in rows:
            is_comment = bool(_COMMENT.match(line))
            if is_comment if numbers else not _LETTER.search(line):
                continue
            row = _cells(line, delimiter)
            if numbers:
                picks = [number - 1 for number in numbers]
                if max(picks) < len(row) and _are_numbers([row[k] for k in picks]):
                    header = _header_above(lines[:n], delimiter, len(row))
                    return _Layout(delimiter, n, len(row), picks, header)
            elif wanted := choose(names := [column_name(cell) for cell in row]):
                if twice := [name for name in wanted if names.count(name) > 1]:
                    raise ClusTEKError(
                        f"Line {n + 1} of {path} names '{twice[0]}' twice. Rename one."
                    )
                picks = [names.index(name) for name in wanted]
                if not is_comment or _is_comment_header(lines[n + 1 :], delimiter, len(row)):
                    return _Layout(delimiter, n + 1, len(row), picks, row)
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    """Return a line's trimmed cells, without empty ones at its end."""
    line = re.sub(r"^ *#(! FIELDS)?\s*", "", line).rstrip(delimiter + _BLANKS)
    line = line.replace("\t", " ") if delimiter == " " else line
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip(_BLANKS) for cell in row]


def _is_a_value(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) or cell.lower().lstrip("-#") in (
        "nan",
        "inf",
        "n/a",
        "na",
    )


def _are_numbers(cells: list[str]) -> bool:
    """Tell a row of numbers, perhaps with a fault, from a title such as "Run 3"."""
    return any(map(_NUMERIC.fullmatch, cells)) and not re.match(
        r"(?!n/?a|inf)[^\W\d]", cells[0], re.I
    )


def _is_comment_header(later: list[str], delimiter: str, width: int) -> bool:
    """Tell a header from a remark that has the same words, by the width of the first numbers."""
    rows = (_cells(line, delimiter) for line in later if not _COMMENT.match(line))
    first = next((row for row in rows if row and _NUMERIC.fullmatch(row[0])), None)
    return first is None or len(first) == width


def _header_above(lines: list[str], delimiter: str, width: int) -> list[str]:
    rows = (_cells(line, delimiter) for line in lines)
    return next((row for row in rows if len(row) == width), [])


def _cells_in(body: str, layout: _Layout, decimal: str, path: PathLike, start: int) -> "DataFrame":
    """Return the picked columns of the rows that are not blank, indexed by their lines.

    A column is still text unless all its cells are plain numbers.
    """
    import pandas  # It takes a while to load, and only tables need it.

    delimiter, width = layout.delimiter, layout.width
    if delimiter != " " and any(f"{end}\n" in f"{body}\n" for end in (delimiter, " ")):
        body = "\n".join(line.rstrip(delimiter + _BLANKS) for line in body.split("\n"))
    is_plain = "." not in body or delimiter not in _OF_SPREADSHEETS or _PLAIN_DECIMAL.search(body)
    has_commas = decimal == "," or (delimiter == ";" and "," in body)
    try:
        cells = pandas.read_csv(
            io.StringIO(f"\n{body}"),  # Pandas would take a first row that is too long as it is.
            sep=r"\s+" if delimiter == " " else delimiter,
            names=range(width),
            dtype=None if is_plain and not has_commas else object,
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
            float_precision="round_trip",
        )
    except pandas.errors.ParserError as error:
        if not (found := re.search(r"line (\d+), saw (\d+)", str(error))):
            raise ClusTEKError(f"{path} is not a CSV table ({error}). Check its quotes.") from None
        raise ClusTEKError(
            f"Line {start + int(found[1]) - 1} of {path} has {found[2]} cells, and the table has "
            f"{width} columns. Correct or delete it."
            + " Decimal commas need semicolons between cells."
            * (delimiter == ",")
        ) from None
    cells.index += start
    cells = cells.dropna(how="all").iloc[:, layout.picks].set_axis(range(len(layout.picks)), axis=1)
    for name, column in cells.items():
        if column.dtype.kind not in "fiu" or column.isna().any():
            cells[name] = column.astype(object).fillna("").astype(str).str.strip(_BLANKS)
    return cells


def _texts_in(cells: "DataFrame") -> list["Series"]:
    return [column for _, column in cells.items() if column.dtype.kind not in "fiu"]


def _decimal_mark(cells: "DataFrame", delimiter: str, path: PathLike) -> str:
    """Find the first number whose mark cannot be a thousands separator."""
    doubtful = ""
    for column in _texts_in(cells):
        for cell in column[column.str.contains("[.,]")]:
            mark = max(".,", key=cell.rfind)
            if not re.fullmatch(_GROUPED.format(mark), cell) or (
                mark == "." and delimiter not in _OF_SPREADSHEETS
            ):
                return mark
            doubtful = cell
    if doubtful:
        raise ClusTEKError(
            f"In {path}, {doubtful!r} could have a decimal mark or a thousands separator. "
            "Say which with --decimal . or --decimal ,"
        )
    return "."


def _numbers_in(cells: "DataFrame", decimal: str, path: PathLike, has_gaps: bool) -> Array:
    import pandas

    numbers, separators = cells.copy(), _SPACERS + ("," if decimal == "." else ".")
    for column in _texts_in(cells):
        plain = column.str.replace("\u2212", "-").str.replace("[dD]", "e", regex=True)
        is_grouped = plain.str.fullmatch(rf"{_GROUPED.format(separators)}(?:[{decimal}]\d*)?")
        plain = plain.mask(is_grouped, plain.str.replace(f"[{separators}]", "", regex=True))
        plain = plain.str.replace(separators[-1], "?").str.replace(decimal, ".")
        numbers[column.name] = pandas.to_numeric(plain, errors="coerce")
    values: Array = numbers.to_numpy(float, copy=True)
    if has_gaps:
        return np.where(np.isfinite(values), values, np.nan)
    if len(bad := np.argwhere(~np.isfinite(values))):
        cell = str(cells.iat[*bad[0]])
        fault = f"has {cell[:40]!r}, which is no finite number with the decimal mark '{decimal}'"
        raise ClusTEKError(
            f"Line {cells.index[bad[0, 0]]} of {path} {fault if cell else 'lacks a cell'}. Correct "
            "or delete that row."
        )
    return values


def read_point_table(
    path: PathLike, columns: Sequence[str] = (), value: str = "", decimal: str = ""
) -> Array:
    """Return the coordinates, and after them the column `value` if one is named.

    `columns` are names from the header or, in a table without one, numbers from 1. The default is
    x, y and, if there is one, z.
    """
    named, extra = [column_name(column) for column in columns], [column_name(value)] * bool(value)
    if named and len(set(named)) not in (2, 3):
        raise ClusTEKError(f"Give two or three different columns, not {', '.join(columns)}.")

    def choose(header: list[str]) -> list[str] | None:
        wanted = (named or ["x", "y", "z"][: 2 + ("z" in header)]) + extra
        return wanted if set(wanted) <= set(header) else None

    table = read_table(path, choose, column_numbers(named + extra) if named else (), decimal)
    if table is None:
        raise ClusTEKError(
            f"{path} has no header with the columns {', '.join((named or ['x', 'y']) + extra)}. "
            "Name the coordinates with --columns, or in a table with no header number them: "
            "--columns 1,2."
        )
    if len(table.values) < 2:
        raise ClusTEKError(f"{path} has under two points. Give one row per point.")
    return table.values
