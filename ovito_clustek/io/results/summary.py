"""Reading a run's tables back, for the report."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...kinetics.ramps import Leg, Transition, find_legs, find_strain, find_transition
from ...measure.columns import PART_LENGTHS, POLYMORPH_COLUMNS, STEM_LENGTHS
from ..palette import Palette
from .tables import (
    CLUSTERS,
    EVENTS,
    FRAMES,
    read_chunks,
    read_columns,
    read_named_rows,
    read_optional_column,
    read_with_gaps,
)


class Clock(NamedTuple):
    """When each step was. Its `name` is "time", "timestep" or "frame"."""

    times: Array
    name: str
    unit: str = ""

    def reading(self, step: int) -> str:
        """Return the bare number."""
        return f"{self.times[step]:,.12g}"

    def when(self, step: int) -> str:
        """Return words such as "at 250 ps", "at timestep 5,000" or "in frame 3"."""
        if self.unit:
            return f"at {self.reading(step)} {self.unit}"
        return f"{'in' if self.name == 'frame' else 'at'} {self.name} {self.reading(step)}"


class RunTables:
    """Reads the tables in a folder as streams. A *step* counts the analysed frames from 0."""

    def __init__(self, folder: Path, time_unit: str = "", length_unit: str = "") -> None:
        self.folder, self._time_unit, self.length_unit = folder, time_unit, length_unit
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
    def clock(self) -> Clock:
        """The first of the times, timesteps and frames that is known and rises."""
        for name in ("time", "timestep"):
            times = read_optional_column(self.folder / FRAMES, name)
            if times is not None and (np.diff(times) > 0).all():
                return Clock(times, name, self._time_unit if name == "time" else "")
        return Clock(self.frames, "frame")


LEAST_NUCLEUS = 10
"""A cluster with this many sites or more is a nucleus. Pictures, the page and the terminal show
nuclei, and the CSV files have every cluster."""
MOST_NUCLEI = 200
"""The page lists and plots this many nuclei."""
MOST_COLORED = 12
"""The plot of tracks gives this many their colours and names."""


@dataclass(frozen=True)
class Nucleus:
    """A track from its first to its last step as a nucleus, and its `last` row then."""

    track: int
    steps: Array
    sizes: Array
    last: Mapping[str, float]


@dataclass(frozen=True)
class Exchange:
    """A nucleus of `size` merges into another, splits off it, rejoins it or first touches it."""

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

    def with_gaps(self, *columns: str) -> Array:
        """Return columns of the table of frames, with NaN for whatever it lacks."""
        return read_with_gaps(self.folder / FRAMES, *columns)

    def in_last_frame(self, column: str) -> float:
        """Return the last cell of such a column."""
        return float(self.with_gaps(column)[0, -1])

    @cached_property
    def cluster_columns(self) -> list[str]:
        """The header of the table of clusters, if that has rows."""
        return list(next(read_named_rows(self.folder / CLUSTERS), ()))

    @cached_property
    def legs(self) -> list[Leg]:
        """The stretches of cooling and heating."""
        return find_legs(self.with_gaps("temperature")[0])

    @cached_property
    def transitions(self) -> list[Transition]:
        """Where those freeze and melt."""
        fractions = self.of_frames("crystalline_fraction")
        return [found for leg in self.legs if (found := find_transition(leg, fractions))]

    @cached_property
    def strain(self) -> tuple[int, Array] | None:
        """The axis along which the box is deformed, and each frame's strain."""
        return find_strain(self.with_gaps("box_x", "box_y", "box_z"))

    @cached_property
    def last_parts(self) -> Array:
        """The lengths in the last frame, and the numbers of folds, ties and tails of each."""
        path, names = (
            self.folder / PART_LENGTHS,
            ("length", "fold_count", "tie_count", "tail_count"),
        )
        chunks = read_chunks(path, "frame", *names) if path.exists() else ()
        parts = [chunk[1:, chunk[0] == self.frames[-1]] for chunk in chunks]
        return np.concatenate([np.empty((4, 0)), *parts], axis=1).astype(int)

    @property
    def nucleus_count(self) -> int:
        """The number of tracks that are a nucleus at some step."""
        return int(np.count_nonzero(self._first_pass[0] >= LEAST_NUCLEUS))

    @property
    def last_nucleus_count(self) -> int:
        """The number of nuclei in the last frame."""
        return int(np.count_nonzero(self.last_clusters[1] >= LEAST_NUCLEUS))

    @cached_property
    def last_clusters(self) -> tuple[Array, Array]:
        """The tracks and sizes in the last frame, from the largest down."""
        return self.clusters_at(len(self.frames) - 1)

    def clusters_at(self, step: int) -> tuple[Array, Array]:
        """Return the tracks and sizes at a step, from the largest cluster down."""
        chunks = (np.array(chunk, int) for chunk in self.of_clusters("track", "site_count"))
        parts = [chunk[1:, chunk[0] == step] for chunk in chunks]
        tracks, sizes = np.concatenate([np.zeros((2, 0), int), *parts], axis=1)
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
        return Palette.favouring([*largest[:MOST_COLORED], *last.tolist(), *largest])

    @cached_property
    def nuclei(self) -> list[Nucleus]:
        """The `MOST_NUCLEI` that grow largest, in that order."""
        tracks = self.peaks[0][: min(self.nucleus_count, MOST_NUCLEI)]
        names = ["track", "site_count", "radius_of_gyration"]
        names += ["stem_count", "stem_length", "thickness"] * self.has_stems
        optional = "tilt", "touches_wall", *POLYMORPH_COLUMNS
        names += [name for name in optional if name in self.cluster_columns]
        parts = [
            np.array(chunk)[:, np.isin(chunk[1], tracks)] for chunk in self.of_clusters(*names)
        ]
        rows = np.concatenate([np.empty((len(names) + 1, 0)), *parts], axis=1)
        nuclei = []
        for track in tracks.tolist():
            of_track = rows[:, rows[1] == track]
            first, final = np.flatnonzero(of_track[2] >= LEAST_NUCLEUS)[[0, -1]]
            of_track = of_track[:, first : final + 1]
            last = dict(zip(names, of_track[1:, -1].tolist(), strict=True))
            nuclei.append(Nucleus(track, of_track[0].astype(int), of_track[2].astype(int), last))
        return nuclei

    @cached_property
    def exchanges(self) -> list[Exchange]:
        """The events between two nuclei, in the order of time."""
        steps = {frame: step for step, frame in enumerate(self.frames.tolist())}
        peaks, last_steps = self._first_pass
        events = [
            (steps[int(row["frame"])], row["event"], int(row["track"]), int(row["other_track"]))
            for row in read_named_rows(self.folder / EVENTS)
            if row["other_track"]
            and min(peaks[int(row[name])] for name in ("track", "other_track")) >= LEAST_NUCLEUS
        ]
        # A track that merges is gone by then, and has the size with which it was last seen.
        keys = [track * len(steps) + min(step, last_steps[track]) for step, _, track, _ in events]
        sizes: dict[int, int] = {}
        for chunk in self.of_clusters("track", "site_count") if events else ():
            at, tracks, counts = np.array(chunk, int)
            is_wanted = np.isin(own := tracks * len(steps) + at, keys)
            sizes.update(zip(own[is_wanted].tolist(), counts[is_wanted].tolist(), strict=True))
        exchanges = [
            Exchange(*event, sizes.get(key, 0)) for event, key in zip(events, keys, strict=True)
        ]
        return sorted((e for e in exchanges if e.size >= LEAST_NUCLEUS), key=lambda e: e.step)

    @cached_property
    def last_stems(self) -> Array:
        """The number of stems of each length, from 0, in the last frame."""
        counts = np.zeros(0, int)
        for chunk in read_chunks(self.folder / STEM_LENGTHS, "frame", "stem_length", "count"):
            _, lengths, stem_counts = chunk[:, chunk[0] == self.frames[-1]].astype(int)
            counts = np.pad(counts, (0, max(lengths.max(initial=-1) + 1 - len(counts), 0)))
            counts[lengths] = stem_counts
        return counts

    @property
    def mean_stem_length(self) -> float:
        """That of the last frame, which has to have stems."""
        return float(np.average(np.arange(len(self.last_stems)), weights=self.last_stems))

    @cached_property
    def _first_pass(self) -> tuple[Array, Array]:
        """Each track's largest size, and its last step."""
        found = np.zeros((2, 0), int)
        for chunk in self.of_clusters("track", "site_count"):
            steps, tracks, sizes = np.array(chunk, int)
            found = np.pad(found, ((0, 0), (0, max(tracks.max() + 1 - found.shape[1], 0))))
            np.maximum.at(found[0], tracks, sizes)
            np.maximum.at(found[1], tracks, steps)
        return found[0], found[1]
