"""The paper's comparison with other methods (its tables 3 to 5, and its Friedman test).

As there, the peers get help that ClusTEK does not: the true number of clusters, or the parameters
that agree best with the true labels.
"""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
from ovito.data import DataCollection
from scipy.spatial import KDTree
from scipy.stats import friedmanchisquare
from sklearn.cluster import DBSCAN, HDBSCAN, AgglomerativeClustering, KMeans
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score
from sklearn.mixture import GaussianMixture

from ovito_clustek import Box, ClusTEK, ClusTEKModifier, compare_labels
from tests.datasets import DATA, PAPER_GRIDS, labelled_points
from tests.systems import computed

from .accuracy import reference_of, simulations
from .common import Array, show

PUBLISHED_ARI = {
    "ClusTEK": (0.9754, 0.8960, 0.9457),
    "the paper's search": (0.9754, 0.8960, 0.9457),
    "KMeans": (0.7520, 0.9928, 0.9950),
    "Gaussian mixture": (0.8142, 0.9928, 0.9970),
    "agglomerative": (0.8202, 0.9820, 0.9880),
    "DBSCAN": (0.9231, 0.9562, 0.9704),
    "HDBSCAN": (0.8883, 0.9617, 0.8686),
    "CLIQUE": (0.7873, 0.4518, 0.6279),
}
"""By Tourani, Edwards and Khomami, arXiv:2512.16110, in the order of `PAPER_GRIDS`."""

FIGURES = "coverage", "precision", "ari_shared", "ari_all"


def clique(points: Array, intervals: int, threshold: int) -> Array:
    """Run pyclustering's CLIQUE."""
    from pyclustering.cluster.clique import clique as method

    labels = np.full(len(points), -1)
    for label, members in enumerate(
        method(points.tolist(), intervals, threshold, ccore=False).process().get_clusters()
    ):
        labels[members] = label
    return labels


def on_points(name: str) -> Iterator[tuple[str, list[Array]]]:
    """Yield each method's labels; ten lots from those with a random start."""
    points, truth = labelled_points(name)
    count, spacing = truth.max() + 1, np.median(KDTree(points).query(points, [6])[0])

    def best(trials: Iterable[Array]) -> list[Array]:
        return [max(trials, key=lambda labels: adjusted_rand_score(truth, labels))]

    yield "ClusTEK", [ClusTEK().fit_predict(points)]
    model = ClusTEK(tuning="bo").fit(points)
    yield "the paper's search", [model.labels_]
    yield (
        "KMeans",
        [KMeans(count, n_init=10, random_state=n).fit_predict(points) for n in range(10)],
    )
    yield (
        "Gaussian mixture",
        [GaussianMixture(count, n_init=3, random_state=n).fit_predict(points) for n in range(10)],
    )
    yield "agglomerative", [AgglomerativeClustering(count).fit_predict(points)]
    radii = product(spacing * np.geomspace(0.8, 8, 20), (3, 5, 8, 12, 20, 40))
    yield "DBSCAN", best(DBSCAN(eps, min_samples=least).fit_predict(points) for eps, least in radii)
    sizes = product((5, 10, 20, 40), (2, 5, 10, 20))
    yield (
        "HDBSCAN",
        best(HDBSCAN(size, least, copy=True).fit_predict(points) for size, least in sizes),
    )
    intervals = max(model.best_params_["grid_shape"])
    yield "CLIQUE", best(clique(points, intervals, threshold) for threshold in range(12))


def point_rows() -> Iterator[list[str]]:
    """Yield a row per set and method."""
    for place, name in enumerate(PAPER_GRIDS):
        truth = labelled_points(name)[1]
        for method, runs in on_points(name):
            figures = np.mean(
                [
                    [
                        np.mean(own >= 0),
                        normalized_mutual_info_score(truth, own),
                        adjusted_rand_score(truth, own),
                    ]
                    for own in runs
                ],
                axis=0,
            )
            yield [
                name,
                method,
                *(f"{figure:.4f}" for figure in [*figures, PUBLISHED_ARI[method][place]]),
            ]


def on_frame(data: DataCollection) -> dict[str, Array]:
    """Return each method's labels. The peers get the crystalline atoms, and know no periodicity."""
    box = Box(data.cell[:, :3].T, data.cell[:, 3])
    chosen = data.particles["c_index"][...] > 0.5
    points = box.wrap(data.particles.positions[...])[chosen]
    peers = {
        "DBSCAN": DBSCAN(1.5, min_samples=3).fit_predict(points),
        "CLIQUE": clique(points, int(np.ptp(points, axis=0).max() / 1.5), 0),
    }
    labels = {"ClusTEK": computed(data, ClusTEKModifier()).particles["Cluster"][...]}
    for name, own in peers.items():
        labels[name] = np.full(len(chosen), -1)
        labels[name][chosen] = own
    return labels


def frame_rows() -> Iterator[list[str]]:
    """Yield each sample's mean figures, and the Friedman test over its frames."""
    for name, frames in simulations():
        if len(frames) < 3:
            continue
        found = [
            [compare_labels(own, reference_of(data)) for own in on_frame(data).values()]
            for data in frames
        ]
        for figure in FIGURES:
            table = np.array([[getattr(own, figure) for own in frame] for frame in found])
            test = friedmanchisquare(*table.T) if np.ptp(table, axis=1).any() else None
            result = [f"{test.statistic:.1f}", f"{test.pvalue:.1g}"] if test else ["all tied", ""]
            yield [name, figure, *(f"{mean:.4f}" for mean in table.mean(axis=0)), *result]


if __name__ == "__main__":
    if (DATA / "R15.csv").exists():
        show(
            "The 2D sets",
            ["set", "method", "coverage", "NMI", "ARI", "published ARI"],
            point_rows(),
        )
    else:
        print("\nThe 2D sets are skipped: set CLUSTEK_DATA to a folder that has them.")
    header = ["system", "figure", "ClusTEK", "DBSCAN", "CLIQUE", "Friedman chi-squared", "p"]
    show("The samples, against atom-based clustering", header, frame_rows())
