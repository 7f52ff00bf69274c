"""A second look at a frame, by lattice order, and what another order parameter misses of that.

Order parameters disagree on where a surface lies, so only the *deep* sites count here: those that
are away from free surfaces, and whose adjacent sites lattice order is all sure of.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import ClusTEKError, collecting
from ..frame import Frame
from ..material import Material, follow
from ..material.evidence import ball_of
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from .chain_order import CRYSTALLINE_P2
from .computed import ComputedOrder
from .descriptors.repeats import Repeats
from .lattice_order import FAR_NEIGHBORS, SURE, LatticeOrder, crystallinity_of, is_open
from .orientation import Orientations
from .solid_bonds import SolidBonds, are_beads

_FEWEST_SITES = 50
_ALL = 0.95
_FEWEST_DEEP = 10
_MISSED_OF_SPHERES, _MISSED_OF_CHAINS, _MISSED_IF_OPEN = 0.12, 0.25, 0.01
"""The share of the deep sites that may be missed. Solid bonds miss 0.05 of a metal at its melting
point, and chain order misses the folds. In an open lattice, solid bonds are right only by luck."""
_NEXT_TO_NONE, _SECOND_CRYSTAL = 0.1, 0.005
"""A second crystal, such as ice on a metal, is missed if next to none of the adjacent sites are
found around this share of the deep sites."""
_FAR_SAMPLE, _FAR_SHARE = 5000, 0.03
"""Large unit cells take long to look for, so that is done among so many sites of one frame. This
share of them must be deep, because a liquid too finds better matches among more neighbours."""
_POLYMER_SAMPLE = 20_000
"""Chains with chemical bonds crystallise only side by side. An order parameter that misses that
does so everywhere, which a sample shows."""
_SOLUTE = 0.1
"""If a smaller share of the particles is polymer, the crystal of the solvent is what is studied."""
_SPECKS = 0.02
"""A liquid of spheres has up to this share of sites with mostly solid bonds."""


@dataclass(frozen=True)
class Look:
    """What `lattice` sees in one frame, or in a ball of `most_sites` sites."""

    frame: Frame
    material: Material
    lattice: LatticeOrder
    most_sites: int | None = None

    @property
    def has_crystal(self) -> bool:
        """Whether there is more than a speck of one."""
        return bool(np.count_nonzero(self._is_deep) >= _FEWEST_DEEP)

    @property
    def is_all_crystal(self) -> bool:
        """Whether nearly all sites are crystalline, but for those at a free surface."""
        is_inside = self._repeats.surroundings.is_inside
        is_crystalline = crystallinity_of(self._repeats) > 0.5
        return self.has_crystal and bool(is_crystalline[is_inside].mean() > _ALL)

    @property
    def is_solution(self) -> bool:
        """Whether there are chains, but only a few in much solvent."""
        chains = self.material.chains
        return chains is not None and chains.solvent_count > (1 - _SOLUTE) * len(self.frame)

    @property
    def has_close_packed_beads(self) -> bool:
        """Whether the crystal is one of chains that solid bonds find."""
        chains = self.material.chains
        if not chains or self.is_solution or not are_beads(Skeleton(self.frame, chains)):
            return False
        return not self.is_missed_by(SolidBonds(), in_solvent=False)

    def is_missed_by(self, order: ComputedOrder, in_solvent: bool) -> bool:
        """Tell whether much of the crystal is missed, in a polymer's solvent or else outside it."""
        chains, is_deep = self.material.chains, self._is_deep
        is_solvent = chains.site_of[self._particles] < 0 if chains else np.zeros_like(is_deep)
        is_deep = is_deep & (is_solvent == in_solvent)
        if (deep_count := np.count_nonzero(is_deep)) < _FEWEST_DEEP:
            return False
        if chains and not in_solvent and self._are_parallel(is_deep, order.span_of_parallel_chains):
            return False
        is_found, tolerance = self._is_found_by(order), _MISSED_OF_CHAINS
        if chains is None:
            tolerance = _MISSED_IF_OPEN if self._is_open(is_deep) else _MISSED_OF_SPHERES

        def is_much(is_crystal: Array) -> bool:
            if np.count_nonzero(is_crystal & ~is_found) > max(tolerance * deep_count, _FEWEST_DEEP):
                return True
            is_unseen = is_crystal & (self._repeats.mean_around(is_found) < _NEXT_TO_NONE)
            least = max(_SECOND_CRYSTAL * deep_count, 3 * _FEWEST_DEEP)
            return chains is None and bool(np.count_nonzero(is_unseen) > least)

        # Parallel chains have sure sites with no lattice. Only the finished values leave those out.
        return is_much(is_deep) and (
            not chains or is_much(is_deep & self._is_found_by(self.lattice))
        )

    @property
    def further(self) -> "Look":
        """A look at a part of the same frame, for a large unit cell."""
        return replace(self, lattice=LatticeOrder(FAR_NEIGHBORS), most_sites=_FAR_SAMPLE)

    def has_large_cell_missed_by(self, order: ComputedOrder) -> bool:
        """Tell whether a large part is crystal to this lattice order, but to no other."""
        if self._is_deep.mean() < _FAR_SHARE:
            return False
        near = LatticeOrder().repeats_in(self._sample[0], self._skeleton.frame.scales.density)
        by_site = near.surroundings.by_site(crystallinity_of(near))
        is_missed = self._is_deep & (by_site[self._repeats.surroundings.order] <= 0.5)
        if is_missed.mean() > _FAR_SHARE:
            is_missed &= ~self._is_found_by(order)
        return bool(is_missed.mean() > _FAR_SHARE)

    def will_freeze_openly(self, order: ComputedOrder) -> bool:
        """Tell whether this is a liquid like water, whose runs need one choice, frozen or not."""
        if order == self.lattice:
            return True
        return (
            self._is_open(self._repeats.surroundings.is_inside)
            and self._is_found_by(order).mean() < _SPECKS
        )

    def _are_parallel(self, is_counted: Array, span: int | None) -> bool:
        """Tell whether the chains in some rows are. That spares computing an order parameter."""
        if span is None:
            return False
        chains = Skeleton(self.frame, self.material.chains)
        assert chains.site_map is not None
        chords = chains.chords(span)[chains.site_map.site_of[self._particles]]
        parts = np.ascontiguousarray(Orientations.of_chains(chords).rows.T)
        p2 = np.sum([part * self._repeats.mean_around(part) for part in parts], axis=0)
        return bool(np.mean(p2[is_counted] <= CRYSTALLINE_P2) < _MISSED_OF_CHAINS)

    def _is_open(self, is_counted: Array) -> bool:
        sites = self._sample[1][self._repeats.surroundings.order[is_counted]]
        return len(sites) >= _FEWEST_DEEP and is_open(self._skeleton.frame, sites)

    def _is_found_by(self, order: ComputedOrder) -> Array:
        """Return a truth for each row. An undefined value is no miss: it draws its own note."""
        with collecting([]):
            values = order.values(self.frame, order.properties(self.frame, self.material))
        return ~(values[self._particles] <= 0.5)

    @cached_property
    def _skeleton(self) -> Skeleton:
        return Skeleton(self.frame, self.lattice.site_map(self.material))

    @cached_property
    def _sample(self) -> tuple[Frame, Array]:
        sites = self._skeleton.frame
        return ball_of(sites, self.most_sites or len(sites))

    @cached_property
    def _repeats(self) -> Repeats:
        repeats = self.lattice.repeats_in(self._sample[0], self._skeleton.frame.scales.density)
        # The fingerprints make room for the order parameter that is checked.
        return replace(
            repeats, surroundings=replace(repeats.surroundings, fingerprints=np.empty(0))
        )

    @cached_property
    def _particles(self) -> Array:
        """The particle in each row."""
        particles = self._skeleton.of_sites(np.arange(len(self.frame), dtype=np.int32))
        return particles[self._sample[1]][self._repeats.surroundings.order]

    @cached_property
    def _is_deep(self) -> Array:
        repeats = self._repeats
        is_inside = repeats.surroundings.is_inside
        return is_inside & (repeats.mean_around(repeats.mean_around(repeats.scores) > SURE) > _ALL)


def looks_at(lattice: LatticeOrder, material: Material, frames: Iterable[Frame]) -> Iterator[Look]:
    """Pass over the frames that cannot be judged. A run reports a bad one when it gets there."""
    for frame in frames:
        look = None
        with collecting([]), suppress(ClusTEKError):
            if len(frame) >= _FEWEST_SITES and frame.box.dimensions == 3 and frame.scales.density:
                followed = follow(material, frame)
                most = _POLYMER_SAMPLE if _is_plain_polymer(frame, followed) else None
                look = Look(frame, followed, lattice, most)
        if look:
            yield look


def _is_plain_polymer(frame: Frame, material: Material) -> bool:
    chains = material.chains
    return bool(chains and not material.all_sites and not are_beads(Skeleton(frame, chains)))
