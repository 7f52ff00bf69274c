"""Writing a run frame by frame."""

import os
from collections.abc import Container, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from ...digest import LabelledParticles
from ...driver import Driver, Event, TrackedFrame
from ...io.results.csv_files import append_numbers, append_rows
from ...io.results.folder import ResultFolder
from ...io.results.run_tables import CLUSTERS, EVENTS, FRAMES, STEM_LENGTHS, tables_of
from ...measure.size import LARGEST_SITE_COUNT, LARGEST_SIZE
from ...runtime.arrays import Array
from ...settings.wording import option
from ...tracking.origins import LARGE_NUCLEUS
from ..inputs.notes import FrameNotes


class ParticleWriter(Protocol):
    """Appends some `frames` to the file `name` in the draft."""

    name: str
    frames: Container[int]

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""


def write_particles(
    writers: Sequence[ParticleWriter], number: int, particles: LabelledParticles, tracks: Array
) -> None:
    """Hand frame `number` to the writers that want it, given each cluster's track."""
    of_particles = np.append(tracks, -1)[particles.labels]
    for writer in writers:
        if number in writer.frames:
            writer.add(number, particles, of_particles)


def _note_on_merges() -> str:
    """Return the note that names the split by origin."""
    return (
        f"Nuclei of {LARGE_NUCLEUS} sites or more have merged, and are measured and tracked as one "
        f"from then on. To keep them apart, use {option('split_by_origin', True)}."
    )


class History:
    """Appends the frames that a `Driver` has tracked to the draft's files."""

    def __init__(
        self,
        folder: ResultFolder,
        driver: Driver,
        writers: Sequence[ParticleWriter],
        notes: FrameNotes,
    ) -> None:
        self._folder, self.driver, self._writers = folder, driver, writers
        self._tables = tables_of(driver.plan.measures)
        self._lengths = dict.fromkeys([*self._tables, *(writer.name for writer in writers)], 0)
        self.frame_notes = notes

    def open_files(self) -> None:
        """Create the files, each with as much as is to be kept of it."""
        for name, length in self._lengths.items():
            (path := self._folder.file(name)).touch()
            os.truncate(path, length)
            if name in self._tables and not length:
                append_rows(path, [[h for column in self._tables[name] for h in column.headers]])

    def lengths(self) -> dict[str, int]:
        """Return the size of each file."""
        return {name: (self._folder.draft / name).stat().st_size for name in self._lengths}

    def cut_back(self, lengths: Mapping[str, int]) -> None:
        """Undo what was appended since the files had these `lengths`."""
        for name, length in lengths.items():
            os.truncate(self._folder.draft / name, length)

    def add(self, tracked: TrackedFrame, notes: Sequence[str]) -> None:
        """Append the next frame, on which there were some `notes`.

        Its row in the table of frames comes last, so after a kill every frame there is whole.
        """
        number, tracks, digest = tracked.number, tracked.tracks, tracked.digest
        assert digest is not None
        of_clusters = {"cluster": range(len(tracks)), "track": tracks, **digest.of_clusters}
        self._append(CLUSTERS, number, len(tracks), of_clusters)
        if digest.stem_lengths is not None:
            lengths, counts = digest.stem_lengths
            of_stems = {"stem_length": lengths, "count": counts}
            self._append(STEM_LENGTHS, number, len(lengths), of_stems)
        self._append_events(tracked.events)
        sites, size = (digest.of_frame[m.name] for m in (LARGEST_SITE_COUNT, LARGEST_SIZE))
        is_large = tracked.largest_merge * sites >= LARGE_NUCLEUS * max(size, 1)
        is_large &= not self.driver.plan.settings.split_by_origin
        is_first_merge = is_large and _note_on_merges() not in self.frame_notes
        self.frame_notes.add(number, [*notes, *[_note_on_merges()] * is_first_merge])
        of_frame = {"timestep": digest.timestep, **digest.of_frame}
        self._append(FRAMES, number, 1, {name: [cell] for name, cell in of_frame.items()})
        if digest.particles is not None:
            write_particles(self._writers, number, digest.particles, tracks)

    def finish(self) -> None:
        """Append the events that were still unsettled."""
        self._append_events(self.driver.finish())

    def _append_events(self, events: list[Event]) -> None:
        append_rows(self._folder.draft / EVENTS, events)

    def _append(self, table: str, frame: int, row_count: int, cells: Mapping[str, Any]) -> None:
        """Append a frame's rows, given each column's cells. One that is left out stays empty."""
        cells, columns = {"frame": [frame] * row_count, **cells}, list[list[object]]()
        for column in self._tables[table]:
            if column.name not in cells:
                columns += [[None] * row_count] * len(column.headers)
                continue
            values = np.asarray(cells[column.name])
            columns += values.T.tolist() if column.components else [values.tolist()]
        append_numbers(self._folder.draft / table, columns)
