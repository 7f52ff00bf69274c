"""The plots of the parameter studies."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.colors import SymLogNorm

from ..io.palette import cluster_colors
from ..runtime.arrays import Array
from .figure import panels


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
