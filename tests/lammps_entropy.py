"""LAMMPS's own pair entropy, for the tests and the benchmarks."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

BIN = Path(sys.executable).parent

_SCRIPT = """
read_data atoms.data
mass 1 1
pair_style zero 7.7
pair_coeff * *
neighbor 0 bin
neigh_modify one 10000 page 1000000
compute s all entropy/atom 0.07 5.1 avg yes 2.5
dump out all custom 1 entropy.dump id c_s
dump_modify out sort id format float %.8g
run 0 post no
"""


def lammps_entropy(points, lengths, folder, ranks=1):
    """Return each atom's entropy in an orthogonal periodic box, and the seconds that it took."""
    bounds = "".join(
        f"0 {length} {axis}lo {axis}hi\n" for length, axis in zip(lengths, "xyz", strict=True)
    )
    rows = "".join(
        f"{n} 1 {x} {y} {z}\n" for n, (x, y, z) in enumerate((points % lengths).tolist(), 1)
    )
    (folder / "atoms.data").write_text(
        f"\n\n{len(points)} atoms\n1 atom types\n{bounds}\nAtoms\n\n{rows}"
    )
    (folder / "in.entropy").write_text(_SCRIPT)
    command = [BIN / "mpiexec", "-n", str(ranks)] * (ranks > 1) + [BIN / "lmp", "-in", "in.entropy"]
    environment = os.environ | {"LD_LIBRARY_PATH": str(BIN.parent / "lib")}
    began = time.perf_counter()
    subprocess.check_output(command, cwd=folder, env=environment)
    seconds = time.perf_counter() - began
    return np.loadtxt(folder / "entropy.dump", skiprows=9)[:, 1], seconds
