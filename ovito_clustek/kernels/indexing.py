"""Picking items out of large arrays and putting them back, several times faster than NumPy does."""

import numpy as np

from ..core import Array, read_only
from .jit import kernel
from .simd import WIDTH, bits_of, count_bits, lane_numbers, load, store_marked
from .threads import in_threads


def take(array: Array, indices: Array, out: Array | None = None) -> Array:
    """Return `array[indices]` for shape (n,) or (n, 3)."""
    result = np.empty((len(indices), *array.shape[1:]), array.dtype) if out is None else out
    task = _take if array.ndim == 1 else _take_triples
    in_threads(task, len(indices), read_only(array.ravel()), indices, result.ravel())
    return result


def indices_above(values: Array, threshold: float) -> Array:
    """Return where floats are finite and above a threshold."""
    bound = values.dtype.type(min(threshold, float(np.finfo(values.dtype).max)))
    if float(bound) > threshold:  # Only if rounded down does it pick the same values.
        bound = np.nextafter(bound, -np.inf, dtype=values.dtype)

    def find(start: int, stop: int) -> Array:
        indices = np.empty(stop - start + WIDTH, np.int32)
        return indices[: _above(start, stop, read_only(values), float(bound), indices)]

    return np.concatenate(in_threads(find, len(values), grain=1_000_000))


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


@kernel
def put(array: Array, indices: Array, items: Array) -> None:
    """Set `array[indices] = items`, for indices that are not negative."""
    for n in range(len(indices)):
        array[np.uint32(indices[n])] = items[n]


@kernel
def _above(start: int, stop: int, values: Array, threshold: float, indices: Array) -> int:
    count = 0
    while start + WIDTH <= stop:
        chunk = load(values, start)
        bits = bits_of((chunk > threshold) & (chunk < np.inf))
        store_marked(indices, count, lane_numbers() + start, bits)
        start, count = start + WIDTH, count + count_bits(bits)
    for n in range(start, stop):
        indices[count] = n
        count += threshold < values[n] < np.inf
    return count
