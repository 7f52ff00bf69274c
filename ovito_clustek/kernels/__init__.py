"""What compiled kernels run on: Numba, SIMD and threads."""

from .jit import as_index, inlined, kernel
from .threads import in_threads, take

__all__ = ["as_index", "in_threads", "inlined", "kernel", "take"]
