"""A run's CSV tables: their columns, writing them, and reading them back for the report."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...core import Array, ClusTEKError
from ...core.migrate import stored_column
from ...measure.columns import STEMS, Column, Measures
from ..palette import Palette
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


RECORD = RECORDS["run"]
FRAMES, CLUSTERS, EVENTS = "frames.csv", "clusters.csv", "events.csv"
STEM_LENGTHS = "stem_lengths.csv"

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
    if STEMS in measures.topics:
        tables[STEM_LENGTHS] = [
            _FRAME,
            Column("stem_length", "A length that occurs in this frame.", "sites"),
            Column("count", "The number of stems that have it."),
        ]
    return tables


class RunTables:
    """Reads the tables in a folder as streams. A *step* counts the analysed frames from 0."""

    def __init__(self, folder: Path, time_unit: str = "") -> None:
        self.folder, self._time_unit = folder, time_unit
        self.frames = self.of_frames("frame").astype(int)

    def of_frames(self, column: str) -> Array:
        """Return a column of the table of frames."""
        return read_columns(self.folder / FRAMES, column)[0]

    def of_clusters(self, *columns: str) -> Iterator[list[Array]]:
        """Yield the table of clusters in parts: their steps, and after them some columns."""
        order = np.argsort(self.frames)
        for frames, *others in read_chunks(
            self.folder / CLUSTERS, "frame", *columns, may_be_empty=True
        ):
            yield [order[np.searchsorted(self.frames[order], frames)], *others]

    @cached_property
    def time_axis(self) -> tuple[Array, str]:
        """The first of the times, timesteps and frames that is known and rises; and its name."""
        for name in ("time", "timestep"):
            times = read_optional_column(self.folder / FRAMES, name)
            if times is not None and (np.diff(times) > 0).all():
                has_unit = name == "time" and self._time_unit
                return times, f"Time ({self._time_unit})" if has_unit else name.capitalize()
        return self.frames, "Frame"


LEAST_NUCLEUS = 10
"""A cluster that never has this many sites is a speck, which legends and tables leave out."""
MOST_NUCLEI = 100
"""The page's table lists this many nuclei."""
MOST_PLOTTED = 12
"""The plot of tracks shows this many."""


@dataclass(frozen=True)
class Nucleus:
    """A track's size at each of its `steps`, and its `last` row of the table of clusters."""

    track: int
    steps: Array
    sizes: Array
    last: Mapping[str, float]


@dataclass(frozen=True)
class Exchange:
    """A `track` of `size` merges into the other, splits off it, rejoins it or first touches it."""

    step: int
    kind: str
    track: int
    other_track: int
    size: int


class RunSummary(RunTables):
    """Each property is read when first used. All sizes are in sites."""

    @cached_property
    def particles_per_site(self) -> float:
        """The mean over the largest cluster of each frame."""
        sites = self.of_frames("largest_site_count").sum()
        return float(self.of_frames("largest_size").sum() / sites) if sites else 1.0

    @property
    def size_unit(self) -> str:
        """The plainer word for sites."""
        return "sites" if self.particles_per_site > 1 else "particles"

    @property
    def size_label(self) -> str:
        """The label of an axis."""
        return f"Cluster size ({self.size_unit})"

    @cached_property
    def has_stems(self) -> bool:
        """Whether stems were measured."""
        return (self.folder / STEM_LENGTHS).exists()

    def in_last_frame(self, column: str) -> float:
        """Return the last cell of a column of the table of frames, or NaN if it is empty."""
        *_, chunk = read_chunks(self.folder / FRAMES, column, may_be_empty=True)
        return float(chunk[0, -1])

    @property
    def nucleus_count(self) -> int:
        """The number of tracks that are more than a speck."""
        return int(np.count_nonzero(self._first_pass[0] >= LEAST_NUCLEUS))

    @property
    def last_nucleus_count(self) -> int:
        """The number of the last frame's clusters that are more than a speck."""
        return int(np.count_nonzero(self.last_clusters[1] >= LEAST_NUCLEUS))

    @property
    def last_clusters(self) -> tuple[Array, Array]:
        """The tracks and sizes in the last frame, from the largest down."""
        tracks, sizes = self._first_pass[1]
        return tracks, sizes

    @property
    def peaks(self) -> tuple[Array, Array]:
        """All tracks and the largest size that each reaches, from the largest down."""
        tracks = np.argsort(-self._first_pass[0], kind="stable")
        return tracks, self._first_pass[0][tracks]

    @cached_property
    def palette(self) -> Palette:
        """Distinct colours for the nuclei that are plotted, and then for the last frame's."""
        largest, (last, sizes) = self.peaks[0][: self.nucleus_count].tolist(), self.last_clusters
        last = last[sizes >= LEAST_NUCLEUS]
        return Palette.favouring([*largest[:MOST_PLOTTED], *last.tolist(), *largest])

    @cached_property
    def nuclei(self) -> list[Nucleus]:
        """The `MOST_NUCLEI` that grow largest, in that order."""
        tracks = self.peaks[0][: min(self.nucleus_count, MOST_NUCLEI)]
        names = ["track", "site_count", "radius_of_gyration"]
        names += ["stem_count", "stem_length", "thickness"] * self.has_stems
        parts = [
            np.array(chunk)[:, np.isin(chunk[1], tracks)] for chunk in self.of_clusters(*names)
        ]
        rows = np.concatenate([np.empty((len(names) + 1, 0)), *parts], axis=1)
        nuclei = []
        for track in tracks.tolist():
            of_track = rows[:, rows[1] == track]
            last = dict(zip(names, of_track[1:, -1].tolist(), strict=True))
            nuclei.append(Nucleus(track, of_track[0].astype(int), of_track[2].astype(int), last))
        return nuclei

    @cached_property
    def exchanges(self) -> list[Exchange]:
        """The events between two tracks, of which the first is more than a speck."""
        steps = {frame: step for step, frame in enumerate(self.frames.tolist())}
        return [
            Exchange(
                steps[int(row["frame"])],
                row["event"],
                int(row["track"]),
                int(row["other_track"]),
                round(int(row["size"]) / self.particles_per_site),
            )
            for row in read_named_rows(self.folder / EVENTS)
            if row["other_track"] and self._first_pass[0][int(row["track"])] >= LEAST_NUCLEUS
        ]

    @cached_property
    def last_stems(self) -> Array:
        """The number of stems of each length, from 0, in the last frame."""
        counts = np.zeros(0, int)
        for chunk in read_chunks(self.folder / STEM_LENGTHS, "frame", "stem_length", "count"):
            _, lengths, stem_counts = chunk[:, chunk[0] == self.frames[-1]].astype(int)
            counts = np.pad(counts, (0, max(lengths.max(initial=-1) + 1 - len(counts), 0)))
            counts[lengths] = stem_counts
        return counts

    @cached_property
    def _first_pass(self) -> tuple[Array, Array]:
        """Each track's largest size, and `last_clusters`."""
        peaks, last = np.zeros(0, int), [np.zeros((2, 0), int)]
        for chunk in self.of_clusters("track", "site_count"):
            steps, tracks, sizes = np.array(chunk, int)
            peaks = np.pad(peaks, (0, max(tracks.max() + 1 - len(peaks), 0)))
            np.maximum.at(peaks, tracks, sizes)
            last.append(np.array([tracks, sizes])[:, steps == len(self.frames) - 1])
        return peaks, np.concatenate(last, axis=1)
