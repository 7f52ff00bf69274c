"""Quench small Lennard-Jones liquids with LAMMPS, and find their nuclei. Each takes half a minute.

Needs LAMMPS: pip install '.[test]'. Usage: make_quenches.py FOLDER [COUNT].
It writes the result folders FOLDER/run-1, run-2 and so on, and skips those that are there.
"""

import os
import subprocess
import sys
from pathlib import Path

from ovito_clustek import analyze

SCRIPT, BIN = (
    Path(__file__).resolve().parent / "lennard_jones/in.quench",
    Path(sys.executable).parent,
)


def main(folder: Path, count: int) -> None:
    """Simulate and analyse each run, from a seed of its own."""
    folder.mkdir(exist_ok=True)
    environment = {"LD_LIBRARY_PATH": str(BIN.parent / "lib")} | os.environ
    for seed in range(1, count + 1):
        dump, results = folder / f"quench-{seed}.dump", folder / f"run-{seed}"
        if (results / "run.json").exists():
            continue
        variables = ["-var", "seed", str(seed), "-var", "dump", str(dump)]
        command = [BIN / "lmp", "-sf", "opt", "-in", SCRIPT, "-screen", "none", "-log", "none"]
        subprocess.run([*command, *variables], env=environment, check=True)
        analyze(dump, results, order_parameter="solid-bonds", pictures=False, overwrite=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 60)
