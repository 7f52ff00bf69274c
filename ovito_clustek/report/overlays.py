"""The points coloured by cluster at each stage of the method."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..io.palette import cluster_colors
from ..runtime.arrays import Array
from .figure import panels

_MAX_POINTS = 30_000


def plot_overlays(
    path: Path, points: Array, wanted: Array, stages: Mapping[str, Array], lines: list[Array]
) -> None:
    """Plot one panel per stage, seen along z, over the grid `lines` of x and of y.

    A point that no stage clusters is left out unless it is `wanted`.
    """
    shown = np.flatnonzero(wanted | (np.max(list(stages.values()), axis=0) >= 0))
    shown = np.random.default_rng(0).permutation(shown)[:_MAX_POINTS]
    shown = shown[np.argsort(points[shown, 2], kind="stable")]
    area = float(np.clip(8000 / len(shown), 0.8, 10))
    with panels(path, 1, len(stages), size=(4.4, 4.4)) as drawn:
        row = np.atleast_1d(drawn)
        for axes, (title, labels) in zip(row, stages.items(), strict=True):
            for draw, places in zip((axes.axvline, axes.axhline), lines, strict=False):
                for place in places if len(places) < 80 else ():
                    draw(place, color="0.88", linewidth=0.5, zorder=0)
            colors = cluster_colors(labels[shown])
            colors[labels[shown] < 0] = 0.1
            axes.scatter(*points[shown, :2].T, s=area, c=colors, linewidths=0)
            axes.set(title=f"{title}\n{labels.max() + 1} cluster(s)", xlabel="x")
            axes.set_aspect("equal", adjustable="datalim")
        row[0].set_ylabel("y")
        row[0].figure.supxlabel("Black points are in no cluster.", size="medium")
