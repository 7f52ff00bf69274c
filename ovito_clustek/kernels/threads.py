"""Spreading kernels over threads.

Kernels release the GIL and run on a pool of Python threads. That compiles several times faster
than Numba's `prange`, and needs no threading library that could clash with OVITO's.
"""

import contextvars
import ctypes
import functools
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from ..core import Array, read_only
from .jit import kernel

Result = TypeVar("Result")

GRAIN = 200_000
"""Below this many cheap items, handing work to a thread costs more than it saves."""

_process_limit = 0
_sharers = contextvars.ContextVar("sharers", default=1)
_current_core = (
    getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None
)


def limit_threads(count: int) -> None:
    """Keep this whole process to `count` threads."""
    global _process_limit
    _process_limit = count


def thread_count() -> int:
    """Return the number of threads that a job may use."""
    return max((_process_limit or _usable_cores()) // _sharers.get(), 1)


def sharing_threads(
    jobs: int, task: Callable[..., Result], *arguments: Any
) -> Callable[[], Result]:
    """Prepare a call as `in_this_context` does, which leaves threads for so many `jobs` at once."""
    (context := contextvars.copy_context()).run(_sharers.set, jobs)
    return functools.partial(context.run, task, *arguments)


@functools.cache
def _usable_cores() -> int:
    """Unless the user has set a number, keep to the affinity, the container's quota and Slurm."""
    if "NUMBA_NUM_THREADS" in os.environ:
        return int(numba.config.NUMBA_NUM_THREADS)
    import joblib  # Loading it takes a while, and not every process asks.

    allocated = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE")
    return int(min(joblib.cpu_count(), int(allocated or sys.maxsize)))


def in_this_context(task: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
    """Prepare a call for another thread, whose notes and errors are handled like this one's."""
    return functools.partial(contextvars.copy_context().run, task, *arguments)


def in_threads(
    task: Callable[..., Result], count: int, *arguments: Any, grain: int = GRAIN
) -> list[Result]:
    """Call `task(start, stop, *arguments)` on consecutive parts of `range(count)`, at once."""
    if count < 2 * grain or (parts := min(thread_count(), count // grain)) == 1:
        return [task(0, count, *arguments)]
    first, *rest = pairwise(count * part // parts for part in range(parts + 1))
    others = [in_background(task, *span, *arguments) for span in rest]
    return [task(*first, *arguments), *(result() for result in others)]


def in_background(task: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
    """Start `task(*arguments)` on another thread, and return a function that gives its result.

    If no thread has begun the task by then, that function runs it. A busy machine thus costs
    no waiting, and tasks may start tasks.
    """
    if (threads := thread_count()) == 1:
        return functools.cache(lambda: task(*arguments))
    # A cancelled task stays in the pool's queue for a while, and must not keep its arrays alive.
    pending = [in_this_context(task, *arguments)]
    others = _other_cores()

    def run() -> Result:
        if others:
            with suppress(OSError):
                os.sched_setaffinity(0, others)
        return pending.pop()()

    future = _pool(os.getpid(), threads * _sharers.get() - 1).submit(run)
    return functools.cache(lambda: pending.pop()() if future.cancel() else future.result())


def take(array: Array, indices: Array, out: Array | None = None) -> Array:
    """Return `array[indices]` for shape (n,) or (n, 3). NumPy would first widen 32-bit indices."""
    result = np.empty((len(indices), *array.shape[1:]), array.dtype) if out is None else out
    in_threads(_take, len(indices), read_only(array.ravel()), indices, result.ravel(), array.ndim)
    return result


@kernel
def _take(start: int, stop: int, source: Array, indices: Array, out: Array, ndim: int) -> None:
    for n in range(start, stop):
        index = indices[np.uint64(n)]
        if ndim == 1:
            out[np.uint64(n)] = source[index]
        else:
            for axis in range(3):
                out[np.uint64(3 * n + axis)] = source[np.uint64(3 * index + axis)]


def _other_cores() -> set[int]:
    """Return the cores of this process but the one that this thread is on, where that is known.

    In a virtual machine, Linux often wakes a thread on the core of its caller, and takes longer to
    move it than a kernel takes to run.
    """
    return os.sched_getaffinity(os.getpid()) - {_current_core()} if _current_core else set()


@functools.cache
def _pool(process: int, size: int) -> ThreadPoolExecutor:
    """Return a pool of this process: a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(size, f"clustek-{process}")


def python_executable() -> str:
    """Return this process's interpreter. In OVITO Pro that is `ovitos`, beside the GUI."""
    program = Path(sys.executable)
    return str(program.with_stem("ovitos")) if program.stem.lower() == "ovito" else sys.executable
