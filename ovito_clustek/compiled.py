"""How kernels are compiled and cached.

The largest arrays are allocated by NumPy and passed in, because it asks for huge pages and Numba
does not.
"""

import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from .arrays import Array, read_only
from .threads import in_threads

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# Numba's cache notices a change in a kernel's own file, but not in the helpers compiled into it.
_HELPERS = "lattice.py", "nearest.py", "neighbors.py", "unionfind.py"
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
