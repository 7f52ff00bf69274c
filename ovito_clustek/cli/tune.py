"""`ovito-clustek tune`."""

import argparse
from pathlib import Path
from typing import Any

from ..errors import ClusTEKError
from ..io.result_folder import ResultFolder
from ..parameters import parameters_of
from ..settings import (
    RUN_SETTINGS,
    AtomSettings,
    CIndexSettings,
    InputSettings,
    MethodSettings,
    Settings,
)
from ..settings_file import POINT_PARAMETERS, read_point_settings
from ..tuning.settings import ObjectiveSettings, SearchSettings
from .options import add_input_and_output, add_parameters, flagged, given_parameters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_input_and_output(parser, "the last")
    add = parser.add_argument_group("point tables").add_argument
    add(
        "--bare-points",
        action="store_true",
        help="cluster by density, as for a CSV file with no --input-property",
    )
    add(
        "--columns",
        type=lambda text: text.split(","),
        default=[],
        metavar="X,Y[,Z]",
        help="the coordinates' columns",
    )
    add("--decimal", choices=".,", default="", metavar="MARK", help="the decimal mark, '.' or ','")
    add("--grid-shape", type=int, nargs="+", metavar="N", help="fix the cells along each axis")
    add("--min-count", type=int, metavar="R", help="fix the count from which a cell is dense")
    add_parameters(
        parser, ObjectiveSettings, SearchSettings, MethodSettings, InputSettings, Settings,
        AtomSettings, CIndexSettings, without=("method",),
    )  # fmt: skip


def execute(arguments: argparse.Namespace) -> None:
    """Choose the parameters that you do not give, and save them as a settings file."""
    # These load Numba and scikit-learn, which --help can do without.
    from ..io.point_tables import read_point_table
    from ..workflows import tune

    options = flagged(arguments, SearchSettings, ObjectiveSettings)
    if "objective" in options:
        options["objective"] = ObjectiveSettings.taken_from(options).objective
    folder = ResultFolder(arguments.output, "tune", tune.FILES)
    if not arguments.overwrite:
        folder.check_unused()
    path, *others = arguments.files
    is_table = bool(arguments.columns) or Path(path).suffix.lower() in (".csv", ".tsv")
    if is_table and others:
        raise ClusTEKError("Tuning takes one table at a time. Name one file.")

    if arguments.bare_points or (is_table and not getattr(arguments, "input_property", "")):
        given = _point_parameters(arguments) | options
        if is_table:
            points = read_point_table(path, arguments.columns, decimal=arguments.decimal)
        else:
            points = tune.read_points(arguments.files, arguments.frames)
        search = tune.tune_points(points, given, folder)
    else:
        _refuse(
            [name for name in POINT_PARAMETERS[:2] if getattr(arguments, name) is not None],
            "particles with a value",
        )
        if options.get("objective") != "score":
            _refuse(
                [name for name in options if name in parameters_of(SearchSettings)],
                "--objective reference",
            )
        given = parameters = given_parameters(arguments)
        if is_table:
            snapshots = [tune.read_valued_table(path, arguments.columns, arguments.decimal, given)]
        else:
            snapshots, parameters = tune.read_particles(arguments.files, arguments.frames, given)
        search = tune.tune_particles(snapshots, parameters, given | options, folder)

    print(f"The best of {sum(map(len, search.candidates))} candidates scores {search.score:.4f}:")
    for name, value in search.chosen.items():
        print(f"  {name} = {value:.4g}" if isinstance(value, float) else f"  {name} = {value}")
    print(f"Results are in {arguments.output}")


def _point_parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    _refuse(
        [name for name in flagged(arguments, *RUN_SETTINGS) if name not in POINT_PARAMETERS],
        "bare points",
    )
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
        raise ClusTEKError(
            f"--{names[0].replace('_', '-')} has no effect with {case}. Leave it out."
        )
