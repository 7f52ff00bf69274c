"""The point-cloud estimator beside HDBSCAN: on public sets, on generated ones, and in speed."""

import warnings
from collections.abc import Iterator

import numpy as np
from sklearn.cluster import HDBSCAN
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from ovito_clustek import ClusTEK
from tests.datasets import DATA, public_point_sets
from tests.tuning.point_sets import KINDS, drawn

from .common import Array, race, show

SEEDS = range(1000, 1030)
"""Apart from those on which the constants were chosen, which are under 100."""


def hdbscan(points: Array) -> Array:
    """Return the peer's labels."""
    return HDBSCAN(min_cluster_size=15, copy=True).fit_predict(points)


def scores(points: Array, truth: Array) -> list[float]:
    """Return our ARI and the peer's. Where one cluster is right, it is 1 unless there are more."""
    found = ClusTEK().fit_predict(points), hdbscan(points)
    if not truth.any():
        return [float(labels.max() <= 0) for labels in found]
    return [adjusted_rand_score(truth, labels) for labels in found]


def public() -> Iterator[list[object]]:
    """Yield each set's plain ARI, and the mean."""
    rows = {
        name: [adjusted_rand_score(y, own(x)) for own in (ClusTEK().fit_predict, hdbscan)]
        for name, (x, y) in public_point_sets().items()
    }
    for name, row in (rows | {"mean": np.mean(list(rows.values()), axis=0)}).items():
        yield [name, *(f"{score:.3f}" for score in row)]


def generated() -> Iterator[list[object]]:
    """Yield each kind's mean and lowest score, and the peer's mean."""
    for kind in KINDS:
        ours, theirs = np.array([scores(*drawn(kind, seed)) for seed in SEEDS]).T
        yield [kind, f"{ours.mean():.3f}", f"{ours.min():.2f}", f"{theirs.mean():.3f}"]


def speed() -> Iterator[list[object]]:
    """Yield the times on 15 or 16 blobs."""
    for shape in (5, 3), (4, 2, 2):
        centers = np.indices(shape).reshape(len(shape), -1).T * 7
        for count in 100_000, 1_000_000, 10_000_000:
            points, truth = make_blobs(count, centers=centers, random_state=0)
            jobs = {"ours": lambda x=points: ClusTEK().fit(x)}
            if count == 100_000:
                jobs["peer"] = lambda x=points: hdbscan(x)
            ours, *peer = race(jobs, 1).values()
            score = adjusted_rand_score(truth, ClusTEK().fit_predict(points))
            beside = [f"{peer[0]:.1f}", f"{peer[0] / ours:.0f}"] if peer else ["", ""]
            yield [len(shape), f"{count:,}", f"{score:.3f}", f"{ours:.1f}", *beside]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if (DATA / "points").exists():
        show("Public sets", ["set", "ClusTEK", "HDBSCAN"], public())
    show("Generated sets", ["kind", "ClusTEK", "its lowest", "HDBSCAN"], generated())
    header = ["dimensions", "points", "ARI", "s", "HDBSCAN's s", "times its speed"]
    show("Speed", header, speed())
