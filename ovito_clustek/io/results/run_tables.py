"""The tables of a run: their columns, and a view of the finished ones."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from ...measure import STEMS, Measures
from ...measure.column import Column
from ...runtime.arrays import Array
from .csv_files import read_chunks, read_columns, read_optional_column
from .folder import RECORDS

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
