"""A run's CSV tables: their columns, writing them, and reading them back."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ...core import Array, ClusTEKError
from ...core.migrate import stored_column
from ...measure.columns import Column, Measures
from .folder import RECORDS

_FLOAT = "%.10g"
_EMPTY_CELL = re.compile(r",(?=[,\n])")


def append_rows(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """Add rows to a CSV file, with floats to ten digits and None as an empty cell."""
    with path.open("a", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [_FLOAT % cell if isinstance(cell, float) else cell for cell in row] for row in rows
        )


def write_records(path: Path, records: Sequence[dict[str, Any]]) -> None:
    """Write a CSV file with a column for each key of the records."""
    columns = list(dict.fromkeys(key for record in records for key in record))
    append_rows(path, [columns, *([record.get(key) for key in columns] for record in records)])


def read_chunks(path: Path, *columns: str, may_be_empty: bool = False) -> Iterator[Array]:
    """Stream numeric columns from one of our own CSV files, as the rows of arrays."""
    with path.open(encoding="utf-8-sig") as file:
        header = file.readline().rstrip("\n").split(",")
        places = [header.index(stored_column(path.name, header, name)) for name in columns]
        while lines := file.readlines(2**22):
            if may_be_empty:  # An empty cell, which only follows a comma, becomes NaN.
                lines = _EMPTY_CELL.sub(",nan", "".join(lines)).splitlines()
            yield np.loadtxt(lines, delimiter=",", usecols=places, ndmin=2).T


def read_with_gaps(path: Path, *columns: str) -> Array:
    """Return whole columns as rows, with NaN for an empty cell and for a column that is missing."""
    if not path.exists() or not (header := list(next(read_named_rows(path), ()))):
        return np.empty((len(columns), 0))
    present = [name for name in columns if stored_column(path.name, header, name) in header]
    rows = read_columns(path, *present or header[:1], may_be_empty=True)
    values = np.full((len(columns), rows.shape[1]), np.nan)
    values[[columns.index(name) for name in present]] = rows[: len(present)]
    return values


def join_columns(source: Path, target: Path, columns: Mapping[str, Array]) -> None:
    """Copy a table, with some columns filled in or added. NaN becomes an empty cell."""
    target.unlink(missing_ok=True)
    header = list({**next(read_named_rows(source)), **columns})
    lists = ([None if np.isnan(cell) else cell for cell in own] for own in columns.values())
    added = (dict(zip(columns, cells, strict=True)) for cells in zip(*lists, strict=True))
    rows = (row | own for row, own in zip(read_named_rows(source), added, strict=True))
    append_rows(target, chain([header], (list(row.values()) for row in rows)))


def read_named_rows(path: Path) -> Iterator[dict[str, str]]:
    """Stream the rows of one of our own CSV files."""
    with path.open(newline="", encoding="utf-8") as file:
        yield from csv.DictReader(file)


def read_columns(path: Path, *columns: str, may_be_empty: bool = False) -> Array:
    """Return whole numeric columns of one of our own CSV files, as rows."""
    try:
        chunks = read_chunks(path, *columns, may_be_empty=may_be_empty)
        return np.concatenate([np.empty((len(columns), 0)), *chunks], axis=1)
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


RECORD = RECORDS["run"]
FRAMES, CLUSTERS, EVENTS = "frames.csv", "clusters.csv", "events.csv"
TRANSITIONS = "transitions.csv"


_FRAME = Column("frame", "The frame's number in the input, from 0.")
_TIMESTEP = Column("timestep", "Empty if the input has none.", "steps")


def tables_of(measures: Measures) -> dict[str, list[Column]]:
    """Return the tables that a run writes, each with its columns in order."""
    size, *other_measures = measures.of_clusters
    tables = {
        FRAMES: [_FRAME, _TIMESTEP, *measures.of_frame],
        CLUSTERS: [
            _FRAME,
            Column("cluster", "Its number in this frame, from 0 for the largest."),
            size,
            Column("track", "The nucleus's number, which it keeps for life."),
            *other_measures,
        ],
        EVENTS: [
            _FRAME,
            _TIMESTEP,
            Column(
                "event", "`birth`, `death`, `merge`, `split`; by origin also `touch` and `rejoin`."
            ),
            Column(
                "track",
                "The track that begins (birth, split) or ends, or of two that touch the smaller.",
            ),
            Column(
                "other_track",
                "The track that it came from, that takes it in, or that it first touches.",
            ),
            Column("size", "Its size in that frame, or its last if it ends.", "particles"),
        ],
    }
    return tables | {listing.file: [_FRAME, *listing.columns] for listing in measures.listings}
