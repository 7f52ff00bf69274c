"""What the pictures and the page's 3D view show of the particles, and from where."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..core import Array
from ..core.arrays import in_chunks
from ..geometry.box import Box
from ..io.palette import Palette
from ..io.results.export import TRACK
from ..io.results.summary import LEAST_NUCLEUS
from ..measure.morphology import CHAIN_PART, FOLD, STEM, TIE
from ..order.polymorphs import POLYMORPH
from ..pipeline.results import LabelledParticles
from .charts import spread_evenly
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


def append_scene(path: Path, positions: Array, tracks: Array, radius: float, box: Box) -> None:
    """Add a scene to a `SceneFile`. Its colours are chosen when all the tracks are known."""
    d, seen = box.dimensions, in_sight(positions, radius, box)
    positions, tracks = positions[seen], tracks[seen]
    of_box = box.vectors[:d, :d], box.origin[:d], box.periodic[:d]
    with path.open("ab") as file:
        for part in (positions, tracks, radius, *of_box):
            np.save(file, part)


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


MOST_VIEWS = 6
"""The page shows this many frames in 3D."""
MOST_PARTICLES = 12_000
"""A 3D view has at most this many particles, which keeps the page to a few megabytes."""

_REACH = 0.25
"""A nucleus that would stick out of the box by more than this share is wrapped into it."""


@dataclass(frozen=True)
class Cloud:
    """Some of `count` particles. Each has a track, and a number that stands for its colour."""

    count: int
    positions: Array
    tracks: Array
    kinds: Array

    @classmethod
    def of(
        cls, shown: Array, place: Callable[[Array], Array], tracks: Array, kinds: Array
    ) -> "Cloud":
        """Take the particles `shown`, or a random sample of too many, and `place` them."""
        kept = np.random.default_rng(0).choice(len(shown), min(len(shown), MOST_PARTICLES), False)
        return cls(len(shown), place(shown[kept]), tracks[shown[kept]], kinds[shown[kept]])


@dataclass(frozen=True)
class View:
    """The corners of a frame's box, and a cloud for each property that it can be coloured by."""

    frame: int
    corners: Array
    clouds: Mapping[str, Cloud]

    @classmethod
    def of(cls, frame: int, particles: LabelledParticles, tracks: Array) -> "View":
        """Take the nuclei, each in one piece, given every particle's track. Leave specks out."""
        box, drawn, clustered = particles.frame.box, particles.drawn, particles.clustered
        sizes = np.bincount(tracks + 1, minlength=1) / (particles.particles_per_site or 1)
        shown = np.flatnonzero((tracks >= 0) & (sizes >= LEAST_NUCLEUS)[tracks + 1])
        far_tracks = np.unique(tracks[clustered[in_chunks(partial(_are_far, box), drawn)]])
        row_of = np.full(len(tracks), -1, np.int32)
        row_of[clustered] = np.arange(len(clustered), dtype=np.int32)

        def whole(some: Array) -> Array:
            positions, is_wrapped = drawn[row_of[some]], np.isin(tracks[some], far_tracks)
            return box.flattened(np.where(is_wrapped[:, None], box.wrap(positions), positions))

        def wrapped(some: Array) -> Array:
            return box.flattened(box.wrap(particles.frame.positions[some]))

        clouds = {TRACK: Cloud.of(shown, whole, tracks, tracks)}
        if particles.polymorphs is not None:
            clouds[POLYMORPH] = Cloud.of(shown, whole, tracks, particles.polymorphs)
        if (parts := particles.chain_parts) is not None:  # A tie has to reach both its nuclei.
            shown = np.flatnonzero(np.isin(parts, (STEM, FOLD, TIE)))
            clouds[CHAIN_PART] = Cloud.of(shown, wrapped, tracks, parts)
        return cls(frame, box.corners, clouds)

    def append_to(self, path: Path) -> None:
        """Add it to a file for `read_views`."""
        of_clouds = [part for cloud in self.clouds.values() for part in vars(cloud).values()]
        with path.open("ab") as file:
            for part in (self.frame, self.corners, list(self.clouds), *of_clouds):
                np.save(file, np.asarray(part))


def _are_far(box: Box, positions: Array) -> Array:
    is_far = np.abs((positions - box.origin) @ box.inverse - 0.5) > 0.5 + _REACH
    return is_far @ box.periodic


def read_views(path: Path) -> Iterator[View]:
    """Yield the views in a file. A kill may have cut the last one short."""
    with path.open("rb") as file, suppress(EOFError, ValueError):
        while file.peek(1):
            frame, corners, names = (np.load(file) for _ in range(3))
            clouds = {
                name: Cloud(int(np.load(file)), *(np.load(file) for _ in range(3)))
                for name in names.tolist()
            }
            yield View(int(frame), corners, clouds)


def spread_views(views: Sequence[View]) -> list[View]:
    """Return at most `MOST_VIEWS`: those that lie nearest to evenly spread frames."""
    if len(views) <= MOST_VIEWS:
        return list(views)
    frames = np.array([view.frame for view in views])
    wanted = spread_evenly(frames[-1] + 1, MOST_VIEWS)
    return [views[n] for n in np.unique(np.abs(frames - wanted[:, None]).argmin(axis=1))]
