"""Giving hydrogens and side groups the cluster of their backbone site."""

from dataclasses import replace

import numpy as np

from ..frame import Frame
from ..geometry.shapes import Unwrapped
from ..runtime.arrays import Array
from .clustering import Clustering
from .numbering import number_by_size


def with_side_atoms(
    clustering: Clustering, frame: Frame, side_atoms: Array, hosts: Array
) -> Clustering:
    """Add each side atom to the cluster of its host, and number the clusters by their new sizes."""
    is_clustered = clustering.labels[hosts] >= 0
    side_atoms, hosts = side_atoms[is_clustered], hosts[is_clustered]
    added = np.bincount(clustering.labels[hosts], minlength=len(clustering.sizes))
    numbers, sizes = number_by_size(clustering.sizes + added)
    labels = numbers[clustering.labels]
    labels[side_atoms] = labels[hosts]

    def unwrap() -> Unwrapped:
        sites, row_of = clustering._unwrap(), np.empty(len(frame), np.int32)
        row_of[sites.particles] = np.arange(len(sites.particles))
        arms = frame.box.shortest(frame.positions[side_atoms] - frame.positions[hosts])
        return Unwrapped(
            np.concatenate([sites.particles, side_atoms]),
            np.concatenate([sites.positions, sites.positions[row_of[hosts]] + arms]),
            numbers[sites.winding_labels],
            sites.windings,
        )

    return replace(clustering, labels=labels, sizes=sizes, _unwrap=unwrap)
