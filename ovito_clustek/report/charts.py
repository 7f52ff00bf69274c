"""A plot as plain data, which Matplotlib draws for a file and Plotly for the page.

Matplotlib loads when the first plot is drawn, so that it can do so while OVITO renders. It never
goes through pyplot, so it needs no display.
"""

import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..core import Array
from ..io.palette import hex_color

SIZE_LABEL = "Cluster size (sites)"
DATA, FIT, GREY, DARK = hex_color(0), hex_color(1), "#9a9a9a", "#222222"
NEUTRAL = "#5b6770"
"""For what belongs to no one nucleus."""
MOST_POINTS = 1000

Style = Literal[
    "line", "thin", "dashed", "dots", "steps", "bars", "merges", "splits", "touches", "map"
]


@dataclass(frozen=True)
class Trace:
    """One curve or set of bars. Those with the same `name` share an entry in the legend.

    Attributes
    ----------
    color : str, or one for each bar or dot
    hints : str, or one for each point
        What the page shows under the pointer.
    track : int, optional
        The nucleus that it belongs to.
    intervals : ndarray, shape (n, 2), optional
        The ends of an error bar for each dot, or NaN.
    shares : ndarray, shape (len(y), len(x)), optional
        What a map shows as a colour, from 0 to 1. Its `name` stands by the scale.
    """

    x: Array | Sequence[Any]
    y: Array | Sequence[float]
    style: Style = "line"
    color: str | Sequence[str] = DATA
    name: str = ""
    hints: str | Sequence[str] = ""
    track: int | None = None
    intervals: Array | None = None
    shares: Array | None = None


@dataclass(frozen=True)
class Chart:
    """Bars stand over names, and all else over numbers.

    `note` says what was left out. The x axis takes in the numbers of `x_reach`, even without data.
    """

    title: str
    x_label: str
    y_label: str
    traces: Sequence[Trace]
    is_logarithmic: bool = False
    note: str = ""
    if_empty: str = "No clusters"
    shows_zero: bool = True
    x_reach: Sequence[float] = ()

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to draw."""
        return not any(len(trace.x) for trace in self.traces)


def with_unit(label: str, unit: str) -> str:
    """Return an axis's label. Many inputs do not name their units."""
    return f"{label} ({unit or 'simulation units'})"


def temperature_unit(length_unit: str) -> str:
    """Return it, if it is known. Every style of units that has lengths in Å has kelvins."""
    return "K" * (length_unit == "Å")


def temperature_label(length_unit: str) -> str:
    """Return that axis's label."""
    return with_unit("Temperature", temperature_unit(length_unit))


def spread_evenly(count: int, most: int = MOST_POINTS) -> Array:
    """Return up to `most` of the indices below `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def thinning_note(count: int, most: int = MOST_POINTS) -> str:
    """Return what `spread_evenly` does to a curve, if anything."""
    return f"Shows {most:,} of {count:,} frames, evenly spread." if count > most else ""


def format_figure(
    value: float, ends: Sequence[float] | None, usual: Callable[[float], str] = "{:.3g}".format
) -> list[str]:
    """Return the value and the ends, with more digits than `usual` where those would hide the gap.

    >>> format_figure(0.0123456, [0.011, 0.014]), format_figure(270.44, [269.12, 271.5])
    (['0.0123', '0.011', '0.014'], ['270.4', '269.1', '271.5'])
    """
    if ends and 0 < ends[1] - ends[0] < abs(value) / 20 and abs(value) < 10_000:
        return [f"{number:.4g}" for number in (value, *ends)]
    return [usual(number) for number in (value, *(ends or ()))]


FEW = 20
"""This few clusters make no distribution."""


def size_class(sizes: Array) -> Array:
    """Return 0 for a size of 1, 1 for 2 to 3, 2 for 4 to 7, and so on."""
    return np.log2(sizes).astype(int)


def size_chart(
    sizes: Mapping[str, Array], title: str, label: str = "Cluster size (particles)"
) -> Chart:
    """Compare named lists of sizes."""
    if max(map(len, sizes.values())) <= FEW:
        traces = [
            Trace(
                [str(k + 1) for k in range(len(values))],
                np.sort(values)[::-1],
                "bars",
                hex_color(n),
                name,
            )
            for n, (name, values) in enumerate(sizes.items())
        ]
        return Chart(title, "Rank by size", label, traces)
    classes = [size_class(values) for values in sizes.values()]
    lowest, highest = (pick(np.concatenate(classes)) for pick in (np.min, np.max))
    names = [
        f"{2**k}\N{EN DASH}{2 ** (k + 1) - 1}" if k else "1" for k in range(lowest, highest + 1)
    ]
    counts = [np.bincount(numbers - lowest, minlength=len(names)) for numbers in classes]
    traces = [
        Trace(names, heights, "bars", hex_color(n) if name else NEUTRAL, name)
        for n, (name, heights) in enumerate(zip(sizes, counts, strict=True))
    ]
    return Chart(title, label, "Number of clusters", traces, bool(np.max(counts) > 50))


_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "thin": {"linewidth": 0.7, "alpha": 0.7, "zorder": 1.9},
    "dashed": {"linestyle": "--"},
    "steps": {"drawstyle": "steps-post"},
    "merges": {"linestyle": "", "marker": "v", "markerfacecolor": "none"},
    "splits": {"linestyle": "", "marker": "^", "markerfacecolor": "none"},
    "touches": {"linestyle": "", "marker": "o", "markerfacecolor": "none"},
}
_MOST_MARKERS = 40
"""A curve with more points has no dots."""
_MOST_BAR_NAMES = 16
"""This many bars are labelled."""
_LETTERS_IN_AN_INCH = 15
_MOST_IN_A_BOX = 4
"""A legend with more entries stands outside the plot."""


@contextmanager
def panels(
    path: Path, rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.0, 4.0)
) -> Iterator[Any]:
    """Give the axes of a new figure, each of `size` inches, and save it afterwards."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    yield figure.subplots(rows, columns)
    figure.savefig(path, dpi=300)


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
    if (style := chart.traces[0].style) == "map":
        _draw_map(axes, chart.traces[0])
        return
    (_draw_bars if style == "bars" else _draw_curves)(axes, chart)
    if chart.x_reach:
        axes.update_datalim([(x, 0) for x in chart.x_reach], updatey=False)
        axes.autoscale_view()
    if chart.is_logarithmic:
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        decades = LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
        axes.yaxis.set_major_locator(decades if high > 10 * low else AutoLocator())
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif chart.shows_zero and axes.dataLim.y0 >= 0:
        axes.set_ylim(bottom=0)
    _draw_legend(axes, chart)
    if chart.note:
        width = round(_LETTERS_IN_AN_INCH * axes.figure.get_figwidth())
        axes.figure.supxlabel(textwrap.fill(chart.note, width), size="small", color="0.4")


def _draw_legend(axes: Any, chart: Chart) -> None:
    """The names come apart from their curves, or one that begins with '_' would be left out."""
    drawn = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    by_name = {trace.name: drawn[str(n)] for n, trace in enumerate(chart.traces) if trace.name}
    names, handles = list(by_name), list(by_name.values())
    if len(names) > _MOST_IN_A_BOX:
        legend = axes.figure.legend(handles, names, loc="outside right upper", frameon=False)
    elif names:
        legend = axes.legend(handles, names, framealpha=0.9, edgecolor="none")
    for text in legend.get_texts() if names else ():
        text.set_parse_math(False)


def _draw_map(axes: Any, trace: Trace) -> None:
    mesh = axes.pcolormesh(trace.x, trace.y, trace.shares, vmin=0, vmax=1, cmap="viridis")
    axes.figure.colorbar(mesh, label=trace.name)


def _draw_curves(axes: Any, chart: Chart) -> None:
    for n, trace in enumerate(chart.traces):
        label = str(n) * bool(trace.name)
        if trace.intervals is not None:
            axes.vlines(trace.x, *trace.intervals.T, color=trace.color, linewidth=1)
        if trace.style == "dots":
            axes.scatter(trace.x, trace.y, s=14, c=trace.color, label=label, linewidths=0)
        else:
            marks = (
                {"marker": "."} if trace.style == "line" and len(trace.x) <= _MOST_MARKERS else {}
            )
            axes.plot(
                trace.x,
                trace.y,
                color=trace.color,
                label=label,
                **_STYLES[trace.style],
                **marks,
            )


def _draw_bars(axes: Any, chart: Chart) -> None:
    from matplotlib.ticker import MaxNLocator

    names = max((trace.x for trace in chart.traces), key=len)
    width = 0.8 / len(chart.traces)
    for n, trace in enumerate(chart.traces):
        places = np.arange(len(trace.y)) - 0.4 + (n + 0.5) * width
        bars = axes.bar(places, trace.y, width, color=trace.color, label=str(n) * bool(trace.name))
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
