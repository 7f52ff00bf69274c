"""How kernels are compiled and cached.

Kernels allocate nothing, and fill the arrays that they are given. Without Numba's reference
counting they compile faster, and NumPy asks for huge pages where Numba does not.
"""

import functools
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

as_index: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Widens a stored index in a kernel, where `int` would keep its 32 bits."""

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}

# Numba's cache notices a change in a kernel's own file, but not in the helpers compiled into it.
_HELPERS = "kernels/*.py", "geometry/*.py", "order/fingerprints.py"
_HELPERS_CHECKSUM = zlib.crc32(
    b"".join(
        path.read_bytes()
        for pattern in _HELPERS
        for path in sorted(Path(__file__).parents[1].glob(pattern))
    )
)


class _CompileNotice(event.Listener):
    """Explains the pause, once, when one of this package's kernels misses the cache."""

    outlook = "Later runs load them from a cache."
    given = False

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("ovito_clustek.") and not self.given:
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
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        _notice.outlook = "Set NUMBA_CACHE_DIR to a writable folder to keep them for later runs."
        return cast(Function, numba.njit(**_OPTIONS)(function))
    # Before it reads its cache, Numba sets up its whole compiler, which takes half a second and
    # loads SciPy. Kernels that allocate nothing need none of that, so go straight to the reading.
    cache = getattr(compiled, "_cache", None)
    if cache is not None and hasattr(cache, "_load_overload"):
        cache.load_overload = cache._load_overload
        cache.save_overload = functools.partial(_save_if_possible, cache)
    return cast(Function, compiled)


def _save_if_possible(cache: Any, *kernel: Any) -> None:
    """Go on without the cache if its disk is full, or over its quota."""
    try:
        cache._save_overload(*kernel)
    except OSError:
        with suppress(OSError):
            cache.flush()  # Its index may name a file that an earlier version wrote.


def inlined(function: Function) -> Function:
    """Compile a helper into the kernels that call it. Python cannot call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
