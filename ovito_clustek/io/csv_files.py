"""Writing our CSV files, and reading them back."""

import csv
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ClusTEKError


def append_rows(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """Add rows to a CSV file, with floats to ten digits and None as an empty cell."""
    with path.open("a", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [f"{cell:.10g}" if isinstance(cell, float) else cell for cell in row] for row in rows
        )


def write_records(path: Path, records: Sequence[dict[str, Any]]) -> None:
    """Write a CSV file with a column for each key of the records."""
    columns = list(dict.fromkeys(key for record in records for key in record))
    append_rows(path, [columns, *([record.get(key) for key in columns] for record in records)])


def read_rows(path: Path, *columns: str) -> Iterator[list[int]]:
    """Stream whole-number columns from one of our own CSV files."""
    for row in read_named_rows(path):
        yield [int(row[column]) for column in columns]


def read_named_rows(path: Path) -> Iterator[dict[str, str]]:
    """Stream the rows of one of our own CSV files."""
    with path.open(newline="", encoding="utf-8") as file:
        yield from csv.DictReader(file)


def read_columns(path: Path, required: Sequence[str], *optional: str) -> dict[str, Array]:
    """Read whole columns of one of our own CSV files. An optional one with gaps is left out."""
    try:
        with path.open(encoding="utf-8-sig") as file:
            header, first = (file.readline().rstrip("\n").split(",") for _ in range(2))
        filled = {name for name, cell in zip(header, first, strict=False) if cell}
        names = [*required, *(name for name in optional if name in filled)]
        places = [header.index(name) for name in names]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "loadtxt: input contained no data")
            rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=places, ndmin=2)
    except (OSError, ValueError) as error:
        if optional:
            rest: dict[str, Array] = {}
            for name in optional:
                with suppress(ClusTEKError):
                    rest |= read_columns(path, [name])
            return read_columns(path, required) | rest
        raise ClusTEKError(
            f"Cannot read {path} ({error}). Restore the file as it was written, or repeat that run."
        ) from None
    return dict(zip(names, rows.T.copy(), strict=True))
