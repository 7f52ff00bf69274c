"""A plain dump through the command: a first run that compiles, and up to 100 million atoms.

The largest frames need 20 GiB of memory, and 5 GiB in the temporary folder.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from ovito.io import export_file

from ovito_clustek import Box
from tests.simulated.crystals import CRYSTAL, SEED
from tests.simulated.samples import kept
from tests.systems import as_data

from .common import cost_of, measured, reading, show
from .jobs import four_site_water, polyethylene, write


def write_metal(path: Path, phase: int, tiles: tuple[int, int, int]) -> int:
    """Write one layer of tiles at a time, and return the number of atoms."""
    layer, part = kept("aluminium", phase).tiled((1, *tiles[1:])), path.with_suffix(".part")
    box, rng = Box(layer.lengths * [tiles[0], 1, 1]), np.random.default_rng(0)
    names = ["Particle Identifier", "Particle Type", "Position.X", "Position.Y", "Position.Z"]
    with path.open("wb") as file:
        for n in range(tiles[0]):
            moved = layer.positions + rng.normal(
                [n * layer.lengths[0], 0, 0], 0.02, (len(layer), 3)
            )
            columns = {names[0]: layer.identifiers + n * len(layer), names[1]: layer.types}
            data = as_data(moved, None, box, **columns)
            export_file(data, str(part), "lammps/dump", columns=names, precision=7)
            *header, atoms = part.read_bytes().split(b"\n", 9)
            header[3] = b"%d" % (tiles[0] * len(layer))
            file.write(atoms if n else b"\n".join([*header, atoms]))
    return tiles[0] * len(layer)


def frames(path: Path) -> Iterator[tuple[str, int]]:
    """Write each frame in turn, and yield its title and its number of atoms."""
    for tiles in (15, 15, 15), (22, 22, 22), (33, 33, 32):
        yield "metal, with nuclei in a melt", write_metal(path, SEED, tiles)
    yield "metal, all crystal", write_metal(path, CRYSTAL, (33, 33, 32))
    for title, sample in (
        ("polyethylene", polyethylene((7, 7, 10))),
        ("four-site water", four_site_water((10, 10, 10))),
    ):
        write(path, sample, 1)
        yield title, len(sample)


def rows(path: Path, *flags: object) -> Iterator[list[str]]:
    """Yield the time and the peak memory of a run with pictures, beside those of reading."""
    for title, count in frames(path):
        (read, held), (seconds, peak) = cost_of(reading(path)), measured(*flags)
        beyond = (peak - held) * 2**20 / count
        yield [
            title,
            f"{count:,}",
            f"{read:.0f}",
            f"{seconds:.0f}",
            f"{peak / 1024:.1f}",
            f"{beyond:.0f}",
        ]


def main(folder: Path) -> None:
    """Time whole processes, with their start."""
    path = folder / "plain.dump"
    flags = "run", path, "--output", folder / "out", "--overwrite"
    write_metal(path, SEED, (2, 2, 2))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first, second = (measured(*flags, "--no-pictures", env=environment)[0] for _ in range(2))
    header = ["first (s)", "second (s)", "compiling (s)"]
    figures = [f"{own:.1f}" for own in (first, second, first - second)]
    show("Two small runs without pictures, from an empty cache", header, [figures])

    header = [
        "input",
        "atoms",
        "reading (s)",
        "`run` (s)",
        "peak (GiB)",
        "bytes an atom beyond reading",
    ]
    show("One large frame, with its pictures and its report", header, rows(path, *flags))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
