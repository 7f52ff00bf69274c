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

In a sheet, and so in 2D, a fingerprint has fewer parts, and matches more often by chance. There a
site is crystalline if the mean of N and that average over all neighbours is over 0.79.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..core import Array, ClusTEKError, RunSettings, option
from ..geometry.sweep import Slab
from ..material.frame import Frame
from ..material.material import Material
from ..material.molecules import are_large
from ..material.sites import Molecules, SiteMap, Skeleton
from ..material.subject import DIRECTION, site_columns
from .base import CRYSTALLINITY, ComputedOrder, cite
from .fingerprints import NEIGHBORS
from .repeats import Repeats
from .surroundings import Surroundings

_STEINHARDT = cite("P. J. Steinhardt, D. R. Nelson and M. Ronchetti, Phys. Rev. B 28, 784 (1983).")
REPEATS = "repeats"
"""Their key in the cache of a frame."""

WIDE_NEIGHBORS = 248
"""This many reach to 3.9 spacings, past the unit cell of a clathrate or of cristobalite."""
THRESHOLD = 0.665
"""Half of the Lennard-Jones nuclei then grow from the size that brute force finds critical. Liquids
have W of 0.3 to 0.4, and crystals at their melting point 0.8 to 0.9."""
WIDE_GAIN = 0.12
"""By chance alone, W - N is 0.06 in any liquid or glass, with a standard deviation of 0.015."""
CHAIN_THRESHOLD = 0.53
"""Melts in strong flow then stay under 5% crystalline."""

SHEET_THRESHOLD = 0.79
"""A 2D liquid has 0.5 when hot and 0.7 as it freezes, and its crystal over 0.9."""
_FEWEST_IN_A_SHEET = 18
"""Two shells. The mean over fewer neighbours is filled up with zeros, so that no speck passes."""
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
_TELLING_GAIN = 0.18
"""A site whose wide score is this much over its near one may be in such a cell, so its neighbours
get wide scores too. In a liquid, one site in a hundred or two gains as much."""
_NEARLY_CRYSTAL = 0.6
"""Over this wide score, which a liquid seldom has, `WIDE_GAIN` is telling enough."""


@dataclass(frozen=True)
class DefaultOrder(ComputedOrder):
    """What lattice order and chain order share: the crystal of a polymer's solvent.

    That is looked for, by lattice order, if the polymer is dilute or with `includes_solvent`.
    With `keeps_repeats`, a frame of atoms keeps its fingerprints for the polymorphs.
    """

    wide_count: int = field(default=WIDE_NEIGHBORS, kw_only=True)
    includes_solvent: bool = field(default=False, kw_only=True)
    keeps_repeats: bool = field(default=False, kw_only=True)

    @classmethod
    def from_settings(cls, asked: RunSettings) -> Self:
        """Take the number of neighbours, and whether the solvent is asked for."""
        if 0 < asked.lattice_neighbors < NEIGHBORS:
            raise ClusTEKError(
                f"{option('lattice_neighbors')} must be 0, or {NEIGHBORS} or more: fewer "
                "neighbours do not fill the shells that are compared."
            )
        wide_count = asked.lattice_neighbors or WIDE_NEIGHBORS
        return cls(
            wide_count=wide_count,
            includes_solvent=asked.include_solvent,
            keeps_repeats=asked.polymorphs,
        )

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
    holds_in_2d = True

    def methods(self, material: Material) -> str:
        """Give the definition that applies to this material."""
        start = (
            "Crystallinity was measured by lattice order: the spherical harmonics of l = 4, 6 and "
            f"8 {_STEINHARDT} in two shells around a site"
        )
        in_sheet = (
            "the mean score of the adjacent sites, blended equally with that of the "
            f"{NEIGHBORS} nearest, was over {SHEET_THRESHOLD}."
        )
        if material.scales.dimensions == 2:
            return (
                f"{start}, less their part that is symmetric about the plane's normal, were "
                f"compared with those of its {NEIGHBORS} nearest neighbours. A site scored the "
                f"mean of its six best matches. It was crystalline if {in_sheet}"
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
        ) + (
            " In a single sheet, the part that is symmetric about its normal was removed, and a "
            f"site was crystalline if {in_sheet}"
        ) * bool(material.network_count)

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the crystallinity, and of chains the chords."""
        sites = skeleton.frame
        if skeleton.chains:
            chords = skeleton.chords()
            return {CRYSTALLINITY: _of_backbones(sites, chords), DIRECTION: chords}
        values = _of_atoms(sites, self.wide_count, self.keeps_repeats)
        if isinstance(skeleton.site_map, Molecules):
            # Among much smaller molecules, those of the solvent would set the spacing.
            large = np.flatnonzero(are_large(np.bincount(skeleton.site_map.site_of + 1)[1:]))
            if len(large):
                alone = sites.positions_of(large.astype(np.int32))
                values[large] = np.maximum(values[large], _of_atoms(alone, self.wide_count))
        return {CRYSTALLINITY: values}


def surroundings_in(sites: Frame, step_count: int, axes: Array | None = None) -> Surroundings:
    """Prepare a sweep through all the particles of a frame."""
    return Surroundings(sites.positions, sites.box, sites.scales.density, step_count, axes)


def _of_backbones(sites: Frame, chords: Array) -> Array:
    surroundings = surroundings_in(sites, 3, chords)
    repeats, values = Repeats(surroundings), np.empty(len(sites), np.float32)

    def judge(slab: Slab) -> None:
        slots = np.arange(slab.slots.start, slab.slots.stop)
        excess = repeats.mean_of_neighbors(slots, repeats.scores) - CHAIN_THRESHOLD
        values[surroundings.sites_in(slab)] = _on_ramp(_with_sheets(excess, slab, repeats))

    surroundings.sweep.run(surroundings.describe, repeats.compare, judge)
    return values


def _of_atoms(sites: Frame, wide_count: int, keeps_repeats: bool = False) -> Array:
    steps = _AtomSteps(sites, wide_count)
    steps.surroundings.sweep.run(*(getattr(steps, name) for name in steps.NAMES))
    if keeps_repeats and steps.surroundings.sweep.is_in_one_piece:
        sites.cache[REPEATS] = steps.repeats
    return steps.values


class _AtomSteps:
    """The steps of a sweep that finds the `values` of atoms or molecules.

    A wide score is never below the near one, and takes several times as long. So the near score
    stands in for it, except where it can change a verdict: around the sites that just fail, and
    around those that have gained much by it. Some probes are the first of these.
    """

    NAMES = "describe", "compare", "average", "bound", "widen", "judge"

    def __init__(self, sites: Frame, wide_count: int) -> None:
        self.surroundings = surroundings_in(sites, len(self.NAMES))
        self.values = np.empty(len(sites), np.float32)
        self.repeats = repeats = Repeats(self.surroundings, wide_count)
        self._widens = wide_count > NEIGHBORS
        self._near, self._near_mean = repeats.scores, repeats.values()
        self._wide, self._least = repeats.values(), repeats.values()
        self._is_open = repeats.values(bool)
        self._wanted = {name: repeats.values(bool) for name in ("average", "bound", "widen")}

    def describe(self, slab: Slab) -> None:
        """Find the neighbours and the fingerprints."""
        self.surroundings.describe(slab)
        self._is_open[slab.slots] = ~self.surroundings.described.is_flat[slab.slots] & self._widens
        for marks in self._wanted.values():
            marks[slab.slots] = False

    def compare(self, slab: Slab) -> None:
        """Find the near scores, and probe."""
        self.repeats.compare(slab)
        near = self._wide[slab.slots] = self._near[slab.slots]
        is_probe = np.zeros(len(near), bool)
        is_probe[-slab.rows.start % _PROBE_EVERY :: _PROBE_EVERY] = True
        self._rescore(slab, is_probe & (near < THRESHOLD), self._wanted["average"])

    def average(self, slab: Slab) -> None:
        """Find N."""
        self._near_mean[slab.slots] = self.repeats.mean_around(slab, self._near)
        self._rescore(slab, self._wanted["average"][slab.slots], self._wanted["bound"])

    def bound(self, slab: Slab) -> None:
        """Find the least score outside a grain boundary, and the sites that just fail."""
        near, near_mean, least = (v[slab.slots] for v in (self._near, self._near_mean, self._least))
        blend = (near + near_mean) / 2
        is_close = np.maximum(blend, near_mean) > _WORTH_WIDENING
        least[:] = np.nan
        self._find_least(slab.slots_where(is_close))
        fails = (blend <= THRESHOLD) | (near <= least)
        self.repeats.mark_adjacent(slab.slots_where(fails & is_close), self._wanted["widen"])
        self._rescore(slab, self._wanted["bound"][slab.slots], self._wanted["widen"])

    def widen(self, slab: Slab) -> None:
        """Find the last wide scores, and forget those of the probes that found nothing."""
        self._rescore(slab, self._wanted["widen"][slab.slots], None)
        is_wanted = np.logical_or.reduce([marks[slab.slots] for marks in self._wanted.values()])
        np.copyto(self._wide[slab.slots], self._near[slab.slots], where=~is_wanted)

    def judge(self, slab: Slab) -> None:
        """Apply the rules. Means over all neighbours are taken only where they can matter."""
        repeats, wide, least = self.repeats, self._wide[slab.slots], self._least[slab.slots]
        wide_mean = repeats.mean_around(slab, self._wide)
        excess, may_enclose = (wide + wide_mean) / 2 - THRESHOLD, wide_mean - _WORTH_WIDENING
        some = np.flatnonzero((may_enclose > excess.clip(-_RAMP / 2)) & (excess < _RAMP / 2))
        enclosed = repeats.mean_of_neighbors(some + slab.slots.start, self._wide) - _ENCLOSED
        excess[some] = np.maximum(excess[some], np.minimum(enclosed, may_enclose[some]))
        self._find_least(slab.slots_where(np.isnan(least) & (excess > -_RAMP / 2)))
        excess = np.fmin(excess, wide - least)
        gain = _GAIN_WEIGHT * (wide_mean - self._near_mean[slab.slots] - WIDE_GAIN)
        np.maximum(excess, gain, out=excess, where=gain > 0)  # Below 0, it is not known.
        self.values[self.surroundings.sites_in(slab)] = _on_ramp(
            _with_sheets(excess, slab, repeats)
        )

    def _find_least(self, slots: Array) -> None:
        best = self.repeats.best_of_neighbors(slots, self._near_mean)
        self._least[slots] = 1 - _BOUNDARY_MISMATCH - _BOUNDARY_FACTOR * (1 - best)

    def _rescore(self, slab: Slab, is_wanted: Array, wanted_next: Array | None) -> None:
        slots = slab.slots_where(is_wanted & self._is_open[slab.slots])
        self._is_open[slots] = False
        self.repeats.rescore(slab, slots, self._wide)
        if wanted_next is not None:
            wide = self._wide[slots]
            telling = np.where(wide > _NEARLY_CRYSTAL, WIDE_GAIN, _TELLING_GAIN)
            has_gained = wide > self._near[slots] + telling
            self.repeats.mark_neighbors(slots[has_gained], wanted_next)


def _with_sheets(excess: Array, slab: Slab, repeats: Repeats) -> Array:
    """Put the sites of a sheet to their own rule."""
    described = repeats.surroundings.described
    if len(flat := np.flatnonzero(described.is_flat[slab.slots])):
        slots = flat + slab.slots.start
        count = np.count_nonzero(described.neighbors[slots] < len(described.neighbors), axis=1)
        share = (count.clip(_FEWEST_IN_A_SHEET) + 1) / (NEIGHBORS + 1)
        around = repeats.mean_of_neighbors(slots, repeats.scores) / share
        excess[flat] = (
            repeats.mean_around(slab, repeats.scores)[flat] + around
        ) / 2 - SHEET_THRESHOLD
    return excess


def _on_ramp(excess: Array) -> Array:
    """Return values from 0 to 1, which pass 0.5 where `excess` passes 0."""
    return np.clip(0.5 + excess / np.float32(_RAMP), 0, 1)
