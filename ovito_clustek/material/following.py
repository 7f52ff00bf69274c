"""Carrying a material over from the frame that it was recognised in to another."""

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..frame import Frame
from .evidence import longest_bond
from .material import Material
from .recognition import recognise

_STRETCH = 1.6
"""A molecule has come apart if a bond is this many times as long as the longest was at first."""


def follow(material: Material, frame: Frame) -> Material:
    """Return the material with the sites of `frame`, whose particles may be in another order.

    The frame is recognised anew if its particles or bonds differ, or a molecule has come apart.
    """
    if material.site_map is None or not len(frame):
        return replace(material, site_map=None, all_sites=None, has_whole_chains=False)
    reordered = _reordered(material, frame)
    has_same_bonds = frame.bonds is None or material.bond_count in (None, len(frame.bonds))
    if reordered and reordered.site_map and has_same_bonds:
        if longest_bond(frame, reordered.site_map) <= _STRETCH * material.longest_bond:
            return reordered
        if frame.bonds is None:
            warn("Molecules have broken or changed since the first frame, so they are found anew.")
    anew, has_lost_atoms = recognise(frame), len(frame) < len(material.site_map.site_of)
    if has_lost_atoms and anew.chains and material.chains:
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
    all_sites = material.all_sites and material.all_sites.renumbered(place, count)
    return replace(material, site_map=site_map.renumbered(place, count), all_sites=all_sites)
