"""The tables of `kinetics`. A run is known by its place among the inputs, from 0."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...kinetics.growth import growth_probability
from ...kinetics.results import Kinetics

FILES = {
    "runs.csv": "run nucleated wait largest_size avrami_exponent avrami_lag half_time",
    "survival.csv": "time surviving_share",
    "first_passage.csv": "size mean_time run_count fitted_time",
    "free_energy.csv": "size free_energy free_energy_low free_energy_high holds_for_all_clusters",
    "growth_rates.csv": "run track start_time end_time frame_count growth_rate radius_growth_rate",
    "growth_probability.csv": "size probability cluster_count",
    "origins.csv": "time origin_count exposure fitted_count",
}


def tables(kinetics: Kinetics) -> Iterator[tuple[str, Any]]:
    """Yield the name and the rows of each table that there are data for."""
    nucleation, rest = kinetics.nucleation, kinetics.crystallisation
    waits, rows = nucleation.waits, []
    for n, run in enumerate(kinetics.runs):
        curve = rest.curves[n] if rest else None
        fit = (curve.exponent, curve.lag, curve.half_time) if curve else [None] * 3
        rows.append([n, int(waits.nucleated[n]), waits.times[n], run.peak, *fit])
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
