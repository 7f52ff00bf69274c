"""Writes `beads.tpr.gz` with GROMACS's `gmx`: python -m tests.simulated.make_tpr"""

import gzip
import subprocess
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.simulated.samples import shuffled_beads

TPR = Path(__file__).with_name("beads.tpr.gz")

FORCE_FIELD = """[ defaults ]
1 2
[ atomtypes ]
B 14.0 0 A 0.1 0.1
[ moleculetype ]
all 1
"""


def make_tpr(folder):
    beads = shuffled_beads()
    lines = ["[ atoms ]", *(f"{n} B 1 MOL A1 {n} 0 14.0" for n in beads.identifiers)]
    lines += ["[ bonds ]", *(f"{a + 1} {b + 1} 1 0.1 1000" for a, b in beads.bonds)]
    lines += ["[ system ]", "beads", "[ molecules ]", "all 1", ""]
    (folder / "topol.top").write_text(FORCE_FIELD + "\n".join(lines))
    (folder / "grompp.mdp").write_text("rvdw = 0.2\nrcoulomb = 0.2\n")
    replace(beads, molecules=None).write(folder / "conf.gro")
    subprocess.run(["gmx", "grompp", "-maxwarn", "9"], cwd=folder, check=True)
    TPR.write_bytes(gzip.compress((folder / "topol.tpr").read_bytes(), mtime=0))


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        make_tpr(Path(temporary))
