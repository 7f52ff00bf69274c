"""Naming the lattices, against the truth and against OVITO's template matching."""

import json
from dataclasses import replace

import numpy as np
import pytest
from ovito.modifiers import ColorByTypeModifier

from ovito_clustek import (
    ClusTEKError,
    ClusTEKModifier,
    CrystallinityModifier,
    PolymorphModifier,
    analyze,
)
from tests.running import column, record, run, tables
from tests.simulated.crystals import CRYSTAL, SEED
from tests.simulated.lattices import lattice, stack
from tests.simulated.samples import atoms, by_template_matching, kept, kept_file, noisy
from tests.systems import PIPELINE_ERRORS, computed, imported

pytestmark = pytest.mark.filterwarnings("ignore:Recognised")

NAMES = "fcc", "hcp", "bcc", "simple_cubic", "cubic_diamond", "hexagonal_diamond", "other"
LATTICES = {
    "aluminium": "fcc", "magnesium": "hcp", "iron": "bcc", "copper-zirconium": "bcc",
    "rock-salt": "simple_cubic", "silicon": "cubic_diamond", "cubic-ice": "cubic_diamond",
    "hexagonal-ice": "hexagonal_diamond", "laves-phase": "other",
    "four-site-ice": "hexagonal_diamond", "dry-ice": "fcc",
}  # fmt: skip


def named(sample, method="lattice-order", **parameters):
    modifiers = CrystallinityModifier(method=method), ClusTEKModifier()
    return computed(sample.data(), *modifiers, PolymorphModifier(**parameters))


def numbers_of(sample):
    return np.array(named(sample).particles["Polymorph"])


@pytest.mark.parametrize("model", LATTICES)
def test_a_crystal_at_its_melting_point(model):
    sample, number = kept(model, CRYSTAL), 1 + NAMES.index(LATTICES[model])
    right = np.mean(numbers_of(sample) == number)
    assert right >= (0.92 if model == "iron" else 0.96)
    centres = sample if sample.molecules is None else sample.rows(slice(None, None, 3))
    assert right >= np.mean(by_template_matching(centres.data()) == number) - 0.01


@pytest.mark.parametrize("name", NAMES[:-1])
@pytest.mark.parametrize("strain", [0, 0.03])
def test_an_ideal_lattice_as_a_bulk_and_as_a_particle(name, strain):
    points, lengths, _ = lattice(name, 1, (7, 5, 5) if name[0] == "h" else (8, 8, 8))
    stretch = [1 + strain, 1, 1]
    bulk = atoms(points * stretch + 0.01, lengths * stretch)
    assert (numbers_of(bulk) == 1 + NAMES.index(name)).all()
    in_vacuum = numbers_of(replace(bulk, lengths=3 * bulk.lengths))
    is_inside = (np.abs(points / lengths - 0.5) < 0.25).all(axis=1)
    assert (in_vacuum[is_inside] == 1 + NAMES.index(name)).all()


def test_a_single_stacking_fault_at_the_melting_point():
    sample = kept("stacking-fault")
    layers = numbers_of(sample).reshape(14, -1)
    is_hcp, is_fcc = np.mean(layers == 2, axis=1), np.mean(layers == 1, axis=1)
    assert np.flatnonzero(is_hcp > 0.8).tolist() == [8, 9]
    assert np.delete(is_fcc, [8, 9]).min() > 0.95


def test_every_layer_of_a_random_stack():
    order = "ABCABACBCBACABAC"
    layers = numbers_of(noisy(atoms(*stack(order, 1, (10, 6))), 0.06)).reshape(len(order), -1)
    is_hcp = np.roll(list(order), 1) == np.roll(list(order), -1)
    assert np.mean(layers == 1 + is_hcp[:, None]) > 0.97


def test_the_tables_count_sites_and_equal_the_modifier(tmp_path):
    path = kept_file("four-site-ice")
    folder = run(path, tmp_path / "files", polymorphs=True, export_particles=True)
    pipeline = imported(path)
    pipeline.modifiers.extend([CrystallinityModifier(), ClusTEKModifier(), PolymorphModifier()])
    from_pipeline = analyze(pipeline, tmp_path / "pipeline", pictures=False)
    data, exported = pipeline.compute(SEED), imported(folder / "particles.dump").compute(SEED)
    numbers, labels = np.array(data.particles["Polymorph"]), np.array(data.particles["Cluster"])
    assert np.array_equal(exported.particles["polymorph"], numbers)
    assert np.array_equal(numbers > 0, labels >= 0)

    is_of_seed = np.array(column(folder / "clusters.csv", "frame")) == SEED
    titles = list(data.tables["polymorphs"].keys())[1:]
    for number, (name, title) in enumerate(zip(NAMES, titles, strict=True), 1):
        expected = np.bincount(labels[::3][numbers[::3] == number], minlength=labels.max() + 1)
        of_clusters = np.array(column(folder / "clusters.csv", f"{name}_count"))
        assert of_clusters[is_of_seed].tolist() == expected.tolist()
        assert data.tables["polymorphs"][title][...].tolist() == expected.tolist()
        assert data.attributes[f"Polymorph.{name}_count"] == expected.sum()
        for result in (folder, from_pipeline):
            of_frames = column(result / "frames.csv", f"{name}_count")
            assert of_frames == [0, expected.sum(), 2400 * (name == "hexagonal_diamond")]


def test_ovito_colours_by_them():
    data = named(kept("stacking-fault"), "auto", polymorph_coloring=True)
    names = [kind.name for kind in data.particles["Polymorph"].types]
    assert names == ["none", *(name.replace("_", " ") for name in NAMES)]
    colors, numbers = np.array(data.particles["Color"]), np.array(data.particles["Polymorph"])
    assert len(np.unique(colors, axis=0)) == len(np.unique(numbers)) > 2
    data = named(kept("stacking-fault"), "auto")
    data.apply(ColorByTypeModifier(property="Polymorph"))
    assert data.particles["Color"][...] == pytest.approx(colors, abs=1e-6)


def test_they_need_clusters_and_three_dimensions(tmp_path):
    with pytest.raises(PIPELINE_ERRORS, match="Put ClusTEKModifier"):
        computed(kept("iron").data(), PolymorphModifier())
    sheet = atoms(np.indices((20, 20, 1)).reshape(3, -1).T, [20, 20, 1]).write(tmp_path / "in.dump")
    options = {"input_property": "Position.X", "end_value": 20, "polymorphs": True}
    with pytest.raises(ClusTEKError, match=r"Polymorphs are defined in 3D"):
        run(sheet, tmp_path / "out", **options)


def test_the_report_plots_them(call, tmp_path):
    call("run", kept_file("cubic-ice"), "--polymorphs", "-o", tmp_path)
    assert "polymorphs.png" in [file["name"] for file in record(tmp_path)["about"]["files"]]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "cubic diamond" in page
    assert "simple cubic" not in page


@pytest.mark.parametrize("order", ["ABCABCABCBCABC", "ABCABACBCBACABAC"])
def test_the_layers_of_ice_with_stacking_faults(order):
    """Each site of a close packing becomes two molecules, one above the other."""
    lower, lengths = stack(order, 4.5, (7, 4))
    points = np.stack([lower, np.add(lower, [0, 0, 0.75 * lengths[2] / len(order)])], axis=1)
    layers = numbers_of(noisy(atoms(points.reshape(-1, 3), lengths), 0.25)).reshape(len(order), -1)
    is_hexagonal = np.roll(list(order), 1) == np.roll(list(order), -1)
    right = np.mean(layers == 5 + is_hexagonal[:, None], axis=1)
    assert right.mean() > 0.95
    assert right.min() > 0.7  # A lone hexagonal layer is the hardest.


def test_the_fingerprints_of_lattice_order_serve_the_polymorphs_too(tmp_path, monkeypatch):
    kept_over = run(kept_file("iron-nuclei"), tmp_path / "kept", polymorphs=True)
    monkeypatch.setattr("ovito_clustek.order.polymorphs.REPEATS", "nothing")
    anew = run(kept_file("iron-nuclei"), tmp_path / "anew", polymorphs=True)
    assert tables(kept_over) == tables(anew)


def test_a_run_with_and_one_without_them_cannot_resume_each_other(history, tmp_path):
    folder = run(history, tmp_path / "out", frames=slice(1))
    stored = record(folder)
    del stored["polymorphs"]  # As an earlier release wrote it.
    (folder / "run.json").write_text(json.dumps(stored))
    with pytest.raises(ClusTEKError, match="other settings: polymorphs=False"):
        run(history, folder, frames=slice(1), polymorphs=True, resume=True)
