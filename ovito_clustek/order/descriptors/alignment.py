"""p2: how well a chain segment is aligned with the segments around it."""

import numpy as np

from ...arrays import Array
from ...compiled import inlined, kernel
from ...geometry.neighbors import CellList, Search, gather, scratch, within
from ...topology.chains import Chains

NEIGHBORS = 60
EXCLUDED_BONDS = 4
CUTOFF = 2.5
"""Holds about 140 particles in a melt, so the nearest 60 are always among them."""


def chord_alignment(cells: CellList, chains: Chains) -> Array:
    """Return the mean of (3 cos^2 - 1) / 2 between each chord and those of its neighbours."""
    p2 = np.empty(len(cells.order))
    cells.visit(_alignment, cells.order, chains.partners, chains.chords[cells.order], p2)
    return cells.unsorted(p2)


@inlined
def _walk(partners: Array, particle: int, excluded: Array) -> None:
    """List the particles within `EXCLUDED_BONDS` along the chain, padded with -1."""
    for side in range(2):
        behind, ahead = np.int64(particle), np.int64(partners[particle, side])
        for step in range(EXCLUDED_BONDS):
            excluded[side * EXCLUDED_BONDS + step] = ahead
            if ahead >= 0:
                onward = 1 if partners[ahead, 0] == behind else 0
                behind, ahead = ahead, np.int64(partners[ahead, onward])


@inlined
def _limit(squares: Array, count: int) -> float:
    """Bisect for a squared distance that holds `NEIGHBORS`, or more where some tie."""
    low, high = 0.0, CUTOFF**2
    for _ in range(32):
        middle, inside = (low + high) / 2, 0
        for n in range(count):
            inside += squares[n] <= middle
        if inside == NEIGHBORS:
            return middle
        low, high = (middle, high) if inside < NEIGHBORS else (low, middle)
    return high


@kernel
def _alignment(
    low: int,
    high: int,
    search: Search,
    capacity: int,
    order: Array,
    partners: Array,
    chords: Array,
    out: Array,
) -> None:
    points, starts = search[0], search[1]
    near, slots, squares, picks = scratch(capacity)
    excluded = np.empty(2 * EXCLUDED_BONDS, np.int32)
    for cell in range(low, high):
        count = gather(cell, search, near, slots)
        for slot in range(starts[cell], starts[cell + 1]):
            found = within(points, slot, near, count, CUTOFF, squares, picks)
            _walk(partners, order[slot], excluded)
            for n in range(found):
                other = slots[picks[n]]
                barred = np.isnan(chords[other, 0])
                for k in range(2 * EXCLUDED_BONDS):
                    barred |= excluded[k] == order[other]
                squares[n] = np.inf if barred else squares[n]
            limit, total, terms = _limit(squares, found), 0.0, 0
            for n in range(found):
                if squares[n] <= limit:
                    other, cosine = slots[picks[n]], 0.0
                    for axis in range(3):
                        cosine += chords[slot, axis] * chords[other, axis]
                    total += 1.5 * cosine**2 - 0.5
                    terms += 1
            out[slot] = total / terms
