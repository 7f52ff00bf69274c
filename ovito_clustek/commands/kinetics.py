"""`kinetics`: from many runs to a rate, a critical size, a barrier and growth."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import PathLike, counted, option, warn
from ..io.results.histories import RunHistory
from ..jobs.same_runs import difference_in_settings, problem_of_bias, problem_of_substrate
from ..kinetics.counting import MANY_NUCLEI, count_nuclei
from ..kinetics.free_energy import Population
from ..kinetics.growth import (
    TrackSummary,
    crystallisation_of_slabs,
    estimate_crystallisation,
    growth_probability,
    growth_rates,
    typical_count,
)
from ..kinetics.nucleation import Nucleation, estimate_nucleation
from ..kinetics.premises import Premises, establish
from ..kinetics.results import Kinetics, KineticsSettings, titles_in
from ..kinetics.waiting import Waits
from ..kinetics.walls import first_on_wall, wall_by_counting, wall_by_waiting
from ..report.kinetics import KINETICS_CHARTS, methods_of_kinetics, page_of_kinetics
from .main import print_location
from .many_runs import (
    Job,
    TrajectoryOptions,
    add_run_arguments,
    length_unit_of,
    options_of,
    print_figures,
    write_pictures,
    write_tables,
)


def analyze_kinetics(
    runs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    volume: float = 0.0,
    timestep: float = 0.0,
    quench_time: float = 0.0,
    nucleus_size: float = 0.0,
    stopped_at: float = 0.0,
    wall_area: float = 0.0,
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
    wall_area : float
        The area of a substrate that the melt wets, if that is not flat.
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
    asked = KineticsSettings(
        timestep, time_reset, volume, quench_time, nucleus_size, stopped_at, wall_area
    )
    options = TrajectoryOptions(settings, frames, workers, scheduler, progress, parameters)
    job = Job.of(runs, asked.values(), columns, decimal, options)
    files = [*_TABLES, *KINETICS_CHARTS]
    with job.started(output, "kinetics", overwrite, files) as folder:
        histories = job.read(asked.quench_time, "quench_time")
        kinetics = estimate_kinetics(histories, asked, job.time_unit)
        figures = kinetics.figures()
        figures["length_unit"] = "" if asked.volume else length_unit_of(histories)
        _note_unit_of_rates(figures)
        figures |= job.warnings
        write_tables(folder, _TABLES, _tables(kinetics))
        job.methods += methods_of_kinetics(kinetics, figures, job.asked)
        if pictures:
            write_pictures(folder, page_of_kinetics(kinetics, figures, job.about, job.methods))
        job.publish(folder, figures)
    return figures


def _note_unit_of_rates(figures: dict[str, Any]) -> None:
    names = "rate", "survival_rate", "origin_rate", "rate_upper_bound"
    if (unit := figures["length_unit"]) and any(figures[name] for name in names):
        warn(f"The rates are per {unit}³. Times 1,000, they are per nm³.")
    if unit and figures["wall_rate"]:
        warn(f"The rate on the substrate is per {unit}². Times 100, it is per nm².")


_VOLUME_TOLERANCE = 0.1
"""Runs whose volumes differ by a larger share are not of one system."""
_CLEAR_GROWTH = 2
"""Up to this multiple of the size of no return, a nucleus wanders more than it grows."""


def estimate_kinetics(runs: list[RunHistory], asked: KineticsSettings, time_unit: str) -> Kinetics:
    """Check that the runs are alike, and estimate all that they can give."""
    series = [run.series for run in runs]
    stops = [run.stop_size for run in runs]
    premises = establish(series, asked.nucleus_size, asked.stopped_at, stops)
    size = premises.threshold.size
    waits = Waits.until(size, premises.runs)
    volumes = _melt_volumes(runs, waits, asked.volume)
    if problem := (
        difference_in_settings(runs)
        or problem_of_substrate(runs)
        or _problem_of_volumes(runs, volumes)
        or problem_of_bias(runs, waits.times)
    ):
        warn(f"{problem} As the runs stand, there are no figures.")
        return Kinetics(series, time_unit, size, None, Nucleation(waits), are_comparable=False)
    volume = float(np.mean(volumes)) if np.isfinite(volumes).all() else None
    if volume is None:
        warn(f"Not all runs record their volume. For a rate per volume, give {option('volume')}.")
    if 2 * sum(are_flat := [run.has_flat_crystal() for run in runs]) >= len(runs):
        warn(f"{on_flat_crystals(are_flat)} growth_rates.csv has how fast each grows or melts.")
        growth = [run.slab_growth() for run in runs]
        rest = crystallisation_of_slabs(growth)
        fractions = [
            run.series.sizes * np.nan if run.fractions is None else run.fractions for run in runs
        ]
        return Kinetics(series, time_unit, size, volume, Nucleation(waits), rest, fractions, False)
    if all(run.record for run in runs):
        return _with_clusters(runs, premises, waits, time_unit, volume, asked)
    if any(run.record for run in runs):
        warn("Some runs are tables, so growth and Avrami's law are left out for all.")
    nucleation = estimate_nucleation(premises)
    return Kinetics(
        series, time_unit, size, volume, nucleation, are_comparable=not premises.problem
    )


def on_flat_crystals(are_flat: list[bool]) -> str:
    """Return the sentence on why some runs give no figures of nucleation."""
    return (
        f"{sum(are_flat)} of {counted(len(are_flat), 'run')}, such as run {are_flat.index(True)}, "
        "began with a flat crystal, which has no critical size and no barrier. For the velocity of "
        "its fronts, use 'ovito-clustek fronts'."
    )


def _with_clusters(
    runs: list[RunHistory],
    premises: Premises,
    waits: Waits,
    time_unit: str,
    volume: float | None,
    asked: KineticsSettings,
) -> Kinetics:
    """Estimate the rate, and what the tracks of result folders add to it."""
    size, summaries, populations, origins = premises.threshold.size, [], [], []
    on_wall, walls = [], []
    for run, wait in zip(runs, waits.times, strict=True):
        tracks = run.read_tracks()
        if run.has_wall:
            on_wall.append(first_on_wall(tracks, size))
            walls.append(run.read_wall(tracks, asked.wall_area))
        summaries.append(TrackSummary.of(tracks, wait, size))
        if population := run.read_population(tracks, wait):
            populations.append(population)
        if of_run := run.read_origins(tracks, asked.volume):
            origins.append(of_run)
    count = count_nuclei(origins, asked.nucleus_size) if len(origins) == len(runs) else None
    if count:  # Among many nuclei, the largest cluster does not tell which of them fall back.
        growing = _CLEAR_GROWTH * count.size
        summaries = [
            replace(summary, growth=list(growth_rates(run.lasting(growing), growing)))
            for summary, run in zip(summaries, origins, strict=True)
        ]
    of_all = populations if len(populations) == len(runs) else []
    if count and count.rate:
        nucleation = _beside_a_count(premises, of_all, waits)
    else:
        nucleation = estimate_nucleation(premises, of_all)
        _note_many_nuclei(summaries, runs[0].is_split_by_origin)
    fractions = [run.fractions for run in runs if run.fractions is not None]
    histories = [(run.series.times, shares) for run, shares in zip(runs, fractions, strict=True)]
    rest = estimate_crystallisation(summaries, histories, nucleation.step is not None)
    series = [run.series for run in runs]
    kinetics = Kinetics(
        series, time_unit, size, volume, nucleation, rest, fractions, not premises.problem, count
    )
    if len(walls) < len(runs):
        return kinetics
    area = float(np.mean([np.median(wall.volumes) for wall in walls]))
    kinetics = replace(kinetics, wall_area=area if area > 0 else None)
    if count:
        return replace(kinetics, on_wall=wall_by_counting(origins, walls, count.size))
    if premises.problem:
        return kinetics
    has_rate = "survival_time" in nucleation.figures
    figures = wall_by_waiting(
        np.array(on_wall) & waits.nucleated, waits, kinetics.wall_area, has_rate
    )
    return replace(kinetics, on_wall=figures)


def _note_many_nuclei(summaries: list[TrackSummary], is_split_by_origin: bool) -> None:
    typical = typical_count(np.array([run.nucleus_count for run in summaries]))
    if typical >= MANY_NUCLEI:
        remedy = f" To count them all, analyse the runs with {option('split_by_origin', True)}."
        warn(
            f"A run holds about {typical:.0f} nuclei at once, and the rates rest on its first "
            f"alone.{remedy * (not is_split_by_origin)}"
        )


def _beside_a_count(premises: Premises, populations: list[Population], waits: Waits) -> Nucleation:
    """Estimate from the waits too, and say which rate to prefer."""
    nucleation = estimate_nucleation(premises, populations, has_other_rate=True)
    if not nucleation.figures:
        warn(
            "The rate is from counting nuclei alone. The critical size and the barrier need ten or "
            "more runs that each wait in the melt for their first nucleus, as in a smaller box."
        )
        return Nucleation(waits)
    warn(
        "A run holds many nuclei. Prefer 'origin_rate': the other rates rest on its first alone, "
        "and may be too low."
    )
    return nucleation


def _melt_volumes(runs: list[RunHistory], waits: Waits, given: float) -> list[float]:
    """Return each run's median volume before it nucleated, or NaN."""
    volumes = [
        np.nan if run.volumes is None else float(np.median(run.volumes[run.series.times <= wait]))
        for run, wait in zip(runs, np.maximum(waits.times, 0), strict=True)
    ]
    if given and any(abs(volume / given - 1) > _VOLUME_TOLERANCE for volume in volumes):
        warn(f"{option('volume', given)} is used, though some runs record another volume.")
    return [given] * len(runs) if given else volumes


def _problem_of_volumes(runs: list[RunHistory], volumes: list[float]) -> str:
    known = {
        volume: run.path for volume, run in zip(volumes, runs, strict=True) if np.isfinite(volume)
    }
    if known and max(known) > (1 + _VOLUME_TOLERANCE) * min(known):
        ends = " and ".join(
            f"{volume:.4g} in {known[volume]}" for volume in (min(known), max(known))
        )
        return f"The runs have different volumes: {ends}. Give the runs of one system at a time."
    return ""


_TABLES = {
    "runs.csv": "run nucleated wait largest_size avrami_exponent avrami_lag half_time",
    "survival.csv": "time surviving_share",
    "first_passage.csv": "size mean_time run_count fitted_time",
    "free_energy.csv": "size free_energy free_energy_low free_energy_high holds_for_all_clusters",
    "growth_rates.csv": "run track start_time end_time frame_count growth_rate radius_growth_rate",
    "growth_probability.csv": "size probability cluster_count",
    "origins.csv": "time origin_count exposure fitted_count",
}


def _tables(kinetics: Kinetics) -> Iterator[tuple[str, Any]]:
    """Yield the name and the rows of each table that there are data for."""
    nucleation, rest = kinetics.nucleation, kinetics.crystallisation
    waits, rows = nucleation.waits, []
    for n, run in enumerate(kinetics.runs):
        curve = rest.curves[n] if rest else None
        fit = (curve.exponent, curve.lag) if curve else (None, None)
        rows.append(
            [n, int(waits.nucleated[n]), waits.times[n], run.peak, *fit, kinetics.half_time_of(n)]
        )
    yield "runs.csv", rows
    if kinetics.are_comparable:
        yield "survival.csv", zip(*waits.curve(), strict=True)
    if nucleation.passages:
        sizes, times, counts = nucleation.passages.means()
        fitted = nucleation.step.at(sizes).tolist() if nucleation.step else [None] * len(sizes)
        yield "first_passage.csv", zip(sizes, times, counts, fitted, strict=True)
    if energy := nucleation.free_energy:
        yield (
            "free_energy.csv",
            [
                [size, point.value, *(point.interval or [None] * 2), int(size >= energy.rare_from)]
                for size, point in zip(energy.sizes, energy.energies, strict=True)
            ],
        )
    if count := kinetics.count:
        predicted = [None if np.isnan(value) else value for value in count.fitted_counts.tolist()]
        yield "origins.csv", zip(count.times, count.counts, count.exposures, predicted, strict=True)
    if rest:
        yield (
            "growth_rates.csv",
            [[n, *row] for n, nuclei in enumerate(rest.growth) for row in nuclei],
        )
        shares = growth_probability(rest.attempts.sum(axis=0))
        yield "growth_probability.csv", zip(*shares, strict=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_run_arguments(parser, KineticsSettings)


def execute(arguments: argparse.Namespace) -> None:
    """Estimate the nucleation rate, the critical size and the barrier from runs that wait."""

    options = options_of(arguments, KineticsSettings)
    figures = analyze_kinetics(arguments.runs, arguments.output, **options)
    if figures["nucleated_count"] is not None:
        print(
            f"{figures['nucleated_count']} of {counted(figures['run_count'], 'run')} nucleated, by "
            f"reaching a size of {figures['nucleus_size']:g}."
        )
    print_figures(titles_in(figures["time_unit"]), figures)
    if figures["rate_upper_bound"] is not None:
        print(f"  The rate is under {figures['rate_upper_bound']:.3g}, with 95% confidence.")
    print_location(Path(arguments.output), arguments.pictures)
