"""The two clustering modifiers: accuracy, outputs and options."""

import numpy as np
import pytest
from ovito.modifiers import (
    CreateBondsModifier,
    ExpressionSelectionModifier,
    WrapPeriodicImagesModifier,
)

from ovito_clustek import AtomCCAModifier, ClusTEKError, ClusTEKModifier, compare_labels
from tests.datasets import LENNARD_JONES, POLYETHYLENE, Q6, reference_file
from tests.oracles import canonical, ovito_labels
from tests.systems import (
    PIPELINE_ERRORS,
    as_data,
    computed,
    imported,
    random_box,
    scattered,
    three_nuclei,
)


@pytest.mark.parametrize("column", ["c_index", "c_label"])
@pytest.mark.parametrize("cell_size", [0, 0.8, 0.9, 1.0, 1.1, 1.2])
def test_the_papers_snapshot(column, cell_size):
    data = imported(reference_file("pe9k.dump")).compute()
    found = computed(data, ClusTEKModifier(input_property=column, cell_size=cell_size))
    assert (found.tables["clusters"]["Cluster Size"][...] >= 10).sum() == 1
    figures = compare_labels(found.particles["Cluster"], ovito_labels(data, f"{column} > 0.5"))
    assert min(figures.coverage, figures.precision, figures.ari_all) >= 0.99


@pytest.mark.parametrize(
    ("path", "parameters", "expression"),
    [(POLYETHYLENE, {}, "c_index > 0.5"), (LENNARD_JONES, Q6, "(q6 - 0.2) / (0.5 - 0.2) > 0.5")],
    ids=["polyethylene", "Lennard-Jones"],
)
def test_the_samples_frames_with_several_nuclei(path, parameters, expression):
    figures = []
    for data in imported(path).frames:
        reference = ovito_labels(data, expression)
        if (np.bincount(reference + 1)[1:] >= 10).sum() > 1:
            found = compare_labels(
                computed(data, ClusTEKModifier(**parameters)).particles["Cluster"], reference
            )
            figures.append([found.coverage, found.precision, found.ari_shared])
    assert len(figures) >= 5
    assert np.mean(figures, axis=0).min() >= 0.99


@pytest.mark.filterwarnings("ignore:cutoff")
@pytest.mark.parametrize("seed", range(30))
def test_atom_clusters_equal_ovitos(seed):
    rng = np.random.default_rng(seed)
    box = random_box(rng, 2 + seed % 2, low=1.5, high=14 if seed % 2 else 40)
    points = scattered(rng, box, int(1.4 * box.volume))
    data = as_data(points, rng.random(len(points)), box)
    found = computed(data, AtomCCAModifier(cutoff=1.1)).particles["Atom Cluster"]
    assert canonical(found) == canonical(ovito_labels(data, "c_index > 0.5", 1.1))


def test_both_methods_fit_in_one_pipeline():
    points, values, box, labels = three_nuclei()
    data = computed(as_data(points, values, box), ClusTEKModifier(), AtomCCAModifier())
    sizes = np.bincount(labels + 1)[1:].tolist()
    for prefix, name, table in (
        ("ClusTEK", "Cluster", "cluster"),
        ("AtomCCA", "Atom Cluster", "atom-cluster"),
    ):
        assert data.particles[name][...].tolist() == labels.tolist()
        assert data.tables[f"{table}s"]["Cluster Size"][...].tolist() == sizes
        assert data.tables[f"{table}-sizes"].xy().tolist() == [[size, 1] for size in sizes[::-1]]
        assert data.attributes[f"{prefix}.cluster_count"] == 3
        assert data.attributes[f"{prefix}.largest_size"] == sizes[0]
    assert data.attributes["ClusTEK.converged"] == 1
    assert data.attributes["ClusTEK.iterations"] >= 1


def test_a_selection_alone_serves_the_atom_method():
    points, _, box, labels = three_nuclei()
    data = as_data(points, None, box, Selection=(labels >= 0).astype(int))
    assert (
        computed(data, AtomCCAModifier(only_selected=True)).particles["Atom Cluster"][...].tolist()
        == labels.tolist()
    )


def test_unselected_particles_do_not_exist():
    points, values, box, labels = three_nuclei()
    data, modifier = as_data(points, values, box), ClusTEKModifier(only_selected=True)
    select = ExpressionSelectionModifier(expression="abs(Position.X - 12) < 6")
    assert (
        computed(data, select, modifier).particles["Cluster"][...].tolist()
        == np.maximum(labels - 1, -1).tolist()
    )
    with pytest.raises(PIPELINE_ERRORS, match="no selection"):
        computed(data, modifier)


def test_the_voxel_grid_shows_each_stage():
    points, values, box, labels = three_nuclei()
    grid = computed(
        as_data(points, values, box), ClusTEKModifier(cell_size=1, output_grid=True)
    ).grids["clustek"]
    assert grid.shape == (24, 20, 18)
    assert grid.view("Field").ravel() == pytest.approx(np.where(labels < 0, 0, 0.9))
    assert grid.view("Diffused Field").ravel().tolist() == (labels >= 0).tolist()
    assert grid.view("Cluster").ravel().tolist() == labels.tolist()


def test_unwrapping_keeps_bond_vectors():
    data = computed(
        as_data(*three_nuclei()[:3]),
        CreateBondsModifier(cutoff=1.2),
        ClusTEKModifier(unwrap_particles=True),
    )
    (a, b), positions = data.particles.bonds.topology[...].T, data.particles.positions[...]
    vectors = (
        positions[b] - positions[a] + data.particles.bonds.pbc_vectors[...] @ data.cell[:, :3].T
    )
    assert positions.min() < -1
    assert np.linalg.norm(vectors, axis=1).max() <= 1.2


def test_positions_that_were_changed_upstream():
    points, values, box, labels = three_nuclei()
    modifiers = ClusTEKModifier(unwrap_particles=True), AtomCCAModifier(unwrap_particles=True)
    data = computed(as_data(points + 100, values, box), WrapPeriodicImagesModifier(), *modifiers)
    assert data.particles["Atom Cluster"][...].tolist() == labels.tolist()
    assert np.ptp(data.particles.positions[labels == 0], axis=0).max() < 9.2


def test_a_mistyped_parameter_is_refused():
    with pytest.raises(ClusTEKError, match="Did you mean 'cell_size'"):
        ClusTEKModifier(cellsize=1)
    with pytest.raises(ClusTEKError, match="from 0 to 1"):
        ClusTEKModifier().dense_threshold = 4
