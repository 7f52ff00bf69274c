"""Reading result folders of one kind, to set their figures and their curves side by side."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import Array, ClusTEKError, warn
from ...core.records import Record, read_record
from ...kinetics.fronts import front_titles
from ...kinetics.ramps import FREEZING, MELTING
from ...kinetics.results import titles_in
from ...kinetics.seeding import SEEDING_FIGURES
from ...kinetics.series import Estimate
from .folder import RECORDS, is_record
from .summary import RunSummary
from .tables import RECORD, read_with_gaps

KINDS = "kinetics", "seeding", "fronts", "run"
_SIZE, _TIME, _FRACTION = "Cluster size (sites)", "Time ({time})", "Crystalline fraction"
_TEMPERATURE = "Temperature ({kelvin})"


class Curve(NamedTuple):
    """A curve's points, and the words of its chart. In those, a name in braces is a unit."""

    title: str
    x_label: str
    y_label: str
    points: Array


_CURVES = {
    "kinetics": {
        "survival": ("time", "surviving_share", _TIME, "Share of runs without a nucleus"),
        "first_passage": ("size", "mean_time", _SIZE, "Mean time ({time})"),
        "free_energy": ("size", "free_energy", _SIZE, "Free energy (kT)"),
        "growth_probability": ("size", "probability", _SIZE, "Share that goes on"),
        "origins": ("time", "origin_count", _TIME, "Number of nuclei"),
    },
    "seeding": {
        "drift": ("size", "drift", _SIZE, "Drift (sites / {per_time})"),
        "spreading": ("time", "squared_change", _TIME, "Mean squared change of size (sites²)"),
    },
    "fronts": {
        "advances": ("time", "advance", _TIME, "Advance of one front ({length})"),
        "runs": ("temperature", "velocity", _TEMPERATURE, "Velocity ({length} / {per_time})"),
    },
}
"""For each table, the columns of its curve and their labels."""
_RUN_FIGURES = {
    "crystalline_fraction": "Crystalline fraction, at the end",
    "largest_site_count": "Sites in the largest cluster, at the end",
    "last_nucleus_count": "Nuclei at the end",
    "nucleus_count": "Nuclei over time",
    "stem_length": "Sites in a mean stem, at the end",
    "trans_fraction": "Trans fraction, at the end",
    "freezing_temperature": "Freezing temperature",
    "melting_temperature": "Melting temperature",
}


@dataclass(frozen=True)
class Condition:
    """One folder. `analysis` is the record that tells how its clusters were found, if any does."""

    path: Path
    record: Record
    analysis: Record | None
    units: Mapping[str, str]
    figures: Mapping[str, Estimate]
    curves: Mapping[str, Curve]


def kind_of(paths: Sequence[Path]) -> str:
    """Return the command that has written all the folders."""
    found = {path: [k for k in KINDS if is_record(path / RECORDS[k])] for path in paths}
    for path, kinds in found.items():
        if not kinds:
            raise ClusTEKError(
                f"{path} holds no finished results of run, watch, kinetics, seeding or fronts."
            )
    if not (shared := [kind for kind in KINDS if all(kind in own for own in found.values())]):
        listed = {kinds[0]: path for path, kinds in found.items()}
        raise ClusTEKError(
            "The folders are of several kinds: "
            f"{', '.join(f'{kind} in {path}' for kind, path in listed.items())}. Give one kind."
        )
    if len(shared) > 1:
        warn(f"The folders hold results of {' and '.join(shared)}. The first are compared.")
    return shared[0]


def titles_of(kind: str, units: Mapping[str, str]) -> Mapping[str, str]:
    """Return the name and the title of each figure that such a folder may have."""
    return {
        "kinetics": titles_in(units["time"]) | {"rate_upper_bound": "Upper bound of the rate"},
        "seeding": SEEDING_FIGURES,
        "fronts": front_titles(units["length"], units["time"]),
        "run": _RUN_FIGURES,
    }[kind]


def read_conditions(paths: Sequence[Path], kind: str) -> list[Condition]:
    """Read folders of one kind."""
    if kind != "run":
        return [_of_many_runs(path, kind) for path in paths]
    runs = [RunSummary(path) for path in paths]
    clock = next(n for n in ("time", "timestep", "frame") if all(_rises(run, n) for run in runs))
    return [_of_run(run, clock) for run in runs]


def _rises(run: RunSummary, clock: str) -> bool:
    return bool(np.isfinite(times := run.with_gaps(clock)[0]).all() and (np.diff(times) > 0).all())


def _of_many_runs(path: Path, kind: str) -> Condition:
    record = read_record(path / RECORDS[kind])
    stored: Mapping[str, Any] = record.parameters
    units = {name: stored.get(f"{name}_unit") or "" for name in ("length", "time")}
    figures = {
        name: Estimate(
            stored[name], (ends := stored.get(f"{name}_interval")) and (ends[0], ends[1])
        )
        for name in titles_of(kind, units)
        if stored.get(name) is not None
    }
    curves = {}
    for name, (x, y, *labels) in _CURVES[kind].items():
        points = read_with_gaps(path / f"{name}.csv", x, y)
        points = points[:, np.argsort(points[0])] if name == "runs" else points
        # Where the next run begins, the curve breaks off.
        points = np.insert(points, np.flatnonzero(np.diff(points[0]) < 0) + 1, np.nan, axis=1)
        name = "velocities" if name == "runs" else name
        curves[name] = Curve(name.replace("_", " ").capitalize(), labels[0], labels[1], points)
    inputs = (Path(name) / RECORD for name in record.about.get("inputs", ()))
    found = filter(is_record, chain(inputs, sorted(path.glob(f"runs/*/{RECORD}"))))
    return Condition(path, record, next(map(read_record, found), None), units, figures, curves)


def _of_run(run: RunSummary, clock: str) -> Condition:
    record = read_record(run.folder / RECORD)
    names = "crystalline_fraction", "largest_site_count", "trans_fraction"
    values = {name: run.in_last_frame(name) for name in names}
    values |= {"last_nucleus_count": run.last_nucleus_count, "nucleus_count": run.nucleus_count}
    if run.has_stems and run.last_stems.any():
        values["stem_length"] = run.mean_stem_length
    for event in FREEZING, MELTING:
        if found := [own.temperature for own in run.transitions if own.event == event]:
            values[f"{event}_temperature"] = float(np.mean(found))
    figures = {name: Estimate(value) for name, value in values.items() if np.isfinite(value)}
    units = {"length": "", "time": ""} | record.about.get("units", {})
    units["time"] = units["time"] if clock == "time" else f"{clock}s"
    return Condition(run.folder, record, record, units, figures, dict(_curves_of(run, clock)))


def _curves_of(run: RunSummary, clock: str) -> Iterator[tuple[str, Curve]]:
    times, fractions, sizes = run.with_gaps(clock, "crystalline_fraction", "largest_site_count")
    if len(times) > 1:
        yield (
            "crystallinity",
            Curve("Crystallinity", _TIME, _FRACTION, np.array([times, fractions])),
        )
        yield "largest_sizes", Curve("The largest cluster", _TIME, _SIZE, np.array([times, sizes]))
    if run.legs:
        points = np.hstack([[leg.temperatures, fractions[leg.steps]] for leg in run.legs])
        yield "ramp", Curve("Crystallinity against temperature", _TEMPERATURE, _FRACTION, points)
    if run.strain:
        points = np.array([run.strain[1], fractions])
        yield (
            "strain",
            Curve("Crystallinity against strain", "Engineering strain", _FRACTION, points),
        )
    if run.has_stems and run.last_stems.any():
        points = np.array([np.arange(len(run.last_stems)), run.last_stems])
        yield (
            "stem_lengths",
            Curve("Stems at the end", "Stem length (sites)", "Number of stems", points),
        )
