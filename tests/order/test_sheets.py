"""Lattice order in 2D and in single sheets, on frames that its constants were not chosen on."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ovito_clustek import Analyzer, Box, ClusTEKError, ClusTEKModifier, CrystallinityModifier
from tests.oracles import literal_order_in_2d
from tests.running import column, record, run
from tests.simulated.samples import kept, kept_file
from tests.systems import as_data, computed, imported

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


def values_of(points, box):
    data = computed(as_data(points, None, box), CrystallinityModifier())
    return np.array(data.particles["Crystallinity"])


def in_2d(model, frame):
    sample = kept(model, frame)
    return sample.positions[:, :2] % sample.lengths[:2], sample.lengths[:2]


def fractions_of(model, folder):
    assert record(run(kept_file(model), folder))["order_parameter"] == "lattice-order"
    return np.array(column(folder / "frames.csv", "crystalline_fraction", float))


@pytest.mark.parametrize(("model", "frame"), [("discs", 2), ("squares", 1)])
def test_it_equals_its_definition(model, frame):
    points, lengths = in_2d(model, frame)
    errors = np.abs(values_of(points, Box(lengths)) - literal_order_in_2d(points, lengths))
    assert np.quantile(errors, 0.95) < 1e-3
    assert errors.max() < 0.03  # Around a site whose 54th neighbour ties with its 55th.


def test_discs_follow_the_averaged_psi6_of_freud(tmp_path):
    freud, shares = pytest.importorskip("freud"), []
    for frame in range(len(ours := fractions_of("discs", tmp_path))):
        points, lengths = in_2d("discs", frame)
        system = freud.Box(*lengths, is2D=True), np.pad(points - lengths / 2, [(0, 0), (0, 1)])
        query = freud.AABBQuery(*system).query(system[1], {"num_neighbors": 6, "exclude_ii": True})
        bonds = query.toNeighborList()
        psi = freud.order.Hexatic(6).compute(system, bonds).particle_order
        sums = psi + np.add.reduceat(psi[bonds.point_indices], bonds.segments)
        averaged = np.abs(sums) / (bonds.neighbor_counts + 1)
        shares.append(np.mean(averaged > 0.65))
        if 0.2 < ours[frame] < 0.8:
            assert np.corrcoef(averaged, values_of(points, Box(lengths)))[0, 1] > 0.75
    assert ours[:2].min() > 0.94 and ours[5:].max() < 0.05
    assert 0.2 < ours[2] < 0.8
    assert np.abs(ours - shares).max() < 0.12


def test_a_square_crystal_and_its_liquid(tmp_path):
    fractions = fractions_of("squares", tmp_path)
    assert fractions[:2].min() > 0.94 and fractions[2:].max() < 0.05


def test_every_route_gives_the_same_labels_in_2d(tmp_path):
    folder = run(kept_file("discs"), tmp_path / "run", frames=slice(2, 3), export_particles=True)
    exported = imported(folder / "particles.dump", sort_particles=True).compute(0)
    labels, (points, lengths) = exported.particles["Cluster"][...], in_2d("discs", 2)
    assert labels.max() > 0
    in_pipeline = computed(as_data(points, None, Box(lengths)), ClusTEKModifier()).particles
    for other in in_pipeline["Cluster"][...], Analyzer().add(points, Box(lengths)).labels:
        assert np.array_equal(other >= 0, labels >= 0)


def test_a_seed_in_a_2d_liquid():
    (liquid, lengths), crystal = in_2d("discs", 7), in_2d("discs", 0)[0]
    seed = crystal[np.linalg.norm(crystal - 20, axis=1) < 6]
    points = np.r_[seed, liquid[np.linalg.norm(liquid - 20, axis=1) > 6.4]]
    is_crystalline = values_of(points, Box(lengths)) > 0.5
    assert is_crystalline[: len(seed)].mean() > 0.6
    assert not is_crystalline[len(seed) :].any()


def test_hot_graphene_is_found_however_it_is_turned(tmp_path):
    assert fractions_of("graphene", tmp_path).min() > 0.94
    sample, turn = kept("graphene", 2), Rotation.random(random_state=1).as_matrix()
    upright = values_of(sample.positions, Box(sample.lengths))
    turned = values_of(sample.positions @ turn, Box(np.diag(sample.lengths) @ turn))
    assert np.quantile(np.abs(turned - upright), 0.99) < 0.01


def test_a_layered_liquid_on_a_wall_is_no_bulk_crystal(tmp_path):
    assert fractions_of("layered-liquid", tmp_path)[:3].max() < 0.05
    sample = kept("layered-liquid", 3)  # The strongest wall freezes two layers.
    values = values_of(sample.positions, Box(sample.lengths, periodic=[True, True, False]))
    heights = sample.positions[:, 2] - sample.positions[:, 2].min()
    assert np.mean(values[heights > 2.4] > 0.5) < 0.005


def test_the_other_order_parameters_are_refused_in_2d(tmp_path):
    with pytest.raises(ClusTEKError, match=r"solid bonds can be computed in 3D alone.*lattice"):
        run(kept_file("squares"), tmp_path, order_parameter="solid-bonds")
