"""Finding a number of nearest neighbours, which needs no length and holds at a surface.

A first pass looks as far as suits the density. Particles that find too few stay *pending*, and
are visited again with a longer cutoff.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import inlined, kernel
from .box import Box
from .neighbors import CellList, Search, gather, scratch, within

Pass = tuple[Array, Array, float, bool]
"""What kernels know of a pass: each slot's particle, who is pending, the cutoff, and whether it
is the last one, in which a particle has to make do with what it finds."""

_GROWTH = 1.4


def radius_holding(count: int, density: float) -> float:
    """Return the radius within which nearly every particle of a dense phase finds `count`."""
    return float(((1.2 * count + 5) / (4 / 3 * np.pi * density)) ** (1 / 3))


def visit_pending(
    task: Callable[..., None],
    positions: Array,
    box: Box,
    cutoffs: tuple[float, float],
    *arguments: Any,
) -> None:
    """Run `task(low, high, search, capacity, this_pass, *arguments)` until none is pending.

    The cutoff grows from the first of `cutoffs` to the second.
    """
    pending, (cutoff, longest) = np.ones(len(positions), bool), cutoffs
    while pending.any():
        cutoff = min(cutoff, longest)
        cells = CellList.build(positions, box, cutoff)
        cells.visit(task, (cells.order, pending, cutoff, cutoff == longest), *arguments)
        cutoff *= _GROWTH


def nearest_neighbors(
    positions: Array, box: Box, count: int, density: float
) -> tuple[Array, Array]:
    """Return each particle's nearest neighbours and their distances, both of shape (n, count).

    The nearest comes first. Where a particle is all but alone, the rest are -1 and infinity.
    """
    neighbors = np.full((len(positions), count), -1, np.int32)
    distances = np.full((len(positions), count), np.inf, np.float32)
    radius = radius_holding(count, density)
    visit_pending(_list_nearest, positions, box, (radius, 2 * radius), neighbors, distances)
    return neighbors, distances


@inlined
def any_pending(cell: int, starts: Array, order: Array, pending: Array) -> bool:
    """Tell whether a cell holds a pending particle."""
    found = False
    for slot in range(starts[cell], starts[cell + 1]):
        found |= pending[order[slot]]
    return found


@inlined
def nearest_first(squares: Array, picks: Array, found: int, count: int) -> int:
    """Sort the nearest `count` of what `within` has found to the front. Return their number."""
    for n in range(1, found):
        square, pick, place = squares[n], picks[n], min(n, count)
        while place > 0 and squares[place - 1] > square:
            squares[place], picks[place] = squares[place - 1], picks[place - 1]
            place -= 1
        squares[place], picks[place] = square, pick
    return min(found, count)


@kernel
def _list_nearest(
    low: int,
    high: int,
    search: Search,
    capacity: int,
    this_pass: Pass,
    neighbors: Array,
    distances: Array,
) -> None:
    points, starts = search[0], search[1]
    order, pending, cutoff, is_last = this_pass
    near, slots, squares, picks = scratch(capacity)
    for cell in range(low, high):
        if not any_pending(cell, starts, order, pending):
            continue
        count = gather(cell, search, near, slots)
        for slot in range(starts[cell], starts[cell + 1]):
            particle = order[slot]
            if not pending[particle]:
                continue
            found = within(points, slot, near, count, cutoff, squares, picks)
            pending[particle] = found < neighbors.shape[1] and not is_last
            for n in range(nearest_first(squares, picks, found, neighbors.shape[1])):
                neighbors[particle, n] = order[slots[picks[n]]]
                distances[particle, n] = np.sqrt(squares[n])
