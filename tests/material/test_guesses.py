"""Bonds guessed from IDs and distances, against those that the simulation had."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from ovito_clustek import ClusTEKWarning
from ovito_clustek.io.trajectory.ovito_data import frame_from
from ovito_clustek.material.recognition import follow, recognise
from tests.simulated.samples import atoms, simulated
from tests.systems import lattice

CHEMICAL = "united-atom", "all-atom", "polypropylene", "poly-ethylene-oxide"


def material_of(sample):
    return recognise(frame_from(sample.data()))


def links(chains):
    pairs = np.column_stack(chains.bonds())[chains.bonds()[1] >= 0]
    return set(map(frozenset, pairs.tolist()))


@pytest.mark.parametrize("phase", ["crystal", "melt"])
@pytest.mark.parametrize("model", CHEMICAL)
def test_distances_give_the_bonds_with_no_other_help(model, phase):
    sample = simulated(model, phase).with_shuffled_ids()
    bare = replace(sample, types=sample.types * 0 + 1).without("bonds", "molecules")
    found, true = material_of(bare), material_of(sample).chains
    assert found.source == "distances"
    assert links(found.chains) == links(true)
    assert np.array_equal(found.chains.site_of, true.site_of)


@pytest.mark.parametrize("model", ["bead-spring", "united-atom", "all-atom"])
@pytest.mark.parametrize("kind", ["all 0", "all 1", "monomers", "blocks of six"])
def test_molecule_ids_that_are_no_chains(model, kind):
    sample = simulated(model, "melt")
    true = material_of(sample).chains
    per_kind = {"all 0": 0, "all 1": 1, "monomers": true.site_of // 2}
    molecules = np.zeros(len(sample), int) + per_kind.get(kind, true.site_of // 6)
    found = links(material_of(replace(sample, molecules=molecules, bonds=None)).chains)
    assert found >= links(true)
    assert len(found - links(true)) <= 2  # The end of one chain may touch the start of the next.


def test_residue_numbers_that_start_anew_in_each_chain():
    sample = simulated("bead-spring", "melt")
    data = sample.without("bonds", "molecules").data()
    data.particles_.create_property("Residue Identifier", data=np.arange(len(sample)) % 24)
    assert links(recognise(frame_from(data)).chains) >= links(material_of(sample).chains)


@pytest.mark.parametrize("has_molecules", [True, False])
def test_beads_in_a_solvent(has_molecules):
    melt = simulated("bead-spring", "melt")
    polymer = melt.rows(melt.molecules <= 40)
    solvent = np.random.default_rng(0).permutation(melt.positions[melt.molecules > 40])
    solution = polymer.plus(solvent, 0).without("bonds", *["molecules"] * (not has_molecules))
    chains = material_of(solution).chains
    assert np.array_equal(chains.site_of >= 0, solution.types == 1)


def test_rings_close_but_the_ends_of_a_crystal_do_not():
    angles = np.arange(20) * np.pi / 10
    ring = np.c_[np.cos(angles), np.sin(angles), 0 * angles] * 0.97 / (2 * np.sin(np.pi / 20))
    stack = (ring + lattice(1, 1, 30, jitter=0)[:, None] * 1.1 + [3, 3, 0]).reshape(-1, 3)
    stack += np.random.default_rng(0).normal(0, 0.02, stack.shape)
    rings = replace(atoms(stack, [7.3, 7.3, 33]), molecules=np.arange(600) // 20)
    assert material_of(rings).chains.is_ring.all()
    assert not material_of(
        simulated("bead-spring", "crystal").without("bonds")
    ).chains.is_ring.any()


@pytest.mark.parametrize("missing", [["bonds"], ["bonds", "molecules"]])
def test_beads_out_of_order_are_refused(missing):
    melt = simulated("bead-spring", "melt").without(*missing)
    swapped = melt.identifiers.copy()
    swapped[3::10], swapped[4::10] = melt.identifiers[4::10], melt.identifiers[3::10]
    for sample in (melt.with_shuffled_ids(), replace(melt, identifiers=swapped)):
        assert "Load the bonds" in material_of(sample).unclear


@pytest.mark.parametrize("jitter", [0, 0.05])
@pytest.mark.parametrize("basis", [[[0, 0, 0]], [[0, 0, 0], [0.5, 0.5, 0.5]]])
def test_the_rows_of_a_lattice_are_no_chains(basis, jitter):
    points = (lattice(10, 10, 10, jitter=0)[:, None] + basis).reshape(-1, 3)
    points += np.random.default_rng(0).normal(0, jitter, points.shape)
    found = material_of(atoms(points, [10, 10, 10]))
    assert (found.chains, found.unclear) == (None, "")


def test_a_liquid_sorted_in_space_has_no_chains():
    liquid = simulated("fcc", "melt")
    x, y, z = liquid.positions.T
    in_rows = atoms(liquid.positions[np.lexsort((x, y // 1, z // 1))], liquid.lengths)
    assert (material_of(in_rows).chains, material_of(in_rows).unclear) == (None, "")


@pytest.mark.parametrize("site_count", [3, 4])
def test_an_all_atom_polymer_in_water(site_count):
    melt = simulated("all-atom", "melt")
    polymer = melt.rows(melt.molecules <= 10)
    oxygens = lattice(*(melt.lengths // 3.1).astype(int)) * 3.1
    oxygens = oxygens[KDTree(polymer.positions, boxsize=melt.lengths).query(oxygens)[0] > 2.9]
    arms = np.array([[0, 0, 0], [0.76, 0.59, 0], [-0.76, 0.59, 0], [0, 0.15, 0]])[:site_count]
    solution = polymer.plus((oxygens[:, None] + arms).reshape(-1, 3), 0)
    chains = material_of(solution.without("bonds", "molecules")).chains
    assert chains.lengths.tolist() == [24] * 10
    assert chains.solvent_count == site_count * len(oxygens)


def test_chains_follow_their_ids_into_other_frames():
    sample = simulated("polypropylene", "melt")
    first, order = material_of(sample), np.random.default_rng(0).permutation(len(sample))
    later = simulated("polypropylene", "crystal").rows(order)
    chains = follow(first, frame_from(later.data())).chains
    assert np.array_equal(order[chains.sites], first.chains.sites)
    assert np.array_equal(chains.site_of, first.chains.site_of[order])

    renumbered = follow(first, frame_from(later.with_shuffled_ids().data())).chains
    assert renumbered.lengths.tolist() == first.chains.lengths.tolist()


def test_bonds_that_are_far_too_long_are_left_out():
    sample = simulated("united-atom", "crystal")
    ends = np.arange(39, len(sample) - 40, 40)
    lengths = np.linalg.norm(sample.shortest(sample.positions[ends] - sample.positions[0]), axis=1)
    wrong = replace(sample, bonds=np.r_[sample.bonds, [[ends[lengths.argmax()], 0]]])
    with pytest.warns(ClusTEKWarning, match="1 of 3901 bonds are far too long"):
        assert material_of(wrong).chains.lengths.tolist() == [40] * 100
