"""Exact connected components of particles within a distance, with no pair list.

The particles of each cell are first sorted into connected *pieces*. Two pieces in neighbouring
cells are compared only if they are not yet known to be connected, and only up to their first
contact. Inside a crystal that skips nearly every pair.
"""

from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..kernels import as_index, in_threads, inlined, kernel
from ..kernels.simd import WIDTH, bits_of, count_bits, load, lowest_bit
from .box import Box
from .cell_list import CellList, first_cell
from .cell_steps import (
    Lattice,
    Triple,
    cell_at,
    coordinates,
    displacement,
    flat_offset,
    forward_offsets,
    is_inside,
)
from .union_find import Links, add_seam, find, link_in_threads, union

_EMPTY, _MIXED = -1, -2

Search = tuple[Array, Array, Lattice, Triple, Array]
"""What the kernels know of a `CellList`: points, starts, lattice, reach and the box's edges."""


@dataclass(frozen=True)
class Groups:
    """Particles that touch: the slots of `cells`, their `links`, and each one's group."""

    cells: CellList
    links: Links
    group_of: Array


def find_groups(positions: Array, members: Array, box: Box, distance: float) -> Groups:
    """Connect those of the particles `members` that are at most `distance` apart."""
    cells = CellList.build(positions, box, distance, members=members)
    del members  # Freed before the step that takes the most memory.
    links = link_contacts(cells, distance, np.empty(0, np.int32))
    return Groups(cells, links, links.components())


def link_contacts(cells: CellList, distance: float, kinds: Array) -> Links:
    """Link the slots that are at most `distance` apart.

    Only slots of the same kind are joined directly. A contact between two kinds is always a
    seam, for the caller to keep or drop. Slots are reordered within their cells, in `cells` and
    in `kinds` alike. If that is empty, all are of one kind.
    """
    slots = len(cells.order)
    parent, piece_end = np.empty(slots, np.int32), np.empty(slots, np.int32)
    reach = cells.reach(distance)
    search = cells.points, cells.starts, cells.grid.lattice, reach, cells.grid.box.vectors
    shared = search, distance**2, kinds, piece_end
    in_threads(_sort_into_pieces, slots, parent, *shared, cells.order, grain=50_000)
    tags = np.where(cells.starts[1:] == cells.starts[:-1], np.int32(_EMPTY), np.int32(_MIXED))
    behind, (_, ny, nz) = -forward_offsets(reach), cells.grid.shape
    offsets = np.column_stack([behind, behind @ [ny * nz, nz, 1]])
    return link_in_threads(_link_pieces, parent, *shared, tags, offsets)


@inlined
def _touching(
    points: Array, first: int, end: int, x: float, y: float, z: float, limit: float
) -> int:
    """Return a bit for each of eight slots that is before `end` and within the limit of a place."""
    stride = points.shape[1]
    dx, dy = load(points, first) - x, load(points, stride + first) - y
    dz = load(points, 2 * stride + first) - z
    return bits_of(dx * dx + dy * dy + dz * dz <= limit) & (1 << min(end - first, WIDTH)) - 1


@kernel
def _sort_into_pieces(
    start: int,
    stop: int,
    parent: Array,
    search: Search,
    limit: float,
    kinds: Array,
    piece_end: Array,
    order: Array,
) -> None:
    """Flood each cell that starts in the range, swapping the slots reached to the front."""
    points, starts = search[0], search[1]
    for cell in range(first_cell(starts, start), first_cell(starts, stop)):
        first, last = as_index(starts[np.uint32(cell)]), starts[np.uint32(cell + 1)]
        while first < last:
            slot, end = first, first + 1
            while slot < end < last:
                x, y, z, others = points[0, slot], points[1, slot], points[2, slot], end
                while others < last:
                    bits = _touching(points, others, last, x, y, z, limit)
                    if others == end and not bits & (bits + 1) and not len(kinds):
                        end, bits = end + count_bits(bits), 0  # They are in front already.
                    while bits:
                        other, bits = others + lowest_bit(bits), bits & (bits - 1)
                        if len(kinds):
                            if kinds[other] != kinds[first]:
                                continue
                            kinds[end], kinds[other] = kinds[other], kinds[end]
                        order[end], order[other] = order[other], order[end]
                        for n in range(3):
                            points[n, end], points[n, other] = points[n, other], points[n, end]
                        end += 1
                    others += WIDTH
                slot += 1
            for slot in range(first, end):
                parent[slot] = first
            piece_end[first] = end
            first = end


@inlined
def _touch(
    points: Array, piece_end: Array, a: int, b: int, shift: tuple[float, float, float], limit: float
) -> bool:
    end = piece_end[np.uint32(b)]
    for signed in range(a, piece_end[np.uint32(a)]):
        slot, others = np.uint32(signed), as_index(b)
        x, y, z = points[0, slot] - shift[0], points[1, slot] - shift[1], points[2, slot] - shift[2]
        while others < end:
            if _touching(points, others, end, x, y, z, limit):
                return True
            others += WIDTH
    return False


@kernel
def _link_pieces(
    start: int,
    stop: int,
    parent: Array,
    seams: Array,
    search: Search,
    limit: float,
    kinds: Array,
    piece_end: Array,
    tags: Array,
    offsets: Array,
) -> int:
    """Link the pieces of each cell that starts in the range to those of the cells behind it.

    A row of `offsets` is a step in layers, and then in the cell's number.
    A cell of one piece gets a tag: a slot of its component, as a rule the root. After a cell's
    first link, most of its other neighbours carry its own root, and are passed over.
    """
    points, starts, lattice, reach, edges = search
    low, high = first_cell(starts, start), first_cell(starts, stop)
    span, count = flat_offset(reach[0], reach[1], reach[2], lattice), as_index(0)
    for cell in range(low, high):
        if tags[np.uint32(cell)] == _EMPTY:
            continue
        first, end = as_index(starts[np.uint32(cell)]), starts[np.uint32(cell + 1)]
        whole = piece_end[np.uint32(first)] == end
        root = first if whole else _EMPTY
        i, j, k = coordinates(cell, lattice)
        inside = is_inside(i, j, k, reach, lattice) and cell - span >= low
        for n in range(whole, len(offsets)):
            other, image, ours = cell + offsets[np.uint32(n), 3], (0, 0, 0), True
            if not inside:
                x, y, z = i + offsets[n, 0], j + offsets[n, 1], k + offsets[n, 2]
                other, image = cell_at(x, y, z, lattice)
                ours = low <= other < high and not (image[0] | image[1] | image[2])
                if other < 0 or (not ours and starts[other] == starts[other + 1]):
                    continue
            if ours and (tags[np.uint32(other)] == root) | (tags[np.uint32(other)] == _EMPTY):
                continue
            shift, a = (0.0, 0.0, 0.0) if ours else displacement(image, edges), first
            while a < end:
                b = as_index(starts[np.uint32(other)] if n else piece_end[np.uint32(a)])
                while b < starts[np.uint32(other + 1)]:
                    known = ours and find(parent, a) == find(parent, b)
                    if not known and _touch(points, piece_end, a, b, shift, limit):
                        if ours and (not len(kinds) or kinds[a] == kinds[b]):
                            union(parent, a, b)
                        else:
                            count = add_seam(seams, count, a, b, image)
                    b = as_index(piece_end[np.uint32(b)])
                a = as_index(piece_end[np.uint32(a)])
            if whole:
                root = find(parent, first)
            if ours and tags[np.uint32(other)] >= 0:
                tags[np.uint32(other)] = find(parent, as_index(tags[np.uint32(other)]))
        if whole:
            tags[np.uint32(cell)] = root
    return count
