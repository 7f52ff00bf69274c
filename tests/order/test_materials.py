"""The crystal of each kind of material, from the files that people have, with no flag."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from sklearn.metrics import adjusted_rand_score

from ovito_clustek import CIndexModifier, ClusTEKError, ClusTEKWarning
from tests.datasets import reference_file
from tests.running import column, record, run
from tests.simulated.samples import (
    SPOILED,
    VARIED,
    jaccard,
    pe9k,
    polyethylene,
    shuffled_helices,
    simulated,
)
from tests.systems import PIPELINE_ERRORS, computed

pytestmark = pytest.mark.filterwarnings("ignore:Recognised", "ignore:.*weigh", "ignore:.*cavity")

HELICES = "polypropylene", "poly-ethylene-oxide"
OTHERS = "united-atom", "all-atom", "bead-spring", "fcc", "hcp", "bcc"


@pytest.mark.parametrize("suffix", ["dump", "data", "gro", "pdb"])
@pytest.mark.parametrize("model", HELICES + OTHERS)
def test_a_crystal_and_a_melt(model, suffix, tmp_path):
    fractions = []
    for phase in ("crystal", "melt"):
        path = simulated(model, phase).write(tmp_path / f"{phase}.{suffix}")
        folder = run(path, tmp_path / phase)
        assert record(folder)["order_parameter"] == (
            "chain-order" if model in HELICES else "lattice-order"
        )
        fractions += column(folder / "frames.csv", "crystalline_fraction", float)
    assert fractions[0] > 0.94
    assert fractions[1] < 0.01


@pytest.fixture(scope="module", params=[polyethylene, pe9k])
def nuclei(request):
    sample = request.param()
    return sample, {method: sample.labels(method) for method in ("c-index", "auto", "chain-order")}


@pytest.mark.parametrize("method", ["auto", "chain-order"])
def test_it_finds_the_nuclei_of_the_c_index(nuclei, method):
    assert jaccard(nuclei[1]["c-index"], nuclei[1][method]) >= 0.6


@pytest.mark.parametrize("change", VARIED)
def test_the_same_nuclei_however_the_chains_are_given(nuclei, change):
    sample, expected = nuclei
    varied = VARIED[change](sample)
    labels = varied.labels()
    assert adjusted_rand_score(expected["auto"], labels[: len(sample)]) >= 0.95
    hosts = KDTree(sample.positions, boxsize=sample.lengths).query(varied.positions)[1]
    assert np.mean(labels == labels[hosts]) > 0.999


@pytest.mark.parametrize("change", ["hydrogens added", "methyl groups added"])
def test_the_c_index_by_name_looks_through_side_atoms(nuclei, change):
    sample, expected = nuclei
    with pytest.warns(ClusTEKWarning, match="side groups"):
        labels = VARIED[change](sample).labels("c-index")
    assert adjusted_rand_score(expected["c-index"], labels[: len(sample)]) >= 0.95


@pytest.mark.parametrize("change", SPOILED)
@pytest.mark.parametrize(("method", "least"), [("auto", 0.85), ("chain-order", 0.9)])
def test_what_remains_of_the_crystal_is_found_and_none_is_invented(nuclei, change, method, least):
    sample, expected = nuclei
    spoiled = SPOILED[change](sample)
    labels, is_polymer = spoiled.labels(method), spoiled.identifiers <= len(sample)
    is_polymer &= spoiled.types <= sample.types.max()
    assert (labels[~is_polymer] == -1).all()
    rows, found = spoiled.identifiers[is_polymer] - 1, labels[is_polymer] >= 0
    votes = np.sum([own[rows] >= 0 for own in expected.values()], axis=0)
    assert found[votes == len(expected)].mean() > least
    assert np.mean(votes[found] == 0) < 0.05


@pytest.mark.parametrize("change", SPOILED)
def test_a_spoiled_melt_stays_a_melt(change):
    assert (SPOILED[change](simulated("united-atom", "melt")).labels() == -1).all()


def test_the_c_index_by_name_is_undefined_among_pores():
    porous = SPOILED["a fifth of the chains deleted"](polyethylene())
    with pytest.warns(ClusTEKWarning, match="It is NaN there"):
        data = computed(porous.data(), CIndexModifier())
    assert data.attributes["CIndex.undefined_count"] > 0.99 * len(porous)


@pytest.mark.parametrize(
    ("model", "difference"),
    [
        ("bead-spring", "bond angle"),
        ("polypropylene", "sites per cubed sigma"),
        ("poly-ethylene-oxide", "several kinds of atom"),
        ("all-atom", "hydrogens"),
    ],
)
def test_the_c_index_on_another_model_names_the_alternative(model, difference):
    with pytest.warns(ClusTEKWarning, match=f"{difference}.*The default"):
        simulated(model, "crystal").clustered("c-index")


def test_the_other_two_on_what_they_do_not_suit():
    with pytest.warns(ClusTEKWarning, match="disagrees.*by lattice order"):
        simulated("united-atom", "crystal").clustered("solid-bonds")
    with pytest.raises(PIPELINE_ERRORS, match=r"no chains.*lattice-order"):
        simulated("fcc", "crystal").clustered("chain-order")


def test_one_straight_chain_is_no_crystal():
    crystal = simulated("united-atom", "crystal")
    assert (crystal.rows(crystal.molecules == 1).labels() == -1).all()


def test_beads_out_of_order_get_lattice_order_and_a_true_description(tmp_path):
    for phase, least, most in (("melt", 0, 0.01), ("crystal", 0.94, 1)):
        path = simulated("bead-spring", phase).with_shuffled_ids().write(tmp_path / f"{phase}.dump")
        folder = run(path, tmp_path / phase)
        assert least <= column(folder / "frames.csv", "crystalline_fraction", float)[0] <= most
        assert "3,456 particles with no clear bonds" in record(folder)["about"]["recognised"]


def test_helices_whose_bonds_are_unclear_are_refused_with_the_remedy(call, tmp_path):
    path = shuffled_helices().write(tmp_path / "in.dump")
    assert "--topology" in call("run", path, "-o", tmp_path / "out", status=1)
    with pytest.raises(ClusTEKError, match="topology="):
        run(path, tmp_path / "out")


def test_the_public_files(tmp_path):
    def frames_of(name):
        return run(reference_file(f"public/{name}"), tmp_path / name) / "frames.csv"

    melt, half = column(frames_of("cg_polyethylene.lammpstrj"), "crystalline_fraction", float)
    assert (melt, half) == (0, pytest.approx(0.5, abs=0.1))
    with pytest.warns(ClusTEKWarning):
        assert column(frames_of("cg_polyethylene_start.lammps"), "largest_size") == [0]
    assert column(frames_of("metal_liquid.dump"), "largest_size")[0] <= 1
    nucleus, *specks = column(frames_of("metal_nucleus.dump").with_name("clusters.csv"), "size")
    assert 130 <= nucleus <= 250
    assert max(specks, default=0) < 5


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
@pytest.mark.parametrize(
    ("name", "least", "most", "lattice"),
    [
        ("ice_cubic.lammpstrj", 0.99, 1, "cubic_diamond"),
        ("ice_and_water.gro", 0.36, 0.48, "hexagonal_diamond"),
        ("nematic_5cb.gro", 0, 0.02, ""),
        ("simple_cubic.gsd", 0.97, 1, "simple_cubic"),
        ("fcc.pdb", 0.74, 1, "fcc"),
        ("p3ht.gsd", 0.68, 0.82, ""),
        ("colloids.gsd", 0.38, 0.95, ""),
        ("polypropylene_crystal.lammps", 0.95, 1, ""),
        ("hot_bcc.dump", 0.9, 1, ""),
        ("thf_hydrate.lammpstrj", 0.95, 1, ""),
        ("framework.data", 0.95, 1, ""),
        ("gete_glass.xyz", 0, 0.02, ""),
    ],
)
def test_more_public_files(name, least, most, lattice, tmp_path):
    frames = slice(-1, None) if name == "colloids.gsd" else None
    folder = run(
        reference_file(f"public/{name}"), tmp_path, polymorphs=bool(lattice), frames=frames
    )
    table = folder / "frames.csv"
    assert all(least <= share <= most for share in column(table, "crystalline_fraction", float))
    if lattice:
        assert column(table, "cluster_count")[-1] == 1
        assert (
            column(table, f"{lattice}_count")[-1] > 0.98 * column(table, "largest_site_count")[-1]
        )
