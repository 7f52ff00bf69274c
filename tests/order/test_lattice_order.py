"""Crystals that are no polymers: at their melting point, as seeds, and as liquids."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ovito_clustek import Box, ClusTEKError, CrystallinityModifier
from tests.oracles import literal_lattice_order
from tests.running import column, record, run
from tests.simulated.crystals import CRYSTAL, LIQUID, SEED, SEED_SIZE
from tests.simulated.lattices import lattice
from tests.simulated.samples import (
    atoms,
    by_template_matching,
    kept,
    kept_file,
    noisy,
    simulated,
    trajectory,
    water,
)
from tests.systems import as_data, computed

pytestmark = pytest.mark.filterwarnings("ignore:Recognised")

METALS = "aluminium", "iron", "magnesium", "copper-zirconium"
OTHERS = "silicon", "cubic-ice", "hexagonal-ice", "rock-salt", "laves-phase"
MOLECULAR = "four-site-ice", "dry-ice"


def values_of(data):
    modifier = CrystallinityModifier(method="lattice-order")
    return np.array(computed(data, modifier).particles["Crystallinity"])


@pytest.mark.parametrize(("coldest", "hottest"), [(0.02, 0.22), (0.07, 0.2)])
def test_it_equals_its_definition(coldest, hottest):
    points, lengths, _ = lattice("cubic_diamond", 2, (7, 5, 5))
    noise = np.interp(points[:, 0], [0, 7, 14], [coldest, hottest, coldest])[:, None]
    points += noise * np.random.default_rng(0).normal(size=points.shape)
    expected, ours = (
        literal_lattice_order(points, lengths),
        values_of(atoms(points, lengths).data()),
    )
    assert 0.15 < np.mean(expected > 0.5) < 0.8
    assert np.mean((ours > 0.5) == (expected > 0.5)) > 0.998
    # Far from the threshold, a near score stands in for the wide one, which is a little higher.
    assert np.median(np.abs(ours - expected)[np.abs(expected - 0.5) < 0.1]) < 1e-3
    assert (ours < expected + 2e-3).all()


def test_a_wide_unit_cell_equals_its_definition():
    sample = kept("hydrate-seed")
    expected = literal_lattice_order(sample.positions, sample.lengths) > 0.5
    found = values_of(sample.data()) > 0.5
    assert np.sum(found & expected) > 0.9 * expected.sum() > 200
    assert not (found & ~expected).any()


@pytest.mark.parametrize("model", [*(f"{name}-nuclei" for name in METALS), "lennard-jones-growing"])
def test_nuclei_are_within_a_quarter_of_their_size_by_solid_bonds(model, tmp_path):
    ours, theirs = (
        np.array(
            column(
                run(kept_file(model), tmp_path / name, order_parameter=name) / "frames.csv",
                "largest_size",
            )
        )
        for name in ("auto", "solid-bonds")
    )
    is_nucleus = (theirs >= 40) & (theirs <= 1000)
    assert is_nucleus.any()
    errors = np.abs(ours[is_nucleus] / theirs[is_nucleus] - 1)
    assert np.mean(errors < 0.25) > 0.95  # Either size flickers by a fifth in the smallest.


@pytest.mark.parametrize("model", METALS + OTHERS + MOLECULAR)
def test_a_liquid_a_seed_and_a_crystal_with_no_flag(model, tmp_path):
    folder = run(kept_file(model), tmp_path, min_cluster_size=1)
    assert record(folder)["order_parameter"] == "lattice-order"
    fractions = column(folder / "frames.csv", "crystalline_fraction", float)
    assert fractions[LIQUID] < 0.01
    assert fractions[CRYSTAL] > 0.94
    frames, sizes = (np.array(column(folder / "clusters.csv", n)) for n in ("frame", "site_count"))
    assert np.count_nonzero(sizes[frames == SEED] >= 10) == 1


@pytest.mark.parametrize("model", METALS + OTHERS + MOLECULAR)
def test_it_finds_as_much_of_a_seed_as_template_matching(model):
    sample, step = kept(model, SEED), 3 if model in MOLECULAR else 1
    labels, centres = sample.labels("lattice-order")[::step], sample.rows(slice(None, None, step))
    assert labels.max() == 0
    assert 0.75 * np.count_nonzero(by_template_matching(centres.data())) < np.sum(labels == 0)
    assert np.sum(labels == 0) < 2 * SEED_SIZE  # The seed may grow as it cools.
    distances = np.linalg.norm(centres.positions - sample.lengths / 2, axis=1)
    assert np.mean(labels[np.argsort(distances)[:100]] == 0) > 0.95


def test_no_turn_shift_unit_order_or_type_changes_a_value():
    sample, rng = kept("rock-salt", SEED), np.random.default_rng(0)
    turn, rows = Rotation.random(random_state=0).as_matrix(), rng.permutation(len(sample))
    box = Box(0.1 * np.diag(sample.lengths) @ turn, [3, 4, 5])
    types = {"Particle Type": rng.integers(1, 5, len(sample))}
    changed = values_of(as_data(0.1 * sample.positions[rows] @ turn, None, box, **types))
    expected = values_of(sample.data())[rows]
    assert np.array_equal(changed > 0.5, expected > 0.5)
    assert np.quantile(np.abs(changed - expected), 0.99) < 0.01  # The probes are other sites.


@pytest.mark.parametrize("site_count", [1, 3, 4, 5])
@pytest.mark.parametrize("missing", [[], ["bonds"], ["molecules"], ["bonds", "molecules"]])
def test_water_is_one_site_however_it_is_given(site_count, missing):
    expected = water(SEED, 1).labels()
    sample = water(SEED, site_count).without(*missing)
    if len(missing) == 2:
        sample = replace(sample.with_shuffled_ids(), types=sample.types * 0 + 1)
    # With no types, the oxygen of four-site water cannot be told from the site 0.16 Å beside it.
    tolerance = 0.01 if (site_count, len(missing)) == (4, 2) else 0.002
    data = sample.clustered(min_cluster_size=10)
    assert data.attributes["Crystallinity.method"] == "lattice-order"
    assert np.mean(data.particles["Cluster"][...] != expected.repeat(site_count)) < tolerance
    table = data.tables["clusters"]
    assert table["Cluster Size"][0] == site_count * table["Site Count"][0]


def test_a_salt_crystal_in_water(tmp_path):
    sample = kept("salt-in-water")
    folder = run(trajectory(tmp_path / "in.dump", sample), tmp_path / "out")
    assert column(folder / "frames.csv", "site_count") == [len(np.unique(sample.molecules))]
    labels, is_ion = sample.labels(), sample.types > 2
    in_ball = is_ion & (np.linalg.norm(sample.positions - sample.lengths / 2, axis=1) < 13)
    assert labels.max() == 0
    assert np.mean(labels[in_ball] == 0) > 0.97
    assert np.sum((labels == 0) & (sample.types == 1)) < 0.05 * np.sum(labels == 0)
    assert (kept("brine").clustered().particles["Cluster"][...] == -1).all()


@pytest.mark.parametrize("model", ["silicon", "hexagonal-ice", "laves-phase"])
def test_a_particle_in_a_vacuum_or_a_gas(model):
    def as_particle(phase, gas_count):
        sample = kept(model, phase)
        distances = np.linalg.norm(sample.positions - sample.lengths / 2, axis=1)
        ball = sample.positions[np.argsort(distances)[:1000]]
        gas = np.random.default_rng(0).uniform(0, 8, (gas_count, 3)) * sample.lengths
        gas = gas[KDTree(ball).query(gas)[0] > 0.2 * sample.lengths[0]]
        return values_of(atoms(np.r_[ball, gas], 8 * sample.lengths).data()) > 0.5

    for gas_count in (0, 3000):
        is_crystalline = as_particle(CRYSTAL, gas_count)
        assert is_crystalline[:400].all()
        assert is_crystalline[:1000].mean() > 0.6
        assert not is_crystalline[1000:].any()
        assert not as_particle(LIQUID, gas_count).any()


def test_a_liquid_monolayer_and_straight_rows_are_no_crystal():
    melt = simulated("fcc", "melt")
    sheet = melt.rows(melt.positions[:, 2] < 0.8)
    flat = replace(sheet, positions=sheet.positions * [1, 1, 0.2] + [0, 0, 5])
    rows = np.indices((3, 3, 40)).reshape(3, -1).T * [60, 60, 1]
    for sample in (flat, noisy(atoms(rows, [180, 180, 40]), 0.03)):
        assert (values_of(sample.data()) < 0.5).all()


def test_a_single_sheet_of_crystal_is_found():
    cells = np.indices((20, 12, 1)).reshape(3, -1).T[:, None]
    sites = np.array([[0, 0, 0], [0, 2, 0], [3, 3, 0], [3, 5, 0]]) / 6
    graphene = atoms((cells + sites).reshape(-1, 3) * [2.46, 4.26, 0] + 5, [49.2, 51.12, 20])
    assert (noisy(graphene, 0.04).labels() == 0).all()


def test_too_few_neighbours_are_refused(tmp_path):
    with pytest.raises(ClusTEKError, match="lattice_neighbors must be 0, or 54 or more"):
        run(kept_file("silicon"), tmp_path, lattice_neighbors=12)


def test_in_a_tiny_box_a_site_does_not_match_its_own_images():
    scattered = atoms(np.random.default_rng(0).uniform(0, 2, (8, 3)), [2] * 3)
    assert (values_of(scattered.data()) < 0.5).all()
    assert (values_of(atoms(*lattice("fcc", 4, (1, 1, 1))).data()) > 0.5).all()
