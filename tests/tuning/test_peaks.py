"""The default estimator, on sets with known clusters and on awkward ones."""

import numpy as np
import pytest
from scipy import ndimage
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import davies_bouldin_score, silhouette_score

from ovito_clustek import ClusTEK, ClusTEKError
from ovito_clustek.tuning import resolution
from ovito_clustek.tuning.peaks import PointGrid, Scatter, grow_peaks, spread_of
from tests.datasets import labelled_points, public_point_sets
from tests.tuning.point_sets import KINDS, drawn

SINGLE = "one blob", "uniform noise", "one ring or shell"


def labels(points, **parameters):
    return ClusTEK(**parameters).fit_predict(points)


@pytest.fixture(scope="module")
def blobs():
    return drawn("blobs", 0)


def test_the_public_sets():
    sets = public_point_sets()
    assert len(sets) == 21
    assert np.mean([ari(truth, labels(points)) for points, truth in sets.values()]) >= 0.85


@pytest.mark.parametrize(
    ("name", "count", "least"),
    [("aggregation", 7, 0.975), ("R15", 15, 0.956), ("s_set1", 15, 0.97)],
)
def test_the_papers_sets(name, count, least):
    points, truth = labelled_points(name)
    found = labels(points)
    assert found.max() + 1 == count
    assert ari(truth, found) >= least


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in (*SINGLE, "spirals")])
def test_generated_sets(kind):
    """Thin spirals are often cut where chance leaves a gap, as the manual says."""
    assert np.median([ari(y, labels(x)) for x, y in (drawn(kind, n) for n in (50, 51, 52))]) > 0.8


@pytest.mark.parametrize("kind", SINGLE[:2])
def test_one_cluster_is_not_cut(kind):
    assert [labels(drawn(kind, seed)[0]).max() for seed in range(50, 54)] == [0] * 4


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_counts_are_sums_of_gaussians_with_their_own_variance(dimensions):
    points = np.random.default_rng(0).uniform(
        0, 50 if dimensions == 3 else 250, (50_000, dimensions)
    )
    grid = PointGrid.around(np.sort(points.T), 1.0, 0.1)
    counts = grid.diffused_counts(places := grid.places(points), 0.1)
    inner = counts.reshape(grid.shape)[(slice(14, -14),) * dimensions]
    assert inner.var() == pytest.approx(inner.mean(), rel=0.2)
    for cell in np.argsort(counts)[-5:]:
        squares = ((places.T - np.unravel_index(cell, grid.shape)) ** 2).sum(axis=1)
        exact = 2 ** (dimensions / 2) * np.exp(-squares / (2 * spread_of(0.1) ** 2)).sum()
        assert counts[cell] == pytest.approx(exact, rel=0.03)


def test_no_seed_grows_across_a_void():
    points = np.random.default_rng(0).uniform(0, 400, (30, 1, 2)) + np.zeros((30, 20, 2))
    grid = PointGrid.around(np.sort(points.reshape(-1, 2).T), 1.0, 0.1)
    counts = grid.diffused_counts(places := grid.places(points.reshape(-1, 2)), 0.1)
    seeds = grow_peaks(grid.lattice, counts, grid.cells_at(places), Scatter(1.0, 1.0), 5)
    islands = ndimage.label(counts.reshape(grid.shape) > 0.02)[0].ravel()
    assert np.array_equal(seeds >= 0, islands > 0)
    assert len(set(zip(seeds, islands, strict=True))) == len(set(seeds))


def test_the_scatter_of_random_points_and_of_a_lattice():
    rng, lattice = np.random.default_rng(0), np.indices((60, 60)).reshape(2, -1).T
    for dimensions in (2, 3):
        assert Scatter.of(rng.random((4000, dimensions))).share > 0.95
    assert Scatter.of(lattice + rng.random(lattice.shape)).share < 0.55
    assert Scatter.of(np.tile(lattice * 0.5, (3, 1))) == Scatter(1.0, 3.0, 0.5)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x[:, ::-1] * 1e-9,
        lambda x: x + 1e8,
        lambda x: np.round(x),
        lambda x: np.c_[x, np.zeros(len(x))],
        lambda x: np.r_[x, x, x],
        lambda x: np.r_[x, [[1e9, -1e7], [0, 1e5]]],
    ],
    ids=["tiny", "far off", "rounded", "flat in 3D", "repeated", "outliers"],
)
def test_the_same_clusters_in_an_awkward_form(blobs, change):
    points, truth = blobs
    assert ari(truth, labels(change(points))[: len(truth)]) > 0.95


@pytest.mark.parametrize("points", [np.zeros((2, 2)), np.ones((50, 3)), np.eye(3)])
def test_next_to_no_points(points):
    assert len(set(labels(points))) == 1


def test_the_result_repeats_in_any_order_and_from_its_parameters():
    points = drawn("discs in noise", 0)[0]
    model = ClusTEK().fit(points)
    assert np.array_equal(labels(points[::-1])[::-1], model.labels_)
    again = ClusTEK(**model.best_params_).fit(points)
    assert np.array_equal(again.labels_, model.labels_)
    assert list(map(len, again.candidates_)) == [1, 1]
    assert 0 < np.mean(model.labels_ < 0) < 0.25
    assert (labels(points, variant="peaks", selection_threshold=0) < 0).sum() < 5


def test_the_attributes_are_those_of_the_papers_search(blobs):
    ours = ClusTEK().fit(blobs[0])
    theirs = ClusTEK(grid_shape=30, min_count=5).fit(blobs[0])
    assert theirs.best_params_["variant"] == "refined"
    assert ours.best_params_.keys() == theirs.best_params_.keys()
    for stage, own in zip(ours.candidates_, theirs.candidates_, strict=True):
        assert stage[0].keys() >= own[0].keys()
    found = blobs[0], ours.labels_
    terms = silhouette_score(*found), 1 / (1 + davies_bouldin_score(*found)), 1
    assert ours.best_score_ == pytest.approx(0.33 * sum(terms), abs=0.01)
    with pytest.raises(ClusTEKError, match="n_calls has no effect"):
        labels(blobs[0], variant="peaks", n_calls=3)


def test_points_beyond_the_sample_get_their_cells_cluster(blobs, monkeypatch):
    monkeypatch.setattr(resolution, "MOST_POINTS", 1500)
    found = labels(np.r_[blobs[0], [[900, 900]]])
    assert ari(blobs[1], found[:-1]) > 0.95
    assert found[-1] == -1
