"""The cluster sizes in the last frame."""

from typing import Any

from ...io.results.run_summary import RunSummary
from ..charts import Chart, Trace
from ..figure import draw_chart
from ..sizes import FEW, size_chart

FILE = "size_distribution.png"
INCHES = 6, 4
FEWEST_FRAMES = 1


def chart(run: RunSummary) -> Chart:
    """Give each of a few clusters a bar in its own colour."""
    tracks, sizes = run.last_clusters
    title = f"Cluster sizes in frame {run.frames[-1]}"
    if len(sizes) > FEW:
        return size_chart({"": sizes}, title, run.size_label)
    bars = Trace(list(map(str, tracks)), sizes, "bars", list(map(run.palette.hex, tracks)))
    return Chart(title, "Track", run.size_label, [bars])


def draw(axes: Any, run: RunSummary) -> None:
    """Draw the bars."""
    draw_chart(axes, chart(run))
