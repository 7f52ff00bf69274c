"""Where the pictures look from, and which spheres can be seen from there.

The renderer takes a kilobyte for each sphere. In a large crystal, nearly all of them are hidden.
"""

import numpy as np

from ..core import Array
from ..geometry.box import Box
from ..kernels import kernel

_LOOKING = np.array([-0.42, 1.0, -0.36])
_FEWEST_TO_HIDE = 200_000
"""Fewer spheres are all kept, so that the hidden ones still cast their shade."""
_RAYS_ACROSS = 3200
"""The most rays along the picture's longer side: two for each pixel."""
_RAYS_IN_A_RADIUS = 3
_SHRUNK = 0.7
"""The rays meet spheres that are this much smaller, or chinks between rays would stay open."""


def camera_axes(box: Box) -> Array:
    """Return unit vectors that point right, up and away from the viewer."""
    if box.dimensions == 2:
        return np.diag([1.0, 1.0, -1.0])
    right = np.cross(_LOOKING, [0, 0, 1])
    axes = np.array([right, np.cross(right, _LOOKING), _LOOKING])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def in_sight(positions: Array, radius: float, box: Box) -> Array:
    """Return the rows of the spheres that some ray meets first, or all if they are few."""
    if len(positions) < _FEWEST_TO_HIDE:
        return np.arange(len(positions))
    axes = camera_axes(box)
    ends = np.array([(seen.min(), seen.max()) for seen in map(positions.dot, axes)])
    low, extents = ends[:, 0] - radius, np.ptp(ends, axis=1) + 2 * radius
    step = max(radius / _RAYS_IN_A_RADIUS, extents[:2].max() / _RAYS_ACROSS)
    shape = (extents[:2] / step).astype(int) + 4
    depths, first = np.full(shape, np.inf, np.float32), np.full(shape, -1, np.int32)
    shrunk = max(_SHRUNK * radius / step, 0.75)  # Each sphere meets a ray.
    _cast(positions, axes / step, low / step - 1, shrunk, depths, first)
    return np.unique(first[first >= 0])


@kernel
def _cast(
    positions: Array, axes: Array, low: Array, radius: float, depths: Array, first: Array
) -> None:
    """Find the `first` sphere on each ray. The rays are one unit apart."""
    for row in range(len(positions)):
        a, b, c = positions[row, 0], positions[row, 1], positions[row, 2]
        x = a * axes[0, 0] + b * axes[0, 1] + c * axes[0, 2] - low[0]
        y = a * axes[1, 0] + b * axes[1, 1] + c * axes[1, 2] - low[1]
        z = a * axes[2, 0] + b * axes[2, 1] + c * axes[2, 2] - low[2]
        for i in range(int(x - radius) + 1, int(x + radius) + 1):
            for j in range(int(y - radius) + 1, int(y + radius) + 1):
                square = radius**2 - (i - x) ** 2 - (j - y) ** 2
                if z - radius < depths[i, j] and square > 0 and z - np.sqrt(square) < depths[i, j]:
                    depths[i, j], first[i, j] = z - np.sqrt(square), row
