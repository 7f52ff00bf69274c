"""A plain dump through the command: a first run that compiles, and ten million atoms."""

import os
import tempfile
from pathlib import Path

from ovito.io import export_file

from .common import measured, plain_chains, show

COLUMNS = ["Particle Identifier", "Molecule Identifier", "Position.X", "Position.Y", "Position.Z"]


def write(path: Path, count: int) -> int:
    """Write about `count` atoms with no order parameter, and return their number."""
    data = plain_chains(count)
    export_file(data, str(path), "lammps/dump", columns=COLUMNS, precision=8)
    return int(data.particles.count)


def main(folder: Path) -> None:
    """Time whole processes, with their start."""
    path = folder / "plain.dump"
    flags = "run", path, "--output", folder / "out", "--overwrite"
    write(path, 20_000)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first, second = (measured(*flags, "--no-pictures", env=environment)[0] for _ in range(2))
    header = ["first (s)", "second (s)", "compiling (s)"]
    figures = [f"{own:.1f}" for own in (first, second, first - second)]
    show("Two small runs without pictures, from an empty cache", header, [figures])

    count = write(path, 10_080_000)
    rows = []
    for name, more in {"tables": ["--no-pictures"], "tables and pictures": []}.items():
        seconds, megabytes = measured(*flags, *more, env=environment)
        rows.append([f"{count:,}", name, f"{seconds:.0f}", f"{megabytes:,}"])
    show("One large frame", ["atoms", "writes", "s", "peak memory (MiB)"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
