"""Each number that `validate` and `tune` write, against the modifiers and scikit-learn."""

import csv

import numpy as np
import pytest
from sklearn.metrics import davies_bouldin_score, silhouette_score

from ovito_clustek import (
    AlphaShapeComparisonModifier,
    AtomCCAModifier,
    ClusTEK,
    ClusTEKModifier,
    compare_labels,
)
from tests.running import check_every_column, column, record
from tests.systems import computed, dump_text, imported, three_nuclei

PAPER = {"variant": "paper", "cell_size": 2.0}
FLAGS = "--variant", "paper", "--cell-size", 2


@pytest.fixture
def dump(tmp_path):
    points, values, box, _ = three_nuclei()
    (path := tmp_path / "one.dump").write_text(dump_text(points, values * (values > 0.5), box))
    return path


def compared(dump, alpha=0.0, **parameters):
    steps = ClusTEKModifier(**parameters), AtomCCAModifier()
    return computed(imported(dump).compute(), *steps, AlphaShapeComparisonModifier(alpha=alpha))


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_tables_of_validate(call, dump, tmp_path):
    studies = [word for name in ("thresholds", "diffusion", "alpha") for word in ("--study", name)]
    printed = call("validate", dump, "-o", folder := tmp_path / "out", *FLAGS, *studies)
    assert len(list(folder.glob("*.png"))) == 5
    data = compared(dump, **PAPER)
    prefixes = "AlphaShape.", "Agreement."
    figures = {k.partition(".")[2]: v for k, v in data.attributes.items() if k.startswith(prefixes)}
    fractions = {"site_fraction": np.mean(three_nuclei()[1] > 0.5), "default_site_fraction": 1}
    check_every_column(folder / "agreement.csv", figures | {"frame": 0} | fractions)
    for name in ("coverage", "precision", "emd", "volume_difference"):
        assert f"{figures[name]:9.4f}" in printed
    table = data.tables["alpha-shape-comparison"]
    pairs = {name.lower().replace(" ", "_"): values[...] for name, values in table.items()}
    check_every_column(folder / "pairs.csv", pairs | {"frame": 0, "status": np.nan})
    assert column(folder / "pairs.csv", "status", str) == ["matched"] * 3

    for study, count, fixed in ("thresholds", 72, {}), ("diffusion", 30, {"tolerance": 0.0}):
        rows = rows_of(folder / f"{study}_study.csv")
        assert len(rows) == count
        for row in rows[1::13]:
            row = {name: float(cell) for name, cell in row.items()}
            differences = {name: row.pop(f"{name}_difference") for name in ("volume", "area")}
            attributes = compared(dump, **PAPER | row | fixed).attributes
            for name, value in differences.items():
                assert value == pytest.approx(attributes[f"AlphaShape.{name}_difference"])
    for row in rows_of(folder / "alpha_study.csv")[::8]:
        table = compared(dump, float(row["alpha"])).tables["alpha-shape-comparison"]
        for name in ("cluster", "size", "volume", "density"):
            value = table[f"Reference {name.title()}"][int(row["cluster"])]
            assert float(row[name]) == pytest.approx(value, nan_ok=True)


def test_the_candidates_of_tuning_against_the_reference(call, dump, tmp_path):
    call("tune", dump, "-o", folder := tmp_path / "out", "--variant", "paper")
    rows = rows_of(folder / "stage1.csv")[::9] + rows_of(folder / "stage2.csv")[::9]
    best = record(folder, "settings.json")
    for row in [*rows, {name: best.get(name, best["about"]["score"]) for name in rows[0]}]:
        row = {name: float(cell) for name, cell in row.items()}
        figures = {name: row.pop(name) for name in ("coverage", "precision", "ari_shared", "score")}
        particles = compared(dump, variant="paper", **row).particles
        agreement = compare_labels(particles["Cluster"], particles["Atom Cluster"])
        expected = np.nan_to_num([agreement.coverage, agreement.precision, agreement.ari_shared])
        assert figures["score"] == pytest.approx(expected.min())
        if len(set(figures.values())) > 1:  # The record has the score alone.
            assert list(figures.values())[:3] == pytest.approx(expected)


@pytest.mark.parametrize("flags", [[], ["--n-calls", 0]], ids=["peaks", "search"])
def test_the_candidates_of_tuning_on_points(call, tmp_path, flags):
    points = np.random.default_rng(0).normal(size=(2, 300, 2)) + np.array([[[0, 0]], [[12, 9]]])
    points = points.reshape(-1, 2)
    np.savetxt(path := tmp_path / "in.csv", points, delimiter=",", header="x,y", comments="")
    call("tune", path, "-o", folder := tmp_path / "out", *flags)
    for row in rows_of(folder / "stage2.csv")[::7]:
        names = "min_count", "beta", "selection_threshold"
        model = ClusTEK(
            grid_shape=(int(row["nx"]), int(row["ny"])),
            variant=row["variant"],
            **{name: float(row[name]) for name in names},
        )
        labels = model.fit_predict(points)
        kept = points[labels >= 0], labels[labels >= 0]
        terms = silhouette_score(*kept), davies_bouldin_score(*kept), np.mean(labels >= 0)
        score = 0.33 * (terms[0] + 1 / (1 + terms[1]) + terms[2])
        names = "cluster_count", "silhouette", "davies_bouldin", "coverage", "score"
        assert [float(row[name]) for name in names] == pytest.approx([2, *terms, score], abs=1e-5)
    if not flags:  # A plateau's length times the information of two equal clusters.
        plateau = column(folder / "stage1.csv", "cluster_count").count(2)
        assert float(row["stability"]) == pytest.approx(min(plateau, 12) * (np.log(2) + 0.05), 0.02)
