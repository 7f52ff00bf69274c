"""Simulate small nuclei in their liquids with LAMMPS, and keep a frame of each size here.

    python -m tests.simulated.nuclei SCRATCH_FOLDER [--seed N] [MODEL ...]

They take ten minutes on one core. The seeds are used as in `crystals.py`.
"""

import numpy as np

from .crystals import MODELS, Start, main
from .lattices import clathrate

METALS = "aluminium", "iron", "magnesium", "copper-zirconium"
HELD = 50, 110, 300, 750
"""The atoms of each nucleus while it is held."""
HYDRATE_SEED = 250
KEEP = "write_dump all custom {}.dump id type x y z modify sort id format float %.2f"


def _planted(ball, steps, timestep, hot, cool, pressure, seed):
    """Hold a ball of the crystal still while the rest melts and cools, and then let it go."""
    damping = 100 * timestep
    return f"""
        timestep {timestep}
        neigh_modify every 1 delay 0 check yes
        group ball id {" ".join(map(str, ball))}
        group around subtract all ball
        velocity around create {2 * hot} {seed}
        fix move around nve
        fix bath around langevin {hot} {hot} {damping} {seed} zero yes
        run {steps}
        fix bath around langevin {cool} {cool} {damping / 2} {seed} zero yes
        run {steps // 2}
        velocity ball create {2 * cool} {seed}
        unfix move
        fix bath all langevin {cool} {cool} {damping} {seed} zero yes
        fix move all nph iso {pressure} {pressure} {2 * damping}
        run 200
    """


def _nearest_to_middle(start, count, rng):
    middle = start.lengths / 2 + rng.uniform(-1, 1, 3)
    return np.argsort(np.linalg.norm(start.positions - middle, axis=1))[:count] + 1


def metal(name):
    """Each nucleus is at 0.8 of the melting point."""

    def script(folder, seed):
        model, rng = MODELS[name], np.random.default_rng(seed)
        (start := model.start(rng)).write(folder / "start.data", ())
        temperatures = model.heat * model.melting_point, 0.8 * model.melting_point
        balls = [_nearest_to_middle(start, count, rng) for count in HELD]
        return "".join(
            f"""
            clear
            units metal
            atom_style full
            read_data start.data
            {model.force_field}
            {_planted(ball, 1000, model.timestep, *temperatures, 0, seed)}
            reset_timestep {frame}
            {KEEP.format(frame)}
            """
            for frame, ball in enumerate(balls)
        )

    return script


def hydrate(folder, seed):
    """Methane hydrate in its solution, with the models of Jacobson and Molinero (2010)."""
    rng, (waters, lengths) = np.random.default_rng(seed), clathrate(4)
    large = [np.roll([x, 0.5, 0], n) for x in (0.25, 0.75) for n in range(3)]
    cages = np.indices((4, 4, 4)).reshape(3, -1).T[:, None] + [[0, 0, 0], [0.5] * 3, *large]
    guests, middle = cages.reshape(-1, 3) * 12.03, lengths / 2 + rng.uniform(-6, 6, 3)
    radius = np.sort(np.linalg.norm(waters - middle, axis=1))[HYDRATE_SEED - 1]
    guests = guests[(np.linalg.norm(guests - middle, axis=1) < radius) | (rng.random(512) < 0.3)]
    points = (np.r_[waters, guests] - middle + lengths / 2) % lengths
    Start(points, lengths, np.repeat([1, 2], [len(waters), len(guests)])).write(
        folder / "start.data", ()
    )
    ball = np.flatnonzero(np.linalg.norm(points - lengths / 2, axis=1) <= radius + 1e-6) + 1
    pairs = {"WW": "6.189 2.3925", "WM": "0.18 4", "MW": "0.18 4", "MM": "0.34 4.08"}
    (folder / "hydrate.sw").write_text(
        "".join(
            f"{a} {b} {c} {pairs[a + b]} 1.8 {23.15 * (a + b + c == 'WWW')} 1.2 -0.333333333 "
            "7.049556277 0.602224558 4 0 0\n"
            for a in "WM"
            for b in "WM"
            for c in "WM"
        )
    )
    return f"""
        units real
        atom_style full
        read_data start.data
        mass * 18
        pair_style sw
        pair_coeff * * hydrate.sw W M
        neighbor 1 bin
        {_planted(ball, 3000, 5, 600, 250, 500, seed)}
        {KEEP.format(0)}
    """


if __name__ == "__main__":
    main({f"{name}-nuclei": metal(name) for name in METALS} | {"hydrate-seed": hydrate})
