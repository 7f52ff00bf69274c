"""Exact connected components of particles within a distance, with no pair list.

The particles of each cell are first sorted into connected *pieces*. Two pieces in neighbouring
cells are compared only if they are not yet known to be connected, and only up to their first
contact. Inside a crystal that skips nearly every pair.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..compiled import inlined, kernel
from ..threads import in_threads
from .box import Box
from .lattice import cell_at, coordinates, flat_offset, forward_offsets, is_inside
from .neighbors import CellList, Search, displacement, first_cell
from .unionfind import Links, add_seam, find, link_in_threads, union

_EMPTY, _MIXED = -1, -2


@dataclass(frozen=True)
class Groups:
    """Particles that touch: the slots of `cells`, their `links`, and each one's root slot."""

    cells: CellList
    links: Links
    roots: Array


def find_groups(positions: Array, members: Array, box: Box, distance: float) -> Groups:
    """Connect those of the particles `members` that are at most `distance` apart."""
    cells = CellList.build(positions, box, distance, members)
    links = link_contacts(cells, distance, np.zeros(len(members), np.int32))
    return Groups(cells, links, links.roots())


def link_contacts(cells: CellList, distance: float, kinds: Array) -> Links:
    """Link the slots that are at most `distance` apart.

    Only slots of the same kind are joined directly. A contact between two kinds is always a
    seam, for the caller to keep or drop. Slots are reordered within their cells, in `cells` and
    in `kinds` alike.
    """
    slots = len(cells.order)
    parent, piece_end = np.empty(slots, np.int32), np.empty(slots, np.int32)
    shared = cells.search, distance**2, kinds, piece_end
    in_threads(_sort_into_pieces, slots, parent, *shared, cells.order, grain=50_000)
    tags = np.where(cells.starts[1:] == cells.starts[:-1], np.int32(_EMPTY), np.int32(_MIXED))
    return link_in_threads(_link_pieces, parent, *shared, tags, -forward_offsets(cells.reach))


@inlined
def _square(points: Array, slot: int, x: float, y: float, z: float) -> float:
    row = np.uint32(slot)
    return (points[row, 0] - x) ** 2 + (points[row, 1] - y) ** 2 + (points[row, 2] - z) ** 2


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
        first, last = starts[cell], starts[cell + 1]
        while first < last:
            slot, end = first, first + 1
            while slot < end < last:
                x, y, z = points[slot, 0], points[slot, 1], points[slot, 2]
                for other in range(end, last):
                    if _square(points, other, x, y, z) <= limit and kinds[other] == kinds[first]:
                        if other != end:
                            order[end], order[other] = order[other], order[end]
                            kinds[end], kinds[other] = kinds[other], kinds[end]
                            for n in range(3):
                                points[end, n], points[other, n] = points[other, n], points[end, n]
                        end += 1
                slot += 1
            for slot in range(first, end):
                parent[slot] = first
            piece_end[first] = end
            first = end


@inlined
def _touch(
    points: Array, piece_end: Array, a: int, b: int, shift: tuple[float, float, float], limit: float
) -> bool:
    for slot in range(a, piece_end[a]):
        x, y, z = points[slot, 0] - shift[0], points[slot, 1] - shift[1], points[slot, 2] - shift[2]
        for other in range(b, piece_end[b]):
            if _square(points, other, x, y, z) <= limit:
                return True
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

    A cell of one piece gets a tag: a slot of its component, as a rule the root. After a cell's
    first link, most of its other neighbours carry its own root, and are passed over.
    """
    points, starts, lattice, reach, edges = search
    low, high = first_cell(starts, start), first_cell(starts, stop)
    span, count = flat_offset(reach[0], reach[1], reach[2], lattice), 0
    for cell in range(low, high):
        if tags[np.uint32(cell)] == _EMPTY:
            continue
        first, end = starts[np.uint32(cell)], starts[np.uint32(cell + 1)]
        whole = piece_end[np.uint32(first)] == end
        root = find(parent, first) if whole else _EMPTY
        i, j, k = coordinates(cell, lattice)
        inside = is_inside(i, j, k, reach, lattice) and cell - span >= low
        for n in range(whole, len(offsets)):
            x, y, z = offsets[np.uint32(n), 0], offsets[np.uint32(n), 1], offsets[np.uint32(n), 2]
            if inside:
                other, image = cell + flat_offset(x, y, z, lattice), (0, 0, 0)
                if (tags[np.uint32(other)] == root) | (tags[np.uint32(other)] == _EMPTY):
                    continue
            else:
                other, image = cell_at(i + x, j + y, k + z, lattice)
                if other < 0:
                    continue
            ours = low <= other < high and not (image[0] | image[1] | image[2])
            shift, a = displacement(image, edges), first
            while a < end:
                b = starts[np.uint32(other)] if n else piece_end[np.uint32(a)]
                while b < starts[np.uint32(other + 1)]:
                    known = ours and find(parent, a) == find(parent, b)
                    if not known and _touch(points, piece_end, a, b, shift, limit):
                        if ours and kinds[np.uint32(a)] == kinds[np.uint32(b)]:
                            union(parent, a, b)
                        else:
                            count = add_seam(seams, count, a, b, image)
                    b = piece_end[np.uint32(b)]
                a = piece_end[np.uint32(a)]
            if whole:
                root = find(parent, first)
            if ours and tags[np.uint32(other)] >= 0:
                tags[np.uint32(other)] = find(parent, tags[np.uint32(other)])
        if whole:
            tags[np.uint32(cell)] = root
    return count
