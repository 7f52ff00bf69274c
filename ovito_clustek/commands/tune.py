"""`tune`: choosing the parameters for a file, and saving them as a settings file."""

import argparse
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..cluster.clustering import Sites
from ..core import Array, ClusTEKError, PathLike, RunSettings, Settings, counted, option
from ..core.arrays import as_positions
from ..core.messages import ProgressBar
from ..core.parameters import ParameterSet, parameter, parameters_of
from ..core.records import POINT_PARAMETERS, asked_settings, read_point_settings
from ..core.settings import CIndexSettings, FileSettings, InputSettings
from ..geometry.box import Box
from ..io.palette import cluster_colors
from ..io.results.folder import ResultFolder
from ..io.results.tables import append_rows, write_records
from ..io.tables.reader import read_point_table
from ..material.frame import Frame
from ..order.choice import InputColumn
from ..pipeline.analysis import sites_of
from ..pipeline.plan import Plan
from ..report.charts import panels
from ..tuning.estimator import tuning_for
from ..tuning.problems import PEAKS, STAGES, Particles, Problem, SearchSettings
from ..tuning.reference import ReferenceTuning
from ..tuning.resolution import PeakTuning
from ..tuning.search import ScoreTuning
from .main import FINDING_CLUSTERS, add_input_and_output, add_parameters, add_table_options, flagged

_OVERLAYS = "overlays.png"
FILES = "stage1.csv", "stage2.csv", _OVERLAYS
LABELS = "labels.csv"

_TUNED = "cell_size", "dense_threshold", "beta", "selection_threshold"
_TITLES = "Before diffusion", "After diffusion, plain CCA", "After diffusion, OC-CCA"

Search = ReferenceTuning | ScoreTuning | PeakTuning


@dataclass(frozen=True)
class ObjectiveSettings(ParameterSet):
    """What particles with a value are tuned for."""

    objective: str = parameter(
        "reference", "Objective", "Objective",
        "Agreement with atom-based clustering, or the paper's score. Bare points use the score.",
        choices=("reference", "score"),
    )  # fmt: skip


@dataclass(frozen=True)
class ValuedParticles:
    """The frames to tune on, the `plan` that they were read by, and the `files` read."""

    frames: list[Sites]
    plan: Plan
    files: Sequence[PathLike | None]


def read_points(
    files: Sequence[str], frames: slice | None, atom_style: str
) -> tuple[Array, Sequence[str]]:
    """Return the positions in one frame of files that OVITO reads, and the files' names."""
    from ..io.trajectory.files import FileTrajectory  # A table needs no OVITO.

    with closing(FileTrajectory(files, FileSettings(atom_style))) as trajectory:
        chosen = trajectory.select(frames or slice(-1, None))
        _require_one(len(chosen))
        frame = trajectory.read(chosen[0])
    if len(frame) < 2:
        raise ClusTEKError(f"Frame {chosen[0]} has under two particles. Choose another.")
    return np.array(frame.positions[:, : frame.box.dimensions], float), trajectory.files


def read_particles(
    files: Sequence[str], frames: slice | None, asked: RunSettings
) -> ValuedParticles:
    """Return some frames of files that OVITO reads."""
    from ..jobs.inputs import PlannedInput  # A table needs no OVITO.

    asked = replace(asked, method="grid")
    with PlannedInput(files, asked, frames or slice(-1, None)) as planned:
        results = planned.map_with_notes(lambda _, frame: sites_of(frame, planned.plan))
        return ValuedParticles(list(results), planned.plan, planned.inputs(None))


def read_valued_table(
    path: str, columns: Sequence[str], decimal: str, asked: RunSettings
) -> ValuedParticles:
    """Return the rows of a CSV table as particles in an open box."""
    table = read_point_table(path, columns, asked.input_property, decimal)
    points, values = table[:, :-1], {asked.input_property: table[:, -1]}
    frame = Frame(as_positions(points, points.shape[1]), Box.around(points), values, has_cell=False)
    plan = Plan(asked, InputColumn(asked.input_property))
    return ValuedParticles([sites_of(frame, plan)], plan, [path])


def tune_points(points: Array, given: Mapping[str, Any], folder: ResultFolder) -> Search:
    """Choose the parameters, and write each point's cluster too."""
    search = tuning_for(points, given)
    _finished(search)
    labels = search.labels()
    _write_candidates(folder, search)
    if isinstance(search, PeakTuning):
        stages = {"Grown from the peaks": labels}
        positions = as_positions(points, points.shape[1])
        plot_overlays(folder.file(_OVERLAYS), positions, np.ones(len(points), bool), stages, [])
    else:
        _draw_stages(folder, search.problem, search.chosen)
    append_rows(folder.file(LABELS), [["cluster"], *labels[:, None]])
    objective = "stability" if isinstance(search, PeakTuning) else "score"
    folder.publish(search.chosen, {"objective": objective, "score": search.score})
    return search


def tune_particles(
    particles: ValuedParticles, objective: str, by_score: SearchSettings, folder: ResultFolder
) -> Search:
    """Tune what the user has not given, and record it among the other parameters."""
    plan, used = particles.plan, particles.plan.recorded
    given = {name: value for name, value in used.given_values().items() if name not in plan.chosen}
    fixed = {name: given[name] for name in _TUNED if name in given}
    if not fixed.get("cell_size"):
        fixed.pop("cell_size", None)
    settings = Settings.taken_from(used)
    problem = Particles(particles.frames[-1], settings, fixed)
    about: dict[str, Any] = {"objective": objective}
    search: Search
    if objective == "reference":
        kept = [*fixed, *(["contact_distance"] if given.get("contact_distance") else [])]
        search = ReferenceTuning(particles.frames, settings, used.cutoff, kept)
    else:
        _require_one(len(particles.frames))
        search = ScoreTuning(problem, by_score)
        about["score_ignores_periodic_boundaries"] = bool(problem.box.periodic.any())
    _finished(search)
    _write_candidates(folder, search)
    _draw_stages(folder, problem, search.chosen)
    automatic = plan.chosen
    recorded = [*given, *automatic]
    if automatic:  # A table has no automatic settings, and its record holds only what was given.
        recorded += parameters_of(InputSettings, Settings, CIndexSettings)
    parameters = {name: value for name, value in used.values().items() if name in recorded}
    automatic = {name: value for name, value in automatic.items() if name not in search.chosen}
    about |= {"score": search.score, "automatic": automatic}
    folder.publish(parameters | search.chosen, about)
    return search


def _require_one(frames: int) -> None:
    if frames > 1:
        raise ClusTEKError(f"The score is tuned on one frame. Name it with {option('frames')}.")


def _finished(search: Search) -> None:
    with ProgressBar(
        total=100, desc="Tuning", bar_format="{l_bar}{bar}| {elapsed}<{remaining}"
    ) as bar:
        for done in search.run():
            bar.update(round(100 * done) - bar.n)


def _write_candidates(folder: ResultFolder, search: Search) -> None:
    for name, rows in zip(FILES, search.candidates, strict=False):
        write_records(folder.file(name), [_with_grid_columns(row) for row in rows])


def _draw_stages(folder: ResultFolder, problem: Problem, chosen: dict[str, Any]) -> None:
    box, lines = problem.box, []
    if box.dimensions == 2 and (shape := chosen.get("grid_shape")):
        lines = [box.origin[n] + np.linspace(0, box.widths[n], shape[n] + 1) for n in range(2)]
    stages = {
        title: problem.labels(chosen, stage) for title, stage in zip(_TITLES, STAGES, strict=True)
    }
    plot_overlays(
        folder.file(_OVERLAYS), box.wrap(problem.positions), problem.wanted, stages, lines
    )


def _with_grid_columns(row: dict[str, Any]) -> dict[str, Any]:
    """Spread a grid's shape over the columns nx, ny and nz."""
    counts = dict(zip(("nx", "ny", "nz"), row.get("grid_shape", ()), strict=False))
    return counts | {name: cell for name, cell in row.items() if name != "grid_shape"}


_MAX_POINTS = 30_000


def plot_overlays(
    path: Path, points: Array, wanted: Array, stages: Mapping[str, Array], lines: list[Array]
) -> None:
    """Plot one panel per stage, seen along z, over the grid `lines` of x and of y.

    A point that no stage clusters is left out unless it is `wanted`.
    """
    shown = np.flatnonzero(wanted | (np.max(list(stages.values()), axis=0) >= 0))
    shown = np.random.default_rng(0).permutation(shown)[:_MAX_POINTS]
    shown = shown[np.argsort(points[shown, 2], kind="stable")]
    area = float(np.clip(8000 / len(shown), 0.8, 10))
    with panels(path, 1, len(stages), size=(4.4, 4.4)) as drawn:
        row = np.atleast_1d(drawn)
        for axes, (title, labels) in zip(row, stages.items(), strict=True):
            for draw, places in zip((axes.axvline, axes.axhline), lines, strict=False):
                for place in places if len(places) < 80 else ():
                    draw(place, color="0.88", linewidth=0.5, zorder=0)
            colors = cluster_colors(labels[shown])
            colors[labels[shown] < 0] = 0.1
            axes.scatter(*points[shown, :2].T, s=area, c=colors, linewidths=0)
            axes.set(
                title=f"{title}\n{counted(labels.max() + 1, 'cluster')}",
                xlabel="x (units of the input)",
            )
            axes.set_aspect("equal", adjustable="datalim")
        row[0].set_ylabel("y (units of the input)")
        row[0].figure.supxlabel("Black points are in no cluster.", size="medium")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_input_and_output(parser, "the last")
    add = add_table_options(parser, "X,Y[,Z]", "the coordinates' columns").add_argument
    add(
        "--bare-points",
        action="store_true",
        help="cluster by density, as for a CSV file with no --input-property",
    )
    add("--grid-shape", type=int, nargs="+", metavar="N", help="fix the cells along each axis")
    add("--min-count", type=int, metavar="R", help="fix the count from which a cell is dense")
    add_parameters(
        parser, ObjectiveSettings, SearchSettings, *FINDING_CLUSTERS,
        without=("method",),
    )  # fmt: skip


def execute(arguments: argparse.Namespace) -> None:
    """Choose the parameters that you do not give, and save them as a settings file."""
    options = flagged(arguments, SearchSettings, ObjectiveSettings)
    if "objective" in options:
        options["objective"] = ObjectiveSettings.taken_from(options).objective
    path, *others = arguments.files
    is_table = bool(arguments.columns) or Path(path).suffix.lower() in (".csv", ".tsv")
    if is_table and others:
        raise ClusTEKError("Tuning takes one table at a time. Name one file.")
    is_bare = arguments.bare_points or (is_table and not getattr(arguments, "input_property", ""))

    with ResultFolder(arguments.output, "tune", arguments.overwrite) as folder:
        search = (_tune_points if is_bare else _tune_particles)(
            arguments, options, is_table, folder
        )
    if search.chosen.get("variant") == PEAKS:
        count = search.candidates[1][0]["cluster_count"]
        print(
            f"The most stable of {len(search.candidates[0])} grids shows "
            f"{counted(count, 'cluster')}:"
        )
    else:
        tried = sum(map(len, search.candidates))
        print(f"The best of {tried} candidates scores {search.score:.4f}:")
    for name, value in search.chosen.items():
        print(f"  {name} = {value:.4g}" if isinstance(value, float) else f"  {name} = {value}")
    print(f"Results are in {arguments.output}")


def _tune_points(
    arguments: argparse.Namespace, options: dict[str, Any], is_table: bool, folder: ResultFolder
) -> "Search":

    given, files = _point_parameters(arguments) | options, arguments.files
    if is_table:
        points = read_point_table(files[0], arguments.columns, decimal=arguments.decimal)
    else:
        atom_style = getattr(arguments, "atom_style", "")
        points, files = read_points(files, arguments.frames, atom_style)
    folder.reserve([*FILES, LABELS], [*files, arguments.settings])
    return tune_points(points, given, folder)


def _tune_particles(
    arguments: argparse.Namespace, options: dict[str, Any], is_table: bool, folder: ResultFolder
) -> "Search":

    for_points = [name for name in POINT_PARAMETERS[:2] if getattr(arguments, name) is not None]
    _refuse(for_points, "particles with a value")
    if options.get("objective") != "score":
        for_score = [name for name in options if name in parameters_of(SearchSettings)]
        _refuse(for_score, "--objective reference")
    asked = asked_settings(arguments.settings, flagged(arguments, RunSettings))
    if is_table:
        path = arguments.files[0]
        particles = read_valued_table(path, arguments.columns, arguments.decimal, asked)
    else:
        particles = read_particles(arguments.files, arguments.frames, asked)
    folder.reserve(FILES, [*particles.files, arguments.settings])
    objective = ObjectiveSettings.taken_from(options).objective
    return tune_particles(particles, objective, SearchSettings.taken_from(options), folder)


def _point_parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    allowed = *POINT_PARAMETERS, "atom_style"
    _refuse([n for n in flagged(arguments, RunSettings) if n not in allowed], "bare points")
    if getattr(arguments, "objective", "score") != "score":
        raise ClusTEKError("Bare points have no reference. Leave out --objective.")
    flags = {name: getattr(arguments, name, None) for name in POINT_PARAMETERS}
    if arguments.grid_shape and len(arguments.grid_shape) == 1:
        flags["grid_shape"] = arguments.grid_shape[0]
    stored = read_point_settings(arguments.settings) if arguments.settings else {}
    return stored | {name: value for name, value in flags.items() if value is not None}


def _refuse(names: list[str], case: str) -> None:
    """A flag that would be ignored must not pass in silence."""
    if names:
        raise ClusTEKError(f"{option(names[0])} has no effect with {case}. Leave it out.")
