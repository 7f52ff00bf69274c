"""Simulate crystals that are no polymers with LAMMPS, and keep three frames of each here.

    python -m tests.simulated.crystals SCRATCH_FOLDER [--seed N] [MODEL ...]

The frames are the liquid at 0.8 of the melting point, a seed of 500 sites in the middle of the
liquid, and the crystal at its melting point. All of them take half an hour on one core. With a
seed other than `KEPT_SEED`, they stay in the scratch folder: the constants of lattice order were
chosen on seed 1, and the tests and the manual use seed 2.
"""

import gzip
import sys
from argparse import ArgumentParser
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from .lattices import hydrogen_bonds, lattice, stack
from .molecules import unit
from .simulate import BIN, HERE, run_lammps

KEPT_SEED, SEED_SIZE = 2, 500
LIQUID, SEED, CRYSTAL = range(3)
POTENTIALS = (
    BIN.parent / "lib" / f"python{sys.version_info[0]}.{sys.version_info[1]}" / "site-packages"
) / "lammps/share/lammps/potentials"
BOLTZMANN = {"metal": 8.617e-5, "real": 1.987e-3, "lj": 1.0}


@dataclass
class Start:
    """Atoms in an orthogonal box. The first atom of a molecule is bonded to its two others."""

    positions: np.ndarray
    lengths: np.ndarray
    types: np.ndarray
    molecules: np.ndarray | None = None

    def write(self, path, charges):
        count = len(self.positions)
        molecules = np.arange(count) if self.molecules is None else self.molecules
        _, firsts, sizes = np.unique(molecules, return_index=True, return_counts=True)
        centres = firsts[sizes == 3] + 1
        sections = {
            "Atoms # full": [
                f"{molecule + 1} {kind} {charges[kind - 1] if charges else 0} {x} {y} {z}"
                for molecule, kind, (x, y, z) in zip(
                    molecules, self.types, self.positions, strict=True
                )
            ],
            "Bonds": [f"1 {n} {n + arm}" for n in centres for arm in (1, 2)],
            "Angles": [f"1 {n + 1} {n} {n + 2}" for n in centres],
        }
        lines = ["A start", "", f"{count} atoms", f"{self.types.max()} atom types"]
        if len(centres):
            lines += [f"{2 * len(centres)} bonds", f"{len(centres)} angles"]
            lines += ["1 bond types", "1 angle types"]
        lines += [f"0 {edge} {x}lo {x}hi" for edge, x in zip(self.lengths, "xyz", strict=True)]
        for title, rows in sections.items():
            lines += ["", title, "", *(f"{n} {r}" for n, r in enumerate(rows, 1))] * bool(rows)
        path.write_text("\n".join(lines) + "\n")
        distances = np.linalg.norm(self.positions[firsts] - self.lengths / 2, axis=1)
        return molecules[firsts[np.argsort(distances, kind="stable")[:SEED_SIZE]]] + 1


def atoms(name, constant, cells):
    return lambda rng: Start(*lattice(name, constant, cells))


def faulted(rng):
    """Return fcc from which one layer is missing, so that two layers are hcp."""
    positions, lengths = stack("ABC" * 3 + "BC" + "ABC", 2.92, (12, 7))
    return Start(positions, lengths, np.ones(len(positions), int))


def triatomic(centres, lengths, arms):
    positions = (centres[:, None] + np.insert(arms, 0, 0, axis=1)).reshape(-1, 3)
    types, molecules = np.tile([1, 2, 2], len(centres)), np.arange(len(positions)) // 3
    return Start(positions, lengths, types, molecules)


def water_arms(directions, length, angle):
    """Return the two O-H bonds that lie nearest to two directions."""
    middle, across = (unit(directions[:, 0] + sign * directions[:, 1]) for sign in (1, -1))
    half = np.radians(angle / 2)
    return length * np.stack(
        [np.cos(half) * middle + s * np.sin(half) * across for s in (1, -1)], 1
    )


def four_site_ice(rng):
    oxygens, lengths, _ = lattice("hexagonal_diamond", 4.52, (10, 5, 6))
    directions = hydrogen_bonds(oxygens, lengths, rng)
    return triatomic(oxygens, lengths, water_arms(directions, 0.9572, 104.52))


def dry_ice(rng):
    centres, lengths, _ = lattice("fcc", 5.72, (8, 8, 8))
    axes = np.tile([[1, 1, 1], [-1, 1, -1], [-1, -1, 1], [1, -1, -1]], (len(centres) // 4, 1))
    return triatomic(centres, lengths, 1.16 * np.stack([unit(axes), -unit(axes)], 1))


def salt_in_water(seed_size):
    """Keep a ball of rock salt, and put a solution of 4.5 mol/kg on the lattice around it."""

    def start(rng):
        sites, lengths, types = lattice("rock salt", 5.78, (8, 8, 8))
        distances = np.linalg.norm(sites - lengths / 2 + [0.3, 0.6, 0.9], axis=1)
        ions, others = [], []
        for kind in (1, 2):
            of_kind = np.flatnonzero(types == kind)
            inner, outer = np.split(of_kind[np.argsort(distances[of_kind])], [seed_size // 2])
            dissolved, watery, _ = np.split(
                rng.permutation(outer), [int(0.11 * len(outer)), int(0.8 * len(outer))]
            )
            ions, others = [*ions, *inner, *dissolved], [*others, *watery]
        turns = Rotation.random(len(others), random_state=rng).as_matrix()
        water = triatomic(sites[others], lengths, water_arms(turns[:, :2], 1.0, 109.47))
        return Start(
            np.r_[water.positions, sites[ions]],
            lengths,
            np.r_[water.types, types[ions] + 2],
            np.r_[water.molecules, len(others) + np.arange(len(ions))],
        )

    return start


@dataclass
class Model:
    """A crystal, its force field, and the multiple of its melting point that melts it."""

    start: object
    units: str
    timestep: float
    force_field: str
    melting_point: float
    heat: float = 2.2
    pressure: float = 0
    charges: tuple = ()
    constraint: str = ""
    steps: int = 1500
    melts: bool = True

    def script(self, folder, seed):
        start = self.start(np.random.default_rng(seed))
        ball = " ".join(map(str, start.write(folder / "start.data", self.charges)))
        spacing = (start.lengths.prod() / len(start.positions)) ** (1 / 3)
        point, steps, damping = self.melting_point, self.steps, 100 * self.timestep
        hot, pressures = self.heat * point, f"{self.pressure} {self.pressure} {4 * damping}"
        spring = BOLTZMANN[self.units] * point / (0.07 * spacing) ** 2

        def hold(steps, in_ball, around, barostat="iso"):
            return f"""
                fix in_ball ball langevin {in_ball} {in_ball} {damping} {seed} zero yes
                fix around around langevin {around} {around} {damping} {seed + 10} zero yes
                {self.constraint}
                fix move all {f"nph {barostat} {pressures}" if barostat else "nve"}
                run {steps}
                unfix move
                {"unfix rigid" if self.constraint else ""}
            """

        def keep(frame):
            columns = "id type x y z" if start.molecules is None else "id mol type x y z"
            return f"""
                reset_timestep {1000 * frame}
                write_dump all custom {frame}.dump {columns} modify sort id format float %.3f
            """

        crystal = f"""
            units {self.units}
            atom_style full
            read_data start.data
            {self.force_field}
            timestep {self.timestep}
            neigh_modify every 1 delay 0 check yes
            group ball molecule {ball}
            group around subtract all ball
            velocity all create {point} {seed}
            {hold(steps // 3, point, point, "") if self.constraint else ""}
            {hold(steps, point, point, "aniso" if self.melts else "iso")}
            {keep(CRYSTAL)}
        """
        if not self.melts:
            return crystal
        return f"""{crystal}
            fix tether ball spring/self {spring}
            {hold(steps, point, hot, "")}
            {hold(2 * steps // 3, 0.9 * point, 0.9 * point)}
            unfix tether
            {hold(steps // 8, 0.9 * point, 0.9 * point)}
            {keep(SEED)}
            {hold(steps, hot, hot, "")}
            {hold(steps // 3, point, point)}
            {hold(steps, 0.8 * point, 0.8 * point)}
            {keep(LIQUID)}
        """


def embedded(file, elements):
    return f"pair_style eam/fs\npair_coeff * * {POTENTIALS / file} {elements}\nneighbor 1 bin"


SILICON = f"mass 1 28.09\npair_style sw\npair_coeff * * {POTENTIALS / 'Si.sw'} Si\nneighbor 1 bin"
MONATOMIC_WATER = """
    mass 1 18.015
    print "mW mW mW 6.189 2.3925 1.8 23.15 1.2 -0.333333333 7.049556277 0.602224558 4 0 0" &
        file mW.sw
    pair_style sw
    pair_coeff * * mW.sw mW
    neighbor 1 bin
"""
TOSI_FUMI = """
    mass 1 22.99
    mass 2 35.45
    pair_style born/coul/dsf 0.25 9
    pair_coeff 1 1 0.2637 0.317 2.340 1.0486 -0.4993
    pair_coeff 1 2 0.2110 0.317 2.755 6.9906 -8.6758
    pair_coeff 2 2 0.1582 0.317 3.170 72.4022 -145.4272
    neighbor 1 bin
"""
WAHNSTROM = """
    mass 1 2
    mass 2 1
    pair_style lj/cut 3
    pair_coeff 1 1 1 1.2 3
    pair_coeff 1 2 1 1.1 2.75
    pair_coeff 2 2 1 1 2.5
"""
TRIATOMIC = """
    mass 1 {masses[0]}
    mass 2 {masses[1]}
    bond_style harmonic
    bond_coeff 1 450 {length}
    angle_style harmonic
    angle_coeff 1 55 {angle}
    pair_modify mix arithmetic
    neighbor 1.5 bin
"""
TIP4P_ICE = f"""
    pair_style lj/cut/tip4p/long 1 2 1 1 0.1577 8.5 7
    pair_coeff 1 1 0.21084 3.1668
    pair_coeff 2 2 0 1
    kspace_style pppm/tip4p 1e-3
    {TRIATOMIC.format(masses=(16, 3), length=0.9572, angle=104.52)}
"""
CARBON_DIOXIDE = f"""
    pair_style lj/cut/coul/dsf 0.2 9
    pair_coeff 1 1 0.0537 2.8
    pair_coeff 2 2 0.157 3.05
    {TRIATOMIC.format(masses=(12, 16), length=1.16, angle=180)}
"""
BRINE = f"""
    pair_style lj/cut/coul/dsf 0.25 8
    pair_coeff 1 1 0.1553 3.166
    pair_coeff 2 2 0 1
    pair_coeff 3 3 0.3526 2.16
    pair_coeff 4 4 0.0128 4.83
    mass 3 22.99
    mass 4 35.45
    {TRIATOMIC.format(masses=(16, 3), length=1, angle=109.47)}
"""
SHAKE = "fix rigid all shake 1e-4 30 0 b 1 a 1"
ALUMINIUM = "metal", 0.004, embedded("Al_mm.eam.fs", "Al"), 926
MW_ICE = "real", 8, MONATOMIC_WATER, 274, 1.8
IN_WATER = {"charges": (-0.8476, 0.4238, 1, -1), "constraint": SHAKE, "melts": False}

# Hydrogens weigh 3, which allows a longer step and leaves the structure as it is.
MODELS = {
    "aluminium": Model(atoms("fcc", 4.13, (9, 9, 9)), *ALUMINIUM),
    "iron": Model(
        atoms("bcc", 2.92, (11, 11, 12)), "metal", 0.003, embedded("Fe_mm.eam.fs", "Fe"), 1772
    ),
    "magnesium": Model(
        atoms("hcp", 3.25, (14, 8, 7)), "metal", 0.004, embedded("Mg_mm.eam.fs", "Mg"), 914
    ),
    "copper-zirconium": Model(
        atoms("B2", 3.28, (11, 11, 12)), "metal", 0.004, embedded("CuZr_mm.eam.fs", "Cu Zr"), 1300,
        heat=2.6,
    ),
    "silicon": Model(
        atoms("cubic_diamond", 5.46, (7, 7, 7)), "metal", 0.002, SILICON, 1687, steps=3000
    ),
    "cubic-ice": Model(atoms("cubic_diamond", 6.25, (7, 7, 7)), *MW_ICE, steps=3000),
    "hexagonal-ice": Model(atoms("hexagonal_diamond", 4.42, (10, 6, 6)), *MW_ICE, steps=3000),
    "rock-salt": Model(
        atoms("rock salt", 5.9, (7, 7, 7)), "metal", 0.004, TOSI_FUMI, 1074, 2.8, charges=(1, -1)
    ),
    "laves-phase": Model(
        atoms("C14", 2.17, (7, 4, 4)), "lj", 0.004, WAHNSTROM, 0.85, 7, pressure=10, steps=3000
    ),
    "stacking-fault": Model(faulted, *ALUMINIUM, melts=False),
    "four-site-ice": Model(
        four_site_ice, "real", 4, TIP4P_ICE, 270, 2, charges=(-1.1794, 0.5897), constraint=SHAKE
    ),
    "dry-ice": Model(dry_ice, "real", 3, CARBON_DIOXIDE, 212, 3.5, charges=(0.7, -0.35)),
    "salt-in-water": Model(salt_in_water(SEED_SIZE), "real", 3, BRINE, 298, **IN_WATER),
    "brine": Model(salt_in_water(0), "real", 3, BRINE, 298, **IN_WATER),
}  # fmt: skip


def main(scripts):
    """Run the scripts that the command line names, or all, and keep the frames that they dump."""
    parser = ArgumentParser()
    parser.add_argument("scratch", type=Path)
    parser.add_argument("models", nargs="*")
    parser.add_argument("--seed", type=int, default=KEPT_SEED)
    asked = parser.parse_intermixed_args()
    for name in asked.models or scripts:
        (folder := asked.scratch / f"{name}-{asked.seed}").mkdir(parents=True, exist_ok=True)
        run_lammps(folder, scripts[name](folder, asked.seed))
        frames = b"".join(path.read_bytes() for path in sorted(folder.glob("?.dump")))
        target = HERE / "crystals" if asked.seed == KEPT_SEED else asked.scratch
        target.mkdir(exist_ok=True)
        (target / f"{name}.dump.gz").write_bytes(gzip.compress(frames, mtime=0))


if __name__ == "__main__":
    main({name: model.script for name, model in MODELS.items()})
