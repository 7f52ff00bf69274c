"""A few frames' nuclei for the page, thinned so that it stays small."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..geometry.box import Box
from ..runtime.arrays import Array
from .charts import spread_evenly
from .scene import Scene

MOST_VIEWS, MOST_PARTICLES = 6, 12_000


@dataclass(frozen=True)
class View:
    """Some of the `count` clustered particles of a frame, and the corners of its box."""

    frame: int
    count: int
    positions: Array
    tracks: Array
    corners: Array

    @classmethod
    def of(cls, frame: int, positions: Array, tracks: Array, box: Box) -> "View":
        """Keep a random sample, if there are too many."""
        count = len(tracks)
        kept = np.random.default_rng(0).choice(count, min(count, MOST_PARTICLES), replace=False)
        scene = Scene.of_colors(positions[kept], box, tracks[kept], 0)
        return cls(frame, count, scene.positions, tracks[kept], scene.corners)

    def append_to(self, path: Path) -> None:
        """Add it to a file for `read_views`."""
        with path.open("ab") as file:
            for array in ([self.frame, self.count], self.positions, self.tracks, self.corners):
                np.save(file, array)


def read_views(path: Path) -> Iterator[View]:
    """Yield the views in a file."""
    with path.open("rb") as file:
        while file.peek(1):
            frame, count = np.load(file).tolist()
            yield View(frame, count, *(np.load(file) for _ in range(3)))


def spread_views(views: Sequence[View]) -> list[View]:
    """Return at most `MOST_VIEWS`: those that lie nearest to evenly spread frames."""
    if len(views) <= MOST_VIEWS:
        return list(views)
    frames = np.array([view.frame for view in views])
    wanted = spread_evenly(frames[-1] + 1, MOST_VIEWS)
    return [views[n] for n in np.unique(np.abs(frames - wanted[:, None]).argmin(axis=1))]
