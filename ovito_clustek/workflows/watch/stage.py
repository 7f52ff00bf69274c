"""One stage of a watched simulation: frames with rising timesteps, and one plan for them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

from ...analysis import FrameResult, analyze_frame
from ...by_origin import Unsplit
from ...errors import ClusTEKError, collecting, naming_frame, recording, warn
from ...frame import Frame
from ...io.results.folder import ResultFolder
from ...io.results.watched import HALTED, INTERRUPTED, PLANNED, UNFINISHED, Watched
from ...io.simulations.units import Units
from ...plan import make_plan
from ...plan_checks import FRAMES_BETWEEN_CHECKS, check_plan
from ...report.views import MOST_VIEWS
from ...runtime.arrays import Array
from ...settings import RunSettings
from ...settings.watching import WatchSettings
from ...settings.wording import asking_for_bonds, option
from ...timeline import Digest, Timeline
from ..inputs.notes import FirstNotes
from ..run.checks import note_doubts
from ..run.history import History, write_particles
from ..run.outputs import Outputs
from ..run.task import LabelledParticles
from .stops import Stops

_ALL_FRAMES = range(sys.maxsize)
_TO_GIVE_BONDS = "Define the bonds in LAMMPS, or give 'ovito-clustek run' a dump and a topology."


@dataclass(frozen=True)
class Request:
    """What the user asked for. `inputs` has the script's name, size and time of change, if any."""

    asked: RunSettings
    watching: WatchSettings
    outputs: Outputs
    inputs: list[list[str | int]]


class EverFewer:
    """Frames that lie ever further apart. However many there will be, some are spread evenly."""

    def __contains__(self, number: Any) -> bool:
        return bool(number % 2 ** (number // (2 * MOST_VIEWS)).bit_length() == 0)


class Stage:
    """Writes into the draft of `folder`. Only the latest frame stays in memory.

    Attributes
    ----------
    ending : str
        Why the stage has ended, as `Watched` names it.
    can_finish : bool
        The draft holds whole frames, and nothing else.
    """

    def __init__(
        self, first: Frame, request: Request, folder: ResultFolder, units: Units, number: int
    ) -> None:
        self._request, self._folder, self._units, self._number = request, folder, units, number
        self._notes, self._first_notes = list[str](), FirstNotes()
        self._viewed = EverFewer() if request.outputs.has_pictures else ()
        self.ending, self.timestep, self.largest_size = UNFINISHED, first.timestep or 0, 0
        try:
            with self._keeping_notes():
                self._plan = plan = make_plan(first, request.asked)
        except ClusTEKError as error:
            raise ClusTEKError(
                f"At step {self.timestep:,}: {error} If the system is not prepared by then, "
                f"begin later with {option('start_step')}."
            ) from None
        outputs, self._timeline = request.outputs, Timeline(plan)
        writers = outputs.picture_writers(folder, plan, (), self._viewed)
        writers += outputs.frame_writers(folder, plan, _ALL_FRAMES)
        self._history = History(folder, self._timeline, writers)
        self._history.open_files()
        self._last: tuple[FrameResult, Array]
        self._stops: Stops
        self.can_finish = self._is_next_frame_due = False

    @property
    def frame_count(self) -> int:
        """The number of frames so far."""
        return self._timeline.frame_count

    def add(self, frame: Frame, planned_end: int) -> None:
        """Analyse and append the next frame, of a run that is to end at the step `planned_end`."""
        number, plan, note_count = self.frame_count, self._plan, len(self._notes)
        with self._keeping_notes():
            self._note_unwatched(frame.timestep or 0)
            with self._in_frame(number):
                result = analyze_frame(frame, plan)
                self._check(result, number, is_thorough=not number % FRAMES_BETWEEN_CHECKS)
                if plan.settings.split_by_origin:
                    result = self._timeline.split(Unsplit.of(result, plan))
                digest, particles = Digest.of(result, plan), None
                if self._request.outputs.needs_every_frame or number in self._viewed:
                    particles = LabelledParticles.of(result, plan)
            self.can_finish = False
            self._last = result, self._history.add(digest, particles)
            self.can_finish, self.timestep = True, frame.timestep or 0
            self._is_next_frame_due = self.timestep + self._request.watching.every <= planned_end
            self.largest_size = int(result.clustering.sizes.max(initial=0))
            if not number:
                self._stops = Stops(self._request.watching, self.largest_size)
        self.ending = self._stops.reached_by(self.largest_size) or UNFINISHED
        # The record is kept up to date, in case the job is killed.
        if not number or len(self._notes) > note_count or self.ending != UNFINISHED:
            self._folder.write_record(plan.settings.values(), self._about())

    def finish(self, target: ResultFolder, failure: str = "", last_step: int | None = None) -> None:
        """Check the last frame, draw the pictures, and publish in `target`.

        `failure` is the ending if something went wrong. `last_step` is where the simulation ended.
        """
        folder, plan, outputs = self._folder, self._plan, self._request.outputs
        self.can_finish = False
        if self.ending == UNFINISHED:
            self.ending = failure or (HALTED if self._is_next_frame_due else PLANNED)
        if failure == INTERRUPTED:  # The user is waiting for the end.
            outputs = replace(outputs, has_pictures=False, has_movie=False)
        (result, tracks), number = self._last, self.frame_count - 1
        with self._keeping_notes():
            self._history.finish()
            self._note_unwatched(self.timestep if last_step is None else last_step + 1)
            if number % FRAMES_BETWEEN_CHECKS:
                with self._in_frame(number):
                    self._check(result, number, is_thorough=True)
        folder.write_record(plan.settings.values(), self._about())
        with self._keeping_notes():
            if outputs.has_pictures:
                unviewed = () if number in self._viewed else [number]
                writers = outputs.picture_writers(folder, plan, [number], unviewed)
                write_particles(writers, number, LabelledParticles.of(result, plan), tracks)
            outputs.draw(folder, plan, self._about())
        if target is not folder:
            folder.hand_over(target)
        target.publish(plan.settings.values(), self._about())

    def _check(self, result: FrameResult, number: int, is_thorough: bool) -> None:
        note_doubts(result, self._plan, is_thorough, is_first=not number)
        if is_thorough and number:
            to_begin_later = f"Leave out the preparation with {option('start_step')}."
            check_plan(self._plan, result.measurements.frame, to_begin_later)

    def _note_unwatched(self, timestep: int) -> None:
        if timestep - self.timestep > self._request.watching.every:
            with self._in_frame(self.frame_count - 1):
                warn(
                    f"Steps from {self.timestep:,} to {timestep - 1:,} were not watched. That "
                    "happens in 'minimize', across 'reset_timestep', and after 'unfix' or 'clear'."
                )

    def _about(self) -> dict[str, Any]:
        watched = Watched(**self._request.watching.values(), ending=self.ending, stage=self._number)
        return {
            "inputs": self._request.inputs,
            **self._plan.about(),
            "units": {"length": self._units.length, "time": self._units.time},
            "frames": [0, self.frame_count, 1],
            "watched": asdict(watched),
            "notes": self._notes,
        }

    @contextmanager
    def _keeping_notes(self) -> Iterator[None]:
        with recording() as notes, asking_for_bonds(_TO_GIVE_BONDS):
            yield
        self._notes += [note for note in notes if note not in self._notes]

    @contextmanager
    def _in_frame(self, number: int) -> Iterator[None]:
        """Name the frame in an error, and in the first note of each kind."""
        with collecting(notes := list[str]()), naming_frame(number):
            yield
        self._first_notes.pass_on(number, notes)
