"""What a picture of particles shows and from where, whichever program draws it."""

from dataclasses import dataclass

import numpy as np

from ..compiled import Array
from ..geometry.box import Box

_LOOKING = np.array([-0.42, 1.0, -0.36])


@dataclass(frozen=True)
class Scene:
    """Coloured spheres in a box."""

    positions: Array
    colors: Array
    radii: Array
    box: Box

    @property
    def corners(self) -> Array:
        """The box's eight corners. Two are joined by an edge if their indices differ in one bit."""
        box = self.box
        steps = np.indices((2, 2, 2)).reshape(3, -1).T * (np.arange(3) < box.dimensions)
        return box.origin + steps @ box.vectors


@dataclass(frozen=True)
class Camera:
    """A parallel projection. The rows of `axes` point right, up and away from the viewer."""

    axes: Array
    center: Array
    half_height: float
    pixels: tuple[int, int]

    @classmethod
    def framing(cls, scene: Scene, longest_side: int, margin: float = 0.04) -> "Camera":
        """Fit the box and the spheres into a picture of their own proportions."""
        axes = np.diag([1.0, 1.0, -1.0])
        if scene.box.dimensions == 3:
            right = np.cross(_LOOKING, [0, 0, 1])
            axes = np.array([right, np.cross(right, _LOOKING), _LOOKING])
            axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        seen = np.concatenate([scene.corners, scene.positions]) @ axes.T
        low, high = seen.min(axis=0), seen.max(axis=0)
        half = ((high - low)[:2] / 2 + scene.radii.max(initial=0)) * (1 + margin)
        half = np.maximum(half, half.max() / 4)
        width, height = (2 * round(longest_side / 2 * side / half.max()) for side in half)
        return cls(axes, (low + high) / 2 @ axes, float(half[1]), (width, height))
