"""Every choice of an order parameter is checked against what lattice order finds."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from ovito_clustek import ClusTEKModifier, ClusTEKWarning, CrystallinityModifier, analyze_kinetics
from tests.commands import column, record, run
from tests.materials.crystals import CRYSTAL, LIQUID, SEED
from tests.materials.lattices import clathrate, lattice
from tests.materials.samples import atoms, kept, kept_file, noisy, simulated, trajectory, walks
from tests.systems import imported

pytestmark = pytest.mark.filterwarnings("ignore:Recognised")


def fractions_in(folder):
    return column(folder / "frames.csv", "crystalline_fraction", float)


def test_a_crystal_in_the_last_frame_decides_for_all(tmp_path):
    liquid, seed = kept("laves-phase", LIQUID), kept("laves-phase", SEED)
    path = trajectory(tmp_path / "in.dump", liquid, liquid, liquid, liquid, seed)
    with pytest.warns(
        ClusTEKWarning, match="missed by solid bonds, so all frames .* lattice order"
    ):
        folder = run(path, tmp_path / "out")
    assert record(folder)["about"]["automatic"]["order_parameter"] == "lattice-order"
    sizes = column(folder / "frames.csv", "largest_size")
    assert sizes[:4] == [0] * 4
    assert sizes[4] > 300
    assert record(run(path, tmp_path / "part", frames=slice(4)))["order_parameter"] == "solid-bonds"

    pipeline = imported(path)
    pipeline.modifiers.extend([CrystallinityModifier(), ClusTEKModifier()])
    with pytest.warns(ClusTEKWarning, match="missed by solid bonds"):
        assert pipeline.compute(0).attributes["Crystallinity.method"] == "lattice-order"
    assert pipeline.compute(4).attributes["ClusTEK.largest_size"] == sizes[4]


def test_a_crystal_that_has_melted_by_the_end_counts_too(tmp_path):
    liquid, crystal = kept("laves-phase", LIQUID), kept("laves-phase", CRYSTAL)
    with pytest.warns(ClusTEKWarning, match="missed by solid bonds"):
        folder = run(trajectory(tmp_path / "in.dump", liquid, crystal, liquid), tmp_path / "out")
    assert fractions_in(folder) == [0, pytest.approx(1, abs=0.01), 0]


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
@pytest.mark.parametrize("model", ["hexagonal-ice", "silicon", "rock-salt"])
def test_runs_that_never_nucleate_make_the_same_choice(model, tmp_path):
    folders = []
    for last in (LIQUID, SEED):
        path = trajectory(tmp_path / f"{last}.dump", kept(model, LIQUID), kept(model, last))
        folders.append(run(path, tmp_path / f"out{last}"))
    assert [record(folder)["order_parameter"] for folder in folders] == ["lattice-order"] * 2
    rates = analyze_kinetics(folders, tmp_path / "rates", nucleus_size=200, pictures=False)
    assert rates["nucleated_count"] == 1


@pytest.mark.parametrize("model", ["silicon", "four-site-ice", "rock-salt"])
def test_an_order_parameter_asked_for_by_name_stays_and_warns(model, tmp_path):
    with pytest.warns(ClusTEKWarning, match="missed by solid bonds.*too small.*'lattice-order'"):
        folder = run(kept_file(model), tmp_path, order_parameter="solid-bonds")
    assert record(folder)["order_parameter"] == "solid-bonds"
    assert fractions_in(folder)[CRYSTAL] < 0.3


@pytest.mark.parametrize("model", ["iron", "magnesium", "dry-ice"])
def test_one_that_finds_the_crystal_draws_no_word(model, tmp_path):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "There is a crystal")
        assert fractions_in(run(kept_file(model), tmp_path, order_parameter="solid-bonds"))[2] > 0.9


def test_cold_diamond_is_not_left_to_the_luck_of_solid_bonds():
    cold = noisy(atoms(*lattice("cubic_diamond", 5.43, (6, 6, 6))), 0.03)
    with pytest.warns(ClusTEKWarning, match="missed by solid bonds"):
        assert (cold.labels() == 0).all()


def test_a_second_crystal_beside_a_metal():
    metal, ice = kept("aluminium", CRYSTAL).tiled((2, 1, 1)), kept("cubic-ice", SEED)
    ball = ice.positions[np.linalg.norm(ice.positions - ice.lengths / 2, axis=1) < 17]
    points = np.r_[metal.positions, ball * 0.85 + [0, 0, metal.lengths[2]]]
    with pytest.warns(ClusTEKWarning, match="missed by solid bonds"):
        labels = atoms(points, metal.lengths * [1, 1, 2.2]).labels()
    assert np.sum(labels[len(metal) :] >= 0) > 300


def test_a_large_unit_cell(tmp_path):
    hydrate = noisy(atoms(*clathrate(4)), 0.2)
    assert len(hydrate) == 46 * 4**3
    with pytest.warns(ClusTEKWarning, match="large unit cell.*over 248 neighbours"):
        folder = run(hydrate.write(tmp_path / "in.dump"), tmp_path / "out", polymorphs=True)
    assert record(folder)["lattice_neighbors"] == 248
    assert fractions_in(folder) == [1]
    assert column(folder / "frames.csv", "other_count")[0] > 0.99 * len(hydrate)
    liquid = kept_file("cubic-ice")
    assert fractions_in(run(liquid, tmp_path / "liquid", lattice_neighbors=248))[LIQUID] == 0
    with pytest.warns(ClusTEKWarning, match="large unit cell.*lattice_neighbors = 248"):
        run(tmp_path / "in.dump", tmp_path / "near", lattice_neighbors=54)


def test_flexible_chains_that_freeze_late_get_solid_bonds(tmp_path):
    frozen = walks()
    topology = frozen.write(tmp_path / "in.data")
    path = trajectory(tmp_path / "in.dump", noisy(frozen, 0.2), frozen)
    with pytest.warns(ClusTEKWarning, match="missed by chain order, so .* by solid bonds"):
        folder = run(path, tmp_path / "out", topology=topology)
    assert fractions_in(folder)[1] > 0.9


def test_the_crystal_of_a_solvent_is_found_around_a_few_chains_and_named_beside_many():
    ice = kept("hexagonal-ice", CRYSTAL)
    row = np.arange(30)
    chain = np.c_[row * 1.25, 0.45 * (-1) ** row, 0 * row] + [2, 8, 8]
    solution = replace(ice, molecules=ice.types * 0, bonds=np.empty((0, 2), int))
    solution = solution.plus(chain, 1, len(ice) + np.c_[row[:-1], row[1:]])
    with pytest.warns(ClusTEKWarning, match="missed by chain order"):
        assert np.mean(solution.labels()[: len(ice)] == 0) > 0.95

    melt = simulated("united-atom", "melt")
    filled = melt.with_filler(melt.lengths / 2, 10)
    with pytest.warns(ClusTEKWarning, match="filler holds a crystal.*'lattice-order'"):
        assert (filled.labels() == -1).all()
    is_filler, labels = filled.types == filled.types.max(), filled.labels("lattice-order")
    assert np.mean(labels[is_filler] == 0) > 0.7
    assert np.mean(labels[~is_filler] >= 0) < 0.01


def test_a_column_that_shows_no_crystal_where_there_is_one(tmp_path):
    options = {"input_property": "Position.X", "start_value": 0, "end_value": 1000}
    with pytest.warns(ClusTEKWarning, match="No particle is crystalline by Position.X.*end_value"):
        run(kept_file("silicon"), tmp_path / "all", **options)
    with warnings.catch_warnings(action="error"):
        run(kept_file("silicon"), tmp_path / "liquid", frames=slice(1), **options)


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
@pytest.mark.parametrize("name", ["perovskite", "fluorite"])
@pytest.mark.parametrize("noise", [0, 0.02, 0.07])
def test_a_lattice_whose_atoms_seem_bonded_is_not_refused(name, noise):
    points, lengths, types = lattice(name, 1, (6, 6, 6))
    spacing = (lengths.prod() / len(points)) ** (1 / 3)
    assert np.mean(noisy(atoms(points, lengths, types), noise * spacing).labels() == 0) > 0.99
