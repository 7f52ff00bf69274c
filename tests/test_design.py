"""Imports point down the code map, and one new file with one line in a list adds a feature."""

import ast

import numpy as np

from ovito_clustek import ClusTEKModifier
from ovito_clustek.measure.columns import CLUSTER_MEASURES, Measure
from ovito_clustek.order.base import ComputedOrder
from ovito_clustek.order.choice import ORDER_PARAMETERS
from ovito_clustek.report.run_plots import PLOTS, Plot
from tests.datasets import ROOT
from tests.running import column, python, record, run
from tests.systems import as_data, computed, three_nuclei

LAYERS = [
    "__main__", "commands", "jobs", "report", "plugin", "io", "ovito", "kinetics", "tuning",
    "pipeline", "tracking", "measure", "cluster", "order", "material", "geometry", "kernels",
    "core",
]  # fmt: skip


def imports_of(path, parts):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            target = [*parts[: -node.level], *(node.module or node.names[0].name).split(".")]
            yield target[0]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            name = getattr(node, "module", None) or node.names[0].name
            yield from {name.split(".")[0]} & {"ovito"}


def test_imports_point_down():
    def depth(name):
        return LAYERS.index(name) if name in LAYERS else len(LAYERS)

    upward = []
    for path in (package := ROOT / "ovito_clustek").rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        upward += [(parts, to) for to in imports_of(path, parts) if depth(to) < depth(parts[0])]
    assert upward == []


def test_a_plain_run_loads_no_library_that_it_does_not_use(tmp_path):
    script = """if True:
        import sys
        from ovito_clustek.commands.main import main
        main(["run", sys.argv[1], "--frames", "0", "-o", sys.argv[2], "--no-pictures"])
        slow = {"scipy.linalg", "scipy.sparse", "scipy.special", "matplotlib", "pandas", "plotly"}
        print(*slow & sys.modules.keys())
    """
    demo = ROOT / "ovito_clustek/demo.dump.gz"
    python(script, demo, tmp_path / "first")  # Numba's compiler does load SciPy.
    assert python(script, demo, tmp_path / "second").splitlines()[-1] == ""


class LeftHalf(ComputedOrder):
    name, title, property_name = "left-half", "the left half", "Left"

    def methods(self, material):
        return "The side of the box was the crystallinity."

    def compute(self, skeleton):
        return {"Left": (skeleton.frame.positions[:, 0] < 14) * 1.0}


def draw_counts(axes, tables):
    axes.plot(tables.frames, tables.of_frames("cluster_count"))


def test_a_new_order_parameter_measure_and_plot(history, tmp_path, no_vulkan):
    root = Measure("root", "", title="Root", compute=lambda found: np.sqrt(found.clustering.sizes))
    plot = Plot("counts.png", draw_counts)
    lists = ORDER_PARAMETERS, CLUSTER_MEASURES, PLOTS
    for listed, item in zip(lists, (LeftHalf, root, plot), strict=True):
        listed.append(item)
    try:
        folder = run(history, tmp_path, frames=slice(1), order_parameter="left-half", pictures=True)
        table = computed(as_data(*three_nuclei()[:3]), ClusTEKModifier()).tables["clusters"]
    finally:
        for listed in lists:
            listed.pop()
    assert column(folder / "clusters.csv", "root", lambda cell: round(float(cell) ** 2)) == [1400]
    assert np.array_equal(table["Root"], np.sqrt(table["Cluster Size"]))
    assert "counts.png" in [file["name"] for file in record(folder)["about"]["files"]]
