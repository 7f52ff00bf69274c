"""Order across the chains: how far the chains around a site stand in a square or hexagonal net.

1. Each site is moved onto its chain's axis, which straightens a helix.
2. Seen along a site's chord, its neighbours lie at angles φ. Then ψm = Σ w exp(imφ) / Σ w, for
   m = 4 and 6, with the weight w = (1 - r²/R²)², where R is the distance of the last neighbour.
   The site's own stretch of chain is left out.
3. ψm is averaged over the neighbours, twice. In a melt its phases cancel, however well the chains
   are aligned. The result is the larger of |ψ4| and |ψ6|.
"""

import numpy as np

from ...geometry.nearest import keep_nearest, radius_holding, visit_pending
from ...geometry.neighbors import Batch
from ...material.skeleton import Skeleton
from ...runtime.arrays import Array
from ...runtime.compiled import inlined, kernel
from ...runtime.threads import in_threads

NEIGHBORS = 68
"""Beside a stretch of the site's own chain, they hold ten sites of each of six others."""
OWN_BONDS = 6
"""So many bonds to either side, beyond two spans of the chord, are a site's own stretch."""


def order_across_chains(skeleton: Skeleton, chords: Array, span: int) -> Array:
    """Return a number from 0 to 1 for each site."""
    chains, frame, count = skeleton.chains, skeleton.frame, len(chords)
    assert chains is not None
    chords = np.nan_to_num(chords).astype(np.float32)
    # Angles are measured from `east` towards `north`. Any pair across the chord will do.
    east = np.cross(chords, np.eye(3, dtype=np.float32)[np.abs(chords).argmin(axis=1)])
    east /= np.linalg.norm(east, axis=1, keepdims=True).clip(1e-9)
    bases = np.stack([east, np.cross(chords, east), chords], axis=1)
    neighbors, psi = np.empty((count, NEIGHBORS), np.int32), np.empty((count, 2), np.complex64)
    own = chains.chain_of_sites(), 2 * span + OWN_BONDS

    def task(batch: Batch, pending: Array) -> None:
        keep_nearest(batch, NEIGHBORS, pending)
        _sum_angles(batch, bases, *own, neighbors, psi)

    radius = radius_holding(NEIGHBORS, frame.scales.density)
    lists = "others", "offsets"
    visit_pending(skeleton.on_axes(span), frame.box, (radius, 2 * radius), task, lists=lists)
    for _ in range(2):
        earlier, psi = psi, np.empty_like(psi)
        in_threads(_average, count, neighbors, bases, earlier, psi, grain=5000)
    return np.abs(psi).max(axis=1)


@kernel
def _sum_angles(
    batch: Batch, bases: Array, chain_of: Array, own_bonds: int, neighbors: Array, psi: Array
) -> None:
    offsets, room = batch.offsets, len(batch.squares)
    for n in range(len(batch.particles)):
        site, first, end = batch.particles[n], batch.firsts[n], batch.ends[n]
        furthest, weights, fourfold, sixfold = 1, 1e-9, 0j, 0j
        for column in range(NEIGHBORS):
            neighbors[site, column] = batch.others[first + column] if first + column < end else -1
        for pair in range(first, end):
            furthest = max(furthest, batch.squares[pair])
        for pair in range(first, end):
            other = batch.others[pair]
            if chain_of[other] == chain_of[site] and abs(other - site) <= own_bonds:
                continue
            x, y, z = offsets[pair], offsets[room + pair], offsets[2 * room + pair]
            twofold = _doubled_angle(
                x * bases[site, 0, 0] + y * bases[site, 0, 1] + z * bases[site, 0, 2],
                x * bases[site, 1, 0] + y * bases[site, 1, 1] + z * bases[site, 1, 2],
            )
            weight = (1 - batch.squares[pair] / furthest) ** 2
            weights, fourfold = weights + weight, fourfold + weight * twofold * twofold
            sixfold += weight * twofold * twofold * twofold
        psi[site, 0], psi[site, 1] = fourfold * (1 / weights), sixfold * (1 / weights)


@kernel
def _average(start: int, stop: int, neighbors: Array, bases: Array, psi: Array, out: Array) -> None:
    """Turn each neighbour's ψm into the site's own basis, and mirror it if their chords oppose."""
    for site in range(start, stop):
        fourfold, sixfold = complex(psi[site, 0]), complex(psi[site, 1])
        for column in range(NEIGHBORS):
            other = neighbors[site, column]
            if other < 0:
                break
            sign = 1.0 if _product(bases, site, 2, other, 2) > 0 else -1.0
            # This is the angle that is left after the least turn of one chord onto the other.
            cosine = _product(bases, site, 0, other, 0) + sign * _product(bases, site, 1, other, 1)
            sine = _product(bases, site, 1, other, 0) - sign * _product(bases, site, 0, other, 1)
            turn = _doubled_angle(cosine, sine)
            twice = turn * turn
            fourfold += complex(psi[other, 0].real, sign * psi[other, 0].imag) * twice
            sixfold += complex(psi[other, 1].real, sign * psi[other, 1].imag) * twice * turn
        out[site, 0], out[site, 1] = (
            fourfold * (1 / (NEIGHBORS + 1)),
            sixfold * (1 / (NEIGHBORS + 1)),
        )


@inlined
def _product(bases: Array, site: int, row: int, other: int, its_row: int) -> float:
    x, y = (
        bases[site, row, 0] * bases[other, its_row, 0],
        bases[site, row, 1] * bases[other, its_row, 1],
    )
    return x + y + bases[site, row, 2] * bases[other, its_row, 2]


@inlined
def _doubled_angle(a: float, b: float) -> complex:
    """Return exp(2iφ), where φ is the angle of the vector (a, b)."""
    scale = 1 / (a * a + b * b + 1e-12)
    return complex((a * a - b * b) * scale, 2 * a * b * scale)
