"""The process that LAMMPS runs in: its start, its MPI ranks, and the signals that end it."""

import ctypes
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, files
from typing import Any, TypeVar, cast

from ...core import ClusTEKError

_HOW_TO_INSTALL = (
    "Install it with: pip install 'lammps[mpi]' mpi4py. For a build of your own, compile it as a "
    "shared library, and run 'make install-python' with this Python."
)


def start_lammps(flags: Sequence[str]) -> Any:
    """Return a new LAMMPS with these flags of its command line."""
    try:
        from lammps import lammps
    except ImportError:
        raise ClusTEKError(
            f"Watching needs the Python module of LAMMPS. {_HOW_TO_INSTALL}"
        ) from None
    try:
        try:
            return lammps(cmdargs=list(flags))
        except OSError:
            _load_mpi_of_wheel()
            return lammps(cmdargs=list(flags))
    except OSError as error:
        raise ClusTEKError(
            f"The library of LAMMPS does not load: {error}. {_HOW_TO_INSTALL}"
        ) from None
    except RuntimeError:
        raise ClusTEKError(f"LAMMPS does not start with the flags {' '.join(flags)}.") from None


def _load_mpi_of_wheel() -> None:
    """Load the MPI library that pip installs beside LAMMPS, where the system does not look."""
    with suppress(PackageNotFoundError):
        name = "libmpi.12.dylib" if sys.platform == "darwin" else "libmpi.so.12"
        for path in files("mpich") or ():
            if path.name == name:
                ctypes.CDLL(str(path.locate()), ctypes.RTLD_GLOBAL)


Value = TypeVar("Value")

_PATIENCE = 10.0
"""The seconds that a rank with an error waits for the others to meet it."""


class Ranks:
    """Every rank has to call each method, in the same order. One rank alone needs no mpi4py."""

    def __init__(self, lmp: Any) -> None:
        self.is_first, self._world = lmp.extract_setting("world_rank") == 0, None
        if lmp.extract_setting("world_size") > 1:
            if (world := lmp.get_mpi_comm()) is None:
                raise ClusTEKError(
                    "Watching on several MPI ranks needs mpi4py, built for the same MPI library as "
                    "LAMMPS: pip install mpi4py. LAMMPS of 2023 takes only its version 3."
                )
            self._world = world.Dup()  # Our messages must not mingle with those of LAMMPS.

    def gather(self, value: Value) -> list[Value]:
        """Give the first rank the values of all. The others get an empty list."""
        return [value] if self._world is None else self._world.gather(value) or []

    def on_first(self, task: Callable[[], Value]) -> Value:
        """Run a task on the first rank. All ranks get its result, or raise its error."""
        if self._world is None:
            return task()
        if not self.is_first:
            result, failure = self._world.bcast(None)
            if failure:
                raise ClusTEKError(failure)
            return cast(Value, result)
        try:
            result = task()
        except BaseException as error:
            self._world.bcast((None, _text_of(error)))
            raise
        self._world.bcast((result, ""))
        return result

    def meet(self, error: BaseException | None, last_words: Callable[[], object]) -> str:
        """Wait for all ranks, each with its error if it has one. Return the text of the first.

        An error on one rank can leave the others waiting inside LAMMPS for ever. That rank then
        runs `last_words`, and ends them all.
        """
        if self._world is None:
            return _text_of(error)
        meeting, deadline = self._world.Ibarrier(), time.monotonic() + _PATIENCE
        while not meeting.Test():
            if error and time.monotonic() > deadline:
                try:
                    traceback.print_exception(error)
                    last_words()
                    sys.stderr.flush()
                finally:
                    self._world.Abort(1)
            time.sleep(0.001)
        return str(next(filter(None, self._world.allgather(_text_of(error))), ""))

    def close(self) -> None:
        """Give back what MPI has lent."""
        if self._world is not None:
            self._world.Free()


def _text_of(error: BaseException | None) -> str:
    return "" if error is None else str(error) or type(error).__name__


class Terminated(SystemExit):
    """The process got SIGTERM, as from a batch system at its time limit."""

    def __init__(self) -> None:
        super().__init__(128 + signal.SIGTERM)


class Signals:
    """Turns Ctrl+C and SIGTERM into exceptions, which wait while LAMMPS runs.

    One that is raised within a call from LAMMPS would be lost.

    Attributes
    ----------
    waiting : int
        The number of a signal that came during a run, or 0.
    is_publishing : bool
        The job is ending already, so SIGTERM has nothing to add.
    """

    def __init__(self, lmp: Any) -> None:
        self._lmp, self.waiting, self.is_publishing = lmp, 0, False

    @contextmanager
    def handled(self) -> Iterator[None]:
        """Take over the two signals, unless the program has handlers of its own for them."""
        usual: dict[int, Any] = {
            signal.SIGINT: signal.default_int_handler,
            signal.SIGTERM: signal.SIG_DFL,
        }
        is_main = threading.current_thread() is threading.main_thread()
        taken = [
            number for number in usual if is_main and signal.getsignal(number) == usual[number]
        ]
        for number in taken:
            signal.signal(number, self._handle)
        try:
            yield
        finally:
            for number in taken:
                signal.signal(number, usual[number])

    def _handle(self, number: int, frame: object) -> None:
        is_running = self._lmp.lmp and self._lmp.lib.lammps_is_running(self._lmp.lmp)
        if (self.is_publishing and number == signal.SIGTERM) or (
            is_running and not self.is_publishing
        ):
            self.waiting = number
        else:
            raise exception_for(number)


def exception_for(number: int) -> BaseException:
    """Return what ends the program after a signal."""
    return Terminated() if number == signal.SIGTERM else KeyboardInterrupt()


@contextmanager
def at_c_exit(task: Callable[[int], None]) -> Iterator[None]:
    """Run `task(status)` if compiled code ends the process within the block.

    LAMMPS does so at a `quit` that it meets itself, and at any error if it is built without
    exceptions. Python's `atexit` is not called then. This relies on the C library of Linux.
    """
    if sys.platform != "linux":
        yield
        return
    is_armed = True

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int)
    def handler(_: object, status: int) -> None:
        if is_armed:
            task(status)
            sys.stdout.flush()
            sys.stderr.flush()

    library, owner = ctypes.CDLL(None), ctypes.cast(handler, ctypes.c_void_p)
    library["__cxa_atexit"](handler, None, owner)
    try:
        yield
    finally:
        is_armed = False
        library["__cxa_finalize"](owner)  # That calls the handler once, and forgets it.
