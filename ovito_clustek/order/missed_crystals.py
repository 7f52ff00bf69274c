"""Checking an order parameter: lattice order looks for a crystal that it misses.

Order parameters disagree on where a surface lies, so only the *deep* sites count here: those that
are away from free surfaces, and whose adjacent sites lattice order is all sure of.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import ClusTEKError, collecting, warn
from ..frame import Frame
from ..material import Material, follow
from ..material.evidence import ball_of
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from ..settings import RunSettings
from ..settings.wording import option, order_option
from .computed import ComputedOrder
from .descriptors.repeats import Repeats
from .lattice_order import FAR_NEIGHBORS, SURE, LatticeOrder, is_open
from .order_parameter import OrderParameter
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
_SOLUTE = 0.1
"""If a smaller share of the particles is polymer, the crystal of the solvent is what is studied."""
_SPECKS = 0.02
"""A liquid of spheres has up to this share of sites with mostly solid bonds."""


def frames_to_check(frames: range) -> list[int]:
    """Return the first, the middle and the last."""
    return sorted({frames[0], frames[len(frames) // 2], frames[-1]})


def checked(
    order: ComputedOrder,
    lattice: LatticeOrder,
    material: Material,
    frames: Iterable[Frame],
    may_switch: bool,
) -> ComputedOrder:
    """Return `order`, or if it `may_switch`, one that finds what it misses. Else warn of that."""
    look, has_crystal = None, False
    for look in _looks(lattice, material, frames):
        if order == lattice:
            continue
        has_crystal |= look.has_crystal
        in_solvent = look.is_missed_by(order, in_solvent=True)
        if (in_solvent and look.is_solution) or look.is_missed_by(order, in_solvent=False):
            better = SolidBonds() if look.has_close_packed_beads else lattice
            _note_miss(order, better, may_switch)
            if not may_switch:
                return order
            order = better
        elif in_solvent:
            warn(
                "The solvent or filler holds a crystal, which is left out. To find that one too, "
                f"use {order_option(LatticeOrder.name)}."
            )
    if look is None or material.chains:
        return order

    # The last frame shows a large unit cell, or else what the liquid will freeze into.
    far = replace(look, lattice=LatticeOrder(FAR_NEIGHBORS), most_sites=_FAR_SAMPLE)
    freezes_openly = may_switch and not has_crystal and look.will_freeze_openly(order)
    del look  # Its arrays are freed.
    if far.fills_a_part_missed_by(order):
        may_widen = lattice.neighbor_count is None and (may_switch or order == lattice)
        _note_miss(order, far.lattice, may_widen)
        return far.lattice if may_widen else order
    return lattice if freezes_openly else order


def check_column(
    column: OrderParameter, material: Material, frames: Iterable[Frame], settings: RunSettings
) -> None:
    """Warn if a column of the input shows no crystal in any frame, and lattice order does."""
    has_crystal = False
    for look in _looks(LatticeOrder(), material, frames):
        with collecting([]), suppress(ClusTEKError):
            values = column.crystallinity(look.frame, look.material, settings).values
            if (values > settings.particle_threshold).any():
                return
            has_crystal = has_crystal or look.has_crystal
    if has_crystal:
        warn(
            f"No particle is crystalline by {column.description} in the frames that were checked, "
            f"but lattice order finds a crystal there. Check {option('start_value')} and "
            f"{option('end_value')}, or use {order_option(LatticeOrder.name)}."
        )


def _note_miss(order: ComputedOrder, better: ComputedOrder, switches: bool) -> None:
    is_far = better == LatticeOrder(FAR_NEIGHBORS)
    miss = f"There is a crystal{' with a large unit cell' * is_far} that is missed by {order.title}"
    if switches:
        wider = f" over {FAR_NEIGHBORS} neighbours" * is_far
        warn(f"{miss}, so all frames are analysed by {better.title}{wider}.")
    else:
        wider = f" with {option('lattice_neighbors', FAR_NEIGHBORS)}" * is_far
        warn(f"{miss}, so the sizes are too small. Use {order_option(better.name)}{wider}.")


@dataclass(frozen=True)
class _Look:
    """What `lattice` sees in one frame, or in a ball of `most_sites` sites."""

    frame: Frame
    material: Material
    lattice: LatticeOrder
    most_sites: int | None = None

    @property
    def has_crystal(self) -> bool:
        return bool(np.count_nonzero(self._is_deep) >= _FEWEST_DEEP)

    @property
    def is_solution(self) -> bool:
        chains = self.material.chains
        return chains is not None and chains.solvent_count > (1 - _SOLUTE) * len(self.frame)

    @property
    def has_close_packed_beads(self) -> bool:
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

    def fills_a_part_missed_by(self, order: ComputedOrder) -> bool:
        """Tell whether a large part is crystal to this lattice order, but to no other."""
        if self._is_deep.mean() < _FAR_SHARE:
            return False
        is_missed = self._is_deep & ~self._is_found_by(order)
        if is_missed.mean() > _FAR_SHARE:
            is_missed &= ~self._is_found_by(LatticeOrder())
        return bool(is_missed.mean() > _FAR_SHARE)

    def will_freeze_openly(self, order: ComputedOrder) -> bool:
        """Tell whether this is a liquid like water, whose runs need one choice, frozen or not."""
        if order == self.lattice:
            return True
        return (
            self._is_open(np.ones_like(self._is_deep)) and self._is_found_by(order).mean() < _SPECKS
        )

    def _is_open(self, is_counted: Array) -> bool:
        sites = self._sample[1][self._repeats.surroundings.order[is_counted]]
        return is_open(self._skeleton.frame, sites)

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
        return self.lattice.repeats_in(self._sample[0], self._skeleton.frame.scales.density)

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


def _looks(lattice: LatticeOrder, material: Material, frames: Iterable[Frame]) -> Iterator[_Look]:
    """Pass over the frames that cannot be judged. A run reports a bad one when it gets there."""
    for frame in frames:
        look = None
        with collecting([]), suppress(ClusTEKError):
            if len(frame) >= _FEWEST_SITES and frame.box.dimensions == 3 and frame.scales.density:
                look = _Look(frame, follow(material, frame), lattice)
        if look:
            yield look
