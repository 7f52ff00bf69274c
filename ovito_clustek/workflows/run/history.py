"""Writing a run frame by frame, with a checkpoint to resume from."""

import os
import time
from collections.abc import Container, Sequence
from typing import Protocol
from zipfile import BadZipFile

import numpy as np

from ...errors import ClusTEKError, warn
from ...io.results.csv_files import append_rows
from ...io.results.folder import ResultFolder
from ...io.results.run_tables import (
    CLUSTERS,
    EVENTS,
    FRAMES,
    STEM_LENGTHS,
    columns_of,
    header_of,
    tables_of,
)
from ...runtime.arrays import Array
from ...settings import TrackSettings
from ...settings.wording import option
from ...tracking.tracker import EVENT_NAMES, Tracker
from .digest import Digest, LabelledParticles

_CHECKPOINT = "checkpoint.npz"
_SECONDS_BETWEEN_SAVES = 1.0
_NO_TIMESTEP = np.iinfo(np.int64).min


class ParticleWriter(Protocol):
    """Appends some `frames` to the file `name` in the draft."""

    name: str
    frames: Container[int]

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""


class History:
    """Tracks the frames given to `add`, in order, and appends them to the draft's files.

    The checkpoint holds the tracker, the `notes` so far and each file's length. It is replaced in
    one step, so after a kill, cutting the files back to those lengths undoes what came after it.
    """

    def __init__(
        self,
        folder: ResultFolder,
        frames: range,
        settings: TrackSettings,
        writers: Sequence[ParticleWriter],
        has_chains: bool,
        notes: list[str],
    ) -> None:
        self._notes = notes
        self._folder, self._frames = folder, frames
        self._settings, self._writers = settings, writers
        self._tracker, self._next_save = Tracker(), 0.0
        self._timesteps = np.empty(0, np.int64)  # Of the last frames, whose events are unsettled.
        self._has_chains, self._tables = has_chains, tables_of(has_chains)
        self._lengths = dict.fromkeys([*self._tables, *(writer.name for writer in writers)], 0)

    @property
    def remaining(self) -> range:
        """The frames that have not been added yet."""
        return self._frames[self._tracker.step :]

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
        self._timesteps = state.pop("timesteps")
        self._tracker = Tracker(**state)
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
                append_rows(path, [header_of(name, self._has_chains)])

    def add(self, digest: Digest) -> None:
        """Append the next frame."""
        tracks = self._tracker.advance(digest.members, self._settings)
        when = {"frame": digest.number, "timestep": digest.timestep}
        self._append(FRAMES, {name: [cell] for name, cell in (when | digest.of_frame).items()})
        numbers = {"frame": [digest.number] * len(tracks), "cluster": range(len(tracks))}
        self._append(CLUSTERS, {**numbers, "track": tracks, **digest.of_clusters})
        if digest.stem_lengths is not None:
            lengths, counts = digest.stem_lengths
            numbers = {"frame": [digest.number] * len(lengths)}
            self._append(STEM_LENGTHS, {**numbers, "stem_length": lengths, "count": counts})

        timestep = _NO_TIMESTEP if digest.timestep is None else digest.timestep
        self._timesteps = np.append(self._timesteps, timestep)[-self._settings.max_gap - 1 :]
        self._append_events(self._tracker.settled_events(self._settings))
        if digest.particles is not None:
            of_particles = np.append(tracks, -1)[digest.particles.labels]
            for writer in self._writers:
                if digest.number in writer.frames:
                    writer.add(digest.number, digest.particles, of_particles)
        if time.monotonic() > self._next_save or not self.remaining:
            self._save()

    def finish(self) -> None:
        """Append the events that were waiting for frames which will not come."""
        self._append_events(self._tracker.last_events())

    def _append_events(self, events: Array) -> None:
        steps, kinds, tracks, others, sizes = events.T
        timesteps = self._timesteps[steps - self._tracker.step].tolist()
        cells = {
            "frame": [self._frames[step] for step in steps],
            "timestep": [None if timestep == _NO_TIMESTEP else timestep for timestep in timesteps],
            "event": [EVENT_NAMES[kind] for kind in kinds],
            "track": tracks,
            "other_track": [None if other < 0 else other for other in others.tolist()],
            "size": sizes,
        }
        self._append(EVENTS, cells)

    def _append(self, table: str, cells: dict[str, Sequence[object] | Array]) -> None:
        """Append rows, given each column's cells by name. One that is left out stays empty."""
        columns: list[list[object]] = []
        for column in columns_of(table, self._has_chains):
            if column.name not in cells:
                columns += [[None] * len(cells["frame"])] * len(column.headers)
                continue
            own = np.asarray(cells[column.name])
            columns += own.T.tolist() if column.components else [own.tolist()]
        append_rows(self._folder.draft / table, zip(*columns, strict=True))

    def _save(self) -> None:
        files = list(self._lengths)
        lengths = [(self._folder.draft / name).stat().st_size for name in files]
        state = {
            "timesteps": self._timesteps,
            "notes": np.array(self._notes, str),
            **vars(self._tracker),
        }
        np.savez(self._scratch, files=files, lengths=lengths, **state)
        self._scratch.replace(self._checkpoint)
        self._next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
