"""Polycrystals with known grains, relaxed in LAMMPS, and crystals that grow until they meet.

    python -m tests.simulated.polycrystals SCRATCH_FOLDER

writes the ones that the tests keep here, in about ten minutes. `benchmarks/orientation.py` makes
more. A particle's true grain is the one that it was built in.
"""

import gzip
import json
import sys
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from .simulate import BEADS, HERE, LENNARD_JONES, UNITED, run_lammps

SHORTEST_CHAIN = 6


def fcc(reach, rng):
    """Return the sites of a crystal around the origin. Every row is a chain, here of one atom."""
    edge = (4 / 0.99) ** (1 / 3)
    corners = np.indices([n := int(4 * reach / edge) + 2] * 3).reshape(3, -1).T - n // 2
    return corners[corners.sum(axis=1) % 2 == 0, None] * edge / 2


def chains_along_z(spacing, rise, swing):
    def lattice(reach, rng):
        steps = np.arange(-int(reach / rise) - 2, int(reach / rise) + 2)
        a, b = np.indices([n := int(2.4 * reach / spacing) + 2] * 2).reshape(2, -1, 1) - n // 2
        turn, lift = rng.uniform(0, 7, a.shape), rng.uniform(0, 2, a.shape) * bool(swing)
        zigzag = swing * (steps % 2 - 0.5)
        x, y = (a + b % 2 / 2) * spacing, b * spacing * np.sqrt(3) / 2
        z = (steps + lift + (a + b) % 2 / 2) * rise
        return np.stack([x + zigzag * np.cos(turn), y + zigzag * np.sin(turn), z], axis=-1)

    return lattice


@dataclass
class Model:
    """A lattice, the closest that two grains may come, and how LAMMPS holds it."""

    lattice: object
    grains: int
    edge: float
    closest: float
    force_field: str
    temperature: float
    terms: tuple[str, ...] = ()


MODELS = {
    "united-atom": Model(
        chains_along_z(4.7, 1.2916, 0.8387), 4, 86, 3.3,
        UNITED + "read_data start.data\nmass 1 14.027\npair_coeff 1 1 0.0914 3.95\n"
        "bond_coeff 1 268 1.535\nangle_coeff 1 62.1 114\ndihedral_coeff 1 1.411 -0.271 3.145 0",
        280, ("bond", "angle", "dihedral"),
    ),
    "bead-spring": Model(
        chains_along_z(1.04, 0.96, 0), 4, 28, 0.85,
        BEADS.format(stiffness=2.5) + "read_data start.data\nmass 1 1\npair_coeff 1 1 1 1\n"
        "bond_coeff 1 30 1.5 1 1\nangle_coeff 1 ${stiffness}",
        0.5, ("bond", "angle"),
    ),
    "lennard-jones": Model(
        fcc, 6, 30, 0.85,
        f"read_data start.data\nmass 1 1\n{LENNARD_JONES}\nvariable damp equal 0.5", 0.5,
    ),
}  # fmt: skip


def orientations(model, count, rng):
    """Return random rotations. The axes of chains are at least 30° apart."""
    while True:
        turns = Rotation.from_quat(rng.normal(size=(count, 4)))
        axes = turns.apply([0, 0, 1])
        if not model.terms or np.abs(np.triu(axes @ axes.T, 1)).max() < np.cos(np.radians(30)):
            return turns


def build(model, edge, centers, rng):
    """Fill the Voronoi cell of each centre. Return the positions, molecules and grains."""
    images = np.array(list(product((0, -1, 1), repeat=3))) * edge
    owners, pieces = KDTree((centers + images[:, None]).reshape(-1, 3)), []
    for grain, turn in enumerate(orientations(model, len(centers), rng)):
        sites = model.lattice(0.87 * edge, rng)
        places = np.arange(sites.size // 3) + np.arange(len(sites)).repeat(sites.shape[1])
        points = turn.apply(sites.reshape(-1, 3)) + centers[grain]
        inside = owners.query(points)[1] == grain
        pieces.append(
            np.c_[points % edge, places + grain * 1e8, np.full(len(points), grain)][inside]
        )
    positions, places, grains = np.split(np.concatenate(pieces), [3, 4], axis=1)
    places, grains = places[:, 0], grains[:, 0].astype(int)

    pairs = KDTree(positions, boxsize=edge).query_pairs(model.closest, output_type="ndarray")
    kept = np.ones(len(positions), bool)
    for a, b in rng.permuted(pairs[np.abs(np.diff(places[pairs])[:, 0]) > 3], axis=1):
        kept[a] &= not kept[b]
    molecules = np.cumsum(np.diff(places[kept], prepend=-9) != 1)
    is_long = np.bincount(molecules)[molecules] >= (SHORTEST_CHAIN if model.terms else 1)
    molecules = np.unique(molecules[is_long], return_inverse=True)[1] + 1
    return positions[kept][is_long], molecules, grains[kept][is_long]


def write_data(path, model, edge, positions, molecules):
    head, body = ["Grains", "", f"{len(positions)} atoms", "1 atom types"], ["", "Atoms", ""]
    body += [f"{n + 1} {molecules[n]} 1 {x} {y} {z}" for n, (x, y, z) in enumerate(positions)]
    for span, term in enumerate(model.terms, 1):
        firsts = np.flatnonzero(molecules[:-span] == molecules[span:]) + 1
        head += [f"{len(firsts)} {term}s", f"1 {term} types"]
        body += ["", f"{term.capitalize()}s", ""]
        body += [
            f"{n} 1 " + " ".join(map(str, range(first, first + span + 1)))
            for n, first in enumerate(firsts, 1)
        ]
    head += [f"0 {edge} {axis}lo {axis}hi" for axis in "xyz"]
    path.write_text("\n".join(head + body) + "\n")


def simulate(folder, model, edge, centers, rng, commands):
    """Return a plain dump. Beside it, `grains.npy` has each particle's true grain."""
    if not (dump := folder / "frames.dump").exists():
        folder.mkdir(parents=True, exist_ok=True)
        positions, molecules, grains = build(model, edge, centers, rng)
        write_data(folder / "start.data", model, edge, positions, molecules)
        np.save(folder / "grains.npy", grains)
        script = f"""
            atom_style molecular
            {model.force_field}
            neigh_modify every 1 delay 0 check yes
            minimize 0 0 100 200
            velocity all create {model.temperature} 11
            {commands}
        """
        columns = "id mol type x y z" if model.terms else "id type x y z"
        run_lammps(folder, script.replace("COLUMNS", columns))
        (folder / "running.dump").rename(dump)
    return dump


def holding(temperature):
    return f"fix hold all npt temp {temperature} {temperature} ${{damp}} iso 0 0 $(10*v_damp)"


def polycrystal(scratch, name, seed):
    """Return the dump of a relaxed polycrystal."""
    model, rng = MODELS[name], np.random.default_rng(seed)
    centers = rng.uniform(0, model.edge, (model.grains, 3))
    commands = f"""
        {holding(model.temperature)}
        run 2500
        write_dump all custom running.dump COLUMNS modify sort id format float %.2f
    """
    return simulate(Path(scratch, f"{name}-{seed}"), model, model.edge, centers, rng, commands)


def growth(scratch, seed):
    """Return the dump of four Lennard-Jones seeds that grow in their melt until they meet."""
    name, edge, temperature, steps = "lennard-jones", 24, 0.46, 6000
    centers = (np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2 + 0.25) * edge
    spheres = (f"region s{n} sphere {x} {y} {z} 4.2" for n, (x, y, z) in enumerate(centers))
    commands = "\n".join(spheres) + f"""
        region seeds union 4 s0 s1 s2 s3
        group seeds region seeds
        group melt subtract all seeds
        timestep 0.004
        fix hold melt nvt temp 3 3 0.2
        run 3000
        fix hold melt nvt temp {temperature} {temperature} 0.2
        run 600
        unfix hold
        timestep 0.01
        reset_timestep 0
        {holding(temperature)}
        dump frames all custom {steps // 10} running.dump COLUMNS
        dump_modify frames sort id format float %.2f
        run {steps}
    """  # fmt: skip
    folder, rng = Path(scratch, f"{name}-growth-{seed}"), np.random.default_rng(seed)
    return simulate(folder, MODELS[name], edge, centers, rng, commands)


def kept(name):
    """Return a polycrystal that is kept here, and each particle's grain in the order of the IDs."""
    counts = json.loads((HERE / "grain-sizes.json").read_text())[name]
    return HERE / f"{name}-polycrystal.dump.gz", np.repeat(np.arange(len(counts)), counts)


def main(scratch):
    def keep(text, name):
        (HERE / f"{name}.dump.gz").write_bytes(gzip.compress(text.encode(), mtime=0))

    sizes = {}
    for name in MODELS:
        keep((dump := polycrystal(scratch, name, 1)).read_text(), f"{name}-polycrystal")
        sizes[name] = np.bincount(np.load(dump.with_name("grains.npy"))).tolist()
    (HERE / "grain-sizes.json").write_text(json.dumps(sizes) + "\n")
    frames = growth(scratch, 2).read_text().split("ITEM: TIMESTEP")[1:]
    keep("".join(f"ITEM: TIMESTEP{frame}" for frame in frames[1::3]), "lennard-jones-growth")


if __name__ == "__main__":
    main(sys.argv[1])
