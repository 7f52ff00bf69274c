"""The ways in which a process that runs LAMMPS is ended from outside Python's control."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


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
