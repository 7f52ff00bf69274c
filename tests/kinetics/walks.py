"""Fronts with a known velocity: random walks that flicker, and built slabs."""

import numpy as np

from ovito_clustek import Box
from ovito_clustek.kinetics.fronts import SlabHistory, estimate_front
from tests.systems import dump_text, lattice

DRIFT = 0.3


def slab_history(times, advances, **columns):
    """Return a slab with two fronts of area 5, and a density of 3."""
    ones = np.ones(len(times))
    usual = {"front_counts": 2 * ones, "nucleated": 0 * ones, "has_substrate": ones < 0}
    shape = {"normals": np.outer(ones, [0, 0, 1]), "areas": 5 * ones, "densities": 3 * ones}
    return SlabHistory(times, 1e5 + 30 * advances, **shape, **usual | columns)


def walk(frames, flicker, seed, drift=DRIFT):
    """Return times and advances. A step of the walk has the size 1."""
    steps, noise = np.random.default_rng(seed).normal(size=(2, frames))
    times = np.arange(frames, dtype=float)
    return times, drift * times + np.cumsum(steps) + flicker * noise


def coverage(frames, flicker, seeds):
    fronts = (estimate_front(slab_history(*walk(frames, flicker, seed))) for seed in seeds)
    return np.mean([front.velocity.low <= DRIFT <= front.velocity.high for front in fronts])


def slab_run(path, is_crystal, box, points=None, names="x y z c_index", more=None, count=12):
    """Write frames, 2 ps apart, in which `is_crystal(points, n)` marks a simple cubic lattice."""
    points = lattice(6, 5, 48, jitter=0.05) if points is None else points
    frames = []
    for n in range(count):
        cells = np.c_[is_crystal(points, n), np.empty((len(points), 0)) if more is None else more]
        frames.append(
            f"ITEM: TIME\n{2 * n}\n" + dump_text(box.wrap(points), cells, box, n, names=names)
        )
    path.write_text("ITEM: UNITS\nmetal\n" + "".join(frames))
    return path


BOX = Box([6, 5, 48])


def layers(first, rate):
    return lambda points, n: points[:, 2] < first + rate * n
