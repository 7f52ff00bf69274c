"""How kernels are compiled, cached and spread over threads.

Kernels release the GIL and run on a pool of Python threads. That compiles several times
faster than Numba's `prange`, and needs no threading library that could clash with OVITO's.
The largest arrays are allocated by NumPy and passed in, because it asks for huge pages and Numba
does not.
"""

import functools
import os
import sys
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

GRAIN = 200_000
"""Below this many cheap items, handing work to a thread costs more than it saves."""

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# Numba's cache notices a change in a kernel's own file, but not in the helpers compiled into it.
_HELPERS = "lattice.py", "neighbors.py", "unionfind.py"
_HELPERS_CHECKSUM = zlib.crc32(
    b"".join((Path(__file__).parent / "geometry" / n).read_bytes() for n in _HELPERS)
)


class _CompileNotice(event.Listener):
    """Explains the pause, once, when one of this package's kernels misses the cache."""

    outlook = "Later runs load them from a cache."
    given = False

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith("ovito_clustek."):
            self.given = True
            message = f"ovito-clustek: compiling kernels, which takes some seconds. {self.outlook}"
            print(message, file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


_notice = _CompileNotice()
event.register("numba:compile", _notice)


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk if possible."""
    function.__qualname__ += f"_{_HELPERS_CHECKSUM:08x}"  # This names the cache's files.
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        _notice.outlook = "Set NUMBA_CACHE_DIR to a writable folder to keep them for later runs."
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a helper into the kernels that call it. Python cannot call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def in_threads(
    task: Callable[..., Result], count: int, *arguments: Any, grain: int = GRAIN
) -> list[Result]:
    """Call `task(start, stop, *arguments)` on consecutive parts of `range(count)`, at once."""
    if count < 2 * grain or (parts := min(numba.get_num_threads(), count // grain)) == 1:
        return [task(0, count, *arguments)]
    first, *rest = pairwise(count * part // parts for part in range(parts + 1))
    others = [in_background(task, *span, *arguments) for span in rest]
    return [task(*first, *arguments), *(result() for result in others)]


def in_background(task: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
    """Start `task(*arguments)` on another thread, and return a function that gives its result.

    If no thread has begun the task by then, that function runs it. A busy machine thus costs
    no waiting, and tasks may start tasks.
    """
    if numba.get_num_threads() == 1:
        return functools.cache(lambda: task(*arguments))
    # A cancelled task stays in the pool's queue for a while, and must not keep its arrays alive.
    pending = [functools.partial(task, *arguments)]
    future = _pool(os.getpid()).submit(lambda: pending.pop()())
    return functools.cache(lambda: pending.pop()() if future.cancel() else future.result())


def take(array: Array, indices: Array) -> Array:
    """Return `array[indices]` for shape (n,) or (n, 3), several times faster than NumPy does."""
    result = np.empty((len(indices), *array.shape[1:]), array.dtype)
    task = _take if array.ndim == 1 else _take_triples
    in_threads(task, len(indices), read_only(array.ravel()), indices, result.ravel())
    return result


@kernel
def _take(start: int, stop: int, source: Array, indices: Array, out: Array) -> None:
    for n in range(start, stop):
        out[np.uint64(n)] = source[indices[np.uint64(n)]]


@kernel
def _take_triples(start: int, stop: int, source: Array, indices: Array, out: Array) -> None:
    for n in range(start, stop):
        first = 3 * indices[np.uint64(n)]
        for axis in range(3):
            out[np.uint64(3 * n + axis)] = source[np.uint64(first + axis)]


def read_only(array: Array) -> Array:
    """Return a read-only view, so that OVITO's arrays and the user's share one compilation."""
    view = array.view()
    view.flags.writeable = False
    return view


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return the pool of this process: a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS - 1, f"clustek-{process}")
