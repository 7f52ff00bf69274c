"""p2: how well a chain segment is aligned with the segments around it."""

import numpy as np

from ...geometry.nearest import keep_nearest, radius_holding, visit_pending
from ...geometry.neighbors import FULL, Batch
from ...material.skeleton import Skeleton
from ...runtime.arrays import Array
from ...runtime.compiled import kernel
from ...runtime.lanes import WIDTH, load, store, where

NEIGHBORS = 60
EXCLUDED_BONDS = 4
_REACH = 12
"""In bonds. Neighbours missing within this count as 0, so one stiff chain is no crystal."""


def chord_alignment(skeleton: Skeleton, chords: Array) -> Array:
    """Return the mean of (3 cos^2 - 1) / 2 between each chord and those of its neighbours."""
    frame, chains, p2 = skeleton.frame, skeleton.chains, np.empty(len(chords))
    assert chains is not None
    chain_of = chains.chain_of_sites()
    has_no_chord = np.isnan(chords[:, 0])
    has_no_chord = has_no_chord if has_no_chord.any() else has_no_chord[:0]

    def task(batch: Batch, pending: Array) -> None:
        _drop_excluded(batch, chain_of, chains.starts, chains.is_ring, has_no_chord)
        keep_nearest(batch, NEIGHBORS, pending)
        _alignment(batch, chords, p2)

    radius = radius_holding(NEIGHBORS + 2 * EXCLUDED_BONDS, frame.scales.density)
    visit_pending(frame.positions, frame.box, (radius, _REACH * skeleton.bond_length), task)
    return p2


@kernel
def _drop_excluded(
    batch: Batch, chain_of: Array, starts: Array, is_ring: Array, has_no_chord: Array
) -> None:
    """Sites are numbered along their chains, so those within a few bonds are told by number."""
    squares, others = batch.squares, batch.others
    for n in range(len(batch.particles)):
        site = batch.particles[n]
        first, end = starts[chain_of[site]], starts[chain_of[site] + 1]
        way_round = end - first - EXCLUDED_BONDS if is_ring[chain_of[site]] else end
        for pair in range(batch.firsts[n], batch.ends[n], WIDTH):
            other = load(others, pair)
            apart = where(other > site, other - site, site - other)
            is_close = (apart <= EXCLUDED_BONDS) | (apart >= way_round)
            is_excluded = is_close & (other >= first) & (other < end)
            store(squares, pair, where(is_excluded, FULL, load(squares, pair)))
        for pair in range(batch.firsts[n], batch.ends[n] if len(has_no_chord) else 0):
            squares[pair] = FULL if has_no_chord[others[pair]] else squares[pair]


@kernel
def _alignment(batch: Batch, chords: Array, out: Array) -> None:
    for n in range(len(batch.particles)):
        site, first, end = batch.particles[n], batch.firsts[n], batch.ends[n]
        x, y, z, squares = chords[site, 0], chords[site, 1], chords[site, 2], 0.0
        for pair in range(first, end):
            other = np.uint32(batch.others[np.uint32(pair)])
            cosine = x * chords[other, 0] + y * chords[other, 1] + z * chords[other, 2]
            squares += cosine * cosine
        out[site] = (1.5 * squares - 0.5 * (end - first)) / NEIGHBORS
