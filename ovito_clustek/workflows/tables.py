"""A run's three tables, written frame by frame with a checkpoint to resume from."""

import os
import time
from collections.abc import Sequence
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ..compiled import Array
from ..errors import ClusTEKError
from ..io.result_folder import append_rows
from ..settings import TrackSettings
from ..tracking.tracker import EVENTS, Tracker
from .frames import FrameResult

COLUMNS = {
    "frames.csv": "frame timestep cluster_count largest_size crystalline_fraction particle_count",
    "clusters.csv": (
        "frame cluster size track com_x com_y com_z radius_of_gyration gyration_xx gyration_yy "
        "gyration_zz gyration_xy gyration_xz gyration_yz percolating"
    ),
    "events.csv": "frame timestep event track other_track size",
}
CHECKPOINT = "checkpoint.npz"

_SECONDS_BETWEEN_SAVES = 1.0
_NO_TIMESTEP = np.iinfo(np.int64).min


class Tables:
    """Tracks the frames given to `add`, in order, and appends them to the tables in `folder`.

    The checkpoint holds the tracker and each table's length, and is replaced in one step. So
    whenever the run is killed, cutting the tables back to those lengths undoes what came after it.
    """

    def __init__(self, folder: Path, frames: range, settings: TrackSettings) -> None:
        self._folder, self._frames, self._settings = folder, frames, settings
        self._tracker, self._next_save = Tracker(), 0.0
        self._timesteps = np.empty(0, np.int64)  # Of the last frames, whose events are unsettled.
        self._lengths = dict.fromkeys(COLUMNS, 0)
        if (folder / CHECKPOINT).exists():
            self._restore()
        for name, length in self._lengths.items():
            (folder / name).touch()
            os.truncate(folder / name, length)
            if not length:
                self._append(name, [COLUMNS[name].split()])

    @property
    def remaining(self) -> range:
        """The frames that have not been added yet."""
        return self._frames[self._tracker.step :]

    def add(self, result: FrameResult) -> None:
        """Append the next frame."""
        tracks, sizes = self._tracker.advance(result.members, self._settings), result.sizes.tolist()
        fraction = sum(sizes) / max(result.particle_count, 1)
        row = [
            result.frame,
            result.timestep,
            len(sizes),
            max(sizes, default=0),
            fraction,
            result.particle_count,
        ]
        self._append("frames.csv", [row])
        columns = zip(
            sizes, tracks.tolist(), result.shapes.tolist(), result.percolating.tolist(), strict=True
        )
        self._append(
            "clusters.csv",
            [
                [result.frame, n, size, track, *shape, flag]
                for n, (size, track, shape, flag) in enumerate(columns)
            ],
        )
        timestep = _NO_TIMESTEP if result.timestep is None else result.timestep
        self._timesteps = np.append(self._timesteps, timestep)[-self._settings.max_gap - 1 :]
        self._append_events(self._tracker.settled_events(self._settings))
        if time.monotonic() > self._next_save:
            self._save()

    def finish(self) -> None:
        """Append the events that were waiting for frames which will not come."""
        self._append_events(self._tracker.last_events())

    def _append_events(self, events: Array) -> None:
        rows = []
        for step, kind, track, other, size in events.tolist():
            timestep = self._timesteps[step - self._tracker.step]
            when = self._frames[step], None if timestep == _NO_TIMESTEP else timestep
            rows.append([*when, EVENTS[kind], track, None if other < 0 else other, size])
        self._append("events.csv", rows)

    def _append(self, name: str, rows: Sequence[Sequence[object]]) -> None:
        self._lengths[name] = append_rows(self._folder / name, rows)

    def _save(self) -> None:
        scratch = self._folder / f"next-{CHECKPOINT}"
        lengths = list(self._lengths.values())
        np.savez(scratch, lengths=lengths, timesteps=self._timesteps, **vars(self._tracker))
        scratch.replace(self._folder / CHECKPOINT)
        self._next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES

    def _restore(self) -> None:
        try:
            with np.load(self._folder / CHECKPOINT) as stored:
                state = {name: item if item.ndim else item.item() for name, item in stored.items()}
            self._lengths = dict(zip(COLUMNS, state.pop("lengths").tolist(), strict=True))
            whole = all(
                (self._folder / n).stat().st_size >= size for n, size in self._lengths.items()
            )
        except (BadZipFile, EOFError, FileNotFoundError, ValueError):
            whole = False
        if not whole:
            raise ClusTEKError(
                f"The files in {self._folder} are damaged. Start again with --overwrite."
            )
        self._timesteps = state.pop("timesteps")
        self._tracker = Tracker(**state)
