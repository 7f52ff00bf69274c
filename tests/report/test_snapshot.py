import numpy as np
import ovito
import pytest
from matplotlib.colors import rgb_to_hsv
from matplotlib.image import imread
from scipy.ndimage import binary_dilation, label

from ovito_clustek import Box, ClusTEKModifier, render_snapshot
from ovito_clustek.io.palette import Palette, cluster_colors
from ovito_clustek.report.render import Legend
from tests.systems import as_data, in_balls, lattice, pipeline_of, three_nuclei


def colors_seen(path):
    """Return which of the first five clusters' hues cover a good part of a picture."""
    hue, saturation, _ = rgb_to_hsv(imread(path)[..., :3]).reshape(-1, 3).T
    hues = rgb_to_hsv(cluster_colors(np.arange(5)))[:, 0]
    return [
        n for n in range(5) if np.mean((np.abs(hue - hues[n]) < 0.02) & (saturation > 0.4)) > 0.002
    ]


def test_each_cluster_shows_in_its_colour_and_the_scene_is_left_alone(tmp_path):
    pipeline = pipeline_of(as_data(*three_nuclei()[:3]), ClusTEKModifier())
    pipeline.add_to_scene()
    try:
        render_snapshot(pipeline, tmp_path / "picture.png")
        assert list(ovito.scene.pipelines) == [pipeline]
    finally:
        pipeline.remove_from_scene()
    assert colors_seen(tmp_path / "picture.png") == [0, 1, 2]


@pytest.mark.parametrize(("radius", "seen"), [(5, [0]), (0, [])])
def test_a_flat_system_with_one_cluster_or_none(tmp_path, radius, seen):
    points = lattice(30, 20)
    data = as_data(points, in_balls(points, (30, 20), ((9, 9), radius)), Box([30, 20]))
    render_snapshot(pipeline_of(data, ClusTEKModifier()), tmp_path / "picture.png")
    assert colors_seen(tmp_path / "picture.png") == seen


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
def test_a_nucleus_across_the_boundary_is_drawn_whole(tmp_path, no_vulkan):
    points, _, box, labels = three_nuclei()
    pipeline = pipeline_of(as_data(points, 0.9 * (labels == 0), box), ClusTEKModifier())
    pieces = []
    for wrap in (True, False):
        render_snapshot(pipeline, tmp_path / "picture.png", wrap=wrap)
        above_the_legend = imread(tmp_path / "picture.png")[:-300, :, :3]
        is_coloured = rgb_to_hsv(above_the_legend)[..., 1] > 0.4
        pieces.append(label(binary_dilation(is_coloured, iterations=30))[1])
    assert pieces[0] == 1 < pieces[1]


def test_the_legend_names_nuclei_and_counts_specks():
    legend = Legend.of_clusters("", np.array([4, 2, 7, 9]), np.array([1, 1500, 3, 10]), Palette())
    assert list(legend.colors) == ["2 (1,500)", "9 (10)", "2 smaller"]
    assert [legend.scale_label(length) for length in (1, 20)] == [
        "1 length unit",
        "20 length units",
    ]
