"""Simulate melts whose chains are parallel with LAMMPS, and keep the last frames here.

    python -m tests.simulated.aligned SCRATCH_FOLDER [--seed N] [MODEL ...]

They take ten minutes on one core. The seeds are used as in `crystals.py`.
"""

from .crystals import main
from .molecules import chain
from .simulate import BEADS, UNITED, Polymer

KEEP = "write_dump all custom 0.dump id mol type x y z modify sort id format float %.3f"
CRYSTALLITE_RADIUS = 6


def _start(folder, seed, molecule, packing, styles, temperature):
    force_field = Polymer(molecule, packing, styles, 0, 0, 0).write_data(folder / "start.data")
    return f"""
        atom_style full
        {styles}
        read_data start.data
        {force_field}
        neigh_modify every 1 delay 0 check yes
        minimize 0 0 100 200
        velocity all create {temperature} {seed}
    """


def _beads(count):
    return chain(["B"] * count, [0.97], 179.9, [180])


def nematic(folder, seed):
    """Stiff chains that only repel each other, at a density of 0.6."""
    styles = BEADS.format(stiffness=16).replace("lj/cut 2.5", "lj/cut 1.122")
    return f"""
        {_start(folder, seed, _beads(24), (14, 1.4, 1.05), styles, 1)}
        fix bath all langevin 1 1 2 {seed}
        fix move all nve
        run 12000
        {KEEP}
    """


def crystal_in_nematic(folder, seed):
    """A ball of crystal is held while the stiff chains around it melt, and is then let go."""
    return f"""
        {_start(folder, seed, _beads(24), (18, 1.08, 1.05), BEADS.format(stiffness=10), 0.8)}
        fix bath all langevin 0.8 0.8 1 {seed}
        fix move all nph aniso 0 0 5
        run 800
        region ball sphere $((xlo+xhi)/2) $((ylo+yhi)/2) $((zlo+zhi)/2) {CRYSTALLITE_RADIUS}
        group ball region ball
        fix tether ball spring/self 300
        fix bath all langevin 2.5 2.5 1 {seed}
        fix move all nph x 1 1 5 y 1 1 5 couple xy
        timestep 0.005
        run 4000
        fix bath all langevin 1.4 1.4 1 {seed}
        fix move all nph x 0 0 5 y 0 0 5 couple xy
        run 2500
        unfix tether
        run 200
        {KEEP}
    """


def _stretched(side, hot, temperature, rate, steps):
    """Melt the chains in a cube, and stretch the melt along one axis for as long as it runs."""
    return f"""
        fix cube all deform 1 x final 0 {side} y final 0 {side} z final 0 {side} units box
        fix move all nvt temp {hot} {hot} ${{damp}}
        variable step equal $(dt)
        timestep $(0.6*v_step)
        run {steps // 3}
        unfix cube
        unfix move
        timestep ${{step}}
        change_box all triclinic
        fix flow all nvt/uef temp {temperature} {temperature} ${{damp}} erate {-rate} {-rate}
        run {steps}
        {KEEP}
    """


def beads_in_flow(folder, seed):
    """The usual melt of semiflexible chains, far above its melting point."""
    start = _start(folder, seed, _beads(48), (10, 1.5, 1.05), BEADS.format(stiffness=1.5), 2)
    return start + _stretched(17.6, 2, 1, 0.01, 20_000)


def polyethylene_in_flow(folder, seed):
    molecule = chain(["CH3", *["CH2"] * 76, "CH3"], [1.54], 114, [180])
    start = _start(folder, seed, molecule, (8, 7, 3.8), UNITED, 900)
    return start + _stretched(52, 1200, 480, 3e-5, 24_000)


MODELS = {
    "nematic": nematic,
    "crystal-in-nematic": crystal_in_nematic,
    "beads-in-flow": beads_in_flow,
    "polyethylene-in-flow": polyethylene_in_flow,
}

if __name__ == "__main__":
    main(MODELS)
