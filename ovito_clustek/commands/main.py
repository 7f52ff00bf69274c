"""The entry point, which turns errors and warnings into plain lines."""

import argparse
import gc
import sys
import warnings
from collections.abc import Collection, Sequence
from importlib import import_module
from typing import Any

from .. import __version__
from ..core import ClusTEKError
from ..core.messages import shell_wording
from ..core.notes import ClusTEKWarning
from ..core.progress import Progress

COMMANDS = {
    "demo": "Try it on a small polyethylene melt, in which four nuclei grow.",
    "run": "Cluster a snapshot or a trajectory, and follow each nucleus through it.",
    "watch": "Run a LAMMPS input script, and find the nuclei as it runs, with no trajectory.",
    "finish": "Turn the rows of a killed 'watch' into a finished folder, with its report.",
    "kinetics": "Estimate the nucleation rate, critical size and barrier from runs that wait.",
    "seeding": "Estimate the critical size or temperature from planted seeds, and a rate.",
    "validate": "Check the grid method against atom-based clustering on your own system.",
    "tune": "Choose the parameters that you do not give, and save them as a settings file.",
}
"""Each is a module here, with `add_arguments(parser)` and `execute(arguments)`."""
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def build_parser(chosen: Collection[str] = COMMANDS) -> argparse.ArgumentParser:
    """Return the parser. Only the `chosen` commands get their flags, and load their libraries."""
    parser = argparse.ArgumentParser(
        "ovito-clustek", description="Find crystal nuclei in simulations."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            allow_abbrev=False,  # An abbreviation breaks once a second flag begins like it.
            conflict_handler="resolve",
            usage="%(prog)s FILE --output DIR [options]",
        )
        if name in chosen:
            module = import_module(f".{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if argv is not None:
        return _execute(build_parser(argv[:1]).parse_args(argv))
    # This process is ours. Looking for garbage among the libraries' many objects, while they load
    # and again at the exit, would take a fifth of a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        return _execute(build_parser(sys.argv[1:2]).parse_args())
    finally:
        gc.freeze()


def _execute(arguments: argparse.Namespace) -> int:
    with warnings.catch_warnings(), shell_wording():
        warnings.simplefilter("always", ClusTEKWarning)
        warnings.showwarning = _note_printer()
        try:
            arguments.execute(arguments)
        except ClusTEKError as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
        except OSError as error:  # Outside the result folder: an input, or the kernels' cache.
            print(f"error: {error}. Check permissions and free disk space.", file=sys.stderr)
            return 1
        except MemoryError:
            print(
                "error: Out of memory. Raise --cell-size, or use a larger machine.", file=sys.stderr
            )
            return 1
        except KeyboardInterrupt:
            hint = " Continue with --resume." if hasattr(arguments, "resume") else ""
            hint = " Repeat the command to continue." if hasattr(arguments, "runs") else hint
            print(f"Interrupted.{hint}", file=sys.stderr)
            return 130
    return 0


def _note_printer() -> Any:
    """Return a replacement for `warnings.showwarning` that prints each note once."""
    seen = set()

    def show(message: Warning, *details: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            Progress.write(f"note: {message}", file=sys.stderr)

    return show
