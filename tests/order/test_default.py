"""The default on materials that are hard to recognise, and its comparison with other choices."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ovito_clustek import (
    AlphaShapeComparisonModifier,
    AtomCCAModifier,
    Box,
    ClusTEKModifier,
    ClusTEKWarning,
)
from tests.running import column, record, run
from tests.simulated.crystals import CRYSTAL, LIQUID, SEED
from tests.simulated.lattices import clathrate, lattice
from tests.simulated.nuclei import HYDRATE_SEED
from tests.simulated.samples import atoms, kept, kept_file, noisy, simulated, walks, water
from tests.systems import computed, dump_text

pytestmark = pytest.mark.filterwarnings("ignore:Recognised")


def fractions_in(folder):
    return column(folder / "frames.csv", "crystalline_fraction", float)


def recognised(sample):
    return sample.clustered().attributes["Crystallinity.recognised"]


def test_cold_diamond():
    assert (noisy(atoms(*lattice("cubic_diamond", 5.43, (6, 6, 6))), 0.03).labels() == 0).all()


def test_a_second_crystal_beside_a_metal():
    metal, ice = kept("aluminium", CRYSTAL).tiled((2, 1, 1)), kept("cubic-ice", SEED)
    ball = ice.positions[np.linalg.norm(ice.positions - ice.lengths / 2, axis=1) < 17]
    points = np.r_[metal.positions, ball * 0.85 + [0, 0, metal.lengths[2]]]
    labels = atoms(points, metal.lengths * [1, 1, 2.2]).labels()
    assert np.sum(labels[len(metal) :] >= 0) > 300


def test_a_wide_unit_cell(tmp_path):
    path = (hydrate := noisy(atoms(*clathrate(4)), 0.2)).write(tmp_path / "in.dump")
    folder = run(path, tmp_path / "out", polymorphs=True)
    assert fractions_in(folder) == [1]
    assert column(folder / "frames.csv", "other_count")[0] > 0.99 * len(hydrate)
    assert fractions_in(run(path, tmp_path / "near", lattice_neighbors=54)) == [0]


def test_a_seed_of_hydrate_in_its_solution():
    labels, sample = kept("hydrate-seed").labels(), kept("hydrate-seed")
    distances = np.linalg.norm(sample.positions - sample.lengths / 2, axis=1)
    assert labels.max() == 0
    assert np.sum((labels == 0) & (sample.types == 1)) == pytest.approx(HYDRATE_SEED, rel=0.25)
    assert np.mean(labels[distances < 10] == 0) > 0.95


def test_the_boundaries_of_a_cold_polycrystal_whose_molecule_ids_number_its_grains():
    rng, (cube, edges, _) = np.random.default_rng(0), lattice("fcc", 1, (16, 16, 16))
    centres = (np.indices((3, 2, 2)).reshape(3, -1).T + rng.uniform(0.3, 0.7, (12, 3))) * 7
    tree, points = KDTree(centres, boxsize=(lengths := np.array([21, 14, 14]))), []
    for grain, centre in enumerate(centres):
        offsets = Rotation.random(random_state=rng).apply(cube - edges / 2)
        distances, nearest = tree.query((offsets + centre) % lengths)
        is_own = (nearest == grain) & np.isclose(distances, np.linalg.norm(offsets, axis=1))
        points.append(offsets[is_own] + centre)
    sample = atoms(np.concatenate(points), lengths)
    sample = replace(sample, molecules=np.repeat(range(1, 13), list(map(len, points))))
    clashes = KDTree(sample.positions, boxsize=lengths).query_pairs(0.55, output_type="ndarray")
    sample = noisy(sample.rows(~np.isin(range(len(sample)), clashes[:, 0])), 0.01)
    found = sample.labels() >= 0
    depths = np.diff(tree.query(sample.positions, 2)[0])[:, 0] / 2
    assert found[depths > 0.8].mean() > 0.99
    assert found[depths < 0.15].mean() < 0.5


@pytest.mark.parametrize("name", ["perovskite", "fluorite"])
@pytest.mark.parametrize("noise", [0, 0.02, 0.07])
def test_a_lattice_whose_atoms_seem_bonded(name, noise):
    points, lengths, types = lattice(name, 1, (6, 6, 6))
    spacing = (lengths.prod() / len(points)) ** (1 / 3)
    assert np.mean(noisy(atoms(points, lengths, types), noise * spacing).labels() == 0) > 0.99


def decorated(nodes, lengths, places):
    """Return a net of four-fold nodes, with further atoms at some places along each link."""
    pairs = KDTree(nodes % lengths, boxsize=lengths).query(nodes % lengths, 5)[1][:, 1:]
    first, second = np.nonzero(pairs > np.arange(len(nodes))[:, None])
    sample, second = atoms(nodes, lengths), pairs[first, second]
    links = sample.shortest(nodes[second] - nodes[first])
    added = [nodes[first] + place * links for place in places]
    rows = len(nodes) + np.arange(len(first) * len(places)).reshape(len(places), -1)
    path = np.vstack([first, rows, second])
    types = np.repeat([1, 2], [len(nodes), rows.size])
    whole = atoms(np.concatenate([nodes, *added]), lengths, types)
    return replace(whole, bonds=np.c_[path[:-1].ravel(), path[1:].ravel()])


@pytest.mark.parametrize("cells", [1, 2, 4])
@pytest.mark.parametrize("has_bonds", [False, True])
def test_cristobalite_is_a_network(cells, has_bonds):
    nodes, lengths, _ = lattice("cubic_diamond", 7.16, (cells, 2, 2))
    sample = decorated(nodes, lengths, [0.5]).without(*["bonds"] * (not has_bonds))
    assert (sample.labels() == 0).all()
    assert not re.search("molecule|chain", recognised(sample))


def test_a_framework_with_long_linkers_is_no_polymer():
    nodes, lengths, _ = lattice("cubic_diamond", 30, (2, 2, 2))
    sample = noisy(decorated(nodes, lengths, np.arange(1, 10) / 10), 0.02)
    assert f"{len(sample):,} atoms in a bonded network" in recognised(sample)
    assert np.mean(sample.labels() >= 0) > 0.94


def test_a_glass_whose_atoms_seem_bonded():
    liquid = kept("silicon", LIQUID)
    sample = noisy(decorated(liquid.positions, liquid.lengths, [0.5]), 0.1).without("bonds")
    assert (sample.labels() == -1).all()


def ring_molecules(centres, lengths, turns, tail=2):
    """Return rigid molecules: a ring of six with two tails, and a side atom at two more places."""
    ring = 1.4 * np.exp(2j * np.pi * np.arange(6) / 6)
    zigzag = 1.4 + 1.25 * np.arange(1, tail + 1) + 0.7j * (np.arange(1, tail + 1) % 2)
    flat = np.r_[ring, zigzag, -zigzag, 2 * ring[[2, 4]]]
    shape, count = np.c_[flat.real, flat.imag, 0 * flat.real], len(flat)
    paths = [0, 1, 2, 3, 4, 5, 0, *range(6, 6 + tail)], [3, *range(6 + tail, 6 + 2 * tail)]
    bonds = [*(np.c_[path[:-1], path[1:]] for path in paths), [[2, count - 2], [4, count - 1]]]
    sample = atoms((centres[:, None] + shape @ turns).reshape(-1, 3), lengths)
    bonds = np.concatenate(bonds) + count * np.arange(len(centres))[:, None, None]
    return replace(
        sample, molecules=np.arange(len(sample)) // count + 1, bonds=bonds.reshape(-1, 2)
    )


@pytest.mark.parametrize(("tail", "kind"), [(3, "small molecules"), (8, "chains")])
def test_a_crystal_of_molecules_that_are_not_parallel(tail, kind):
    centres, lengths, _ = lattice("fcc", 7 + tail, (4, 4, 4))
    turns = np.tile(Rotation.random(4, random_state=0).as_matrix(), (64, 1, 1))
    sample = noisy(ring_molecules(centres, lengths, turns, tail), 0.05)
    assert f"256 {kind}" in recognised(sample)
    assert np.mean(sample.labels() >= 0) > 0.99
    melt = simulated("fcc", "melt")
    turns = Rotation.random(len(melt), random_state=0).as_matrix()
    scale = (7 + tail) / 1.6
    assert (
        ring_molecules(melt.positions * scale, melt.lengths * scale, turns, tail).labels() < 0
    ).all()


def test_a_seed_of_large_molecules_in_water():
    solvent, (centres, edges, _) = water(LIQUID, 1).tiled((2, 2, 2)), lattice("fcc", 10, (8, 8, 8))
    centres = centres[np.argsort(np.linalg.norm(centres - edges / 2, axis=1))[:80]]
    centres += (solvent.lengths - edges) / 2
    seed = noisy(ring_molecules(centres, solvent.lengths, np.eye(3)[None], 2), 0.1)
    around = solvent.positions[KDTree(seed.positions).query(solvent.positions)[0] > 3.5]
    sample = seed.plus(around, 100 + np.arange(len(around)))
    labels = sample.labels()
    assert np.mean(labels[: len(seed)] == 0) > 0.85
    assert np.sum(labels[len(seed) :] >= 0) < 20
    modifiers = ClusTEKModifier(), AtomCCAModifier(), AlphaShapeComparisonModifier()
    found = computed(sample.data(), *modifiers).attributes
    assert found["AtomCCA.cutoff"] == pytest.approx(found["ClusTEK.contact_distance"])
    assert found["AlphaShape.alpha"] * found["AtomCCA.cutoff"] == pytest.approx(1.45 / 1.9)


def test_flexible_chains_that_walk_at_random_on_a_lattice():
    assert np.mean(walks().labels() >= 0) > 0.94
    with pytest.warns(ClusTEKWarning, match="disagrees.* by chain order, and .* by lattice order"):
        assert np.mean(walks().labels("chain-order") >= 0) < 0.01


def test_the_crystal_of_a_solvent_counts_around_a_few_chains_and_beside_many_on_request(tmp_path):
    ice = kept("hexagonal-ice", CRYSTAL)
    row = np.arange(30)
    chain = np.c_[row * 1.25, 0.45 * (-1) ** row, 0 * row] + [2, 8, 8]
    solution = replace(ice, molecules=ice.types * 0, bonds=np.empty((0, 2), int))
    solution = solution.plus(chain, 1, len(ice) + np.c_[row[:-1], row[1:]])
    assert np.mean(solution.labels()[: len(ice)] == 0) > 0.95

    melt = simulated("united-atom", "melt")
    filled = melt.with_filler(melt.lengths / 2, 10)
    with pytest.warns(ClusTEKWarning, match="filler are left out.*include_solvent=True"):
        assert (filled.labels() == -1).all()
    folder = run(filled.write(tmp_path / "in.data"), tmp_path / "out", include_solvent=True)
    filler = np.sum(filled.types == filled.types.max())
    assert column(folder / "frames.csv", "largest_size")[0] == pytest.approx(filler, rel=0.15)
    assert column(folder / "frames.csv", "solvent_count") == [0]


def figures_in(folder):
    notes = " ".join(record(folder)["about"]["notes"])
    return [
        float(n) / 100 for n in re.search(r"disagrees.*?: ([\d.]+)%.*? ([\d.]+)%", notes).groups()
    ]


@pytest.mark.parametrize("model", ["silicon", "laves-phase", "rock-salt"])
def test_a_named_order_parameter_that_misses_the_crystal_stays_and_gets_both_figures(
    model, tmp_path
):
    last = {"frames": slice(-1, None)}
    with pytest.warns(ClusTEKWarning, match="by solid bonds, and .* by lattice order"):
        folder = run(kept_file(model), tmp_path / "named", order_parameter="solid-bonds", **last)
    assert record(folder)["order_parameter"] == "solid-bonds"
    expected = fractions_in(folder) + fractions_in(run(kept_file(model), tmp_path / "auto", **last))
    assert figures_in(folder) == pytest.approx(expected, abs=1e-3)
    assert expected[0] < 0.3


@pytest.mark.parametrize("model", ["iron", "magnesium", "dry-ice"])
def test_one_that_finds_the_crystal_draws_no_word(model, tmp_path):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*disagrees")
        assert fractions_in(run(kept_file(model), tmp_path, order_parameter="solid-bonds"))[2] > 0.9


def test_the_c_index_of_a_lamellar_stack_is_doubted_by_the_modifier_and_by_validate(call, tmp_path):
    with pytest.warns(ClusTEKWarning, match=r"9\d.\d% .* computed C-index, and 5\d.\d% by lattice"):
        kept("lamellar-stack").clustered("c-index")
    path, first = kept_file("lamellar-stack"), {"frames": slice(1)}
    printed = call(
        "validate", path, "--frames", 0, "--order-parameter", "c-index", "-o", tmp_path / "v"
    )
    expected = [
        *fractions_in(run(path, tmp_path / "named", order_parameter="c-index", **first)),
        *fractions_in(run(path, tmp_path / "auto", **first)),
    ]
    names = "site_fraction", "default_site_fraction"
    written = [column(tmp_path / "v/agreement.csv", name, float)[0] for name in names]
    assert written == pytest.approx(expected, abs=1e-3)
    assert f"{written[0]:.1%} of the sites" in printed
    assert f"{written[1]:.1%} by lattice order, the default" in printed


def test_a_column_that_shows_no_crystal_where_there_is_one(tmp_path):
    options = {"input_property": "Position.X", "start_value": 0, "end_value": 1000}
    with pytest.warns(ClusTEKWarning, match="0.0% of the sites are crystalline by Position.X"):
        run(kept_file("silicon"), tmp_path / "all", **options)
    with warnings.catch_warnings(action="error"):
        run(kept_file("silicon"), tmp_path / "liquid", frames=slice(1), **options)


@pytest.mark.parametrize(("noise", "is_liquid"), [(0.04, False), (0.17, True)])
def test_a_threshold_inside_the_values_of_a_2d_liquid(noise, is_liquid, tmp_path, recwarn):
    rows, lengths = np.indices((30, 30)).reshape(2, -1).T, np.array([30, 15 * 3**0.5])
    points = np.c_[rows[:, 0] + rows[:, 1] % 2 / 2, rows[:, 1] * 3**0.5 / 2]
    points = np.random.default_rng(0).normal(points, noise) % lengths
    near = KDTree(points, boxsize=lengths).query(points, 7)[1][:, 1:]
    bonds = ((points[near] - points[:, None] + lengths / 2) % lengths - lengths / 2) @ [1, 1j]
    psi6 = np.abs(np.mean((bonds / np.abs(bonds)) ** 6, axis=1))
    text = dump_text(np.c_[points, 0 * psi6], psi6, Box([*lengths, 1]), names="x y z psi6")
    (path := tmp_path / "in.dump").write_text(text)
    notes = record(run(path, tmp_path / "out", input_property="psi6"))["about"]["notes"]
    assert any("inside the melt's values of psi6" in note for note in notes) == is_liquid
