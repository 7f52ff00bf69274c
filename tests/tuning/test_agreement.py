from itertools import combinations

import numpy as np
import pytest

from ovito_clustek import ClusTEKError, compare_labels


def pair_counts(first, second):
    same = np.array(
        [(a == b, c == d) for (a, c), (b, d) in combinations(zip(first, second, strict=True), 2)]
    )
    return same.all(axis=1).sum(), *same.sum(axis=0), len(same)


def ari(first, second):
    both, a, b, pairs = pair_counts(first, second)
    return (both - a * b / pairs) / ((a + b) / 2 - a * b / pairs)


def entropy(*labellings):
    shares = np.unique(labellings, axis=1, return_counts=True)[1] / len(labellings[0])
    return -(shares * np.log(shares)).sum()


def test_every_figure_equals_its_definition():
    ours = np.repeat([0, 1, -1, 2, -1], [30, 20, 10, 15, 25])
    theirs = np.repeat([7, -1, 3, -1], [45, 10, 25, 20])
    found, shared = compare_labels(ours, theirs), (ours >= 0) & (theirs >= 0)
    both, a, b, _ = pair_counts(ours, theirs)
    assert (found.coverage, found.precision) == pytest.approx((60 / 70, 60 / 65))
    assert found.ari_all == pytest.approx(ari(ours, theirs))
    assert found.ari_shared == pytest.approx(ari(ours[shared], theirs[shared]))
    nmi = 2 - 2 * entropy(ours, theirs) / (entropy(ours) + entropy(theirs))
    assert (found.nmi, found.v_measure) == pytest.approx((nmi, nmi))
    assert found.fowlkes_mallows == pytest.approx(both / np.sqrt(a * b))
    assert found.purity == pytest.approx(0.85)
    assert (found.emd, found.ks) == pytest.approx((35 - 65 / 3, 2 / 3))


def test_small_clusters_are_left_out_on_both_sides():
    ours, theirs = np.repeat([0, 1, -1], [20, 5, 5]), np.repeat([0, -1, 1], [20, 5, 5])
    assert compare_labels(ours, theirs).ari_all == 1
    assert compare_labels(ours, theirs, min_cluster_size=1).coverage == 0.8


def test_a_figure_with_no_population_is_nan():
    found = compare_labels([-1] * 20, [0] * 20)
    assert found.coverage == 0
    assert np.isnan([found.precision, found.ari_shared, found.emd]).all()


def test_labellings_of_different_lengths_are_refused():
    with pytest.raises(ClusTEKError, match="same particles"):
        compare_labels([0, 1], [0])
