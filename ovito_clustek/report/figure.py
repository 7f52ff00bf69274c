"""Plots as files. They never touch pyplot, so they need no display.

Matplotlib loads when the first plot is drawn, so that it can do so while OVITO renders.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.arrays import Array
from .charts import Chart

_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "thin": {"linewidth": 0.7, "alpha": 0.7},
    "dashed": {"linestyle": "--"},
    "steps": {"drawstyle": "steps-post"},
    "merges": {"linestyle": "", "marker": "v", "markerfacecolor": "none"},
    "splits": {"linestyle": "", "marker": "^", "markerfacecolor": "none"},
}
_MOST_MARKERS, _MOST_BAR_NAMES, _MOST_IN_A_BOX = 40, 16, 4


@contextmanager
def panels(
    path: Path, rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.0, 4.0)
) -> Iterator[Any]:
    """Give the axes of a new figure, each of `size` inches, and save it afterwards."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    yield figure.subplots(rows, columns)
    figure.savefig(path, dpi=200)


def pixels_of(figure: Any) -> Array:
    """Return a figure as rows of pixels, each with three bytes."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    (canvas := FigureCanvasAgg(figure)).draw()
    return np.asarray(canvas.buffer_rgba())[..., :3]


def draw_chart(axes: Any, chart: Chart) -> None:
    """Draw a chart. Its labels may hold a user's text, so they are no formulas."""
    from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter

    axes.set_title(chart.title, parse_math=False)
    axes.set_xlabel(chart.x_label, parse_math=False)
    axes.set_ylabel(chart.y_label, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    if chart.is_empty:
        axes.text(0.5, 0.5, chart.if_empty, ha="center", color="0.4", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    (_draw_bars if chart.traces[0].style == "bars" else _draw_curves)(axes, chart)
    if chart.is_logarithmic:
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        decades = LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
        axes.yaxis.set_major_locator(decades if high > 10 * low else AutoLocator())
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif not any((np.asarray(trace.y) < 0).any() for trace in chart.traces):
        axes.set_ylim(bottom=0)
    if (entries := sum(bool(trace.name) for trace in chart.traces)) > _MOST_IN_A_BOX:
        axes.figure.legend(loc="outside right upper", frameon=False)
    elif entries:
        axes.legend(framealpha=0.9, edgecolor="none")
    if chart.note:
        axes.figure.supxlabel(chart.note, size="small", color="0.4")


def _draw_curves(axes: Any, chart: Chart) -> None:
    for trace in chart.traces:
        if trace.style == "dots":
            axes.scatter(trace.x, trace.y, s=14, c=trace.color, label=trace.name, linewidths=0)
        else:
            marks = (
                {"marker": "."} if trace.style == "line" and len(trace.x) <= _MOST_MARKERS else {}
            )
            axes.plot(
                trace.x,
                trace.y,
                color=trace.color,
                label=trace.name,
                **_STYLES[trace.style],
                **marks,
            )


def _draw_bars(axes: Any, chart: Chart) -> None:
    from matplotlib.ticker import MaxNLocator

    names = max((trace.x for trace in chart.traces), key=len)
    width = 0.8 / len(chart.traces)
    for n, trace in enumerate(chart.traces):
        places = np.arange(len(trace.y)) - 0.4 + (n + 0.5) * width
        bars = axes.bar(places, trace.y, width, color=trace.color, label=trace.name)
        if len(names) * len(chart.traces) <= _MOST_BAR_NAMES:
            axes.bar_label(bars, [f"{height:,}" if height else "" for height in trace.y], size=8)
    step = -(-len(names) // _MOST_BAR_NAMES)
    is_crowded = sum(len(name) + 1 for name in names[::step]) > 60
    slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axes.set_xticks(range(0, len(names), step), names[::step], **slanted)
    room = max(5 - len(names), 0) / 2 + 0.6  # A lone bar must not fill the plot.
    axes.set_xlim(-room, len(names) - 1 + room)
    axes.margins(y=0.1)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
