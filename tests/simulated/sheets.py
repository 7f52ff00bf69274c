"""Simulate 2D systems and single sheets with LAMMPS, and keep a frame of each state here.

    python -m tests.simulated.sheets SCRATCH_FOLDER [--seed N] [MODEL ...]

They take five minutes. As in `crystals.py`, the constants were chosen on seed 1.
"""

from .crystals import POTENTIALS, main

DISC_DENSITIES = 0.96, 0.93, 0.9, 0.88, 0.86, 0.83, 0.8, 0.7, 0.5
"""Repulsive discs at T = 1 melt between 0.92 and 0.89."""
SQUARE_TEMPERATURES = 0.3, 0.5, 0.6, 0.7, 0.8, 1.0, 1.5
GRAPHENE_TEMPERATURES = 300, 1500, 2500
WALL_ATTRACTIONS = 0.5, 1.5, 3.0, 6.0


def states(commands, steps):
    """Return the script that runs after each of the commands, and keeps a frame."""
    return "".join(
        f"""
        {command}
        run {steps}
        reset_timestep {n}
        write_dump all custom {n}.dump id type x y z modify sort id format float %.3f
        """
        for n, command in enumerate(commands)
    )


def in_2d(lattice, cells, force_field, seed):
    return f"""
        dimension 2
        lattice {lattice}
        region box block 0 {cells[0]} 0 {cells[1]} -0.1 0.1
        create_box 1 box
        create_atoms 1 box
        mass 1 1
        {force_field}
        neigh_modify every 1 delay 0 check yes
        velocity all create 0.3 {seed}
    """


def discs(folder, seed):
    force_field = "pair_style lj/cut 1.12246\npair_coeff 1 1 1 1"
    scale = "$(sqrt(atoms/(lx*ly*{0})))"
    commands = [
        f"change_box all x scale {scale} y scale {scale} remap".format(density)
        for density in DISC_DENSITIES
    ]
    held = f"fix move all nve\nfix heat all langevin 1 1 2 {seed}\nfix flat all enforce2d\nrun 0"
    return in_2d("hex 0.96", (40, 23), force_field, seed) + held + states(commands, 20_000)


def squares(folder, seed):
    """A second well at √2 gives a square lattice."""
    force_field = """
        pair_style hybrid/overlay lj/cut 2.2 gauss/cut 2.2
        pair_coeff 1 1 lj/cut 1 0.8909
        pair_coeff 1 1 gauss/cut -0.39 1.4 0.1414
        timestep 0.004
    """
    commands = [
        f"fix move all npt temp {t} {t} 0.5 iso 1 1 2\nunfix flat\nfix flat all enforce2d"
        for t in SQUARE_TEMPERATURES
    ]
    start = in_2d("sq 1", (40, 40), force_field, seed) + "fix flat all enforce2d"
    return start + states(commands, 8000)


def graphene(folder, seed):
    commands = [
        f"fix move all npt temp {t} {t} 0.05 x 0 0 0.5 y 0 0 0.5" for t in GRAPHENE_TEMPERATURES
    ]
    return f"""
        units metal
        lattice custom 2.49 a1 1 0 0 a2 0 1.7320508 0 a3 0 0 8 basis 0 0 0.5 &
            basis 0 0.3333333 0.5 basis 0.5 0.5 0.5 basis 0.5 0.8333333 0.5
        region box block 0 24 0 14 0 1
        create_box 1 box
        create_atoms 1 box
        mass 1 12.011
        pair_style tersoff
        pair_coeff * * {POTENTIALS / "BNC.tersoff"} C
        timestep 0.0005
        neigh_modify every 1 delay 0 check yes
        velocity all create 600 {seed}
    """ + states(commands, 5000)


def layered_liquid(folder, seed):
    """A liquid above its melting point, on a smooth wall that orders its first layer ever more."""
    commands = [
        f"fix wall all wall/lj93 zlo EDGE {strength} 1 3 zhi EDGE 0.2 1 3"
        for strength in (2 * attraction for attraction in WALL_ATTRACTIONS)
    ]
    return f"""
        boundary p p f
        lattice fcc 0.86
        region box block 0 10 0 10 -0.5 7.1
        region liquid block 0 10 0 10 0 6.6
        create_box 1 box
        create_atoms 1 region liquid
        mass 1 1
        pair_style lj/cut 2.5
        pair_coeff 1 1 1 1
        neigh_modify every 1 delay 0 check yes
        velocity all create 5 {seed}
        {commands[0]}
        fix move all nvt temp 2.5 2.5 0.5
        run 1000
        fix move all nvt temp 0.8 0.8 0.5
    """ + states(commands, 5000)


MODELS = {
    "discs": discs,
    "squares": squares,
    "graphene": graphene,
    "layered-liquid": layered_liquid,
}

if __name__ == "__main__":
    main(MODELS)
