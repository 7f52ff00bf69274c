"""`ovito-clustek finish`."""

import argparse

from .options import add_shared, print_location
from .run import summarise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.usage = "%(prog)s DIR [--no-pictures]"
    parser.add_argument("folder", metavar="DIR", help="the result folder of the killed job")
    add_shared(parser, "--no-pictures")


def execute(arguments: argparse.Namespace) -> None:
    """Turn the rows of a killed 'watch' into a finished folder, with its report."""
    from ..workflows.watch.killed import finish_watch

    for folder in finish_watch(arguments.folder, pictures=arguments.pictures):
        summarise(folder)
        print_location(folder, arguments.pictures)
