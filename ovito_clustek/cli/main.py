"""The entry point, which turns errors and warnings into plain lines."""

import argparse
import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import __version__
from ..errors import ClusTEKError, ClusTEKWarning
from ..runtime.progress import Progress
from ..settings.wording import shell_wording
from . import demo, finish, kinetics, run, seeding, tune, validate, watch

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = argparse.ArgumentParser(
        "ovito-clustek", description="Find crystal nuclei in simulations."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    modules = {
        "demo": demo, "run": run, "watch": watch, "finish": finish, "kinetics": kinetics,
        "seeding": seeding, "validate": validate, "tune": tune,
    }  # fmt: skip
    for name, module in modules.items():
        summary = module.execute.__doc__
        # An abbreviated flag would stop working as soon as a second flag began like it.
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            allow_abbrev=False,
            conflict_handler="resolve",
            usage="%(prog)s FILE --output DIR [options]",
        )
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if argv is not None:
        return _execute(build_parser().parse_args(argv))
    # This process is ours. Looking for garbage among the libraries' many objects, while they load
    # and again at the exit, would take a fifth of a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        return _execute(build_parser().parse_args())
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
