"""Splitting by orientation, against the known grains of polycrystals that LAMMPS has relaxed."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from ovito.modifiers import GrainSegmentationModifier, PolyhedralTemplateMatchingModifier
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from sklearn.metrics import adjusted_rand_score as ari

from ovito_clustek import Box, ClusTEKModifier, CrystallinityModifier
from ovito_clustek.cluster.pieces import clustering_from
from ovito_clustek.order.steinhardt import bond_harmonics, harmonics_of
from tests.datasets import LENNARD_JONES, POLYETHYLENE
from tests.running import column, record, run
from tests.simulated.polycrystals import HERE, MODELS, fcc, kept, orientations
from tests.simulated.samples import Sample, pe9k, simulated
from tests.systems import PIPELINE_ERRORS, as_data, computed, imported, lattice, three_nuclei

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


def labels(data, *first, **parameters):
    modifier = ClusTEKModifier(**{"split_by_orientation": True} | parameters)
    return np.array(computed(data, *first, modifier).particles["Cluster"])


def crystallites(own):
    return np.count_nonzero(np.bincount(own[own >= 0]) >= 100)


@cache
def polycrystal(name):
    dump, truth = kept(name)
    return computed(imported(dump).compute(), CrystallinityModifier()), truth


@pytest.mark.parametrize("name", ["united-atom", "bead-spring"])
@pytest.mark.parametrize("variant", ["refined", "paper"])
def test_grains_of_chains(name, variant):
    data, truth = polycrystal(name)
    whole = labels(data, split_by_orientation=False, variant=variant)
    split = labels(data, variant=variant)
    assert (crystallites(whole), crystallites(split)) == (1, 4)
    assert np.array_equal(split >= 0, whole >= 0)
    assert ari(truth[split >= 0], split[split >= 0]) >= (0.965 if variant == "refined" else 0.9)
    assert (np.diff(np.bincount(split[split >= 0])) <= 0).all()


def test_grains_of_atoms_beside_ovitos():
    data, truth = polycrystal("lennard-jones")
    ours, matching = labels(data), PolyhedralTemplateMatchingModifier(output_orientation=True)
    theirs = computed(data, matching, GrainSegmentationModifier()).particles["Grain"][...]
    assert crystallites(ours) == MODELS["lennard-jones"].grains
    assert ari(truth[ours >= 0], ours[ours >= 0]) > ari(truth, theirs)


@pytest.mark.parametrize("name", MODELS)
def test_a_property_of_the_users_own_in_a_turned_and_leaning_box(name):
    """No modifier has found the chains then, and the particles come in another order."""
    data, _ = polycrystal(name)
    sample, turn = Sample.of(data), Rotation.from_rotvec([0.4, -0.7, 0.2])
    order = np.random.default_rng(0).permutation(len(sample))
    columns = {"Particle Identifier": sample.identifiers[order]}
    if sample.molecules is not None:
        columns["Molecule Identifier"] = sample.molecules[order]
    box = Box(turn.apply([[1, 0, 0], [1, 1, 0], [0, -2, 1]] * sample.lengths * 3.0))
    values = np.array(data.particles["Crystallinity"])[order]
    turned = labels(as_data(turn.apply(3 * sample.positions)[order], values, box, **columns))
    assert ari(turned, labels(data)[order]) > 0.98


def bent(sample, degrees):
    x, y, z = sample.positions.T
    height = sample.lengths[2] / (2 * np.pi)
    x = x + np.tan(np.radians(degrees)) * height * np.sin(z / height)
    return replace(sample, positions=np.c_[x, y, z])


def twisted(sample, degrees):
    block = sample.rows((np.abs(sample.positions / sample.lengths - 0.5) < 0.4).all(axis=1))
    arms = block.positions - block.lengths / 2
    angles = np.radians(degrees) * arms[:, 0] / np.ptp(arms[:, 0])
    arms = Rotation.from_rotvec(np.outer(angles, [1, 0, 0])).apply(arms)
    return replace(block, positions=arms + block.lengths / 2)


def hot(sample, _):
    spread = 0.05 * (sample.lengths.prod() / len(sample)) ** (1 / 3)
    noise = np.random.default_rng(0).normal(0, spread, sample.positions.shape)
    return replace(sample, positions=sample.positions + noise)


@pytest.mark.parametrize("change", [hot, bent, twisted])
@pytest.mark.parametrize(
    "model", ["united-atom", "polypropylene", "bead-spring", "fcc", "hcp", "bcc"]
)
def test_one_crystal_stays_whole(model, change):
    sample = simulated(model, "crystal").tiled((2, 2, 1))
    order = CrystallinityModifier(method="auto" if sample.bonds is not None else "solid-bonds")
    data = computed(change(sample, 8).data(), order)
    assert np.array_equal(own := labels(data), labels(data, split_by_orientation=False))
    assert crystallites(own) == 1


def stacked(layers, across=14):
    a, b = np.indices((across, across)).reshape(2, -1)
    sheets = [
        np.c_[a + b / 2 + shift / 2, (b + shift / 3) * 3**0.5 / 2, a * 0 + n * (2 / 3) ** 0.5]
        for n, shift in enumerate("ABC".index(layer) for layer in layers)
    ]
    return np.concatenate(sheets)


def in_vacuum(points):
    points = points + np.random.default_rng(0).normal(0, 0.04, points.shape)
    return as_data(points, np.ones(len(points)), None)


@pytest.mark.parametrize("layers", ["ABC" * 3 + "A" + "CBA" * 3, "ABC" * 3 + "AB" * 5])
def test_twins_and_stacking_faults_are_one_nucleus(layers):
    assert (
        labels(in_vacuum(stacked(layers)), CrystallinityModifier(method="solid-bonds")).max() == 0
    )


def test_twins_that_meet_side_by_side_are_two():
    left, right = stacked("ABC" * 4, 24), stacked("ACB" * 4, 24)
    points = np.r_[left[left[:, 1] < 9.6], right[right[:, 1] > 10.2]]
    split = labels(in_vacuum(points), CrystallinityModifier(method="solid-bonds"))
    assert crystallites(labels(in_vacuum(points))) == 1  # With one value for all, nothing tells.
    assert ari(points[split >= 0, 1] > 10, split[split >= 0]) > 0.9


def test_the_split_angle_decides_at_a_low_angle_boundary():
    crystal = fcc(8, None)[:, 0]
    halves = [Rotation.from_euler("z", angle, degrees=True).apply(crystal) for angle in (0, 12)]
    points = np.r_[halves[0][halves[0][:, 2] < 0.1], halves[1][halves[1][:, 2] > 0.1]]
    points = points[np.linalg.norm(points, axis=1) < 11]
    data = computed(in_vacuum(points), CrystallinityModifier(method="solid-bonds"))
    split = labels(data)
    assert ari(points[split >= 0, 2] > 0.1, split[split >= 0]) > 0.9
    assert crystallites(labels(data, split_angle=20)) == 1


def test_flexible_chains_on_a_lattice_go_by_the_lattice():
    """Their chains point every way, as those of a user's bonds drawn at random would."""
    data, _ = polycrystal("lennard-jones")
    random = Rotation.random(data.particles.count, 0).apply([0, 0, 1])
    tangled = data.clone()
    tangled.particles_.create_property("Chain Direction", data=random, components=["X", "Y", "Z"])
    assert np.array_equal(labels(tangled), labels(data))


@pytest.mark.parametrize(
    ("dump", "frames"), [(POLYETHYLENE, range(0, 11, 2)), (LENNARD_JONES, range(1, 6))]
)
def test_nuclei_that_stand_apart_are_neither_split_nor_lost(dump, frames):
    pipeline = imported(dump)
    pipeline.modifiers.extend([CrystallinityModifier()] * (dump == LENNARD_JONES))
    for data in map(pipeline.compute, frames):
        assert np.array_equal(labels(data), labels(data, split_by_orientation=False))


def test_the_papers_nucleus_stays_whole():
    data = computed(pe9k().data(), CrystallinityModifier())
    assert np.array_equal(labels(data), labels(data, split_by_orientation=False))


def test_each_crystallite_is_put_into_one_piece():
    data, truth = polycrystal("lennard-jones")
    split = ClusTEKModifier(split_by_orientation=True, unwrap_particles=True, min_cluster_size=100)
    found = computed(data, split)
    own, table = found.particles["Cluster"][...], found.tables["clusters"]
    finite = np.flatnonzero(table["Percolating"][...] == 0)
    assert len(table["Percolating"]) == truth.max() + 1
    assert len(finite)
    for cluster in finite:
        points = found.particles.positions[...][own == cluster]
        pairs = KDTree(points).query_pairs(5.0, output_type="ndarray")
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(points),) * 2)
        assert connected_components(graph, directed=False)[0] == 1


def test_stray_sites_and_too_short_a_distance():
    points, _, box, known = three_nuclei()
    known[np.linalg.norm(box.shortest(points - [17.5, 19.5, 0.5]), axis=1) < 0.5] = 0
    arms = box.shortest(points[known == 0] - [0.7, 19.5, 0.4])
    for distance in (1.3, 0.6):
        shapes = clustering_from(known.astype(np.int32), points, box, distance).shapes()
        assert shapes.radii_of_gyration[0] == pytest.approx(np.linalg.norm(arms.std(axis=0)))
        assert not shapes.percolating.any()


def test_the_harmonics_of_single_bonds_are_the_kernels():
    bond = np.array([0.36, -0.48, 0.8])
    both = np.arange(2, dtype=np.int32)
    pair = bond_harmonics(np.array([[5.0, 5, 5], 5 + bond]), Box([10, 10, 10]), 1.5, both, both)
    assert pair[0] == pytest.approx(harmonics_of(bond), abs=1e-5)


def test_a_run_names_the_flag_and_then_follows_each_crystallite(call, tmp_path):
    dump, flags = (
        HERE / "lennard-jones-growth.dump.gz",
        ["--no-pictures", "--min-cluster-size", 100],
    )
    printed = call("run", dump, "-o", tmp_path / "whole", *flags)
    assert "crystallites of different orientations" in printed
    assert "--split-by-orientation" in printed
    assert "merge" in column(tmp_path / "whole/events.csv", "event", str)

    printed = call(
        "run", dump, "-o", folder := tmp_path / "split", *flags, "--split-by-orientation"
    )
    assert "orientations" not in printed
    assert column(folder / "events.csv", "event", str) == ["birth"] * 4
    assert column(folder / "frames.csv", "cluster_count") == [4] * 4
    assert record(folder)["split_by_orientation"] is True
    assert "orientations" not in call("run", POLYETHYLENE, "-o", tmp_path / "apart", *flags)


@pytest.mark.parametrize("method", ["grid", "atom"])
def test_the_chain_axes_of_a_plain_dump(method, tmp_path):
    dump, _ = kept("bead-spring")
    folder = run(dump, tmp_path, split_by_orientation=True, method=method, min_cluster_size=100)
    axes = np.array([column(folder / "clusters.csv", f"chain_axis_{n}", float) for n in "xyz"]).T
    rng, model = np.random.default_rng(1), MODELS["bead-spring"]
    rng.uniform(size=(model.grains, 3))
    built = orientations(model, model.grains, rng).apply([0, 0, 1])
    assert np.abs(built @ axes.T).max(axis=1).min() > np.cos(np.radians(3))


def test_two_dimensions_are_refused():
    flat = as_data(lattice(12, 12), np.ones(144), Box([12, 12]))
    with pytest.raises(PIPELINE_ERRORS, match="Turn split_by_orientation off"):
        labels(flat)


def test_a_crystallite_under_the_minimum_size_is_dropped_after_the_split():
    data, _ = polycrystal("united-atom")
    split = labels(data)
    smallest_kept = np.bincount(split + 1)[2]
    assert np.array_equal(
        labels(data, min_cluster_size=smallest_kept), np.where(split < 2, split, -1)
    )
