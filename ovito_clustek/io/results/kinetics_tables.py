"""The tables of `kinetics`. A run is known by its place among the inputs, from 0."""

from collections.abc import Iterator
from typing import Any

from ...kinetics.growth import growth_probability
from ...kinetics.results import Kinetics
from .csv_files import append_rows
from .folder import ResultFolder

FILES = {
    "runs.csv": "run nucleated wait largest_size avrami_exponent avrami_lag half_time",
    "survival.csv": "time surviving_share",
    "first_passage.csv": "size mean_time run_count fitted_time",
    "growth_rates.csv": "run track start_time end_time frame_count growth_rate radius_growth_rate",
    "growth_probability.csv": "size probability cluster_count",
}


def write(kinetics: Kinetics, folder: ResultFolder) -> None:
    """Write the tables that there are data for."""
    for name, rows in _tables(kinetics):
        append_rows(folder.file(name), [FILES[name].split(), *rows])


def _tables(kinetics: Kinetics) -> Iterator[tuple[str, Any]]:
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
    if rest:
        yield (
            "growth_rates.csv",
            [[n, *row] for n, nuclei in enumerate(rest.growth) for row in nuclei],
        )
        shares = growth_probability(rest.attempts.sum(axis=0))
        yield "growth_probability.csv", zip(*shares, strict=True)
