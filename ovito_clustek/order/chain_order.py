"""Chain order: chains that lie parallel, and stand in a net. It suits helices and chains of rings.

A site is crystalline if p2 > 0.55 and its *net order* > 0.25. A nematic, or a melt in flow, passes
only the first test. p2 is the mean of (3 cos² θ - 1) / 2 between the site's chord and those of its
neighbours. The net order says how far the chains around it form a square or hexagonal net:

1. Each site is moved onto its chain's axis, which straightens a helix.
2. Seen along a site's chord, its neighbours lie at angles φ. Then ψm = Σ w exp(imφ) / Σ w, for
   m = 4 and 6, with the weight w = (1 - r²/R²)², where R is the distance of the last neighbour.
   The site's own stretch of chain is left out.
3. ψm is averaged over the neighbours, twice. In a melt its phases cancel, however well the chains
   are aligned. The net order is the larger of |ψ4| and |ψ6|.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..core import Array, RunSettings
from ..geometry.nearest import keep_nearest, radius_holding, visit_pending
from ..geometry.neighbors import FULL, Batch
from ..kernels import in_threads, inlined, kernel
from ..kernels.simd import WIDTH, load, store, where
from ..material.frame import Frame
from ..material.material import Material
from ..material.sites import Skeleton
from ..material.subject import DIRECTION
from .base import CRYSTALLINITY
from .lattice_order import DefaultOrder

CRYSTALLINE_P2 = 0.55
"""About halfway between a melt's p2, near 0, and a crystal's, near 1."""
LEAST_NET_ORDER = 0.25
"""Nematics have 0.05, melts in strong flow 0.1, and crystals 0.4 to 0.9."""


@dataclass(frozen=True)
class ChainOrder(DefaultOrder):
    """The chords run over `span` bonds, or else over those that suit the material."""

    name = "chain-order"
    title = "chain order"
    needs_chains = True

    span: int = 0

    @classmethod
    def from_settings(cls, asked: RunSettings) -> Self:
        """Take the chords' span too."""
        return replace(super().from_settings(asked), span=asked.chord_span)

    def methods(self, material: Material) -> str:
        """Return the definition, with both thresholds."""
        return (
            "Crystallinity was measured by chain order. A site was crystalline if the p2 of the "
            f"chain directions over 60 neighbours was above {CRYSTALLINE_P2}, and the locally "
            f"averaged four- or sixfold order across the chains above {LEAST_NET_ORDER}."
        ) + " So was a molecule whose centre had lattice order." * bool(material.whole_molecules)

    def parameters(self, skeleton: Skeleton) -> dict[str, Any]:
        """Return the span."""
        return {"chord_span": self._span_in(skeleton)}

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the chords, and the lower of both measures on a scale on which 0.5 passes."""
        chords = skeleton.chords(span := self._span_in(skeleton))
        p2 = chord_alignment(skeleton, chords)
        values = 0.5 + 0.5 * (p2 - CRYSTALLINE_P2) / (1 - CRYSTALLINE_P2)
        net = order_across_chains(skeleton, chords, span) * (0.5 / LEAST_NET_ORDER)
        return {CRYSTALLINITY: np.minimum(values, net).clip(0, 1), DIRECTION: chords}

    def properties(self, frame: Frame, material: Material) -> dict[str, Array]:
        """Add the lattice order of short chains, which may pack as molecules at any angle."""
        properties = super().properties(frame, material)
        if material.whole_molecules and len(frame):
            as_molecules = self._of_molecules(Skeleton(frame, material.whole_molecules))
            properties[CRYSTALLINITY] = np.maximum(properties[CRYSTALLINITY], as_molecules)
        return properties

    def _span_in(self, skeleton: Skeleton) -> int:
        assert skeleton.chains is not None
        return self.span or skeleton.chains.span


_P2_NEIGHBORS = 60
"""p2 is taken over this many sites, as in the C-index."""
EXCLUDED_BONDS = 4
"""p2 leaves out the sites within this many bonds, since they are aligned in any stiff chain."""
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
        keep_nearest(batch, _P2_NEIGHBORS, pending)
        _alignment(batch, chords, p2)

    radius = radius_holding(_P2_NEIGHBORS + 2 * EXCLUDED_BONDS, frame.scales.density)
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
        out[site] = (1.5 * squares - 0.5 * (end - first)) / _P2_NEIGHBORS


_NET_NEIGHBORS = 68
"""Beside a stretch of the site's own chain, they hold ten sites of each of six others."""
OWN_BONDS = 6
"""This many bonds to either side, beyond two spans of the chord, are a site's own stretch."""


def order_across_chains(skeleton: Skeleton, chords: Array, span: int) -> Array:
    """Return a number from 0 to 1 for each site."""
    chains, frame, count = skeleton.chains, skeleton.frame, len(chords)
    assert chains is not None
    chords = np.nan_to_num(chords).astype(np.float32)
    # Angles are measured from `east` towards `north`. Any pair across the chord will do.
    east = np.cross(chords, np.eye(3, dtype=np.float32)[np.abs(chords).argmin(axis=1)])
    east /= np.linalg.norm(east, axis=1, keepdims=True).clip(1e-9)
    bases = np.stack([east, np.cross(chords, east), chords], axis=1)
    neighbors, psi = np.empty((count, _NET_NEIGHBORS), np.int32), np.empty((count, 2), np.complex64)
    own = chains.chain_of_sites(), 2 * span + OWN_BONDS

    def task(batch: Batch, pending: Array) -> None:
        keep_nearest(batch, _NET_NEIGHBORS, pending)
        _sum_angles(batch, bases, *own, neighbors, psi)

    radius = radius_holding(_NET_NEIGHBORS, frame.scales.density)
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
        for column in range(_NET_NEIGHBORS):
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
        for column in range(_NET_NEIGHBORS):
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
            fourfold * (1 / (_NET_NEIGHBORS + 1)),
            sixfold * (1 / (_NET_NEIGHBORS + 1)),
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
