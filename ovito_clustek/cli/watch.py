"""`ovito-clustek watch`."""

import argparse
import shlex
from pathlib import Path

from ..settings import FileSettings, RunSettings
from ..settings.files import asked_settings, read_record
from ..settings.parameters import parameters_of
from ..settings.watching import WatchSettings
from .options import add_output, add_parameters, add_shared, flagged, print_location
from .run import add_outputs, summarise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.usage = "%(prog)s SCRIPT --every N --output DIR [options]"
    parser.epilog = "It also takes the parameters of 'run', such as --order-parameter."
    parser.add_argument("script", type=Path, metavar="SCRIPT", help="a LAMMPS input script")
    add_output(parser)
    parser.add_argument(
        "--lammps-flags", type=shlex.split, default=[], metavar="FLAGS",
        help="for LAMMPS, in quotes: '-var seed 7 -screen none'",
    )  # fmt: skip
    add_shared(parser, "--settings")
    add_outputs(parser)
    add_parameters(parser, WatchSettings)
    add_parameters(parser, RunSettings, without=parameters_of(FileSettings), are_listed=False)


def execute(arguments: argparse.Namespace) -> None:
    """Run a LAMMPS input script, and find the nuclei as it runs, with no trajectory."""
    from ..io.results.run_tables import RECORD
    from ..io.results.watched import Watched
    from ..workflows.run.outputs import Outputs
    from ..workflows.watch.command import watch_script
    from ..workflows.watch.stage import Request

    request = Request(
        asked_settings(arguments.settings, flagged(arguments, RunSettings)),
        WatchSettings(**flagged(arguments, WatchSettings)),
        Outputs(arguments.pictures, arguments.movie, arguments.export_particles),
        inputs=[],
    )
    folder = Path(arguments.output).absolute()
    options = arguments.lammps_flags, arguments.settings, arguments.overwrite
    if watch_script(arguments.script, folder, request, *options):
        print(f"Watched {Watched(**read_record(folder / RECORD).about['watched']).description}.")
        summarise(folder)
        print_location(folder, arguments.pictures, arguments.export_particles)
