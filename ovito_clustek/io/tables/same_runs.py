"""Checking that runs are samples of one experiment."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...errors import ClusTEKError, warn
from ...settings import FileSettings, GridOutputSettings, RunSettings, ShapeSettings, StemSettings
from ...settings.files import Record
from ...settings.parameters import parameters_of
from ...settings.wording import option
from .histories import FRAME_NUMBERS, STEPS, RunHistory

_WITHOUT_EFFECT = {
    *parameters_of(FileSettings, GridOutputSettings, ShapeSettings, StemSettings),
    "compute_c_index",
    "polymorphs",
    "lengths_per_frame",
}
_FROM_DENSITY = "cell_size", "contact_distance", "sigma"
_DENSITY_TOLERANCE = 0.05
_FEWEST_FALLS = 5
"""Two runs whose size falls less often than this may be equal by chance."""


def common_time_unit(runs: Sequence[RunHistory]) -> str:
    """Return the runs' unit of time, or refuse runs that differ in it."""
    examples = {run.time_unit: run.path for run in runs}
    if len(examples.keys() - {""}) > 1 or (
        len(examples) > 1 and examples.keys() & {STEPS, FRAME_NUMBERS}
    ):
        units = " and ".join(f"{path} in {unit or 'time'}" for unit, path in examples.items())
        raise ClusTEKError(
            f"The runs count time differently: {units}. Give {option('timestep')}, or convert them."
        )
    return max(examples)


def refuse_repeats(runs: Sequence[RunHistory]) -> None:
    """Refuse a run that is given twice, and warn of copies."""
    paths: set[Path] = set()
    copies: dict[int, Path] = {}
    for run in runs:
        if (path := run.path.resolve()) in paths:
            raise ClusTEKError(f"{run.path} is given twice. Name each run once.")
        paths.add(path)
        sizes = run.series.sizes
        twin = copies.setdefault(hash(sizes.tobytes()), run.path)
        if twin != run.path and (sizes[1:] < sizes[:-1]).sum() > _FEWEST_FALLS:
            warn(
                f"{run.path} has the same sizes as {twin}. Copies make the intervals too narrow: "
                "give each simulation a seed of its own."
            )


def difference_in_settings(runs: Sequence[RunHistory]) -> str:
    """Return a sentence on the first setting that makes two folders' sizes differ, if any."""
    records = [(run.path, run.record) for run in runs if run.record]
    for path, record in records[1:]:
        first_path, first = records[0]
        ours, theirs = _effective(first), _effective(record)
        for name in (name for name in ours if name in theirs):
            is_close = (
                name in _FROM_DENSITY
                and all(name in side.about.get("automatic", [name]) for side in (first, record))
                and math.isclose(ours[name], theirs[name], rel_tol=_DENSITY_TOLERANCE)
            )
            if ours[name] != theirs[name] and not is_close:
                return (
                    f"The runs were analysed with different settings: {name} is {ours[name]!r} in "
                    f"{first_path}, and {theirs[name]!r} in {path}. Analyse all with one settings "
                    "file."
                )
    return ""


def _effective(record: Record) -> dict[str, Any]:
    """Return the settings that bear on the sizes.

    One that a record lacks had its default, except for the order parameter: format 1 names none.
    """
    used = RunSettings().values()
    del used["order_parameter"]
    used |= record.parameters | {"pipeline_steps": record.about.get("pipeline_steps") or []}
    used["input_property"] = str(used["input_property"]).lower()
    used["coefficients_file"] = Path(used["coefficients_file"]).name
    unused = {"cutoff"} if used["method"] == "grid" else {"cell_size", "contact_distance"}
    return {name: value for name, value in used.items() if name not in _WITHOUT_EFFECT | unused}
