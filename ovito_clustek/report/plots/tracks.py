"""Size against time, for the nuclei that grow largest."""

from heapq import nlargest
from typing import Any

import numpy as np

from ...io.run_tables import RunTables
from ...palette import cluster_colors
from ..figure import SIZE_LABEL

FILE = "tracks.png"
INCHES = 7, 4
FEWEST_FRAMES = 2

_TRACKS_SHOWN = 12


def draw(axes: Any, tables: RunTables) -> None:
    """Draw a curve per track."""
    peaks: dict[int, int] = {}
    for _, track, size in tables.of_clusters("track", "size"):
        peaks[track] = max(size, peaks.get(track, 0))
        if len(peaks) > 100 * _TRACKS_SHOWN:
            peaks = dict(nlargest(_TRACKS_SHOWN, peaks.items(), key=lambda item: item[1]))
    shown = sorted(nlargest(_TRACKS_SHOWN, peaks, key=peaks.__getitem__))

    times, unit = tables.time_axis
    curves = {track: np.full(len(times), np.nan) for track in shown}
    for step, track, size in tables.of_clusters("track", "size"):
        if track in curves:
            curves[track][step] = size
    for track, color in zip(shown, cluster_colors(np.array(shown, int)), strict=True):
        axes.plot(times, curves[track], ".-", color=color, label=str(track), markersize=4)
    axes.set(xlabel=unit, ylabel=SIZE_LABEL, title="The nuclei that grow largest")
    axes.set_ylim(bottom=0)
    if shown:
        axes.figure.legend(title="Track", loc="outside right upper", frameon=False)
