"""Plant seeds in the liquid of make_quenches.py, and get its rate from them. It takes ten minutes.

Needs LAMMPS: pip install '.[lammps]'. Usage: make_seeds.py FOLDER [COUNT].
It writes the result folders FOLDER/seed-1, seed-2 and so on, and the rate into FOLDER/seeding.
"""

import sys
from pathlib import Path

import numpy as np
from make_quenches import SCRIPTS, flags_for, watch

from ovito_clustek.commands.main import main
from ovito_clustek.io.lammps.process import start_lammps

TEMPERATURE, DENSITY = 0.60, 0.96
COEXISTENCE = 0.8, 2.185
"""A temperature and a pressure, from U. R. Pedersen, J. Chem. Phys. 139, 104102 (2013)."""


def bulk(phase: str, temperature: float, pressure: float) -> np.ndarray:
    """Return the potential energy and the volume of one atom, and the pressure."""
    with start_lammps(flags_for(phase=phase, temperature=temperature, pressure=pressure)) as lmp:
        lmp.file(str(SCRIPTS / "in.bulk"))
        return np.array([lmp.extract_fix("means", 0, 1, row) for row in range(3)])


def driving_force(pressure: float) -> float:
    """Integrate d(Δμ / T) = -Δh dT / T² + Δv dp / T along a straight line from coexistence."""
    start = np.array(COEXISTENCE)
    way, total = np.array([TEMPERATURE, pressure]) - start, 0.0
    for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
        t, p = start + way * (node + 1) / 2
        energy, volume, _ = bulk("liquid", t, p) - bulk("crystal", t, p)
        total += weight / 2 * (-(energy + p * volume) * way[0] / t**2 + volume * way[1] / t)
    return total


if __name__ == "__main__":
    folder, count = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 60
    runs = [folder / f"seed-{seed}" for seed in range(1, count + 1)]
    for seed, (run, radius) in enumerate(zip(runs, np.linspace(2.4, 3.0, count), strict=True), 1):
        watch("in.seed", run, every=50, seed=seed, radius=radius)
    pressure = bulk("liquid", TEMPERATURE, 0)[2]
    flags = [
        f"--driving-force={driving_force(pressure):.3f}",
        f"--liquid-density={DENSITY}",
        f"--crystal-density={1 / bulk('crystal', TEMPERATURE, pressure)[1]:.3f}",
    ]
    print(f"ovito-clustek seeding {folder}/seed-* -o {folder}/seeding", *flags)
    sys.exit(main(["seeding", *map(str, runs), "-o", str(folder / "seeding"), *flags]))
