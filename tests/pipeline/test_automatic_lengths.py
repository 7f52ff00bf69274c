"""Lengths that nobody gave suit the input, and those that somebody gave are left alone."""

import json

import numpy as np
import pytest
from ovito.modifiers import DeleteSelectedModifier, ExpressionSelectionModifier

from ovito_clustek import (
    AtomCCAModifier,
    Box,
    ClusTEKError,
    ClusTEKModifier,
    ClusTEKWarning,
    compare_labels,
)
from tests.datasets import LENNARD_JONES, POLYETHYLENE, Q6
from tests.running import column, record, run, tables, without_notes
from tests.systems import as_data, computed, dump_text, imported, lattice, three_nuclei

SOLID = {"input_property": "q6", "start_value": 0.2, "end_value": 0.501}
"""The threshold lies between the sample's values 0.350 and 0.351."""


@pytest.fixture(scope="module")
def solid_only(tmp_path_factory):
    """The Lennard-Jones sample as `dump_modify thresh` would have written it."""
    frames = []
    for data in imported(LENNARD_JONES).frames:
        kept, box = data.particles["q6"][...] > 0.3505, Box(data.cell[:, :3].T, data.cell[:, 3])
        columns = data.particles.positions, data.particles["q6"], data.particles.identifiers
        points, values, identifiers = (own[...][kept] for own in columns)
        timestep = data.attributes["Timestep"]
        frames.append(dump_text(points, values, box, timestep, identifiers, "x y z q6"))
    (path := tmp_path_factory.mktemp("solid") / "solid.dump").write_text("".join(frames))
    return path


@pytest.mark.parametrize("method", ["grid", "atom"])
def test_a_dump_of_the_solid_atoms_has_the_nuclei_of_the_whole_dump(solid_only, tmp_path, method):
    options = {"method": method, "min_cluster_size": 10, **SOLID}
    whole = run(LENNARD_JONES, tmp_path / "whole", **options)
    with pytest.warns(ClusTEKWarning, match="crystalline fraction is of that part"):
        part = run(solid_only, tmp_path / "part", **options)
    assert column(part / "clusters.csv", "size") == column(whole / "clusters.csv", "size")
    assert record(part)["cutoff"] == record(part)["contact_distance"]
    assert record(part)["contact_distance"] == pytest.approx(
        record(whole)["contact_distance"], rel=0.01
    )


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
@pytest.mark.parametrize("method", ["grid", "atom"])
def test_its_emptiest_frame_alone_and_after_a_frame_with_no_atom(solid_only, tmp_path, method):
    options = {"method": method, "min_cluster_size": 10, "frames": slice(1), **SOLID}
    sizes = column(run(LENNARD_JONES, tmp_path / "whole", **options) / "clusters.csv", "size")
    assert column(run(solid_only, tmp_path / "part", **options) / "clusters.csv", "size") == sizes
    empty = dump_text(np.empty((0, 3)), [], Box([32] * 3), names="x y z q6")
    (path := tmp_path / "late.dump").write_text(empty + solid_only.read_text())
    folder = run(path, tmp_path / "late", **options | {"frames": None})
    assert column(folder / "clusters.csv", "size")[: len(sizes)] == sizes


@pytest.mark.filterwarnings("ignore:Too few particles touch")
@pytest.mark.parametrize("has_ids", [True, False])
@pytest.mark.parametrize(
    ("path", "parameters", "melt"),
    [(LENNARD_JONES, SOLID, "q6 < 0.3505"), (POLYETHYLENE, {}, "c_index <= 0.5")],
    ids=["Lennard-Jones", "polyethylene"],
)
def test_the_modifier_after_the_melt_was_deleted(path, parameters, melt, has_ids):
    """The distance is an estimate, so a gap within a few percent of it can go either way."""
    deletion = ExpressionSelectionModifier(expression=melt), DeleteSelectedModifier()
    for data in imported(path).frames:
        solid = computed(data, *deletion)
        if not has_ids:
            del solid.particles_["Particle Identifier"]
        found = computed(solid, ClusTEKModifier(**parameters))
        distance = found.attributes["ClusTEK.contact_distance"]
        automatic = computed(data, ClusTEKModifier(**parameters)).attributes
        error = abs(distance / automatic["ClusTEK.contact_distance"] - 1)
        assert error < (0.02 if has_ids else 0.07)
        whole = computed(data, ClusTEKModifier(contact_distance=distance, **parameters))
        labels = whole.particles["Cluster"][...]
        assert compare_labels(found.particles["Cluster"], labels[labels >= 0]).ari_all > 0.99


def test_lengths_that_had_to_be_guessed_are_said():
    pairs = np.random.default_rng(0).uniform(0, 60, (40, 1, 3)) + np.array([[0, 0, 0], [1.0, 0, 0]])
    with pytest.warns(ClusTEKWarning, match="are a guess.*cell_size and contact_distance"):
        computed(
            as_data(pairs.reshape(-1, 3), np.linspace(0.6, 1, 80), Box([60] * 3)), ClusTEKModifier()
        )


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
def test_unselected_particles_have_no_part_in_a_computed_order_parameter(tmp_path):
    selecting, deleting = imported(LENNARD_JONES), imported(LENNARD_JONES)
    selecting.modifiers.append(ExpressionSelectionModifier(expression="Position.Z < 12"))
    deleting.modifiers.append(ExpressionSelectionModifier(expression="Position.Z >= 12"))
    deleting.modifiers.append(DeleteSelectedModifier())
    selected = run(selecting, tmp_path / "selected", only_selected=True, frames=slice(7, 8))
    assert tables(selected) == tables(run(deleting, tmp_path / "deleted", frames=slice(7, 8)))
    assert column(selected / "frames.csv", "largest_size")[0] > 20


@pytest.mark.parametrize("variant", ["refined", "paper"])
@pytest.mark.parametrize(
    "kept", ["fmod(ParticleIdentifier, 3) == 0", "Position.Z < 12", "q6 > 0.3"]
)
def test_only_selected_is_the_same_as_deleting_the_rest(tmp_path, variant, kept):
    selecting, deleting = imported(LENNARD_JONES), imported(LENNARD_JONES)
    selecting.modifiers.append(ExpressionSelectionModifier(expression=kept))
    deleting.modifiers.append(ExpressionSelectionModifier(expression=f"({kept}) == 0"))
    deleting.modifiers.append(DeleteSelectedModifier())
    options = {"variant": variant, "frames": slice(7, 8), **Q6}
    selected = run(selecting, tmp_path / "selected", only_selected=True, **options)
    assert tables(selected) == tables(run(deleting, tmp_path / "deleted", **options))

    shapes = {"variant": variant, "compute_com": True, "output_grid": True, **Q6}
    one = computed(selecting.compute(7), ClusTEKModifier(only_selected=True, **shapes))
    other = computed(deleting.compute(7), ClusTEKModifier(**shapes))
    labels = one.particles["Cluster"][...][one.particles.selection[...] != 0]
    assert np.array_equal(labels, other.particles["Cluster"])
    assert one.attributes["ClusTEK.cell_size"] == other.attributes["ClusTEK.cell_size"]
    assert np.array_equal(one.grids["clustek"]["Cluster"], other.grids["clustek"]["Cluster"])
    centers = (data.tables["clusters"]["Center of Mass"][...] for data in (one, other))
    assert np.array_equal(*centers, equal_nan=True)


@pytest.fixture
def in_unit(tmp_path):
    def write(unit):
        points, values, box, _ = three_nuclei()
        path = tmp_path / f"{unit}.dump"
        path.write_text(dump_text(points * unit, values, Box(box.vectors * unit)))
        return path

    return write


SIZES = np.bincount(three_nuclei()[3] + 1)[1:].tolist()


@pytest.mark.parametrize("method", ["grid", "atom"])
def test_a_record_from_another_unit_chooses_its_lengths_anew(in_unit, tmp_path, method):
    first = run(in_unit(7), tmp_path / "first", method=method)
    assert (
        record(first)["contact_distance"]
        == record(first)["about"]["automatic"]["contact_distance"]
        > 9
    )
    with without_notes():
        second = run(in_unit(1), tmp_path / "second", settings=first / "run.json")
    assert column(second / "clusters.csv", "size") == SIZES
    modifier = ClusTEKModifier(cell_size=3)
    modifier.settings_file = first / "run.json"
    assert (modifier.cell_size, modifier.contact_distance) == (0, 0)


def test_the_c_index_follows_the_unit_too(tmp_path):
    data = imported(POLYETHYLENE).compute()
    chains = np.c_[data.particles.positions[...] * 3.93, data.particles["Molecule Identifier"]]
    box = Box(data.cell[:, :3].T * 3.93, data.cell[:, 3] * 3.93)
    text = dump_text(chains[:, :3], chains[:, 3], box, names="x y z mol")
    (path := tmp_path / "angstrom.dump").write_text(text)
    first = run(path, tmp_path / "first", order_parameter="c-index")
    second = run(POLYETHYLENE, tmp_path, settings=first / "run.json", frames=slice(1))
    assert record(first)["sigma"] == pytest.approx(3.93 * record(second)["sigma"])
    assert column(second / "frames.csv", "cluster_count") == [4]


def test_an_automatic_length_that_was_edited_counts_as_given(in_unit, tmp_path):
    stored = record(run(in_unit(1), tmp_path / "first")) | {"cell_size": 1.25}
    (path := tmp_path / "edited.json").write_text(json.dumps(stored))
    used = record(run(in_unit(1), tmp_path / "second", settings=path))
    assert used["cell_size"] == 1.25
    assert "cell_size" not in used["about"]["automatic"]


@pytest.mark.parametrize("unit", [3.93, 0.393])
@pytest.mark.parametrize(
    ("name", "suitable"), [("cell_size", 1.3), ("contact_distance", 1.5), ("cutoff", 1.5)]
)
def test_a_given_length_that_does_not_suit_is_doubted_or_refused(
    in_unit, tmp_path, name, suitable, unit
):
    given, method = {name: suitable * unit}, "atom" if name == "cutoff" else "grid"
    (path := tmp_path / "stored.json").write_text(json.dumps(given))
    if unit < 1 and name != "cell_size":
        with pytest.raises(ClusTEKError, match=f"{name} = .* links no two"):
            run(in_unit(1), tmp_path / "out", settings=path, method=method)
        return
    with pytest.warns(ClusTEKWarning, match=f"{name} = .* wrong length unit"):
        folder = run(in_unit(1), tmp_path / "out", settings=path, method=method)
    assert record(folder)[name] == given[name]
    kind = AtomCCAModifier if name == "cutoff" else ClusTEKModifier
    with pytest.warns(ClusTEKWarning, match=f"{name} = .* wrong length unit"):
        computed(as_data(*three_nuclei()[:3]), kind(**given))


def test_sparse_ids_in_a_full_box_change_no_length():
    points, box = lattice(16, 16, 16), Box([16, 16, 16])
    identifiers = {"Particle Identifier": 3 * np.arange(len(points)) + 1}
    data = computed(as_data(points, points[:, 0] / 16, box, **identifiers), ClusTEKModifier())
    assert data.attributes["ClusTEK.cell_size"] == pytest.approx(2.2 ** (1 / 3))
