"""Checking the arrays that callers pass, so that kernels can trust them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .compiled import Array, in_threads, kernel, read_only
from .errors import ClusTEKError, warn
from .geometry.box import Box

MAX_PARTICLES = 1_000_000_000

_SLACK = 0.1
"""How far values may overshoot 0 to 1, as fitted indices do, and still count as on that scale."""


@dataclass(frozen=True)
class Snapshot:
    """A frame's particles, with values on the scale of 0 to 1 and NaN for those left out."""

    positions: Array
    values: Array
    box: Box
    undefined_count: int


class BadPositionError(ClusTEKError):
    """A position is NaN or infinite."""


def as_positions(positions: ArrayLike, box: Box) -> Array:
    """Return positions as a contiguous (n, 3) float array, without a copy where possible."""
    array = _floats(positions, "positions")
    if array.ndim != 2 or array.shape[1] not in (box.dimensions, 3):
        raise ClusTEKError(
            f"positions must have shape (n, {box.dimensions}) to match the box, not {array.shape}."
        )
    if array.shape[1] == 2:
        array = np.column_stack([array, np.zeros(len(array))])
    return read_only(array)


def check_positions(positions: Array, identifiers: ArrayLike | None = None) -> None:
    """Refuse a position that is NaN or infinite, naming the first such particle."""
    bad = np.flatnonzero(~np.isfinite(positions).all(axis=1))
    if len(bad):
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


def on_unit_scale(values: Array, start: float, end: float, name: str) -> tuple[Array, int]:
    """Map `start` to 0 and `end` to 1, and count the values that are NaN or infinite."""
    if start == end:
        raise ClusTEKError(f"start_value and end_value are both {start:g}. Make them differ.")
    rescales = (start, end) != (0, 1)
    if not rescales and not _count_off_scale(values):
        return values, 0
    finite = np.isfinite(values)
    undefined = len(values) - int(np.count_nonzero(finite))
    if undefined:
        warn(f"Left out {undefined} of {len(values)} particles: their {name} is NaN or infinite.")
    if rescales:
        return read_only((values - np.float64(start)) / (end - start)), undefined
    low, high = values[finite].min(initial=np.inf), values[finite].max(initial=-np.inf)
    if low < -_SLACK or high > 1 + _SLACK:
        raise ClusTEKError(
            f"{name} runs from {low:.4g} to {high:.4g}, which is not a 0-to-1 scale. Set "
            "start_value to its value in the melt and end_value to its value in the crystal."
        )
    return values, undefined


def crystalline(values: Array, threshold: float) -> Array:
    """Return the particles whose value is finite and, once clipped to 1, above `threshold`."""
    threshold = threshold if threshold < 1 else np.inf
    return np.concatenate(in_threads(_above, len(values), values, threshold, grain=1_000_000))


def _floats(data: ArrayLike, name: str) -> Array:
    array = np.asarray(data)
    if array.dtype.kind not in "biuf":
        raise ClusTEKError(f"{name} must be real numbers, not {array.dtype}.")
    if array.ndim and len(array) > MAX_PARTICLES:
        raise ClusTEKError(f"The limit is {MAX_PARTICLES:,} particles. Analyse a slice of the box.")
    return np.ascontiguousarray(array, np.float32 if array.dtype == np.float32 else np.float64)


@kernel
def _count_off_scale(values: Array) -> int:
    count = 0
    for particle in range(len(values)):
        count += not abs(values[particle] - 0.5) <= 0.5 + _SLACK
    return count


@kernel
def _above(start: int, stop: int, values: Array, threshold: float) -> Array:
    members, count = np.empty(stop - start, np.int32), 0
    for first in range(start, stop, 64):
        last, any_above = min(first + 64, stop), 0
        for particle in range(first, last):  # This loop vectorises, and passes over the melt.
            any_above += values[np.uint64(particle)] > threshold
        for particle in range(first, last if any_above else first):
            value = values[np.uint64(particle)]
            members[np.uint64(count)] = particle  # Free of branches, for shuffled input.
            count += (value > threshold) & (value < np.inf)
    return members[:count]
