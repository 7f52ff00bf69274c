"""The sites of each lattice: against time, or as bars for a single frame."""

from typing import Any

from ...io.results.run_summary import RunSummary
from ...measure.polymorphs import COLUMNS, POLYMORPHS
from ...order.polymorphs import COLORS, NAMES
from ..charts import Chart, Trace, spread_evenly, thinning_note
from ..figure import draw_chart

FILE = "polymorphs.png"
INCHES = 7, 4
FEWEST_FRAMES = 1
TOPIC = POLYMORPHS

_SITES = "Clustered sites"


def chart(run: RunSummary) -> Chart:
    """Show the lattices that occur."""
    lattices = zip(NAMES, COLORS, map(run.of_frames, COLUMNS), strict=True)
    present = [(name, color, counts) for name, color, counts in lattices if counts.any()]
    if len(run.frames) == 1:
        names, colors, counts = zip(*present, strict=True) if present else ((), (), ())
        bars = Trace(list(names), [int(count[0]) for count in counts], "bars", list(colors))
        return Chart(f"Polymorphs in frame {run.frames[0]}", "Lattice", _SITES, [bars])
    (times, unit), kept = run.time_axis, spread_evenly(len(run.frames))
    curves = [
        Trace(times[kept], counts[kept], "line", color, name) for name, color, counts in present
    ]
    return Chart("Polymorphs", unit, _SITES, curves, note=thinning_note(len(times)))


def draw(axes: Any, run: RunSummary) -> None:
    """Draw the chart."""
    draw_chart(axes, chart(run))
