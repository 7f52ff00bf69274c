"""Writing our CSV files, and reading them back."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any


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
    with path.open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            yield [int(row[column]) for column in columns]
