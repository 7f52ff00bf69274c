"""`analyze` on a pipeline reports what the pipeline's own modifiers gave."""

import numpy as np
import pytest
from ovito.modifiers import (
    ClusterAnalysisModifier,
    DeleteSelectedModifier,
    ExpressionSelectionModifier,
    LoadTrajectoryModifier,
)

from ovito_clustek import (
    AtomCCAModifier,
    Box,
    CIndexModifier,
    ClusTEKModifier,
    ClusTEKWarning,
    CrystallinityModifier,
    TrackClustersModifier,
    render_snapshot,
)
from ovito_clustek.core.settings import RunSettings
from ovito_clustek.jobs.inputs import PlannedInput
from ovito_clustek.report.methods import methods_of_run, with_numbered_citations
from tests.datasets import LENNARD_JONES, POLYETHYLENE, Q6, ROOT
from tests.running import column, python, record, run, tables
from tests.systems import history_frames, pipeline_on, retimed

pytestmark = pytest.mark.filterwarnings("ignore:The (results are|pipeline clusters)")


def given_by(pipeline, table, name, frames=None):
    numbers = range(pipeline.num_frames)[frames or slice(None)]
    return [cell for n in numbers for cell in pipeline.compute(n).tables[table][name][...].tolist()]


def select(expression):
    return ExpressionSelectionModifier(expression=expression)


def test_a_pipeline_supplies_its_own_parameters(history, tmp_path):
    expected = tables(run(history, tmp_path / "file", method="atom", min_cluster_size=60))
    pipeline = pipeline_on(history, AtomCCAModifier(min_cluster_size=60))
    assert tables(run(pipeline, tmp_path / "pipeline")) == expected


@pytest.mark.parametrize(
    "later",
    [
        lambda: [select("Cluster < 0"), DeleteSelectedModifier()],
        lambda: [select("Cluster == 0")],
        lambda: [AtomCCAModifier(min_cluster_size=100)],
        lambda: [ClusterAnalysisModifier(cutoff=3)],
    ],
    ids=["melt deleted", "selection", "second clustering", "OVITO's clustering"],
)
def test_what_comes_later_changes_nothing(history, tmp_path, later):
    def first():
        return select("Position.X < 18"), ClusTEKModifier(only_selected=True)

    expected = run(pipeline_on(history, *first()), tmp_path / "alone")
    with pytest.warns(ClusTEKWarning, match="results are those of ClusTEKModifier"):
        found = run(pipeline_on(history, *first(), *later()), tmp_path / "followed")
    assert tables(found) == tables(expected)
    assert column(found / "frames.csv", "cluster_count") == [1, 2, 2, 1, 1, 2, 2, 2, 2]
    assert set(column(found / "frames.csv", "particle_count")) == {1800}


@pytest.mark.parametrize(
    ("last", "options", "smallest"),
    [
        (lambda: [], {}, 20),
        (lambda: [], {"method": "atom"}, 30),
        (lambda: [TrackClustersModifier(cluster_property="Atom Cluster")], {}, 30),
        (lambda: [TrackClustersModifier(), ClusTEKModifier(min_cluster_size=40)], {}, 20),
        (lambda: [ClusTEKModifier(min_cluster_size=40), TrackClustersModifier()], {}, 40),
    ],
)
def test_which_of_several_clusterings_is_reported(history, tmp_path, last, options, smallest):
    both = ClusTEKModifier(min_cluster_size=20), AtomCCAModifier(min_cluster_size=30)
    folder = run(pipeline_on(history, *both, *last()), tmp_path / "out", **options)
    assert record(folder)["min_cluster_size"] == smallest


def test_a_modifier_that_is_switched_off_does_not_count(history, tmp_path):
    pipeline = pipeline_on(history, *(ClusTEKModifier(min_cluster_size=n) for n in (20, 40)))
    pipeline.modifiers[1].enabled = False
    assert record(run(pipeline, tmp_path / "out"))["min_cluster_size"] == 20


def test_the_trackers_settings_and_each_frames_own_lengths(tmp_path):
    tracker = TrackClustersModifier(max_gap=0, min_overlap=0.6)
    pipeline = pipeline_on(LENNARD_JONES, ClusTEKModifier(**Q6), tracker)
    folder = run(pipeline, tmp_path / "out")
    assert column(folder / "clusters.csv", "track") == given_by(pipeline, "tracks", "Track")
    assert column(folder / "clusters.csv", "size") == given_by(pipeline, "tracks", "Cluster Size")
    again = run(LENNARD_JONES, tmp_path / "again", settings=folder / "run.json")
    assert tables(again) == tables(folder)


def test_lengths_follow_a_box_that_swells_as_the_modifiers_do(tmp_path):
    frames = history_frames(lambda frame: Box(np.multiply([28, 10, 10], 1 + frame / 4)))
    (path := tmp_path / "swelling.dump").write_text("".join(frames))
    folder = run(pipeline_on(path, ClusTEKModifier()), tmp_path / "out")
    assert column(folder / "frames.csv", "cluster_count") == [1, 2, 3, 1, 2, 2, 2, 2, 2]


def test_the_record_repeats_the_c_index_step(tmp_path):
    pipeline = pipeline_on(POLYETHYLENE, CIndexModifier(sigma=1.02), ClusTEKModifier())
    frames = slice(3, 5)
    folder = run(pipeline, tmp_path / "out", frames=frames)
    sizes = column(folder / "clusters.csv", "size")
    assert sizes == given_by(pipeline, "clusters", "Cluster Size", frames)
    again = run(POLYETHYLENE, tmp_path / "again", settings=folder / "run.json", frames=frames)
    assert tables(again) == tables(folder)
    assert sizes != column(
        run(POLYETHYLENE, tmp_path / "stored", frames=frames) / "clusters.csv", "size"
    )


def test_a_c_index_from_before_a_deletion_is_not_computed_again(tmp_path):
    deletion = select("Position.Z < 10"), DeleteSelectedModifier()
    pipeline = pipeline_on(POLYETHYLENE, CIndexModifier(), *deletion, ClusTEKModifier())
    sizes = column(run(pipeline, tmp_path, frames=slice(1)) / "clusters.csv", "size")
    assert sizes == given_by(pipeline, "clusters", "Cluster Size", slice(1))


def test_the_record_holds_the_other_steps_and_says_that_files_lack_them(history, tmp_path):
    loading = LoadTrajectoryModifier()
    loading.source.load(history)
    steps = loading, select("Position.X > 18"), DeleteSelectedModifier(), ClusTEKModifier()
    (start := tmp_path / "start.dump").write_text(history_frames()[0])
    folder = run(pipeline_on(start, *steps), tmp_path / "out")
    about = record(folder)["about"]
    assert [name for name, *_ in about["inputs"]] == [str(start), str(history)]
    assert [step["class"] for step in about["pipeline_steps"]] == [
        type(m).__name__ for m in steps[:3]
    ]
    assert about["pipeline_steps"][1]["parameters"]["expression"] == "Position.X > 18"
    with pytest.warns(ClusTEKWarning, match="not repeated"):
        run(history, tmp_path / "again", settings=folder / "run.json")


@pytest.mark.parametrize("repeated", [1, 4, 8])
def test_a_repeated_timestep_is_noted_wherever_it_is(history, tmp_path, repeated):
    steps = [number - (number >= repeated) for number in range(9)]
    history.write_text("".join(retimed(history_frames(), steps)))
    with pytest.warns(ClusTEKWarning, match=f"In frame {repeated}: The timestep goes from"):
        folder = run(pipeline_on(history, ClusTEKModifier()), tmp_path / "out")
    assert column(folder / "frames.csv", "timestep") == steps


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
def test_the_renderer_finds_what_a_relative_import_path_holds(
    history, tmp_path, monkeypatch, no_vulkan
):
    (tmp_path / "packages").mkdir()
    mark = tmp_path / "imported"
    (tmp_path / "packages/sitecustomize.py").write_text(f"open({str(mark)!r}, 'w').close()")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("packages")
    render_snapshot(pipeline_on(history, ClusTEKModifier()), "picture.png")
    assert mark.exists()


AFTER_DRAWING = """
import sys, ovito, pathlib, shutil
from ovito.io import import_file
from ovito.modifiers import LoadTrajectoryModifier
from ovito.vis import TachyonRenderer, Viewport
from ovito_clustek import analyze
from tests.running import column
from tests.systems import history_frames
folder, frames = pathlib.Path(sys.argv[1]), history_frames()
(folder / "start.dump").write_text(frames[0])
import_file(folder / "start.dump").add_to_scene()
ovito.init_qt_app(False)  # As rendering does.
for turn in range(25):
    (path := folder / f"{turn}.dump").write_text(frames[0] + frames[1])
    pipeline, loading = import_file(folder / "start.dump"), LoadTrajectoryModifier()
    pipeline.modifiers.append(loading)
    loading.source.load(path)
    out = analyze(pipeline, folder / "out", pictures=False, overwrite=True)
    print(len(column(out / "frames.csv", "frame")))
"""


def test_every_frame_of_a_loaded_trajectory_after_the_user_has_rendered(tmp_path):
    assert python(AFTER_DRAWING, tmp_path, cwd=ROOT).split() == ["2"] * 25


UNTOUCHED = """
import sys, ovito
from ovito.io import import_file
from ovito.qt_compat import QtCore
from ovito_clustek import ClusTEKModifier, analyze, render_snapshot
pipelines = [import_file(sys.argv[1]) for _ in range(3)]
for place, pipeline in enumerate(pipelines):
    pipeline.modifiers.append(ClusTEKModifier())
    pipeline.add_to_scene(translation=(place, 2, 3))
ovito.scene.selected_pipeline, ovito.scene.anim.current_frame = pipelines[1], 4
def state():
    scene = ovito.scene
    places = [(node.pipeline, list(node.translation)) for node in scene.scene_root.children]
    has_qt = QtCore.QCoreApplication.instance() is not None
    return places, scene.selected_pipeline, scene.anim.current_frame, scene.anim.last_frame, has_qt
before = state()
render_snapshot(pipelines[0], sys.argv[2] + "/picture.png", frame=2)
analyze(pipelines[2], sys.argv[2], frames=slice(2), export_particles=True)
print(state() == before, before[2:])
"""


def test_drawing_leaves_the_scene_and_the_process_as_they_were(history, tmp_path, no_vulkan):
    assert python(UNTOUCHED, history, tmp_path) == "True (4, 8, False)\n"


@pytest.mark.parametrize(
    ("modifier", "words"),
    [
        (lambda: CrystallinityModifier(), "lattice order: the spherical harmonics"),
        (lambda: CrystallinityModifier(method="c-index"), "the C-index [2]"),
        (lambda: CIndexModifier(), "the C-index [2]"),
        (lambda: CrystallinityModifier(method="chain-order"), "chain order. A site"),
    ],
)
def test_the_methods_name_and_cite_what_a_modifier_computed(modifier, words):
    pipeline = pipeline_on(POLYETHYLENE, modifier(), ClusTEKModifier())
    with PlannedInput(pipeline, RunSettings(), slice(1)) as planned:
        text, references = with_numbered_citations(methods_of_run(planned.plan, {}))
    assert f"Crystallinity was measured by {words}" in text
    assert any("2507.17980" in text for text in references) == ("C-index" in words)
