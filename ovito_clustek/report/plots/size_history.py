"""The size distribution against time."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from ...io.run_tables import RunTables
from ..figure import SIZE_LABEL, size_bins

FILE = "size_history.png"
INCHES = 7, 4
FEWEST_FRAMES = 2

_MAX_COLUMNS = 500


def draw(axes: Any, tables: RunTables) -> None:
    """Draw the number of clusters as a colour, averaged over frames if there are many."""
    times, unit = tables.time_axis
    edges = size_bins(int(tables.of_frames("largest_size").max()))
    stride = -(-len(times) // _MAX_COLUMNS)
    counts = np.zeros((len(edges) - 1, len(times[::stride])))
    for step, size in tables.of_clusters("size"):
        counts[np.searchsorted(edges, size) - 1, step // stride] += 1
    counts /= np.bincount(np.arange(len(times)) // stride)

    middles = times[::stride].astype(float)
    halves = np.diff(middles) / 2
    borders = np.r_[middles[0] - halves[0], middles[:-1] + halves, middles[-1] + halves[-1]]
    norm = LogNorm(1 / stride, max(counts.max(), 2))
    mesh = axes.pcolormesh(borders, edges, np.ma.masked_equal(counts, 0), norm=norm)
    bar = axes.figure.colorbar(mesh, label="Clusters per frame", format="%g")
    if counts.max() < 10:
        bar.ax.yaxis.set_minor_formatter("{x:g}")
    axes.set(yscale="log", xlabel=unit, ylabel=SIZE_LABEL, title="Size distribution over time")
