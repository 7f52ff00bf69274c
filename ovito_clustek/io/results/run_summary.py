"""What the pictures and the page show of a run's tables, in memory that they do not outgrow."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.arrays import Array
from ..palette import Palette
from .csv_files import read_chunks, read_named_rows, read_optional_column
from .run_tables import EVENTS, FRAMES, STEM_LENGTHS, RunTables

LEAST_NUCLEUS = 10
"""A cluster that never has so many sites is a speck, which legends and tables leave out."""
MOST_NUCLEI, MOST_PLOTTED = 100, 12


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
        """In the largest clusters. Format 1 has particles alone."""
        sites = read_optional_column(self.folder / FRAMES, "largest_site_count")
        if sites is None or not sites.any():
            return 1.0
        return float(self.of_frames("largest_size").sum() / sites.sum())

    @property
    def size_column(self) -> str:
        """The column of the table of clusters that has their sites."""
        return "site_count" if self.particles_per_site > 1 else "size"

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
        names = ["track", self.size_column, "radius_of_gyration"]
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
        for chunk in self.of_clusters("track", self.size_column):
            steps, tracks, sizes = np.array(chunk, int)
            peaks = np.pad(peaks, (0, max(tracks.max() + 1 - len(peaks), 0)))
            np.maximum.at(peaks, tracks, sizes)
            last.append(np.array([tracks, sizes])[:, steps == len(self.frames) - 1])
        return peaks, np.concatenate(last, axis=1)
