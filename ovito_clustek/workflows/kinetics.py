"""From many runs to a rate, a critical size and growth, in a result folder."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ClusTEKError, collecting, warn
from ..io.results import kinetics_tables
from ..io.results.folder import PAGE, ResultFolder
from ..io.simulations.file_order import expand
from ..io.tables.histories import FRAME_NUMBERS, STEPS, RunHistory, read_history
from ..io.tables.same_runs import common_time_unit, difference_in_settings, refuse_repeats
from ..kinetics.crystallisation import estimate_crystallisation
from ..kinetics.nucleation import Nucleation, estimate_nucleation
from ..kinetics.results import Kinetics
from ..kinetics.series import choose_nucleus_size
from ..kinetics.settings import KineticsSettings
from ..kinetics.survival import Waits
from ..report import kinetics_charts
from ..settings.text_files import PathLike
from ..settings.wording import option

_VOLUME_TOLERANCE = 0.1


def analyze_kinetics(
    runs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    volume: float = 0.0,
    timestep: float = 0.0,
    quench_time: float = 0.0,
    nucleus_size: float = 0.0,
    columns: Sequence[str] = (),
    decimal: str = "",
    overwrite: bool = False,
    pictures: bool = True,
) -> dict[str, Any]:
    """Estimate the nucleation rate, the critical size and growth from independent runs.

    Parameters
    ----------
    runs : paths, or a wildcard pattern
        Result folders of `analyze`, or tables of time and largest cluster size. Include the runs
        that never nucleated.
    output : path
        The result folder, which `docs/kinetics.md` describes.
    volume, timestep : float
        The melt's volume and the time of one MD step, where the runs do not record them.
    quench_time : float
        When waiting starts. By default, at each run's first frame.
    nucleus_size : float
        The size at which a run has nucleated. By default, one from which clusters do not fall back.
    columns : (str, str)
        A table's columns of time and size, by name or by number from 1.
    decimal : "." or ","
        A table's decimal mark, if its numbers do not tell.
    overwrite, pictures : bool
        Replace earlier results; write `report.html` and the PNG files.

    Returns
    -------
    dict
        The figures of `kinetics.json`. One that the data cannot carry is None, and `warnings` says
        why.
    """
    settings = KineticsSettings(volume, timestep, quench_time, nucleus_size)
    if decimal not in ("", ".", ","):
        raise ClusTEKError(f"{option('decimal')} must be '.' or ',', not {decimal!r}.")
    named = columns.split(",") if isinstance(columns, str) else [str(column) for column in columns]
    paths, notes = _paths(runs), list[str]()
    with ResultFolder(output, "kinetics", overwrite) as folder:
        folder.reserve([*kinetics_tables.FILES, *kinetics_charts.FILES, PAGE], paths)
        with collecting(notes):
            histories = [read_history(path, settings, named, decimal) for path in paths]
            kinetics = _estimate(histories, settings)
            length_unit = _length_unit(histories, settings)
        figures = kinetics.figures() | {
            "length_unit": length_unit,
            "warnings": list(dict.fromkeys(notes)),
        }
        for note in figures["warnings"]:
            warn(note)
        about = {
            "inputs": [str(path.absolute()) for path in paths],
            "asked": asdict(settings) | {"columns": named, "decimal": decimal},
        }
        kinetics_tables.write(kinetics, folder)
        if pictures:
            _draw(folder, kinetics, figures, about)
        folder.publish(figures, about)
    return figures


def _draw(
    folder: ResultFolder, kinetics: Kinetics, figures: dict[str, Any], about: dict[str, Any]
) -> None:
    from ..report.figure import draw_chart, panels  # Matplotlib and Plotly take a while to load.
    from ..report.page.of_kinetics import page_of_kinetics

    charts = kinetics_charts.charts_of(kinetics)
    for name, chart in charts.items():
        with panels(folder.file(name)) as axes:
            draw_chart(axes, chart)
    page_of_kinetics(kinetics, figures, about, list(charts.values())).write(folder.file(PAGE))


def _paths(runs: PathLike | Sequence[PathLike]) -> list[Path]:
    paths: list[Path] = []
    for name in [str(runs)] if isinstance(runs, str | os.PathLike) else map(str, runs):
        if not (matches := expand(name)):
            raise ClusTEKError(f"There is no file or folder {name}. Check the path.")
        paths += matches
    if not paths:
        raise ClusTEKError("There are no runs. Give result folders or tables.")
    return paths


def _estimate(runs: list[RunHistory], settings: KineticsSettings) -> Kinetics:
    refuse_repeats(runs)
    unit, series = common_time_unit(runs), [run.series for run in runs]
    if unit in (STEPS, FRAME_NUMBERS):
        remedy = f" For the simulation's unit, give {option('timestep')}." if unit == STEPS else ""
        warn(f"Times are counted in {unit}.{remedy}")
    size = settings.nucleus_size or choose_nucleus_size(series)
    waits = Waits.until(size, series)
    volumes = _melt_volumes(runs, waits, settings.volume)
    if problem := difference_in_settings(runs) or _problem_of_runs(runs, volumes):
        warn(f"{problem} Until then, there are no figures.")
        return Kinetics(series, unit, size, None, Nucleation(waits), are_comparable=False)
    volume = float(np.mean(volumes)) if np.isfinite(volumes).all() else None
    if volume is None:
        warn(f"Not all runs record their volume. For a rate per volume, give {option('volume')}.")
    if settings.nucleus_size and (fallen := sum(run.highest_fall >= size for run in series)):
        warn(
            f"{fallen} run(s) fell back after they reached {option('nucleus_size', size)}, so the "
            "rates may be too high. Raise it, or leave it out."
        )
    nucleation = estimate_nucleation(series, size)
    histories = [(run.series.times, run.fractions) for run in runs if run.fractions is not None]
    if len(histories) < len(runs):
        if histories:
            warn("Some runs are tables, so growth and Avrami's law are left out for all.")
        return Kinetics(series, unit, size, volume, nucleation)
    tracks, has_step = (run.read_tracks() for run in runs), nucleation.step is not None
    rest = estimate_crystallisation(tracks, histories, waits, size, has_step)
    return Kinetics(
        series, unit, size, volume, nucleation, rest, [fractions for _, fractions in histories]
    )


def _length_unit(runs: list[RunHistory], settings: KineticsSettings) -> str:
    """Return the unit in which the volume is measured, if the runs name one, and say what it is."""
    for note in dict.fromkeys(run.units.note for run in runs if run.units.note):
        warn(note)
    units = {run.units.length for run in runs}
    if settings.volume or len(units) > 1 or not (unit := units.pop()):
        return ""
    warn(f"The volume is in {unit}³, so the rates are per {unit}³: times 1,000, they are per nm³.")
    return unit


def _melt_volumes(runs: list[RunHistory], waits: Waits, given: float) -> list[float]:
    """Return each run's median volume before it nucleated, or NaN."""
    volumes = [
        np.nan if run.volumes is None else float(np.median(run.volumes[run.series.times <= wait]))
        for run, wait in zip(runs, np.maximum(waits.times, 0), strict=True)
    ]
    if given and any(abs(volume / given - 1) > _VOLUME_TOLERANCE for volume in volumes):
        warn(f"{option('volume', given)} is used, though some runs record another volume.")
    return [given] * len(runs) if given else volumes


def _problem_of_runs(runs: list[RunHistory], volumes: list[float]) -> str:
    known = {
        volume: run.path for volume, run in zip(volumes, runs, strict=True) if np.isfinite(volume)
    }
    if known and max(known) > (1 + _VOLUME_TOLERANCE) * min(known):
        ends = " and ".join(
            f"{volume:.4g} in {known[volume]}" for volume in (min(known), max(known))
        )
        return f"The runs have different volumes: {ends}. Give the runs of one system at a time."
    if melting := [run.path for run in runs if run.series.starts_with_melting]:
        return (
            f"{melting[0]} begins with a crystal that melts, so its quench came later. Give "
            f"{option('quench_time')}."
        )
    return ""
