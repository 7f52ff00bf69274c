"""Small simulations for a real LAMMPS, and comparing a watched one with its dump."""

import os
import subprocess
import sys
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ovito_clustek.io.lammps.process import start_lammps
from tests.running import record

QUIET = ["-log", "none", "-screen", "none"]

PAIRS = """
mass * 1
pair_style lj/cut 2.0
pair_coeff * * 1 1
neigh_modify every 1 delay 0 check yes
timestep 0.008
"""
LATTICE = """
lattice fcc 1.0
region box prism 0 5 0 5 0 6 1 0 -1
create_box 2 box
create_atoms 1 box
"""
SLAB = f"""{LATTICE}{PAIRS}
mass 2 3
set group all type/fraction 2 0.2 5
region molten block INF INF INF INF 2.6 INF
group molten region molten
velocity molten create 8 1
fix heat molten nvt temp 4 4 0.2
run 150
unfix heat
velocity all create 0.8 2
reset_timestep 0 time 0
"""
"""600 atoms of two masses in a tilted box: a slab of crystal, and a melt."""
GROW = "fix move all nvt temp 0.5 0.5 0.2"
MELT = "fix move all nvt temp 3 3 0.1"
GAPS = "delete_atoms random count 9 no all NULL 7 compress no"

CHAINS = f"""
units real
atom_style full
read_data {Path(__file__).parents[2] / "simulated/united-atom-crystal.data.gz"}
pair_style lj/cut 5
pair_coeff * * 0.09 3.95
bond_style harmonic
bond_coeff 1 268 1.535
special_bonds lj 0 0 0
velocity all create 100 3
fix move all nve
"""
"""Polyethylene without angles, which stays crystalline for some tens of steps."""


def lammps_with(*commands):
    lmp = start_lammps(QUIET)
    lmp.commands_string("\n".join(commands))
    return closing(lmp)


def plain_lmp(folder):
    """Run `in.script` with the program of the same LAMMPS."""
    program = Path(find_spec("lammps").origin).with_name("lmp")
    libraries = {"LD_LIBRARY_PATH": str(Path(sys.prefix, "lib"))}
    call = [program, "-in", "in.script", *QUIET]
    subprocess.run(call, cwd=folder, env=os.environ | libraries, check=True, timeout=120)


def dump_of(path, every, columns="", group="all"):
    return f"""
        dump frames {group} custom {every} {path} id type mass x y z {columns}
        dump_modify frames sort id time yes format float %.17g
    """


def state_of(lmp):
    count = lmp.extract_setting("nlocal")
    return [lmp.numpy.extract_atom(name)[:count].tobytes() for name in ("id", "x", "v")]


def ending_of(folder):
    return record(folder)["about"]["watched"]["ending"]


def assert_same_tables(folder, other, tolerance=1e-8):
    """A dump has no temperature."""
    names = sorted(path.name for path in folder.glob("*.csv"))
    assert names == sorted(path.name for path in other.glob("*.csv"))
    assert len(names) >= 3
    for name in names:
        ours, theirs = ((path / name).read_text("utf-8").splitlines() for path in (folder, other))
        assert (ours[0], len(ours)) == (theirs[0], len(theirs)), name
        if name == "events.csv":
            assert ours == theirs
        elif len(ours) > 1:
            shared = [n for n, own in enumerate(ours[0].split(",")) if own != "temperature"]
            numbers = (
                np.genfromtxt(rows[1:], delimiter=",", usecols=shared) for rows in (ours, theirs)
            )
            np.testing.assert_allclose(*numbers, tolerance, tolerance, err_msg=name)
