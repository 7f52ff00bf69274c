"""What users stored with an earlier release must open whole. Never rewrite these files."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ovito_clustek import (
    Box,
    ClusTEK,
    ClusTEKError,
    ClusTEKModifier,
    ClusTEKWarning,
    analyze,
    analyze_kinetics,
)
from tests.commands import column, python, record, run, tables
from tests.datasets import DEMO, LENNARD_JONES, ROOT
from tests.kinetics.chains import Chain, write_table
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
    assert all(used[name] == stored[name] for name in stored.keys() - {"about", "format_version"})
    assert column(tmp_path / "frames.csv", "largest_size") == [7742]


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
    assert "Followed 4 track(s)" in printed
    check_same_columns(run(history, tmp_path / "new", min_cluster_size=5), folder)


def test_overwriting_it_spares_the_files_that_its_record_cannot_vouch_for(history):
    folder = stored_folder("version-1-finished", history)
    for name in ("movie.mp4", "particles.dump"):
        (folder / name).write_text("perhaps mine")
    with pytest.warns(ClusTEKWarning, match="left as it is|kept as"):
        run(history, folder, overwrite=True, export_particles=True)
    assert (folder / "movie.mp4").read_text() == "perhaps mine"
    assert [path.name for path in folder.glob("*.kept-*")] == ["particles.kept-1.dump"]


def test_an_interrupted_folder_resumes(history):
    folder = stored_folder("version-1-interrupted", history)
    with pytest.raises(ClusTEKError, match="min_cluster_size = 5"):
        run(history, folder, resume=True)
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


def check_tables_of_format_2(folder):
    """Every stored column has the same values, but for the last digits of a float."""
    for stored in (STORED / "version-2-finished").glob("*.csv"):
        old, new = (
            np.genfromtxt(path, delimiter=",", names=True)
            for path in (stored, folder / stored.name)
        )
        for name in old.dtype.names:
            np.testing.assert_allclose(new[name], old[name], rtol=1e-7, atol=1e-9, err_msg=name)
    assert tables(folder)[2] == tables(STORED / "version-2-finished")[2]


@pytest.mark.filterwarnings("ignore:Recognised")
def test_a_finished_folder_of_format_2_is_complete_and_its_record_repeats_it(call, demo_dump):
    folder = stored_folder("version-2-finished", demo_dump)
    printed = call("run", demo_dump, "-o", folder, "--min-cluster-size", 10, "--resume")
    assert "already complete" in printed
    assert "the largest has 911" in printed

    stored = record(folder)
    run(demo_dump, folder, settings=STORED / "version-2-finished/run.json", overwrite=True)
    check_tables_of_format_2(folder)
    assert not list(folder.glob("*.kept-*"))
    new = record(folder)
    assert new["about"]["automatic"] == pytest.approx(stored.pop("about")["automatic"])
    assert {name: new[name] for name in stored} == pytest.approx(stored)


def test_an_interrupted_folder_of_format_2_goes_on_from_its_checkpoint(call, demo_dump):
    folder = stored_folder("version-2-interrupted", demo_dump)
    printed = call("run", demo_dump, "-o", folder, "--min-cluster-size", 10, "--resume")
    assert "starts again" not in printed
    check_tables_of_format_2(folder)
    assert (folder / "report.html").exists()
    assert not (folder / "unfinished-run").exists()


def test_it_starts_again_if_its_export_has_no_colours_yet(call, demo_dump):
    folder = stored_folder("version-2-interrupted", demo_dump)
    state = dict(np.load(checkpoint := folder / "unfinished-run/checkpoint.npz"))
    state["files"] = np.append(state["files"], "particles.dump")
    np.savez(checkpoint, **state | {"lengths": np.append(state["lengths"], 3)})
    checkpoint.with_name("particles.dump").write_text("old")
    with checkpoint.with_name("written.txt").open("a") as written:
        written.write("particles.dump\n")
    flags = "--min-cluster-size", 10, "--resume", "--export-particles", "--no-pictures"
    assert "earlier release" in call("run", demo_dump, "-o", folder, *flags)
    check_tables_of_format_2(folder)
    assert (folder / "particles.dump").read_text().startswith("ITEM: TIMESTEP")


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
