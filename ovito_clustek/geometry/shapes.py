"""Centres and gyration tensors of clusters that may cross periodic boundaries."""

from dataclasses import dataclass

import numpy as np

from ..core import Array, ClusTEKError
from ..core.arrays import in_chunks
from ..kernels import kernel
from .box import Box

TENSOR_AXES = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


@dataclass(frozen=True)
class Unwrapped:
    """The clustered particles, each in the image that keeps its cluster in one piece.

    Each row of `windings` is a vector from cluster `winding_labels[row]` to an image of itself
    that it touches.
    """

    particles: Array
    positions: Array
    winding_labels: Array
    windings: Array


@dataclass(frozen=True)
class Shapes:
    """The mass-weighted shape of each of k clusters.

    A percolating cluster touches its own periodic image, so it has no centre and no extent
    along that direction. Every figure that would depend on them is NaN.

    Attributes
    ----------
    centers : ndarray, shape (k, 3)
        Centres of mass, inside the box.
    gyration_tensors : ndarray, shape (k, 6)
        sum(m r r) / sum(m) about the centre, as XX, YY, ZZ, XY, XZ, YZ.
    percolating : ndarray of bool, shape (k,)
    particles : ndarray, shape (m,)
        The indices of the clustered particles.
    positions : ndarray, shape (m, 3)
        Their unwrapped positions, around `centers`.
    """

    centers: Array
    gyration_tensors: Array
    percolating: Array
    particles: Array
    positions: Array

    @property
    def radii_of_gyration(self) -> Array:
        """The square root of each tensor's trace, shape (k,)."""
        return np.sqrt(self.gyration_tensors[:, :3].sum(axis=1))


def drawn_positions(shapes: Shapes, labels: Array, box: Box) -> Array:
    """Return `shapes.positions`, with the endless clusters wrapped into the box."""

    def drawn(particles: Array, positions: Array) -> Array:
        return np.where(shapes.percolating[labels[particles], None], box.wrap(positions), positions)

    is_changed = shapes.percolating.any()
    return in_chunks(drawn, shapes.particles, shapes.positions) if is_changed else shapes.positions


def measure_shapes(
    unwrapped: Unwrapped, labels: Array, count: int, box: Box, masses: Array | None
) -> Shapes:
    """Measure `count` clusters, given every particle's label and, optionally, its mass."""
    label = labels.take(unwrapped.particles)
    weights = np.ones(len(label)) if masses is None else masses[unwrapped.particles]
    totals = np.bincount(label, weights, count)
    if not ((weights >= 0).all() and (totals > 0).all()):
        raise ClusTEKError(
            "A cluster has no mass, or a particle's mass is negative or NaN. Give every particle "
            "type a mass, or none."
        )

    weights = weights / totals[label]
    centers, tensors = np.zeros((count, 3)), np.zeros((count, 6))
    _moments(unwrapped.positions, label, weights, centers, tensors)
    shifts = box.wrap(centers) - centers
    centers += shifts
    positions = in_chunks(lambda at, own: at + shifts.take(own, axis=0), unwrapped.positions, label)

    endless = np.zeros((count, 3), bool)
    lengths = np.linalg.norm(unwrapped.windings, axis=1, keepdims=True)
    rows, axes = np.nonzero(np.abs(unwrapped.windings) > 1e-9 * lengths)
    endless[unwrapped.winding_labels[rows], axes] = True
    centers[endless] = np.nan
    tensors[endless[:, TENSOR_AXES].any(axis=2)] = np.nan
    percolating = np.count_nonzero(endless, axis=1) > 0
    return Shapes(centers, tensors, percolating, unwrapped.particles, positions)


@kernel
def _moments(
    positions: Array, labels: Array, shares: Array, centers: Array, tensors: Array
) -> None:
    """Sum the centres, then the tensors about them, from each particle's share of the mass."""
    for n in range(len(labels)):
        for axis in range(3):
            centers[labels[n], axis] += shares[n] * positions[n, axis]
    for n in range(len(labels)):
        for column in range(len(TENSOR_AXES)):
            (a, b), label = TENSOR_AXES[column], labels[n]
            arms = (positions[n, a] - centers[label, a]) * (positions[n, b] - centers[label, b])
            tensors[label, column] += shares[n] * arms
