import numpy as np
import pytest
from ovito.io import import_file
from ovito.modifiers import DeleteSelectedModifier, ExpressionSelectionModifier, ReplicateModifier

from ovito_clustek import AtomCCAModifier, CIndexModifier, ClusTEKModifier, CrystallinityModifier
from tests.running import column, record, run
from tests.simulated.samples import SPOILED, polyethylene, simulated
from tests.systems import PIPELINE_ERRORS, computed, imported, pipeline_of

pytestmark = pytest.mark.filterwarnings("ignore:Recognised", "ignore:.*may be part")


@pytest.fixture(scope="module")
def composite():
    """Polyethylene with hydrogens, around a filler."""
    return SPOILED["a filler"](polyethylene().with_side_atoms(1.09, 2))


def test_what_it_writes():
    sample = simulated("polypropylene", "crystal")
    data = computed(sample.data(), CrystallinityModifier())
    assert data.attributes["Crystallinity.method"] == "chain-order"
    assert "64 chains of 43 sites" in data.attributes["Crystallinity.recognised"]
    values, directions = (np.array(data.particles[n]) for n in ("Crystallinity", "Chain Direction"))
    assert 0 <= values.min() <= values.max() <= 1
    assert np.linalg.norm(directions, axis=1) == pytest.approx(1)
    assert np.abs(directions[:, 2]).mean() > 0.95
    assert np.sum(data.particles["Is Backbone"]) == 64 * 43
    winding = computed(sample.data(), CrystallinityModifier(chord_span=2))
    assert np.mean(np.array(winding.particles["Crystallinity"]) > 0.5) < 0.1


def test_side_atoms_count_in_sizes_and_shapes_but_filler_does_not(composite):
    data = composite.clustered(compute_gyration=True, unwrap_particles=True, min_cluster_size=10)
    labels, table = np.array(data.particles["Cluster"]), data.tables["clusters"]
    is_backbone, site_of = (np.array(data.particles[n]) for n in ("Is Backbone", "Backbone Site"))
    assert np.array_equal(table["Cluster Size"], np.bincount(labels + 1)[1:])
    assert np.array_equal(table["Site Count"], np.bincount(labels + 1, is_backbone)[1:])
    assert (np.diff(table["Cluster Size"]) <= 0).all()
    assert (site_of[composite.types == composite.types.max()] == -1).all()
    assert (np.array(data.particles["Crystallinity"])[site_of < 0] == 0).all()

    points = np.array(data.particles.positions)
    bonds = composite.bonds[(labels[composite.bonds] == 0).all(axis=1)]
    assert np.linalg.norm(points[bonds[:, 0]] - points[bonds[:, 1]], axis=1).max() < 2
    radius = np.sqrt(points[labels == 0].var(axis=0).sum())
    assert table["Radius of Gyration"][0] == pytest.approx(radius)


def test_a_run_gives_the_modifiers_results_and_both_counts(composite, tmp_path):
    pipeline = pipeline_of(composite.data(), CrystallinityModifier(), ClusTEKModifier())
    data = pipeline.compute()
    solvent = np.count_nonzero(np.array(data.particles["Backbone Site"]) < 0)
    table = {name: list(data.tables["clusters"][name]) for name in ("Cluster Size", "Site Count")}
    for name, source in {"a": pipeline, "b": composite.write(tmp_path / "in.data")}.items():
        folder = run(source, tmp_path / name)
        assert column(folder / "clusters.csv", "size") == table["Cluster Size"]
        assert column(folder / "clusters.csv", "site_count") == table["Site Count"]
        assert column(folder / "frames.csv", "solvent_count") == [solvent]
        assert column(folder / "frames.csv", "largest_site_count") == table["Site Count"][:1]
        assert column(folder / "frames.csv", "site_count") == [
            np.sum(data.particles["Is Backbone"])
        ]
        assert column(folder / "frames.csv", "crystalline_fraction", float) == pytest.approx(
            [sum(table["Cluster Size"]) / (len(composite) - solvent)]
        )
        assert record(folder)["input_property"] == "Crystallinity"


def test_the_clustering_finds_what_was_computed_last_and_not_a_namesake():
    sample = simulated("united-atom", "crystal")
    data = sample.data()
    data.particles_.create_property("c_index", data=np.arange(len(sample)) % 2 * 0.1)
    data.particles_.create_property("Crystallinity", data=np.ones(len(sample)))

    def largest(*modifiers):
        return computed(data, *modifiers, AtomCCAModifier(cutoff=6)).attributes[
            "AtomCCA.largest_size"
        ]

    assert largest() == 0
    assert largest(CrystallinityModifier()) == len(sample)
    with pytest.warns(UserWarning, match="disagrees"):
        assert largest(CIndexModifier(), CrystallinityModifier(method="solid-bonds")) < 0.9 * len(
            sample
        )
        assert largest(CrystallinityModifier(method="solid-bonds"), CIndexModifier()) == len(sample)


def test_particles_that_are_deleted_selected_or_copied_afterwards():
    data = simulated("all-atom", "crystal").data()
    half = ExpressionSelectionModifier(expression="MoleculeIdentifier > 32")
    deleted = computed(
        data, CrystallinityModifier(), half, DeleteSelectedModifier(), ClusTEKModifier()
    )
    selected = computed(data, CrystallinityModifier(), half, ClusTEKModifier(only_selected=True))
    for result in (deleted, selected):
        assert result.attributes["ClusTEK.largest_size"] == pytest.approx(32 * 74, rel=0.02)
    with pytest.raises(PIPELINE_ERRORS, match="copied"):
        computed(data, CrystallinityModifier(), ReplicateModifier(num_x=2), ClusTEKModifier())


def test_the_chains_are_followed_into_a_shuffled_frame(tmp_path):
    melt, crystal = (simulated("united-atom", phase) for phase in ("melt", "crystal"))
    crystal = crystal.rows(np.random.default_rng(0).permutation(len(crystal)))
    (path := tmp_path / "in.dump").write_text("\n".join([*melt._dump(0), *crystal._dump(1), ""]))
    pipeline = imported(path)
    pipeline.modifiers.extend([CrystallinityModifier(), ClusTEKModifier()])
    attributes = pipeline.compute(1).attributes
    assert attributes["Crystallinity.method"] == "lattice-order"
    sizes = column(run(path, tmp_path / "out") / "frames.csv", "largest_size")
    assert sizes == [pipeline.compute(n).attributes["ClusTEK.largest_size"] for n in (0, 1)]
    assert sizes[1] > 0.99 * len(crystal)


def test_bonds_that_ovito_draws_for_a_pdb_file_do_no_harm(tmp_path):
    for model, kind in {"bead-spring": "chains of 24", "fcc": "2,916 free atoms"}.items():
        pipeline = import_file(simulated(model, "crystal").write(tmp_path / f"{model}.pdb"))
        pipeline.modifiers.append(CrystallinityModifier())
        data = pipeline.compute()
        assert data.particles.bonds.count > 3 * data.particles.count
        assert kind in data.attributes["Crystallinity.recognised"]


def test_no_particles():
    empty = simulated("fcc", "crystal").rows(slice(0))
    assert empty.clustered().attributes["ClusTEK.cluster_count"] == 0


@pytest.mark.filterwarnings("ignore:The C-index was fitted")
def test_hydrogens_are_sites_only_for_a_property_that_was_not_computed_on_the_backbone(tmp_path):
    sample = simulated("all-atom", "crystal")
    options = {"input_property": "p2", "end_value": 1.01}
    data = computed(sample.data(), CIndexModifier(), ClusTEKModifier(**options))
    assert data.tables["clusters"]["Site Count"][0] == pytest.approx(64 * 24, rel=0.01)
    folder = run(sample.write(tmp_path / "in.data"), tmp_path, order_parameter="c-index", **options)
    assert column(folder / "frames.csv", "site_count") == [64 * 24]

    namesake = sample.data()
    namesake.particles_.create_property("Crystallinity", data=0.9 + sample.types / 100)
    folder = run(pipeline_of(namesake), tmp_path / "own", input_property="Crystallinity")
    assert column(folder / "frames.csv", "site_count") == [len(sample)]
