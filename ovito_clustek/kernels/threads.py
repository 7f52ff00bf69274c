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

Result = TypeVar("Result")

GRAIN = 200_000
"""Below this many cheap items, handing work to a thread costs more than it saves."""

_inherited_count = contextvars.ContextVar("inherited_count", default=0)
_process_limit = 0
_current_core = (
    getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None
)


def limit_threads(count: int) -> None:
    """Keep this whole process to `count` threads."""
    global _process_limit
    _process_limit = count


def thread_count() -> int:
    """Return the number of threads that a job may use."""
    if count := _process_limit or _inherited_count.get():
        return count
    try:
        numba.threading_layer()
        count = int(numba.get_num_threads())
    except ValueError:
        # Asking Numba now would start its threads, and fix the start method of multiprocessing.
        count = int(numba.config.NUMBA_NUM_THREADS)
    return count if "NUMBA_NUM_THREADS" in os.environ else min(count, usable_cores())


def in_this_context(task: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
    """Prepare a call for another thread, with this one's thread count, notes and wording."""
    context = contextvars.copy_context()
    context.run(_inherited_count.set, thread_count())
    return functools.partial(context.run, task, *arguments)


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

    future = _pool(os.getpid(), threads - 1).submit(run)
    return functools.cache(lambda: pending.pop()() if future.cancel() else future.result())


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


_UNKNOWN_MEMORY = 8 << 30
_MEMORY_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


@functools.cache
def usable_cores() -> int:
    """Return the fewest that the affinity, the container's quota and Slurm allow."""
    import joblib  # Loading it takes a while, and not every process asks.

    allocated = _variable("SLURM_CPUS_PER_TASK") or _variable("SLURM_CPUS_ON_NODE")
    cores = int(joblib.cpu_count())
    return min(cores, allocated or cores)


@functools.cache
def usable_memory() -> int:
    """Return the fewest bytes that the machine, the container and Slurm allow."""
    limits = [
        _variable("SLURM_MEM_PER_NODE") << 20,
        _variable("SLURM_MEM_PER_CPU") * usable_cores() << 20,
    ]
    with suppress(AttributeError, ValueError, OSError):  # Windows does not tell.
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _MEMORY_LIMITS:
        with suppress(ValueError, OSError):  # The file says "max" if there is no limit.
            limits.append(int(Path(path).read_text()))
    return min((limit for limit in limits if limit > 0), default=_UNKNOWN_MEMORY)


def _variable(name: str) -> int:
    text = os.environ.get(name, "").strip()
    return int(text) if text.isdecimal() else 0


def python_executable() -> str:
    """Return this process's interpreter. In OVITO Pro that is `ovitos`, beside the GUI."""
    program = Path(sys.executable)
    return str(program.with_stem("ovitos")) if program.stem.lower() == "ovito" else sys.executable
