"""Critical sizes, attachment rates and critical temperatures against chains with exact answers."""

from collections.abc import Iterator

import numpy as np

from ovito_clustek.core.notes import collecting
from ovito_clustek.kinetics.results import SeedingSettings
from ovito_clustek.kinetics.seeding import estimate_seeding
from ovito_clustek.kinetics.series import Series
from tests.kinetics.chains import Chain, Supercooled, noisy

from .common import show

SEEDS, TEMPERATURES = range(1000, 1100), [260, 265, 272, 280]


def seeds(seed: int, spacing: float) -> list[Series]:
    """Return 60 seeds of 110 to 190, where the critical size is 150."""
    return Chain(20, 150, 400).runs(60, seed, spacing, 300, np.linspace(110, 190, 60), bottom=30)


def four_temperatures(seed: int, spacing: float) -> list[Series]:
    """Return one seed of 200 at each temperature, for 50 to 400 rows."""
    lengths = np.random.default_rng(seed).integers(50, 400, 4)
    return Supercooled().runs(TEMPERATURES, seed, spacing, lengths)


def rows() -> Iterator[list[object]]:
    """Yield each figure's median error, and the share of the intervals that hold the truth."""
    cases = [
        (seeds, 1, 0),
        (seeds, 1, 5),
        (seeds, 1, 10),
        (seeds, 4, 10),
        (four_temperatures, 0.3, 10),
    ]
    for make, spacing, noise in cases:
        size, temperatures = (150, []) if make is seeds else (200, TEMPERATURES)
        with collecting():
            runs = (noisy(make(seed, spacing), seed, noise) for seed in SEEDS)
            found = [estimate_seeding(own, temperatures, SeedingSettings()).figures for own in runs]
        row = [make.__name__, spacing, noise, sum(map(bool, found))]
        exact = {
            "critical_size": size,
            "attachment_rate": size ** (2 / 3),
            "critical_temperature": 270,
        }
        for name, value in exact.items():
            given = [figures[name] for figures in found if name in figures]
            error = np.median([abs(figure.value - value) for figure in given] or [np.nan])
            held = [own.interval and own.interval[0] <= value <= own.interval[1] for own in given]
            shown = f"{error:.1f} K" if value == 270 else f"{error / value:.1%}"
            row.append(f"{shown}; {sum(map(bool, held)) / len(given):.0%}" if given else "")
        yield row


if __name__ == "__main__":
    header = ["runs", "spacing", "noise", "given", "critical_size", "attachment_rate"]
    show("100 repeats: median error; coverage", [*header, "critical_temperature"], rows())
