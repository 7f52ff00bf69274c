"""Connected pieces of labelled sites, and unwrapping clusters of which only the labels are known.

Sites of one label that touch form a *piece*. A small piece is a *leftover*. Leftovers that touch
each other stay together, and join the largest other piece that they touch.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core import Array
from ..geometry.box import Box
from ..geometry.cell_list import CellList
from ..geometry.contacts import Groups, link_contacts
from ..geometry.shapes import Unwrapped
from ..geometry.union_find import Links, components_of
from .clustering import Clustering, place
from .labels import is_best, number_components


@dataclass(frozen=True)
class Pieces:
    """The slots of `cells`, with the `links` inside their pieces and the `borders` between those.

    Attributes
    ----------
    kinds, of_slot : ndarray, shape (slots,)
        Each slot's label, and its piece.
    borders : ndarray, shape (n, 5)
        Seams, as in `Links`.
    """

    cells: CellList
    kinds: Array
    links: Links
    borders: Array
    of_slot: Array

    @classmethod
    def of(cls, cells: CellList, kinds: Array, distance: float) -> "Pieces":
        """Link the slots. That reorders them, in `cells` and in `kinds` alike."""
        links = link_contacts(cells, distance, kinds)
        is_inside = kinds[links.seams[:, 0]] == kinds[links.seams[:, 1]]
        inside = Links(links.parent, links.seams[is_inside])
        return cls(cells, kinds, inside, links.seams[~is_inside], inside.components())

    def kind_of_each(self) -> Array:
        """Return each piece's label."""
        kinds = np.empty(self.of_slot.max(initial=-1) + 1, np.int32)
        kinds[self.of_slot] = self.kinds
        return kinds

    def with_leftovers_joined(self, is_leftover: Array) -> Groups:
        """Return the clusters, given which of the pieces are leftovers."""
        rank_of = np.full(len(is_leftover), -1, np.int32)
        ranks, _ = number_components(self.of_slot, 1, cells=self.cells)
        rank_of[~is_leftover] = ranks[:-1][~is_leftover]
        joins = _attaches_leftover(self.of_slot[self.borders[:, :2]], rank_of)
        links = Links(self.links.parent, np.concatenate([self.links.seams, self.borders[joins]]))
        return Groups(self.cells, links, links.components())


def _attaches_leftover(contacts: Array, rank_of: Array) -> Array:
    """Tell which `contacts`, pairs of pieces, attach a leftover to its cluster.

    `rank_of` rises from the largest piece to the smallest, and is -1 for a leftover.
    """
    ranks = rank_of[contacts]
    between_leftovers = (ranks < 0).all(axis=1)
    joined = components_of(contacts[between_leftovers], len(rank_of))

    to_piece = (ranks < 0).sum(axis=1) == 1
    leftover = joined[contacts[to_piece][ranks[to_piece] < 0]]
    touched = ranks[to_piece].max(axis=1)
    largest = np.full(len(rank_of), len(rank_of), np.int32)
    np.minimum.at(largest, leftover, touched)
    to_piece[to_piece] = touched == largest[leftover]
    return between_leftovers | to_piece


_MOST_STRAYS = 0.2
"""If more of all sites lie apart from their cluster's main piece, the distance is too short."""
_LONGER = 1.25
"""A distance that is too short grows by this factor."""
_TRIES = 6
"""The distance grows up to this many times, which is a factor of three."""
_LANDMARKS = 300
"""A stray piece is moved to the image nearest to one of this many sites of the main piece."""


def clustering_from(labels: Array, positions: Array, box: Box, distance: float) -> Clustering:
    """Return the clusters `labels`, numbered from 0, whose sites touch within about `distance`."""
    sizes = np.bincount(labels + 1)[1:]
    return Clustering(labels, sizes, box, partial(_unwrap, labels, positions, box, distance))


def _unwrap(labels: Array, positions: Array, box: Box, distance: float) -> Unwrapped:
    members = np.flatnonzero(labels >= 0).astype(np.int32)
    if not len(members):
        return Unwrapped(members, np.empty((0, 3)), members, np.empty((0, 3)))
    for attempt in range(_TRIES):
        reach = distance * _LONGER**attempt
        cells = CellList.build(positions, box, reach, members=members)
        linked = Pieces.of(cells, labels[cells.order].astype(np.int32), reach)
        kinds, links, pieces = linked.kinds, linked.links, linked.of_slot
        sizes = np.bincount(pieces)
        some_slot = np.empty(len(sizes), np.int32)
        some_slot[pieces] = slots = np.arange(len(members), dtype=np.int32)
        is_main = is_best(kinds[some_slot], sizes)
        if sizes[~is_main].sum() <= _MOST_STRAYS * len(members):
            break
    wrapped = cells.points.T[: len(slots)]
    placed = place(links, kinds, cells.grid.box.vectors, cells.order, slots, wrapped)

    moves, strays = np.zeros((len(sizes), 3)), some_slot[~is_main]
    main_slots = np.flatnonzero(is_main[pieces] & np.isin(kinds, kinds[strays]))
    for landmarks, pieces_apart in zip(
        _by_kind(main_slots, kinds), _by_kind(strays, kinds), strict=True
    ):
        sample = placed.positions[landmarks[:: len(landmarks) // _LANDMARKS + 1]]
        moves[pieces[pieces_apart]] = _towards(sample, placed.positions[pieces_apart], box)
    return replace(placed, positions=placed.positions + moves[pieces])


def _by_kind(slots: Array, kinds: Array) -> list[Array]:
    slots = slots[np.argsort(kinds[slots], kind="stable")]
    return np.split(slots, np.flatnonzero(np.diff(kinds[slots], prepend=-1)))[1:]


def _towards(landmarks: Array, points: Array, box: Box) -> Array:
    """Return the box vector that brings each point nearest to any landmark."""
    moves = []
    for part in np.array_split(points, len(points) // 1000 + 1):
        offsets = part[:, None] - landmarks
        shortest = box.shortest(offsets)
        nearest = np.arange(len(part)), (shortest**2).sum(axis=2).argmin(axis=1)
        moves.append(shortest[nearest] - offsets[nearest])
    return np.concatenate(moves)
