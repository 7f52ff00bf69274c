"""The neighbour search. It lists a batch of particles at a time, and keeps no pair for long."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core import Array
from ..kernels import as_index, in_threads, inlined, kernel
from ..kernels.simd import (
    WIDTH,
    Simd,
    aligned,
    as_floats,
    as_integers,
    bits_of,
    count_bits,
    filled,
    largest,
    load,
    store,
    store_marked,
    where,
)
from .box import Vector
from .cell_list import CellList, first_cell
from .cell_steps import Lattice, Triple, cell_at, coordinates, displacement

FULL = 1 << 30
"""The squared cutoff, in the unit of `Batch.squares`."""

_DOUBT = 2048
"""A squared distance in single precision is off by less than this, in the unit of `FULL`."""
_WIDEST = 3
"""In cutoffs. Offsets are measured from a place this near, or `_DOUBT` would not hold."""
_LONGEST = FULL - 64
"""The largest number under `FULL` that single precision has."""
_BATCH_BYTES = 1 << 21
"""The size of a batch, which then stays in the processor's cache."""
_MOST_LISTS = 4096
"""The most particles in a batch. Threads take the work in shares of this size."""


class Batch(NamedTuple):
    """The neighbours of `particles[n]` are the pairs from `firsts[n]` up to `ends[n]`.

    A particle is no neighbour of itself, or of one at the very same place. Eight pairs with the
    square `FULL` follow each list, so that it can be read in whole SIMD vectors.

    Attributes
    ----------
    squares : ndarray of int32, shape (pairs,)
        Squared distances. They are taken in single precision, but from a place nearby, so they are
        good to a millionth of `FULL` however large the box is. If there are `others` or `offsets`,
        double precision decides which pairs are within the cutoff.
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
    total = len((places or cells).order)
    others, offsets = "others" in lists, 3 * ("offsets" in lists)
    room = max(min(_BATCH_BYTES // (4 * (1 + others + offsets)), most * total), 2 * most)

    shares = deque(range(0, total, _MOST_LISTS))  # Each thread takes the next when it is free.

    def work(*_: int) -> None:
        near = aligned((3, most), np.float32), aligned((most,), np.int32)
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
) -> tuple[int, int]:
    """List `centers` until the batch is full. Return the next slot, and how many were listed.

    `near` and `candidates` are scratch space for the positions and slots around a cell.
    """
    points, order, starts = centers
    squares, scale = batch.squares, space[3]
    is_bare = not len(batch.others) and not len(batch.offsets)
    listed, at, radius, is_in_doubt = 0, 0, 0.0, False
    cell, gathered, count, center = first_cell(starts, slot + 1) - 1, -1, 0, (0.0, 0.0, 0.0)
    while slot < stop and at + len(candidates) < len(squares):
        particle = order[slot]
        if len(among) and not among[particle]:
            slot += 1
            continue
        while starts[cell + 1] <= slot:
            cell += 1
        if cell != gathered and not is_in_doubt:
            center, radius = _ball_around(points, starts[cell], starts[cell + 1])
            is_in_doubt = radius > _WIDEST * batch.cutoff
        if is_in_doubt:
            center = points[0, slot], points[1, slot], points[2, slot]
        if cell != gathered or is_in_doubt:
            reach = np.sqrt(FULL) + (0 if is_in_doubt else radius * scale + 1)
            count = _gather(cell, center, reach, slots, space, near, candidates)
            gathered = -1 if is_in_doubt else cell
        x, y = (points[0, slot] - center[0]) * scale, (points[1, slot] - center[1]) * scale
        place = x, y, (points[2, slot] - center[2]) * scale
        if is_bare:
            end = _list_squares(squares, at, place, bias, near, count)
        else:
            end, longest = _list_pairs(batch, at, place, bias, near, candidates, count)
            # Single precision cannot tell on which side of the cutoff such a pair lies. So the
            # candidates are gathered again for this particle alone, which takes double precision.
            is_in_doubt = not is_in_doubt and longest > FULL - _DOUBT
            if is_in_doubt:
                continue
        batch.particles[listed], batch.firsts[listed], batch.ends[listed] = particle, at, end
        store(squares, end, FULL)
        slot, listed, at, is_in_doubt = slot + 1, listed + 1, end + WIDTH, False
    return slot, listed


@inlined
def _offsets_from(place: Vector, near: Array, first: int) -> tuple[Simd, Simd, Simd]:
    x, y = load(near, first) - place[0], load(near, near.shape[1] + first) - place[1]
    return x, y, load(near, 2 * near.shape[1] + first) - place[2]


@inlined
def _list_squares(
    squares: Array, at: int, place: Vector, bias: float, near: Array, count: int
) -> int:
    """Append the squares of the candidates within the cutoff of a place. Return their end."""
    for block in range(count // WIDTH + 1):
        x, y, z = _offsets_from(place, near, block * WIDTH)
        square = x * x + bias + y * y + z * z
        bits = bits_of((square < FULL) & (square > -1))
        store_marked(squares, at, as_integers(square), bits)  # Those that overflow are not kept.
        at += count_bits(bits)
    return at


@inlined
def _list_pairs(
    batch: Batch, at: int, place: Vector, bias: float, near: Array, candidates: Array, count: int
) -> tuple[int, int]:
    """Do the same for all lists, and keep the pairs in doubt. Also return the largest square."""
    room, longest = len(batch.squares), filled(np.int32(0))
    for block in range(count // WIDTH + 1):
        x, y, z = _offsets_from(place, near, block * WIDTH)
        square = x * x + bias + y * y + z * z
        is_pair = (square < FULL + _DOUBT) & (square > -1)
        whole = as_integers(where(square < _LONGEST, square, _LONGEST))
        bits, longest = bits_of(is_pair), where(is_pair & (whole > longest), whole, longest)
        store_marked(batch.squares, at, whole, bits)
        if len(batch.others):
            store_marked(batch.others, at, load(candidates, block * WIDTH), bits)
        if len(batch.offsets):
            store_marked(batch.offsets, at, x, bits)
            store_marked(batch.offsets, room + at, y, bits)
            store_marked(batch.offsets, 2 * room + at, z, bits)
        at += count_bits(bits)
    return at, as_index(largest(longest))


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
    distance: float,
    slots: Slots,
    space: Space,
    near: Array,
    candidates: Array,
) -> int:
    """List the slots around a cell within a scaled `distance` of `center`, relative to it."""
    (lattice, reach, edges, scale), (points, order, starts) = space, slots
    stride, most, count = points.shape[1], len(candidates), 0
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
                    bits = bits_of(x * x + y * y + z * z < distance**2)
                    bits &= (1 << min(end - slot, WIDTH)) - 1
                    if bits:
                        store_marked(near, count, as_floats(x), bits)
                        store_marked(near, most + count, as_floats(y), bits)
                        store_marked(near, 2 * most + count, as_floats(z), bits)
                        store_marked(candidates, count, load(order, slot), bits)
                    slot, count = slot + WIDTH, count + count_bits(bits)
                c += run
    for axis in range(3):  # The last SIMD vector is filled with candidates that are too far away.
        store(near, axis * most + count, FULL)
    return count
