"""Kinds of labelled point sets, each drawn afresh in size, shape and turn from a seed."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import special_ortho_group
from sklearn import datasets


def joined(parts):
    return np.concatenate(parts), np.repeat(np.arange(len(parts)), [len(own) for own in parts])


def centres(rng, radii, dimensions):
    """Place balls at random, as closely as they readily fit."""
    placed, edge = np.zeros((1, dimensions)), 1.0
    while len(placed) < len(radii):
        new, edge = rng.uniform(-edge, edge, (1, dimensions)), edge * 1.005
        if (cdist(new, placed)[0] > radii[: len(placed)] + radii[len(placed)]).all():
            placed = np.r_[placed, new]
    return placed


def count(rng, low, high):
    return int(np.exp(rng.uniform(np.log(low), np.log(high))))


def blobs(rng, dimensions=2, spread=1.0, reach=2.6):
    widths = spread ** rng.uniform(-1, 1, count(rng, 2, 30))
    size = count(rng, 50, 600)
    return joined([
        centre + width * rng.normal(size=(int(size * spread ** rng.uniform(-0.5, 1)), dimensions))
        for centre, width in zip(centres(rng, reach * widths, dimensions), widths, strict=True)
    ])  # fmt: skip


def ellipses(rng):
    size = count(rng, 60, 500)
    return joined([
        centre + (rng.normal(size=(size, 2)) * [1, rng.uniform(0.1, 0.6)]) @ turn(rng, 2)
        for centre in centres(rng, np.full(count(rng, 3, 15), 2.0), 2)
    ])  # fmt: skip


def stripes(rng):
    size, length = count(rng, 150, 1500), rng.uniform(4, 15)
    rows = range(count(rng, 2, 6))
    return joined([rng.normal([0, 6.5 * n], [length, 1], (size, 2)) for n in rows])


def directions(rng, size, dimensions):
    points = rng.normal(size=(size, dimensions))
    return points / np.linalg.norm(points, axis=1)[:, None]


def shells(rng, dimensions=2):
    size, blur = count(rng, 200, 2000) * (dimensions - 1) ** 2, rng.uniform(0.02, 0.1)
    radii = np.arange(count(rng, 2, 6 - dimensions)) + rng.uniform(0, 1)
    return joined([
        directions(rng, size, dimensions) * rng.normal(radius, blur, (size, 1)) for radius in radii
    ])  # fmt: skip


def moons(rng):
    noise, seed = rng.uniform(0.03, 0.1), int(rng.integers(2**31))
    return datasets.make_moons(count(rng, 300, 5000), noise=noise, random_state=seed)


def spirals(rng):
    arms, size, parts = count(rng, 2, 4), count(rng, 300, 2000), []
    for arm in range(arms):
        angle = np.sqrt(rng.uniform(4, 80, size))
        points = angle * np.exp(1j * (angle + 2 * np.pi * arm / arms))
        parts.append(np.c_[points.real, points.imag] + rng.normal(0, 0.15, (size, 2)))
    return joined(parts)


def linked_rings(rng):
    size = count(rng, 200, 2000)
    rings = [np.insert(directions(rng, size, 2), 1 + n % 2, 0, axis=1) for n in range(3)]
    return joined(
        [rng.normal(own + np.array([1.3 * n, 0, 0]), 0.06) for n, own in enumerate(rings)]
    )


def discs(rng):
    radii, density = rng.uniform(1, 3, count(rng, 3, 10)), count(rng, 25, 200)
    sizes = (density * radii**2 * rng.uniform(1, 2, len(radii))).astype(int)
    return joined([
        centre + directions(rng, size, 2) * radius * np.sqrt(rng.random((size, 1)))
        for centre, radius, size in zip(centres(rng, radii + 0.4, 2), radii, sizes, strict=True)
    ])  # fmt: skip


def in_noise(kind):
    def noisy(rng):
        points, labels = kind(rng)
        shape = int(len(points) * rng.uniform(0.05, 0.25)), points.shape[1]
        noise = rng.uniform(1.1 * points.min(axis=0), 1.1 * points.max(axis=0), shape)
        return np.r_[points, noise], np.r_[labels, [-1] * len(noise)]

    return noisy


def single(draw):
    return lambda rng: joined([draw(rng, (count(rng, 100, 30_000), int(rng.integers(2, 4))))])


def turn(rng, dimensions):
    return special_ortho_group.rvs(dimensions, random_state=rng)


KINDS = {
    "blobs": blobs,
    "touching blobs": lambda rng: blobs(rng, reach=2.1),
    "blobs of unequal density": lambda rng: blobs(rng, spread=2.5),
    "blobs in 3D": lambda rng: blobs(rng, 3, 1.4),
    "ellipses": ellipses,
    "parallel stripes": stripes,
    "rings": shells,
    "shells in 3D": lambda rng: shells(rng, 3),
    "moons": moons,
    "spirals": spirals,
    "linked rings in 3D": linked_rings,
    "discs": discs,
    "blobs in noise": in_noise(lambda rng: blobs(rng, reach=4)),
    "discs in noise": in_noise(discs),
    "one blob": single(lambda rng, shape: rng.normal(size=shape) * rng.uniform(0.2, 1, shape[1])),
    "uniform noise": single(lambda rng, shape: rng.random(shape)),
    "one ring or shell": single(lambda rng, shape: rng.normal(directions(rng, *shape), 0.04)),
}


def drawn(kind, seed):
    """Return points and their labels. Sets in noise stay upright, as the noise fills their box."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    points, labels = KINDS[kind](rng)
    return points if "in noise" in kind else points @ turn(rng, points.shape[1]), labels
