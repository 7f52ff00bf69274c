"""What all plots share. They never touch pyplot, so they need no display."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..arrays import Array
from ..palette import cluster_colors

SIZE_LABEL = "Cluster size (particles)"


@contextmanager
def panels(
    path: Path, rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.0, 4.0)
) -> Iterator[Any]:
    """Give the axes of a new figure, each of `size` inches, and save it afterwards."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    yield figure.subplots(rows, columns)
    figure.savefig(path, dpi=200)


def draw_size_histograms(axes: Any, sizes: Mapping[str, Array], title: str) -> None:
    """Draw a histogram of each named list of cluster sizes, in the same bins."""
    edges = size_bins(max(int(own.max(initial=1)) for own in sizes.values()))
    for n, (name, own) in enumerate(sizes.items()):
        style = {"fill": True, "alpha": 0.7} if n == 0 else {"linewidth": 2, "linestyle": "--"}
        color = cluster_colors(np.array([n]))[0]
        label = f"{name}: {len(own)} in all"
        axes.stairs(np.histogram(own, edges)[0], edges, label=label, color=color, **style)
    axes.set(xscale="log", xlabel=SIZE_LABEL, ylabel="Number of clusters", title=title)
    axes.set_ylim(0, max(axes.get_ylim()[1], 1) * 1.2)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False, loc="upper right")


def size_bins(largest: int) -> Array:
    """Return edges between whole sizes, about six to a factor of ten."""
    return (
        np.unique(np.ceil(np.geomspace(1, 1.3 * largest + 2, int(6 * np.log10(largest + 1)) + 3)))
        - 0.5
    )
