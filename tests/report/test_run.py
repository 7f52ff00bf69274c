"""The methods paragraph of a run, and the plots that only some runs get."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from ovito_clustek import Box
from ovito_clustek.core.settings import RunSettings
from ovito_clustek.io.results.summary import RunSummary
from ovito_clustek.material.frame import Frame
from ovito_clustek.pipeline.plan import make_plan
from ovito_clustek.report.methods import methods_of_run
from ovito_clustek.report.run_plots import PLOTS, polymorphs_chart
from tests.datasets import LENNARD_JONES
from tests.running import column, run

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

SAID = [
    ({"method": "atom", "cutoff": 1.25}, "those within 1.25 Å formed one cluster"),
    ({"variant": "paper", "beta": 0.05}, "coefficient 0.05, at most 500 steps"),
    ({"start_value": -2, "end_value": -6}, "linearly from -2 (0) to -6 (1)"),
    ({"split_by_orientation": True}, "by over 15° for chains or 5° for lattices."),
    ({"split_by_orientation": True, "split_angle": 9}, "by over 9°."),
    ({"split_by_origin": True}, "Nuclei of 30 or more sites were kept apart"),
    ({"min_cluster_size": 17}, "under 17 sites were discarded"),
    ({"order_parameter": "solid-bonds", "solid_bond_threshold": 0.65}, "0.65"),
]


@pytest.mark.parametrize(("asked", "words"), SAID)
def test_the_methods_give_what_was_asked_for(asked, words):
    frame = Frame(np.random.default_rng(0).uniform(0, 10, (1000, 3)), Box([10] * 3))
    usual, changed = (
        " ".join(methods_of_run(make_plan(frame, RunSettings.of(own)), {"units": {"length": "Å"}}))
        for own in ({}, asked)
    )
    assert words in changed
    assert words not in usual


def test_many_clusters_become_a_heat_map_of_their_number(tmp_path):
    steps, tracks = np.indices((600, 3)).reshape(2, -1)
    sizes = np.array([2, 3, 20])[tracks]
    header = "frame,size,site_count,track"
    rows = np.column_stack([steps, sizes, sizes, tracks])
    np.savetxt(tmp_path / "clusters.csv", rows, "%d", ",", header=header, comments="")
    frames = "".join(f"{n},{100 * n},3,20,20\n" for n in range(600))
    header = "frame,timestep,cluster_count,largest_size,largest_site_count\n"
    (tmp_path / "frames.csv").write_text(header + frames)

    axes = Figure().subplots()
    next(plot for plot in PLOTS if plot.file == "size_history.png").draw(axes, RunSummary(tmp_path))
    # The rows are the sizes from 1, 2, 4, 8 and 16 on. Each column is the mean of two frames.
    assert axes.collections[0].get_array().filled(0).T.tolist() == [[0, 2, 0, 0, 1]] * 300


def test_the_polymorphs_of_one_frame_are_bars(tmp_path):
    folder = run(LENNARD_JONES, tmp_path, frames=slice(7, 8), polymorphs=True)
    (bars,) = polymorphs_chart(RunSummary(folder)).traces
    drawn = dict(zip(bars.x, bars.y, strict=True))
    for name in ("fcc", "hcp"):
        assert [drawn[name]] == column(folder / "frames.csv", f"{name}_count")
