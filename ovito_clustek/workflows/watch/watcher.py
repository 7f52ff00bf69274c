"""What every rank does while a simulation is watched.

Nothing here ends a simulation that is under way, but for a stop that was asked for and a signal.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from ...errors import ClusTEKError, warn
from ...io.lammps.endings import Signals, Terminated, at_c_exit, exception_for
from ...io.lammps.frames import FrameSource, is_lammps_column, units_in
from ...io.lammps.hook import Hook
from ...io.lammps.ranks import Ranks
from ...io.results.watched import FAILED, HALTED, INTERRUPTED
from ...settings import FileSettings, RunSettings
from ...settings.text_files import PathLike
from ...settings.wording import option
from .recorder import Recorder
from .stage import Request, Step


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
