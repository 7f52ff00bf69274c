"""The flags that the commands share, made from the declared parameters."""

import argparse
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..core import Settings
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
        "type": int, "metavar": "N", "help": "local processes (default: as many as pay off)"
    },
    "--scheduler": {"metavar": "ADDRESS", "help": "work on a running Dask cluster"},
    "--no-pictures": {
        "dest": "pictures", "action": "store_false", "help": "write the tables alone"
    },
}  # fmt: skip


def add_shared(parser: Any, *flags: str) -> None:
    """Add flags that mean the same in several commands, to a parser or to one of its groups."""
    for flag in flags:
        parser.add_argument(flag, **_SHARED[flag])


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
) -> None:
    """Add a flag per parameter. One that is not given stays out of the parsed arguments."""
    groups: dict[str, Any] = {}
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
        groups[spec.group].add_argument(
            f"--{name.replace('_', '-')}",
            default=argparse.SUPPRESS,
            help=spec.help + default if are_listed else argparse.SUPPRESS,
            **details,
        )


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


def add_outputs(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say what is written beside the tables."""
    add = parser.add_argument
    add_shared(parser, "--no-pictures")
    add("--movie", action="store_true", help="render every frame, one colour a nucleus")
    add(
        "--export-particles",
        action="store_true",
        help="write a dump that OVITO shows in colour",
    )
