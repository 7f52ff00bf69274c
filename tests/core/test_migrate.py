"""What users stored with an earlier release must open whole. Never rewrite these files."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ovito_clustek import (
    Box,
    ClusTEK,
    ClusTEKError,
    ClusTEKModifier,
    ClusTEKWarning,
    analyze,
    analyze_kinetics,
    analyze_seeding,
)
from ovito_clustek.core import RunSettings
from ovito_clustek.core.records import read_record
from tests.datasets import DEMO, LENNARD_JONES, POLYETHYLENE, ROOT
from tests.kinetics.chains import Chain, write_table
from tests.running import column, python, record, run, tables, tables_like
from tests.simulated.samples import kept_file
from tests.systems import dump_text, three_nuclei

STORED = ROOT / "tests/stored"

OPEN_SCENE = """
import sys, ovito
ovito.scene.load(sys.argv[1])
pipeline = ovito.scene.pipelines[0]
found = pipeline.compute().attributes
print(found["ClusTEK.largest_size"], round(found["AlphaShape.volume"], 2))
names = "q6_property", "connectivity", "cutoff", "alpha", "max_gap"
print(*(getattr(m.delegate, name) for m, name in zip(pipeline.modifiers, names, strict=True)))
"""


def test_a_scene_with_every_modifier():
    printed = subprocess.check_output(
        [sys.executable, "-c", OPEN_SCENE, STORED / "version-1.ovito"], text=True
    )
    assert printed.splitlines() == ["32 21.56", "order corners 1.4 0.6 5"]


def test_the_record_of_a_run_repeats_it(tmp_path):
    earlier = STORED / "version-1-run.json"
    analyze(LENNARD_JONES, tmp_path, settings=earlier, frames=slice(10, 11), pictures=False)
    stored, used = (json.loads(path.read_text()) for path in (earlier, tmp_path / "run.json"))
    dropped = {"compute_com", "compute_gyration", "cluster_coloring", "compute_c_index"}
    assert stored.keys() - used.keys() == dropped
    assert all(used[name] == stored[name] for name in stored.keys() & RunSettings().values())
    assert column(tmp_path / "frames.csv", "largest_size") == [7742]


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
@pytest.mark.parametrize(("was_on", "used"), [(True, "the computed C-index"), (False, "c_index")])
def test_a_settings_file_that_asks_to_compute_the_c_index(was_on, used, tmp_path):
    (path := tmp_path / "old.json").write_text(json.dumps({"compute_c_index": was_on}))
    folder = run(POLYETHYLENE, tmp_path / "out", settings=path, frames=slice(1))
    assert record(folder)["about"]["clustered_by"] == used


def test_the_notes_of_an_earlier_record_get_their_kinds(tmp_path):
    notes = ["Recognised 5 free atoms.", "The order parameter disagrees with the default.", "Hm."]
    (path := tmp_path / "run.json").write_text(
        json.dumps({"format_version": 2, "about": {"notes": notes}})
    )
    found = read_record(path).notes
    assert [note.text for note in found] == notes
    assert [note.kind for note in found] == ["recognised", "disagreement", "Hm."]


def test_settings_for_points():
    model = ClusTEK.from_settings(STORED / "version-1-points.json")
    assert (model.grid_shape, model.min_count, model.selection_threshold) == ([20, 15], 4, 0.05)


def stored_folder(name, history):
    """Copy a stored result folder, as if it had been made from the file `history`."""
    folder = shutil.copytree(STORED / name, history.with_name("out"))
    (path,) = folder.rglob("run.json")
    stored = json.loads(path.read_text())
    stored["about"]["inputs"] = [[str(history), history.stat().st_size, history.stat().st_mtime_ns]]
    path.write_text(json.dumps(stored))
    return folder


def check_same_columns(folder, stored):
    """Columns that were added since come after those of the stored tables."""
    for new, old in zip(tables(folder), tables(stored), strict=True):
        new, old = ([line.split(",") for line in text.splitlines()] for text in (new, old))
        assert [row[: len(old[0])] for row in new] == old


def test_a_finished_folder_is_complete_and_is_what_this_release_gives(call, history, tmp_path):
    folder = stored_folder("version-1-finished", history)
    printed = call("run", history, "-o", folder, "--min-cluster-size", 5, "--resume")
    assert "already complete" in printed
    assert "Followed 4 nuclei" in printed
    assert "--min-cluster-size 5" in call("run", history, "-o", folder, "--resume", status=1)
    check_same_columns(run(history, tmp_path / "new", min_cluster_size=5), folder)


def test_overwriting_it_spares_the_files_that_its_record_cannot_vouch_for(history):
    folder = stored_folder("version-1-finished", history)
    for name in ("movie.mp4", "particles.dump"):
        (folder / name).write_text("perhaps mine")
    with pytest.warns(ClusTEKWarning, match="left as it is|kept as"):
        run(history, folder, overwrite=True, export_particles=True)
    assert (folder / "movie.mp4").read_text() == "perhaps mine"
    assert [path.name for path in folder.glob("*.kept-*")] == ["particles.kept-1.dump"]


def test_an_interrupted_folder_starts_again(history):
    folder = stored_folder("version-1-interrupted", history)
    with pytest.warns(ClusTEKWarning, match="earlier release"):
        run(history, folder, resume=True, min_cluster_size=5)
    check_same_columns(folder, STORED / "version-1-finished")
    assert not (folder / "unfinished-run").exists()


def test_a_record_whose_lengths_are_in_another_unit_is_doubted(tmp_path):
    points, values, box, _ = three_nuclei()
    text = dump_text(points / 4, values / 2, Box(box.vectors / 4), names="x y z q6")
    (path := tmp_path / "small.dump").write_text(text)
    with pytest.warns(ClusTEKWarning, match="(cell_size|contact_distance) = .* wrong length unit"):
        run(path, tmp_path, settings=STORED / "version-1-run.json")


@pytest.mark.parametrize(("factor", "status"), [(1.03, 0), (2, 1)])
def test_its_lengths_may_differ_a_little_from_todays_automatic_ones(call, history, factor, status):
    folder = stored_folder("version-1-finished", history)
    stored = record(folder)
    (folder / "run.json").write_text(
        json.dumps(stored | {"cell_size": factor * stored["cell_size"]})
    )
    printed = call("run", history, "-o", folder, "--min-cluster-size", 5, "--resume", status=status)
    assert ("other settings: --cell-size" if status else "already complete") in printed


OPEN_SCENE_OF_FORMAT_2 = """
import sys, ovito
ovito.scene.load(sys.argv[1])
pipeline = ovito.scene.pipelines[0]
attributes = pipeline.compute().attributes
print(attributes["Crystallinity.recognised"])
print(*(attributes[name] for name in sys.argv[2:]), round(attributes["AlphaShape.volume"]))
names = "sigma chord_span split_angle cutoff min_stem_length alpha min_overlap".split()
print(*(getattr(m.delegate, name) for m, name in zip(pipeline.modifiers, names, strict=True)))
"""


def test_a_scene_of_format_2_with_all_seven_modifiers():
    names = "ClusTEK.largest_size", "Morphology.stem_count", "Tracking.track_count"
    assert python(OPEN_SCENE_OF_FORMAT_2, STORED / "version-2.ovito", *names).splitlines() == [
        "Recognised 12 chains of 40 sites from the bonds: using chain order.",
        "480 12 1 3738",
        "3.9 4 20.0 5.5 6 0.15 0.4",
    ]


@pytest.fixture
def demo_dump(tmp_path):
    return Path(shutil.copy(DEMO, tmp_path))


def sizes_in(folder):
    return column(folder / "frames.csv", "largest_size")


@pytest.mark.filterwarnings("ignore:Recognised")
def test_a_finished_folder_of_format_2_is_complete_and_its_record_repeats_it(call, demo_dump):
    folder = stored_folder("version-2-finished", demo_dump)
    printed = call("run", demo_dump, "-o", folder, "--min-cluster-size", 10, "--resume")
    assert "already complete" in printed
    assert "largest cluster has 911" in printed

    stored = record(folder)
    run(demo_dump, folder, settings=STORED / "version-2-finished/run.json", overwrite=True)
    assert not list(folder.glob("*.kept-*"))
    # Sigma and the lengths now come from each frame. The first frame's are those that it used.
    assert sizes_in(folder) == pytest.approx(sizes_in(STORED / "version-2-finished"), rel=0.01)
    assert sizes_in(folder)[0] == 719
    for name in ("order_parameter", "sigma", "cell_size", "contact_distance", "min_cluster_size"):
        assert record(folder)[name] == pytest.approx(stored[name])


@pytest.mark.filterwarnings("ignore:Recognised")
def test_an_interrupted_folder_of_format_2_starts_again(call, demo_dump, tmp_path):
    folder = stored_folder("version-2-interrupted", demo_dump)
    printed = call("run", demo_dump, "-o", folder, "--min-cluster-size", 10, "--resume")
    assert "starts again" in printed
    assert tables(folder) == tables(run(demo_dump, tmp_path / "new", min_cluster_size=10))
    assert (folder / "report.html").exists()
    assert not (folder / "unfinished-run").exists()


@pytest.mark.filterwarnings("ignore:Recognised")
def test_tuned_settings_of_format_2(demo_dump, tmp_path):
    path = STORED / "version-2-settings.json"
    tuned = json.loads(path.read_text())["cell_size"]
    used = record(run(demo_dump, tmp_path / "out", settings=path, frames=slice(1)))
    assert (used["cell_size"], used["order_parameter"]) == (tuned, "c-index")
    assert ClusTEKModifier(settings_file=path).cell_size == tuned


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
def test_kinetics_of_format_2_is_repeated_and_replaced(tmp_path):
    folder = shutil.copytree(STORED / "version-2-kinetics", tmp_path / "out")
    stored = record(folder, "kinetics.json")
    chains = Chain(5, 20, 80).runs(30, 0, 3)
    runs = [write_table(tmp_path / f"{n}.csv", series) for n, series in enumerate(chains)]
    with pytest.raises(ClusTEKError, match="already holds results"):
        analyze_kinetics(runs, folder, volume=100)
    figures = analyze_kinetics(runs, folder, volume=100, pictures=False, overwrite=True)
    for name in stored.keys() - {"about", "format_version", "warnings"}:
        assert figures[name] == (stored[name] and pytest.approx(stored[name], rel=1e-4))
    assert not list(folder.glob("*.kept-*"))
    of_a_run = analyze_kinetics(STORED / "version-2-finished", tmp_path / "one", pictures=False)
    assert of_a_run["volume"] == pytest.approx(9200, rel=0.05)


RELEASE = STORED / "release-0.3"
OPEN_SCENE_OF_RELEASE = """
import sys, ovito
ovito.scene.load(sys.argv[1])
pipeline = ovito.scene.pipelines[0]
found = pipeline.compute().attributes
names = "Crystallinity.method", "ClusTEK.largest_size", "AtomCCA.cutoff", "Polymorph.fcc_count"
print(*(found[name] for name in (*names, "AlphaShape.alpha")), round(found["AlphaShape.volume"]))
order, _, _, tracks, *_ = (modifier.delegate for modifier in pipeline.modifiers)
print(order.solid_bond_count, tracks.split_by_origin)
"""


def test_a_scene_of_release_0_3_keeps_its_lengths():
    printed = python(OPEN_SCENE_OF_RELEASE, RELEASE / "scene.ovito")
    assert printed.splitlines() == ["solid-bonds 256 1.5 256 0.5 262", "8 True"]


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
@pytest.mark.parametrize("name", ["run/run.json", "watch/run.json", "seeding/runs/settings.json"])
def test_its_records_keep_the_order_parameter_that_was_chosen_for_them(name, tmp_path):
    material = "lennard-jones-growing" if "seeding" in name else "aluminium"  # It fixes lengths.
    folder = run(kept_file(material), tmp_path, settings=RELEASE / name)
    assert record(folder)["order_parameter"] == "solid-bonds"
    if name == "run/run.json":
        assert tables_like(folder, RELEASE / "run") == tables(RELEASE / "run")


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
@pytest.mark.parametrize(
    ("stored", "model", "order", "difference"),
    [
        ("run", "aluminium", "solid-bonds", None),
        ("run", "aluminium", "auto", "'solid bonds' in .*'lattice order' in"),
        (
            "lattice",
            "silicon",
            "auto",
            "as defined before 0.4' in .*'lattice order' in",
        ),
        ("lattice", "silicon", "lattice-order", "'lattice order as defined before 0.4' in"),
    ],
)
def test_its_folders_are_pooled_only_with_those_of_the_same_definition(
    stored, model, order, difference, tmp_path
):
    new = run(kept_file(model), tmp_path / "new", order_parameter=order, min_cluster_size=10)
    for command in (analyze_kinetics, analyze_seeding):
        figures = command([RELEASE / stored, new], tmp_path / command.__name__, pictures=False)
        notes = [note for note in figures["warnings"] if "different settings" in note]
        assert re.search(difference, notes[0]) if difference else not notes


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
def test_its_watched_and_seeded_runs_are_read_whole(tmp_path):
    figures = analyze_kinetics(RELEASE / "watch", tmp_path / "watched", pictures=False)
    assert figures["volume"] == pytest.approx(900)
    assert column(tmp_path / "watched/runs.csv", "largest_size") == [
        max(sizes_in(RELEASE / "watch"))
    ]
    folder = shutil.copytree(RELEASE / "seeding", tmp_path / "seeding")
    runs = sorted(folder.glob("runs/1*"))
    analyze_seeding(runs, folder, pictures=False, overwrite=True)
    assert (folder / "runs.csv").read_text() == (RELEASE / "seeding/runs.csv").read_text()


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
def test_its_analyses_of_trajectories_are_redone_only_when_asked(tmp_path):
    folder = shutil.copytree(RELEASE / "seeding", tmp_path / "seeding")
    stored = record(folder / "runs/101")
    stored["about"]["inputs"][0][0] = str(dump := kept_file("lennard-jones-growing"))
    (folder / "runs/101/run.json").write_text(json.dumps(stored))
    (folder / "seeding.json").unlink()
    (folder / "runs.csv").unlink()
    with pytest.raises(ClusTEKError, match=r"earlier release made it.*overwrite"):
        analyze_seeding(dump, folder, min_cluster_size=10, pictures=False)
    assert tables(folder / "runs/101") == tables(RELEASE / "seeding/runs/101")
    analyze_seeding(dump, folder, min_cluster_size=10, pictures=False, overwrite=True)
    assert record(folder / "runs/101")["order_parameter"] == "lattice-order"
