"""The plots of runs and of validations. They never touch pyplot, so they need no display."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from heapq import nlargest
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..compiled import Array
from ..palette import cluster_colors

SIZE_LABEL = "Cluster size (particles)"

_TRACKS_SHOWN = 12
_MAX_COLUMNS = 500


@contextmanager
def panels(
    path: Path, rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.0, 4.0)
) -> Iterator[Any]:
    """Give the axes of a new figure, each of `size` inches, and save it afterwards."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    yield figure.subplots(rows, columns)
    figure.savefig(path, dpi=200)


def plot_size_distributions(path: Path, sizes: Mapping[str, Array], title: str) -> None:
    """Plot a histogram of each named list of cluster sizes, in the same bins."""
    edges = _size_bins(max(int(own.max(initial=1)) for own in sizes.values()))
    with panels(path) as axes:
        for n, (name, own) in enumerate(sizes.items()):
            style = {"fill": True, "alpha": 0.7} if n == 0 else {"linewidth": 2, "linestyle": "--"}
            color = cluster_colors(np.array([n]))[0]
            axes.stairs(
                np.histogram(own, edges)[0],
                edges,
                label=f"{name}: {len(own)} in all",
                color=color,
                **style,
            )
        axes.set(xscale="log", xlabel=SIZE_LABEL, ylabel="Number of clusters", title=title)
        axes.set_ylim(0, max(axes.get_ylim()[1], 1) * 1.2)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend(frameon=False, loc="upper right")


def plot_tracks(
    path: Path, rows: Callable[[], Iterable[list[int]]], times: Array, unit: str
) -> None:
    """Plot size against time for the tracks that grow largest; a row is (step, track, size)."""
    peaks: dict[int, int] = {}
    for _, track, size in rows():
        peaks[track] = max(size, peaks.get(track, 0))
        if len(peaks) > 100 * _TRACKS_SHOWN:
            peaks = dict(nlargest(_TRACKS_SHOWN, peaks.items(), key=lambda item: item[1]))
    shown = sorted(nlargest(_TRACKS_SHOWN, peaks, key=peaks.__getitem__))
    curves = {track: np.full(len(times), np.nan) for track in shown}
    for step, track, size in rows():
        if track in curves:
            curves[track][step] = size
    with panels(path, size=(7, 4)) as axes:
        for track, color in zip(shown, cluster_colors(np.array(shown, int)), strict=True):
            axes.plot(times, curves[track], ".-", color=color, label=str(track), markersize=4)
        axes.set(xlabel=unit, ylabel=SIZE_LABEL, title="The nuclei that grow largest")
        axes.set_ylim(bottom=0)
        if shown:
            axes.figure.legend(title="Track", loc="outside right upper", frameon=False)


def plot_size_history(
    path: Path, rows: Iterable[list[int]], times: Array, unit: str, largest: int
) -> None:
    """Plot the size distribution against time; a row is (step, track, size)."""
    edges, stride = _size_bins(largest), -(-len(times) // _MAX_COLUMNS)
    counts = np.zeros((len(edges) - 1, len(times[::stride])))
    for step, _, size in rows:
        counts[np.searchsorted(edges, size) - 1, step // stride] += 1
    counts /= np.bincount(np.arange(len(times)) // stride)
    middles = times[::stride].astype(float)
    halves = np.diff(middles) / 2
    borders = np.r_[middles[0] - halves[0], middles[:-1] + halves, middles[-1] + halves[-1]]
    with panels(path, size=(7, 4)) as axes:
        norm = LogNorm(1 / stride, max(counts.max(), 2))
        mesh = axes.pcolormesh(borders, edges, np.ma.masked_equal(counts, 0), norm=norm)
        bar = axes.figure.colorbar(mesh, label="Clusters per frame", format="%g")
        if counts.max() < 10:
            bar.ax.yaxis.set_minor_formatter("{x:g}")
        axes.set(yscale="log", xlabel=unit, ylabel=SIZE_LABEL, title="Size distribution over time")


def plot_heat_maps(
    path: Path,
    maps: Mapping[str, Array],
    x: tuple[str, Sequence[float]],
    y: tuple[str, Sequence[float]],
) -> None:
    """Plot percentage differences, shape (len(y), len(x)), two to a row and on one scale."""
    limit = max(np.nanmax(np.abs(list(maps.values())), initial=0), 1)
    norm = SymLogNorm(1, vmin=-limit, vmax=limit)
    with panels(path, len(maps) // 2, 2, size=(5.2, 3.8)) as grid:
        for axes, (title, values) in zip(grid.flat, maps.items(), strict=True):
            image = axes.imshow(values, origin="lower", cmap="RdBu_r", norm=norm, aspect="auto")
            for (row, column), value in np.ndenumerate(values):
                color = "white" if abs(norm(value) - 0.5) > 0.3 else "black"
                axes.text(
                    column, row, f"{value:.1f}", ha="center", va="center", size=8, color=color
                )
            axes.set_xticks(range(len(x[1])), [f"{value:.3g}" for value in x[1]])
            axes.set_yticks(range(len(y[1])), [f"{value:.3g}" for value in y[1]])
            axes.set(xlabel=x[0], ylabel=y[0], title=title)
        axes.figure.colorbar(image, ax=grid, label="Difference from atom-based (%)", format="%g")


def plot_densities(path: Path, alphas: Array, densities: Mapping[str, Array], mean: float) -> None:
    """Plot each named cluster's number density against alpha."""
    with panels(path) as axes:
        for color, (name, values) in zip(
            cluster_colors(np.arange(len(densities))), densities.items(), strict=True
        ):
            axes.plot(alphas, values, ".-", color=color, label=name)
        axes.axhline(mean, color="0.4", linestyle="--", label="whole material")
        axes.set(
            xlabel="Alpha (1 / length)",
            ylabel="Particles per volume of the shape",
            ylim=(0, 3 * mean),
        )
        axes.legend(frameon=False)


def _size_bins(largest: int) -> Array:
    """Return edges between whole sizes, about six to a factor of ten."""
    return (
        np.unique(np.ceil(np.geomspace(1, 1.3 * largest + 2, int(6 * np.log10(largest + 1)) + 3)))
        - 0.5
    )
