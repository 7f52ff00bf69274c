"""Writing a run into its folder, frame by frame and with checkpoints.

Matplotlib and Plotly load only if they are used.
"""

import json
import os
import sys
import time
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from ..core import Array, ClusTEKError, option, warn
from ..core.notes import Note, Notes
from ..io.results.export import TRACK, append_frame, check_output_name, repaint
from ..io.results.folder import PAGE, ResultFolder
from ..io.results.summary import RunSummary
from ..io.results.tables import (
    CLUSTERS,
    EVENTS,
    FRAMES,
    TRANSITIONS,
    append_rows,
    join_columns,
    tables_of,
)
from ..measure.columns import LISTINGS, POLYMORPHS, STEMS, Measures
from ..measure.morphology import CHAIN_PART
from ..order.polymorphs import POLYMORPH
from ..pipeline.analysis import Driver
from ..pipeline.plan import Plan
from ..pipeline.results import FrameRows
from ..report.run_plots import plots_for
from .pictures import (
    KEPT,
    MOVIE,
    SCENES,
    SNAPSHOT,
    Peak,
    draw_movie,
    draw_pictures,
    keep_for_pictures,
    keep_scene,
)

EXPORT = "particles.dump"

_DERIVED = "Position.", "Velocity Magnitude"


@dataclass(frozen=True)
class Outputs:
    """Which of them are wanted. `unit_style` is the LAMMPS style that the export names."""

    has_pictures: bool
    has_movie: bool
    has_export: bool
    unit_style: str = ""

    @classmethod
    def begun_in(cls, draft: Path, has_pictures: bool) -> "Outputs":
        """Tell by its files what a draft was to hold."""
        return cls(has_pictures, (draft / SCENES).exists(), (draft / EXPORT).exists())

    @property
    def needs_every_frame(self) -> bool:
        """Whether the particles of all frames are written."""
        return self.has_movie or self.has_export

    @property
    def draft_files(self) -> list[str]:
        """The files that grow by frame. A resumed run may want pictures, so theirs always do."""
        return [*KEPT] + [SCENES] * self.has_movie + [EXPORT] * self.has_export

    def append(self, draft: Path, plan: Plan, rows: FrameRows) -> None:
        """Add a frame's particles to the movie and to the export, if those are wanted."""
        if self.has_movie and rows.spheres:
            keep_scene(draft / SCENES, plan, rows.spheres, rows.tracks)
        if self.has_export:
            _append_export(draft / EXPORT, plan, rows, self.unit_style)

    def file_names(self, frame_count: int, measures: Measures) -> list[str]:
        """Return every file that a run may write."""
        names = [*tables_of(measures), TRANSITIONS] + [EXPORT] * self.has_export
        if self.has_pictures:
            names += [SNAPSHOT, *(plot.file for plot in plots_for(frame_count, measures)), PAGE]
        return names + [MOVIE] * self.has_movie

    def any_file_names(self, has_polymorphs: bool) -> list[str]:
        """Return whatever any material and any number of frames would write."""
        return self.file_names(
            sys.maxsize, Measures(frozenset([STEMS] + [POLYMORPHS] * has_polymorphs))
        )

    @contextmanager
    def or_without_pictures(self, folder: ResultFolder) -> Iterator[None]:
        """Turn a failure to draw into a note, for rows that cannot be made again."""
        try:
            yield
        except Exception as error:
            for name in self.any_file_names(has_polymorphs=True):
                if name != EXPORT and not name.endswith(".csv"):
                    (folder.draft / name).unlink(missing_ok=True)
            warn(f"There are no pictures and no report, because drawing them failed: {error}")

    def draw(
        self, folder: ResultFolder, plan: Plan, about: Mapping[str, Any], notes: Iterable[Note]
    ) -> None:
        """Add what is read or drawn from the finished draft."""
        run = RunSummary(folder.draft, about["units"]["time"], about["units"]["length"])
        _write_transitions(folder, run)
        if self.has_export:
            repaint(folder.draft / EXPORT, run.palette)
        if self.has_movie:
            draw_movie(folder, run)
        if self.has_pictures:
            draw_pictures(folder, run, plan, about, notes)


def _append_export(path: Path, plan: Plan, rows: FrameRows, unit_style: str) -> None:
    """Write every particle with all its columns, and its cluster, track, part and polymorph."""
    particles = rows.particles
    assert particles is not None
    tracks = np.append(rows.tracks, -1)[particles.labels]
    frame, parts = particles.frame, particles.chain_parts
    positions = {f"Position.{'XYZ'[n]}": frame.positions[:, n] for n in range(frame.box.dimensions)}
    labels = {plan.settings.output_property: particles.labels, TRACK: tracks}
    if STEMS in plan.measures.topics:  # Every frame of a dump needs the same columns.
        labels[CHAIN_PART] = np.full(len(frame), -1) if parts is None else parts
    if particles.polymorphs is not None:
        labels[POLYMORPH] = particles.polymorphs
    # Image flags would be wrong for positions that have been moved.
    left_out = _DERIVED + ("Periodic Image.",) * plan.settings.unwrap_particles
    others = {n: column for n, column in frame.properties.items() if not n.startswith(left_out)}
    first = {name: others.pop(name) for name in particles.main_names if name in others}
    frame = replace(frame, timestep=rows.number if frame.timestep is None else frame.timestep)
    columns = [*first.items(), *positions.items(), *labels.items(), *others.items()]
    append_frame(path, frame, columns, plan.material.scales.radius, unit_style)


def _write_transitions(folder: ResultFolder, run: RunSummary) -> None:
    if rows := [(event, run.frames[step], value) for event, step, value in run.transitions]:
        (path := folder.file(TRANSITIONS)).unlink(missing_ok=True)
        append_rows(path, [("event", "frame", "temperature"), *rows])


class History:
    """Appends the frames that a `Driver` has tracked to the draft. The page shows the `viewed`."""

    def __init__(
        self,
        folder: ResultFolder,
        driver: Driver,
        outputs: Outputs,
        notes: Notes,
        viewed: Container[int],
    ) -> None:
        self._folder, self.driver, self._outputs = folder, driver, outputs
        self.notes, self._viewed, self._tables = notes, viewed, tables_of(driver.plan.measures)
        self._lengths = dict.fromkeys([*self._tables, *outputs.draft_files], 0)
        self._peak = Peak()
        if outputs.has_export:
            check_output_name(driver.plan.settings.output_property)

    def open_files(self) -> None:
        """Create the files, each with as much as is to be kept of it."""
        optional = [listing.file for listing in LISTINGS if not listing.topic]
        for name, length in self._lengths.items():
            (path := self._folder.file(name)).touch()
            os.truncate(path, length)
            if name in self._tables and name not in optional and not length:
                append_rows(path, [self._header(name)])

    def lengths(self) -> dict[str, int]:
        """Return the size of each file."""
        return {name: (self._folder.draft / name).stat().st_size for name in self._lengths}

    def cut_back(self, lengths: Mapping[str, int]) -> None:
        """Undo what was appended since the files had these `lengths`."""
        for name, length in lengths.items():
            os.truncate(self._folder.draft / name, length)

    def add(self, rows: FrameRows) -> None:
        """Append the next frame.

        Its row in the table of frames comes last, so after a kill every frame there is whole.
        """
        draft, plan, number = self._folder.draft, self.driver.plan, rows.number
        numbers = {"cluster": range(len(rows.tracks)), "track": rows.tracks}
        self._append(CLUSTERS, number, {**numbers, **rows.of_clusters})
        for table, cells in rows.of_listings.items():
            self._append(table, number, cells)
        append_rows(draft / EVENTS, rows.events)
        self.notes.add_frame(number, rows.notes)
        self._append(FRAMES, number, {name: [cell] for name, cell in rows.of_frame.items()})
        if rows.particles is not None:
            is_last = number == self.driver.task.frames[-1]
            keep_for_pictures(draft, plan, rows, number in self._viewed, is_last)
            self._outputs.append(draft, plan, rows)
        if self._outputs.has_pictures:
            self._peak.take(self._folder, plan, rows)

    def _append(self, table: str, frame: int, cells: Mapping[str, Any]) -> None:
        """Append a frame's rows, given each column's cells. One that is left out stays empty."""
        row_count = len(next(iter(cells.values())))
        cells, columns = {"frame": [frame] * row_count, **cells}, list[list[object]]()
        for column in self._tables[table]:
            if column.name not in cells:
                columns += [[None] * row_count] * len(column.headers)
                continue
            values = np.asarray(cells[column.name])
            columns += values.T.tolist() if column.components else [values.tolist()]
        header = [self._header(table)] * (not (path := self._folder.draft / table).stat().st_size)
        append_rows(path, chain(header, zip(*columns, strict=True)))

    def _header(self, table: str) -> list[str]:
        return [name for column in self._tables[table] for name in column.headers]


_CHECKPOINT, _UNJOINED = "checkpoint.npz", "unjoined-frames.csv"
_SECONDS_BETWEEN_SAVES = 1.0


class ResumableHistory(History):
    """A history that saves a checkpoint now and then.

    The checkpoint holds the driver's state, the notes so far and each file's length. After a kill,
    cutting the files back to those lengths undoes what came after it.
    """

    _next_save = 0.0

    def restore(self) -> bool:
        """Take up the checkpoint. Return False if the run has to start from its first frame."""
        draft = self._folder.draft
        if not (draft / _CHECKPOINT).exists():
            return False
        if (draft / _UNJOINED).exists():
            (draft / _UNJOINED).replace(draft / FRAMES)
        try:
            with np.load(draft / _CHECKPOINT) as stored:
                state = {name: item if item.ndim else item.item() for name, item in stored.items()}
            lengths, notes = json.loads(state.pop("lengths")), state.pop("notes")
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
        self.notes.restore(notes)
        self.driver.restore(state)
        self._folder.keep_draft()
        return True

    def add(self, rows: FrameRows) -> None:
        """Append the next frame, and save a checkpoint if one is due."""
        super().add(rows)
        if time.monotonic() > self._next_save:
            self._save()

    def finish(self) -> None:
        """Save the last frame's checkpoint, and append the events that were still unsettled."""
        self._save()
        append_rows(self._folder.draft / EVENTS, self.driver.last_events())

    def join(self, columns: Mapping[str, Array]) -> None:
        """Add columns to the finished table of frames. The checkpoint's own table is kept."""
        unjoined = self._folder.file(FRAMES).replace(self._folder.file(_UNJOINED))
        join_columns(unjoined, self._folder.file(FRAMES), columns)

    def _save(self) -> None:
        state = self.driver.state()
        state |= {"lengths": json.dumps(self.lengths()), "notes": self.notes.state()}
        with self._folder.replacing(_CHECKPOINT) as path:
            np.savez(path, **state)
        self._next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
