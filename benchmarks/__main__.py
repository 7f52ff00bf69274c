"""Run all benchmarks, or those named: python -m benchmarks [NAME ...]."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

import psutil

from .common import base_file

NAMES = (
    "clustering",
    "stages",
    "scaling",
    "shapes",
    "crystallinity",
    "cindex",
    "order",
    "trajectory",
    "jobs",
    "watching",
    "large",
    "peers",
    "points",
    "tuning",
    "accuracy",
    "materials",
    "lattices",
    "orientation",
    "origins",
    "kinetics",
    "premises",
    "counting",
    "seeding",
    "fronts",
    "comparison",
)


def main(names: list[str]) -> None:
    """Give each benchmark a process of its own, so that none warms or litters another's memory."""
    if unknown := set(names) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from: {', '.join(NAMES)}.")
    memory = psutil.virtual_memory().total / 2**30
    print(f"{platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB")
    print(
        ", ".join(
            f"{name} {version(name)}"
            for name in ("ovito", "numba", "numpy", "freud-analysis", "mdapy", "pyscal3", "lammps")
        )
    )
    print(f"Large systems are tiles of {base_file().name}.", flush=True)
    for name in names or NAMES:
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
