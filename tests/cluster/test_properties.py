"""What must hold for any input."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ovito_clustek import AtomSettings, Box, Settings, cluster_atoms, cluster_field
from ovito_clustek.cluster.cells import diffuse, grow_without_merging, label_components
from ovito_clustek.geometry.grid import Grid
from ovito_clustek.kernels.threads import limit_threads
from tests.oracles import canonical, diffused, grown
from tests.systems import blotchy, random_box, scattered

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

seeds = st.integers(0, 2**32 - 1)
methods = st.sampled_from(["refined", "paper", "atom"])


def system(seed, dimensions=None):
    rng = np.random.default_rng(seed)
    d = dimensions or int(rng.integers(2, 4))
    box = random_box(rng, d, low=3, high=13 if d == 3 else 40)
    points = scattered(rng, box, int(2 * box.volume))
    return rng, points, blotchy(rng, points, box), box


def clustered(method, points, values, box, unit=1.0):
    if method == "atom":
        return cluster_atoms(points, values, box, AtomSettings(cutoff=unit))
    return cluster_field(points, values, box, Settings(variant=method))


@given(seeds, methods)
def test_particle_order_changes_nothing(seed, method):
    rng, points, values, box = system(seed)
    order = rng.permutation(len(points))
    expected = clustered(method, points, values, box).labels[order]
    assert np.array_equal(clustered(method, points[order], values[order], box).labels, expected)


@given(seeds, methods, st.sampled_from([0.393, 3.93, 3.93e-10]))
def test_the_unit_of_length_changes_nothing(seed, method, unit):
    _, points, values, box = system(seed)
    d = box.dimensions
    scaled = Box(box.vectors[:d, :d] * unit, box.origin[:d] * unit, box.periodic[:d])
    expected = clustered(method, points, values, box).labels
    assert np.array_equal(clustered(method, points * unit, values, scaled, unit).labels, expected)


@given(seeds, methods)
def test_a_rigid_rotation_changes_nothing(seed, method):
    rng, points, values, box = system(seed, 3)
    turn = Rotation.from_rotvec(rng.normal(size=3)).as_matrix()
    turned = Box(box.vectors @ turn, box.origin @ turn, box.periodic)
    expected = clustered(method, points, values, box).labels
    assert np.array_equal(clustered(method, points @ turn, values, turned).labels, expected)


@given(seeds, methods)
def test_shifts_by_box_vectors_change_nothing(seed, method):
    rng, points, values, box = system(seed)
    d = box.dimensions
    moved = points + (rng.integers(-40, 40, points.shape) * box.periodic[:d]) @ box.vectors[:d, :d]
    expected = clustered(method, points, values, box).labels
    assert np.array_equal(clustered(method, moved, values, box).labels, expected)


@given(seeds, methods)
def test_sizes_add_up_and_fall(seed, method):
    _, points, values, box = system(seed)
    found = clustered(method, points, values, box)
    assert np.array_equal(found.sizes, np.bincount(found.labels + 1)[1:])
    assert (np.diff(found.sizes) <= 0).all()
    assert (found.sizes > 0).all()


@given(seeds)
def test_refined_clusters_lie_within_groups_that_touch(seed):
    _, points, values, box = system(seed)
    found = cluster_field(points, values, box)
    groups = cluster_atoms(
        points, values, box, AtomSettings(cutoff=found.details["contact_distance"])
    )
    assert np.array_equal(found.labels >= 0, values > 0.5)
    assert len(set(zip(found.labels, groups.labels, strict=True)) - {(-1, -1)}) == len(found.sizes)


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="The machine has one core.")
@pytest.mark.parametrize("method", ["refined", "paper", "atom"])
def test_the_thread_count_changes_nothing(method):
    """Large enough for every kernel to be shared among threads."""
    rng, box = np.random.default_rng(3), Box([[100, 0, 0], [20, 100, 0], [0, 30, 105]])
    points = scattered(rng, box, 2_100_000)
    values = blotchy(rng, points, box)
    together = clustered(method, points, values, box)
    limit_threads(1)
    try:
        alone = clustered(method, points, values, box)
    finally:
        limit_threads(0)
    assert np.array_equal(together.labels, alone.labels)
    assert np.array_equal(together.shapes().percolating, alone.shapes().percolating)


def random_cells(seed):
    rng = np.random.default_rng(seed)
    shape, periodic = tuple(rng.integers(1, 9, 3).tolist()), rng.random(3) < 0.5
    field = rng.choice([0, np.nan, 1, 1, 1], shape) * rng.random(shape)
    return Grid(Box(shape, periodic=periodic), shape), field, periodic


@given(seeds, st.floats(0, 1 / 6))
def test_diffusion_stays_within_0_and_1(seed, beta):
    (grid, field, periodic), settings = (
        random_cells(seed),
        Settings(beta=beta, dense_threshold=0.7, variant="paper"),
    )
    dense = field.ravel() > 0.7
    result = diffuse(grid, field.ravel(), dense, settings, 50).on_grid(dense)
    assert ((result >= 0) & (result <= 1)).all()
    assert result == pytest.approx(diffused(field, periodic, settings).ravel(), abs=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_diffusion_over_the_whole_grid_stops_at_the_oracles_step(seed, monkeypatch):
    monkeypatch.setattr("ovito_clustek.kernels.threads._process_limit", 1 + seed // 4)
    rng = np.random.default_rng(seed)
    shape = tuple(rng.permutation([[3, 33, 700], [1, 60, 90], [20, 38, 62]][seed % 3]).tolist())
    periodic, field = rng.random(3) < 0.5, rng.choice([0, np.nan, 1, 1], shape) * rng.random(shape)
    settings = Settings(dense_threshold=0.7, tolerance=0.004, max_iterations=rng.integers(3, 60))
    grid, dense = Grid(Box(shape, periodic=periodic), shape), field.ravel() > 0.7
    result = diffuse(grid, field.ravel(), dense, settings, 1).on_grid(dense)
    assert np.abs(result - diffused(field, periodic, settings, 1).ravel()).max() < 1e-12


@given(seeds)
def test_growth_never_merges_two_seeds(seed):
    grid, field, periodic = random_cells(seed)
    dense, selected = field.ravel() > 0.8, ~(field.ravel() > 0.8) & (field.ravel() != 0)
    origins = label_components(grid, dense, "faces")
    labels = grow_without_merging(grid, origins.copy(), np.flatnonzero(selected))
    assert np.array_equal(labels[dense], origins[dense])
    expected = grown(origins.reshape(field.shape), selected.reshape(field.shape), periodic)
    assert canonical(labels) == canonical(expected.ravel())
