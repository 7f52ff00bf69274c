"""Lattice order: a site is crystalline where its surroundings repeat nearby. It needs no template.

The product of two fingerprints is 1 if the surroundings are the same and turned the same way. A
site's *score* is the mean of its six largest products with its neighbours. Every site of a crystal
has six such *matches* within the nearest cells, and no site of a liquid has.

The *near* score is that among 54 neighbours, and the *wide* score that among 248. Averaged over the
site and those adjacent to it, they are N and W. An atom or a molecule is crystalline in either of
two main cases:

1. The mean of W and its own wide score is over 0.665. It must lie in no grain boundary, where its
   own score is far below the best N around it.
2. W - N > 0.12. Its unit cell is then too wide for the near score, as a clathrate's is.

Parallel chains look alike with no lattice, as in a nematic. So a backbone site's fingerprint first
loses the part that is symmetric about its chord. The site is crystalline if the near score,
averaged over all 54 neighbours, is over 0.53.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..core import Array, ClusTEKError, RunSettings, option
from ..geometry.neighbors import Batch
from ..kernels import as_index, in_threads, kernel
from ..kernels.simd import (
    WIDTH,
    aligned,
    filled,
    lane_numbers,
    largest,
    load,
    products_of_halves,
    store,
    totals,
    where,
)
from ..material.frame import Frame
from ..material.material import Material
from ..material.molecules import are_large
from ..material.sites import Molecules, SiteMap, Skeleton
from ..material.subject import DIRECTION, site_columns
from .base import CRYSTALLINITY, ComputedOrder
from .fingerprints import NEIGHBORS, PARTS, UNIT, Surroundings

WIDE_NEIGHBORS = 248
"""This many reach to 3.9 spacings, past the unit cell of a clathrate or of cristobalite."""
THRESHOLD = 0.665
"""Half of the Lennard-Jones nuclei then grow from the size that brute force finds critical. Liquids
have W of 0.3 to 0.4, and crystals at their melting point 0.8 to 0.9."""
WIDE_GAIN = 0.12
"""By chance alone, W - N is 0.06 in any liquid or glass, with a standard deviation of 0.015."""
CHAIN_THRESHOLD = 0.53
"""Melts in strong flow then stay under 5% crystalline."""

_BOUNDARY_MISMATCH = 0.15
"""A site is in a boundary if 1 - its wide score > this + `_BOUNDARY_FACTOR` (1 - the best N)."""
_BOUNDARY_FACTOR = 2.5
"""This factor gives a cold polycrystal sharp boundaries, and a hot crystal no holes."""
_ENCLOSED = 0.68
"""A site also passes if the mean wide score of all its 54 neighbours is over this, and W is over
`_WORTH_WIDENING`. That fills in the rare sites of a complex crystal, such as a framework's metal
ions, whose like lies beyond the wide search."""
_GAIN_WEIGHT = 4
"""W - N scatters this many times less than a score does. This puts it on the same scale."""
_RAMP = 0.3
"""The range of scores over which the crystallinity rises from 0 to 1."""
_WORTH_WIDENING = 0.55
"""Where N is lower, only a wide unit cell can make the site crystalline."""
_PROBE_EVERY = 16
"""One site in this many is probed for a wide unit cell. A seed of 250 sites gets eight probes in
its inner half."""
_MOST_ROUNDS = 8
"""Each round spreads one spacing further from a probe. Every site is within three of some probe."""


MATCHES = 6
"""One on either side along each of a lattice's three vectors."""
FEWEST_ADJACENT = 6
"""A mean over fewer adjacent sites is filled up with zeros, so that a lone site never passes."""

IN_A_SHEET = 7
"""The sites of any sheet look alike, even of a liquid. So there 1 - score is taken times this."""

_COLUMN_BITS = 0xFF
"""A product carries its neighbour's column in its lowest bits."""
_LOWEST = -(1 << 31)


@dataclass(frozen=True)
class Repeats:
    """For each row of `surroundings`: its score, and the columns of its matches."""

    surroundings: Surroundings
    scores: Array
    matches: Array

    @classmethod
    def among(cls, surroundings: Surroundings) -> "Repeats":
        """Compare each site with its neighbours."""
        neighbors, count = surroundings.neighbors, len(surroundings.order)
        scores, matches = np.empty(count, np.float32), np.empty((count, MATCHES), np.uint8)

        def task(start: int, stop: int) -> None:
            rows, own = np.arange(start, stop, dtype=np.int32), slice(start, stop)
            _score(surroundings, rows, neighbors[own], scores[own], matches[own])

        in_threads(task, count, grain=5000)
        return cls(surroundings, scores, matches)

    def rescore(self, is_wanted: Array, count: int, scores: Array) -> None:
        """Set the `scores` of the wanted rows to what they are among `count` neighbours."""

        def task(batch: Batch) -> None:
            rows = batch.particles
            neighbors = np.full((len(rows), -(-count // WIDTH) * WIDTH), len(scores), np.int32)
            _copy_lists(batch, neighbors)
            found = np.empty(len(rows), np.float32), np.empty((len(rows), MATCHES), np.uint8)
            _score(self.surroundings, rows, neighbors, *found)
            scores[rows] = found[0]

        self.surroundings.visit(is_wanted, count, task, ("others",))

    def matches_of(self, rows: Array) -> Array:
        """Return the rows that some rows match best, shape (k, `MATCHES`)."""
        neighbors = self.surroundings.neighbors
        starts = rows.astype(np.int64) * neighbors.shape[1]
        return neighbors.take(starts[:, None] + self.matches.take(rows, axis=0))

    def mean_around(self, values: Array) -> Array:
        """Return the mean of the rows' values over each site and those adjacent to it."""
        means, around = np.empty(len(values), np.float32), self.surroundings
        arrays = around.neighbors, around.adjacent_counts, values.astype(np.float32, copy=False)
        in_threads(_mean_around, len(values), *arrays, means, grain=50_000)
        return means

    def mean_of_neighbors(self, values: Array) -> Array:
        """Return the mean over each site and all its neighbours. Missing ones count as 0."""
        return self._over_neighbors(values)[0] / np.float32(NEIGHBORS + 1)

    def best_of_neighbors(self, values: Array) -> Array:
        """Return the largest value among the same."""
        return self._over_neighbors(values)[1]

    def with_adjacent(self, is_marked: Array) -> Array:
        """Return the marks of some rows, with those added that are adjacent to them."""
        widened, around = is_marked.copy(), self.surroundings
        _mark_adjacent(np.flatnonzero(is_marked), around.neighbors, around.adjacent_counts, widened)
        return widened

    def _over_neighbors(self, values: Array) -> Array:
        results, padded = np.empty((2, len(values)), np.float32), np.append(values, np.float32(0))
        neighbors = self.surroundings.neighbors
        in_threads(_sum_and_best, len(values), neighbors, padded, *results, grain=20_000)
        return results


def _score(
    surroundings: Surroundings, rows: Array, neighbors: Array, scores: Array, matches: Array
) -> None:
    """Fill in `scores` and `matches`. Like `neighbors`, they have an item for each of `rows`."""
    room = aligned((WIDTH, WIDTH), np.int32), aligned((neighbors.shape[1],), np.int32)
    _match(surroundings.fingerprints, rows, neighbors, *room, scores, matches)
    flat = np.flatnonzero(surroundings.is_flat[rows])
    scores[flat] = np.maximum(1 - IN_A_SHEET * (1 - scores[flat]), 0)


@kernel
def _copy_lists(batch: Batch, neighbors: Array) -> None:
    for n in range(len(neighbors)):
        for pair in range(batch.firsts[n], batch.ends[n]):
            neighbors[n, pair - batch.firsts[n]] = batch.others[pair]


@kernel
def _match(
    fingerprints: Array,
    rows: Array,
    neighbors: Array,
    sums: Array,
    products: Array,
    scores: Array,
    matches: Array,
) -> None:
    zeros = len(fingerprints) - 1
    for n in range(len(rows)):
        row = as_index(rows[n])
        at = row * PARTS
        a, b, c = load(fingerprints, at), load(fingerprints, at + 8), load(fingerprints, at + 16)
        d, e = load(fingerprints, at + 24), load(fingerprints, at + 32)
        for column in range(0, len(products), WIDTH):
            for lane in range(WIDTH):
                other = as_index(neighbors[np.uint64(n), np.uint64(column + lane)])
                at = (zeros if other == row else other) * PARTS  # Not its own image.
                parts = products_of_halves(a, load(fingerprints, at))
                parts += products_of_halves(b, load(fingerprints, at + 8))
                parts += products_of_halves(c, load(fingerprints, at + 16))
                parts += products_of_halves(d, load(fingerprints, at + 24))
                parts += products_of_halves(e, load(fingerprints, at + 32))
                store(sums, lane * WIDTH, parts)
            store(products, column, (totals(sums, 0) & ~_COLUMN_BITS) | lane_numbers() + column)
        score, previous = 0, -1 - _LOWEST
        for match in range(MATCHES):
            best = filled(np.int32(_LOWEST))
            for column in range(0, len(products), WIDTH):
                product = load(products, column)
                product = where(product < previous, product, _LOWEST)
                best = where(product > best, product, best)
            previous = as_index(largest(best))
            score, matches[n, match] = score + previous, previous & _COLUMN_BITS
        scores[n] = score * (1 / (MATCHES * UNIT**2))


@kernel
def _mean_around(
    start: int, stop: int, neighbors: Array, counts: Array, values: Array, means: Array
) -> None:
    for signed in range(start, stop):
        row = np.uint64(signed)
        summed = values[row]
        for column in range(counts[row]):
            summed += values[np.uint32(neighbors[row, np.uint64(column)])]
        means[row] = summed / (max(counts[row], FEWEST_ADJACENT) + 1)


@kernel
def _sum_and_best(
    start: int, stop: int, neighbors: Array, values: Array, sums: Array, bests: Array
) -> None:
    for signed in range(start, stop):
        row = np.uint64(signed)
        summed = best = values[row]
        for column in range(NEIGHBORS):
            value = values[np.uint32(neighbors[row, np.uint64(column)])]
            summed, best = summed + value, value if value > best else best
        sums[row], bests[row] = summed, best


@kernel
def _mark_adjacent(rows: Array, neighbors: Array, counts: Array, is_marked: Array) -> None:
    for row in rows:
        for column in range(counts[row]):
            is_marked[neighbors[row, column]] = True


@dataclass(frozen=True)
class DefaultOrder(ComputedOrder):
    """What lattice order and chain order share: the crystal of a polymer's solvent.

    That is looked for, by lattice order, if the polymer is dilute or with `includes_solvent`.
    """

    wide_count: int = field(default=WIDE_NEIGHBORS, kw_only=True)
    includes_solvent: bool = field(default=False, kw_only=True)

    @classmethod
    def from_settings(cls, asked: RunSettings) -> Self:
        """Take the number of neighbours, and whether the solvent is asked for."""
        if 0 < asked.lattice_neighbors < NEIGHBORS:
            raise ClusTEKError(
                f"{option('lattice_neighbors')} must be 0, or {NEIGHBORS} or more: fewer "
                "neighbours do not fill the shells that are compared."
            )
        wide_count = asked.lattice_neighbors or WIDE_NEIGHBORS
        return cls(wide_count=wide_count, includes_solvent=asked.include_solvent)

    def site_map(self, material: Material) -> SiteMap | None:
        """Return the backbones alone, or the sites of the solvent and the filler too."""
        if material.all_sites and (self.includes_solvent or material.is_dilute):
            return material.all_sites
        return material.site_map

    def properties(self, frame: Frame, material: Material) -> dict[str, Array]:
        """Add the solvent's crystallinity, if that takes part."""
        properties = super().properties(frame, material)
        if (site_map := self.site_map(material)) is material.site_map or not len(frame):
            return properties
        values = self._of_molecules(Skeleton(frame, site_map))
        values = np.maximum(values, properties[CRYSTALLINITY])
        return properties | {CRYSTALLINITY: values} | site_columns(site_map)

    def _of_molecules(self, skeleton: Skeleton) -> Array:
        """Return each particle's lattice order, with its molecule as one site."""
        return skeleton.of_particles(_of_atoms(skeleton.frame, self.wide_count), 0.0)


@dataclass(frozen=True)
class LatticeOrder(DefaultOrder):
    """The default for atoms, molecules, frameworks and plain chains."""

    name = "lattice-order"
    title = "lattice order"

    def methods(self, material: Material) -> str:
        """Give the definition that applies to this material."""
        start = (
            "Crystallinity was measured by lattice order: the spherical harmonics of l = 4, 6 and "
            "8 in two shells around a site"
        )
        if material.chains and not material.is_dilute:
            return (
                f"{start}, less their part that is symmetric about the chain, were compared with "
                f"those of its {NEIGHBORS} nearest neighbours. A site was crystalline if the mean "
                f"of its six best matches, averaged over those neighbours, was over "
                f"{CHAIN_THRESHOLD}."
            )
        return (
            f"{start} were compared with those of its {self.wide_count} nearest neighbours. A site "
            "scored the mean of its six best matches. It was crystalline if its score, blended "
            f"equally with the mean over the adjacent sites, was over {THRESHOLD} outside a grain "
            f"boundary, or if that mean was over {WIDE_GAIN} higher than among the {NEIGHBORS} "
            "nearest neighbours alone."
        )

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the crystallinity, and of chains the chords."""
        sites = skeleton.frame
        if skeleton.chains:
            chords = skeleton.chords()
            return {CRYSTALLINITY: _of_backbones(sites, chords), DIRECTION: chords}
        values = _of_atoms(sites, self.wide_count)
        if isinstance(skeleton.site_map, Molecules):
            # Among much smaller molecules, those of the solvent would set the spacing.
            large = np.flatnonzero(are_large(np.bincount(skeleton.site_map.site_of + 1)[1:]))
            if len(large):
                alone = sites.positions_of(large.astype(np.int32))
                values[large] = np.maximum(values[large], _of_atoms(alone, self.wide_count))
        return {CRYSTALLINITY: values}


def surroundings_in(sites: Frame) -> Surroundings:
    """Return the fingerprints and the neighbours of all the particles of a frame."""
    return Surroundings.of(sites.positions, sites.box, sites.scales.density)


def _of_backbones(sites: Frame, chords: Array) -> Array:
    surroundings = surroundings_in(sites)
    surroundings.remove_axial_parts(chords)
    repeats = Repeats.among(surroundings)
    return _on_unit_scale(repeats.mean_of_neighbors(repeats.scores) - CHAIN_THRESHOLD, surroundings)


def _of_atoms(sites: Frame, wide_count: int) -> Array:
    repeats = Repeats.among(surroundings_in(sites))
    near_mean = repeats.mean_around(repeats.scores)
    best = repeats.best_of_neighbors(near_mean)
    least = 1 - _BOUNDARY_MISMATCH - _BOUNDARY_FACTOR * (1 - best)
    wide = _wide_scores(repeats, near_mean, least, wide_count)
    wide_mean = repeats.mean_around(wide)
    enclosed = np.minimum(repeats.mean_of_neighbors(wide) - _ENCLOSED, wide_mean - _WORTH_WIDENING)
    excess = np.minimum(np.maximum((wide + wide_mean) / 2 - THRESHOLD, enclosed), wide - least)
    gain = _GAIN_WEIGHT * (wide_mean - near_mean - WIDE_GAIN)
    np.maximum(excess, gain, out=excess, where=gain > 0)  # Below 0, it is known only at the probes.
    return _on_unit_scale(excess, repeats.surroundings)


def _wide_scores(repeats: Repeats, near_mean: Array, least: Array, count: int) -> Array:
    """Return the wide score where it can change a verdict, and elsewhere the near score.

    A wide score is never the lower one, and takes several times as long. It is computed around
    the sites that just fail, for some probes among the others, and then around each site that has
    gained much by it.
    """
    near, wide = repeats.scores, repeats.scores.copy()
    near_blend = (near + near_mean) / 2
    fails = (near_blend <= THRESHOLD) | (near <= least)
    is_open = repeats.with_adjacent(fails)
    is_wanted = repeats.with_adjacent(fails & (np.maximum(near_blend, near_mean) > _WORTH_WIDENING))
    is_wanted[::_PROBE_EVERY] = True
    for _ in range(_MOST_ROUNDS if count > NEIGHBORS else 0):
        is_wanted &= is_open
        if not is_wanted.any():
            break
        repeats.rescore(is_wanted, count, wide)
        is_open &= ~is_wanted
        is_wanted = repeats.with_adjacent(is_wanted & (wide > near + WIDE_GAIN))
    return wide


def _on_unit_scale(excess: Array, surroundings: Surroundings) -> Array:
    """Return each site's value, which passes 0.5 where its row's `excess` passes 0."""
    return surroundings.by_site(np.clip(0.5 + excess / np.float32(_RAMP), 0, 1))
