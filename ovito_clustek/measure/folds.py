"""Telling a fold from a tie, by the stems alone and whatever the clusters are.

A fold turns back into its own crystallite. So its two stems run in opposite directions, and the
straight line between their middles lies among stems that are parallel to them. All else is a tie.
"""

import numpy as np

from ..geometry.nearest import nearest_neighbors
from ..geometry.separations import lengths_of
from ..runtime.arrays import Array
from .chain_paths import ChainPaths
from .stems import Stems

_PARALLEL = np.cos(np.radians(35))
"""The short stems at the rim of a small crystallite lean by up to so much."""
_REACH = 0.7
"""In contact distances, which makes it one chain's width. A vacancy does not break the line."""
_LOOKED_AT = 10
"""So many neighbours of each point on the line are examined."""


def are_folds(stems: Stems, paths: ChainPaths, before: Array, after: Array) -> Array:
    """Tell for pairs of stems that follow each other whether a fold joins them."""
    units = stems.directions / np.maximum(lengths_of(stems.directions), 1e-30)[:, None]
    is_fold = np.einsum("ij,ij->i", units[before], units[after]) < -_PARALLEL
    if not len(rows := np.flatnonzero(is_fold)):
        return is_fold
    before, after, scales = before[rows], after[rows], paths.frame.scales
    reach = _REACH * scales.contact_distance
    # Following the chain finds the periodic image in which the second stem lies.
    starts = paths.places(stems.last[before]) - stems.spans[before] / 2
    lines = paths.travel(stems.last[before], stems.first[after])
    lines += (stems.spans[before] + stems.spans[after]) / 2
    counts = (lengths_of(lines) / reach).astype(np.int64)
    line_of = np.repeat(np.arange(len(rows)), counts)
    numbers = np.arange(len(line_of)) - (np.cumsum(counts) - counts)[line_of] + 1
    points = starts[line_of] + lines[line_of] * (numbers / (counts[line_of] + 1))[:, None]

    positions = np.concatenate([paths.places(stems.sites), points])
    probes = np.arange(len(stems.sites), len(positions), dtype=np.int32)
    where = positions, paths.frame.box, _LOOKED_AT, scales.density
    neighbors, distances = nearest_neighbors(*where, probes)
    is_near = (distances <= reach) & (neighbors < len(stems.sites))
    axes = (units[before] - units[after])[line_of]
    beside = units[stems.stem_of.take(neighbors, mode="clip")]
    cosines = np.einsum("ijk,ik->ij", beside, axes / lengths_of(axes)[:, None])
    is_in_crystal = (is_near & (np.abs(cosines) > _PARALLEL)).any(axis=1)
    is_fold[rows[line_of[~is_in_crystal]]] = False
    return is_fold
