"""The cluster sizes in the last frame."""

from typing import Any

import numpy as np

from ...io.run_tables import RunTables
from ..figure import draw_size_histograms

FILE = "size_distribution.png"
INCHES = 6, 4
FEWEST_FRAMES = 1


def draw(axes: Any, tables: RunTables) -> None:
    """Draw the histogram."""
    last = len(tables.frames) - 1
    sizes = np.array([size for step, size in tables.of_clusters("size") if step == last], int)
    draw_size_histograms(axes, {"Clusters": sizes}, f"Frame {tables.frames[last]}")
