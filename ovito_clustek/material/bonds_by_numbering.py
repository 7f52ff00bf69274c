"""Guessing bonds from the numbering: linear chains are nearly always numbered from end to end."""

from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..core.arrays import group_means, sampled, spread_sample
from ..geometry.box import distances_between, lengths_of, vectors_between
from ..geometry.nearest import nearest_neighbors
from .bonds import bond_lengths
from .frame import Frame, kinds_of, molecules_of

_SHORTEST = 0.7
"""In median steps. A shorter step is no bond."""
_LONGEST = 1.35
"""In median steps. A longer step is no bond."""
_STRETCHED = 1.75
"""In median steps. Within a molecule, a few bonds of a soft model may be this long."""
_RARE = 0.01
"""Stretched steps count as bonds only if they are under this share of the particles."""
_NEAR_MISS = 2.2
"""In median steps. A step between two chains is longer, and one past a side group shorter."""
_NEAR_MISSES = 0.05
"""With more such near misses for each bond, the numbering does not follow the backbone."""
_SHORTEST_RUN = 6
"""In particles. Fewer may lie in a row by chance, unless they are a whole molecule."""
_SAMPLE = 5000
"""This many steps of each type are examined."""
_SMALLEST_CHAIN = 5
"""If the molecules are smaller, they may be monomers, and the chains run on across them."""
_LONGEST_STEP = 2
"""In mean spacings of the particles. Longer steps are left out when the bond length is measured."""
_JOINED_MONOMERS = 0.6
"""If more of the steps between molecules are as short as bonds, the molecules are monomers."""
_FEWEST_MOLECULES = 10
"""Fewer molecule IDs than this mark grains or walls."""
_ON_A_CHAIN = 0.8
"""A type is a side atom if this share of its particles lies a bond from a chain."""
_SHORTER = 0.99
"""A step is short if it is under this share of the distance to the third neighbour."""
_MOSTLY_SHORTER = 0.55
"""Over this share of the bonds is short. In a lattice, under half of the steps are."""
_BOND_SCATTER = 0.07
"""The lengths of bonds vary by less than this share."""
_REPEATING = 0.6
"""Along a row of a lattice, the cosine between a step and the fourth before it is higher."""
_FEWEST_RINGS = 0.2
"""The chains are rings if the ends of this share of them meet."""
_LIKE_BONDS = 0.8
"""Chains are rings only if this share of the gaps between their ends is as short as a bond."""
_RING_GAP = 1.05
"""In longest bonds. Two ends that are this close meet."""
_MOST_BONDS = 0.98
"""The quantile of the bonds' lengths that stands for the longest."""


@dataclass(frozen=True)
class Numbering:
    """The particles in order of their IDs, cut into *runs* wherever the next one is no neighbour.

    Attributes
    ----------
    order : ndarray, shape (n,)
    lengths : ndarray, shape (n - 1,)
        Of the *steps* from each particle in `order` to the next.
    in_molecule, is_close : ndarray of bool, shape (n - 1,)
        Which steps stay within a molecule, and which of those are about `bond_length` long.
    """

    frame: Frame
    order: Array
    lengths: Array
    in_molecule: Array
    is_close: Array
    bond_length: float

    @classmethod
    def of(cls, frame: Frame) -> "Numbering":
        """Measure the steps among two or more particles."""
        order = frame.id_order
        molecules = _chain_molecules(frame).take(order)
        if (molecules[1:] < molecules[:-1]).any():
            by_molecule = np.argsort(molecules, kind="stable")
            order, molecules = order[by_molecule], molecules[by_molecule]
        lengths = distances_between(frame.positions, frame.box, order[:-1], order[1:])
        in_molecule = molecules[1:] == molecules[:-1]
        short = lengths[in_molecule & (lengths < _LONGEST_STEP * frame.scales.spacing)]
        typical = float(np.median(sampled(short))) if len(short) else 0.0
        is_close = (lengths > _SHORTEST * typical) & (lengths < _LONGEST * typical)
        if (
            _share_of_bonds(lengths[~in_molecule], lengths[is_close & in_molecule])
            > _JOINED_MONOMERS
        ):
            in_molecule[:] = True
        stretched = np.flatnonzero(in_molecule & ~is_close & (lengths < _STRETCHED * typical))
        if len(stretched) < _RARE * len(frame) and not in_molecule.all():
            is_close[stretched] = ~_has_shortcut(frame, order, stretched, _LONGEST * typical)
        return cls(frame, order, lengths, in_molecule, is_close & in_molecule, typical)

    @property
    def is_flawless(self) -> bool:
        """Tell whether there are several molecules, and each is one run."""
        return not self.in_molecule.all() and np.array_equal(self.is_close, self.in_molecule)

    @property
    def has_molecules_in_one_piece(self) -> bool:
        """Tell whether molecule IDs mark connected things, whatever the order within them."""
        frame, molecules = self.frame, _chain_molecules(self.frame)
        sizes = np.unique(molecules, return_counts=True)[1]
        if np.count_nonzero(sizes > 2) < _FEWEST_MOLECULES:
            return False
        nearest = nearest_neighbors(frame.positions, frame.box, 1, frame.scales.density)[0][:, 0]
        return bool(np.mean(molecules[nearest] == molecules) > 0.5)

    def bonds(self) -> Array:
        """Return the steps that are bonds, as pairs of particle indices."""
        is_bond = self.is_close if self.is_flawless else self._credible_steps()
        bonds = np.column_stack([self.order[:-1][is_bond], self.order[1:][is_bond]])
        return np.concatenate([bonds, self._ring_closures(is_bond)])

    def side_bonds(self, bonds: Array) -> Array:
        """Bond what `bonds` leave over to the chains, if all of its type are a bond from one."""
        frame, in_chain = self.frame, np.zeros(len(self.frame), bool)
        in_chain[bonds] = True
        if not len(others := np.flatnonzero(~in_chain)):
            return bonds[:0]
        neighbors, distances = nearest_neighbors(
            frame.positions, frame.box, 4, frame.scales.density
        )
        distances = np.where(in_chain[neighbors[others]], distances[others], np.inf)
        hosts, lengths = neighbors[others, distances.argmin(axis=1)], distances.min(axis=1)
        is_short = lengths < _bond_limit(bond_lengths(frame, bonds))
        kinds = kinds_of(frame)[others]
        is_side = (group_means(is_short, kinds) > _ON_A_CHAIN) & np.isfinite(lengths)
        if not self.in_molecule.all():  # Other molecules are solvent, however close they lie.
            molecules = _chain_molecules(frame)
            is_side &= group_means(molecules[others] == molecules[hosts], kinds) > 0.5
        return np.column_stack([others, hosts])[is_side]

    def has_near_misses(self, bonds: Array) -> bool:
        """Tell whether the kinds of particle in `bonds` often just miss the next one."""
        kinds = kinds_of(self.frame)
        is_of_chains = np.isin(kinds[self.order], kinds[bonds[:, 0]])
        is_miss = self.in_molecule & ~self.is_close & (is_of_chains[:-1] | is_of_chains[1:])
        is_miss &= self.lengths < _NEAR_MISS * self.bond_length
        return bool(np.count_nonzero(is_miss) > _NEAR_MISSES * len(bonds))

    def _credible_steps(self) -> Array:
        """Trust the runs that are whole molecules, and examine the long ones among the rest."""
        run_of = np.concatenate([[0], np.cumsum(~self.is_close)])
        is_broken = self.in_molecule & ~self.is_close
        is_whole = np.full(run_of[-1] + 1, not self.in_molecule.all())
        is_whole[run_of[:-1][is_broken]] = is_whole[run_of[1:][is_broken]] = False
        is_bond = self.is_close & is_whole[run_of[1:]]
        in_long_run = (np.bincount(run_of) >= _SHORTEST_RUN)[run_of[1:]]
        if len(doubtful := np.flatnonzero(self.is_close & ~is_bond & in_long_run)):
            is_bond[doubtful] = self._are_bonds(
                doubtful, self._have_long_runs(in_long_run)[doubtful]
            )
        return is_bond

    def _have_long_runs(self, in_long_run: Array) -> Array:
        """Tell of each close step whether most of those of its type are in long runs."""
        kinds, is_usual = kinds_of(self.frame)[self.order[:-1]], np.zeros_like(in_long_run)
        is_usual[self.is_close] = (
            group_means(in_long_run[self.is_close], kinds[self.is_close]) > 0.5
        )
        return is_usual

    def _are_bonds(self, places: Array, is_usual: Array) -> Array:
        """Tell chains from the rows of a lattice, whose atoms are also numbered one after another.

        Bonds are shorter than other contacts, or else all of one length and in no fixed pattern.
        The second counts only where a long run `is_usual`: the edge of a lattice has a few too.
        Each type is judged apart, because a wall or a filler has its own.
        """
        frame, kinds = self.frame, kinds_of(self.frame)[self.order[places]]
        of_kinds = (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
        rows = np.concatenate(
            [of_kind[spread_sample(len(of_kind), _SAMPLE)] for of_kind in of_kinds]
        )
        steps, earlier = (
            vectors_between(frame.positions, frame.box, self.order[at], self.order[at + 1])
            for at in (places[rows], places[(rows - 4) % len(places)])
        )
        sampled_kinds, lengths, particles = kinds[rows], lengths_of(steps), self.order[places[rows]]
        nearest = nearest_neighbors(frame.positions, frame.box, 3, frame.scales.density, particles)
        is_shorter = lengths < _SHORTER * nearest[1][:, 2]
        are_shortest = group_means(is_shorter, sampled_kinds) > _MOSTLY_SHORTER
        variance = group_means(
            (lengths / group_means(lengths, sampled_kinds) - 1) ** 2, sampled_kinds
        )
        in_one_run = places[rows] - places[(rows - 4) % len(places)] == 4
        cosines = in_one_run * np.einsum("ij,ij->i", steps, earlier) / lengths**2
        share_in_one_run = group_means(in_one_run, sampled_kinds).clip(1e-9)
        repeats = group_means(cosines, sampled_kinds) / share_in_one_run
        are_alike = (variance < _BOND_SCATTER**2) & (repeats < _REPEATING)
        return np.isin(kinds, sampled_kinds[are_shortest | (are_alike & is_usual[rows])])

    def _ring_closures(self, is_bond: Array) -> Array:
        """Bond the ends of each run that meet, unless so few do that it is chance."""
        changes = np.diff(is_bond.astype(np.int8), prepend=0, append=0)
        first, last = np.flatnonzero(changes > 0), np.flatnonzero(changes < 0)
        ends = self.order[np.column_stack([first, last])[last - first >= _SMALLEST_CHAIN - 1]]
        gaps, bonds = bond_lengths(self.frame, ends), self.lengths[is_bond]
        meet = gaps < _RING_GAP * bonds.max(initial=0)
        many_meet = np.count_nonzero(meet) > _FEWEST_RINGS * len(meet)
        are_rings = many_meet and _share_of_bonds(gaps[meet], bonds) > _LIKE_BONDS
        return ends[meet & are_rings]


def _share_of_bonds(lengths: Array, bonds: Array) -> float:
    """Return the share of `lengths` that are like `bonds`. Mere contacts are a little longer."""
    if not len(lengths) or not len(bonds):
        return 0.0
    return float(np.mean(lengths < _bond_limit(bonds)))


def _bond_limit(bonds: Array) -> float:
    return 1.001 * float(np.quantile(sampled(bonds), _MOST_BONDS))


def _has_shortcut(frame: Frame, order: Array, places: Array, longest: float) -> Array:
    """Tell which long steps a swap or a side group explains: skipping a particle is shorter."""
    skips = np.full(len(places), np.inf)
    for first in (places - 1, places):
        pairs = order.take(first[:, None] + [0, 2], mode="clip")
        skips = np.minimum(skips, bond_lengths(frame, pairs))
    return skips < longest


def _chain_molecules(frame: Frame) -> Array:
    """Return the molecule or residue IDs if they can be whole chains, and else 0 for all."""
    if (molecules := molecules_of(frame)) is not None:
        sizes = np.unique(molecules, return_counts=True)[1]
        if sizes.max() >= _SMALLEST_CHAIN and np.median(sizes[sizes > 1]) >= _SMALLEST_CHAIN:
            return molecules
    return np.zeros(len(frame), np.int8)
