"""What users stored with an earlier release must open whole. Never rewrite these files."""

import json
import subprocess
import sys

from ovito_clustek import ClusTEK, analyze
from tests.commands import column
from tests.datasets import LENNARD_JONES, ROOT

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
    record = STORED / "version-1-run.json"
    analyze(LENNARD_JONES, tmp_path, settings=record, frames=slice(10, 11), pictures=False)
    stored, used = (json.loads(path.read_text()) for path in (record, tmp_path / "run.json"))
    assert all(used[name] == stored[name] for name in stored.keys() - {"about", "format_version"})
    assert column(tmp_path / "frames.csv", "largest_size") == [7742]


def test_settings_for_points():
    model = ClusTEK.from_settings(STORED / "version-1-points.json")
    assert (model.grid_shape, model.min_count, model.selection_threshold) == ([20, 15], 4, 0.05)
