"""Whole processes that find the largest nucleus in one frame of a metal: ours, mdapy and pyscal.

The peers are given the solid-bond rule and a cutoff, and write nothing.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tests.running import command
from tests.simulated.crystals import SEED

from .common import cost_of, show
from .large import write_metal

PEERS = {
    "mdapy": """
import sys, mdapy, polars
system = mdapy.System(sys.argv[1])
system.cal_steinhardt_bond_orientation([6], nnn=12, identify_liquid=True)
solid = mdapy.System(data=system.data.filter(polars.col("solidliquid") == 1), box=system.box)
solid.cal_cluster_analysis(3.6)
""",
    "pyscal": """
import sys, ase.io, pyscal3
atoms = ase.io.read(sys.argv[1], format="lammps-dump-text")
pyscal3.find_neighbors(atoms, cutoff=3.6, store_rows=False)
pyscal3.find_solids(atoms, bonds=7, threshold=0.7)
""",
}


def rows(folder: Path) -> Iterator[list[str]]:
    """Yield the median seconds and MiB of each program. They take turns, after a first round."""
    path = folder / "metal.dump"
    programs = [command("run", path, "-o", folder / "out", "--overwrite", "--no-pictures")]
    programs += [[sys.executable, "-c", script, str(path)] for script in PEERS.values()]
    for tiles in (3, 1, 1), (4, 4, 4), (7, 7, 7):
        count = write_metal(path, SEED, tiles)
        costs = np.median([list(map(cost_of, programs)) for _ in range(4)][1:], axis=0)
        yield [f"{count:,}", *(f"{seconds:.1f} s, {size:,.0f} MiB" for seconds, size in costs)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        show(
            "One frame, from the start of a process",
            ["atoms", "`run`", *PEERS],
            rows(Path(scratch)),
        )
