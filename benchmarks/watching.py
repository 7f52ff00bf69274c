"""What a watched frame costs on one thread, against LAMMPS's own computes and its MD steps.

Each job is a run of the same steps in a LAMMPS of its own. A frame's cost is what the job takes
beyond the run with no analysis.
"""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import psutil

from ovito_clustek import watch
from ovito_clustek.kernels.threads import limit_threads
from tests.commands.watch.simulations import lammps_with
from tests.datasets import POLYETHYLENE, ROOT
from tests.running import column
from tests.systems import imported

from .common import race, show

FRAMES, ROUNDS = 10, 10
"""Together they include one of the checks that every hundredth frame gets."""

COMPUTES = """
compute q6 all orientorder/atom degrees 1 6 components 6 nnn 12 cutoff 1.5
compute bonds all coord/atom orientorder q6 0.7
variable is_solid atom "c_bonds >= 7"
group solid dynamic all var is_solid every 1
compute cluster solid cluster/atom 1.4
compute chunks solid chunk/atom c_cluster compress yes
compute sizes solid property/chunk chunks count
variable largest equal max(c_sizes)
fix read all ave/time 1 1 1 v_largest
"""


def lennard_jones(folder: Path) -> str:
    """Return the commands that take up the sample where its nuclei have begun to grow."""
    script = (ROOT / "sample_data/lennard_jones/in.nucleation").read_text().partition("# Melt")[0]
    return f"""{script}
        read_dump {ROOT}/sample_data/lennard_jones.dump.gz 10000 x y z box no timestep no
        velocity all create 0.52 1
        timestep 0.01
        fix hold all nvt temp 0.52 0.52 1.0
        run 0
    """


def polyethylene(folder: Path) -> str:
    """Return the same for the last frame of the polyethylene, with its force field."""
    data, count = imported(POLYETHYLENE).compute(10), 20_480
    sections = {
        "Atoms": [
            [n // 40 + 1, 1 + (n % 40 in (0, 39)), *position]
            for n, position in enumerate(data.particles.positions[...] - data.cell[:, 3])
        ]
    }
    for size, title in enumerate(("Bonds", "Angles", "Dihedrals"), 2):
        firsts = (n for n in range(count) if n % 40 + size <= 40)
        sections[title] = [[1, *range(n + 1, n + 1 + size)] for n in firsts]
    lines = ["Polyethylene", "2 atom types", "1 bond types", "1 angle types", "1 dihedral types"]
    lines += [f"{len(rows)} {title.lower()}" for title, rows in sections.items()]
    lines += [f"0 {data.cell[n, n]} {axis}lo {axis}hi" for n, axis in enumerate("xyz")]
    for title, rows in sections.items():
        lines += ["", title, "", *(" ".join(map(str, [n, *row])) for n, row in enumerate(rows, 1))]
    (folder / "chains.data").write_text("\n".join(lines) + "\n")
    script = (ROOT / "sample_data/polyethylene/in.seeded").read_text().partition("# Hold")[0]
    return f"""{script.replace("crystal.data", str(folder / "chains.data"))}
        velocity all create 5.5 1
        timestep 0.0035
        fix hold all nvt temp 5.5 5.5 0.3
        run 0
    """


def rows(folder: Path) -> Iterator[list[str]]:
    """Yield the milliseconds of a step, and of a frame by each way."""
    for title, system, computes in (
        ("32,000 Lennard-Jones atoms", lennard_jones(folder), COMPUTES),
        ("20,480 polyethylene sites", polyethylene(folder), ""),
    ):
        with ExitStack() as stack:
            scripts = {"alone": "", "watched": ""} | ({"computes": computes} if computes else {})
            runs = {
                n: stack.enter_context(lammps_with(system, more)) for n, more in scripts.items()
            }
            stack.enter_context(watch(runs["watched"], folder / title, every=1, pictures=False))
            for lmp in runs.values():
                lmp.command("run 0")
            command = f"run {FRAMES} pre no post no"
            seconds = race({n: partial(lmp.command, command) for n, lmp in runs.items()}, ROUNDS)
            theirs = runs["computes"].extract_fix("read", 0, 0) if computes else None
        step = seconds["alone"] / FRAMES
        ours, chain = (seconds.get(name, 0) / FRAMES - step for name in ("watched", "computes"))
        largest = column(folder / title / "frames.csv", "largest_size")[-1]
        row = [title, f"{1e3 * step:.1f}", f"{1e3 * ours:.1f}", f"{ours / step:.1f}", str(largest)]
        yield row + (
            [f"{1e3 * chain:.0f}", f"{ours / chain:.3f}", f"{theirs:.0f}"] if computes else [""] * 3
        )


def memory(folder: Path) -> list[int]:
    """Return the resident MiB after some hundreds of frames, and after ten times as many."""
    with (
        lammps_with(lennard_jones(folder)) as lmp,
        watch(lmp, folder / "long", every=1, pictures=False),
    ):
        return [
            lmp.command(f"run {frames} upto") or psutil.Process().memory_info().rss >> 20
            for frames in (200, 2000)
        ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    limit_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        header = ["system", "MD step (ms)", "watched frame (ms)", "in steps", "largest cluster"]
        header += ["LAMMPS's computes (ms)", "ours over theirs", "their largest"]
        show("A frame inside LAMMPS, on one thread", header, rows(Path(scratch)))
        show("Memory", ["200 frames (MiB)", "2,000 frames (MiB)"], [memory(Path(scratch))])
