"""Whole processes: `run` on a plain dump, against one in which OVITO only reads the file."""

import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from ovito.io import export_file

from ovito_clustek import Box
from tests.datasets import POLYETHYLENE
from tests.running import command
from tests.simulated.crystals import CRYSTAL, SEED
from tests.simulated.samples import Sample, kept, water
from tests.systems import as_data, imported

from .common import race, reading, show


def write(path: Path, sample: Sample, frames: int) -> Path:
    """Write frames in which the atoms jiggle, with no order parameter and no bonds."""
    rng, columns = np.random.default_rng(0), {"Particle Identifier": sample.identifiers}
    if sample.molecules is not None:
        columns["Molecule Identifier"] = sample.molecules
    if np.ptp(sample.types):
        columns["Particle Type"] = sample.types
    names, part = [*columns, "Position.X", "Position.Y", "Position.Z"], path.with_suffix(".part")
    with path.open("wb") as file:
        for frame in range(frames):
            moved = sample.positions + rng.normal(0, 0.002, sample.positions.shape)
            data = as_data(moved, None, Box(sample.lengths), **columns)
            data.attributes["Timestep"] = 1000 * frame
            export_file(data, str(part), "lammps/dump", columns=names, precision=6)
            file.write(part.read_bytes())
    return path


def polyethylene(tiles: tuple[int, int, int]) -> Sample:
    """Return chains with nuclei, and with molecule IDs."""
    chains = Sample.of(imported(POLYETHYLENE).compute(10)).bonded_in_order().tiled(tiles)
    return replace(chains, molecules=np.arange(len(chains)) // 40 + 1)


def four_site_water(tiles: tuple[int, int, int]) -> Sample:
    """Return the same of water."""
    sample = water(SEED, 4).tiled(tiles)
    return replace(sample, molecules=np.arange(len(sample)) // 4 + 1)


def jobs(folder: Path) -> Iterator[tuple[str, Path, str, int]]:
    """Yield a title, a dump, the flags, and the number of rounds."""
    metal = kept("aluminium", SEED)
    small = write(folder / "small.dump", metal.tiled((3, 1, 1)), 1)
    yield "one frame of 8,748 metal atoms, with nuclei in a melt", small, "--no-pictures", 9
    yield "the same, with pictures", small, "", 5
    large = write(folder / "metal.dump", metal.tiled((4, 4, 4)), 20)
    yield "20 frames of 186,624 metal atoms, with nuclei in a melt", large, "--no-pictures", 5
    yield "the same, with the export", large, "--no-pictures --export-particles", 5
    large = write(folder / "crystal.dump", kept("aluminium", CRYSTAL).tiled((4, 4, 4)), 20)
    yield "20 such frames, all crystal", large, "--no-pictures", 5
    large = write(folder / "polyethylene.dump", polyethylene((3, 3, 1)), 20)
    yield "20 frames of 184,320 polyethylene sites", large, "--no-pictures", 5
    large = write(folder / "water.dump", four_site_water((3, 3, 2)), 20)
    yield "20 frames of 43,200 four-site waters, with a seed of ice", large, "--no-pictures", 5


def rows(folder: Path) -> Iterator[list[str]]:
    """Yield the seconds of both processes, and their ratio."""
    for title, path, flag, rounds in jobs(folder):
        calls = {
            "reading": reading(path),
            "ours": command("run", path, "-o", folder / "out", "--overwrite", *flag.split()),
        }
        process = partial(subprocess.run, check=True, capture_output=True)
        read, ours = race({n: partial(process, call) for n, call in calls.items()}, rounds).values()
        yield [title, f"{read:.2f}", f"{ours:.2f}", f"{ours / read:.1f}"]
        if (export := folder / "out/particles.dump").exists():
            print(
                f"The export is {export.stat().st_size / path.stat().st_size:.2f} times the dump."
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ["input", "reading (s)", "`run` (s)", "ratio"]
        show("Whole processes, with their start", header, rows(Path(scratch)))
