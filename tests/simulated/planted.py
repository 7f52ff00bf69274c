"""Seeds of known orientation that grow in their melt until they fill the box.

    python -m tests.simulated.planted SCRATCH_FOLDER

writes the ones that the tests keep here, with every eighth frame, in over an hour.
`benchmarks/origins.py` makes more.

A box is built of grains. A ball in the middle of each is held still while the rest melts.
"""

import gzip
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ovito_clustek import ClusTEKModifier, CrystallinityModifier
from tests.systems import imported

from .crystals import MONATOMIC_WATER
from .lattices import lattice
from .polycrystals import MODELS, Model, holding, simulate
from .simulate import HERE, LENNARD_JONES, run_lammps

FRAME_COUNT = 40
KEPT, KEPT_SEED = ("polyethylene", "bead-spring", "ice"), 1


def hexagonal_ice(reach, rng):
    cells = np.ceil(2 * reach / (4.42 * np.array([1, 3**0.5, (8 / 3) ** 0.5]))).astype(int)
    positions, lengths, _ = lattice("hexagonal_diamond", 4.42, cells)
    return (positions - lengths / 2)[:, None]


@dataclass
class Growth:
    """`count` seeds of a `radius` in a box of an `edge`, whose melt is made when `hot`."""

    model: Model
    count: int
    edge: float
    radius: float
    hot: float
    melting_steps: int
    temperature: float
    timestep: float
    steps: int


# The bonds are softened, which allows a longer step.
POLYETHYLENE = replace(
    MODELS["united-atom"],
    force_field=MODELS["united-atom"].force_field.replace("268 1.535", "60 1.535")
    .replace("lj/cut 10", "lj/cut 9").replace("1.411 -0.271", "1.8 -0.271")
    + "\nvariable damp equal 500",
)  # fmt: skip
# Softer chains stop growing before they meet.
STIFF_BEADS = replace(
    MODELS["bead-spring"],
    force_field=MODELS["bead-spring"].force_field.replace("equal 2.5", "equal 4"),
)
ICE = Model(
    hexagonal_ice, 4, 0, 2.3,
    f"units real\nread_data start.data\n{MONATOMIC_WATER}\nvariable damp equal 1000", 230,
)  # fmt: skip
GROWTHS = {
    "lennard-jones": Growth(MODELS["lennard-jones"], 8, 30, 4.0, 3, 2000, 0.46, 0.01, 10_000),
    "lennard-jones-4": Growth(MODELS["lennard-jones"], 4, 24, 4.0, 3, 2000, 0.46, 0.01, 14_000),
    "bead-spring": Growth(STIFF_BEADS, 4, 22, 3.8, 4, 2000, 0.62, 0.01, 40_000),
    "polyethylene": Growth(POLYETHYLENE, 4, 66, 14, 1200, 8000, 280, 8, 100_000),
    "ice": Growth(ICE, 4, 66, 14.5, 450, 2000, 230, 12, 60_000),
}


def centers_of(growth, rng):
    """Return places that lie about evenly in the box."""
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    corners = corners[np.argsort(corners.sum(axis=1) % 2, kind="stable")][: growth.count]
    return (corners / 2 + 0.25 + rng.uniform(-0.035, 0.035, corners.shape)) * growth.edge


def places_of(name, seed):
    """Return where the seeds of a growth are, as shares of the box's edge."""
    return centers_of(GROWTHS[name], np.random.default_rng(seed)) / GROWTHS[name].edge


def grown(scratch, name, seed):
    """Return the dump of a growth."""
    growth, rng = GROWTHS[name], np.random.default_rng(seed)
    centers, names = centers_of(growth, rng), [f"s{n}" for n in range(growth.count)]
    spheres = (
        f"region {name} sphere {x} {y} {z} {growth.radius}"
        for name, (x, y, z) in zip(names, centers, strict=True)
    )
    hot, cold, step = growth.hot, growth.temperature, growth.timestep
    commands = "\n".join(spheres) + f"""
        region seeds union {len(names)} {" ".join(names)}
        group seeds region seeds
        group melt subtract all seeds
        timestep {0.4 * step}
        fix hold melt nvt temp {hot} {hot} {20 * step}
        run {growth.melting_steps}
        fix hold melt nvt temp {cold} {cold} {20 * step}
        run 1000
        unfix hold
        timestep {step}
        reset_timestep 0
        {holding(cold)}
        dump frames all custom {growth.steps // FRAME_COUNT} running.dump COLUMNS
        dump_modify frames sort id format float %.2f delay 1
        run {growth.steps}
    """  # fmt: skip
    folder = Path(scratch, f"{name}-planted-{seed}")
    return simulate(folder, growth.model, growth.edge, centers, rng, commands)


def quenched(scratch, temperature, cells, steps, seed):
    """Return the dump of a Lennard-Jones liquid that nucleates by itself."""
    folder = Path(scratch, f"quench-{temperature}-{cells}-{seed}")
    if not (dump := folder / "frames.dump").exists():
        folder.mkdir(parents=True, exist_ok=True)
        script = f"""
            lattice fcc 0.95
            region box block 0 {cells} 0 {cells} 0 {cells}
            create_box 1 box
            create_atoms 1 box
            mass 1 1
            {LENNARD_JONES}
            neigh_modify every 1 delay 0 check yes
            velocity all create 6 {seed}
            timestep 0.004
            fix hold all nvt temp 3 3 0.4
            run 1000
            reset_timestep 0
            timestep 0.01
            velocity all scale {temperature}
            fix hold all nvt temp {temperature} {temperature} 0.5
            dump frames all custom {steps // FRAME_COUNT} running.dump id x y z
            dump_modify frames sort id format float %.2f
            run {steps}
        """
        run_lammps(folder, script)
        (folder / "running.dump").rename(dump)
    return dump


def frames_of(dump):
    text = gzip.decompress(dump.read_bytes()).decode() if dump.suffix == ".gz" else dump.read_text()
    return [f"ITEM: TIMESTEP{frame}" for frame in text.split("ITEM: TIMESTEP")[1:]]


def first_apart(dump, name):
    """Return the first frame with a large cluster for each seed. Chains may bridge the seeds."""
    pipeline = imported(dump)
    pipeline.modifiers.extend([CrystallinityModifier(), ClusTEKModifier(min_cluster_size=100)])
    counts = (data.attributes["ClusTEK.cluster_count"] for data in pipeline.frames)
    return next(n for n, count in enumerate(counts) if count == GROWTHS[name].count)


def kept(name):
    return HERE / f"{name}-planted.dump.gz"


def main(scratch):
    for name in KEPT:
        frames = frames_of(dump := grown(scratch, name, KEPT_SEED))
        text = "".join([*frames[first_apart(dump, name) : -1 : 8], frames[-1]])
        kept(name).write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main(sys.argv[1])
