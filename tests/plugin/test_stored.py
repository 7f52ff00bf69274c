"""What users stored with an earlier release must open whole. Never rewrite these files."""

import json
import shutil
import subprocess
import sys

import pytest

from ovito_clustek import Box, ClusTEK, ClusTEKError, ClusTEKWarning, analyze
from tests.commands import column, record, run, tables
from tests.datasets import LENNARD_JONES, ROOT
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
    """Copy a result folder of format 1, as if it had been made from the file `history`."""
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
