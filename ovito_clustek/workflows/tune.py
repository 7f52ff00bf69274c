"""Tuning on a file, into a result folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..arrays import Snapshot, as_positions, as_values, on_unit_scale
from ..compiled import Array
from ..errors import ClusTEKError, naming_frame
from ..geometry.box import Box
from ..io.point_tables import read_point_table
from ..io.result_folder import ResultFolder, append_rows, write_records
from ..parameters import parameters_of
from ..report.overlays import plot_overlays
from ..settings import AtomSettings, CIndexSettings, InputSettings, Settings
from ..settings_file import write_settings
from ..tuning.problems import STAGES, Particles, Points, Problem
from ..tuning.reference import ReferenceTuning
from ..tuning.search import ScoreTuning
from ..tuning.settings import SearchSettings

FILES = "settings.json", "stage1.csv", "stage2.csv", "overlays.png", "labels.csv"

_TUNED = "cell_size", "dense_threshold", "beta", "selection_threshold"
_TITLES = "Before diffusion", "After diffusion, plain CCA", "After diffusion, OC-CCA"

Search = ReferenceTuning | ScoreTuning


def read_points(files: Sequence[str], frames: slice | None) -> Array:
    """Return the positions in one frame of a file that OVITO reads."""
    from ..io.ovito_data import read_geometry
    from ..io.trajectory import Trajectory, read_frame

    trajectory = Trajectory.open(files)
    chosen = trajectory.select(frames or slice(-1, None))
    _require_one(len(chosen))
    positions, box = read_geometry(read_frame(trajectory.pipeline, chosen[0]))
    if len(positions) < 2:
        raise ClusTEKError(f"Frame {chosen[0]} has under two particles. Choose another.")
    return np.array(positions[:, : box.dimensions], float)


def read_particles(
    files: Sequence[str], frames: slice | None, given: Mapping[str, Any]
) -> tuple[list[Snapshot], dict[str, Any]]:
    """Return some frames of a file that OVITO reads, and the parameters that they settle."""
    from ..io.ovito_data import read_snapshot
    from ..io.trajectory import Trajectory
    from .recipe import Recipe

    trajectory = Trajectory.open(files)
    recipe, snapshots = Recipe(trajectory.pipeline, {**given, "method": "grid"}), []
    for frame in trajectory.select(frames or slice(-1, None)):
        data = recipe.prepared(frame)
        source = InputSettings.taken_from(recipe.parameters)
        with naming_frame(frame):
            snapshots.append(read_snapshot(data, source, Settings.taken_from(recipe.parameters)))
    kept = [*parameters_of(InputSettings, Settings, AtomSettings, CIndexSettings), *given]
    return snapshots, {name: recipe.parameters[name] for name in [*kept, "compute_c_index"]}


def read_valued_table(
    path: str, columns: Sequence[str], decimal: str, given: Mapping[str, Any]
) -> Snapshot:
    """Return the rows of a CSV table as particles in an open box."""
    name, scale = given["input_property"], Settings.taken_from(given)
    table = read_point_table(path, columns, name, decimal)
    box, values = Box.around(table[:, :-1]), as_values(table[:, -1], len(table))
    values, undefined = on_unit_scale(values, scale.start_value, scale.end_value, f"'{name}'")
    return Snapshot(as_positions(table[:, :-1], box), values, box, undefined)


def tune_points(points: Array, given: Mapping[str, Any], folder: ResultFolder) -> Search:
    """Tune for the score, and write each point's cluster too."""
    problem = Points(points, given)
    search = _finished(ScoreTuning(problem, SearchSettings.taken_from(given)))
    with folder.writing() as draft:
        _write(draft, problem, search, search.chosen, {"objective": "score"})
        append_rows(draft / "labels.csv", [["cluster"], *problem.labels(search.chosen)[:, None]])
    return search


def tune_particles(
    snapshots: Sequence[Snapshot],
    parameters: Mapping[str, Any],
    given: Mapping[str, Any],
    folder: ResultFolder,
) -> Search:
    """Tune what is not `given`, for its `objective`, and record it among the other `parameters`."""
    settings, objective = Settings.taken_from(parameters), given.get("objective", "reference")
    fixed = {name: given[name] for name in _TUNED if name in given}
    if not fixed.get("cell_size"):
        fixed.pop("cell_size", None)
    problem, about = Particles(snapshots[-1], settings, fixed), {"objective": objective}
    search: Search
    if objective == "reference":
        kept = [*fixed, *(["contact_distance"] if given.get("contact_distance") else [])]
        search = ReferenceTuning(snapshots, settings, parameters.get("cutoff", 0.0), kept)
    else:
        _require_one(len(snapshots))
        search = ScoreTuning(problem, SearchSettings.taken_from(given))
        about["score_ignores_periodic_boundaries"] = bool(problem.box.periodic.any())
    _finished(search)
    with folder.writing() as draft:
        _write(draft, problem, search, {**parameters, **search.chosen}, about)
    return search


def _require_one(frames: int) -> None:
    if frames > 1:
        raise ClusTEKError("The score is tuned on one frame. Name it with --frames.")


def _finished(search: Search) -> Search:
    with tqdm(total=100, desc="Tuning", bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
        for done in search.run():
            bar.update(round(100 * done) - bar.n)
    return search


def _write(
    draft: Path,
    problem: Problem,
    search: Search,
    parameters: Mapping[str, Any],
    about: dict[str, Any],
) -> None:
    for name, rows in zip(FILES[1:], search.candidates, strict=False):
        write_records(draft / name, [_flat(row) for row in rows])
    box, lines = problem.box, []
    if box.dimensions == 2 and (shape := search.chosen.get("grid_shape")):
        lines = [box.origin[n] + np.linspace(0, box.widths[n], shape[n] + 1) for n in range(2)]
    stages = {
        title: problem.labels(search.chosen, stage)
        for title, stage in zip(_TITLES, STAGES, strict=True)
    }
    plot_overlays(
        draft / "overlays.png", box.wrap(problem.positions), problem.wanted, stages, lines
    )
    write_settings(draft / FILES[0], parameters, about | {"score": search.score})


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    """Spread a grid's shape over the columns nx, ny and nz."""
    counts = dict(zip(("nx", "ny", "nz"), row.get("grid_shape", ()), strict=False))
    return counts | {name: cell for name, cell in row.items() if name != "grid_shape"}
