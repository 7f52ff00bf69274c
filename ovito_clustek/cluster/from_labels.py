"""Putting clusters into one piece of which only the labels are known."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..geometry.box import Box
from ..geometry.cell_list import CellList
from ..geometry.shapes import Unwrapped
from ..runtime.arrays import Array
from .clustering import Clustering, place
from .overlap import is_best
from .pieces import Pieces

_MOST_STRAYS = 0.2
"""If more of all sites lie apart from their cluster's main piece, the distance is too short."""
_LONGER, _TRIES = 1.25, 6
_LANDMARKS = 300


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
