"""Checking the grid method against atom-based clustering, into a result folder."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from ovito.data import DataCollection
from tqdm import tqdm

from ..cluster.overlap import compacted
from ..compiled import Array
from ..errors import naming_frame
from ..io.ovito_data import read_labels
from ..io.result_folder import ResultFolder, write_records
from ..io.trajectory import Source, Trajectory
from ..plugin.atoms import AtomCCAModifier
from ..plugin.clustek import ClusTEKModifier
from ..plugin.comparison import TABLE, AlphaShapeComparisonModifier
from ..report.plots import plot_size_distributions
from ..report.render import add_legend, render_picture
from ..report.snapshot import particle_scene
from ..settings import AtomSettings, ComparisonSettings
from ..settings_file import write_settings
from ..textfiles import PathLike
from ..validation.pairs import STATUSES, differences
from ..validation.verdict import describe, score
from .recipe import Recipe, apply
from .studies import STUDIES

_FILES = (
    "validation.json", "report.txt", "agreement.csv", "pairs.csv", "size_distributions.png",
    "differences.png", *(f"{name}_study.{kind}" for name in STUDIES for kind in ("png", "csv")),
)  # fmt: skip

_MARKS = {
    "Same cluster": (0.85, 0.85, 0.85),
    "Atom-based only": (0.12, 0.44, 0.82),
    "Grid only": (0.95, 0.5, 0.1),
    "Split or merged": (0.75, 0.1, 0.55),
}


def validate(
    source: Source,
    output: PathLike,
    given: dict[str, Any],
    frames: slice | None,
    studies: Collection[str],
    overwrite: bool,
) -> str:
    """Compare the two methods on some frames, picture the worst one, and return the report."""
    ComparisonSettings.taken_from(given)
    folder = ResultFolder(output, "validate", _FILES)
    if not overwrite:
        folder.check_unused()
    trajectory = Trajectory.open(source)
    chosen = trajectory.select(frames or slice(-1, None))
    recipe = Recipe(trajectory.pipeline, given | {"method": "grid"})
    parameters = recipe.parameters

    figures: list[dict[str, Any]] = []
    pairs: list[dict[str, Any]] = []
    sizes: dict[str, list[int]] = {"Grid": [], "Atom-based": []}
    for frame in tqdm(chosen, unit="frame", disable=len(chosen) < 2):
        data = recipe.prepared(frame)
        # The default alpha suits the default cutoff, so it follows the cutoff into other units.
        parameters.setdefault(
            "alpha", ComparisonSettings().alpha * AtomSettings().cutoff / parameters["cutoff"]
        )
        with naming_frame(frame):
            for kind in (ClusTEKModifier, AtomCCAModifier, AlphaShapeComparisonModifier):
                apply(data, kind, parameters | {"unwrap_particles": False})
        figures.append({"frame": frame} | _figures(data))
        pairs += _pairs(data, frame)
        for own, (_, _, found) in zip(sizes.values(), _sides(data, parameters), strict=True):
            own += found.tolist()
        if min(figures, key=score) is figures[-1]:
            worst = frame, data

    report = describe(
        figures, parameters, ComparisonSettings.taken_from(parameters).min_compared_size
    )
    with folder.writing() as draft:
        (draft / "report.txt").write_text(report + "\n", encoding="utf-8")
        write_records(draft / "agreement.csv", figures)
        write_records(draft / "pairs.csv", pairs)
        title = f"Frame {chosen[0]}" if len(chosen) == 1 else f"{len(chosen)} frames together"
        plot_size_distributions(
            draft / "size_distributions.png",
            {name: np.array(own, int) for name, own in sizes.items()},
            title,
        )
        _picture_differences(draft / "differences.png", *worst, parameters)
        for name in dict.fromkeys(studies):
            STUDIES[name](worst[1], parameters, draft / f"{name}_study")
        about = {"inputs": trajectory.fingerprint(), "frames": list(chosen)}
        about |= {
            name: parameters.pop(name)
            for name in ("alpha", "min_compared_size")
            if name in parameters
        }
        write_settings(draft / _FILES[0], parameters, about)
    return report


def _figures(data: DataCollection) -> dict[str, Any]:
    prefixes = "Agreement.", "AlphaShape."
    return {
        name.split(".")[1]: value
        for name, value in data.attributes.items()
        if name.startswith(prefixes)
    }


def _pairs(data: DataCollection, frame: int) -> list[dict[str, Any]]:
    columns = {
        name.lower().replace(" ", "_"): np.asarray(column).tolist()
        for name, column in data.tables[TABLE].items()
    }
    columns["status"] = [STATUSES[status] for status in columns["status"]]
    return [
        {"frame": frame, **dict(zip(columns, row, strict=True))}
        for row in zip(*columns.values(), strict=True)
    ]


def _sides(data: DataCollection, parameters: dict[str, Any]) -> list[tuple[Array, Array, Array]]:
    smallest = ComparisonSettings.taken_from(parameters).min_compared_size
    return [compacted(read_labels(data, name), smallest) for name in ("Cluster", "Atom Cluster")]


def _picture_differences(
    path: Path, frame: int, data: DataCollection, parameters: dict[str, Any]
) -> None:
    """Show the particles that differ at full size, among the others at a third of it."""
    marks = differences(*(labels for labels, _, _ in _sides(data, parameters)))
    shown = marks >= 0
    scene = particle_scene(data, shown, np.array(list(_MARKS.values()))[marks[shown]])
    render_picture(replace(scene, radii=scene.radii * np.where(marks[shown], 1, 0.35)), path)
    counts = np.bincount(marks[shown], minlength=len(_MARKS))
    legend = {
        f"{name}: {count}": color
        for (name, color), count in zip(_MARKS.items(), counts, strict=True)
    }
    add_legend(path, f"Particles of frame {frame}", legend)
