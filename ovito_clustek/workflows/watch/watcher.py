"""What every rank does while a simulation is watched."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from ...errors import ClusTEKError, warn
from ...io.lammps.frames import FrameSource, is_lammps_column, units_in
from ...io.lammps.hook import Hook
from ...io.lammps.ranks import Ranks
from ...io.results.watched import FAILED, INTERRUPTED
from ...settings import RunSettings
from ...settings.text_files import PathLike
from ...settings.wording import option
from .recorder import Recorder
from .stage import Request


class Status:
    """What `watch` gives to its `with` block. It is the same on all ranks.

    Attributes
    ----------
    largest_size : int
        The particles in the largest cluster, at the latest watched step.
    is_stopped : bool
        A stop was reached, or the analysis has failed. LAMMPS skips the block's further runs.
    """

    def __init__(self) -> None:
        self.largest_size, self.is_stopped = 0, False


class Watcher:
    """Brings each watched step to the first rank's `Recorder`, and its answer back to LAMMPS."""

    def __init__(self, lmp: Any, ranks: Ranks, request: Request) -> None:
        self._lmp, self._ranks, self._request = lmp, ranks, request
        self._source = FrameSource(lmp, ranks, request.watching.group, _columns_of(request.asked))
        self.hook, self.status = Hook(lmp, request.watching.every, self._on_step), Status()
        self._error: BaseException | None = None
        self._is_interrupted = False

    @contextmanager
    def recording(
        self, output: PathLike, overwrite: bool, read: Sequence[PathLike | None]
    ) -> Iterator[None]:
        """Hold the result folder during a block, and publish it however that ends."""

        def open_folder() -> None:
            request = replace(self._request, asked=_without_files(self._request.asked))
            self._recorder = Recorder(output, overwrite, request, read)

        self._ranks.on_first(open_folder)
        try:
            with self._holding_back_interrupts():
                yield
            self.raise_any_error()
        except BaseException as error:
            self._finish(self._error or error)
            raise
        if failure := self._finish(None):
            raise ClusTEKError(f"Another MPI rank has failed: {failure}")

    def raise_any_error(self) -> None:
        """Raise what went wrong while LAMMPS was running, when it could not be raised."""
        if self._error:
            raise self._error
        if self._is_interrupted:
            raise KeyboardInterrupt

    def _on_step(self, timestep: int) -> None:
        try:
            self.hook.check_integrator()
            is_interrupted = any(self._ranks.gather(self._is_interrupted))
            is_watched = timestep >= self._request.watching.start_step
            gathered = self._source.gather() if is_watched else None

            def on_first_rank() -> tuple[int, bool] | None:
                if is_interrupted:
                    return None
                if gathered is None:
                    return 0, False
                frame = self._source.frame_of(gathered, timestep)
                return self._recorder.add(frame, units_in(self._lmp), self.hook.planned_end)

            if (answer := self._ranks.on_first(on_first_rank)) is None:
                raise KeyboardInterrupt
            self.status.largest_size, self.status.is_stopped = answer
            self.hook.tell(self.status.largest_size)
        except BaseException as error:  # LAMMPS would print it, and run on.
            self._error, self.status.is_stopped = self._error or error, True
        if self.status.is_stopped:
            self.hook.halt()

    def _finish(self, error: BaseException | None) -> str:
        """Publish, and return the text of any rank's error."""
        ending = INTERRUPTED if isinstance(error, KeyboardInterrupt) else FAILED

        def publish_so_far() -> None:
            if self._ranks.is_first:
                self._recorder.close_after_failure(ending)

        failure, last_step = self._ranks.meet(error, last_words=publish_so_far), None
        if self._lmp.lmp:  # The block may have closed LAMMPS.
            last_step = self.hook.timestep
            with suppress(Exception):  # After an error, LAMMPS may take no more commands.
                self.hook.detach()
        self._ranks.on_first(publish_so_far if failure else lambda: self._recorder.close(last_step))
        return failure

    @contextmanager
    def _holding_back_interrupts(self) -> Iterator[None]:
        """Keep Ctrl+C during a run for the next watched step. Raised any sooner, it is lost."""
        usual = signal.getsignal(signal.SIGINT)
        if not callable(usual) or threading.current_thread() is not threading.main_thread():
            yield
            return

        def handle(number: int, frame: Any) -> None:
            if self._lmp.lmp and self._lmp.lib.lammps_is_running(self._lmp.lmp):
                self._is_interrupted = True
            else:
                usual(number, frame)

        signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)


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
    if not asked.topology and not asked.atom_style:
        return asked
    warn(f"Types and bonds come from LAMMPS, so {option('topology')} is not used.")
    return asked.with_given(topology="", atom_style="")
