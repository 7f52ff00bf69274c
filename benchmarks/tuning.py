"""The time of the paper's search, beside the optimiser's own share of it."""

import time

import numpy as np
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from ovito_clustek.tuning.problems import Points, SearchSettings
from ovito_clustek.tuning.search import ScoreTuning
from tests.datasets import DATA, labelled_points

from .common import Array, show


def blobs(count: int) -> tuple[Array, Array]:
    """Return 15 blobs."""
    return make_blobs(count, centers=np.indices((5, 3)).reshape(2, -1).T * 7, random_state=0)


def row(name: str, points: Array, truth: Array) -> list[str]:
    """Tune on default settings."""
    began, problem = time.perf_counter(), Points(points, {})
    search = ScoreTuning(problem, SearchSettings())
    list(search.run())
    labels, seconds, own = (
        problem.labels(search.chosen),
        time.perf_counter() - began,
        search.optimizer_seconds,
    )
    return [
        name,
        f"{len(points):,}",
        f"{adjusted_rand_score(truth, labels):.3f}",
        f"{seconds:.1f}",
        f"{own:.1f}",
        f"{seconds / own:.2f}",
    ]


if __name__ == "__main__":
    row("loading the kernels", *blobs(500))
    first = (
        ("s_set1", *labelled_points("s_set1"))
        if (DATA / "s_set1.csv").exists()
        else ("blobs", *blobs(5000))
    )
    sets = [first, ("blobs", *blobs(100_000)), ("blobs", *blobs(1_000_000))]
    show(
        "Tuning",
        ["set", "points", "ARI", "in all (s)", "optimiser (s)", "ratio"],
        (row(*own) for own in sets),
    )
