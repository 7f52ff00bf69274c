"""What the snapshot and the movie show of the particles, and from where."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from ..geometry.box import Box
from ..io.palette import Palette
from .sight import camera_axes, in_sight


@dataclass(frozen=True)
class Scene:
    """Coloured spheres in a box."""

    positions: Array
    colors: Array
    radii: Array | float
    box: Box

    def __post_init__(self) -> None:
        object.__setattr__(self, "positions", self.box.flattened(self.positions))

    @property
    def largest_radius(self) -> float:
        """0 if there is none."""
        return float(np.max(self.radii, initial=0))


def append_arrays(path: Path, *parts: ArrayLike) -> None:
    """Add arrays to a file, one after the other."""
    with path.open("ab") as file:
        for part in parts:
            np.save(file, np.asarray(part))


def append_scene(path: Path, positions: Array, tracks: Array, radius: float, box: Box) -> None:
    """Add a scene to a `SceneFile`. Its colours are chosen when all the tracks are known."""
    d, seen = box.dimensions, in_sight(positions, radius, box)
    positions, tracks = positions[seen], tracks[seen]
    of_box = box.vectors[:d, :d], box.origin[:d], box.periodic[:d]
    append_arrays(path, positions, tracks, radius, *of_box)


class SceneFile(Sequence[Scene]):
    """The scenes in a file, which are read one at a time."""

    def __init__(self, path: Path, palette: Palette) -> None:
        self._path, self._palette, self._offsets = path.absolute(), palette, [0]
        with suppress(EOFError, ValueError):  # A kill may have cut the last one short.
            while self._offsets[-1] < path.stat().st_size:
                self._offsets.append(self._read(self._offsets[-1])[1])
        self._offsets.pop()

    def __len__(self) -> int:
        return len(self._offsets)

    def __getitem__(self, index: int) -> Scene:  # type: ignore[override]
        return self._read(self._offsets[index])[0]

    def _read(self, offset: int) -> tuple[Scene, int]:
        with self._path.open("rb") as file:
            file.seek(offset)
            positions, tracks, radius, *box = (np.load(file) for _ in range(6))
            scene = Scene(positions, self._palette.colors(tracks), float(radius), Box(*box))
            return scene, file.tell()


@dataclass(frozen=True)
class Camera:
    """A parallel projection. The rows of `axes` point right, up and away from the viewer."""

    axes: Array
    center: Array
    half_height: float
    pixels: tuple[int, int]

    @classmethod
    def framing(cls, scenes: Sequence[Scene], is_movie: bool) -> "Camera":
        """Fit all boxes and spheres into a picture of their own proportions."""
        longest_side, margin = 800 if is_movie else 1600, 0.04
        axes = camera_axes(scenes[0].box)
        low, high = np.full(3, np.inf), np.full(3, -np.inf)
        for scene in scenes:
            seen = np.concatenate([scene.box.corners, scene.positions]) @ axes.T
            low = np.minimum(low, seen.min(axis=0) - scene.largest_radius)
            high = np.maximum(high, seen.max(axis=0) + scene.largest_radius)
        half = (high - low)[:2] / 2 * (1 + margin)
        half = np.maximum(half, half.max() / 4)
        width, height = (2 * round(longest_side / 2 * side / half.max()) for side in half)
        return cls(axes, (low + high) / 2 @ axes, float(half[1]), (width, height))
