"""One stage of a watched simulation: frames with rising timesteps, and one plan for them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

from ...checks import note_doubts
from ...digest import LabelledParticles
from ...driver import ALL_FRAMES, EVERY_HUNDREDTH, Driver, FrameTask, TrackedFrame
from ...errors import ClusTEKError, collecting, naming_frame, recording, warn
from ...frame import Frame
from ...io.results.folder import ResultFolder
from ...io.results.watched import HALTED, INTERRUPTED, PLANNED, UNFINISHED, Watched
from ...io.simulations.units import Units
from ...plan import plan_for_folder
from ...report.views import MOST_VIEWS
from ...settings import RunSettings
from ...settings.watching import WatchSettings
from ...settings.wording import asking_for_bonds, option
from ..inputs.notes import FirstNotes
from ..run.history import History, write_particles
from ..run.outputs import Outputs
from .stops import Stops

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
                self._plan = plan = plan_for_folder(first, request.asked)
        except ClusTEKError as error:
            raise ClusTEKError(
                f"At step {self.timestep:,}: {error} If the system is not prepared by then, "
                f"begin later with {option('start_step')}."
            ) from None
        outputs = request.outputs
        with_particles = ALL_FRAMES if outputs.needs_every_frame else self._viewed
        self._driver = Driver(FrameTask(plan, ALL_FRAMES, EVERY_HUNDREDTH, with_particles))
        writers = outputs.picture_writers(folder, plan, (), self._viewed)
        writers += outputs.frame_writers(folder, plan, ALL_FRAMES)
        self._history = History(folder, self._driver, writers)
        self._history.open_files()
        self._last: TrackedFrame
        self._stops: Stops
        self.can_finish = self._is_next_frame_due = False

    @property
    def frame_count(self) -> int:
        """The number of frames so far."""
        return self._driver.frame_count

    def add(self, frame: Frame, planned_end: int) -> None:
        """Analyse and append the next frame, of a run that is to end at the step `planned_end`."""
        number, plan, note_count = self.frame_count, self._plan, len(self._notes)
        with self._keeping_notes():
            self._note_unwatched(frame.timestep or 0)
            with self._in_frame(number):
                tracked = self._driver.add(frame)
            self.can_finish = False
            self._history.add(tracked)
            self._last = tracked
            self.can_finish, self.timestep = True, frame.timestep or 0
            self._is_next_frame_due = self.timestep + self._request.watching.every <= planned_end
            assert tracked.result is not None
            self.largest_size = int(tracked.result.clustering.sizes.max(initial=0))
            if not number:
                self._stops = Stops(self._request.watching, self.largest_size)
        self.ending = self._stops.reached_by(self.largest_size) or UNFINISHED
        # The record is kept up to date, in case the job is killed.
        if not number or len(self._notes) > note_count or self.ending != UNFINISHED:
            self._folder.write_record(plan.recorded.values(), self._about())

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
        result, tracks, number = self._last.result, self._last.tracks, self._last.number
        assert result is not None
        with self._keeping_notes():
            self._history.finish()
            self._note_unwatched(self.timestep if last_step is None else last_step + 1)
            if number not in EVERY_HUNDREDTH:
                with self._in_frame(number):
                    note_doubts(result, plan, is_thorough=True, is_first=False)
        folder.write_record(plan.recorded.values(), self._about())
        with self._keeping_notes():
            if outputs.has_pictures:
                unviewed = () if number in self._viewed else [number]
                writers = outputs.picture_writers(folder, plan, [number], unviewed)
                write_particles(writers, number, LabelledParticles.of(result, plan), tracks)
            outputs.draw(folder, plan, self._about())
        if target is not folder:
            folder.hand_over(target)
        target.publish(plan.recorded.values(), self._about())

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
