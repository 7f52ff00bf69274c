from dataclasses import replace
from itertools import product

import freud
import numpy as np
import pytest
from scipy.spatial import KDTree

from ovito_clustek import CIndexModifier, ClusTEKError, ClusTEKWarning, CrystallinityModifier
from ovito_clustek.geometry.nearest import nearest_neighbors
from ovito_clustek.order.chain_order import order_across_chains
from tests.datasets import DATA, LENNARD_JONES, POLYETHYLENE
from tests.lammps_entropy import lammps_entropy
from tests.order.test_chains import skeleton_of
from tests.running import column, run
from tests.simulated.crystals import SEED
from tests.simulated.molecules import unit
from tests.simulated.samples import SIGMA, Sample, kept, pe9k, polyethylene
from tests.simulated.samples import atoms as free_atoms
from tests.systems import computed, imported, random_box, scattered


@pytest.fixture(scope="module")
def frame():
    data = computed(imported(POLYETHYLENE).compute(5), CIndexModifier(sigma=1.0))
    lengths = np.diag(data.cell[:, :3])
    return (data.particles.positions[...] - data.cell[:, 3]) % lengths, lengths, data.particles


def test_entropy_equals_lammps(tmp_path):
    """LAMMPS takes a millisecond for each atom, so the smaller of the two samples is preferred."""
    sample = pe9k() if (DATA / "pe9k.dump").exists() else polyethylene(5)
    ours = computed(sample.data(), CIndexModifier(sigma=SIGMA)).particles["Pair Entropy"][...]
    theirs, _ = lammps_entropy(sample.positions / SIGMA, sample.lengths / SIGMA, tmp_path)
    assert ours == pytest.approx(theirs, abs=1e-3)


def test_q6_equals_freud(frame):
    points, lengths, particles = frame
    # freud's own search is in single precision, which moves pairs that sit on the cutoff.
    pairs = KDTree(points, boxsize=lengths).query_pairs(1.45, output_type="ndarray")
    a, b = np.unique(np.r_[pairs, pairs[:, ::-1]], axis=0).T
    box = freud.Box(*lengths)
    neighbors = freud.NeighborList.from_arrays(
        len(points), len(points), a, b, box.wrap(points[b] - points[a])
    )
    peer = freud.order.Steinhardt(6, average=True).compute((box, points - lengths / 2), neighbors)
    assert particles["q6"][...] == pytest.approx(peer.particle_order, abs=1e-3)


def test_p2_equals_its_definition(frame):
    points, lengths, particles = frame
    chains = points.reshape(-1, 40, 3)
    chords = (chains[:, 2:] - chains[:, :-2] + lengths / 2) % lengths - lengths / 2
    chords = np.pad(chords, [(0, 0), (1, 1), (0, 0)], "edge").reshape(-1, 3)
    chords /= np.linalg.norm(chords, axis=1, keepdims=True)
    tree = KDTree(points, boxsize=lengths)
    for atom in range(0, len(points), 97):
        near = tree.query(points[atom], 80)[1]
        near = near[(near // 40 != atom // 40) | (np.abs(near - atom) > 4)][:60]
        assert particles["p2"][atom] == pytest.approx(
            np.mean(1.5 * (chords[near] @ chords[atom]) ** 2 - 0.5), abs=1e-6
        )


@pytest.mark.parametrize("number", [0, 5, 10])
def test_solid_bonds_equal_freud(number):
    data = computed(
        imported(LENNARD_JONES).compute(number), CrystallinityModifier(method="solid-bonds")
    )
    edges, count = np.array(data.cell[:, :3]).T, data.particles.count  # The box is tilted.
    points = np.array(data.particles.positions) - data.cell[:, 3] - edges.sum(axis=0) / 2
    shifts = np.array(list(product((0, -1, 1), repeat=3))) @ edges
    images = (points + shifts[:, None]).reshape(-1, 3)
    a, b = np.repeat(np.arange(count), 12), KDTree(images).query(points, range(2, 14))[1].ravel()
    neighbors = freud.NeighborList.from_arrays(count, count, a, b % count, images[b] - points[a])
    system = freud.Box.from_matrix(edges.T), points
    peer = freud.order.SolidLiquid(6, 0.7, 7).compute(system, neighbors)
    # freud works in single precision. Its q6 . q6* is off by up to 4e-4, which may tip a bond.
    is_clear = (np.abs(peer.ql_ij - 0.7) > 5e-4).reshape(-1, 12).all(axis=1)
    assert is_clear.mean() > 0.98
    ours = np.array(data.particles["Crystallinity"])
    assert np.array_equal(np.rint(12 * ours)[is_clear], peer.num_connections[is_clear])
    assert np.array_equal((ours > 0.5)[is_clear], (peer.num_connections >= 7)[is_clear])


@pytest.mark.parametrize(
    ("cutoff", "threshold", "count"), [(1.3, 0.5, 8), (1.43, 0.5, 8), (1.5, 0.7, 6)]
)
def test_other_groups_solid_bonds_equal_freud(cutoff, threshold, count, tmp_path):
    metal = kept("aluminium", SEED)
    sample = free_atoms(metal.positions.round(2) / 2.6, (metal.lengths / 2.6).round(4))
    sample = replace(sample, positions=sample.positions.round(4) % sample.lengths)
    points, box = sample.positions, freud.Box(*sample.lengths)
    pairs = KDTree(points, boxsize=sample.lengths).query_pairs(cutoff, output_type="ndarray")
    a, b = np.unique(np.r_[pairs, pairs[:, ::-1]], axis=0).T
    vectors = sample.shortest(points[b] - points[a])
    neighbors = freud.NeighborList.from_arrays(len(points), len(points), a, b, vectors)
    system = box, points - sample.lengths / 2
    peer = freud.order.SolidLiquid(6, threshold, count).compute(system, neighbors)
    is_clear = np.bincount(a, np.abs(peer.ql_ij - threshold) < 5e-4) == 0

    given = {
        "solid_bond_cutoff": cutoff,
        "solid_bond_threshold": threshold,
        "solid_bond_count": count,
    }
    ours = computed(sample.data(), CrystallinityModifier(**given)).particles["Crystallinity"][...]
    expected = np.minimum(peer.num_connections / (2 * count - 2), 1)
    assert ours[is_clear] == pytest.approx(expected[is_clear])
    assert np.array_equal((ours > 0.5)[is_clear], (peer.num_connections >= count)[is_clear])
    path = sample.write(tmp_path / "in.dump")
    folder = run(path, tmp_path / "out", method="atom", cutoff=cutoff, **given)
    largest = column(folder / "frames.csv", "largest_size")
    assert largest == [pytest.approx(peer.largest_cluster_size, abs=1)]


def test_a_definition_of_solid_bonds_that_cannot_work(tmp_path):
    with pytest.warns(ClusTEKWarning, match="solid_bond_cutoff = 2.4 may be in the wrong length"):
        computed(kept("aluminium").data(), CrystallinityModifier(solid_bond_cutoff=2.4))
    with pytest.raises(ClusTEKError, match="more than the 12 bonds"):
        run(LENNARD_JONES, tmp_path, solid_bond_count=13)
    with pytest.raises(ClusTEKError, match="but lattice order is asked for"):
        run(LENNARD_JONES, tmp_path, solid_bond_count=8, order_parameter="lattice-order")


def test_chain_order_equals_its_definition_up_to_a_free_surface():
    film = polyethylene().as_film()
    ours = film.clustered("chain-order").particles["Crystallinity"]
    chains = film.positions.reshape(-1, 40, 3)
    chords = np.pad(film.shortest(chains[:, 2:] - chains[:, :-2]), [(0, 0), (1, 1), (0, 0)], "edge")
    chords = unit(chords.reshape(-1, 3))
    across = order_across_chains(skeleton_of(film), chords, 2)
    tree = KDTree(film.positions, boxsize=film.lengths)
    reach = 12 * np.linalg.norm(film.shortest(np.diff(chains, axis=1)), axis=2).mean()
    for atom in np.argsort(film.positions[:, 2])[:6000:7]:
        distances, near = tree.query(film.positions[atom], 80)
        near = near[(distances < reach) & ((near // 40 != atom // 40) | (abs(near - atom) > 4))]
        p2 = np.sum(1.5 * (chords[near[:60]] @ chords[atom]) ** 2 - 0.5) / 60
        assert ours[atom] == pytest.approx(np.clip((p2 - 0.1) / 0.9, 0, 2 * across[atom]), abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_nearest_neighbours_equal_brute_force_in_any_box(seed):
    rng = np.random.default_rng(seed)
    box = random_box(rng, 3, low=1.5)
    points = scattered(rng, box, 150)
    shifts = np.array(list(product(*(range(-3, 4) if own else [0] for own in box.periodic))))
    images = (points + (shifts @ box.vectors)[:, None]).reshape(-1, 3)
    distances, neighbors = KDTree(images).query(points, range(2, 7))
    found, found_distances = nearest_neighbors(points, box, 5, 150 / box.volume)
    assert found_distances == pytest.approx(distances, rel=1e-6)
    assert np.array_equal(found, neighbors % 150)


def test_p2_leaves_out_the_bonded_sites_across_a_rings_closure():
    count, angles = 20, np.arange(20) * np.pi / 10
    ring = np.c_[np.cos(angles), np.sin(angles), 0 * angles] * 0.97 / (2 * np.sin(np.pi / count))
    points = (ring + np.c_[np.zeros((12, 2)), 1.1 * np.arange(12)][:, None] + 5).reshape(-1, 3)
    points += np.random.default_rng(0).normal(0, 0.02, points.shape)
    atoms, lengths = np.arange(len(points)), np.array([40, 40, 40.0])
    ahead, behind = (atoms // count * count + (atoms + step) % count for step in (1, -1))
    rings = Sample(points, lengths, atoms + 1, atoms * 0 + 1, atoms // count, np.c_[atoms, ahead])
    with pytest.warns(ClusTEKWarning):
        ours = computed(rings.data(), CIndexModifier()).particles["p2"][...]
    chords = unit(points[ahead] - points[behind])
    for atom in atoms:
        apart = np.minimum((atoms - atom) % count, (atom - atoms) % count)
        others = atoms[(atoms // count != atom // count) | (apart > 4)]
        near = others[np.argsort(np.linalg.norm(points[others] - points[atom], axis=1))[:60]]
        expected = np.mean(1.5 * (chords[near] @ chords[atom]) ** 2 - 0.5)
        assert ours[atom] == pytest.approx(expected, abs=1e-6)
