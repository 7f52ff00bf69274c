"""Guessing bonds from the numbering: linear chains are nearly always numbered from end to end."""

from dataclasses import dataclass

import numpy as np

from ..frame import Frame
from ..geometry.nearest import nearest_neighbors
from ..geometry.separations import distances_between, lengths_of, vectors_between
from ..runtime.arrays import Array
from .evidence import bond_lengths, group_means, kinds_of, molecules_of, sampled, spread_sample

_SHORTEST, _LONGEST = 0.7, 1.35
"""In median steps: what passes for a bond."""
_STRETCHED, _RARE = 1.75, 0.01
"""Within a molecule, a few bonds of a soft model may be this long."""
_NEAR_MISS, _NEAR_MISSES = 2.2, 0.05
"""From one chain to the next is a jump. Many steps just too long mean side groups, or swaps."""
_SHORTEST_RUN = 6
"""In particles. Fewer may lie in a row by chance, unless they are a whole molecule."""
_SAMPLE = 5000
_SMALLEST_CHAIN = 5
"""If the molecules are smaller, they may be monomers, and the chains run on across them."""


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
        molecules = _chain_molecules(frame)
        order = frame.id_order[np.argsort(molecules[frame.id_order], kind="stable")]
        lengths = distances_between(frame.positions, frame.box, order[:-1], order[1:])
        in_molecule = np.diff(molecules[order]) == 0
        spacing = frame.scales.density ** (-1 / frame.box.dimensions)
        short = lengths[in_molecule & (lengths < 2 * spacing)]
        typical = float(np.median(sampled(short))) if len(short) else 0.0
        is_close = (lengths > _SHORTEST * typical) & (lengths < _LONGEST * typical)
        if _share_of_bonds(lengths[~in_molecule], lengths[is_close & in_molecule]) > 0.6:
            in_molecule[:] = True  # They are monomers.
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
        if np.count_nonzero(sizes > 2) < 10:  # A few large ones are grains or walls.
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
        is_short = lengths < _longest_bond(bond_lengths(frame, bonds))
        is_side = (group_means(is_short, kinds_of(frame)[others]) > 0.8) & np.isfinite(lengths)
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
            is_bond[doubtful] = self._are_bonds(doubtful)
        return is_bond

    def _are_bonds(self, places: Array) -> Array:
        """Tell chains from the rows of a lattice, whose atoms are also numbered one after another.

        Bonds are shorter than other contacts, or else all of one length and in no fixed pattern.
        Each type is judged apart, because a wall or a filler has its own.
        """
        frame, kinds = self.frame, kinds_of(self.frame)[self.order[places]]
        of_kinds = (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
        rows = np.concatenate([own[spread_sample(len(own), _SAMPLE)] for own in of_kinds])
        steps, earlier = (
            vectors_between(frame.positions, frame.box, self.order[own], self.order[own + 1])
            for own in (places[rows], places[(rows - 4) % len(places)])
        )
        own, lengths, particles = kinds[rows], lengths_of(steps), self.order[places[rows]]
        nearest = nearest_neighbors(frame.positions, frame.box, 3, frame.scales.density, particles)
        are_shortest = group_means(lengths < 0.99 * nearest[1][:, 2], own) > 0.55
        variance = group_means((lengths / group_means(lengths, own) - 1) ** 2, own)
        repeats = group_means(np.einsum("ij,ij->i", steps, earlier) / lengths**2, own)
        return np.isin(kinds, own[are_shortest | ((variance < 0.07**2) & (repeats < 0.6))])

    def _ring_closures(self, is_bond: Array) -> Array:
        """Bond the ends of each run that meet, unless so few do that it is chance."""
        changes = np.diff(is_bond.astype(np.int8), prepend=0, append=0)
        first, last = np.flatnonzero(changes > 0), np.flatnonzero(changes < 0)
        ends = self.order[np.column_stack([first, last])[last - first >= _SMALLEST_CHAIN - 1]]
        gaps, bonds = bond_lengths(self.frame, ends), self.lengths[is_bond]
        meet = gaps < 1.05 * bonds.max(initial=0)
        are_rings = (
            5 * np.count_nonzero(meet) > len(meet) and _share_of_bonds(gaps[meet], bonds) > 0.8
        )
        return ends[meet & are_rings]


def _share_of_bonds(lengths: Array, bonds: Array) -> float:
    """Return the share of `lengths` that are like `bonds`. Mere contacts are a little longer."""
    if not len(lengths) or not len(bonds):
        return 0.0
    return float(np.mean(lengths < _longest_bond(bonds)))


def _longest_bond(bonds: Array) -> float:
    return 1.001 * float(np.quantile(sampled(bonds), 0.98))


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
