"""Time and memory per atom from 900,000 to 9,000,000 atoms, on easy fields and on hard ones."""

import tracemalloc
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from ovito_clustek import AtomCCAModifier, Box, ClusTEKModifier
from tests.systems import as_data, lattice

from .common import Array, applying, race, show, tiled

System = tuple[Array, Array, Box]


def cube(count: int, is_crystal: Callable[[Array, Array, Array], Array]) -> System:
    """Return a cubic lattice, with the crystal picked by each site's three indices."""
    side = 12 * round(count ** (1 / 3) / 12)
    points = lattice(side, side, side)
    return points, is_crystal(*points.astype(int).T).astype(float), Box([side] * 3)


def winding(i: Array, j: Array, k: Array) -> Array:
    """Pick one rope, two particles thick, that runs to and fro through the whole box."""
    i, j, k = i // 2, j // 2, k // 2
    last = i.max() - 1
    rods = (j % 3 == 0) & (k % 3 == 0) & (i <= last)
    turns = (k % 3 == 0) & (j < j.max() - 2) & (i == np.where(j // 3 % 2, 0, last))
    climbs = (i == 0) & (k < k.max() - 2) & (j == np.where(k // 3 % 2, 0, j.max() - 2))
    return rods | turns | climbs


def droplet(count: int) -> System:
    """Return a ball of polyethylene in a box of 2,000 times its volume."""
    points, values, box, _ = tiled(2 * count)
    distances = np.linalg.norm(points - box.widths / 2, axis=1)
    kept = distances < np.median(distances)
    return points[kept], values[kept], Box(box.widths * 10)


FIELDS: dict[str, Callable[[int], System]] = {
    "polyethylene": lambda count: tiled(count)[:3],
    "all crystal": lambda count: cube(count, lambda i, j, k: i >= 0),
    "tiny clusters": lambda count: cube(
        count, lambda i, j, k: (i % 3 < 2) & (j % 2 == 0) & (k % 2 == 0)
    ),
    "one winding cluster": lambda count: cube(count, winding),
    "droplet in vacuum": droplet,
}


def peak_bytes(job: Callable[[], object]) -> int:
    """Return the peak of what NumPy and Numba allocate."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def rows() -> Iterator[list[object]]:
    """Yield a row per field and modifier."""
    for field, make in FIELDS.items():
        small, large = (as_data(*make(count)) for count in (900_000, 9_000_000))
        for name, modifier in {"ClusTEK": ClusTEKModifier(), "AtomCCA": AtomCCAModifier()}.items():
            jobs = {"small": applying(small, modifier), "large": applying(large, modifier)}
            few, many = (
                1e9 * seconds / data.particles.count
                for seconds, data in zip(race(jobs, 5).values(), (small, large), strict=True)
            )
            clusters = jobs["large"]().attributes[f"{name}.cluster_count"]
            # OVITO's copy of the labels, 4 bytes an atom, is not traced.
            memory = peak_bytes(jobs["large"]) / large.particles.count + 4
            yield [
                field,
                name,
                f"{clusters:,}",
                f"{few:.0f}",
                f"{many:.0f}",
                f"{many / few:.2f}",
                f"{memory:.0f}",
            ]


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".* is constant")  # The field that is all crystal.
    header = [
        "field",
        "modifier",
        "clusters at 9M",
        "ns an atom at 0.9M",
        "at 9M",
        "ratio",
        "extra bytes an atom",
    ]
    show("Scaling", header, rows())
