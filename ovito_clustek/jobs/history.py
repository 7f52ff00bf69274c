"""Writing a run frame by frame."""

import json
import os
import time
from collections.abc import Container, Mapping, Sequence
from typing import Any, Protocol
from zipfile import BadZipFile

import numpy as np

from ..core import Array, ClusTEKError, option, warn
from ..core.notes import FrameNotes
from ..io.results.folder import ResultFolder
from ..io.results.tables import (
    CLUSTERS,
    EVENTS,
    FRAMES,
    STEM_LENGTHS,
    append_numbers,
    append_rows,
    tables_of,
)
from ..measure.columns import LARGEST_SITE_COUNT, LARGEST_SIZE
from ..pipeline.analysis import LabelledParticles
from ..pipeline.driver import Driver, Event, TrackedFrame
from ..tracking.tracker import LARGE_NUCLEUS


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


_CHECKPOINT = "checkpoint.npz"
_SECONDS_BETWEEN_SAVES = 1.0


class ResumableHistory(History):
    """A history that saves a checkpoint now and then.

    The checkpoint holds the driver's state, the `notes` so far and each file's length. It is
    replaced in one step, so after a kill, cutting the files back to those lengths undoes what came
    after it.
    """

    def __init__(
        self,
        folder: ResultFolder,
        driver: Driver,
        writers: Sequence[ParticleWriter],
        notes: list[str],
    ) -> None:
        super().__init__(folder, driver, writers, FrameNotes())
        self._notes, self._next_save = notes, 0.0

    def restore(self) -> bool:
        """Take up the checkpoint. Return False if the run has to start from its first frame."""
        draft = self._folder.draft
        if not (draft / _CHECKPOINT).exists():
            return False
        try:
            with np.load(draft / _CHECKPOINT) as stored:
                state = {name: item if item.ndim else item.item() for name, item in stored.items()}
            lengths = dict(zip(state.pop("files"), state.pop("lengths").tolist(), strict=True))
            of_frames = json.loads(state.pop("frame_notes"))
            if not self._lengths.keys() <= lengths.keys():
                warn("The earlier run did not write all that is asked for now, so it starts again.")
                return False
            self._lengths = {name: lengths[name] for name in self._lengths}
            whole = all((draft / n).stat().st_size >= size for n, size in self._lengths.items())
        except (BadZipFile, EOFError, FileNotFoundError, KeyError, ValueError):
            whole = False
        if not whole:
            raise ClusTEKError(
                f"The files in {draft} are damaged. Start again with {option('overwrite', True)}."
            )
        for note in state.pop("notes").tolist():
            if note not in self._notes:
                warn(note)
        self.frame_notes.restore(of_frames)
        self.driver.restore(state)
        self._folder.keep_draft()
        return True

    def open_files(self) -> None:
        """Create the files, or cut them back to the checkpoint."""
        self._checkpoint, self._scratch = map(
            self._folder.file, [_CHECKPOINT, f"next-{_CHECKPOINT}"]
        )
        super().open_files()

    def add(self, tracked: TrackedFrame, notes: Sequence[str]) -> None:
        """Append the next frame, and save a checkpoint if one is due."""
        super().add(tracked, notes)
        if time.monotonic() > self._next_save:
            self._save()

    def finish(self) -> None:
        """Save the last frame's checkpoint, and append the events that were still unsettled."""
        self._save()
        super().finish()

    def _save(self) -> None:
        lengths = self.lengths()
        state = {"notes": np.array(self._notes, str), **self.driver.state()}
        state["frame_notes"] = json.dumps(self.frame_notes.state())
        np.savez(self._scratch, files=list(lengths), lengths=list(lengths.values()), **state)
        self._scratch.replace(self._checkpoint)
        self._next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
