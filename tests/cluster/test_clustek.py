import pickle
import subprocess
import sys

import numpy as np
import pytest

from ovito_clustek import (
    AtomSettings,
    Box,
    ClusTEKError,
    ClusTEKWarning,
    Settings,
    cluster_atoms,
    cluster_field,
)
from tests.oracles import brute_force_labels, canonical, paper_labels
from tests.systems import blotchy, in_balls, lattice, random_box, scattered, three_nuclei


@pytest.mark.parametrize("seed", range(60))
def test_paper_variant_equals_the_oracle(seed):
    rng = np.random.default_rng(seed)
    d = 2 + seed % 2
    box = random_box(rng, d, low=1.6, high=14 if d == 3 else 40)
    points = scattered(rng, box, int(box.volume * rng.uniform(1, 3)) + 5)
    values = blotchy(rng, points, box)
    settings = Settings(
        variant="paper",
        cell_size=rng.uniform(0.8, 1.4),
        dense_threshold=rng.uniform(0.3, 0.7),
        selection_threshold=rng.uniform(0.1, 0.6),
        beta=rng.uniform(0.02, 1 / (2 * d)),
        max_iterations=[500, 500, 7, 0][seed // 2 % 4],
        connectivity="corners" if seed % 3 == 0 else "faces",
    )
    found = cluster_field(points, values, box, settings)
    assert canonical(found.labels) == canonical(paper_labels(points, values, box, settings))
    assert found.sizes.tolist() == sorted(np.bincount(found.labels + 1)[1:], reverse=True)


def test_a_mirrored_or_axis_swapped_input_gives_the_same_partition():
    rng, box = np.random.default_rng(1), Box([13.0, 13.0, 13.0])
    points = scattered(rng, box, 5000)
    values, settings = blotchy(rng, points, box), Settings(variant="paper", dense_threshold=0.6)
    expected = canonical(cluster_field(points, values, box, settings).labels)
    assert max(expected) > 2
    for moved in (13 - points, points[:, ::-1]):
        assert canonical(cluster_field(moved, values, box, settings).labels) == expected


def test_refined_parts_crystals_in_adjacent_dense_cells():
    points, box = lattice(24, 12, 12), Box([24, 12, 12])
    x, inside = points[:, 0], (np.abs(points[:, 1:] - 6) < 3).all(axis=1)
    values = np.where(inside & (x > 3) & (x < 18) & (np.floor(x) != 10), 1.0, 0.0)
    assert (
        len(cluster_field(points, values, box, Settings(cell_size=3, variant="paper")).sizes) == 1
    )
    assert cluster_field(points, values, box, Settings(cell_size=3)).sizes.tolist() == [252, 252]


@pytest.mark.filterwarnings("ignore:cell_size")
def test_refined_finds_a_crystal_too_small_to_make_a_cell_dense():
    points, box = lattice(16, 16, 16), Box([16, 16, 16])
    values = in_balls(points, (16, 16, 16), ((8, 8, 8), 1.9))
    assert not len(cluster_field(points, values, box, Settings(cell_size=4, variant="paper")).sizes)
    found = cluster_field(points, values, box, Settings(cell_size=4))
    assert found.labels.tolist() == np.where(values > 0.5, 0, -1).tolist()


def test_seeds_that_touch_at_a_thin_neck_stay_apart():
    points, box = lattice(30, 12, 12), Box([30, 12, 12])
    values = in_balls(points, (30, 12, 12), ((7, 6, 6), 4), ((22, 6, 6), 3.6))
    values[(np.abs(points[:, 1:] - 6.5) < 0.5).all(axis=1) & (np.abs(points[:, 0] - 15) < 6)] = 0.9
    assert brute_force_labels(points, values > 0.5, box, 1.5).max() == 0
    found = cluster_field(points, values, box, Settings(cell_size=2))
    assert len(found.sizes) == 2
    assert found.sizes.sum() == (values > 0.5).sum()


def test_a_reversed_range_and_a_minimum_size():
    points, values, box, labels = three_nuclei()
    settings = Settings(start_value=-5, end_value=-8, min_cluster_size=100)
    found = cluster_field(points, -5 - 3 * values, box, settings)
    assert found.labels.tolist() == np.where(labels == 2, -1, labels).tolist()


def test_the_details_tell_whether_diffusion_converged():
    points, values, box, _ = three_nuclei()
    assert cluster_field(points, values, box).details["converged"]
    details = cluster_field(points, values, box, Settings(max_iterations=2)).details
    assert (details["iterations"], details["converged"]) == (2, False)
    assert details["cell_size"] == pytest.approx(2.2 ** (1 / 3))


@pytest.mark.filterwarnings("ignore:cell_size")
def test_a_cell_may_hold_any_number_of_particles():
    points = np.random.default_rng(0).random((70_000, 2))
    settings = Settings(cell_size=1, variant="paper")
    assert cluster_field(points, np.full(70_000, 0.41), Box([1, 1]), settings).sizes == [70_000]
    assert not len(cluster_field(points, np.full(70_000, 0.39), Box([1, 1]), settings).sizes)


@pytest.mark.parametrize(
    ("parameters", "remedy"),
    [
        ({"beta": 0.2}, "at most 1/6"),
        ({"beta": 0.3}, "from 0 to 0.25"),
        ({"cell_size": -1}, "at least 0"),
        ({"cell_size": float("nan")}, "a number"),
        ({"variant": "best"}, "'refined' or 'paper'"),
        ({"max_iterations": 1.5}, "whole number"),
        ({"start_value": 1}, "Make them differ"),
    ],
)
def test_bad_parameters_name_the_remedy(parameters, remedy):
    with pytest.raises(ClusTEKError, match=remedy):
        cluster_field(*three_nuclei()[:3], Settings(**parameters))


def test_bad_arrays_name_the_remedy():
    points, values, box, _ = three_nuclei()
    with pytest.raises(ClusTEKError, match="one value per particle"):
        cluster_field(points, values[1:], box)
    with pytest.raises(ClusTEKError, match=r"shape \(n, 3\)"):
        cluster_field(points[:, :2], values, box)
    with pytest.raises(ClusTEKError, match="no extent"):
        Box([1, 0, 1])
    with pytest.raises(ClusTEKError, match="limit is 1,000,000,000"):
        cluster_field(np.broadcast_to(0.0, (10**9 + 1, 3)), values, box)


def test_cells_far_too_small_draw_a_warning():
    with pytest.warns(ClusTEKWarning, match="fall apart"):
        cluster_field(*three_nuclei()[:3], Settings(cell_size=0.4))


def test_the_array_interface_never_imports_ovito():
    script = (
        "import sys; from ovito_clustek import Box, ClusTEK, cluster_atoms, cluster_field;"
        "cluster_field([[0, 0]], [1], Box([2, 2])); print('ovito' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


@pytest.mark.parametrize("settings", [Settings(), Settings(variant="paper"), AtomSettings()])
def test_a_clustering_is_plain_data(settings):
    points, values, box, _ = three_nuclei()
    values[values < 0.5] = 0
    function = cluster_atoms if isinstance(settings, AtomSettings) else cluster_field
    expected = function(points.copy(), values, box, settings).shapes().centers
    clustering = function(points, values, box, settings)
    points[:], values[:] = 0, 0  # The caller reuses its arrays for the next frame.
    for copy in (clustering, pickle.loads(pickle.dumps(clustering))):
        assert np.array_equal(copy.labels, clustering.labels)
        assert np.array_equal(copy.shapes().centers, expected)
