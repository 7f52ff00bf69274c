"""The rate from counting the nuclei of one run, on a model in which it is known."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ovito_clustek import analyze, analyze_kinetics
from tests.kinetics.johnson_mehl import JohnsonMehl

from .common import show

BOX = 76, 76, 76
CASES = {
    "3D": {"shape": BOX, "count": 190, "spacing": 0.7},
    "3D, after a lag, 70% crystalline, with clusters that dissolve": {
        "shape": BOX, "count": 190, "spacing": 0.7, "lag": 3, "packing": 0.7, "failures": 3,
    },
    "2D": {"shape": (400, 400), "count": 130, "spacing": 1.5},
}  # fmt: skip
REPEATS = 20


def rows(folder: Path) -> Iterator[list[object]]:
    """Yield how the estimates of each case lie around the truth."""
    for title, case in CASES.items():
        results = []
        for seed in range(1, REPEATS + 1):
            model, options = JohnsonMehl(seed=seed, **case), {"overwrite": True, "pictures": False}
            analyze(model.pipeline(), folder / "run", split_by_origin=True, **options)
            figures = analyze_kinetics(folder / "run", folder / "rate", **options)
            if rate := figures["origin_rate"]:
                count = np.genfromtxt(folder / "rate/origins.csv", delimiter=",")[-1, 1]
                results.append(
                    [count, *np.divide([rate, *figures["origin_rate_interval"]], model.rate)]
                )
        counts, ratios, lows, highs = np.transpose(results)
        errors = np.abs(ratios - 1)
        yield [
            title, f"{counts.mean():.0f}", len(ratios), f"{ratios.mean():.2f}",
            f"{np.median(errors):.0%}", np.count_nonzero(errors <= 0.15),
            np.count_nonzero((lows < 1) & (highs > 1)),
        ]  # fmt: skip


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with TemporaryDirectory() as scratch:
        header = ["model", "nuclei counted", "with a rate", "mean over truth", "median error"]
        header += ["within 15%", "truth in the interval"]
        show(f"One run, {REPEATS} times", header, rows(Path(scratch)))
