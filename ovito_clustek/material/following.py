"""Carrying a material over from the frame that it was recognised in to another."""

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..frame import Frame
from .evidence import longest_bond
from .material import Material
from .recognition import recognise
from .site_map import SiteMap

_STRETCH = 1.6
"""A molecule has come apart if a bond is this many times as long as the longest was at first."""


def follow(material: Material, frame: Frame) -> Material:
    """Return the material with the sites of `frame`, whose particles may be in another order.

    The frame is recognised anew if it has other particles, or if a molecule has come apart.
    """
    if material.site_map is None or not len(frame):
        return replace(material, site_map=None, has_whole_chains=False)
    site_map = _reordered(material, material.site_map, frame)
    if site_map and longest_bond(frame, site_map) <= _STRETCH * material.longest_bond:
        return replace(material, site_map=site_map)
    if site_map and frame.bonds is None:
        warn("Molecules have broken or changed since the first frame, so they are found anew.")
    anew, has_lost_atoms = recognise(frame), len(frame) < len(material.site_map.site_of)
    if has_lost_atoms and anew.chains and material.chains:
        are_as_long = np.isin(anew.chains.lengths, material.chains.lengths).all()
        return replace(anew, has_whole_chains=anew.has_whole_chains and bool(are_as_long))
    return anew


def _reordered(material: Material, site_map: SiteMap, frame: Frame) -> SiteMap | None:
    """Match the particles by their IDs. Return None if the frame has other particles."""
    if len(frame) != len(site_map.site_of):
        return None
    old, new = material.identifiers, frame.identifiers
    if old is None or new is None or np.array_equal(old, new):
        return site_map
    place = np.empty(len(frame), np.int32)
    place[material.id_order] = frame.id_order
    if not np.array_equal(new[place], old):
        return None
    site_of = np.empty_like(site_map.site_of)
    site_of[place] = site_map.site_of
    return replace(site_map, sites=place[site_map.sites], site_of=site_of)
