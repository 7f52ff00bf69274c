"""The flags and the printing that `kinetics` and `seeding` share."""

import argparse
from collections.abc import Mapping
from typing import Any

from ..report.numbers import format_figure
from ..settings import RunSettings
from ..settings.parameters import ParameterSet
from .options import add_output, add_parameters, add_shared, add_table_options, flagged, frame_slice


def add_arguments(parser: argparse.ArgumentParser, settings: type[ParameterSet]) -> None:
    """Add the runs, the result folder, the command's own `settings`, and how runs are read."""
    parser.usage = "%(prog)s RUN [RUN ...] --output DIR [options]"
    parser.add_argument(
        "runs",
        nargs="+",
        metavar="RUN",
        help="a trajectory, a result folder, or a table of time and largest size",
    )
    add_output(parser)
    add_shared(parser, "--no-pictures")
    add_parameters(parser, settings)
    add_table_options(parser, "TIME,SIZE", "two names, or numbers from 1")
    group = parser.add_argument_group(
        "trajectories", "They also take every parameter of 'run', such as --topology."
    )
    add_shared(group, "--settings")
    group.add_argument(
        "--frames", type=frame_slice, metavar="START:STOP:STEP", help="a Python slice"
    )
    add_shared(group, "--workers", "--scheduler")
    add_parameters(parser, RunSettings, are_listed=False)


def options_of(arguments: argparse.Namespace, settings: type[ParameterSet]) -> dict[str, Any]:
    """Return the keyword arguments that the flags stand for."""
    names = "columns decimal overwrite pictures settings frames workers scheduler"
    options = {name: getattr(arguments, name) for name in names.split()}
    return options | flagged(arguments, settings, RunSettings) | {"progress": True}


def print_figures(titles: Mapping[str, str], figures: Mapping[str, Any]) -> None:
    """Print those that there are, with their intervals."""
    for name, title in titles.items():
        if figures[name] is not None:
            ends = figures[f"{name}_interval"]
            value, *shown = format_figure(figures[name], ends)
            print(f"  {title}: {value}" + (f" (95%: {shown[0]} to {shown[1]})" if ends else ""))
