"""The entry point, and the flags that the commands share."""

import argparse
import gc
import sys
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from .. import __version__
from ..core import ClusTEKError, Settings
from ..core.messages import ProgressBar, shell_wording
from ..core.notes import ClusTEKWarning
from ..core.parameters import ParameterSet, parameters_of
from ..core.settings import (
    AtomSettings,
    ChainOrderSettings,
    CIndexSettings,
    FileSettings,
    InputSettings,
    LatticeOrderSettings,
    MethodSettings,
    SolidBondSettings,
    SubstrateSettings,
)

FINDING_CLUSTERS = (
    MethodSettings, FileSettings, InputSettings, SubstrateSettings, Settings, AtomSettings,
    CIndexSettings, ChainOrderSettings, SolidBondSettings, LatticeOrderSettings,
)  # fmt: skip
"""The parameters that lead from a file to the clusters of one frame, before any split."""

_SHARED: dict[str, dict[str, Any]] = {
    "--settings": {"metavar": "JSON", "help": "a settings file, which flags override"},
    "--workers": {
        "type": int, "metavar": "N", "help": "local processes (default: by the job's size)"
    },
    "--scheduler": {"metavar": "ADDRESS", "help": "work on a running Dask cluster"},
    "--no-pictures": {
        "dest": "pictures", "action": "store_false", "help": "write the tables alone"
    },
    "--movie": {"action": "store_true", "help": "render every frame, one colour a nucleus"},
    "--export-particles": {"action": "store_true", "help": "write a dump in colour, for OVITO"},
}  # fmt: skip


def add_shared(parser: Any, *flags: str) -> list[argparse.Action]:
    """Add flags that mean the same in several commands, to a parser or to one of its groups."""
    return [parser.add_argument(flag, **_SHARED[flag]) for flag in flags]


def add_input_and_output(parser: argparse.ArgumentParser, default_frames: str) -> None:
    """Add the input, the result folder, the frames and the settings file."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="input files, or a wildcard pattern"
    )
    add_output(parser)
    parser.add_argument(
        "--frames", type=frame_slice, metavar="START:STOP:STEP",
        help=f"a Python slice, or one frame; --frames=-1 is the last (default: {default_frames})",
    )  # fmt: skip
    add_shared(parser, "--settings")


def add_output(parser: argparse.ArgumentParser) -> None:
    """Add the result folder."""
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the result folder")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in it")


def add_table_options(parser: argparse.ArgumentParser, columns: str, meaning: str) -> Any:
    """Add how a table is read, and return that group of flags."""
    group = parser.add_argument_group("tables")
    group.add_argument(
        "--columns", type=lambda text: text.split(","), default=[], metavar=columns, help=meaning
    )
    group.add_argument(
        "--decimal", choices=".,", default="", metavar="MARK", help="the decimal mark, '.' or ','"
    )
    return group


def add_parameters(
    parser: argparse.ArgumentParser,
    *sets: type[ParameterSet],
    without: Collection[str] = (),
    are_listed: bool = True,
) -> list[argparse.Action]:
    """Add a flag per parameter. One that is not given stays out of the parsed arguments."""
    groups, actions = dict[str, Any](), []
    for name, spec in parameters_of(*sets).items():
        if name in without:
            continue
        if spec.group not in groups:
            groups[spec.group] = parser.add_argument_group(spec.group.lower())
        kind = type(spec.default)
        details: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        if kind is not bool:
            text = {"file": "FILE", "list": "A,B,..."}.get(spec.picks or "", "NAME")
            placeholder = "|".join(spec.choices) or {int: "N", float: "X", str: text}[kind]
            details = {"type": kind, "metavar": placeholder}
        default = f" (default: {spec.default})" if spec.default != "" and kind is not bool else ""
        action = groups[spec.group].add_argument(
            f"--{name.replace('_', '-')}",
            default=argparse.SUPPRESS,
            help=spec.help + default if are_listed else argparse.SUPPRESS,
            **details,
        )
        actions.append(action)
    return actions


def flagged(arguments: argparse.Namespace, *sets: type[ParameterSet]) -> dict[str, Any]:
    """Return the parameters of `sets` that were given as flags."""
    return {name: value for name, value in vars(arguments).items() if name in parameters_of(*sets)}


def print_location(folder: Path, has_pictures: bool, has_export: bool = False) -> None:
    """End a command by saying where its results are."""
    print(f"Results are in {folder}")
    if has_pictures and (page := folder / "report.html").exists():
        print(f"To see them, open {page}")
    if has_export and (export := folder / "particles.dump").exists():
        print(f"To see the nuclei in OVITO, open {export}")


def frame_slice(text: str) -> slice:
    """Parse START:STOP:STEP, with any part left out, or a single frame."""
    try:
        if ":" not in text:
            return slice(int(text), int(text) + 1 or None)
        return slice(*(int(part) if part else None for part in text.split(":")))
    except (TypeError, ValueError):
        raise argparse.ArgumentTypeError(
            f"write START:STOP:STEP or one frame, not {text!r}"
        ) from None


COMMANDS = {
    "demo": "Try it on a small polyethylene melt, in which four nuclei grow.",
    "run": "Cluster a snapshot or a trajectory, and follow each nucleus through it.",
    "watch": "Run a LAMMPS input script, and find the nuclei as it runs, with no trajectory.",
    "finish": "Turn the rows of a killed 'watch' into a finished folder, with its report.",
    "kinetics": "Estimate the nucleation rate, critical size and barrier from runs that wait.",
    "seeding": "Estimate the critical size or temperature from planted seeds, and a rate.",
    "fronts": "Measure how fast flat crystals grow or melt, and from that the melting temperature.",
    "compare": "Set the figures and the curves of several result folders side by side.",
    "validate": "Check the grid method against atom-based clustering on your own system.",
    "tune": "Choose the parameters that you do not give, and save them as a settings file.",
}
"""Each is a module here, with `add_arguments(parser)` and `execute(arguments)`."""
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""Python's garbage collector waits for this many new objects, in place of 700."""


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
        warnings.simplefilter("default", ClusTEKWarning)
        warnings.showwarning = _print_note
        try:
            with _keeping_interrupt():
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


@contextmanager
def _keeping_interrupt() -> Iterator[None]:
    """Ctrl+C can catch a library between two steps, whose cleanup then fails. That is no error."""
    try:
        yield
    except Exception as error:
        cause = error.__context__
        while cause is not None and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__context__
        if cause is None:
            raise
        raise cause from None


def _print_note(message: Warning | str, *details: Any, **more: Any) -> None:
    ProgressBar.write(f"note: {message}", file=sys.stderr)
