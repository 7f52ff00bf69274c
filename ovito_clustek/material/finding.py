"""Finding a trajectory's chains once, from the best evidence that its first frame holds."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import warn
from ..frame import Frame
from ..geometry.fragments import whole_count
from ..geometry.separations import distances_between
from ..runtime.arrays import Array, check_positions
from ..settings.wording import in_shell, option
from .backbones import find_backbones
from .chains import Chains
from .evidence import group_means, is_overlong, kinds_of, molecules_of
from .from_distances import bonds_by_distance, has_close_pairs, sampled_distances
from .from_numbering import Numbering

BONDS, MOLECULES, NUMBERING, DISTANCES = "bonds", "molecule IDs", "particle IDs", "distances"

_MOST_BONDS = 4.5
"""Per particle. More are contacts that were drawn as bonds, as OVITO does for a pdb file."""
_SHORTEST_POLYMER = 10
_STRETCH = 1.6
"""A chain has come apart if a bond is this much longer than the longest was at first."""


@dataclass(frozen=True)
class Topology:
    """What a frame is made of: `chains`, or None for free atoms and for what is `unclear`.

    Attributes
    ----------
    source : str
        What the bonds came from.
    unclear : str
        Why the particles are neither chains nor free atoms, as a sentence that ends in the remedy.
    identifiers, id_order : ndarray, shape (n,)
        Those of the frame that `chains` refers to.
    """

    chains: Chains | None = None
    source: str = ""
    unclear: str = ""
    identifiers: Array | None = None
    id_order: Array | None = None
    longest_bond: float = 0.0

    @property
    def is_guess(self) -> bool:
        """Tell whether the chains rest on less than bonds or molecule IDs."""
        return self.source in (NUMBERING, DISTANCES)

    @property
    def has_whole_chains(self) -> bool:
        """Tell whether there are chains, and not just the pieces that a partial dump leaves."""
        return self.chains is not None and not whole_count(self.identifiers)

    def chains_in(self, frame: Frame) -> Chains | None:
        """Return the same chains in another frame, whose particles may be in another order."""
        if self.chains is None or not len(frame):
            return None
        chains = self._reordered(self.chains, frame)
        if chains and _longest_bond(frame, chains) <= _STRETCH * self.longest_bond:
            return chains
        if chains and frame.bonds is None:
            warn("Chains have broken or changed since the first frame, so they are found anew.")
        return find_topology(frame).chains

    def _reordered(self, chains: Chains, frame: Frame) -> Chains | None:
        if len(frame) != len(chains.site_of):
            return None
        old, new = self.identifiers, frame.identifiers
        if old is None or new is None or np.array_equal(old, new):
            return chains
        place = np.empty(len(frame), np.int32)
        place[self.id_order] = frame.id_order
        if not np.array_equal(new[place], old):
            return None
        site_of = np.empty_like(chains.site_of)
        site_of[place] = chains.site_of
        return replace(chains, sites=place[chains.sites], site_of=site_of)


def find_topology(frame: Frame) -> Topology:
    """Follow the frame's bonds, or else guess them and check the guess."""
    if len(frame) < 3 or frame.box.dimensions == 2:
        return Topology()
    check_positions(frame.positions, frame.identifiers)
    bonds = _given_bonds(frame)
    if bonds is not None and (found := _from_bonds(frame, bonds, BONDS)).chains:
        return found
    guessed = _guess(frame)
    return guessed if bonds is None or guessed.chains else found


def how_to_give_bonds() -> str:
    """Return the remedy for bonds that cannot be guessed."""
    if in_shell():
        return (
            f"Give the bonds with {option('topology')} and a data, pdb or gsd file that has them."
        )
    return (
        "Load the bonds: open the data file and add the trajectory with OVITO's 'Load trajectory' "
        "modifier, or pass topology= to analyze()."
    )


def _given_bonds(frame: Frame) -> Array | None:
    bonds = frame.bonds
    if bonds is not None and len(bonds) and (bonds.min() < 0 or bonds.max() >= len(frame)):
        bonds = bonds[((bonds >= 0) & (bonds < len(frame))).all(axis=1)]
    if bonds is None or not 0 < 2 * len(bonds) <= _MOST_BONDS * len(frame):
        return None
    if (is_cut := is_overlong(frame, bonds)).any():
        warn(
            f"{np.count_nonzero(is_cut)} of {len(bonds)} bonds are far too long, and are left out. "
            "Check that the input has its periodic box."
        )
        return bonds[~is_cut]
    return bonds


def _guess(frame: Frame) -> Topology:
    numbering = Numbering.of(frame)
    by_ids = NUMBERING if numbering.in_molecule.all() else MOLECULES
    if numbering.is_flawless:
        return _from_bonds(frame, numbering.bonds(), by_ids)
    by_distance, sample = Topology(), sampled_distances(frame)
    if (bonds := bonds_by_distance(frame, sample)) is not None:
        by_distance = _from_bonds(frame, bonds, DISTANCES)
        if _is_credible(frame, by_distance.chains, bonds):
            return by_distance
    bonds = numbering.bonds()
    is_numbered = len(bonds) > len(frame) / 50
    if is_numbered and not numbering.has_near_misses(bonds):
        by_numbering = _from_bonds(
            frame, np.concatenate([bonds, numbering.side_bonds(bonds)]), by_ids
        )
        if by_numbering.unclear or _is_credible(frame, by_numbering.chains, bonds):
            return by_numbering
    if by_distance.unclear:
        return Topology(unclear=f"{by_distance.unclear} Or are they chains? {how_to_give_bonds()}")
    is_bonded = is_numbered or by_distance.chains or numbering.has_molecules_in_one_piece
    if is_bonded or has_close_pairs(sample):
        return Topology(
            unclear="The particles seem to be bonded, but neither their IDs nor their distances "
            f"tell which to which. {how_to_give_bonds()}"
        )
    return Topology()


def _is_credible(frame: Frame, chains: Chains | None, bonds: Array) -> bool:
    """Doubt a guess that finds scraps, ties the polymer into a network, or splits molecules."""
    if chains is None:
        return False
    is_left_over, kinds = chains.site_of < 0, kinds_of(frame)
    if chains.lengths.max() < _SHORTEST_POLYMER and is_left_over.mean() > 0.5:
        return False
    is_like_chains = is_left_over & np.isin(kinds, kinds[chains.sites])
    is_network = np.count_nonzero(is_left_over[bonds[:, 0]]) > 1.1 * np.count_nonzero(is_left_over)
    if is_network and np.count_nonzero(is_like_chains) > 2 * np.count_nonzero(~is_left_over):
        return False
    if (molecules := molecules_of(frame)) is None or len(np.unique(molecules[chains.sites])) < 3:
        return True
    return bool(np.median(group_means(is_left_over, molecules)[chains.sites]) < 0.1)


def _from_bonds(frame: Frame, bonds: Array, source: str) -> Topology:
    if (chains := find_backbones(frame, bonds)) is None:
        return Topology(
            unclear=f"By their {source}, the particles form small molecules or an open network, "
            "such as water or silicon. No order parameter here is made for those: compute your "
            f"own, and name it with {option('input_property')}."
        )
    identifiers = None if frame.identifiers is None else np.array(frame.identifiers)
    return Topology(chains, source, "", identifiers, frame.id_order, _longest_bond(frame, chains))


def _longest_bond(frame: Frame, chains: Chains) -> float:
    return float(np.nanmax(distances_between(frame.positions, frame.box, *chains.bonds())))
