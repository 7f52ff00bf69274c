"""The paper's parameter studies, on one frame that already has its atom-based clusters."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from ovito.data import DataCollection
from tqdm import tqdm

from ..cluster.published import cluster_scaled_field
from ..geometry.scales import measure_scales
from ..io.ovito_data import read_geometry, read_labels, read_snapshot
from ..io.result_folder import write_records
from ..plugin.alpha_shapes import AlphaShaper
from ..plugin.comparison import percent_difference
from ..report.plots import plot_densities, plot_heat_maps
from ..settings import InputSettings, Settings
from ..tuning.settings import DENSE_THRESHOLDS

Parameters = Mapping[str, Any]

_MEASURES = ("volume", "area")


def study_thresholds(data: DataCollection, parameters: Parameters, stem: Path) -> None:
    """Map the differences over dense threshold and cell size, without and with diffusion."""
    sizes = [parameters["cell_size"] * factor for factor in (0.6, 0.8, 1.0, 1.2, 1.5, 2.0)]
    thresholds = list(DENSE_THRESHOLDS)
    iterations = [0, parameters["max_iterations"] or Settings().max_iterations]
    axes = {"max_iterations": iterations, "dense_threshold": thresholds, "cell_size": sizes}
    differences = _sweep(data, parameters, axes, stem)
    maps = {
        f"{measure.title()}, {kind} diffusion": differences[measure][n]
        for measure, (n, kind) in product(_MEASURES, enumerate(("without", "with")))
    }
    plot_heat_maps(
        stem.with_suffix(".png"), maps, ("Cell size", sizes), ("Dense threshold", thresholds)
    )


def study_diffusion(data: DataCollection, parameters: Parameters, stem: Path) -> None:
    """Map the differences over beta and the number of iterations."""
    betas, iterations = [0.01, 0.02, 0.05, 0.1, 0.15], [1, 5, 20, 50, 200, 500]
    axes: dict[str, Sequence[float]] = {"beta": betas, "max_iterations": iterations}
    differences = _sweep(data, {**parameters, "tolerance": 0.0}, axes, stem)
    maps = {measure.title(): differences[measure] for measure in _MEASURES}
    plot_heat_maps(stem.with_suffix(".png"), maps, ("Iterations", iterations), ("Beta", betas))


def study_alpha(data: DataCollection, parameters: Parameters, stem: Path) -> None:
    """Plot the number density of the five largest atom-based clusters against alpha."""
    (positions, box), labels = read_geometry(data), read_labels(data, "Atom Cluster")
    alphas = parameters["alpha"] * np.linspace(0.4, 2.4, 11)
    records, curves = [], {}
    for label in range(min(labels.max(initial=-1) + 1, 5)):
        members = np.flatnonzero(labels == label)
        volumes = np.array(
            [AlphaShaper(positions, box, alpha).shape(members).volume for alpha in alphas]
        )
        densities = curves[f"cluster {label}: {len(members)} particles"] = len(members) / np.where(
            volumes, volumes, np.nan
        )
        records += [
            {
                "cluster": label,
                "size": len(members),
                "alpha": alpha,
                "volume": volume,
                "density": density,
            }
            for alpha, volume, density in zip(alphas, volumes, densities, strict=True)
        ]
    write_records(stem.with_suffix(".csv"), records)
    plot_densities(stem.with_suffix(".png"), alphas, curves, measure_scales(positions, box).density)


def _sweep(
    data: DataCollection, parameters: Parameters, axes: Mapping[str, Sequence[float]], stem: Path
) -> dict[str, Any]:
    """Compare the largest atom-based cluster with its match, at each combination of `axes`."""
    snapshot = read_snapshot(
        data, InputSettings.taken_from(parameters), Settings.taken_from(parameters)
    )
    shaper = AlphaShaper(snapshot.positions, snapshot.box, parameters["alpha"])
    largest = np.flatnonzero(read_labels(data, "Atom Cluster") == 0)
    reference, records = shaper.shape(largest), []
    for combination in tqdm(list(product(*axes.values())), desc=stem.name):
        record = dict(zip(axes, combination, strict=True))
        settings = Settings.taken_from({**parameters, **record})
        labels = cluster_scaled_field(
            snapshot.positions, snapshot.values, snapshot.box, settings
        ).labels
        overlaps = np.bincount(labels[largest] + 1, minlength=2)[1:]
        shape = shaper.shape(np.flatnonzero((labels == overlaps.argmax()) & overlaps.any()))
        for measure in _MEASURES:
            difference = percent_difference(getattr(shape, measure), getattr(reference, measure))
            record[f"{measure}_difference"] = float(difference)
        records.append(record)
    write_records(stem.with_suffix(".csv"), records)
    layout = [len(values) for values in axes.values()]
    return {
        name: np.reshape([record[f"{name}_difference"] for record in records], layout)
        for name in _MEASURES
    }


STUDIES: dict[str, Callable[[DataCollection, Parameters, Path], None]] = {
    "thresholds": study_thresholds,
    "diffusion": study_diffusion,
    "alpha": study_alpha,
}
