"""The neighbour search. It lists a batch of particles at a time, and keeps no pair for long."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Array
from ..runtime.compiled import as_index, inlined, kernel
from ..runtime.lanes import (
    WIDTH,
    aligned,
    as_floats,
    as_integers,
    bits_of,
    count_bits,
    load,
    store,
    store_marked,
    where,
)
from ..runtime.threads import in_threads
from .binning import Vector
from .cell_list import CellList, first_cell
from .lattice import Lattice, Triple, cell_at, coordinates, displacement

FULL = 1 << 30
"""The squared cutoff, in the unit of `Batch.squares`."""

_BATCH_BYTES, _MOST_LISTS = 1 << 20, 4096


class Batch(NamedTuple):
    """The neighbours of `particles[n]` are the pairs from `firsts[n]` up to `ends[n]`.

    A particle is no neighbour of itself, or of one at the very same place. Eight pairs with the
    square `FULL` follow each list, so that it can be read in whole lanes.

    Attributes
    ----------
    squares : ndarray of int32, shape (pairs,)
        Squared distances. They are taken in double precision, so that a rotation of the input
        moves no pair across a cutoff.
    others : ndarray of int32, shape (pairs,), or empty
        The neighbours.
    offsets : ndarray of float32, shape (3 * pairs,), or empty
        The vectors to them, in the same unit: all x, then all y, then all z.
    """

    particles: Array
    firsts: Array
    ends: Array
    squares: Array
    others: Array
    offsets: Array
    cutoff: float


def visit_neighbors(
    cells: CellList,
    cutoff: float,
    task: Callable[..., None],
    *arguments: Any,
    among: Array | None = None,
    lists: tuple[str, ...] = ("others",),
    places: CellList | None = None,
) -> None:
    """Run `task(batch, *arguments)` in threads, for all particles or those marked in `among`.

    `lists` names those of `Batch.others` and `Batch.offsets` that the task reads. With `places`,
    on the same grid, the lists are of the particles around those.
    """
    grid, reach = cells.grid, cells.reach(cutoff)
    space = grid.lattice, reach, grid.box.vectors, math.sqrt(FULL) / cutoff
    slots = cells.points, np.pad(cells.order, (0, WIDTH)), cells.starts
    centers = slots if places is None else (places.points, places.order, places.starts)
    bias = -1.01 if places is None else 0.0  # Makes the square of a particle with itself -1.
    among = np.empty(0, bool) if among is None else among
    most = int(np.diff(cells.starts).max()) * math.prod(2 * r + 1 for r in reach)
    most = (most // WIDTH + 2) * WIDTH
    others, offsets = "others" in lists, 3 * ("offsets" in lists)
    room = max(_BATCH_BYTES // (4 * (1 + others + offsets)), 2 * most)

    total = len((places or cells).order)
    shares = deque(range(0, total, _MOST_LISTS))  # Each thread takes the next when it is free.

    def work(*_: int) -> None:
        near = aligned((3, most), float), *aligned((3, most), np.int32)
        particles, firsts, ends = np.empty((3, _MOST_LISTS), np.int32)
        batch = Batch(
            particles, firsts, ends, np.empty(room, np.int32), np.zeros(others * room, np.int32),
            np.empty(offsets * room, np.float32), float(cutoff),
        )  # fmt: skip
        while (slot := _next_of(shares)) is not None:
            stop = min(slot + _MOST_LISTS, total)
            while slot < stop:
                slot, count = _fill(batch, slot, stop, among, bias, centers, slots, space, *near)
                task(batch._replace(particles=particles[:count]), *arguments)

    in_threads(work, len(shares), grain=1)


def _next_of(shares: deque[int]) -> int | None:
    try:
        return shares.popleft()
    except IndexError:
        return None


Slots = tuple[Array, Array, Array]
"""The points, order and starts of a `CellList`."""
Space = tuple[Lattice, Triple, Array, float]
"""The grid, the reach in it, the box's edges, and the factor to the unit of a `Batch`."""


@kernel
def _fill(
    batch: Batch,
    slot: int,
    stop: int,
    among: Array,
    bias: float,
    centers: Slots,
    slots: Slots,
    space: Space,
    near: Array,
    candidates: Array,
    every_square: Array,
    marks: Array,
) -> tuple[int, int]:
    """List `centers` until the batch is full. Return the next slot, and how many were listed.

    The last four arrays are for a cell's candidate neighbours: where they are, who they are, how
    far from one centre, and which of every eight are near enough.
    """
    points, order, starts = centers
    squares, others, offsets, scale = batch.squares, batch.others, batch.offsets, space[3]
    room, most, listed, at = len(squares), len(candidates), 0, 0
    cell, gathered, count, center = first_cell(starts, slot + 1) - 1, -1, 0, (0.0, 0.0, 0.0)
    while slot < stop and at + most < room:
        particle = order[slot]
        if len(among) and not among[particle]:
            slot += 1
            continue
        while starts[cell + 1] <= slot:
            cell += 1
        if cell != gathered:
            center, radius = _ball_around(points, starts[cell], starts[cell + 1])
            gathered, count = cell, _gather(cell, center, radius, slots, space, near, candidates)
        x, y = (points[0, slot] - center[0]) * scale, (points[1, slot] - center[1]) * scale
        z = (points[2, slot] - center[2]) * scale
        batch.particles[listed], batch.firsts[listed] = particle, at
        for block in range(count // WIDTH + 1):
            n = block * WIDTH
            dx, dy, dz = load(near, n) - x, load(near, most + n) - y, load(near, 2 * most + n) - z
            exact = dx * dx + bias + dy * dy + dz * dz
            square = as_integers(where(exact < FULL, exact, FULL))
            store(every_square, n, square)
            marks[np.uint64(block)] = bits_of(square & FULL == 0)  # Neither FULL nor -1.
        first = at
        for block in range(count // WIDTH + 1):
            bits = as_index(marks[np.uint64(block)])
            store_marked(squares, at, load(every_square, block * WIDTH), bits)
            if len(others):
                store_marked(others, at, load(candidates, block * WIDTH), bits)
            at += count_bits(bits)
        for axis in range(3 if len(offsets) else 0):
            place, origin = axis * room + first, (x, y, z)[axis]
            for block in range(count // WIDTH + 1):
                bits = as_index(marks[np.uint64(block)])
                offset = as_floats(load(near, axis * most + block * WIDTH) - origin)
                store_marked(offsets, place, offset, bits)
                place += count_bits(bits)
        batch.ends[listed] = at
        store(squares, at, FULL)
        slot, listed, at = slot + 1, listed + 1, at + WIDTH
    return slot, listed


@inlined
def _middle(points: Array, axis: int, first: int, end: int) -> float:
    low = high = points[axis, first]
    for slot in range(first, end):
        value = points[axis, slot]
        low, high = value if value < low else low, value if value > high else high
    return float(low + high) / 2


@inlined
def _ball_around(points: Array, first: int, end: int) -> tuple[Vector, float]:
    """Return the centre of some slots, and the distance to the furthest."""
    x, y = _middle(points, 0, first, end), _middle(points, 1, first, end)
    z, square = _middle(points, 2, first, end), 0.0
    for slot in range(first, end):
        to_slot = (
            (points[0, slot] - x) ** 2 + (points[1, slot] - y) ** 2 + (points[2, slot] - z) ** 2
        )
        square = to_slot if to_slot > square else square
    return (x, y, z), np.sqrt(square)


@inlined
def _gather(
    cell: int,
    center: Vector,
    radius: float,
    slots: Slots,
    space: Space,
    near: Array,
    candidates: Array,
) -> int:
    """List the slots around a cell that are within the cutoff of a ball, relative to its centre."""
    (lattice, reach, edges, scale), (points, order, starts) = space, slots
    stride, most, count = points.shape[1], len(candidates), 0
    limit = (np.sqrt(FULL) + radius * scale + 1) ** 2
    i, j, k = coordinates(cell, lattice)
    for a in range(i - reach[0], i + reach[0] + 1):
        for b in range(j - reach[1], j + reach[1] + 1):
            c = k - reach[2] if lattice[5] else max(k - reach[2], 0)
            while c <= k + reach[2]:  # The cells of a row lie side by side, up to the box's edge.
                other, image = cell_at(a, b, c, lattice)
                if other < 0:
                    break
                run = min(k + reach[2] + 1, (image[2] + 1) * lattice[2]) - c
                slot, end = as_index(starts[np.uint32(other)]), starts[np.uint32(other + run)]
                u, v, w = displacement(image, edges) if image != (0, 0, 0) else (0.0, 0.0, 0.0)
                u, v, w = (u - center[0]) * scale, (v - center[1]) * scale, (w - center[2]) * scale
                while slot < end:
                    x, y = load(points, slot) * scale + u, load(points, stride + slot) * scale + v
                    z = load(points, 2 * stride + slot) * scale + w
                    bits = bits_of(x * x + y * y + z * z < limit)
                    bits &= (1 << min(end - slot, WIDTH)) - 1
                    if bits:
                        store_marked(near, count, x, bits)
                        store_marked(near, most + count, y, bits)
                        store_marked(near, 2 * most + count, z, bits)
                        store_marked(candidates, count, load(order, slot), bits)
                    slot, count = slot + WIDTH, count + count_bits(bits)
                c += run
    store(near, count, np.inf)
    return count
