"""p2: how well a chain segment is aligned with the segments around it."""

import numpy as np

from ...arrays import Array
from ...compiled import inlined, kernel
from ...geometry.nearest import Pass, any_pending, radius_holding, visit_pending
from ...geometry.neighbors import Search, gather, scratch, within
from ...topology.skeleton import Skeleton

NEIGHBORS = 60
EXCLUDED_BONDS = 4
_REACH = 12
"""In bonds. Neighbours missing within this count as 0, so one stiff chain is no crystal."""


def chord_alignment(skeleton: Skeleton, chords: Array) -> Array:
    """Return the mean of (3 cos^2 - 1) / 2 between each chord and those of its neighbours."""
    assert skeleton.chains is not None
    frame, p2 = skeleton.frame, np.empty(len(chords))
    radius = radius_holding(NEIGHBORS + 2 * EXCLUDED_BONDS, frame.scales.density)
    cutoffs, partners = (radius, _REACH * skeleton.bond_length), skeleton.chains.partners
    visit_pending(_alignment, frame.positions, frame.box, cutoffs, partners, chords, p2)
    return p2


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
def _limit(squares: Array, count: int, cutoff: float) -> float:
    """Bisect for a squared distance that holds `NEIGHBORS`, or more where some tie."""
    low, high = 0.0, cutoff**2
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
    this_pass: Pass,
    partners: Array,
    chords: Array,
    out: Array,
) -> None:
    points, starts = search[0], search[1]
    order, pending, cutoff, is_last = this_pass
    near, slots, squares, picks = scratch(capacity)
    excluded = np.empty(2 * EXCLUDED_BONDS, np.int32)
    for cell in range(low, high):
        if not any_pending(cell, starts, order, pending):
            continue
        count = gather(cell, search, near, slots)
        for slot in range(starts[cell], starts[cell + 1]):
            site = order[slot]
            if not pending[site]:
                continue
            found = within(points, slot, near, count, cutoff, squares, picks)
            _walk(partners, site, excluded)
            for n in range(found):
                other = picks[n] = order[slots[picks[n]]]
                barred = np.isnan(chords[other, 0])
                for k in range(2 * EXCLUDED_BONDS):
                    barred |= excluded[k] == other
                squares[n] = np.inf if barred else squares[n]
            limit, total, terms = _limit(squares, found, cutoff), 0.0, 0
            for n in range(found):
                if squares[n] <= limit:
                    cosine = 0.0
                    for axis in range(3):
                        cosine += chords[site, axis] * chords[picks[n], axis]
                    total += 1.5 * cosine**2 - 0.5
                    terms += 1
            pending[site] = terms < NEIGHBORS and not is_last
            out[site] = total / max(terms, NEIGHBORS)
