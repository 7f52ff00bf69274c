"""The tables of `seeding`. A run is known by its place among the inputs, from 0."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...kinetics.seeding.curves import drift_by_size, growth_of_runs, spreading
from ...kinetics.seeding.results import Seeding

FILES = {
    "runs.csv": "run temperature first_size last_size frame_count grew drift fitted_drift",
    "drift.csv": "size drift fitted_drift step_count",
    "spreading.csv": "time squared_change fitted_change step_count",
}


def tables(seeding: Seeding) -> Iterator[tuple[str, Any]]:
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
