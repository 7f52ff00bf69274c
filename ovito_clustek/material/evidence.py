"""Small measurements that several of the guesses and checks share."""

import numpy as np

from ..frame import Frame
from ..geometry.separations import distances_between
from ..runtime.arrays import Array
from .site_map import SiteMap

_GOLDEN = (np.sqrt(5) - 1) / 2
_OVERLONG = 3.0
"""In median bonds. Even the soft springs of dissipative particle dynamics stay under this."""
_SHORTEST_TYPICAL, _LONGEST_TYPICAL = 0.3, 1.5
"""In mean spacings. If the median bond is longer, most of the bonds are wrong themselves."""


def ranks_of(frame: Frame) -> Array:
    """Return each particle's place in the order of the IDs, or of the file if it has none."""
    ranks = np.empty(len(frame), np.int32)
    ranks[frame.id_order] = np.arange(len(frame), dtype=np.int32)
    return ranks


def kinds_of(frame: Frame) -> Array:
    """Return each particle's type, or 0 for all if the input has none."""
    return np.zeros(len(frame), np.int32) if frame.types is None else frame.types


def molecules_of(frame: Frame) -> Array | None:
    """Return the molecule IDs, or else a number per residue: their IDs may start anew per chain."""
    residues = frame.properties.get("Residue Identifier")
    if frame.molecules is not None or residues is None:
        return frame.molecules
    ranks, in_order = ranks_of(frame), np.empty_like(residues)
    in_order[ranks] = residues
    return np.cumsum(np.diff(in_order, prepend=in_order[0]) != 0)[ranks]


def bond_lengths(frame: Frame, bonds: Array) -> Array:
    """Return the distance between the particles of each pair."""
    return distances_between(frame.positions, frame.box, bonds[:, 0], bonds[:, 1])


def longest_bond(frame: Frame, site_map: SiteMap) -> float:
    """Return the length of the longest bond that holds some sites' molecules together."""
    return float(np.nanmax(distances_between(frame.positions, frame.box, *site_map.bonds())))


def shortest_bond(frame: Frame) -> float:
    """Return a length that any bond may reach, even one that ties a shell to its core."""
    return _SHORTEST_TYPICAL * frame.scales.spacing


def is_overlong(frame: Frame, bonds: Array) -> Array:
    """Tell which of one or more pairs are too far apart to be bonded."""
    lengths = bond_lengths(frame, bonds)
    spacing = frame.scales.spacing
    typical = np.clip(np.median(sampled(lengths)), shortest_bond(frame), _LONGEST_TYPICAL * spacing)
    return lengths > _OVERLONG * typical


def group_means(values: Array, groups: Array) -> Array:
    """Replace each value by the mean of its group."""
    is_numbered = len(groups) and groups.min() >= 0 and groups.max() <= len(groups)
    numbers = groups if is_numbered else np.unique(groups, return_inverse=True)[1]
    return (np.bincount(numbers, values) / np.bincount(numbers).clip(1))[numbers]


def spread_sample(count: int, most: int) -> Array:
    """Return all indices below `count`, or `most` of them, spread so that no pattern repeats."""
    if count <= most:
        return np.arange(count)
    places = np.arange(most)  # One from each of as many equal parts.
    starts, ends = places * count // most, (places + 1) * count // most
    return starts + (np.modf(places * _GOLDEN)[0] * (ends - starts)).astype(int)


def sampled(values: Array) -> Array:
    """Return enough of some values for a median."""
    return values[spread_sample(len(values), 20_000)]
