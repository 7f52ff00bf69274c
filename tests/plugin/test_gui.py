"""What OVITO Pro relies on, as far as it can be tried without it."""

import subprocess
import sys
from importlib.metadata import entry_points

import ovito
import pytest
from ovito.modifiers import PythonModifier

import ovito_clustek
from ovito_clustek import ClusTEKError, ClusTEKModifier, compare_labels
from tests.datasets import LENNARD_JONES, POLYETHYLENE, Q6, ROOT
from tests.oracles import ovito_labels
from tests.systems import as_data, computed, imported, three_nuclei

SCRIPTS = {
    "c_index": ovito_clustek.CIndexModifier,
    "crystallinity": ovito_clustek.CrystallinityModifier,
    "clustek": ovito_clustek.ClusTEKModifier,
    "atom_cca": ovito_clustek.AtomCCAModifier,
    "alpha_shape_comparison": ovito_clustek.AlphaShapeComparisonModifier,
    "morphology": ovito_clustek.MorphologyModifier,
    "track_clusters": ovito_clustek.TrackClustersModifier,
    "polymorph": ovito_clustek.PolymorphModifier,
}


def test_every_modifier_has_an_entry_point():
    points = [
        point for point in entry_points(group="OVITO.Modifier") if point.module == "ovito_clustek"
    ]
    assert {point.load() for point in points} == set(SCRIPTS.values())


def test_every_script_loads_and_runs():
    modifiers = [
        PythonModifier(script=(ROOT / f"modifiers/{name}.py").read_text()) for name in SCRIPTS
    ]
    data = computed(imported(POLYETHYLENE).compute(), *modifiers)
    assert all(
        isinstance(m.delegate, kind) for m, kind in zip(modifiers, SCRIPTS.values(), strict=True)
    )
    assert data.attributes["Agreement.coverage"] > 0.99
    assert data.attributes["Tracking.track_count"] == data.attributes["ClusTEK.cluster_count"]


@pytest.mark.parametrize("kind", SCRIPTS.values())
def test_controls_are_labelled_and_grouped_with_the_rare_ones_last(kind):
    controls = [trait for name, trait in kind.class_traits().items() if name in kind._parameters]
    assert all(trait.label and trait.ovito_group and trait.desc for trait in controls)
    rare = [trait.ovito_group == "Advanced" for trait in controls]
    assert rare == sorted(rare)


def test_progress_rises_to_one():
    shares = [
        step
        for step in ClusTEKModifier().modify(as_data(*three_nuclei()[:3]))
        if isinstance(step, float)
    ]
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_saved_scene_opens_in_a_new_process(tmp_path):
    pipeline = imported(POLYETHYLENE)
    changes = [
        {"sigma": 1.0},
        {"method": "chain-order", "chord_span": 4},
        {"min_cluster_size": 20, "connectivity": "corners"},
        {"cutoff": 1.4},
        {"alpha": 0.4},
        {"min_stem_length": 6},
        {"max_gap": 5},
        {"polymorph_coloring": True},
    ]
    pipeline.modifiers.extend(
        kind(**own) for kind, own in zip(SCRIPTS.values(), changes, strict=True)
    )
    pipeline.add_to_scene()
    try:
        volume = pipeline.compute(0).attributes["AlphaShape.volume"]
        ovito.scene.save(str(tmp_path / "scene.ovito"))
    finally:
        pipeline.remove_from_scene()
    script = f"""
import ovito
ovito.scene.load("scene.ovito")
pipeline = ovito.scene.pipelines[0]
print(round(pipeline.compute(0).attributes["AlphaShape.volume"], 3))
pairs = zip(pipeline.modifiers, {changes})
print([{{key: getattr(m.delegate, key) for key in own}} for m, own in pairs])
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.splitlines() == [str(round(volume, 3)), str(changes)]


def test_a_settings_file_fills_in_the_controls(tmp_path):
    path = tmp_path / "settings.json"
    path.write_text('{"format_version": 1, "cell_size": 1.25, "beta": 0.05, "cutoff": 2}')
    modifier = ClusTEKModifier(settings_file=path, beta=0.15)
    assert (modifier.cell_size, modifier.beta, modifier.settings_file) == (1.25, 0.15, "")


def test_the_button_tunes_on_the_current_frame():
    pipeline, modifier = (
        imported(LENNARD_JONES),
        ClusTEKModifier(cell_size=0.7, dense_threshold=0.9, **Q6),
    )
    pipeline.modifiers.append(modifier)
    pipeline.add_to_scene()
    try:
        ovito.scene.anim.current_frame = 6
        progress = list(modifier._tune())
    finally:
        ovito.scene.anim.current_frame = 0
        pipeline.remove_from_scene()
    assert progress[-1] == pytest.approx(1)
    assert modifier.dense_threshold <= 0.7
    assert modifier.cell_size > 0.9
    data = pipeline.compute(6)
    assert (
        compare_labels(data.particles["Cluster"], ovito_labels(data, "q6 > 0.3505")).ari_all > 0.98
    )


def test_a_message_names_a_control_by_its_label(monkeypatch):
    monkeypatch.setattr(ovito, "gui_mode", True)
    points, values, box, _ = three_nuclei()
    with pytest.raises(ClusTEKError, match=r"Set 'Start value \(melt\)' to"):
        list(ClusTEKModifier().modify(as_data(points, values - 6, box)))
