"""Slabs of crystal that grow or melt in LAMMPS, and their velocity by the potential energy.

    python -m tests.simulated.fronts SCRATCH_FOLDER

writes the ones that the tests keep here, in about an hour. `benchmarks/fronts.py` makes more.

The crystal is first held alone, which gives its energy, its density and the box's cross-section.
Then a part of it is melted, and the slab is let go. At last all is melted, for the melt's energy.
"""

import gzip
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .crystals import MONATOMIC_WATER, POTENTIALS, Start
from .lattices import lattice, stack
from .molecules import chain
from .planted import frames_of
from .simulate import HERE, UNITED, Polymer, run_lammps

FRAME_COUNT = 100
KEPT = {"copper-100": 1200, "ice": 255, "polyethylene": 325}
KEPT_EVERY = 8


def of_atoms(positions, lengths, units, force_field):
    def begin(folder):
        Start(positions, lengths, np.ones(len(positions), int)).write(folder / "start.data", ())
        return f"units {units}\natom_style full\nread_data start.data\n{force_field}"

    return begin


def alkanes(folder):
    """The bonds are softened, which allows a longer step, and the chains are stiffened."""
    molecule = chain(["CH2"] * 20, [1.54], 114, [180])
    terms = Polymer(molecule, (6, 4.7, 3.8), UNITED, 0, 0, 0).write_data(folder / "start.data")
    terms = terms.replace("268 1.535", "60 1.535").replace("1.411 -0.271", "1.8 -0.271")
    return f"atom_style full\n{UNITED}\nread_data start.data\n{terms}\nreplicate 5 1 1"


@dataclass
class Slab:
    """A crystal that is long along `axis`. A `share` of it is kept while the rest is `hot`.

    Above the temperature `melts_from`, the larger part is kept instead.
    """

    begin: object
    axis: str
    timestep: float
    hot: float
    steps: int
    settling_steps: int
    share: float = 0.4
    columns: str = "id type x y z"
    melts_from: float = np.inf

    def script(self, folder, temperature, seed, is_isolated):
        axis, settling, damping = self.axis, self.settling_steps, 200 * self.timestep
        share = 1 - self.share if temperature > self.melts_from and not is_isolated else self.share
        across = [name for name in "xyz" if name != axis]
        bounds = " ".join(
            f"$({axis}lo+{share}*l{axis}) INF" if name == axis else "INF INF" for name in "xyz"
        )
        held = f"{temperature} {temperature} {damping}"
        means = f"""
            reset_timestep 0
            fix means all ave/time 1 {settling // 2} {settling} v_energy v_density v_a v_b
            run {settling}
        """

        def melting(group):
            return f"""
                fix move {group} nve
                fix heat {group} langevin {self.hot} {self.hot} {damping / 4} {seed} zero yes
                timestep {self.timestep / 2}
                run {2 * settling}
                unfix move
                timestep {self.timestep}
                velocity {group} scale {temperature}
            """

        return f"""
            {self.begin(folder)}
            neigh_modify every 1 delay 0 check yes
            thermo_style custom step time temp pe
            variable energy equal pe/atoms
            variable density equal atoms/vol
            variable a equal l{across[0]}
            variable b equal l{across[1]}
            minimize 0 0 100 200
            timestep {self.timestep}
            velocity all create {temperature} {seed}
            fix move all nph aniso 0 0 {2 * damping}
            fix heat all langevin {held} {seed} zero yes
            run {settling // 2}
            {means}
            print "$(f_means[1]) $(f_means[2]) $(f_means[3]*f_means[4]) $(atoms)" file crystal.txt
            unfix move
            change_box all {across[0]} final 0 $(f_means[3]) {across[1]} final 0 $(f_means[4]) &
                remap units box
            unfix means
            region melt block {bounds} units box
            group melt region melt
            group melt include molecule
            {melting("melt")}
            fix move all nph {axis} 0 0 {2 * damping}
            fix heat all langevin {temperature} {temperature} {damping / 4} {seed} zero yes
            run {settling // 2}
            unfix heat
            {"" if is_isolated else f"fix heat all langevin {held} {seed} zero yes"}
            reset_timestep 0 time 0
            log growth.log
            thermo 10
            dump frames all custom {self.steps // FRAME_COUNT} running.dump {self.columns}
            dump_modify frames sort id format float %.2f time yes units yes
            run {self.steps * (2 if is_isolated else 1)}
            undump frames
            log none
            thermo 1000
            unfix move
            {melting("all")}
            fix move all nph {axis} 0 0 {2 * damping}
            fix heat all langevin {held} {seed} zero yes
            run {settling // 2}
            {means}
            print "$(f_means[1])" file melt.txt
        """


COPPER = "metal", f"pair_style eam\npair_coeff 1 1 {POTENTIALS / 'Cu_u3.eam'}\nneighbor 1 bin"
FOR_COPPER = "z", 0.006, 3200, 6000, 1000
SLABS = {
    "copper-100": Slab(
        of_atoms(*lattice("fcc", 3.69, (6, 6, 26))[:2], *COPPER), *FOR_COPPER, melts_from=1275
    ),
    "copper-111": Slab(
        of_atoms(*stack("ABC" * 14, 2.61, (9, 5)), *COPPER), *FOR_COPPER, melts_from=1275
    ),
    "ice": Slab(
        of_atoms(*lattice("hexagonal_diamond", 4.42, (22, 3, 4))[:2], "real", MONATOMIC_WATER),
        "x", 12, 550, 50_000, 3000, 0.25,
    ),
    "polyethylene": Slab(alkanes, "x", 8, 1300, 200_000, 5000, 0.25, "id mol type x y z"),
}  # fmt: skip


def simulated(scratch, name, temperature, seed=1, is_isolated=False):
    """Return the dump of a slab. One that `is_isolated` runs at constant enthalpy."""
    folder = Path(scratch, f"{name}-{temperature}-{seed}" + "-nph" * is_isolated)
    if not (dump := folder / "frames.dump").exists():
        folder.mkdir(parents=True, exist_ok=True)
        run_lammps(folder, SLABS[name].script(folder, temperature, seed, is_isolated))
        (folder / "running.dump").rename(dump)
    return dump


def thermo_of(dump):
    """Return the times, the temperatures and the potential energies while the slab was free."""
    rows = [line.split() for line in dump.with_name("growth.log").read_text().splitlines()]
    return np.array([row[1:] for row in rows if len(row) == 4 and row[0].isdigit()], float).T


def advance_by_energy(dump):
    """Return the times, and how far each of the two fronts has come by the latent heat."""
    crystal, density, area, _ = np.loadtxt(dump.with_name("crystal.txt"))
    latent_heat = np.loadtxt(dump.with_name("melt.txt")) - crystal
    times, _, energies = thermo_of(dump)
    return times, (energies[0] - energies) / (latent_heat * 2 * area * density)


def velocity_between(times, advances, start, end):
    """Return the slope over some time. The energy is too noisy to take its two ends alone."""
    is_within = (times >= start) & (times <= end)
    return np.polyfit(times[is_within], advances[is_within], 1)[0]


def kept(name):
    return HERE / f"{name}-front.dump.gz"


def main(scratch):
    advances = {}
    for name, temperature in KEPT.items():
        frames = frames_of(dump := simulated(scratch, name, temperature))
        text = dump.read_text()
        text = text[: text.index("ITEM: TIME\n")] + "".join(
            f"ITEM: TIME\n{frame}" for frame in text.split("ITEM: TIME\n")[1::KEPT_EVERY]
        )
        kept(name).write_bytes(gzip.compress(text.encode(), mtime=0))
        times, lengths = advance_by_energy(dump)
        rows = np.linspace(0, len(times) - 1, len(frames)).astype(int)
        advances[name] = [times[rows].tolist(), lengths[rows].round(2).tolist()]
    (HERE / "front-advances.json").write_text(json.dumps(advances))


if __name__ == "__main__":
    main(sys.argv[1])
