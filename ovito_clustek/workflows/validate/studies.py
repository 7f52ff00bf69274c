"""The paper's parameter studies, on one frame that already has its atom-based clusters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis import FrameResult
from ...cluster import cluster
from ...frame import Frame
from ...io.results.csv_files import write_records
from ...plugin.alpha_shapes import AlphaShaper
from ...report.validation_plots import plot_densities, plot_heat_maps
from ...runtime.arrays import Array
from ...runtime.progress import Progress
from ...settings import DENSE_THRESHOLDS, Settings
from ...validation.comparison import percent_difference

_MEASURES = ("volume", "area")


@dataclass(frozen=True)
class StudiedFrame:
    """A frame's result by the grid method, and its atom-based labels."""

    result: FrameResult
    reference: Array
    settings: Settings
    alpha: float

    @property
    def frame(self) -> Frame:
        """The frame itself."""
        return self.result.measurements.frame

    def grid_settings(self, **changes: Any) -> Settings:
        """Return the grid method's settings, with the lengths that it used and some `changes`."""
        details = self.result.clustering.details
        lengths = {name: details[name] for name in ("cell_size", "contact_distance")}
        return Settings.taken_from(self.settings.values() | lengths | changes)


def study_thresholds(studied: StudiedFrame, table: Path, plot: Path) -> None:
    """Map the differences over dense threshold and cell size, without and with diffusion."""
    settings = studied.grid_settings()
    sizes = [settings.cell_size * factor for factor in (0.6, 0.8, 1.0, 1.2, 1.5, 2.0)]
    thresholds = list(DENSE_THRESHOLDS)
    iterations = [0, settings.max_iterations or Settings().max_iterations]
    axes: dict[str, Sequence[float]]
    axes = {"max_iterations": iterations, "dense_threshold": thresholds, "cell_size": sizes}
    differences = _sweep(studied, axes, table)
    maps = {
        f"{measure.title()}, {kind} diffusion": differences[measure][n]
        for measure, (n, kind) in product(_MEASURES, enumerate(("without", "with")))
    }
    plot_heat_maps(plot, maps, ("Cell size", sizes), ("Dense threshold", thresholds))


def study_diffusion(studied: StudiedFrame, table: Path, plot: Path) -> None:
    """Map the differences over beta and the number of iterations."""
    betas, iterations = [0.01, 0.02, 0.05, 0.1, 0.15], [1, 5, 20, 50, 200, 500]
    axes: dict[str, Sequence[float]] = {"beta": betas, "max_iterations": iterations}
    differences = _sweep(studied, axes, table, tolerance=0.0)
    maps = {measure.title(): differences[measure] for measure in _MEASURES}
    plot_heat_maps(plot, maps, ("Iterations", iterations), ("Beta", betas))


def study_alpha(studied: StudiedFrame, table: Path, plot: Path) -> None:
    """Plot the number density of the five largest atom-based clusters against alpha."""
    frame, alphas = studied.frame, studied.alpha * np.linspace(0.4, 2.4, 11)
    records, curves = [], {}
    for label in range(min(studied.reference.max(initial=-1) + 1, 5)):
        members, densities = np.flatnonzero(studied.reference == label), []
        for alpha in alphas:
            volume = AlphaShaper(frame.positions, frame.box, alpha).shape(members).volume
            densities.append(len(members) / volume if volume else np.nan)
            cluster_cells = {"cluster": label, "size": len(members)}
            records.append(
                cluster_cells | {"alpha": alpha, "volume": volume, "density": densities[-1]}
            )
        curves[f"cluster {label}: {len(members)} particles"] = np.array(densities)
    write_records(table, records)
    plot_densities(plot, alphas, curves, frame.scales.density)


def _sweep(
    studied: StudiedFrame, axes: Mapping[str, Sequence[float]], table: Path, **fixed: float
) -> dict[str, Any]:
    """Compare the largest atom-based cluster with its match, at each combination of `axes`."""
    frame, largest = studied.frame, np.flatnonzero(studied.reference == 0)
    shaper = AlphaShaper(frame.positions, frame.box, studied.alpha)
    material, order = studied.result.material, studied.result.order
    reference, records = shaper.shape(largest), []
    for combination in Progress(list(product(*axes.values())), desc=table.stem):
        record = dict(zip(axes, combination, strict=True))
        settings = studied.grid_settings(**record, **fixed)
        labels = cluster(frame, material, order, settings, lengths_are_checked=True).labels
        overlaps = np.bincount(labels[largest] + 1, minlength=2)[1:]
        shape = shaper.shape(np.flatnonzero((labels == overlaps.argmax()) & overlaps.any()))
        for measure in _MEASURES:
            difference = percent_difference(getattr(shape, measure), getattr(reference, measure))
            record[f"{measure}_difference"] = float(difference)
        records.append(record)
    write_records(table, records)
    layout = [len(values) for values in axes.values()]
    return {
        name: np.reshape([record[f"{name}_difference"] for record in records], layout)
        for name in _MEASURES
    }


STUDIES: dict[str, Callable[[StudiedFrame, Path, Path], None]] = {
    "thresholds": study_thresholds,
    "diffusion": study_diffusion,
    "alpha": study_alpha,
}
