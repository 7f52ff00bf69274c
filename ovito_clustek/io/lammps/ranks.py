"""The MPI ranks of a simulation. The first does our work, and all of them share its fate."""

import sys
import time
import traceback
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ...errors import ClusTEKError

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
