"""From seeded runs to a critical size or temperature, and on to a rate, in a result folder."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ClusTEKError, collecting, warn
from ..io.results import seeding_tables
from ..io.tables.histories import RunHistory
from ..io.tables.same_runs import difference_in_settings, problem_of_bias, problem_of_substrate
from ..kinetics.results import one_unit
from ..kinetics.seeding.estimate import estimate_seeding
from ..kinetics.seeding.results import Seeding, figures_of
from ..kinetics.settings import SeedingSettings
from ..report import seeding_charts
from ..settings.text_files import PathLike
from ..settings.wording import option
from .many_runs.job import Job, write_pictures, write_tables
from .many_runs.options import TrajectoryOptions
from .many_runs.rates import on_flat_crystals

_MOST_LISTED = 10


def analyze_seeding(
    runs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    temperatures: Sequence[float] = (),
    driving_force: float = 0.0,
    liquid_density: float = 0.0,
    crystal_density: float = 0.0,
    timestep: float = 0.0,
    release_time: float = 0.0,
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
    """Estimate the critical size and the attachment rate from seeded runs, and from those a rate.

    Parameters
    ----------
    runs : paths, or a wildcard pattern
        Trajectories, result folders of `analyze`, or tables of time and largest cluster size. Each
        begins with a planted crystal. Some have to grow, and some to shrink.
    output : path
        The result folder, which `docs/results.md` describes.
    temperatures : sequence of float
        One for each run, if they are of one seed at several temperatures.
    driving_force : float
        The liquid's chemical potential less the crystal's, in kT for each site. With several
        temperatures, at the critical one.
    liquid_density, crystal_density : float
        In sites per volume, for the rate and for the interfacial free energy.
    release_time : float
        When the seeds are let go. By default, at each run's first frame.
    timestep, time_reset, columns, decimal, overwrite, pictures
        As in `analyze_kinetics`.
    settings, frames, workers, scheduler, progress, **parameters
        For runs that are trajectories, as in `analyze`.

    Returns
    -------
    dict
        The figures of `seeding.json`. One that the data cannot carry is None, and `warnings` says
        why.
    """
    asked = SeedingSettings(
        timestep, time_reset, release_time, driving_force, liquid_density, crystal_density
    )
    options = TrajectoryOptions(settings, frames, workers, scheduler, progress, parameters)
    listed = _numbers(temperatures)
    job = Job.of(runs, asked.values() | {"temperatures": listed}, columns, decimal, options)
    if listed and len(listed) != len(job.paths):
        raise ClusTEKError(
            f"There are {len(job.paths)} run(s) and {len(listed)} temperature(s). Give "
            f"{option('temperatures')} one for each run, in the order of the runs."
        )
    files = [*seeding_tables.FILES, *seeding_charts.FILES]
    with job.started(output, "seeding", overwrite, files) as folder:
        with collecting(job.notes):
            histories = job.read(asked.release_time, "release_time")
            seeding = _estimate(histories, listed, asked, job.time_unit)
        figures = job.with_warnings(figures_of(seeding, job.time_unit))
        write_tables(folder, seeding_tables.FILES, seeding_tables.tables(seeding))
        if pictures:
            from ..report.page.of_seeding import page_of_seeding  # Plotly takes a while to load.

            charts = seeding_charts.charts_of(seeding, job.time_unit)
            page = page_of_seeding(seeding, figures, job.about, list(charts.values()))
            write_pictures(folder, charts, page)
        folder.publish(figures, job.about)
    return figures


def _numbers(temperatures: Sequence[float] | str) -> list[float]:
    items = temperatures.split(",") if isinstance(temperatures, str) else temperatures
    try:
        numbers = [float(item) for item in items]
    except (TypeError, ValueError):
        numbers = [np.nan]
    if not np.isfinite(numbers).all():
        raise ClusTEKError(
            f"{option('temperatures')} takes a number for each run, such as 255,260,265, and not "
            f"{temperatures!r}."
        )
    return numbers


def _estimate(
    runs: list[RunHistory], temperatures: list[float], asked: SeedingSettings, time_unit: str
) -> Seeding:
    series = [run.series for run in runs]
    ends = np.array([run.times[-1] for run in series])
    if (
        problem := difference_in_settings(runs)
        or problem_of_substrate(runs)
        or problem_of_bias(runs, ends)
    ):
        warn(f"{problem} As the runs stand, there are no figures.")
        return Seeding(series, np.array(temperatures))
    if any(are_flat := [run.has_flat_crystal() for run in runs]):
        slabs = [run.slab_growth() for run in runs]
        rates = [of_run[0].size_rate if of_run else None for of_run in slabs]
        listed = ", ".join(f"{rate:.3g}" for rate in rates[:_MOST_LISTED] if rate is not None)
        warn(
            f"{on_flat_crystals(are_flat)} In runs.csv, 'drift' has how fast each grows, in sites "
            f"per {one_unit(time_unit)}: {listed}{', …' * (len(rates) > _MOST_LISTED)}."
        )
        return Seeding(series, np.array(temperatures), slab_rates=rates)
    if asked.driving_force and (runs[0].is_2d() or any(run.bounded_directions for run in runs)):
        warn(
            "The seeds are two-dimensional or cylinders, and the classical formulas here are those "
            f"of a sphere. So {option('driving_force')} is not used."
        )
        asked = replace(asked, driving_force=0.0)
    return estimate_seeding(series, temperatures, asked)
