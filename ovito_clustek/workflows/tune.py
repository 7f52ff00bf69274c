"""Tuning on a file, into a result folder."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..analysis import sites_of
from ..cluster.sites import Sites
from ..errors import ClusTEKError, collecting
from ..frame import Frame
from ..geometry.box import Box
from ..io.results.csv_files import append_rows, write_records
from ..io.results.folder import ResultFolder
from ..io.tables.points import read_point_table
from ..order.from_input import InputColumn
from ..plan import Plan
from ..points.choice import tuning_for
from ..points.peaks.resolution import PeakTuning
from ..points.problems import STAGES, Particles, Problem
from ..points.search import ScoreTuning
from ..points.settings import SearchSettings
from ..report.overlays import plot_overlays
from ..runtime.arrays import Array, as_positions
from ..runtime.progress import Progress
from ..settings import CIndexSettings, FileSettings, InputSettings, RunSettings, Settings
from ..settings.parameters import parameters_of
from ..settings.text_files import PathLike
from ..settings.wording import option
from ..validation.tuning import ReferenceTuning
from .inputs.notes import passing_on_notes

_OVERLAYS = "overlays.png"
FILES = "stage1.csv", "stage2.csv", _OVERLAYS
LABELS = "labels.csv"

_TUNED = "cell_size", "dense_threshold", "beta", "selection_threshold"
_TITLES = "Before diffusion", "After diffusion, plain CCA", "After diffusion, OC-CCA"

Search = ReferenceTuning | ScoreTuning | PeakTuning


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
    from ..io.simulations.trajectory import FileTrajectory  # A table needs no OVITO.

    with closing(FileTrajectory(files, FileSettings(atom_style))) as trajectory:
        chosen = trajectory.select(frames or slice(-1, None))
        _require_one(len(chosen))
        with collecting([]):  # Bare points need no box.
            frame = trajectory.read(chosen[0])
    if len(frame) < 2:
        raise ClusTEKError(f"Frame {chosen[0]} has under two particles. Choose another.")
    return np.array(frame.positions[:, : frame.box.dimensions], float), trajectory.files


def read_particles(
    files: Sequence[str], frames: slice | None, asked: RunSettings
) -> ValuedParticles:
    """Return some frames of files that OVITO reads."""
    from .inputs.planned import PlannedInput  # A table needs no OVITO.

    asked = replace(asked, method="grid")
    with PlannedInput(files, asked, frames or slice(-1, None)) as planned:
        results = planned.map(lambda _, frame: sites_of(frame, planned.plan), planned.frames)
        return ValuedParticles(list(passing_on_notes(results)), planned.plan, planned.inputs(None))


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
        recorded += [*parameters_of(InputSettings, Settings, CIndexSettings), "compute_c_index"]
    parameters = {name: value for name, value in used.values().items() if name in recorded}
    automatic = {name: value for name, value in automatic.items() if name not in search.chosen}
    about |= {"score": search.score, "automatic": automatic}
    folder.publish(parameters | search.chosen, about)
    return search


def _require_one(frames: int) -> None:
    if frames > 1:
        raise ClusTEKError(f"The score is tuned on one frame. Name it with {option('frames')}.")


def _finished(search: Search) -> None:
    with Progress(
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
