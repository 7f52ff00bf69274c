"""The nearest neighbours of a group of sites in `Columns`.

The sites of a group share one list of *candidates*. A neighbour's *key* holds its squared distance,
and in the lowest bits its number among those. No two keys are equal, so they settle every tie.
"""

from typing import NamedTuple

import numpy as np

from ..core import Array
from ..kernels import as_index, inlined, kernel
from ..kernels.blocks import (
    comparisons,
    load_records,
    merge_runs,
    sort_runs,
    store_records,
    transpose,
)
from ..kernels.simd import (
    WIDE,
    WIDTH,
    Simd,
    aligned,
    as_floats,
    as_integers,
    bits_of,
    count_bits,
    filled_wide,
    lane_numbers,
    load_wide,
    reinterpreted,
    store,
    store_marked,
    where,
)
from .cell_steps import Triple, coordinates, displacement, fold
from .columns import STEPS, Search

SORTED = 80
"""A site's list is cut down to this many keys, and those are sorted."""
_FAR = 1000.0 * STEPS
"""Where a missing neighbour lies."""
_LAST_KEY = (1 << 31) - 1
_COARSE = 1 << 26
"""Keys that are all smaller have too few bits left for the distances."""
_MERGES = np.array(list(comparisons(SORTED // WIDTH, 2))) * WIDTH * WIDE


class Room(NamedTuple):
    """A thread's scratch space.

    Attributes
    ----------
    places : ndarray, shape (3, 16)
        The group's positions, from its middle.
    near, names, records : ndarray, shape (3, m), (m,) and (m, 4)
        The candidates' positions, their names, and both together.
    keys : ndarray
        A list for each site.
    ranked : ndarray, shape (SORTED, 16)
        The candidates of each lane, the nearest first.
    """

    places: Array
    near: Array
    names: Array
    records: Array
    keys: Array
    ranked: Array


def room_for(candidates: int) -> Room:
    """Return the scratch space for groups with up to so many candidates."""
    most = (candidates // WIDE + 2) * WIDE
    return Room(
        aligned((3, WIDE), np.float32),
        aligned((3, most), np.float32),
        aligned((most,), np.int32),
        aligned((most, 4), np.float32),
        aligned((most + (WIDE + 1) * SORTED,), np.int32),
        aligned((SORTED, WIDE), np.int32),
    )


@inlined
def _extent(points: Array, axis: int, members: Array, places: Array) -> tuple[int, float]:
    """Fill in a row of `places`. Return the middle along the axis, and the half length."""
    first, low, high = as_index(points[axis, members[0]]), 0, 0
    for row in members:
        offset = as_index(np.int32(points[axis, np.uint32(row)] - first))
        low, high = min(low, offset), max(high, offset)
    middle = first + (low + high) // 2
    for lane in range(len(members)):
        places[axis, lane] = np.int32(points[axis, np.uint32(members[lane])] - middle)
    return middle, (high - low + 2) * 0.5


@inlined
def _beyond(offset: Simd, half: float) -> Simd:
    gap = reinterpreted(reinterpreted(offset) & _LAST_KEY) - half
    return where(gap > 0, gap, 0)


@kernel
def gather(search: Search, attempt: int, members: Array, low: int, high: int, room: Room) -> int:
    """List the candidates of a group, whose cells are `low` to `high`. Return their number."""
    points, starts, lattice, near = search.points, search.starts, search.lattice, room.near
    (x0, dx), (y0, dy) = (
        _extent(points, 0, members, room.places),
        _extent(points, 1, members, room.places),
    )
    z0, dz = _extent(points, 2, members, room.places)
    limit, reach = search.cutoffs[attempt] ** 2 * 1.0001, search.reaches[attempt]
    stride, most, count, height = points.shape[1], len(room.names), 0, lattice[2]
    i, j, k = coordinates(low, lattice)
    bottom, top = k - reach[2], k + high - low + reach[2] + 1
    if not lattice[5]:
        bottom, top = max(bottom, 0), min(top, height)
    lowest_layer, lowest_image = fold(bottom, height, 1)
    for a in range(i - reach[0], i + reach[0] + 1):
        layer, a_image = fold(a, lattice[0], lattice[3])
        for b in range(j - reach[1], j + reach[1] + 1 if layer >= 0 else j - reach[1]):
            line, b_image = fold(b, lattice[1], lattice[4])
            column, shift = (layer * lattice[1] + line) * height, search.shifts[np.uint32(layer)]
            c, c_image, left = lowest_layer, lowest_image, top - bottom if line >= 0 else 0
            while left:  # The cells of a column lie side by side, up to the box's edge.
                run = min(left, height - c)
                row, end = (
                    as_index(starts[np.uint64(column + c)]),
                    starts[np.uint64(column + c + run)],
                )
                u, v, w = _shift((a_image, b_image, c_image), search.edges)
                while row < end:
                    x = as_floats(load_wide(points, row) + (u - x0))
                    y = as_floats(load_wide(points, stride + row) + (v - y0))
                    z = as_floats(load_wide(points, 2 * stride + row) + (w - z0))
                    p, q, r, rows = (
                        _beyond(x, dx),
                        _beyond(y, dy),
                        _beyond(z, dz),
                        lane_numbers(x) + row,
                    )
                    bits = bits_of((p * p + q * q + r * r < limit) & (rows < end))
                    store_marked(near, count, x, bits)
                    store_marked(near, most + count, y, bits)
                    store_marked(near, 2 * most + count, z, bits)
                    store_marked(room.names, count, rows + shift, bits)
                    row, count = row + WIDE, count + count_bits(bits)
                c, c_image, left = 0, c_image + 1, left - run
    for axis in range(3):
        store(near, axis * most + count, filled_wide(np.float32(_FAR)))
    store(room.names, count, filled_wide(np.int32(search.nobody)))
    return count


@inlined
def _shift(image: Triple, edges: Array) -> Triple:
    if not (image[0] | image[1] | image[2]):
        return 0, 0, 0
    u, v, w = displacement(image, edges)
    return as_index(np.rint(u)), as_index(np.rint(v)), as_index(np.rint(w))


@inlined
def _number_bits(candidates: int) -> int:
    """Return the bits of a key that hold a candidate's number."""
    bits = 0x3FF
    while bits < candidates:
        bits += bits + 1
    return bits


@inlined
def _list_keys(room: Room, lane: int, candidates: int, cutoff: float, first: int) -> int:
    """Write the keys of a site's neighbours from `first` on. Return how many.

    A site is no neighbour of itself, or of one at the very same place.
    """
    near, most, at = room.near, len(room.names), first
    u, v, w = room.places[0, lane], room.places[1, lane], room.places[2, lane]
    limit, kept = np.float32(cutoff**2), ~_number_bits(candidates)
    scale, numbers = 0.999 * _LAST_KEY / limit, lane_numbers(load_wide(near, 0))
    for block in range(candidates // WIDE + 1):
        n = block * WIDE
        x, y, z = (
            load_wide(near, n) - u,
            load_wide(near, most + n) - v,
            load_wide(near, 2 * most + n) - w,
        )
        square = x * x + y * y + z * z
        bits = bits_of((square < limit) & (square > 0))
        store_marked(room.keys, at, as_integers(square * scale) & kept | numbers, bits)
        at, numbers = at + count_bits(bits), numbers + WIDE
    return at - first


@inlined
def _cut_down(keys: Array, first: int, count: int, least: int, most: int) -> int:
    """Cut a list down to the `least` to `most` smallest keys. Return how many."""
    store(keys, first + count, filled_wide(np.int32(_LAST_KEY)))
    low, high, under_low, under_high, blocks = 0, _LAST_KEY, 0, count, (count + WIDE - 1) // WIDE
    limit, tries = high, 0
    while not least <= count <= most:  # No two keys are equal, so this ends.
        share = ((least + most) / 2 - under_low) / (under_high - under_low)
        # At first, the count goes as the key to the power of 1.5. A lattice's shells need halving.
        share = 0.5 if tries > 5 else share if tries else (1 + 2 * share) / 3
        limit, count, tries = low + 1 + int(share * (high - low - 1)), 0, tries + 1
        for block in range(blocks):
            count += count_bits(bits_of(load_wide(keys, first + block * WIDE) < limit))
        low, under_low = (limit, count) if count < least else (low, under_low)
        high, under_high = (high, under_high) if count < least else (limit, count)
    at = first
    for block in range(blocks):
        bits = bits_of(load_wide(keys, first + block * WIDE) < limit)
        store_marked(keys, at, load_wide(keys, first + block * WIDE), bits)
        at += count_bits(bits)
    return count


@inlined
def _nearest_keys(
    room: Room, lane: int, candidates: int, cutoff: float, first: int, least: int, most: int
) -> int:
    """List a site's keys and cut them down. Return how many are left.

    In a droplet within a thin gas, the cutoff is so long that the keys cannot tell the nearest
    apart. They are then listed again with a shorter one.
    """
    while True:
        found, largest = _list_keys(room, lane, candidates, cutoff, first), 0
        if found > most:
            found = _cut_down(room.keys, first, found, least, most)
        for at in range(first, first + found):
            largest = max(largest, room.keys[np.uint64(at)] | _number_bits(candidates))
            if largest > _COARSE:
                return found
        if not found:
            return found
        cutoff *= 1.01 * np.sqrt(largest / _LAST_KEY)


@kernel
def rank_nearest(
    search: Search, members: Array, low: int, high: int, count: int, room: Room
) -> None:
    """Fill the first `count` rows of `room.ranked` for a group, and `room.records`."""
    keys, attempt, lane = room.keys, 0, 0
    candidates = gather(search, attempt, members, low, high, room)
    while lane < WIDE:
        first, found = lane * SORTED, 0
        if lane < len(members):
            found = _nearest_keys(
                room, lane, candidates, search.cutoffs[attempt], first, count, SORTED
            )
            if found < count and attempt + 1 < len(search.cutoffs):
                attempt, lane = attempt + 1, 0
                candidates = gather(search, attempt, members, low, high, room)
                continue
        missing = filled_wide(np.int32(_LAST_KEY & ~_number_bits(candidates) | candidates))
        store(keys, first + found, missing)
        store(keys, first + found + WIDE, missing)
        for at in range(found + 2 * WIDE, SORTED, WIDE):
            store(keys, first + at, missing)
        lane += 1
    ranked, near, most = room.ranked, room.near, len(room.names)
    for column in range(0, SORTED, WIDE):
        transpose(keys, column, SORTED, ranked, column * WIDE, WIDE, WIDE)
        sort_runs(ranked, column * WIDE, (column + WIDTH) * WIDE)
    for pair in range(len(_MERGES)):
        merge_runs(ranked, _MERGES[pair, 0], _MERGES[pair, 1])
    for at in range(0, count * WIDE, WIDE):
        store(ranked, at, load_wide(ranked, at) & _number_bits(candidates))
    for n in range(0, candidates + 1, WIDE):
        x, y, z = load_wide(near, n), load_wide(near, most + n), load_wide(near, 2 * most + n)
        store_records(room.records, n, (x, y, z, reinterpreted(load_wide(room.names, n))))


@inlined
def neighbor_at(rank: int, room: Room) -> tuple[Simd, Simd, Simd, Simd]:
    """Return the vector to each lane's neighbour of some rank, and its name."""
    x, y, z, name = load_records(room.records, room.ranked, rank * WIDE)
    x, y = x - load_wide(room.places, 0), y - load_wide(room.places, WIDE)
    return x, y, z - load_wide(room.places, 2 * WIDE), reinterpreted(name)


@kernel
def list_nearest(
    search: Search,
    members: Array,
    low: int,
    high: int,
    count: int,
    room: Room,
    lists: Array,
    length: int,
) -> None:
    """Name the `count` nearest neighbours of each site of a group, in no order.

    Each site has `length` items of `lists`, which are filled up with `nobody`.
    """
    keys, attempt, lane = room.keys, 0, 0
    candidates = gather(search, attempt, members, low, high, room)
    while lane < len(members):
        found = _nearest_keys(room, lane, candidates, search.cutoffs[attempt], 0, count, count)
        if found < count and attempt + 1 < len(search.cutoffs):
            attempt += 1
            candidates = gather(search, attempt, members, low, high, room)
            continue
        names, bits = lists[lane * length :], _number_bits(candidates)
        for n in range(found):
            names[n] = room.names[np.uint32(keys[n] & bits)]
        for n in range(found, length):
            names[np.uint64(n)] = search.nobody
        lane += 1
