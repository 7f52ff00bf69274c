"""Materials whose particles are not plain atoms, or whose bonds are hard to guess."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ovito_clustek import ClusTEKError, ClusTEKModifier, ClusTEKWarning, CrystallinityModifier
from ovito_clustek.io.trajectory.ovito_data import frame_from
from ovito_clustek.material.recognition import recognise
from tests.material.test_guesses import links, material_of
from tests.running import column, record, run
from tests.simulated.crystals import CRYSTAL, LIQUID
from tests.simulated.lattices import LATTICES, lattice
from tests.simulated.molecules import unit
from tests.simulated.samples import atoms, kept, noisy, simulated, trajectory
from tests.systems import computed, imported

pytestmark = pytest.mark.filterwarnings("ignore:Recognised", "ignore:The input gives no masses")


def write_gro(path, sample, names):
    rows = zip(sample.molecules, names, sample.positions / 10, strict=True)
    lines = [
        f"{residue:5d}MOL  {name:>5}{n:5d}" + "".join(f"{x:8.3f}" for x in place)
        for n, (residue, name, place) in enumerate(rows, 1)
    ]
    box = " ".join(map(str, sample.lengths / 10))
    path.write_text("\n".join(["Named atoms", str(len(lines)), *lines, box, ""]))
    return path


def fraction_of(path, **options):
    folder = run(path, path.with_suffix(".out"), **options)
    return column(folder / "frames.csv", "crystalline_fraction", float)[-1]


def clumps():
    """Return a gas of single spheres, pairs, and larger and larger balls of fcc."""
    rng, points = np.random.default_rng(0), lattice("fcc", 2**0.5, (5, 5, 5))[0] - 3.5
    ball = points[np.argsort(np.linalg.norm(points, axis=1))]
    places = rng.permutation(np.indices((7, 7, 7)).reshape(3, -1).T * 12.0)
    sizes = np.minimum(rng.geometric(0.3, len(places)) ** 2, 150)
    turns = Rotation.random(len(places), random_state=0)
    groups = [turns[n].apply(ball[: sizes[n]]) + place for n, place in enumerate(places)]
    return noisy(atoms(rng.permutation(np.concatenate(groups)), [84] * 3), 0.01)


FREE_ATOMS = {
    "an fcc particle": lambda: atoms(lattice("fcc", 4, (8, 8, 8))[0], [99] * 3),
    "colloids that gather from a gas": clumps,
    "molten salt": lambda: kept("rock-salt", LIQUID),
    "warm silicon": lambda: kept("silicon", CRYSTAL),
    "ideal ice": lambda: atoms(*lattice("hexagonal_diamond", 4.5, (8, 5, 5))),
}


@pytest.mark.parametrize("name", FREE_ATOMS)
def test_free_atoms(name):
    material = material_of(FREE_ATOMS[name]())
    assert (material.site_map, material.unclear, material.notes) == (None, "", ())


@pytest.mark.parametrize("name", sorted(LATTICES.keys() - {"perovskite", "fluorite"}))
def test_a_lattice_that_is_numbered_cell_by_cell_is_free_atoms(name):
    points, lengths, types = lattice(name, 1, (4, 4, 4) if name == "C14" else (6, 6, 6))
    for noise, room in product((0, 0.025), (1, 2)):
        material = material_of(noisy(atoms(points + 0.01, room * lengths, types), noise))
        assert (material.site_map, material.unclear) == (None, "")


@pytest.mark.parametrize("noise", [0.04, 0.06, 0.08, 0.12])
def test_hot_polyethylene_with_no_bonds_or_types_gives_its_chains_or_a_refusal(noise):
    sample = noisy(simulated("all-atom", "melt"), noise)
    true = material_of(sample).chains
    in_groups = sample.rows(np.lexsort((np.arange(len(sample)) % 2, true.site_of)))
    for varied in (sample, replace(in_groups, identifiers=sample.identifiers)):
        bare = replace(varied, types=sample.types * 0 + 1).without("bonds", "molecules")
        material = material_of(bare)
        assert material.unclear or np.median(material.chains.lengths) == 24


def test_the_elements_give_the_bonds_where_no_gap_does(tmp_path):
    sample = noisy(simulated("all-atom", "crystal"), 0.085)
    is_carbon = sample.types == 1
    names = np.where(is_carbon, np.resize(["C1", "Ca1", "Cd2", "Ce1"], len(sample)), "H1")
    frame = frame_from(imported(write_gro(tmp_path / "in.gro", sample, names)).compute())
    material, true = recognise(frame), links(material_of(sample).chains)
    assert material.source == "elements' radii"
    assert len(links(material.chains) ^ true) < 0.01 * len(true)
    assert frame.masses == pytest.approx(np.where(is_carbon, 12.01, 1.008), abs=0.01)
    assert fraction_of(tmp_path / "in.gro") > 0.95


def test_an_ion_keeps_its_element(tmp_path):
    melt = simulated("united-atom", "melt")
    salty = melt.plus(np.array([[1.0, 1, 1]]), melt.molecules.max() + 1)
    path = write_gro(tmp_path / "in.gro", salty, ["C"] * len(melt) + ["Ca"])
    assert frame_from(imported(path).compute()).masses[-1] == pytest.approx(40.08, abs=0.01)


@pytest.mark.parametrize("offset", ["on the atom", "beside it", "on the bond"])
def test_virtual_sites_in_a_gro_file(offset, tmp_path):
    crystal = simulated("united-atom", "crystal")
    partners = np.arange(len(crystal)) + np.where(np.arange(len(crystal)) % 40 == 39, -1, 1)
    bonds = crystal.shortest(crystal.positions[partners] - crystal.positions)
    share = {"on the atom": 0, "beside it": 0.25, "on the bond": 0.5}[offset]
    both = crystal.plus(crystal.positions + share * bonds, crystal.molecules)
    both = both.rows(np.arange(len(both)).reshape(2, -1).T.ravel())
    both = both.rows(np.arange(len(both)) % 80 < 79)
    path = write_gro(tmp_path / "in.gro", both, np.where(both.types == both.types.max(), "VS", "C"))
    assert fraction_of(path) > 0.99
    assert column(tmp_path / "in.out/frames.csv", "site_count") == [len(crystal)]


@pytest.mark.parametrize("has_bonds", [False, True])
def test_cores_and_shells_are_one_site_each(has_bonds, tmp_path):
    cores = simulated("fcc", "crystal")
    rows, rng = np.arange(len(cores)), np.random.default_rng(0)
    cores = replace(cores, molecules=rows * 0, bonds=np.empty((0, 2), int))
    frames = [
        cores.plus(
            cores.positions + rng.normal(0, size, (len(rows), 3)), 0, np.c_[rows, rows + len(rows)]
        )
        for size in (0, 0.03)
    ]
    topology = {"topology": frames[0].write(tmp_path / "in.data")} if has_bonds else {}
    path = trajectory(tmp_path / "in.dump", *(frame.without("molecules") for frame in frames))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(found anew|too long)")
        assert fraction_of(path, **topology) > 0.995
    assert column(tmp_path / "in.out/frames.csv", "site_count") == [len(rows)] * 2


@pytest.mark.parametrize("phase", ["crystal", "melt"])
def test_rigid_bodies_with_a_particle_at_their_centre(phase):
    centres = simulated("fcc", phase)
    corners = 0.45 * unit(np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]))
    turns = Rotation.random(len(centres), random_state=0).as_matrix()
    parts = (centres.positions[:, None] + corners @ turns).reshape(-1, 3)
    body = np.r_[np.arange(len(centres)), np.arange(len(parts)) // 4]
    bodies = atoms(
        np.r_[centres.positions, parts], centres.lengths, 1 + (np.arange(len(body)) >= len(centres))
    )
    labels = replace(bodies, molecules=body).labels()
    assert np.array_equal(labels, labels[body])
    assert np.mean(labels == 0) == pytest.approx(float(phase == "crystal"), abs=0.005)


def test_a_ladder_polymer_is_a_network():
    rungs, chains = 150, 16
    row, side, chain = np.indices((rungs, 2, chains)).reshape(3, -1)
    points = np.c_[1.5 * row, 1.5 * side + 6 * (chain % 4), 4.5 * (chain // 4)]
    index = np.arange(len(row)).reshape(rungs, 2, chains)
    pairs = (index[:-1], index[1:]), (index[:, 0], index[:, 1])
    bonds = np.concatenate([np.c_[a.ravel(), b.ravel()] for a, b in pairs])
    ladders = noisy(replace(atoms(points, [230, 24, 18]), bonds=bonds), 0.03)
    for sample in (ladders, ladders.without("bonds")):
        found = sample.clustered().attributes
        assert "4,800 atoms in a bonded network" in found["Crystallinity.recognised"]
        assert found["ClusTEK.largest_size"] > 0.9 * len(sample)


def test_beads_of_water_between_surfactants_are_solvent_or_draw_a_note():
    melt = simulated("bead-spring", "melt")
    chains = melt.rows(melt.molecules % 6 != 0)
    beads = np.random.default_rng(0).permutation(melt.positions[melt.molecules % 6 == 0])
    distances = KDTree(chains.positions, boxsize=melt.lengths).query(beads)[0]
    beads = beads[np.argsort(distances)[:200]]
    solution = chains.plus(beads, 1000 + np.arange(200)).without("bonds")
    assert material_of(solution).chains.solvent_count == 200
    with pytest.warns(ClusTEKWarning, match="200 particles are taken as side atoms"):
        solution.without("molecules").clustered()


@pytest.mark.filterwarnings("ignore:.*cavity")
def test_oligomers_that_count_as_solvent_draw_a_note():
    melt = simulated("united-atom", "melt")
    cut = replace(melt, bonds=melt.bonds[(melt.bonds.min(1) >= 40) | (melt.bonds.max(1) % 4 > 0)])
    with pytest.warns(ClusTEKWarning, match="10 short molecules are made of the polymer's own"):
        cut.clustered()


@pytest.mark.parametrize(
    ("model", "outcome"), [("united-atom", "found anew"), ("bead-spring", "left out")]
)
def test_bonds_that_change_during_a_run(model, outcome, tmp_path):
    """Twelve chains have swapped their second halves in pairs, so their atoms have new places."""
    before = simulated(model, "crystal")
    length = np.count_nonzero(before.molecules == 1)
    order = np.arange(len(before)).reshape(-1, length)
    order[[*range(6), *range(55, 61)], length // 2 :] = order[
        [*range(55, 61), *range(6)], length // 2 :
    ]
    after = replace(before, positions=before.positions[order.ravel()])
    path = trajectory(tmp_path / "in.dump", before.without("molecules"), after.without("molecules"))
    topology = replace(before, molecules=before.molecules * 0).write(tmp_path / "in.data")
    with pytest.warns(ClusTEKWarning, match=f"12 of .* bonds are far too long.*{outcome}"):
        assert fraction_of(path, topology=topology) > 0.98
    stems = column(tmp_path / "in.out/frames.csv", "stem_count")
    assert (stems[1] == stems[0]) == (outcome == "found anew")


def test_the_topology_of_another_system_is_still_refused(tmp_path):
    melt = simulated("united-atom", "melt")
    path = melt.with_shuffled_ids().write(tmp_path / "in.dump")
    with pytest.raises(ClusTEKError, match="does not fit the input"):
        run(path, tmp_path / "out", topology=melt.write(tmp_path / "in.data"))


@pytest.mark.parametrize("every", [2, 3, 4])
def test_sparse_backbones_in_a_dense_bulk_draw_no_note_on_the_density(every, tmp_path):
    """Like those of cellulose or an epoxy, these backbones hold a small part of the atoms."""
    melt = simulated("united-atom", "melt").tiled((2, 1, 1))
    melt = replace(melt, molecules=np.arange(len(melt)) // 40).bonded_in_order()
    backbones = melt.rows(melt.molecules % every == 0)
    bulk = backbones.plus(melt.positions[melt.molecules % every > 0], 0)
    folder = run(
        replace(bulk, identifiers=np.arange(len(bulk)) + 1).write(tmp_path / "in.data"),
        tmp_path / "out",
    )
    assert not any("Too few" in note for note in record(folder)["about"]["notes"])


def test_one_repeated_id_draws_a_note_and_changes_no_size(tmp_path):
    crystal = simulated("fcc", "crystal")
    damaged = replace(
        crystal, identifiers=np.where(crystal.identifiers == 2096, 96, crystal.identifiers)
    )
    with pytest.warns(ClusTEKWarning, match="ID 96 stands twice"):
        folder = run(trajectory(tmp_path / "in.dump", crystal, damaged), tmp_path / "out")
    first, second = column(folder / "clusters.csv", "size")
    assert first == second
    assert column(folder / "clusters.csv", "track") == [0, 0]


def test_the_rigid_bodies_of_hoomd():
    """OVITO reads their numbers from a gsd file into this property. A free particle has -1."""
    centres = simulated("fcc", "crystal")
    rods = np.c_[np.linspace(-0.4, 0.4, 5), np.zeros((5, 2))]
    turns = Rotation.random(len(centres) - 100, random_state=0).as_matrix()
    parts = (centres.positions[100:, None] + rods @ turns).reshape(-1, 3)
    body = np.r_[[-1] * 100, 100 : len(centres), 100 + np.arange(len(parts)) // 5]
    data = atoms(np.r_[centres.positions, parts], centres.lengths).data()
    data.particles_.create_property("particles_body", data=body.astype(np.int32))
    table = computed(data, CrystallinityModifier(), ClusTEKModifier()).tables["clusters"]
    assert (table["Site Count"][0], table["Cluster Size"][0]) == pytest.approx(
        (len(centres), len(body)), rel=0.005
    )
