"""Checking that runs are samples of one experiment."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array, ClusTEKError, RunSettings, counted, option, warn
from ..core.parameters import parameters_of
from ..core.records import FORMAT_VERSION, Record
from ..core.settings import (
    FileSettings,
    GridOutputSettings,
    StemSettings,
    TableSettings,
    UnwrapSettings,
)
from ..io.results.histories import RunHistory

_WITHOUT_EFFECT = {
    *parameters_of(FileSettings, GridOutputSettings, UnwrapSettings, StemSettings),
    *parameters_of(TableSettings),
    "polymorphs",
}
_FROM_DENSITY = "cell_size", "contact_distance", "cutoff", "sigma"
_DENSITY_TOLERANCE = 0.05
"""Earlier releases took the automatic lengths from one frame, so theirs have to be close."""
_FEWEST_FALLS = 10
"""Two runs whose size falls less often than this may be equal by chance."""


def refuse_repeats(paths: Sequence[Path]) -> None:
    """Refuse a run that is given twice."""
    seen: set[Path] = set()
    for path in paths:
        if path.resolve() in seen:
            raise ClusTEKError(f"{path} is given twice. Name each run once.")
        seen.add(path.resolve())


def note_copies(runs: Sequence[RunHistory]) -> None:
    """Warn of runs that have the same sizes for most of the shorter one."""
    ordered = sorted(runs, key=lambda run: run.series.sizes.tobytes())
    copies = []
    for earlier, run in pairwise(ordered):  # Runs with a common beginning are sorted together.
        length = min(len(earlier.series), len(run.series))
        sizes = run.series.sizes[:length]
        shared = sizes[: np.argmax(np.append(sizes != earlier.series.sizes[:length], True))]
        if 2 * len(shared) >= length and np.count_nonzero(np.diff(shared) < 0) > _FEWEST_FALLS:
            copies.append(f"{run.path} has the same sizes as {earlier.path}")
    if copies:
        warn(
            f"{counted(len(copies), 'run')} repeated another, in all or most of their frames: "
            f"{copies[0]}. Copies make the intervals too narrow. Give each simulation a random "
            "seed of its own."
        )


def refuse_preparations(runs: Sequence[RunHistory]) -> None:
    """Refuse a watched job that ended in an earlier stage than the finished ones are from."""
    watched = [(run.path, run.watched) for run in runs if run.watched]
    first_stage = min((entry.stage for _, entry in watched if not entry.was_cut_short), default=1)
    for path, entry in watched:
        if entry.stage < first_stage:
            raise ClusTEKError(
                f"{path} ended in stage {entry.stage} of its simulation, and the other runs are "
                f"of stage {first_stage}. It seems to hold only their preparation. Leave it out."
            )


def difference_in_settings(runs: Sequence[RunHistory]) -> str:
    """Return a sentence on the first setting that makes two folders' sizes differ, if any."""
    differences = differing_settings([(run.path, run.record) for run in runs if run.record])
    if not differences:
        return ""
    return (
        f"The runs were analysed with different settings: {differences[0]}. Give their "
        "trajectories as the runs, and all are analysed alike."
    )


def differing_settings(records: Sequence[tuple[Path, Record]]) -> list[str]:
    """Return a clause on each setting that bears on the sizes, and is not the same in all."""
    clauses: dict[str, str] = {}
    for path, record in records[1:]:
        first_path, first = records[0]
        ours, theirs, both = _effective(first), _effective(record), (first, record)
        are_current = all(side.version == FORMAT_VERSION for side in both)
        for name in (name for name in ours if name in theirs):
            is_close = name in _FROM_DENSITY and (
                (are_current and all(name in side.automatic for side in both))
                or (
                    all(name in side.about.get("automatic", [name]) for side in both)
                    and math.isclose(ours[name], theirs[name], rel_tol=_DENSITY_TOLERANCE)
                )
            )
            if ours[name] != theirs[name] and not is_close:
                clause = f"{name} is {ours[name]!r} in {first_path}, and {theirs[name]!r} in {path}"
                clauses.setdefault(name, clause)
    if "the order parameter" in clauses:  # The setting would only say it again.
        clauses.pop("order_parameter", None)
    return list(clauses.values())


def _effective(record: Record) -> dict[str, Any]:
    """Return the settings that bear on the sizes.

    One that a record lacks had its default, except for the order parameter: format 1 names none.
    """
    used = RunSettings().values()
    del used["order_parameter"]
    used |= record.parameters | {"pipeline_steps": record.about.get("pipeline_steps") or []}
    if definition := str(record.about.get("clustered_by", "")).lower():
        used = {"the order parameter": definition} | used
    used["input_property"] = str(used["input_property"]).lower()
    used["coefficients_file"] = Path(used["coefficients_file"]).name
    unused = {"cutoff"} if used["method"] == "grid" else {"cell_size", "contact_distance"}
    return {name: value for name, value in used.items() if name not in _WITHOUT_EFFECT | unused}


def problem_of_substrate(runs: Sequence[RunHistory]) -> str:
    """Return a sentence on the first run whose sizes jump because a wall comes or goes, if any."""
    for run in filter(RunHistory.has_passing_substrate, runs):
        return (
            f"In {run.path}, a substrate is left out of only some frames. Analyse the runs with "
            f"its types as {option('substrate')}, or with {option('substrate', 'none')}."
        )
    return ""


def problem_of_bias(runs: Sequence[RunHistory], ends: Array) -> str:
    """Return a sentence on the first run that has a bias before its end, if any."""
    for run, end in zip(runs, ends, strict=True):
        if run.biased_from is not None and run.biased_from < end:
            return (
                f"{run.path} has a bias, and biased time gives no rate. Give runs without a bias."
            )
    if any(run.biased_from is not None for run in runs):
        warn(
            "Some runs have a column of bias, and biased time gives no rate. But the bias is 0 in "
            "all the frames that count, so it is taken to be a wall that was not reached."
        )
    return ""
