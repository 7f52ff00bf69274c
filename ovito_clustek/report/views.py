"""A few frames' nuclei for the page, thinned so that it stays small."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..geometry.box import Box
from ..io.results.particle_dump import TRACK
from ..io.results.run_summary import LEAST_NUCLEUS
from ..measure.morphology import CHAIN_PART, FOLD, STEM, TIE
from ..order.polymorphs import POLYMORPH
from ..runtime.arrays import Array
from .charts import spread_evenly

MOST_VIEWS, MOST_PARTICLES = 6, 12_000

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
    def of(cls, positions: Array, tracks: Array, kinds: Array) -> "Cloud":
        """Keep a random sample, if there are too many."""
        count = len(tracks)
        kept = np.random.default_rng(0).choice(count, min(count, MOST_PARTICLES), replace=False)
        return cls(count, positions[kept], tracks[kept], kinds[kept])


@dataclass(frozen=True)
class View:
    """The corners of a frame's box, and a cloud for each property that it can be coloured by."""

    frame: int
    corners: Array
    clouds: Mapping[str, Cloud]

    @classmethod
    def of(
        cls,
        frame: int,
        positions: Array,
        tracks: Array,
        box: Box,
        polymorphs: Array | None = None,
        chain_parts: Array | None = None,
        particles_per_site: float = 1.0,
    ) -> "View":
        """Take every particle's place and track, where each nucleus is whole. Leave specks out."""
        sizes = np.bincount(tracks + 1, minlength=1) / (particles_per_site or 1)
        shown = np.flatnonzero((tracks >= 0) & (sizes >= LEAST_NUCLEUS)[tracks + 1])
        nuclei = box.flattened(_near_the_box(positions[shown], tracks[shown], box)), tracks[shown]
        clouds = {TRACK: Cloud.of(*nuclei, tracks[shown])}
        if polymorphs is not None:
            clouds[POLYMORPH] = Cloud.of(*nuclei, polymorphs[shown])
        if chain_parts is not None:  # A tie has to reach both its nuclei, so all is wrapped.
            shown = np.flatnonzero(np.isin(chain_parts, (STEM, FOLD, TIE)))
            wrapped = box.flattened(box.wrap(positions[shown]))
            clouds[CHAIN_PART] = Cloud.of(wrapped, tracks[shown], chain_parts[shown])
        return cls(frame, box.corners, clouds)

    def append_to(self, path: Path) -> None:
        """Add it to a file for `read_views`."""
        of_clouds = [part for cloud in self.clouds.values() for part in vars(cloud).values()]
        with path.open("ab") as file:
            for part in (self.frame, self.corners, list(self.clouds), *of_clouds):
                np.save(file, np.asarray(part))


def _near_the_box(positions: Array, tracks: Array, box: Box) -> Array:
    is_far = (np.abs((positions - box.origin) @ box.inverse - 0.5) > 0.5 + _REACH) & box.periodic
    is_wrapped = np.isin(tracks, tracks[is_far.any(axis=1)])
    return np.where(is_wrapped[:, None], box.wrap(positions), positions)


def read_views(path: Path) -> Iterator[View]:
    """Yield the views in a file. A kill may have cut the last one short."""
    with path.open("rb") as file, suppress(EOFError, ValueError):
        while file.peek(1):
            if (frame := np.load(file)).ndim:  # An earlier release began the run.
                positions, tracks, corners = (np.load(file) for _ in range(3))
                cloud = Cloud(int(frame[1]), positions, tracks, tracks)
                yield View(int(frame[0]), corners, {TRACK: cloud})
                continue
            corners, names = np.load(file), np.load(file)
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
