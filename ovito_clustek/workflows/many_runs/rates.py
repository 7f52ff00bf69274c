"""From the histories of runs that wait in the melt to their `Kinetics`."""

from dataclasses import replace

import numpy as np

from ...errors import collecting, warn
from ...io.tables.histories import RunHistory
from ...io.tables.same_runs import difference_in_settings, problem_of_bias, problem_of_substrate
from ...kinetics.counting import MANY_NUCLEI, count_nuclei
from ...kinetics.crystallisation import (
    TrackSummary,
    crystallisation_of_slabs,
    estimate_crystallisation,
    typical_count,
)
from ...kinetics.growth import growth_rates
from ...kinetics.move_counts import Population
from ...kinetics.nucleation import Nucleation, estimate_nucleation
from ...kinetics.premises import Premises, establish
from ...kinetics.results import Kinetics
from ...kinetics.settings import KineticsSettings
from ...kinetics.survival import Waits
from ...settings.wording import option

_VOLUME_TOLERANCE = 0.1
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
        f"{sum(are_flat)} of the {len(are_flat)} run(s), such as run {are_flat.index(True)}, begin "
        "with a flat crystal, which has no critical size and no barrier."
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
        _note_many_nuclei(summaries, runs[0].is_split_by_origin)
    fractions = [run.fractions for run in runs if run.fractions is not None]
    histories = [(run.series.times, shares) for run, shares in zip(runs, fractions, strict=True)]
    rest = estimate_crystallisation(summaries, histories, nucleation.step is not None)
    series = [run.series for run in runs]
    return Kinetics(
        series, time_unit, size, volume, nucleation, rest, fractions, not premises.problem, count
    )


def _note_many_nuclei(summaries: list[TrackSummary], is_split_by_origin: bool) -> None:
    typical = typical_count(np.array([run.nucleus_count for run in summaries]))
    if typical >= MANY_NUCLEI:
        remedy = f" To count them all, analyse the runs with {option('split_by_origin', True)}."
        warn(
            f"A run holds about {typical:.0f} nuclei at once, and the rates rest on its first "
            f"alone.{remedy * (not is_split_by_origin)}"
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
