"""Velocities against the latent heat, the melting point against NPH, and the intervals' coverage.

The simulations take over an hour. `CLUSTEK_SCRATCH` names a folder that keeps them.
"""

import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ovito_clustek import analyze_fronts
from tests.kinetics.walks import coverage
from tests.simulated.fronts import advance_by_energy, simulated, thermo_of, velocity_between

from .common import show

COPPER = 1200, 1250, 1300, 1350, 1400
RUNS = {"copper-100": COPPER, "copper-111": COPPER, "ice": (255,), "polyethylene": (325,)}


def rows(scratch: Path) -> Iterator[list[object]]:
    """Yield each run's velocity in m/s, and after a metal's runs its melting point."""
    for name, temperatures in RUNS.items():
        dumps = [simulated(scratch, name, temperature) for temperature in temperatures]
        with tempfile.TemporaryDirectory() as output:
            figures = analyze_fronts(dumps, output, temperatures=temperatures, pictures=False)
            table = np.genfromtxt(Path(output, "runs.csv"), delimiter=",", names=True, ndmin=1)
        factor = {"ps": 100, "fs": 1e5}[figures["time_unit"]]
        for dump, row in zip(dumps, table, strict=True):
            ends = row["start_time"], row["end_time"]
            truth = velocity_between(*advance_by_energy(dump), *ends)
            ours = [row[f"velocity{end}"] for end in ("", "_low", "_high")]
            yield [
                name,
                f"{row['temperature']:g} K",
                *(f"{factor * v:.3g}" for v in (*ours, truth)),
            ]
        if point := figures["melting_temperature"]:
            coexisting = thermo_of(simulated(scratch, "copper-100", 1300, is_isolated=True))[1]
            values = (
                point,
                *figures["melting_temperature_interval"],
                coexisting[len(coexisting) // 2 :].mean(),
            )
            yield [name, "melting point", *(f"{value:.0f}" for value in values)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cases = [(frames, flicker) for frames in (10, 30, 100, 1000) for flicker in (0, 1, 5)]
    shares = ([*case, f"{coverage(*case, range(1000, 1400)):.0%}"] for case in cases)
    show("400 random walks", ["frames", "flicker, in steps", "coverage"], shares)
    with tempfile.TemporaryDirectory() as folder:
        found = rows(Path(os.environ.get("CLUSTEK_SCRATCH", folder)))
        show("LAMMPS", ["model", "", "ours", "from", "to", "by the energy"], found)
