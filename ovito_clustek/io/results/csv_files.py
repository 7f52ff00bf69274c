"""Writing our CSV files, and reading them back."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import ClusTEKError
from ...runtime.arrays import Array

_FLOAT = "%.10g"
_EMPTY_CELL = re.compile(r",(?=[,\n])")


def append_rows(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """Add rows to a CSV file, with floats to ten digits and None as an empty cell."""
    with path.open("a", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [_FLOAT % cell if isinstance(cell, float) else cell for cell in row] for row in rows
        )


def append_numbers(path: Path, columns: Sequence[Sequence[Any]]) -> None:
    """Do the same, faster, for columns that each hold floats, whole numbers or None."""
    if len(columns[0]):
        formats = {float: _FLOAT, type(None): "%.0s"}
        line = ",".join(formats.get(type(column[0]), "%s") for column in columns) + "\n"
        with path.open("a", newline="", encoding="utf-8") as file:
            file.write("".join(line % row for row in zip(*columns, strict=True)))


def write_records(path: Path, records: Sequence[dict[str, Any]]) -> None:
    """Write a CSV file with a column for each key of the records."""
    columns = list(dict.fromkeys(key for record in records for key in record))
    append_rows(path, [columns, *([record.get(key) for key in columns] for record in records)])


def read_chunks(path: Path, *columns: str, may_be_empty: bool = False) -> Iterator[Array]:
    """Stream numeric columns from one of our own CSV files, as the rows of arrays."""
    with path.open(encoding="utf-8-sig") as file:
        header = file.readline().rstrip("\n").split(",")
        places = [header.index(name) for name in columns]
        while lines := file.readlines(2**22):
            if may_be_empty:  # An empty cell, which only follows a comma, becomes NaN.
                lines = _EMPTY_CELL.sub(",nan", "".join(lines)).splitlines()
            yield np.loadtxt(lines, delimiter=",", usecols=places, ndmin=2).T


def read_named_rows(path: Path) -> Iterator[dict[str, str]]:
    """Stream the rows of one of our own CSV files."""
    with path.open(newline="", encoding="utf-8") as file:
        yield from csv.DictReader(file)


def read_columns(path: Path, *columns: str) -> Array:
    """Return whole numeric columns of one of our own CSV files, as rows."""
    try:
        return np.concatenate([np.empty((len(columns), 0)), *read_chunks(path, *columns)], axis=1)
    except (OSError, ValueError) as error:
        raise ClusTEKError(
            f"Cannot read {path} ({error}). Restore the file as it was written, or repeat that run."
        ) from None


def read_optional_column(path: Path, column: str) -> Array | None:
    """Return a column, or None if it is missing or has an empty cell."""
    try:
        return read_columns(path, column)[0]
    except ClusTEKError:
        return None
