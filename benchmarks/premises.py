"""Rates, bounds and free energies from chains that are halted, remelted, spiky or in two steps."""

from collections.abc import Callable, Iterator

import numpy as np

from ovito_clustek.kinetics import series
from ovito_clustek.kinetics.series import Series
from tests.kinetics.chains import (
    Chain,
    TwoSteps,
    halted,
    killed,
    noisy,
    nucleation_of,
    remelted,
    spiky,
)

from .common import show

CHAIN, TWO_STEPS, SEEDS = Chain(7, 30, 150), TwoSteps(), range(1000, 1100)
Change = Callable[[list[Series], int], list[Series]]

# The chain, the time between rows, what is done to the runs, and `stopped_at`.
CASES: dict[str, tuple[Chain, float, Change, float]] = {
    "undisturbed": (CHAIN, 3, lambda runs, _: runs, 0),
    "halted at 5 n*": (CHAIN, 30, lambda runs, _: halted(runs, 150), 150),
    "halted at 5 n*, rows far apart": (CHAIN, 200, lambda runs, _: halted(runs, 150), 150),
    "the same, without the flag": (CHAIN, 200, lambda runs, _: halted(runs, 150), 0),
    "halted at 2 n*": (Chain(7, 30, 60), 3, lambda runs, _: halted(runs, 60), 60),
    "halted at 1.7 n*": (Chain(7, 30, 51), 3, lambda runs, _: halted(runs, 51), 51),
    "halted at 1.4 n*": (Chain(7, 30, 42), 3, lambda runs, _: halted(runs, 42), 42),
    "halted at 1.4 n*, rows far apart": (
        Chain(7, 30, 42),
        200,
        lambda runs, _: halted(runs, 42),
        42,
    ),
    "killed at random": (CHAIN, 3, lambda runs, seed: killed(runs, seed, 2 * CHAIN.wait), 0),
    "remelted": (CHAIN, 3, lambda runs, _: remelted(runs, 3), 0),
    "spiky": (CHAIN, 3, spiky, 0),
    "noise of 10": (CHAIN, 3, lambda runs, seed: noisy(runs, seed, 10), 0),
    "two steps": (TWO_STEPS, 5, lambda runs, _: runs, 0),
}


def rows() -> Iterator[list[object]]:
    """Yield the median errors from 400 runs, and how the bounds from 20 short ones fare."""
    for name, (chain, spacing, change, stop) in CASES.items():
        wait = (chain if chain is TWO_STEPS else CHAIN).wait
        errors: dict[str, list[float]] = {"nucleation_time": [], "survival_time": [], "curve": []}
        bounds = []
        for seed in SEEDS:
            many, few = (
                nucleation_of(
                    change(chain.runs(count, seed, spacing, length), seed), stopped_at=stop
                )[0]
                for count, length in ((400, 2 * wait), (20, wait / 4))
            )
            for time in errors.keys() & (many.figures if many else ()):
                errors[time].append(abs(wait / many.figures[time].value - 1))
            if many and "barrier" in many.figures:
                curve = many.free_energy
                exact = chain.free_energy(curve.sizes) - chain.free_energy(1)
                errors["curve"].append(
                    np.abs([point.value for point in curve.energies] - exact).max()
                )
            bounds += [
                found.shortest_wait for found in (many, few) if found and found.shortest_wait
            ]
        rates = [
            f"{np.median(errors[time]):.1%}" if errors[time] else "" for time in list(errors)[:2]
        ]
        worst = errors["curve"] and "{:.2f}; {:.2f}".format(
            *np.quantile(errors["curve"], [0.5, 0.95])
        )
        too_low = f"{np.count_nonzero(np.array(bounds) > wait)} of {len(bounds)}"
        yield [name, len(errors["survival_time"]), *rates, worst or "", too_low]


if __name__ == "__main__":
    series._RESAMPLES = 49  # No interval is shown here.
    header = [
        "runs",
        "give a rate",
        "rate",
        "survival_rate",
        "largest error of F (kT)",
        "bounds too low",
    ]
    show("100 repeats: median error, and for F its 95th percentile too", header, rows())
