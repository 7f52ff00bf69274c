"""Quench small Lennard-Jones liquids, and watch each for nuclei. Each takes half a minute.

Needs LAMMPS: pip install '.[lammps]'. Usage: make_quenches.py FOLDER [COUNT].
It writes the result folders FOLDER/quench-1, quench-2 and so on, and skips those that are whole.
"""

import sys
from pathlib import Path

from ovito_clustek.commands.main import main

SCRIPTS = Path(__file__).resolve().parent / "lennard_jones"


def flags_for(**variables: object) -> list[str]:
    """Return the flags for a quiet LAMMPS with these variables."""
    pairs = (f"-var {name} {value}" for name, value in variables.items())
    return " ".join(["-sf opt -log none -screen none", *pairs]).split()


def watch(script: str, folder: Path, every: int, **variables: object) -> None:
    """Run one of the input scripts through `ovito-clustek watch`, unless its results are there."""
    command = ["watch", str(SCRIPTS / script), "-o", str(folder), "--every", str(every)]
    command += ["--no-pictures", "--overwrite", "--lammps-flags", " ".join(flags_for(**variables))]
    if not (folder / "run.json").exists() and (status := main(command)):
        sys.exit(status)


if __name__ == "__main__":
    for seed in range(1, 1 + (int(sys.argv[2]) if len(sys.argv) > 2 else 60)):
        watch("in.quench", Path(sys.argv[1]) / f"quench-{seed}", every=100, seed=seed)
