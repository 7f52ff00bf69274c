"""`ovito-clustek tune`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ClusTEKError
from ..io.results.folder import ResultFolder
from ..points.settings import PEAKS, SearchSettings
from ..settings import ObjectiveSettings, RunSettings
from ..settings.files import POINT_PARAMETERS, asked_settings, read_point_settings
from ..settings.parameters import parameters_of
from ..settings.wording import option
from .options import (
    FINDING_CLUSTERS,
    add_input_and_output,
    add_parameters,
    add_table_options,
    flagged,
)

if TYPE_CHECKING:
    from ..workflows.tune import Search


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
        print(f"The most stable of {len(search.candidates[0])} grids shows {count} cluster(s):")
    else:
        tried = sum(map(len, search.candidates))
        print(f"The best of {tried} candidates scores {search.score:.4f}:")
    for name, value in search.chosen.items():
        print(f"  {name} = {value:.4g}" if isinstance(value, float) else f"  {name} = {value}")
    print(f"Results are in {arguments.output}")


def _tune_points(
    arguments: argparse.Namespace, options: dict[str, Any], is_table: bool, folder: ResultFolder
) -> "Search":
    # These load Numba and scikit-learn, which --help can do without.
    from ..io.tables.points import read_point_table
    from ..workflows import tune

    given, files = _point_parameters(arguments) | options, arguments.files
    if is_table:
        points = read_point_table(files[0], arguments.columns, decimal=arguments.decimal)
    else:
        atom_style = getattr(arguments, "atom_style", "")
        points, files = tune.read_points(files, arguments.frames, atom_style)
    folder.reserve([*tune.FILES, tune.LABELS], [*files, arguments.settings])
    return tune.tune_points(points, given, folder)


def _tune_particles(
    arguments: argparse.Namespace, options: dict[str, Any], is_table: bool, folder: ResultFolder
) -> "Search":
    from ..workflows import tune

    for_points = [name for name in POINT_PARAMETERS[:2] if getattr(arguments, name) is not None]
    _refuse(for_points, "particles with a value")
    if options.get("objective") != "score":
        for_score = [name for name in options if name in parameters_of(SearchSettings)]
        _refuse(for_score, "--objective reference")
    asked = asked_settings(arguments.settings, flagged(arguments, RunSettings))
    if is_table:
        path = arguments.files[0]
        particles = tune.read_valued_table(path, arguments.columns, arguments.decimal, asked)
    else:
        particles = tune.read_particles(arguments.files, arguments.frames, asked)
    folder.reserve(tune.FILES, [*particles.files, arguments.settings])
    objective = ObjectiveSettings.taken_from(options).objective
    return tune.tune_particles(particles, objective, SearchSettings.taken_from(options), folder)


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
