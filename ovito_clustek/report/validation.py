"""What `validate` reports: a verdict in plain words, and the paper's parameter studies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import SymLogNorm

from ..cluster.clustek import cluster
from ..core import Array, Settings, counted
from ..core.messages import ProgressBar
from ..core.settings import DENSE_THRESHOLDS
from ..io.palette import cluster_colors
from ..io.results.tables import write_records
from ..material.frame import Frame
from ..pipeline.plan import Plan
from ..pipeline.results import FrameResult
from ..plugin.comparison import AlphaShaper
from ..tuning.agreement import MAIN_FIGURES, ComparisonSettings, percent_difference
from .charts import panels, with_unit

AGREE = 0.99
"""The two methods agree if every main figure is at least this."""
CLOSE = 0.95
"""The two methods are close if the means over the frames are at least this."""

_JUDGED = (*MAIN_FIGURES, "matched_share")
"""The main figures count particles, so a large crystal would hide faults in the small nuclei.
The matched share counts clusters."""

_LINES = {
    "coverage": "Coverage (of the atom-based clusters' particles)",
    "precision": "Precision (of the grid clusters' particles)",
    "ari_shared": "ARI over the particles that both cluster",
    "matched_share": "Share of the clusters that match one to one",
    "ari_all": "ARI over all particles",
    "nmi": "NMI and V-measure over all particles",
    "fowlkes_mallows": "Fowlkes-Mallows over all particles",
    "purity": "Purity over all particles",
    "emd": "EMD of the cluster sizes (particles)",
    "ks": "KS of the cluster sizes",
    "volume_difference": "Volume difference of the largest cluster (%)",
    "area_difference": "Area difference of the largest cluster (%)",
}
_ADVICE = {
    "coverage": "The grid misses particles. Lower --dense-threshold, or run 'ovito-clustek tune'.",
    "precision": (
        "The grid takes in extra particles. Use --variant refined, with --contact-distance at "
        "the cutoff."
    ),
    "ari_shared": (
        "Clusters are split or merged: see pairs.csv. The grid keeps crystals apart that touch "
        "at a thin neck. If they are one for you, use --method atom; else run 'ovito-clustek tune'."
    ),
    "matched_share": (
        "Some clusters are split, merged, missed or extra: see pairs.csv. Try --contact-distance "
        "at the cutoff, or a larger --cell-size. For the atom-based count, use --method atom."
    ),
}


def score(figures: Mapping[str, Any]) -> float:
    """Return a frame's lowest main figure; infinity if neither method found a cluster."""
    return min((figures[name] for name in _JUDGED if not np.isnan(figures[name])), default=np.inf)


def describe(
    frames: Sequence[Mapping[str, Any]],
    plan: Plan,
    limits: ComparisonSettings,
    alpha: float,
    default: str,
) -> str:
    """Return the verdict, and under it the figures averaged over the frames that have them.

    `default` is the title of the material's default order parameter, if it has one.
    """
    means = {}
    for name in _LINES:
        known = [frame[name] for frame in frames if not np.isnan(frame[name])]
        means[name] = float(np.mean(known)) if known else np.nan
    lowest, worst = score(means), min(frames, key=score)
    if np.isinf(lowest):
        verdict = "Verdict: nothing to compare. Neither method finds a cluster; try another frame."
    elif score(worst) >= AGREE:
        verdict = "Verdict: the grid method agrees with atom-based clustering."
    else:
        degree = "is close to" if lowest >= CLOSE else "DISAGREES with"
        # A fault among the particles also spoils the count, and says more about the cause.
        faults = [name for name in MAIN_FIGURES if worst[name] < AGREE]
        weakest = min(faults, key=worst.__getitem__, default="matched_share")
        verdict = f"Verdict: the grid method {degree} atom-based clustering.\n{_ADVICE[weakest]}"
    ours = sum(frame["cluster_count"] for frame in frames)
    theirs = sum(frame["reference_cluster_count"] for frame in frames)
    used = plan.recorded
    cell_size = f"{used.cell_size:.4g}" if used.cell_size else "per frame"
    lines = [
        verdict,
        "",
        f"By {plan.order.description}, with cell size {cell_size}, cutoff {used.cutoff:.4g} and "
        f"alpha {alpha:.3g}.",
        f"In {counted(len(frames), 'frame')}, the grid method finds {counted(ours, 'cluster')} of "
        f"{limits.min_compared_size} particles or more, and the atom-based one {theirs}.",
        _on_order(frames, plan, default),
        "Mean over the frames:",
        *(f"  {text:<50}{means[name]:9.4f}" for name, text in _LINES.items()),
    ]
    if len(frames) > 1 and score(worst) < AGREE:
        lines.append(
            f"The worst frame is {worst['frame']}, whose lowest main figure is {score(worst):.4f}."
        )
    return "\n".join(lines)


def _on_order(frames: Sequence[Mapping[str, Any]], plan: Plan, default: str) -> str:
    used, by_default = (
        np.mean([frame[name] for frame in frames])
        for name in ("site_fraction", "default_site_fraction")
    )
    text = f"{used:.1%} of the sites are crystalline by {plan.order.description}"
    if plan.is_default:
        return f"{text}, which is the default."
    return f"{text}, and {by_default:.1%} by {default}, the default." if default else f"{text}."


_MEASURES = ("volume", "area")


@dataclass(frozen=True)
class StudiedFrame:
    """A frame's result by the grid method, and its atom-based labels."""

    result: FrameResult
    reference: Array
    settings: Settings
    alpha: float
    length_unit: str = ""

    @property
    def frame(self) -> Frame:
        """The frame itself."""
        return self.result.frame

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
    plot_heat_maps(
        plot,
        maps,
        (with_unit("Cell size", studied.length_unit), sizes),
        ("Dense threshold", thresholds),
    )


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
    plot_densities(plot, alphas, curves, frame.scales.density, studied.length_unit)


def _sweep(
    studied: StudiedFrame, axes: Mapping[str, Sequence[float]], table: Path, **fixed: float
) -> dict[str, Any]:
    """Compare the largest atom-based cluster with its match, at each combination of `axes`."""
    frame, largest = studied.frame, np.flatnonzero(studied.reference == 0)
    shaper = AlphaShaper(frame.positions, frame.box, studied.alpha)
    material, order = studied.result.material, studied.result.order
    reference, records = shaper.shape(largest), []
    for combination in ProgressBar(list(product(*axes.values())), desc=table.stem):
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


def plot_densities(
    path: Path, alphas: Array, densities: Mapping[str, Array], mean: float, unit: str
) -> None:
    """Plot each named cluster's number density against alpha."""
    with panels(path) as axes:
        for color, (name, values) in zip(
            cluster_colors(np.arange(len(densities))), densities.items(), strict=True
        ):
            axes.plot(alphas, values, ".-", color=color, label=name)
        axes.axhline(mean, color="0.4", linestyle="--", label="whole material")
        axes.set(
            xlabel=with_unit("Alpha", unit and f"1 / {unit}"),
            ylabel=with_unit("Number density in the shape", unit and f"1 / {unit}³"),
            ylim=(0, 3 * mean),
        )
        axes.legend(frameon=False)
