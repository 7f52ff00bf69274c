"""What a picture of particles shows and from where, whichever program draws it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..geometry.box import Box
from ..runtime.arrays import Array

FRAMES_PER_SECOND = 8

_LOOKING = np.array([-0.42, 1.0, -0.36])


@dataclass(frozen=True)
class Scene:
    """Coloured spheres in a box."""

    positions: Array
    colors: Array
    radii: Array
    box: Box

    @classmethod
    def of_colors(cls, positions: Array, box: Box, colors: Array, radius: float) -> "Scene":
        """Show particles at one `radius`."""
        points = np.array(positions, float)
        points[:, box.dimensions :] = 0
        return cls(points, colors, np.full(len(points), radius), box)

    def append_to(self, path: Path) -> None:
        """Add the scene to a `SceneFile`."""
        box, d = self.box, self.box.dimensions
        spheres = self.positions, self.colors.astype(np.float32), self.radii.astype(np.float32)
        with path.open("ab") as file:
            for array in (*spheres, box.vectors[:d, :d], box.origin[:d], box.periodic[:d]):
                np.save(file, array)

    @property
    def corners(self) -> Array:
        """The box's eight corners. Two are joined by an edge if their indices differ in one bit."""
        box = self.box
        steps = np.indices((2, 2, 2)).reshape(3, -1).T * (np.arange(3) < box.dimensions)
        return box.origin + steps @ box.vectors


class SceneFile:
    """The scenes in a file, which are read one at a time."""

    def __init__(self, path: Path) -> None:
        self._path, self._offsets = path, [0]
        while self._offsets[-1] < path.stat().st_size:
            self._offsets.append(self._read(self._offsets[-1])[1])

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, index: int) -> Scene:
        return self._read(self._offsets[index])[0]

    def _read(self, offset: int) -> tuple[Scene, int]:
        with self._path.open("rb") as file:
            file.seek(offset)
            positions, colors, radii, *box = (np.load(file) for _ in range(6))
            return Scene(positions, colors, radii, Box(*box)), file.tell()


@dataclass(frozen=True)
class Camera:
    """A parallel projection. The rows of `axes` point right, up and away from the viewer."""

    axes: Array
    center: Array
    half_height: float
    pixels: tuple[int, int]

    @classmethod
    def framing(cls, scenes: "SceneFile", is_movie: bool) -> "Camera":
        """Fit all boxes and spheres into a picture of their own proportions."""
        longest_side, margin = 800 if is_movie else 1600, 0.04
        axes = np.diag([1.0, 1.0, -1.0])
        if scenes[0].box.dimensions == 3:
            right = np.cross(_LOOKING, [0, 0, 1])
            axes = np.array([right, np.cross(right, _LOOKING), _LOOKING])
            axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        low, high = np.full(3, np.inf), np.full(3, -np.inf)
        for scene in map(scenes.__getitem__, range(len(scenes))):
            seen = np.concatenate([scene.corners, scene.positions]) @ axes.T
            radius = scene.radii.max(initial=0)
            low = np.minimum(low, seen.min(axis=0) - radius)
            high = np.maximum(high, seen.max(axis=0) + radius)
        half = (high - low)[:2] / 2 * (1 + margin)
        half = np.maximum(half, half.max() / 4)
        width, height = (2 * round(longest_side / 2 * side / half.max()) for side in half)
        return cls(axes, (low + high) / 2 @ axes, float(half[1]), (width, height))
