"""The refined variant against its literal oracle, also where contacts alone give another answer."""

import numpy as np
import pytest

from ovito_clustek import Box, Settings, cluster_field
from tests.oracles import brute_force_labels, canonical, refined_labels
from tests.systems import blotchy, lattice, random_box, scattered

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

SEEDS = range(80)


def noisy_system(seed):
    rng, d = np.random.default_rng(seed), 2 + seed % 2
    box = random_box(rng, d, *((6, 13) if d == 3 else (15, 45))).least_tilted()
    points = scattered(rng, box, int(box.volume * rng.uniform(1.2, 2.5)))
    values = np.clip(blotchy(rng, points, box) + rng.normal(0, 0.2, len(points)), 0, 1)
    settings = Settings(
        cell_size=rng.uniform(0.9, 1.6),
        contact_distance=rng.uniform(0.9, 1.4),
        dense_threshold=rng.uniform(0.35, 0.7),
        selection_threshold=rng.uniform(0.1, 0.6),
        particle_threshold=rng.uniform(0.4, 0.6),
        beta=rng.uniform(0.02, 1 / (2 * d)),
        max_iterations=[500, 500, 500, 7, 0][seed // 2 % 5],
        tolerance=1e-4 if seed % 7 else 0.03,
        connectivity="corners" if seed % 3 == 0 else "faces",
        min_cluster_size=5 if seed % 4 == 0 else 1,
    )
    return points, values, box, settings


@pytest.mark.parametrize("seed", SEEDS)
def test_equals_the_oracle(seed):
    system = noisy_system(seed)
    assert canonical(cluster_field(*system).labels) == canonical(refined_labels(*system))


def test_a_third_of_those_systems_have_a_group_that_is_split():
    split = 0
    for points, values, box, settings in map(noisy_system, SEEDS):
        labels = cluster_field(points, values, box, settings).labels
        groups = brute_force_labels(points, labels >= 0, box, settings.contact_distance)
        split += labels.max() > groups.max()
    assert split > len(SEEDS) / 3


def dumbbell(neck_values):
    """Two blocks, 8 and 6 layers long, joined by a row of 12 particles in a sheath of melt."""
    points = lattice(32, 8, 8, jitter=0.02)
    x, y, z = np.floor(points).T
    in_block = (x < 8) | ((x >= 20) & (x < 26))
    values = np.where(in_block & (y < 6) & (z < 6), 0.9, 0.0)
    between = (x >= 8) & (x < 20)
    values[between & (y // 2 == 1) & (z // 2 == 1)] = neck_values
    values[between & (y == 2) & (z == 2)] = 0.9
    return points, values, Box([32, 8, 8])


def test_growth_shares_a_neck_between_its_two_ends():
    settings = Settings(cell_size=2, contact_distance=1.2, selection_threshold=0.001)
    assert cluster_field(*dumbbell(0.1), settings).sizes.tolist() == [288 + 6, 216 + 6]


def test_a_neck_that_nothing_grows_into_joins_the_larger_end():
    settings = Settings(cell_size=2, contact_distance=1.2, selection_threshold=0.9)
    assert cluster_field(*dumbbell(0.1), settings).sizes.tolist() == [288 + 12, 216]


@pytest.mark.parametrize("seed", range(0, 20, 2))
def test_cropping_the_vacuum_changes_nothing(seed):
    points, values, _, settings = noisy_system(seed)
    system = (points - points.mean(axis=0)) % 200, values, Box([200, 200]), settings
    assert canonical(cluster_field(*system).labels) == canonical(refined_labels(*system))


def test_cropping_joins_no_seeds_across_the_vacuum():
    """The blocks' far ends face each other through the boundary, with empty layers between."""
    points, values, _ = dumbbell(0.0)
    settings = Settings(cell_size=2, contact_distance=1.2, selection_threshold=0.9)
    found = cluster_field(points, values, Box([200, 200, 200]), settings)
    assert found.sizes.tolist() == [288 + 12, 216]


@pytest.mark.parametrize("seed", range(6))
def test_a_box_tilted_by_whole_edges_cuts_in_the_same_places(seed):
    points, values, box, settings = noisy_system(seed)
    d = box.dimensions
    vectors = np.diag(np.diag(box.vectors)[:d])
    upright, tilted = Box(vectors), Box(vectors + 3 * np.outer(np.eye(d)[1], vectors[0]))
    labels = (cluster_field(points, values, own, settings).labels for own in (upright, tilted))
    assert np.array_equal(*labels)
