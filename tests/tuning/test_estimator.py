import numpy as np
import pytest
from sklearn.metrics import (
    adjusted_rand_score,
    davies_bouldin_score,
    fowlkes_mallows_score,
    normalized_mutual_info_score,
    silhouette_score,
)
from sklearn.utils.estimator_checks import check_estimator

from ovito_clustek import ClusTEK, ClusTEKError, ClusTEKWarning
from ovito_clustek.tuning.problems import Points
from tests.datasets import PAPER_GRIDS, generated_sets, labelled_points

# Table 2 of Tourani, Edwards and Khomami: clusters, coverage, ARI, NMI, Fowlkes-Mallows, purity.
TABLE_2 = {
    ("aggregation", "before"): [7, 0.9150, 0.8884, 0.8739, 0.9128, 0.9137],
    ("aggregation", "after_std"): [6, 0.9581, 0.8641, 0.8844, 0.8947, 0.9150],
    ("R15", "before"): [15, 0.8800, 0.7646, 0.8671, 0.7799, 0.8733],
    ("R15", "after_std"): [13, 0.9467, 0.8034, 0.8984, 0.8201, 0.8200],
    ("s_set1", "before"): [15, 0.8726, 0.7621, 0.8701, 0.7780, 0.8726],
    ("s_set1", "after_std"): [11, 0.9568, 0.7336, 0.8749, 0.7666, 0.7118],
}


def published(name):
    shape, count = PAPER_GRIDS[name]
    return {
        "grid_shape": shape,
        "min_count": count,
        "beta": 0.1,
        "selection_threshold": 0.2,
        "variant": "paper",
    }


@pytest.mark.parametrize(("name", "stage"), TABLE_2)
def test_table_2_to_four_decimals(name, stage):
    points, truth = labelled_points(name)
    labels = Points(points, {}).labels(published(name), stage)
    scores = [
        score(truth, labels)
        for score in (adjusted_rand_score, normalized_mutual_info_score, fowlkes_mallows_score)
    ]
    purity = sum(np.bincount(truth[labels == n]).max() for n in range(labels.max() + 1)) / len(
        truth
    )
    assert (
        np.round([labels.max() + 1, np.mean(labels >= 0), *scores, purity], 4).tolist()
        == TABLE_2[name, stage]
    )


@pytest.mark.parametrize(
    ("name", "count", "ari"),
    [("aggregation", 7, 0.9340), ("R15", 15, 0.8960), ("s_set1", 15, 0.9340)],
)
def test_table_2_with_origin_constrained_growth(name, count, ari):
    points, truth = labelled_points(name)
    model = ClusTEK(**published(name)).fit(points)
    assert model.n_clusters_ == count
    assert round(adjusted_rand_score(truth, model.labels_), 4) >= ari
    assert list(map(len, model.candidates_)) == [1, 1]


@pytest.mark.parametrize(
    ("name", "count", "ari", "n_calls"),
    [("aggregation", 7, 0.975, 25), ("R15", 15, 0.956, 2), ("s_set1", 15, 0.970, 2)],
)
def test_the_search_on_the_papers_sets(name, count, ari, n_calls):
    points, truth = labelled_points(name)
    labels = ClusTEK(tuning="bo", n_calls=n_calls).fit_predict(points)
    assert labels.max() + 1 == count
    assert adjusted_rand_score(truth, labels) >= ari


@pytest.mark.parametrize(
    ("name", "ari"),
    [
        ("touching blobs", 0.95),
        ("rings", 0.95),
        ("uneven density", 0.95),
        ("noise", 0.85),
        ("3D", 0.95),
    ],
)
def test_the_search_on_generated_sets(name, ari):
    points, truth = generated_sets(100)[name]
    assert adjusted_rand_score(truth, ClusTEK(n_calls=2).fit_predict(points)) >= ari


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", [ClusTEK(), ClusTEK(n_calls=0)], ids=["peaks", "search"])
def test_scikit_learns_checks(model):
    results = check_estimator(model, on_fail=None)
    failures = [result["exception"] for result in results if result["status"] == "failed"]
    assert [
        error for error in failures if "2 or 3 dimensions" not in f"{error} {error.__cause__}"
    ] == []
    assert sum(result["status"] == "passed" for result in results) > 30


@pytest.fixture(scope="module")
def blobs():
    points, truth = generated_sets(0)["touching blobs"]
    return points[:1000], truth[:1000]


def test_the_score_is_the_papers_and_the_result_repeats(blobs):
    points = blobs[0]
    model = ClusTEK(n_calls=3).fit(points)
    kept = points[model.labels_ >= 0], model.labels_[model.labels_ >= 0]
    terms = (
        silhouette_score(*kept),
        1 / (1 + davies_bouldin_score(*kept)),
        len(kept[0]) / len(points),
    )
    assert model.best_score_ == pytest.approx(0.33 * sum(terms), abs=1e-5)
    assert np.array_equal(ClusTEK(**model.best_params_).fit_predict(points), model.labels_)
    assert np.array_equal(ClusTEK(n_calls=3).fit_predict(points[::-1])[::-1], model.labels_)


def test_the_scan_by_quantiles(blobs):
    model = ClusTEK(tuning="grid").fit(blobs[0])
    assert len({row["grid_shape"] for row in model.candidates_[0]}) == 7
    assert adjusted_rand_score(blobs[1], model.labels_) > 0.8


def test_the_paper_variant_scores_dense_cells_alone(blobs):
    for row in (
        ClusTEK(n_calls=0, variant="paper", grid_shape=(17, 13)).fit(blobs[0]).candidates_[0]
    ):
        counts = np.histogramdd(blobs[0], (17, 13))[0]
        assert row["coverage"] == pytest.approx(counts[counts >= row["min_count"]].sum() / 1000)


def test_the_weights_can_be_searched_at_a_fixed_sum(blobs):
    rows = ClusTEK(n_calls=3, optimize_weights=True).fit(blobs[0]).candidates_[0]
    weights = [[row[name] for name in row if name.startswith("weight_")] for row in rows]
    assert len(np.unique(weights, axis=0)) == 4
    assert np.sum(weights, axis=1) == pytest.approx(0.99)


@pytest.mark.parametrize(
    "fixed",
    [{"grid_shape": (20, 15)}, {"min_count": 7}, {"beta": 0.2}, {"selection_threshold": 0.15}],
)
def test_a_fixed_parameter_is_not_searched(blobs, fixed):
    first, second = ClusTEK(n_calls=2, **fixed).fit(blobs[0]).candidates_
    assert all(fixed.items() <= row.items() for row in first + second)


def test_the_users_score_replaces_q(blobs):
    model = ClusTEK(n_calls=2, scoring=lambda points, labels: -abs(labels.max() - 1)).fit(blobs[0])
    assert (model.n_clusters_, model.best_score_) == (2, 0)


def test_limits_are_never_silent(blobs):
    with pytest.warns(ClusTEKWarning, match="max_clusters is 3"):
        assert ClusTEK(n_calls=0, max_clusters=3).fit(blobs[0]).n_clusters_ <= 3
    with pytest.warns(ClusTEKWarning, match="max_bins = 20"):
        assert max(ClusTEK(n_calls=0, max_bins=20).fit(blobs[0]).best_params_["grid_shape"]) <= 20


def test_the_limit_on_clusters_grows_with_the_data():
    centers = np.indices((9, 9)).reshape(2, -1).T * 10
    points = (centers + np.random.default_rng(0).normal(size=(400, 81, 2))).reshape(-1, 2)
    assert ClusTEK(n_calls=0).fit(points).n_clusters_ == 81


def test_points_with_no_clusters_draw_a_warning():
    with pytest.warns(ClusTEKWarning, match="degenerate"):
        ClusTEK(n_calls=0).fit(np.random.default_rng(0).random((1500, 2)))


@pytest.mark.parametrize(
    ("parameters", "remedy"),
    [
        ({"grid_shape": (3, 3, 3)}, "2 numbers"),
        ({"min_count": 0}, "at least 1"),
        ({"tuning": "x"}, "'bo' or 'grid'"),
        ({"scoring": "q"}, "function"),
    ],
)
def test_bad_parameters_name_the_remedy(blobs, parameters, remedy):
    with pytest.raises(ClusTEKError, match=remedy):
        ClusTEK(**parameters).fit(blobs[0])


def test_random_state_may_be_none_or_a_generator(blobs):
    def fitted(random_state):
        return ClusTEK(n_calls=0, min_count=4, sample_size=100, random_state=random_state).fit(
            blobs[0]
        )

    assert fitted(None).n_clusters_ > 1
    one, same, other = (fitted(np.random.RandomState(seed)).best_score_ for seed in (1, 1, 2))
    assert one == same != other
