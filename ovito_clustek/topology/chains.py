"""Linear chains, from bonds or from molecule and particle IDs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ClusTEKError
from ..frame import Frame
from ..geometry.box import Box

_LONGEST_BOND = 1.5
"""In nearest-neighbour distances. A longer step between two IDs is a gap in the chain."""


def has_chains(frame: Frame) -> bool:
    """Tell whether the input says anything of which particles belong together."""
    return frame.bonds is not None or frame.molecules is not None


@dataclass(frozen=True)
class Chains:
    """Who is bonded to whom.

    Attributes
    ----------
    partners : ndarray, shape (n, 2)
        Each particle's bonded neighbours, with -1 for none.
    chords : ndarray, shape (n, 3)
        The unit vector from one partner to the other, or NaN outside chains. A chain end takes
        its partner's: its single bond zigzags away from the chain's axis.
    bond_length : float
        The mean.
    """

    partners: Array
    chords: Array
    bond_length: float

    @classmethod
    def of(cls, frame: Frame) -> "Chains":
        """Follow a frame's bonds or, if it has none, its molecule and particle IDs."""
        if frame.bonds is not None:
            return cls.from_bonds(frame.positions, frame.box, frame.bonds)
        molecules, identifiers = frame.molecules, frame.identifiers
        if molecules is None or identifiers is None:
            missing = "molecule IDs" if molecules is None else "particle IDs"
            raise ClusTEKError(
                f"The C-index needs chains, but the input has no bonds and no {missing}. Write "
                "'id mol' into the LAMMPS dump, or load the bonds from the data file."
            )
        nearest = frame.scales.nearest
        return cls.from_molecules(frame.positions, frame.box, molecules, identifiers, nearest)

    @classmethod
    def from_bonds(cls, positions: Array, box: Box, bonds: ArrayLike) -> "Chains":
        """Follow `bonds`, pairs of particle indices."""
        pairs, count = np.asarray(bonds), len(positions)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not ((pairs >= 0) & (pairs < count)).all():
            raise ClusTEKError("bonds must be pairs of particle indices, shape (m, 2).")
        both_ways = np.concatenate([pairs, pairs[:, ::-1]]).astype(np.int64)
        particle, partner = np.divmod(np.unique(both_ways @ [count, 1]), count)
        degree = np.bincount(particle, minlength=count)
        if degree.max() > 2:
            raise ClusTEKError(
                f"The C-index needs linear united-atom chains, but {(degree > 2).sum()} particles "
                "have more than two bonds. Delete hydrogens and side groups first."
            )
        if degree.max() < 2:
            raise ClusTEKError("The C-index needs chains, but no molecule has three particles.")
        side = np.r_[False, particle[1:] == particle[:-1]].astype(int)
        steps = box.shortest(positions[partner] - positions[particle])
        partners, chords = np.full((count, 2), -1, np.int32), np.zeros((count, 3))
        partners[particle, side] = partner
        chords[particle[side == 0]] = steps[side == 0]
        chords[particle[side == 1]] -= steps[side == 1]
        chords[degree < 2] = np.nan
        chords[degree == 1] = chords[partners[degree == 1, 0]]
        with np.errstate(invalid="ignore"):
            chords /= np.linalg.norm(chords, axis=1, keepdims=True)
        return cls(partners, chords, float(np.linalg.norm(steps, axis=1).mean()))

    @classmethod
    def from_molecules(
        cls, positions: Array, box: Box, molecules: Array, identifiers: Array, nearest: float
    ) -> "Chains":
        """Bond each molecule's particles in order of their IDs, about `nearest` apart."""
        order = np.lexsort((identifiers, molecules))
        pairs = np.column_stack([order[:-1], order[1:]])
        pairs = pairs[molecules[pairs[:, 0]] == molecules[pairs[:, 1]]]
        steps = box.shortest(positions[pairs[:, 1]] - positions[pairs[:, 0]])
        bonded = np.linalg.norm(steps, axis=1) < _LONGEST_BOND * nearest
        if bonded.sum() < 0.75 * len(pairs):
            raise ClusTEKError(
                f"The C-index needs chains, but {1 - bonded.mean():.0%} of the particles with "
                "consecutive IDs in a molecule are not neighbours. Load the bonds from the LAMMPS "
                "data file, or cluster this material by another order parameter."
            )
        return cls.from_bonds(positions, box, pairs[bonded])
