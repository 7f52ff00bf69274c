"""Recognising a material from the best evidence that a frame holds: bonds, IDs or distances."""

from dataclasses import replace
from typing import cast

import numpy as np

from ..errors import warn
from ..frame import Frame
from ..runtime.arrays import Array, check_positions
from .evidence import is_overlong, longest_bond, shortest_bond
from .from_bonds import material_from
from .guessing import guess
from .material import BONDS, DISTANCES, ELEMENTS, Material
from .wholeness import is_part_of_a_system

_MOST_BONDS = 4.5
"""Per particle. More are contacts that were drawn as bonds, as OVITO does for a pdb file."""
_NEARLY_ALL = 0.99


def recognise(frame: Frame) -> Material:
    """Follow the frame's bonds, or else guess them and check the guess."""
    if "material" not in frame.cache:
        frame.cache["material"] = _examine(frame)
    return cast(Material, frame.cache["material"])


def _examine(frame: Frame) -> Material:
    material = replace(
        _find_sites(frame),
        scales=frame.scales,
        is_part=is_part_of_a_system(frame),
        bond_count=None if frame.bonds is None else len(frame.bonds),
    )
    if material.site_map is None:
        return material
    return replace(
        material,
        identifiers=None if frame.identifiers is None else np.array(frame.identifiers),
        id_order=frame.id_order,
        longest_bond=max(longest_bond(frame, material.site_map), shortest_bond(frame)),
    )


def _find_sites(frame: Frame) -> Material:
    if len(frame) < 3 or frame.box.dimensions == 2:
        return Material()
    check_positions(frame.positions, frame.identifiers)
    if (bonds := _given_bonds(frame)) is None:
        return guess(frame)
    is_cut = is_overlong(frame, bonds)
    by_bonds = material_from(frame, bonds[~is_cut], BONDS)
    if by_bonds.chains and not is_cut.any():
        return by_bonds
    guessed = guess(frame)  # The input may give only the bonds of its solvent, or earlier ones.
    are_found_anew = guessed.chains and (
        not by_bonds.chains or _adds_to_given_bonds(guessed, by_bonds)
    )
    if is_cut.any():
        outcome = f"the chains are found anew from the {guessed.source}"
        warn(
            f"{np.count_nonzero(is_cut)} of {len(bonds)} bonds are far too long, and "
            f"{outcome if are_found_anew else 'are left out'}. If no bonds change in this "
            "simulation, check that the input has its periodic box."
        )
    return guessed if are_found_anew else by_bonds


def _given_bonds(frame: Frame) -> Array | None:
    bonds = frame.bonds
    if bonds is not None and len(bonds) and (bonds.min() < 0 or bonds.max() >= len(frame)):
        bonds = bonds[((bonds >= 0) & (bonds < len(frame))).all(axis=1)]
    return bonds if bonds is not None and 0 < 2 * len(bonds) <= _MOST_BONDS * len(frame) else None


def _adds_to_given_bonds(guessed: Material, given: Material) -> bool:
    """Tell whether a guess has nearly all the backbone bonds that still hold, and more."""
    assert guessed.chains is not None and given.chains is not None
    if guessed.source not in (DISTANCES, ELEMENTS):  # The numbering knows of no new bond.
        return False
    keys = [
        np.minimum(a, b)[b >= 0].astype(np.int64) << 32 | np.maximum(a, b)[b >= 0]
        for a, b in (guessed.chains.bonds(), given.chains.bonds())
    ]
    return len(keys[0]) > len(keys[1]) and np.isin(keys[1], keys[0]).mean() > _NEARLY_ALL
