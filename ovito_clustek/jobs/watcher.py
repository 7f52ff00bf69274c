"""What every rank does while a simulation is watched.

Nothing here ends a simulation that is under way, but for a stop that was asked for and a signal.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core import ClusTEKError, PathLike, RunSettings, counted, option, warn
from ..core.settings import FileSettings
from ..io.lammps.frames import FrameSource, is_lammps_column, units_in
from ..io.lammps.hook import Hook
from ..io.lammps.process import Ranks, Signals, Terminated, at_c_exit, exception_for
from ..io.results.folder import ResultFolder
from ..io.results.watched import FAILED, HALTED, INTERRUPTED, UNFINISHED, new_attempt
from ..material.frame import Frame
from .stage import Request, Stage, Step


class Status:
    """What `watch` gives to its `with` block. It is the same on all ranks.

    Attributes
    ----------
    largest_size : int
        The sites in the largest cluster, at the latest watched step.
    is_stopped : bool
        A stop was reached, or watching cannot begin. LAMMPS skips the block's further runs.
    """

    def __init__(self) -> None:
        self.largest_size, self.is_stopped = 0, False


class Watcher:
    """Brings each watched step to the first rank's `Recorder`, and its answer back to LAMMPS.

    Attributes
    ----------
    may_stop : bool
        False during a run that only prepares the system.
    """

    def __init__(self, lmp: Any, ranks: Ranks, request: Request) -> None:
        self._lmp, self._ranks, self._request = lmp, ranks, request
        self.hook = Hook(lmp, ranks, request.watching.every, self._on_step)
        self._source = FrameSource(lmp, ranks, request.watching.group, _columns_of(request.asked))
        self.hook.define_variable()
        self.status, self.may_stop, self._signals = Status(), True, Signals(lmp)
        self._error: BaseException | None = None
        self._start_step, self._steps_done = request.watching.start_step, 0
        self._last_call: int | None = None
        self._has_tried = self._begins_stage = False

    @contextmanager
    def recording(
        self, output: PathLike, overwrite: bool, read: Sequence[PathLike | None]
    ) -> Iterator[None]:
        """Hold the result folder during a block, and publish it however that ends."""

        def open_folder() -> None:
            request = replace(self._request, asked=_without_files(self._request.asked))
            self._recorder = Recorder(output, overwrite, request, read)

        self._ranks.on_first(open_folder)
        with self._signals.handled():
            try:
                with at_c_exit(self._on_exit):
                    yield
                self.raise_any_error()
            except BaseException as error:
                self._finish(self._error or error)
                raise
            if failure := self._finish(None):
                raise ClusTEKError(f"Another MPI rank has failed: {failure}")
            self.raise_any_error()

    def attach(self) -> None:
        """Get ready for a run."""
        if not self._has_tried:
            self.hook.check_integrator()
        self.hook.attach()
        self._source.attach()

    def begin_again(self) -> None:
        """After a stop, let the next stage of the script run."""
        self._begins_stage |= self.status.is_stopped
        self.status.is_stopped = False

    def raise_any_error(self) -> None:
        """Raise what went wrong while LAMMPS was running, when it could not be raised."""
        if self._error:
            raise self._error
        if self._signals.waiting:
            raise exception_for(self._signals.waiting)

    def _on_step(self, timestep: int) -> None:
        try:
            signals = self._ranks.gather(self._signals.waiting)
            if number := self._ranks.on_first(lambda: max(signals)):
                raise exception_for(number)
            last, self._last_call = self._last_call, timestep
            if last is not None and timestep < last:
                self._start_step = 0  # It is of the first stage alone.
            self._steps_done += 0 if last is None else max(timestep - last, 0)
            if timestep >= self._start_step and not timestep % self._request.watching.every:
                self._watch(timestep)
        except BaseException as error:  # LAMMPS would print it, and run on.
            self._error, self.status.is_stopped = self._error or error, True
        if self._error or (self.status.is_stopped and self.may_stop):
            self.hook.halt()

    def _watch(self, timestep: int) -> None:
        """Analyse a step. A failure is raised only at the very start, when it costs nothing."""
        is_start = not self._has_tried and self._steps_done < self._request.watching.every
        self._has_tried = True
        if is_start:
            self.hook.check_integrator()
        gathered = self._source.gather()

        def on_first_rank() -> tuple[int, bool]:
            step = Step(
                units_in(self._lmp), self.hook.planned_end, self.may_stop, self._begins_stage
            )
            try:
                self._recorder.add(self._source.frame_of(gathered, timestep), step)
                self._begins_stage = False
            except Exception as error:
                if is_start:
                    raise
                self._recorder.note_missed(timestep, error)
            return self._recorder.answer

        self.status.largest_size, self.status.is_stopped = self._ranks.on_first(on_first_rank)
        self.hook.tell(self.status.largest_size)

    def _on_exit(self, status: int) -> None:
        """Publish while LAMMPS ends the process. MPI is gone by then."""
        self._signals.is_publishing = True
        if self._ranks.is_first:
            try:
                self._recorder.close(FAILED if status else HALTED)
            except ClusTEKError as error:
                warn(str(error))

    def _finish(self, error: BaseException | None) -> str:
        """Publish, and return the text of any rank's error."""
        self._signals.is_publishing = True
        ending = INTERRUPTED if isinstance(error, KeyboardInterrupt | Terminated) else FAILED

        def publish_so_far() -> None:
            if self._ranks.is_first:
                self._recorder.close(ending)

        failure, last_step = self._ranks.meet(error, last_words=publish_so_far), None
        if self._lmp.lmp:  # The block may have closed LAMMPS.
            last_step = self.hook.timestep
            with suppress(Exception):  # After an error, LAMMPS may take no more commands.
                self.hook.detach()
        self._ranks.on_first(
            publish_so_far if failure else lambda: self._recorder.close("", last_step)
        )
        return failure


def _columns_of(asked: RunSettings) -> list[str]:
    """Return the computes and variables that the parameters name."""
    names = asked.input_property, asked.entropy_property, asked.q6_property, asked.p2_property
    for name in names:
        if name.strip().startswith("f_"):
            raise ClusTEKError(
                f"{name} cannot be watched, because fixes are updated later in a step. Name a "
                "compute or an atom-style variable."
            )
    return [name.strip() for name in names if is_lammps_column(name.strip())]


def _without_files(asked: RunSettings) -> RunSettings:
    if FileSettings.taken_from(asked) == FileSettings():
        return asked
    warn(f"The box, types and bonds come from LAMMPS, so {option('topology')} is not used.")
    return asked.with_given(**FileSettings().values())


class Recorder:
    """Holds the folder from before the first step, and takes the frames.

    A timestep that goes back begins a new stage, such as the quench after the melting. The folder
    gets the last stage, and the subfolders `earlier-1`, `earlier-2` and so on get the others.

    If the folder holds results already, the job works in a subfolder `attempt-1`. Its results take
    the place of the others only once it has ended well.
    """

    def __init__(
        self, output: PathLike, overwrite: bool, request: Request, read: Sequence[PathLike | None]
    ) -> None:
        self._request, self._read = request, read
        self._stage: Stage | None = None
        self._earlier_count = self._missed_count = 0
        self._first_missed, self._is_stage_over = "", False
        path = Path(output).absolute()  # A script may change the working folder.
        with ExitStack() as held:
            self._folder = self._home = held.enter_context(ResultFolder(path, "run", overwrite))
            self._reserve(self._home)
            self._former_stages: list[Path] = []
            for stage in sorted(path.iterdir()):
                if re.fullmatch(r"earlier-[1-9]\d*", stage.name):
                    with ResultFolder(stage, "run", overwrite) as folder:
                        self._reserve(folder)
                        self._former_stages += [stage] * bool(folder.earlier_record())
            if self._former_stages or self._home.earlier_record():
                self._folder = held.enter_context(
                    ResultFolder(new_attempt(path), "run", overwrite=False)
                )
                self._reserve(self._folder)
            self._held = held.pop_all()

    @property
    def answer(self) -> tuple[int, bool]:
        """The latest frame's largest size, and whether a stop is reached."""
        if self._stage is None or self._is_stage_over:
            return 0, False
        return self._stage.largest_size, self._stage.ending != UNFINISHED

    def add(self, frame: Frame, step: Step) -> None:
        """Take a frame."""
        stage, timestep = self._stage, frame.timestep or 0
        if stage and (timestep < stage.timestep or step.begins_stage or self._is_stage_over):
            self._is_stage_over = True
            self._set_aside(stage)
            self._is_stage_over = False
        elif stage and timestep == stage.timestep and stage.frame_count == 1:
            self._stage = None  # After 'run 0', the script may still have been setting things up.
        if self._stage is None:
            self._stage = Stage(frame, step, self._request, self._folder, self._earlier_count + 1)
            self._folder.keep_draft_on_failure()
        elif timestep > self._stage.timestep and self._stage.ending == UNFINISHED:
            self._stage.add(frame, step)  # A run's first step repeats the last run's end.

    def note_missed(self, timestep: int, error: Exception) -> None:
        """Take note of a step that is not recorded, or whose stage is not published."""
        self._missed_count += 1
        if not self._first_missed:
            self._first_missed = f"step {timestep:,}: {str(error) or type(error).__name__}"
            note = f"The simulation goes on, though watching failed at {self._first_missed}"
            with self._stage.notes.listening() if self._stage else nullcontext():
                warn(note, "missed-frame")

    def close(self, ending: str, last_step: int | None = None) -> None:
        """Publish the last stage, and let go of the folder.

        `ending` is empty if the script or the block has run to its end.
        """
        has_failed = ending in (FAILED, INTERRUPTED)
        with self._held:
            if self._stage is None:
                self._folder.discard_draft()
            else:
                self._stage.finish(ending or FAILED * bool(self._missed_count), last_step)
                self._stage.publish(self._folder)
                if has_failed or self._missed_count:
                    warn(
                        f"The rows of {counted(self._stage.frame_count, 'frame')} are in "
                        f"{self._folder.path}."
                    )
            if has_failed:
                return
            if self._missed_count:
                raise ClusTEKError(
                    f"The simulation ran to its end, but watching failed "
                    f"{counted(self._missed_count, 'time')}, first at {self._first_missed}"
                )
            if self._stage is None:
                raise self._nothing_watched()
            if self._folder is not self._home:
                self._replace_former_results()

    def _set_aside(self, stage: Stage) -> None:
        """Publish a stage. While its rows cannot be moved out of the way, no other can begin."""
        name = f"earlier-{self._earlier_count + 1}"
        stage.finish()
        try:
            with ResultFolder(self._folder.path / name, "run", overwrite=False) as target:
                self._reserve(target)
                stage.publish(target)
        except ClusTEKError as error:
            if not stage.has_moved:
                raise
            self.note_missed(stage.timestep, error)
        self._stage, self._earlier_count = None, self._earlier_count + 1
        warn(
            f"The timestep starts again after {stage.timestep:,}, so a new stage begins. The one "
            f"before it goes into the subfolder {name}."
        )

    def _replace_former_results(self) -> None:
        attempt = self._folder.path
        stages = [self._home.path / f"earlier-{n + 1}" for n in range(self._earlier_count)]
        for path in dict.fromkeys([*stages, *self._former_stages]):
            with ResultFolder(path, "run", overwrite=True) as target:
                self._reserve(target)
                if path not in stages:
                    target.withdraw()
                    continue
                with ResultFolder(attempt / path.name, "run", overwrite=True) as source:
                    target.take_over(source)
        self._home.take_over(self._folder)

    def _nothing_watched(self) -> ClusTEKError:
        watching = self._request.watching
        start = f" from {option('start_step', watching.start_step)} on" * bool(watching.start_step)
        return ClusTEKError(
            "No step was watched, so there are no results. Run through a multiple of "
            f"{option('every', watching.every)}{start}, and begin without 'pre no'."
        )

    def _reserve(self, folder: ResultFolder) -> None:
        folder.reserve(
            self._request.outputs.any_file_names(self._request.asked.polymorphs), self._read
        )
