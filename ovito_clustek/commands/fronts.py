"""`fronts`: from flat crystals beside their melt to a velocity, and on to a melting point."""

import argparse
from collections.abc import Iterator, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from ..core import ClusTEKError, PathLike, counted, option, warn
from ..io.results.histories import RunHistory
from ..io.tables.sizes import SECONDS
from ..io.trajectory.formats import is_trajectory
from ..kinetics.fronts import Front, Fronts, estimate_front, front_titles
from ..kinetics.results import FrontSettings
from ..report.fronts import front_files, methods_of_fronts, page_of_fronts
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

_OTHER_TEMPERATURE = 0.03
"""A run whose own temperature is off the given one by a larger share draws a note."""


def analyze_fronts(
    runs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    temperatures: Sequence[float] = (),
    timestep: float = 0.0,
    start_time: float = 0.0,
    time_reset: str = "auto",
    overwrite: bool = False,
    pictures: bool = True,
    settings: PathLike | None = None,
    frames: slice | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **parameters: Any,
) -> dict[str, Any]:
    """Measure how fast flat crystals grow or melt, and from that the melting temperature.

    Parameters
    ----------
    runs : paths, or a wildcard pattern
        Trajectories, or result folders of `analyze` or `watch`. Each has a slab of crystal.
    output : path
        The result folder, which `docs/results.md` describes.
    temperatures : sequence of float
        One for each run. Some crystals have to grow, and some to melt.
    start_time : float
        When the fronts are let go. By default, at each run's first frame.
    timestep, time_reset, overwrite, pictures
        As in `analyze_kinetics`.
    settings, frames, workers, scheduler, progress, **parameters
        For runs that are trajectories, as in `analyze`.

    Returns
    -------
    dict
        The figures of `fronts.json`, with each run's velocity under `velocities`. One that the data
        cannot carry is None, and `warnings` says why.
    """
    asked = FrontSettings(timestep, time_reset, start_time)
    options = TrajectoryOptions(settings, frames, workers, scheduler, progress, parameters)
    job = Job.of(runs, asked.values(), (), "", options, temperatures)
    for path in job.paths:
        if not (path.is_dir() or is_trajectory(path)):
            raise ClusTEKError(
                f"{path} is no trajectory and no result folder. A table of sizes does not tell a "
                "front's area and density, so give one of those."
            )
    files = [*_TABLES, *front_files(len(job.paths))]
    with job.started(output, "fronts", overwrite, files) as folder:
        histories = job.read(asked.start_time, "start_time")
        of_runs, given = list(map(_front_of, job.paths, histories)), job.asked["temperatures"]
        fronts = Fronts.of(of_runs, given, length_unit_of(histories), job.time_unit)
        expected = given or [None] * len(of_runs)
        measured = list(map(_temperature_of, job.paths, histories, of_runs, expected))
        if fronts.length_unit == "Å" and fronts.time_unit in SECONDS and any(of_runs):
            warn(f"For m/s, multiply the velocities by {1e-10 / SECONDS[fronts.time_unit]:,.10g}.")
        figures = fronts.figures() | job.warnings
        write_tables(folder, _TABLES, _tables(fronts, given or measured))
        job.methods += methods_of_fronts(fronts)
        if pictures:
            write_pictures(
                folder, page_of_fronts(fronts, histories, figures, job.about, job.methods)
            )
        job.publish(folder, figures)
    return figures


def _front_of(source: Path, run: RunHistory) -> Front | None:
    slabs = run.read_slabs()
    front = estimate_front(slabs) if slabs else "an earlier release analysed it, so do that again"
    if isinstance(front, str):
        remedy = f" If its substrate is your crystal, give {option('substrate', 'none')}."
        warn(f"{source} has no velocity: {front}.{remedy * run.has_wall}")
        return None
    if not front.is_steady:
        warn(
            f"The velocity of {source} changes with time, and its mean is given. Look at its "
            f"advance, and choose a part with {option('start_time')} or {option('frames')}."
        )
    return front


def _temperature_of(
    source: Path, run: RunHistory, front: Front | None, given: float | None
) -> float | None:
    """Return the mean that a run recorded while it was fitted, and hold it to the `given` one."""
    if front is None or (recorded := run.column_of_frames("temperature")) is None:
        return None
    mean = float(recorded[front.steps[front.fitted]].mean())
    if given and abs(mean / given - 1) > _OTHER_TEMPERATURE:
        warn(f"{source} records a temperature of {mean:.4g}, and the given {given:g} is used.")
    return mean


_TABLES = {
    "runs.csv": "run temperature velocity velocity_low velocity_high front_count normal_x normal_y "
    "normal_z area density start_time end_time frame_count",
    "advances.csv": "run time advance is_fitted",
}


def _tables(fronts: Fronts, temperatures: Sequence[float | None]) -> Iterator[tuple[str, Any]]:
    rows, advances = [], list[tuple[Any, ...]]()
    for n, (front, temperature) in enumerate(zip(fronts.runs, temperatures, strict=True)):
        cells: list[Any] = [None] * (len(_TABLES["runs.csv"].split()) - 2)
        if front:
            times, drift = front.times[front.fitted], front.velocity
            cells = [drift.value, drift.low, drift.high, front.count, *front.normal, front.area]
            cells += [front.density, times[0], times[-1], len(times)]
            is_fitted = np.isin(front.times, times).astype(int)
            advances += zip(repeat(n), front.times, front.advances, is_fitted, strict=False)
        rows.append([n, temperature, *cells])
    yield "runs.csv", rows
    yield "advances.csv", advances


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_temperatures(parser, "for the melting temperature and the kinetic coefficient")
    add_run_arguments(parser, FrontSettings, takes_tables=False)


def execute(arguments: argparse.Namespace) -> None:
    """Measure how fast flat crystals grow or melt, and from that the melting temperature."""
    options = options_of(arguments, FrontSettings)
    figures = analyze_fronts(arguments.runs, arguments.output, **options)
    titles = front_titles(figures["length_unit"], figures["time_unit"])
    print(
        f"{figures['measured_count']} of {counted(figures['run_count'], 'run')} had a flat front."
    )
    if figures["run_count"] > 1:
        for n, ends in enumerate(figures["velocity_intervals"]):
            own = {"velocity": figures["velocities"][n], "velocity_interval": ends}
            print_figures({"velocity": f"Run {n}: {titles['velocity']}"}, own)
    print_figures(titles, figures)
    print_location(Path(arguments.output), arguments.pictures)
