"""From many runs to a rate, a critical size, a barrier and growth, in a result folder."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import collecting, warn
from ..io.results import kinetics_tables
from ..io.tables.histories import RunHistory
from ..io.tables.same_runs import difference_in_settings, problem_of_bias
from ..kinetics.counting import MANY_NUCLEI, count_nuclei
from ..kinetics.crystallisation import TrackSummary, estimate_crystallisation, typical_count
from ..kinetics.growth import growth_rates
from ..kinetics.move_counts import Population
from ..kinetics.nucleation import Nucleation, estimate_nucleation
from ..kinetics.premises import Premises, establish
from ..kinetics.results import Kinetics
from ..kinetics.settings import KineticsSettings
from ..kinetics.survival import Waits
from ..report import kinetics_charts
from ..settings.text_files import PathLike
from ..settings.wording import option
from .many_runs.job import Job, write_pictures, write_tables
from .many_runs.shared_plan import TrajectoryOptions

_VOLUME_TOLERANCE = 0.1
_CLEAR_GROWTH = 2
"""Up to this multiple of the size of no return, a nucleus wanders more than it grows."""


def analyze_kinetics(
    runs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    volume: float = 0.0,
    timestep: float = 0.0,
    quench_time: float = 0.0,
    nucleus_size: float = 0.0,
    stopped_at: float = 0.0,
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
    columns : (str, str)
        A table's columns of time and size, by name or by number from 1.
    decimal : "." or ","
        A table's decimal mark, if its numbers do not tell.
    overwrite, pictures : bool
        Replace earlier results; write `report.html` and the PNG files.
    settings, frames, workers, scheduler, progress, **parameters
        For runs that are trajectories, as in `analyze`. All are analysed with one plan.

    Returns
    -------
    dict
        The figures of `kinetics.json`. One that the data cannot carry is None, and `warnings` says
        why.
    """
    asked = KineticsSettings(timestep, volume, quench_time, nucleus_size, stopped_at)
    options = TrajectoryOptions(settings, frames, workers, scheduler, progress, parameters)
    job = Job.of(runs, asked.values(), columns, decimal, options)
    files = [*kinetics_tables.FILES, *kinetics_charts.FILES]
    with job.started(output, "kinetics", overwrite, files) as folder:
        with collecting(job.notes):
            histories = job.read(asked.quench_time, "quench_time")
            kinetics = _estimate(histories, asked, job.time_unit)
            length_unit = _length_unit(histories, asked)
        figures = job.with_warnings(kinetics.figures() | {"length_unit": length_unit})
        write_tables(folder, kinetics_tables.FILES, kinetics_tables.tables(kinetics))
        if pictures:
            from ..report.page.of_kinetics import page_of_kinetics  # Plotly takes a while to load.

            charts = kinetics_charts.charts_of(kinetics)
            page = page_of_kinetics(kinetics, figures, job.about, list(charts.values()))
            write_pictures(folder, charts, page)
        folder.publish(figures, job.about)
    return figures


def _estimate(runs: list[RunHistory], asked: KineticsSettings, time_unit: str) -> Kinetics:
    series = [run.series for run in runs]
    stops = [run.stop_size for run in runs]
    premises = establish(series, asked.nucleus_size, asked.stopped_at, stops)
    size = premises.threshold.size
    waits = Waits.until(size, premises.runs)
    volumes = _melt_volumes(runs, waits, asked.volume)
    if problem := (
        difference_in_settings(runs)
        or _problem_of_volumes(runs, volumes)
        or problem_of_bias(runs, waits.times)
    ):
        warn(f"{problem} As the runs stand, there are no figures.")
        return Kinetics(series, time_unit, size, None, Nucleation(waits), are_comparable=False)
    volume = float(np.mean(volumes)) if np.isfinite(volumes).all() else None
    if volume is None:
        warn(f"Not all runs record their volume. For a rate per volume, give {option('volume')}.")
    if all(run.record for run in runs):
        return _with_clusters(runs, premises, waits, time_unit, volume, asked)
    if any(run.record for run in runs):
        warn("Some runs are tables, so growth and Avrami's law are left out for all.")
    nucleation = estimate_nucleation(premises)
    return Kinetics(
        series, time_unit, size, volume, nucleation, are_comparable=not premises.problem
    )


def _with_clusters(
    runs: list[RunHistory],
    premises: Premises,
    waits: Waits,
    time_unit: str,
    volume: float | None,
    asked: KineticsSettings,
) -> Kinetics:
    """Add what result folders hold beside the largest cluster."""
    size, summaries, populations, origins = premises.threshold.size, [], [], []
    for run, wait in zip(runs, waits.times, strict=True):
        tracks = run.read_tracks()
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
    typical = typical_count(np.array([run.nucleus_count for run in summaries]))
    if typical >= MANY_NUCLEI and not (count and count.rate):
        remedy = f" To count them all, analyse the runs with {option('split_by_origin', True)}."
        warn(
            f"A run holds about {typical:.0f} nuclei at once, and the rates rest on its first "
            f"alone.{remedy * (not runs[0].is_split_by_origin)}"
        )
    if (ratio := max((run.particles_per_site for run in populations), default=1)) > 1:
        warn(
            f"Sizes count particles, and a site has {ratio:.3g} of them. For sites, such as "
            "molecules, divide the sizes by that, and multiply the Zeldovich factor by it."
        )
    fractions = [run.fractions for run in runs if run.fractions is not None]
    histories = [(run.series.times, shares) for run, shares in zip(runs, fractions, strict=True)]
    rest = estimate_crystallisation(summaries, histories, nucleation.step is not None)
    series = [run.series for run in runs]
    return Kinetics(
        series, time_unit, size, volume, nucleation, rest, fractions, not premises.problem, count
    )


def _beside_a_count(premises: Premises, populations: list[Population], waits: Waits) -> Nucleation:
    """Estimate from the waits too. If those give nothing, do not say that there is no rate."""
    with collecting(notes := list[str]()):
        nucleation = estimate_nucleation(premises, populations)
    if not nucleation.figures:
        warn(
            "The rate is from counting nuclei alone. The critical size and the barrier need ten or "
            "more runs that each wait in the melt for their first nucleus, as in a smaller box."
        )
        return Nucleation(waits)
    for note in notes:
        warn(note)
    warn(
        "A run holds many nuclei. Prefer 'origin_rate': the other rates rest on its first alone, "
        "and may be too low."
    )
    return nucleation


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
