"""The frames that the page shows in 3D, and the lattices of their nuclei."""

import base64
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array
from ..core.arrays import in_chunks
from ..geometry.box import Box
from ..io.palette import Palette
from ..io.results.export import TRACK
from ..io.results.summary import LEAST_NUCLEUS
from ..measure.morphology import CHAIN_PART, FOLD, PART_COLORS, PART_NAMES, STEM, TIE
from ..order.polymorphs import COLORS, NAMES, POLYMORPH
from ..pipeline.results import LabelledParticles, Spheres
from .charts import spread_evenly
from .scene import append_arrays

MOST_VIEWS = 12
"""The page shows this many frames in 3D."""
MOST_PARTICLES = 12_000
"""A view has at most this many particles, which keeps the page to a few megabytes."""
_MOST_SAMPLED = 100
"""A sample is drawn from this many of the largest nuclei. One from thousands would be dust."""
_REACH = 0.25
"""A nucleus that would stick out of the box by more than this share is wrapped into it."""
_LOOKS = {
    CHAIN_PART: dict(enumerate(zip(PART_NAMES, PART_COLORS, strict=True))),
    POLYMORPH: dict(enumerate(zip(NAMES, COLORS, strict=True), 1)),
}
"""The name and the colour of each number in a cloud."""


@dataclass(frozen=True)
class Cloud:
    """Some of `count` particles. Each has a track, and a number that stands for its colour."""

    count: int
    positions: Array
    tracks: Array
    kinds: Array

    @property
    def radius(self) -> float:
        """Half the usual distance to the sixth neighbour, so that even a sample looks solid."""
        from scipy.spatial import KDTree

        if len(self.positions) <= 6:
            return 0.0
        return float(np.median(KDTree(self.positions).query(self.positions[:500], [7])[0]) / 2)

    def packed(self, look: Callable[[int], tuple[str, str]]) -> dict[str, Any]:
        """Give each particle four 16-bit numbers: its place in the cloud's extent, and its look."""
        looks, numbers = np.unique(np.c_[self.tracks, self.kinds], axis=0, return_inverse=True)
        ends = self.positions if len(numbers) else np.zeros((1, 3))
        low, step = ends.min(axis=0), float(np.ptp(ends, axis=0).max() or 1) / 65535
        rows = np.c_[(self.positions - low) / step, numbers.ravel()].round().astype("<u2")
        return {
            "count": self.count,
            "radius": self.radius,
            "low": low.tolist(),
            "step": step,
            "rows": base64.b64encode(rows.tobytes()).decode(),
            "looks": [(track, *look(kind)) for track, kind in looks.tolist()],
        }


@dataclass(frozen=True)
class View:
    """The corners of a frame's box, and a cloud for each property that it can be coloured by."""

    frame: int
    corners: Array
    clouds: Mapping[str, Cloud]

    @classmethod
    def of(
        cls, frame: int, spheres: Spheres, tracks: Array, particles: LabelledParticles | None = None
    ) -> "View":
        """Take the nuclei, each in one piece, given each cluster's track."""
        box, sizes = spheres.box, spheres.site_counts
        shown = np.flatnonzero((sizes >= LEAST_NUCLEUS)[spheres.clusters])
        if (count := len(shown)) > MOST_PARTICLES:
            shown = shown[spheres.clusters[shown] < _MOST_SAMPLED]  # They are numbered by size.
        shown = _sample(shown)
        positions, clusters = spheres.positions[shown], spheres.clusters[shown]
        far = np.unique(spheres.clusters[in_chunks(partial(_are_far, box), spheres.positions)])
        positions = np.where(np.isin(clusters, far)[:, None], box.wrap(positions), positions)
        where = count, box.flattened(positions), tracks[clusters]
        clouds = {TRACK: Cloud(*where, tracks[clusters])}
        if spheres.polymorphs is not None:
            clouds[POLYMORPH] = Cloud(*where, spheres.polymorphs[shown])
        if particles and (parts := particles.chain_parts) is not None:
            # These are wrapped into the box, because a tie has to reach both its nuclei.
            shown = _sample(every := np.flatnonzero(np.isin(parts, (STEM, FOLD, TIE))))
            positions = box.flattened(box.wrap(particles.frame.positions[shown]))
            of_shown = np.append(tracks, -1)[particles.labels[shown]]
            clouds[CHAIN_PART] = Cloud(len(every), positions, of_shown, parts[shown])
        return cls(frame, box.corners, clouds)

    def append_to(self, path: Path) -> None:
        """Add it to a file for `read_views`."""
        of_clouds = [part for cloud in self.clouds.values() for part in vars(cloud).values()]
        append_arrays(path, self.frame, self.corners, list(self.clouds), *of_clouds)

    def packed(self, palette: Palette) -> dict[str, Any]:
        """Return what `view.js` takes."""

        def look(name: str, kind: int) -> tuple[str, str]:
            if name == TRACK:
                return f"Track {kind}", palette.hex(kind)
            return _LOOKS[name].get(kind, (NAMES[-1], COLORS[-1]))

        clouds = {name: cloud.packed(partial(look, name)) for name, cloud in self.clouds.items()}
        return {"frame": self.frame, "corners": self.corners.tolist(), "clouds": clouds}


def _sample(rows: Array) -> Array:
    return rows[np.random.default_rng(0).choice(len(rows), min(len(rows), MOST_PARTICLES), False)]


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


def append_lattices(path: Path, spheres: Spheres, tracks: Array) -> None:
    """Add the sites of each lattice in each nucleus to a file, if they are known."""
    if (counts := spheres.polymorph_counts) is not None:
        append_arrays(path, np.c_[tracks, counts][spheres.site_counts >= LEAST_NUCLEUS])


def read_lattices(path: Path) -> dict[int, Array]:
    """Return the latest counts of each track in such a file."""
    latest: dict[int, Array] = {}
    with suppress(FileNotFoundError, EOFError, ValueError), path.open("rb") as file:
        while file.peek(1):
            latest |= {int(row[0]): row[1:] for row in np.load(file)}
    return latest
