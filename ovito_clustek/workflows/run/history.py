"""Writing a run frame by frame, with a checkpoint to resume from."""

import os
import time
from collections.abc import Container, Mapping, Sequence
from typing import Any, Protocol
from zipfile import BadZipFile

import numpy as np

from ...analyzer import Analyzer, Digest, Event
from ...errors import ClusTEKError, warn
from ...io.results.csv_files import append_rows
from ...io.results.folder import ResultFolder
from ...io.results.run_tables import CLUSTERS, EVENTS, FRAMES, STEM_LENGTHS, tables_of
from ...runtime.arrays import Array
from ...settings.wording import option
from .task import LabelledParticles

_CHECKPOINT = "checkpoint.npz"
_SECONDS_BETWEEN_SAVES = 1.0


class ParticleWriter(Protocol):
    """Appends some `frames` to the file `name` in the draft."""

    name: str
    frames: Container[int]

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""


class History:
    """Passes frames through an `Analyzer`, and appends what it returns to the draft's files.

    The checkpoint holds the analyzer, the `notes` so far and each file's length. It is replaced in
    one step, so after a kill, cutting the files back to those lengths undoes what came after it.
    """

    def __init__(
        self,
        folder: ResultFolder,
        analyzer: Analyzer,
        writers: Sequence[ParticleWriter],
        notes: list[str],
    ) -> None:
        self._folder, self._analyzer, self._writers, self._notes = folder, analyzer, writers, notes
        self._tables, self._next_save = tables_of(analyzer.plan.measures), 0.0
        self._lengths = dict.fromkeys([*self._tables, *(writer.name for writer in writers)], 0)

    def restore(self) -> bool:
        """Take up the checkpoint. Return False if the run has to start from its first frame."""
        draft = self._folder.draft
        if not (draft / _CHECKPOINT).exists():
            return False
        try:
            with np.load(draft / _CHECKPOINT) as stored:
                state = {name: item if item.ndim else item.item() for name, item in stored.items()}
            if "notes" not in state:
                warn("An earlier release began this run, so it starts again from its first frame.")
                return False
            lengths = dict(zip(state.pop("files"), state.pop("lengths").tolist(), strict=True))
            if not self._lengths.keys() <= lengths.keys():
                warn("The earlier run did not write all that is asked for now, so it starts again.")
                return False
            self._lengths = {name: lengths[name] for name in self._lengths}
            whole = all((draft / n).stat().st_size >= size for n, size in self._lengths.items())
        except (BadZipFile, EOFError, FileNotFoundError, ValueError):
            whole = False
        if not whole:
            raise ClusTEKError(
                f"The files in {draft} are damaged. Start again with {option('overwrite', True)}."
            )
        for note in state.pop("notes").tolist():
            if note not in self._notes:
                warn(note)
        self._analyzer.restore(state)
        self._folder.keep_draft()
        return True

    def open_files(self) -> None:
        """Create the files, or cut them back to the checkpoint."""
        self._checkpoint, self._scratch = map(
            self._folder.file, [_CHECKPOINT, f"next-{_CHECKPOINT}"]
        )
        for name, length in self._lengths.items():
            (path := self._folder.file(name)).touch()
            os.truncate(path, length)
            if name in self._tables and not length:
                append_rows(path, [[h for column in self._tables[name] for h in column.headers]])

    def add(self, digest: Digest, particles: LabelledParticles | None) -> None:
        """Append the next frame."""
        tracked = self._analyzer.track(digest)
        number, tracks = tracked.number, tracked.tracks
        of_frame = {"timestep": digest.timestep, **digest.of_frame}
        self._append(FRAMES, number, 1, {name: [cell] for name, cell in of_frame.items()})
        of_clusters = {"cluster": range(len(tracks)), "track": tracks, **digest.of_clusters}
        self._append(CLUSTERS, number, len(tracks), of_clusters)
        if digest.stem_lengths is not None:
            lengths, counts = digest.stem_lengths
            of_stems = {"stem_length": lengths, "count": counts}
            self._append(STEM_LENGTHS, number, len(lengths), of_stems)
        self._append_events(tracked.events)
        if particles is not None:
            of_particles = np.append(tracks, -1)[particles.labels]
            for writer in self._writers:
                if number in writer.frames:
                    writer.add(number, particles, of_particles)
        if time.monotonic() > self._next_save:
            self._save()

    def finish(self) -> None:
        """Save the last frame's checkpoint, and append the events that were still unsettled."""
        self._save()
        self._append_events(self._analyzer.finish())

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
        append_rows(self._folder.draft / table, zip(*columns, strict=True))

    def _save(self) -> None:
        files = list(self._lengths)
        lengths = [(self._folder.draft / name).stat().st_size for name in files]
        state = {"notes": np.array(self._notes, str), **self._analyzer.state()}
        np.savez(self._scratch, files=files, lengths=lengths, **state)
        self._scratch.replace(self._checkpoint)
        self._next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
