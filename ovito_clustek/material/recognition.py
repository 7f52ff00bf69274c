"""Recognising a material from the best evidence that a frame holds: bonds, IDs or distances."""

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..frame import Frame
from ..runtime.arrays import Array, check_positions
from ..settings.wording import in_shell, option
from .backbones import find_backbones
from .chains import Chains
from .evidence import group_means, is_overlong, kinds_of, longest_bond, molecules_of
from .from_distances import bonds_by_distance, has_close_pairs, sampled_distances
from .from_numbering import Numbering
from .material import BONDS, DISTANCES, GUESSES, MOLECULE_IDS, PARTICLE_IDS, Material
from .molecules import find_molecules
from .wholeness import are_whole, is_part_of_a_system

_MOST_BONDS = 4.5
"""Per particle. More are contacts that were drawn as bonds, as OVITO does for a pdb file."""
_FEWEST_STEPS = 0.02
"""Per particle. Fewer bonds than this between successive IDs arise by chance."""
_SHORTEST_POLYMER, _MOST_LEFT_OVER = 10, 0.5
"""A guess has found only scraps if its chains are shorter, and leave out more of the particles."""
_NETWORK_BONDS = 1.1
"""Per particle. A molecule without rings has fewer than one."""
_FEWEST_MOLECULES, _MOST_LOST = 3, 0.1
"""Given so many molecule IDs, a guess may leave this share of a molecule out of its chain."""


def recognise(frame: Frame) -> Material:
    """Follow the frame's bonds, or else guess them and check the guess."""
    material = replace(_find_sites(frame), scales=frame.scales, is_part=is_part_of_a_system(frame))
    if material.site_map is None:
        return material
    return replace(
        material,
        identifiers=None if frame.identifiers is None else np.array(frame.identifiers),
        id_order=frame.id_order,
        longest_bond=longest_bond(frame, material.site_map),
    )


def how_to_give_bonds() -> str:
    """Return the remedy for bonds that cannot be guessed."""
    if in_shell():
        return f"Give the bonds with {option('topology')} and a data, pdb, gsd, psf or tpr file."
    return (
        "Load the bonds: open the data file and add the trajectory with OVITO's 'Load trajectory' "
        "modifier, or pass topology= to analyze()."
    )


def _find_sites(frame: Frame) -> Material:
    if len(frame) < 3 or frame.box.dimensions == 2:
        return Material()
    check_positions(frame.positions, frame.identifiers)
    if (bonds := _given_bonds(frame)) is None:
        return _guess(frame)
    if (by_bonds := _from_bonds(frame, bonds, BONDS)).chains:
        return by_bonds
    guessed = _guess(frame)  # The input may give only the bonds of its solvent.
    return guessed if guessed.chains else by_bonds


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


def _guess(frame: Frame) -> Material:
    """Try a flawless numbering, then the distances, then what can be trusted of the numbering."""
    numbering = Numbering.of(frame)
    by_ids = PARTICLE_IDS if numbering.in_molecule.all() else MOLECULE_IDS
    if numbering.is_flawless:
        return _from_bonds(frame, numbering.bonds(), by_ids)
    by_distance, sample = Material(), sampled_distances(frame)
    if (bonds := bonds_by_distance(frame, sample)) is not None:
        by_distance = _from_bonds(frame, bonds, DISTANCES)
        if _is_credible(frame, by_distance.chains, bonds):
            return by_distance
    bonds = numbering.bonds()
    is_numbered = len(bonds) > _FEWEST_STEPS * len(frame)
    if is_numbered and not numbering.has_near_misses(bonds):
        with_side_atoms = np.concatenate([bonds, numbering.side_bonds(bonds)])
        by_numbering = _from_bonds(frame, with_side_atoms, by_ids)
        if by_numbering.chains is None or _is_credible(frame, by_numbering.chains, bonds):
            return by_numbering
    if by_distance.unclear:
        return Material(unclear=f"{by_distance.unclear} Or are they chains? {how_to_give_bonds()}")
    if by_distance.site_map and not by_distance.chains:
        return by_distance
    is_bonded = is_numbered or by_distance.chains or numbering.has_molecules_in_one_piece
    if is_bonded or has_close_pairs(sample):
        return Material(
            unclear="The particles seem to be bonded, but neither their IDs nor their distances "
            f"tell which to which. {how_to_give_bonds()}"
        )
    return Material()


def _is_credible(frame: Frame, chains: Chains | None, bonds: Array) -> bool:
    """Doubt a guess that finds scraps, ties the polymer into a network, or splits molecules."""
    if chains is None:
        return False
    is_left_over, kinds = chains.site_of < 0, kinds_of(frame)
    if chains.lengths.max() < _SHORTEST_POLYMER and is_left_over.mean() > _MOST_LEFT_OVER:
        return False
    left_over_bonds = np.count_nonzero(is_left_over[bonds[:, 0]])
    is_network = left_over_bonds > _NETWORK_BONDS * np.count_nonzero(is_left_over)
    is_like_chains = is_left_over & np.isin(kinds, kinds[chains.sites])
    if is_network and np.count_nonzero(is_like_chains) > 2 * np.count_nonzero(~is_left_over):
        return False
    molecules = molecules_of(frame)
    if molecules is None or len(np.unique(molecules[chains.sites])) < _FEWEST_MOLECULES:
        return True
    return bool(np.median(group_means(is_left_over, molecules)[chains.sites]) < _MOST_LOST)


def _from_bonds(frame: Frame, bonds: Array, source: str) -> Material:
    if chains := find_backbones(frame, bonds):
        return Material(chains, source, has_whole_chains=are_whole(frame, chains, bonds))
    if molecules := find_molecules(frame, bonds, source in GUESSES):
        return Material(molecules, source)
    return Material(
        unclear=f"By their {source}, the particles form small molecules or an open network, "
        "such as water or silicon. No order parameter here is made for those: compute your "
        f"own, and name it with {option('input_property')}."
    )
