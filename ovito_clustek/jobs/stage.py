"""One stage of a watched simulation: frames with rising timesteps, and one plan for them."""

import json
from collections import deque
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..core import ClusTEKError, RunSettings, option, warn
from ..core.notes import Note, Notes, as_entries, collecting
from ..io.results.folder import ResultFolder
from ..io.results.tables import EVENTS
from ..io.results.watched import (
    GREW,
    HALTED,
    INTERRUPTED,
    PLANNED,
    SHRANK,
    UNFINISHED,
    Progress,
    Watched,
    WatchSettings,
)
from ..io.trajectory.formats import Units
from ..material.frame import Frame
from ..pipeline.analysis import ALL_FRAMES, EVERY_HUNDREDTH, Driver, FrameTask
from ..pipeline.checks import note_doubts
from ..pipeline.plan import plan_for_folder
from ..pipeline.results import FrameRows, LabelledParticles, Spheres
from ..report.views import MOST_VIEWS
from ..tracking.tracker import Members
from .pictures import keep_for_pictures
from .writing import History, Outputs


@dataclass(frozen=True)
class Request:
    """What the user asked for. `inputs` has the script's name, size and time of change, if any."""

    asked: RunSettings
    watching: WatchSettings
    outputs: Outputs
    inputs: list[list[str | int]]


@dataclass(frozen=True)
class Step:
    """What is known of a watched step beside its frame. Its run is to end at `planned_end`."""

    units: Units
    planned_end: int
    may_stop: bool
    begins_stage: bool


class ExponentiallySpacedFrames:
    """The frames that the page may show. However many follow, some of these are spread evenly."""

    def __contains__(self, number: Any) -> bool:
        return bool(number % 2 ** (number // MOST_VIEWS).bit_length() == 0)


class Stage:
    """Writes into the draft of `folder`, which can be finished without it after a kill.

    Only the latest frame stays in memory, and the rows that wait for room on a full disk.

    Attributes
    ----------
    ending : str
        Why the stage has ended, as `Watched` names it.
    has_moved : bool
        Its files have left the draft for that of another folder.
    """

    def __init__(
        self, first: Frame, step: Step, request: Request, folder: ResultFolder, number: int
    ) -> None:
        self._request, self._folder, self._units, self._number = request, folder, step.units, number
        self.notes = Notes(patience=0)
        self._viewed = ExponentiallySpacedFrames()
        self.ending, self.timestep, self.largest_size = UNFINISHED, first.timestep or 0, 0
        try:
            with self.notes.listening():
                self._plan = plan = plan_for_folder(first, request.asked)
        except ClusTEKError as error:
            raise ClusTEKError(
                f"At step {self.timestep:,}: {error} If the system is not prepared by then, "
                f"begin later with {option('start_step')}."
            ) from None
        outputs = request.outputs
        viewed = self._viewed if outputs.has_pictures else ()
        with_particles = ALL_FRAMES if outputs.needs_every_frame else viewed
        shown = viewed if outputs.has_pictures else None
        self._driver = Driver(FrameTask(plan, ALL_FRAMES, EVERY_HUNDREDTH, with_particles, shown))
        self._history = History(folder, self._driver, outputs, self.notes, viewed)
        self._history.open_files()
        self._unwritten: deque[FrameRows] = deque()
        self._stops = Stops(request.watching)
        self.has_moved = self._is_next_frame_due = False
        self._write_record()
        self.add(first, step)

    @property
    def frame_count(self) -> int:
        """The number of frames so far."""
        return self._driver.frame_count

    def add(self, frame: Frame, step: Step) -> None:
        """Analyse and append the next frame."""
        timestep, number, driver = frame.timestep or 0, self.frame_count, self._driver
        note_count = len(list(self.notes))
        with collecting() as notes:
            result = driver.split(driver.task.analyze(number, frame))
        rows = driver.take(replace(result, notes=notes))
        self._last = result, rows
        self.largest_size = int(result.site_counts.max(initial=0))
        self._is_next_frame_due = timestep + self._request.watching.every <= step.planned_end
        with self.notes.listening():
            self.ending = self._stops.reached_by(self.largest_size, step.may_stop) or UNFINISHED
        self._note_unwatched(timestep, number - 1)
        self.timestep = timestep
        self._unwritten.append(rows)
        with suppress(OSError):  # `finish` tries again.
            self._write_rows()
            self._write_progress()
            if len(list(self.notes)) > note_count or self.ending != UNFINISHED:
                self._write_record()

    def finish(self, ending: str = "", last_step: int | None = None) -> None:
        """Check the last frame, and draw the pictures.

        `ending` is given if the simulation was cut short. `last_step` is where it ended.
        """
        if self.ending == UNFINISHED:
            self.ending = ending or (HALTED if self._is_next_frame_due else PLANNED)
        folder, plan, outputs = self._folder, self._plan, self._request.outputs
        (result, rows), number = self._last, self.frame_count - 1
        self._write_rows()
        if self.ending in (HALTED, PLANNED) and last_step is not None:
            self._note_unwatched(last_step + 1, number)
        if number not in EVERY_HUNDREDTH and ending != INTERRUPTED:
            with collecting() as notes:
                note_doubts(result, plan, is_thorough=True, is_first=False)
            self.notes.add_frame(number, notes)
        self.notes.show()
        self._write_progress().restore_events(folder.draft)
        if ending or last_step is not None:  # If more is to come, a kill now cuts the job short.
            self._write_record()
        with self.notes.listening(), outputs.or_without_pictures(folder):
            if ending == INTERRUPTED:  # The user is waiting, or a kill. Rendering takes long.
                outputs = replace(outputs, has_movie=False)
            if outputs.has_pictures:
                particles, spheres = LabelledParticles.of(result, plan), Spheres.of(result)
                rows = replace(rows, particles=particles, spheres=spheres)
                is_viewed = number not in self._viewed  # Or else it has been kept already.
                keep_for_pictures(folder.draft, plan, rows, is_viewed, ending != INTERRUPTED)
            outputs.draw(folder, plan, self._about(), self.notes)

    def publish(self, target: ResultFolder) -> None:
        """Make the finished draft the results of `target`."""
        if target is not self._folder:
            self._write_record()
            self._folder.hand_over(target)
            self.has_moved = True
        target.publish(self._plan.recorded.values(), self._about())

    def _write_rows(self) -> None:
        """Append the frames that wait. If the disk is full, keep their rows and drop the rest."""
        while self._unwritten:
            rows, lengths = self._unwritten[0], self._history.lengths()
            try:
                self._history.add(rows)
                self._unwritten.popleft()
            except OSError as error:
                self._history.cut_back(lengths)
                nobody = Members.among(None, np.empty(0, np.int32))
                self._unwritten[-1] = replace(
                    self._unwritten[-1], members=nobody, particles=None, spheres=None
                )
                text = (
                    f"Writing has failed: {error.strerror}. The rows wait in memory until there is "
                    "room, but an export or a movie lacks those frames."
                )
                self.notes.add(Note(text, "full-disk"))
                if rows.particles is None:
                    raise

    def _write_progress(self) -> Progress:
        events = self._history.lengths()[EVENTS], self._driver.last_events()
        progress = Progress(*events, as_entries(self.notes))
        with self._folder.replacing(Progress.FILE) as path:
            path.write_text(json.dumps(vars(progress)), "ascii")
        return progress

    def _write_record(self) -> None:
        self._folder.write_record(self._plan.recorded.values(), self._about())

    def _note_unwatched(self, timestep: int, frame_before: int) -> None:
        if timestep - self.timestep > self._request.watching.every:
            gap = (
                f"The steps from {self.timestep:,} to {timestep - 1:,} were not watched. That "
                "happens in 'minimize', under 'run_style respa', across 'reset_timestep', and "
                "after 'unfix' or 'clear'."
            )
            self.notes.add_frame(frame_before, [Note(gap, "unwatched")])

    def _about(self) -> dict[str, Any]:
        watched = Watched(**self._request.watching.values(), ending=self.ending, stage=self._number)
        return {
            "inputs": self._request.inputs,
            **self._plan.about(),
            "units": {"length": self._units.length, "time": self._units.time},
            "frames": [0, self.frame_count, 1],
            "watched": asdict(watched),
            **as_entries(self.notes),
        }


class Stops:
    """A stop counts only when the size comes to it from the other side.

    Many scripts begin with a lattice and melt it. Such a run must not end at its first step, nor
    while the size flickers around the stop on its way down. So a stop that the first frame is
    already past waits until the size has been clear of it by a factor of two.
    """

    def __init__(self, settings: WatchSettings) -> None:
        self._high, self._low = settings.stop_size, settings.stop_below
        self._has_begun = self._awaits_growth = self._awaits_shrinking = False

    def reached_by(self, size: int, may_stop: bool) -> str:
        """Take the next frame's size, and return the ending that it causes, if any."""
        if not may_stop:
            return ""
        if not self._has_begun:
            self._begin(size)
        self._awaits_growth |= size < self._high / 2
        self._awaits_shrinking |= size > 2 * self._low > 0
        if self._awaits_growth and size >= self._high:
            return GREW
        return SHRANK if self._awaits_shrinking and size < self._low else ""

    def _begin(self, size: int) -> None:
        self._has_begun = True
        self._awaits_growth, self._awaits_shrinking = size < self._high, 0 < self._low <= size
        began = f"The largest cluster begins with {size:,} sites, so"
        if self._high and not self._awaits_growth:
            stop = option("stop_size", self._high)
            warn(f"{began} {stop} counts only once it has been under {self._high / 2:g}.")
        if self._low and not self._awaits_shrinking:
            stop = option("stop_below", self._low)
            warn(f"{began} {stop} counts only once it has been over {2 * self._low}.")
