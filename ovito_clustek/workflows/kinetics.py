"""From many runs to a rate, a critical size, a barrier and growth, in a result folder."""

from collections.abc import Sequence
from typing import Any

from ..errors import collecting, warn
from ..io.results import kinetics_tables
from ..io.tables.histories import RunHistory
from ..kinetics.settings import KineticsSettings
from ..report import kinetics_charts
from ..settings.text_files import PathLike
from .many_runs.job import Job, write_pictures, write_tables
from .many_runs.options import TrajectoryOptions
from .many_runs.rates import estimate_kinetics


def analyze_kinetics(
    runs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    volume: float = 0.0,
    timestep: float = 0.0,
    quench_time: float = 0.0,
    nucleus_size: float = 0.0,
    stopped_at: float = 0.0,
    time_reset: str = "auto",
    columns: Sequence[str] = (),
    decimal: str = "",
    overwrite: bool = False,
    pictures: bool = True,
    settings: PathLike | None = None,
    frames: slice | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **parameters: Any,
) -> dict[str, Any]:
    """Estimate the nucleation rate, the critical size, the barrier and growth from many runs.

    Parameters
    ----------
    runs : paths, or a wildcard pattern
        Trajectories, result folders of `analyze`, or tables of time and largest cluster size. Each
        begins in the melt. Include the runs that never nucleated.
    output : path
        The result folder, which `docs/results.md` describes.
    volume, timestep : float
        The melt's volume and the time of one MD step, where the runs do not record them.
    quench_time : float
        When waiting starts. By default, at each run's first frame.
    nucleus_size : float
        The size at which a run has nucleated. By default, one from which clusters do not fall back.
    stopped_at : float
        Runs that end early were stopped because they reached this size.
    time_reset : "auto", "new-stage" or "same-run"
        If a run's time starts again: the quench begins there, or the run goes on after a restart.
    columns : (str, str)
        A table's columns of time and size, by name or by number from 1.
    decimal : "." or ","
        A table's decimal mark, if its numbers do not tell.
    overwrite, pictures : bool
        Replace earlier results; write `report.html` and the PNG files.
    settings, frames, workers, scheduler, progress, **parameters
        For runs that are trajectories, as in `analyze`.

    Returns
    -------
    dict
        The figures of `kinetics.json`. One that the data cannot carry is None, and `warnings` says
        why.
    """
    asked = KineticsSettings(timestep, time_reset, volume, quench_time, nucleus_size, stopped_at)
    options = TrajectoryOptions(settings, frames, workers, scheduler, progress, parameters)
    job = Job.of(runs, asked.values(), columns, decimal, options)
    files = [*kinetics_tables.FILES, *kinetics_charts.FILES]
    with job.started(output, "kinetics", overwrite, files) as folder:
        with collecting(job.notes):
            histories = job.read(asked.quench_time, "quench_time")
            kinetics = estimate_kinetics(histories, asked, job.time_unit)
            figures = kinetics.figures() | {"length_unit": _length_unit(histories, asked)}
            _note_unit_of_rates(figures)
        figures = job.with_warnings(figures)
        write_tables(folder, kinetics_tables.FILES, kinetics_tables.tables(kinetics))
        if pictures:
            from ..report.page.of_kinetics import page_of_kinetics  # Plotly takes a while to load.

            charts = kinetics_charts.charts_of(kinetics)
            page = page_of_kinetics(kinetics, figures, job.about, list(charts.values()))
            write_pictures(folder, charts, page)
        folder.publish(figures, job.about)
    return figures


def _length_unit(runs: list[RunHistory], settings: KineticsSettings) -> str:
    """Return the unit in which the volume is measured, if the runs name one."""
    units = {run.units.length for run in runs}
    return "" if settings.volume or len(units) > 1 else units.pop()


def _note_unit_of_rates(figures: dict[str, Any]) -> None:
    names = "rate", "survival_rate", "origin_rate", "rate_upper_bound"
    if (unit := figures["length_unit"]) and any(figures[name] for name in names):
        warn(f"The rates are per {unit}³. Times 1,000, they are per nm³.")
