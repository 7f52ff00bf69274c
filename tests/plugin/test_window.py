"""The modifiers in OVITO's interactive viewport, against `run`. `in_a_window.py` plays the user."""

import subprocess
import sys

import numpy as np
import pytest

from tests.datasets import DEMO, ROOT
from tests.running import run
from tests.screens import areas_of_tracks, on_a_virtual_screen
from tests.systems import imported


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
def test_scrubbing_changing_a_parameter_and_cancelling(tmp_path):
    user = on_a_virtual_screen(sys.executable, "-m", "tests.plugin.in_a_window", DEMO, tmp_path)
    subprocess.run(user, cwd=ROOT, check=True, timeout=500)
    seen = np.load(tmp_path / "seen.npz")

    steps = {
        10: {"opened": 0, "scrubbed to 3": 3, "scrubbed to 1": 1, "scrubbed to 5": 5}
        | {"cancelled": 2, "after cancelling": 4},
        300: {"changed": 5},
    }
    for size, frames in steps.items():
        options = {"min_cluster_size": size, "export_particles": True}
        export = imported(run(DEMO, tmp_path / str(size), **options) / "particles.dump")
        for step, frame in frames.items():
            particles = export.compute(frame).particles
            columns = {name.lower(): column for name, column in particles.items()}
            np.testing.assert_array_equal(seen[step], [columns["cluster"], columns["track"]], step)
    assert set(seen["cancelled frames"]) == {2}, "Frame 5 was finished, though the user had left."

    assert (areas_of_tracks(tmp_path / "nuclei.png") > 500).all()
    assert np.sum(areas_of_tracks(tmp_path / "large_nuclei.png") > 500) == 3
