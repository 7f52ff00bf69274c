"""Checking the arrays that callers pass, so that kernels can trust them, and sampling arrays."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .messages import ClusTEKError

Array = NDArray[Any]

MAX_PARTICLES = 1_000_000_000


class BadPositionError(ClusTEKError):
    """A position is NaN or infinite."""


def as_positions(positions: ArrayLike, dimensions: int) -> Array:
    """Return positions as a contiguous (n, 3) float array, without a copy where possible."""
    array = _floats(positions, "positions")
    if array.ndim != 2 or array.shape[1] not in (dimensions, 3):
        raise ClusTEKError(
            f"positions must have shape (n, {dimensions}) to match the box, not {array.shape}."
        )
    if array.shape[1] == 2:
        array = np.column_stack([array, np.zeros(len(array))])
    return read_only(array)


def check_positions(positions: Array, identifiers: ArrayLike | None = None) -> None:
    """Refuse a position that is NaN or infinite, naming the first such particle."""
    if not np.isfinite(positions).all():
        bad = np.flatnonzero(~np.isfinite(positions).all(axis=1))
        known_as = "" if identifiers is None else f" (ID {np.asarray(identifiers)[bad[0]]})"
        raise BadPositionError(
            f"The particle at index {bad[0]}{known_as} has the position "
            f"{positions[bad[0]].tolist()}. Delete such particles ({len(bad)} in all), or use "
            "a frame from before the simulation blew up."
        )


@contextmanager
def naming_bad_positions(positions: Array, identifiers: Array | None) -> Iterator[None]:
    """Add the particle's ID to an error about its position."""
    try:
        yield
    except BadPositionError:
        check_positions(positions, identifiers)
        raise


def as_values(values: ArrayLike, count: int) -> Array:
    """Return one float per particle, without a copy where possible."""
    array = _floats(values, "values")
    if array.shape != (count,):
        raise ClusTEKError(f"Give one value per particle: shape ({count},), not {array.shape}.")
    return read_only(array)


def as_labels(labels: ArrayLike, name: str) -> Array:
    """Return one whole number per particle."""
    array = np.asarray(labels)
    whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and (array % 1 == 0).all())
    if array.ndim != 1 or not whole:
        raise ClusTEKError(f"{name} must be one whole number per particle, with -1 for none.")
    return array.astype(np.int64, copy=False)


def _floats(data: ArrayLike, name: str) -> Array:
    array = np.asarray(data)
    if array.dtype.kind not in "biuf":
        raise ClusTEKError(f"{name} must be real numbers, not {array.dtype}.")
    if array.ndim and len(array) > MAX_PARTICLES:
        raise ClusTEKError(f"The limit is {MAX_PARTICLES:,} particles. Analyse a slice of the box.")
    return np.ascontiguousarray(array, np.float32 if array.dtype == np.float32 else np.float64)


def read_only(array: Array) -> Array:
    """Return a read-only view, so that OVITO's arrays and the user's share one compilation."""
    view = array.view()
    view.flags.writeable = False
    return view


_GOLDEN = (np.sqrt(5) - 1) / 2


def group_means(values: Array, groups: Array) -> Array:
    """Replace each value by the mean of the values that have the same number in `groups`."""
    is_numbered = len(groups) and groups.min() >= 0 and groups.max() <= len(groups)
    numbers = groups if is_numbered else np.unique(groups, return_inverse=True)[1]
    return (np.bincount(numbers, values) / np.bincount(numbers).clip(1))[numbers]


def spread_sample(count: int, most: int) -> Array:
    """Return all indices below `count`, or `most` of them, spread so that no pattern repeats."""
    if count <= most:
        return np.arange(count)
    places = np.arange(most)  # One from each of as many equal parts.
    starts, ends = places * count // most, (places + 1) * count // most
    return starts + (np.modf(places * _GOLDEN)[0] * (ends - starts)).astype(int)


def sampled(values: Array) -> Array:
    """Return an evenly spread sample of some values, which is enough for a median."""
    return values[spread_sample(len(values), 20_000)]


_CHUNK = 1 << 16


def in_chunks(function: Callable[..., Array], *arrays: Array) -> Array:
    """Return `function(*arrays)`, which goes row by row, without its large temporary arrays."""
    first = function(*(array[:_CHUNK] for array in arrays))
    if len(arrays[0]) <= _CHUNK:
        return first
    result = np.empty((len(arrays[0]), *first.shape[1:]), first.dtype)
    result[:_CHUNK] = first
    for start in range(_CHUNK, len(result), _CHUNK):
        rows = slice(start, start + _CHUNK)
        result[rows] = function(*(array[rows] for array in arrays))
    return result
