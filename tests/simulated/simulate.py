"""Simulate a crystal and a melt of each model with LAMMPS, and keep the last frames here.

    python -m tests.simulated.simulate SCRATCH_FOLDER [MODEL ...]

All of them take about an hour on one core. The force fields follow TraPPE-UA, OPLS-AA
without charges, and Kremer and Grest. They are there to give thermal structures, and are not fit
for any other use.
"""

import gzip
import os
import subprocess
import sys
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from .molecules import Molecule, chain, hexagonal

HERE, BIN = Path(__file__).resolve().parent, Path(sys.executable).parent

ATOMS = {  # Mass, epsilon in kcal/mol, sigma in ångström, and charge.
    "CH3": (15.035, 0.1947, 3.75, 0), "CH2": (14.027, 0.0914, 3.95, 0),
    "CH": (13.019, 0.0199, 4.68, 0), "C": (12.011, 0.066, 3.5, 0), "H": (1.008, 0.03, 2.5, 0),
    "CO": (14.027, 0.0914, 3.95, 0.25), "O": (15.999, 0.1093, 2.8, -0.5), "B": (1, 1, 1, 0),
}  # fmt: skip


def coefficients(names):
    """Return the coefficients of a bond, an angle or a torsion between these atoms."""
    if "B" in names:
        return {2: "30 1.5 1 1", 3: "${stiffness}"}.get(len(names))
    if len(names) == 2:
        return "340 1.09" if "H" in names else "268 1.41" if "O" in names else "268 1.535"
    if len(names) == 3:
        if names[1] == "C":
            return ("58.35 112.7", "37.5 110.7", "33 107.8")[names.count("H")]
        return "62.1 114" if names[1] == "CH2" else "62.1 112"
    if "C" in names:
        return "0 0 0.3 0" if "H" in names else "1.3 -0.05 0.2 0"
    if "O" in names:
        return "2.883 -0.651 2.218 0" if "O" in names[1:3] else "0 -1 4 0"
    return "1.704 -0.445 1.754 0" if "CH" in names[1:3] else "1.411 -0.271 3.145 0"


CHEMICAL = """
units real
pair_style lj/cut {cutoff}
pair_modify mix arithmetic tail yes
bond_style harmonic
angle_style harmonic
dihedral_style opls
improper_style harmonic
special_bonds {special}
timestep {timestep}
variable damp equal 100
"""
BEADS = """
units lj
pair_style lj/cut 2.5
bond_style fene
angle_style cosine
special_bonds fene
timestep 0.008
variable damp equal 1
variable stiffness equal {stiffness}
"""
UNITED = CHEMICAL.format(cutoff=10, special="lj 0 0 0", timestep=3)


@dataclass
class Polymer:
    """A chain, its packing (columns, spacing, gap), and the temperatures that it is held at."""

    molecule: Molecule
    packing: tuple[int, float, float]
    styles: str
    crystal: float
    melting: float
    melt: float
    steps: int = 10_000

    def write_data(self, path):
        positions, edges = hexagonal(self.molecule, *self.packing)
        names, kinds = self.molecule.names, sorted(set(self.molecule.names))
        copies = len(positions) // len(names)
        head = ["Chains side by side", "", f"{len(positions)} atoms", f"{len(kinds)} atom types"]
        sections = {
            "Masses": [ATOMS[kind][0] for kind in kinds],
            "Atoms # full": [
                f"{n // len(names) + 1} {kinds.index(name) + 1} {ATOMS[name][3]} {x} {y} {z}"
                for n, (name, (x, y, z)) in enumerate(zip(names * copies, positions, strict=True))
            ],
        }
        commands = [
            f"pair_coeff {n} {n} {ATOMS[kind][1]} {ATOMS[kind][2]}"
            for n, kind in enumerate(kinds, 1)
        ]
        for term, rows in self.terms().items():
            values = sorted(set(rows.values()))
            head += [f"{len(rows) * copies} {term}s", f"{len(values)} {term} types"]
            commands += [f"{term}_coeff {n} {value}" for n, value in enumerate(values, 1)]
            sections[f"{term.capitalize()}s"] = [
                " ".join(map(str, [values.index(value) + 1, *np.add(atoms, copy * len(names) + 1)]))
                for copy in range(copies)
                for atoms, value in rows.items()
            ]
        head += [f"0 {edge} {axis}lo {axis}hi" for edge, axis in zip(edges, "xyz", strict=True)]
        for title, rows in sections.items():
            head += ["", title, "", *(f"{n} {row}" for n, row in enumerate(rows, 1))]
        path.write_text("\n".join(head) + "\n")
        return "\n".join(commands)

    def terms(self):
        names, bonds = self.molecule.names, self.molecule.bonds
        near = [[a + b - n for a, b in bonds if n in (a, b)] for n in range(len(names))]
        angles = [(a, n, b) for n, own in enumerate(near) for a, b in combinations(own, 2)]
        torsions = [
            (a, b, c, d) for b, c in bonds for a in near[b] for d in near[c] if a != c and d != b
        ]
        terms = {
            term: {row: value for row in rows if (value := coefficients([names[n] for n in row]))}
            for term, rows in {"bond": bonds, "angle": angles, "dihedral": torsions}.items()
        }
        terms["improper"] = {(n, *near[n]): "80 31" for n, own in enumerate(names) if own == "CH"}
        return {term: rows for term, rows in terms.items() if rows}

    def script(self, folder):
        force_field = self.write_data(folder / "start.data")
        return f"""
            atom_style full
            {self.styles}
            read_data start.data
            {force_field}
            neigh_modify every 1 delay 0 check yes
            minimize 0 0 200 400
            velocity all create {self.crystal} 11
            fix hold all npt temp {self.crystal} {self.crystal} ${{damp}} aniso 0 0 $(10*v_damp)
            run {self.steps // 2}
            write_data crystal.data nocoeff
            unfix hold
            change_box all x scale 1.15 y scale 1.15 remap
            variable step equal $(dt)
            timestep $(0.7*v_step)
            fix hold all nvt temp {self.melting} {self.melting} ${{damp}}
            run {2 * self.steps}
            unfix hold
            fix hold all npt temp {self.melting} {self.melt} ${{damp}} iso $(press) 0 $(10*v_damp)
            run {self.steps // 4}
            timestep ${{step}}
            fix hold all npt temp {self.melt} {self.melt} ${{damp}} iso 0 0 $(10*v_damp)
            run {self.steps}
            write_data melt.data nocoeff
        """


@dataclass
class Simple:
    """Atoms on a lattice, held as a crystal, then melted and cooled to the same temperature."""

    lattice: str
    cells: str
    force_field: str
    temperature: float

    def script(self, folder):
        hold = f"temp {self.temperature} {self.temperature} 0.5"
        return f"""
            lattice {self.lattice}
            region box block {self.cells}
            create_box 1 box
            create_atoms 1 box
            mass 1 1
            {self.force_field}
            neigh_modify every 1 delay 0 check yes
            velocity all create {self.temperature} 11
            fix hold all nvt {hold}
            run 3000
            write_data crystal.data nocoeff
            fix hold all nvt temp {6 * self.temperature} {6 * self.temperature} 0.2
            run 4000
            fix hold all nvt temp {1.5 * self.temperature} {1.5 * self.temperature} 0.2
            run 2000
            write_data melt.data nocoeff
        """


def hydrogens(name):
    return [("H", 1.09)] * (3 if name == "end" else 2)


def all_atom_alkane(count):
    molecule = chain(["end", *["C"] * (count - 2), "end"], [1.535], 112.7, [180], hydrogens)
    molecule.names = [name.replace("end", "C") for name in molecule.names]
    return molecule


def methyl(name):
    return [("CH3", 1.54)] * (name == "CH")


LENNARD_JONES = "pair_style lj/cut 2.5\npair_coeff 1 1 1 1"
MODELS = {
    "united-atom": Polymer(
        chain(["CH3", *["CH2"] * 38, "CH3"], [1.54], 114, [180]),
        (10, 4.7, 3.8), UNITED, 300, 1200, 450,
    ),
    "all-atom": Polymer(
        all_atom_alkane(24), (8, 4.9, 2.5),
        CHEMICAL.format(cutoff=8, special="lj 0 0 0.5", timestep=1.4), 300, 1500, 500, 24_000,
    ),
    "polypropylene": Polymer(
        chain(["CH3", *["CH", "CH2"] * 20, "CH", "CH3"], [1.54], 113, [180, 60], methyl),
        (8, 6.8, 3.8), UNITED, 300, 1200, 480,
    ),
    "poly-ethylene-oxide": Polymer(
        chain(["CO", "O", "CO"] * 14, [1.54, 1.43, 1.43], 112, [70, 186, 186]), (8, 5.2, 3.8),
        CHEMICAL.format(cutoff=9, special="lj 0 0 0 coul 0 0 0.5", timestep=2.5)
        .replace("lj/cut 9", "lj/cut/coul/dsf 0.2 10").replace(" tail yes", ""),
        200, 1200, 380,
    ),
    "bead-spring": Polymer(
        chain(["B"] * 24, [0.97], 179.9, [180]),
        (12, 1.08, 1.05), BEADS.format(stiffness=2.5), 0.5, 2.0, 1.0,
    ),
    "flexible-bead-spring": Polymer(
        chain(["B"] * 24, [0.97], 179.9, [180]),
        (12, 1.08, 1.05), BEADS.format(stiffness=0), 0.35, 2.0, 0.6,
    ),
    "fcc": Simple("fcc 0.97", "0 9 0 9 0 9", LENNARD_JONES, 0.65),
    "hcp": Simple("hcp 0.97", "0 13 0 8 0 8", LENNARD_JONES, 0.65),
    # Yukawa particles with kappa = 2 per mean spacing freeze to bcc, at about 1.3 times this heat.
    "bcc": Simple("bcc 1", "0 11 0 11 0 11", "pair_style yukawa 2 4\npair_coeff 1 1 200", 1),
}  # fmt: skip


def keep(source, target):
    """Copy a data file with only its masses, rounded positions and bonds."""
    header, *parts = source.read_text().split("\n\nMasses\n\n")
    lines = [
        line
        for line in header.splitlines()[1:]
        if not any(term in line for term in ("angle", "dihedral", "improper"))
    ]
    parts = ["Masses", *parts[0].strip().split("\n\n")]
    for title, text in zip(parts[::2], parts[1::2], strict=True):
        rows = sorted((row.split() for row in text.splitlines()), key=lambda row: int(row[0]))
        if title.startswith("Atoms"):
            rows = [[*row[:-6], *(f"{float(x):.3f}" for x in row[-6:-3])] for row in rows]
        if title.split()[0] in ("Masses", "Atoms", "Bonds"):
            lines += ["", title, "", *map(" ".join, rows)]
    text = "\n".join(["Written by simulate.py", *lines, ""])
    target.write_bytes(gzip.compress(text.encode(), mtime=0))


def run_lammps(folder, script):
    (folder / "in.lammps").write_text(f"thermo 1000\n{script}")
    command = [BIN / "lmp", "-sf", "opt", "-in", "in.lammps", "-screen", "none"]
    environment = os.environ | {"LD_LIBRARY_PATH": str(BIN.parent / "lib")}
    subprocess.run(command, cwd=folder, env=environment, check=True)


def main(scratch, *names):
    for name in names or MODELS:
        (folder := Path(scratch, name)).mkdir(parents=True, exist_ok=True)
        run_lammps(folder, MODELS[name].script(folder))
        for phase in ("crystal", "melt"):
            keep(folder / f"{phase}.data", HERE / f"{name}-{phase}.data.gz")


if __name__ == "__main__":
    main(*sys.argv[1:])
