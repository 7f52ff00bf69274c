"""A plot as plain data, which Matplotlib draws for a file and Plotly for the page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..io.palette import hex_color
from ..runtime.arrays import Array

SIZE_LABEL = "Cluster size (sites)"
DATA, FIT, GREY, DARK = hex_color(0), hex_color(1), "#9a9a9a", "#222222"
NEUTRAL = "#5b6770"
"""For what belongs to no one nucleus."""
MOST_POINTS = 1000

Style = Literal["line", "thin", "dashed", "dots", "steps", "bars", "merges", "splits"]


@dataclass(frozen=True)
class Trace:
    """One curve or set of bars. It is in the legend if it has a `name`.

    Attributes
    ----------
    color : str, or one for each bar or dot
    hints : str, or one for each point
        What the page shows under the pointer.
    track : int, optional
        The nucleus that it belongs to.
    """

    x: Array | Sequence[Any]
    y: Array | Sequence[float]
    style: Style = "line"
    color: str | Sequence[str] = DATA
    name: str = ""
    hints: str | Sequence[str] = ""
    track: int | None = None


@dataclass(frozen=True)
class Chart:
    """Bars stand over names, and all else over numbers. `note` says what was left out."""

    title: str
    x_label: str
    y_label: str
    traces: Sequence[Trace]
    is_logarithmic: bool = False
    note: str = ""
    if_empty: str = "No clusters"

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to draw."""
        return not any(len(trace.x) for trace in self.traces)


def spread_evenly(count: int, most: int = MOST_POINTS) -> Array:
    """Return up to `most` of the indices below `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def thinning_note(count: int, most: int = MOST_POINTS) -> str:
    """Return what `spread_evenly` does to a curve, if anything."""
    return f"Shows {most:,} of {count:,} frames, evenly spread." if count > most else ""
