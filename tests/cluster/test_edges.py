"""Values exactly on a threshold, ties, and the options of the published variant."""

import numpy as np
import pytest

from ovito_clustek import AtomSettings, Box, Settings, cluster_atoms, cluster_field
from tests.oracles import canonical, paper_labels
from tests.systems import blotchy, lattice, scattered, three_nuclei

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


def on_cells(field, periodic=True, **parameters):
    """Cluster a 2D array, with one particle in each of its cells."""
    field = np.array(field, float)
    settings = Settings(
        **{"cell_size": 1, "contact_distance": 1.2, "variant": "paper"} | parameters
    )
    box = Box(field.shape, periodic=periodic)
    return cluster_field(lattice(*field.shape, jitter=0), field.ravel(), box, settings)


@pytest.mark.parametrize("variant", ["paper", "refined"])
def test_a_cell_on_the_dense_threshold_is_not_dense(variant):
    options = {"dense_threshold": 0.75, "max_iterations": 0, "variant": variant}
    assert on_cells([[0, 1, 0.75, 1, 0]], **options).sizes.tolist() == [1, 1]


def test_a_cell_on_the_selection_threshold_is_not_selected():
    options = {"beta": 0, "selection_threshold": 0.25}
    assert on_cells([[0, 0.375, 1, 0.25, 0]], **options).labels.tolist() == [-1, 0, 0, -1, -1]


def test_diffusion_as_published_takes_fifty_steps_however_slowly_it_starts():
    found = on_cells([[0, 1, 0.05, 1, 0]], tolerance=0.1)
    assert found.details["iterations"] == 50
    rng, box = np.random.default_rng(0), Box([30, 30])
    points = scattered(rng, box, 2000)
    system = (
        points,
        blotchy(rng, points, box),
        box,
        Settings(variant="paper", cell_size=1, tolerance=0.5),
    )
    assert canonical(cluster_field(*system).labels) == canonical(paper_labels(*system))


def test_the_published_variant_leaves_out_undefined_particles_and_small_clusters():
    assert on_cells([[0, 1, np.nan, 1, 1, 0]], cell_size=2).labels.tolist() == [0, 0, -1, 0, 0, 0]
    assert on_cells([[0, 1, 1, 0, 1, 0]], min_cluster_size=2).labels.tolist() == [
        -1,
        0,
        0,
        -1,
        -1,
        -1,
    ]


def test_cells_that_meet_at_a_corner_across_the_boundary_are_unwrapped():
    field = np.zeros((6, 6))
    field[0, 0] = field[5, 5] = 1
    shapes = on_cells(field, connectivity="corners").shapes()
    assert shapes.radii_of_gyration == pytest.approx([0.5**0.5])


def test_two_clusters_that_meet_on_both_sides_do_not_percolate():
    found = on_cells([[1, 0.3, 0.3, 1, 0.3, 0.3]], periodic=[False, True])
    assert found.sizes.tolist() == [3, 3]
    assert found.shapes().percolating.tolist() == [False, False]


def test_values_beyond_the_end_count_as_the_end():
    options = {"start_value": 0, "end_value": 0.5, "cell_size": 4, "max_iterations": 0}
    assert (
        on_cells([[0, 0, 0, 0.9, 0.5, 0.5, 0, 0]], **options).labels.tolist() == [-1] * 4 + [0] * 4
    )
    points, values, box, _ = three_nuclei()
    settings = AtomSettings(end_value=0.5, particle_threshold=1)
    assert not len(cluster_atoms(points, values, box, settings).sizes)


def test_equal_clusters_are_numbered_by_where_they_lie():
    points = np.array([[0.9, 2.0], [0.2, 7.0], [0.5, 4.5]])
    assert cluster_atoms(
        points, np.ones(3), Box([10, 10]), AtomSettings(cutoff=1.5)
    ).labels.tolist() == [2, 0, 1]
