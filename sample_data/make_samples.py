"""Run both simulations and write the sample trajectories. Takes about an hour on one core.

Needs LAMMPS and freud: pip install '.[test]'. Usage: make_samples.py SCRATCH_FOLDER.
A simulation whose dump is already in the scratch folder is not run again.
"""

import gzip
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import freud
import numpy as np
from ovito.data import DataCollection
from ovito.io import import_file

from ovito_clustek import CIndexModifier

HERE = Path(__file__).resolve().parent


def averaged_q6(data: DataCollection) -> np.ndarray:
    """Return Lechner and Dellago's averaged q6 over 12 neighbours, computed by freud."""
    box = freud.Box.from_matrix(data.cell[:, :3])
    system = box, box.wrap(data.particles.positions[...])
    return (
        freud.order.Steinhardt(6, average=True)
        .compute(system, {"num_neighbors": 12})
        .particle_order
    )


def c_index(data: DataCollection) -> np.ndarray:
    """Return the C-index on default settings."""
    data.apply(CIndexModifier())
    return data.particles["C-index"][...]


def simulate(script: Path, dump: Path) -> None:
    """Run a LAMMPS script in the dump's folder."""
    if not dump.exists():
        lammps = Path(sys.executable).with_name("lmp")
        subprocess.run([lammps, "-sf", "opt", "-in", script], cwd=dump.parent, check=True)


def add_column(
    dump: Path,
    frames: slice,
    name: str,
    compute: Callable[[DataCollection], np.ndarray],
    target: Path,
) -> None:
    """Copy some frames of a dump that is sorted by ID, with one more column, into a gzip file."""
    pipeline = import_file(dump)
    texts = dump.read_text().split("ITEM: TIMESTEP\n")[1:]
    lines = []
    for frame in range(len(texts))[frames]:
        *header, columns = (own := texts[frame].splitlines())[:8]
        values = compute(pipeline.compute(frame))
        lines += ["ITEM: TIMESTEP", *header, f"{columns} {name}"]
        lines += [f"{line} {value:.3f}" for line, value in zip(own[8:], values, strict=True)]
    target.write_bytes(gzip.compress("\n".join([*lines, ""]).encode(), mtime=0))


def write_demo(sample: Path, target: Path) -> None:
    """Copy every other frame without its last column, so that the demo has to compute that."""
    lines = []
    for text in gzip.decompress(sample.read_bytes()).decode().split("ITEM: TIMESTEP\n")[1::2]:
        own = text.splitlines()
        lines += ["ITEM: TIMESTEP", *own[:7], *(line.rsplit(maxsplit=1)[0] for line in own[7:])]
    target.write_bytes(gzip.compress("\n".join([*lines, ""]).encode(), mtime=0))


def main(scratch: Path) -> None:
    """Write both samples beside this script, and the demo's into the package."""
    scratch.mkdir(exist_ok=True)
    simulate(HERE / "lennard_jones/in.nucleation", quench := scratch / "quench.dump")
    add_column(quench, slice(5, 16), "q6", averaged_q6, HERE / "lennard_jones.dump.gz")
    subprocess.run(
        [sys.executable, HERE / "polyethylene/build_crystal.py"], cwd=scratch, check=True
    )
    simulate(HERE / "polyethylene/in.seeded", growth := scratch / "growth.dump")
    add_column(growth, slice(None), "c_index", c_index, HERE / "polyethylene.dump.gz")
    write_demo(HERE / "polyethylene.dump.gz", HERE.parent / "ovito_clustek/demo.dump.gz")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
