"""`seeding`: from seeded runs to a critical size or temperature, and on to a rate."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import PathLike, counted, option, warn
from ..io.results.histories import RunHistory
from ..jobs.same_runs import difference_in_settings, problem_of_bias, problem_of_substrate
from ..kinetics.results import SeedingSettings, one_unit
from ..kinetics.seed_motion import drift_by_size, growth_of_runs, spreading
from ..kinetics.seeding import SEEDING_FIGURES, Seeding, estimate_seeding, figures_of
from ..report.seeding import SEEDING_CHARTS, methods_of_seeding, page_of_seeding
from .kinetics import on_flat_crystals
from .main import print_location
from .many_runs import (
    Job,
    TrajectoryOptions,
    add_run_arguments,
    add_temperatures,
    length_unit_of,
    options_of,
    print_figures,
    write_pictures,
    write_tables,
)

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
    job = Job.of(runs, asked.values(), columns, decimal, options, temperatures)
    files = [*_TABLES, *SEEDING_CHARTS]
    with job.started(output, "seeding", overwrite, files) as folder:
        histories = job.read(asked.release_time, "release_time")
        seeding = _estimate(histories, job.asked["temperatures"], asked, job.time_unit)
        figures = figures_of(seeding, job.time_unit) | job.warnings
        write_tables(folder, _TABLES, _tables(seeding))
        job.methods += methods_of_seeding(seeding, figures, job.asked)
        if pictures:
            page = page_of_seeding(
                seeding, figures, job.about, job.methods, length_unit_of(histories)
            )
            write_pictures(folder, page)
        job.publish(folder, figures)
    return figures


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


_TABLES = {
    "runs.csv": "run temperature first_size last_size frame_count grew drift fitted_drift",
    "drift.csv": "size drift fitted_drift step_count",
    "spreading.csv": "time squared_change fitted_change step_count",
}


def _tables(seeding: Seeding) -> Iterator[tuple[str, Any]]:
    """Yield the name and the rows of each table that there are data for."""
    count, selection, motion = len(seeding.runs), seeding.selection, seeding.motion
    temperatures = seeding.temperatures.tolist() or [None] * count
    drifts: list[list[float | None]] = [[None, None]] * count
    drifts = [[rate, None] for rate in seeding.slab_rates] or drifts
    if selection and motion:
        growth = growth_of_runs(selection.steps, motion, count)
        for n in np.flatnonzero(growth.counts):
            drifts[n] = [growth.measured[n], growth.fitted[n]]
        if not len(seeding.temperatures):
            yield "drift.csv", zip(*drift_by_size(selection.steps, motion), strict=True)
        yield "spreading.csv", zip(*spreading(selection.steps, motion), strict=True)
    rows = enumerate(zip(temperatures, seeding.fitted, seeding.grew, drifts, strict=True))
    yield (
        "runs.csv",
        [
            [n, temperature, run.sizes[0], run.sizes[-1], len(run), int(grew), *drift]
            for n, (temperature, run, grew, drift) in rows
        ],
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_temperatures(parser, "if they are of one seed at several temperatures")
    add_run_arguments(parser, SeedingSettings)


def execute(arguments: argparse.Namespace) -> None:
    """Estimate the critical size or temperature from planted seeds, and from that a rate."""

    options = options_of(arguments, SeedingSettings)
    figures = analyze_seeding(arguments.runs, arguments.output, **options)
    if figures["grown_count"] is not None:
        print(f"{figures['grown_count']} of {counted(figures['run_count'], 'seed')} grew.")
    print_figures(SEEDING_FIGURES, figures)
    print_location(Path(arguments.output), arguments.pictures)
