"""The size distribution against time."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...io.results.run_summary import RunSummary
from ..charts import Chart, Trace
from ..figure import draw_chart
from ..sizes import size_class

FILE = "size_history.png"
INCHES = 7, 4
FEWEST_FRAMES = 2

_MOST_DOTS, _MOST_COLUMNS = 1000, 500
_TITLE = "Size distribution over time"


def draw(axes: Any, run: RunSummary) -> None:
    """Draw a few clusters as a dot each, and many as a colour for their number."""
    times, unit = run.time_axis
    chart = Chart(_TITLE, unit, run.size_label, [], is_logarithmic=True)
    if run.of_frames("cluster_count").sum() <= _MOST_DOTS:
        dots = [
            Trace(times[steps], sizes, "dots", list(map(run.palette.hex, tracks.astype(int))))
            for steps, tracks, sizes in run.of_clusters("track", run.size_column)
        ]
        draw_chart(axes, replace(chart, traces=dots, note="A dot per cluster, coloured by track."))
        return

    classes = int(size_class(run.peaks[1].max())) + 1
    stride = -(-len(times) // _MOST_COLUMNS)
    counts = np.zeros((classes, len(times[::stride])))
    for steps, sizes in run.of_clusters(run.size_column):
        np.add.at(counts, (size_class(sizes), steps // stride), 1)
    counts /= np.bincount(np.arange(len(times)) // stride)

    middles = times[::stride].astype(float)
    halves = np.diff(middles) / 2
    borders = np.r_[middles[0] - halves[0], middles[:-1] + halves, middles[-1] + halves[-1]]
    scale = {"norm": "log", "vmin": 1 / stride, "vmax": max(counts.max(), 2)}
    edges = 2.0 ** np.arange(classes + 1)
    mesh = axes.pcolormesh(borders, edges, np.ma.masked_equal(counts, 0), **scale)
    bar = axes.figure.colorbar(mesh, label="Clusters per frame", format="%g")
    if counts.max() < 10:
        bar.ax.yaxis.set_minor_formatter("{x:g}")
    axes.set(yscale="log", xlabel=unit, ylabel=run.size_label, title=_TITLE)
    axes.yaxis.set_major_formatter("{x:g}")
