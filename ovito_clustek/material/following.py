"""Carrying a material over from the frame that it was recognised in to another."""

from dataclasses import replace

import numpy as np

from ..frame import Frame
from .evidence import bond_lengths, longest_bond, molecules_of, spread_sample
from .material import BONDS, PARTICLE_IDS, RIGID_BODIES, Material
from .recognition import recognise

_STRETCH = 1.6
"""A molecule has come apart if a bond is this many times as long as the longest was at first."""
_FREE_DISTANCE = 0.85
"""In mean spacings. Free atoms keep 0.9 to 1.1 from their nearest, and bonded ones far less."""
_CLOSE_BY_CHANCE = 0.1
"""The share of the free atoms that may touch the one with the next ID, as beads of a chain do."""
_SAMPLE = 1000


def follow(material: Material, frame: Frame) -> Material:
    """Return the material with the sites of `frame`, whose particles may be in another order.

    That only saves time, as the frame alone would give the same. So it is recognised anew if its
    particles or bonds differ, if a molecule has come apart, or if nothing but the positions tells
    what is bonded.
    """
    if not len(frame):
        return Material()
    if material.site_map is None and _is_still_free(material, frame):
        return material
    if material.site_map is None or not _is_anchored(material, frame):
        return _anew(material, frame)
    has_same_bonds = material.bond_count == (None if frame.bonds is None else len(frame.bonds))
    reordered = _reordered(material, frame) if has_same_bonds else None
    if reordered is None or reordered.site_map is None:
        return _anew(material, frame)
    holds = longest_bond(frame, reordered.site_map) <= _STRETCH * material.longest_bond
    return reordered if holds else _anew(material, frame)


def _is_still_free(material: Material, frame: Frame) -> bool:
    """Tell whether the same atoms again have none of the signs of bonds, which is quick."""
    if material.scales.count != len(frame) or material.unclear or material.network_count:
        return False
    if len(frame) < 3 or frame.bonds is not None or molecules_of(frame) is not None:
        return False
    scales, places = frame.scales, spread_sample(len(frame) - 1, _SAMPLE)
    steps = bond_lengths(frame, frame.id_order[places[:, None] + [0, 1]])
    is_numbered = np.mean(steps < _STRETCH * scales.nearest) > _CLOSE_BY_CHANCE
    return scales.nearest > _FREE_DISTANCE * scales.spacing and not is_numbered


def _is_anchored(material: Material, frame: Frame) -> bool:
    if material.source in (BONDS, RIGID_BODIES):
        return True
    molecules = molecules_of(frame)
    return material.source != PARTICLE_IDS and molecules is not None and bool(np.ptp(molecules))


def _anew(material: Material, frame: Frame) -> Material:
    anew = recognise(frame)
    if anew.chains and material.chains and len(frame) < len(material.chains.site_of):
        are_as_long = np.isin(anew.chains.lengths, material.chains.lengths).all()
        return replace(anew, has_whole_chains=anew.has_whole_chains and bool(are_as_long))
    return anew


def _reordered(material: Material, frame: Frame) -> Material | None:
    """Match the particles by their IDs. Return None if the frame has other particles."""
    site_map, count = material.site_map, len(frame)
    if site_map is None or count != len(site_map.site_of):
        return None
    old, new = material.identifiers, frame.identifiers
    if old is None or new is None or np.array_equal(old, new):
        return material
    place = np.empty(count, np.int32)
    place[material.id_order] = frame.id_order
    if not np.array_equal(new[place], old):
        return None
    return material.mapped(lambda sites: sites.renumbered(place, count))
