"""`compare`: the results of several conditions in one table and on one page."""

import argparse
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array, ClusTEKError, PathLike, counted, option, warn
from ..core.notes import Notes
from ..io.results.conditions import Condition, kind_of, read_conditions, titles_of
from ..io.results.folder import PAGE, ResultFolder
from ..io.results.tables import write_records
from ..io.tables.sizes import FRAME_NUMBERS, STEPS
from ..jobs.same_runs import differing_settings
from ..kinetics.series import flat_figures
from ..report.comparison import Comparison
from .main import add_output, add_shared, print_location
from .many_runs import find_paths, write_pictures

_TABLE = "figures.csv"
_OWN_SETTINGS = "nucleus_size", "stopped_at", "quench_time", "release_time", "start_time"
"""The parameters of `kinetics`, `seeding` and `fronts` that are choices, and no conditions."""
_FORMULA_MARKS = "=", "+", "-", "@"
"""A spreadsheet would run a cell that begins with one of these."""


def compare_results(
    folders: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    labels: Sequence[str | float] = (),
    quantity: str = "Condition",
    overwrite: bool = False,
    pictures: bool = True,
) -> dict[str, Any]:
    """Set the figures and the curves of several result folders side by side.

    Parameters
    ----------
    folders : paths, or a wildcard pattern
        All of `analyze` or `watch`, of `analyze_kinetics`, of `analyze_seeding`, or of
        `analyze_fronts`.
    output : path
        The result folder, which `docs/results.md` describes.
    labels : sequence of str or float
        One for each folder, by default its name. If all are numbers, each figure is plotted
        against them.
    quantity : str
        What the labels are, such as "Temperature (K)".
    overwrite, pictures : bool
        Replace earlier results; write `report.html` and the PNG files.

    Returns
    -------
    dict
        The content of `comparison.json`: `kind`, `labels`, `warnings`, and under `figures` a dict
        for each folder.
    """
    paths = find_paths(folders)
    names = _labels(labels, paths)
    with Notes().listening() as notes, ResultFolder(output, "compare", overwrite) as folder:
        conditions = read_conditions(paths, kind := kind_of(paths))
        units = _common_units(conditions)
        _note_differences(conditions)
        titles = titles_of(kind, units)
        titles = {n: titles[n] for n in titles if any(n in own.figures for own in conditions)}
        comparison = Comparison(kind, conditions, names, _numbers(names), quantity, units, titles)
        charts = comparison.charts() if pictures else {}
        folder.reserve([_TABLE, *charts, *[PAGE] * pictures], paths)
        figures = [flat_figures(titles, own.figures) for own in conditions]
        write_records(
            folder.file(_TABLE),
            [_row(name, titles, own) for name, own in zip(names, figures, strict=True)],
        )
        content: dict[str, Any] = {"kind": kind, "labels": names, "figures": figures}
        content |= {f"{what}_unit": unit for what, unit in units.items()}
        content["warnings"] = list(map(str, notes))
        if pictures:
            write_pictures(folder, comparison.page(content["warnings"], charts))
        folder.publish(content, {"inputs": [str(path.absolute()) for path in paths]})
    return content


def _labels(given: Sequence[str | float], paths: list[Path]) -> list[str]:
    labels = [str(item).strip() for item in (given.split(",") if isinstance(given, str) else given)]
    if not labels:
        labels = [path.resolve().name for path in paths]
        return labels if len(set(labels)) == len(paths) else list(map(str, paths))
    if len(labels) != len(paths) or not all(labels):
        raise ClusTEKError(
            f"You gave {counted(len(paths), 'folder')} and "
            f"{counted(sum(map(bool, labels)), 'label')}. Give {option('labels')} one for each "
            "folder, in their order, with commas between them."
        )
    return labels


def _numbers(labels: Sequence[str]) -> Array | None:
    with suppress(ValueError):
        if np.isfinite(numbers := np.array(list(map(float, labels)))).all():
            return numbers
    return None


def _common_units(conditions: Sequence[Condition]) -> dict[str, str]:
    """Refuse folders in different units. One that names none is taken to have the others'."""
    common = {}
    for what in "length", "time":
        examples = {own.units[what]: own.path for own in conditions}
        named = sorted(examples.keys() - {""})
        listed = " and ".join(
            f"{path} in {unit or 'no named unit'}" for unit, path in examples.items()
        )
        is_counted = {STEPS, FRAME_NUMBERS} & examples.keys()
        if len(named) > 1 or (is_counted and len(examples) > 1):
            raise ClusTEKError(
                f"The folders measure {what} differently: {listed}. Analyse them in one unit."
            )
        if len(examples) > 1:
            warn(f"The folders measure {what} as follows: {listed}. That is taken to be the same.")
        common[what] = max(examples)
    return common


def _note_differences(conditions: Sequence[Condition]) -> None:
    differences = differing_settings(
        [(own.path, own.analysis) for own in conditions if own.analysis]
    )
    for name in (*_OWN_SETTINGS, "barrier_is_per_site"):
        examples = {
            (own.record.parameters | own.record.about.get("asked", {})).get(name): own.path
            for own in conditions
        }
        examples.pop(None, None)
        if len(examples) > 1:
            listed = ", and ".join(f"{value!r} in {path}" for value, path in examples.items())
            differences.append(f"{name} is {listed}")
    if differences:
        warn(f"The folders were analysed with different settings: {'; '.join(differences)}.")


def _row(label: str, names: Iterable[str], figures: dict[str, Any]) -> dict[str, Any]:
    is_formula = label.startswith(_FORMULA_MARKS) and _numbers([label]) is None
    row: dict[str, Any] = {"label": "'" * is_formula + label}
    for name in names:
        low, high = figures[f"{name}_interval"] or (None, None)
        row |= {name: figures[name], f"{name}_low": low, f"{name}_high": high}
    return row


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.usage = "%(prog)s DIR [DIR ...] --output DIR [options]"
    parser.add_argument("folders", nargs="+", metavar="DIR", help="result folders of one kind")
    add_output(parser)
    parser.add_argument(
        "--labels", default=(), metavar="A,B,...", help="one for each folder (default: its name)"
    )
    parser.add_argument(
        "--quantity", default="Condition", metavar="TEXT", help="what the labels are, for the axes"
    )
    add_shared(parser, "--no-pictures")


def execute(arguments: argparse.Namespace) -> None:
    """Set the figures and the curves of several result folders side by side."""
    options = {
        name: getattr(arguments, name) for name in ("labels", "quantity", "overwrite", "pictures")
    }
    content = compare_results(arguments.folders, arguments.output, **options)
    print(f"Compared {counted(len(content['labels']), 'folder')} of '{content['kind']}'.")
    print_location(Path(arguments.output), arguments.pictures)
