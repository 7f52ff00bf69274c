import json
import os
import re
import resource

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from ovito_clustek import Box, ClusTEK
from ovito_clustek.core.settings import RunSettings
from tests.datasets import LENNARD_JONES, POLYETHYLENE, generated_sets, reference_file
from tests.report.test_snapshot import colors_seen
from tests.running import column, obey_permissions, python, run, shell
from tests.systems import dump_text, in_balls, lattice, three_nuclei

Q6 = "--input-property", "q6", "--start-value", 0.2, "--end-value", 0.5
SIZES = np.bincount(three_nuclei()[3] + 1)[1:].tolist()


@pytest.fixture
def dump(tmp_path):
    (path := tmp_path / "one.dump").write_text(dump_text(*three_nuclei()[:3]))
    return path


@pytest.fixture
def call(call, tmp_path):
    """Run a command into the folder `out`."""
    return lambda *words, status=0: call(
        *words, "-o", tmp_path / "out", "--overwrite", status=status
    )


def test_run_on_a_snapshot(dump, tmp_path):
    printed = shell("run", dump, "--output", tmp_path / "out", "--cell-size", 1.1)
    assert f"3 nuclei of 10 or more particles. The largest cluster has {SIZES[0]}" in printed
    if os.environ.get("CI"):  # It installs a driver, so that OVITO's own pictures are tested.
        assert "Vulkan" not in printed
    assert column(tmp_path / "out/clusters.csv", "size") == SIZES
    assert colors_seen(tmp_path / "out/snapshot.png") == [0, 1, 2]


def test_the_help_is_short_and_help_all_has_every_parameter():
    short, whole = shell("run", "--help"), shell("run", "--help-all")
    everyday, flags = (set(re.findall(r"--[a-z0-9-]+", text)) for text in (short, whole))
    assert len(everyday) <= 20
    assert short.count("  ovito-clustek run ") == 2
    assert flags >= everyday | {f"--{name.replace('_', '-')}" for name in RunSettings().values()}


def test_run_with_no_vulkan_driver(dump, tmp_path, no_vulkan):
    printed = shell("run", dump, "-o", tmp_path, "--movie")
    (line,) = (
        line
        for line in printed.splitlines()
        if re.search("vulkan|error", line, re.I) and str(tmp_path) not in line
    )
    assert "mesa-vulkan-drivers" in line
    assert colors_seen(tmp_path / "snapshot.png") == [0, 1, 2]
    assert (tmp_path / "movie.mp4").exists()


@pytest.mark.parametrize("name", ["run", "validate", "tune"])
@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--beta", 0.2], "--beta 0.2 makes the diffusion unstable in 3D. Use at most 1/6"),
        (["--input-property", "q6"], "Candidates: c_cindex"),
        (["--settings", "missing.json"], "Check the path"),
        (["--dense-threshold", 2], "--dense-threshold must be a number from 0 to 1"),
        (["--input-property", "Position.X"], "Set --start-value to"),
        (["--only-selected"], "--only-selected is on"),
        (["--order-parameter", "c_index"], "Did you mean 'c-index'"),
        (["--frames", 5], "frames 0 to 0"),
    ],
)
def test_bad_parameters_give_one_error_and_no_folder(call, dump, tmp_path, name, flags, remedy):
    printed = call(name, dump, *flags, status=1)
    assert printed.count("error: ") == 1
    assert remedy in printed
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "content", [None, b"", b"not a dump\n", bytes(range(256)), b"ITEM: TIMESTEP\n0\n"]
)
def test_a_file_that_cannot_be_read(call, tmp_path, content):
    if content is not None:
        (tmp_path / "input").write_bytes(content)
    printed = call("run", tmp_path / "input", status=1)
    assert printed.startswith("error: ")
    assert printed.count("\n") == 1


@pytest.mark.parametrize(("name", "figure"), [("run", "1 nucleus"), ("validate", "agrees")])
def test_a_polymer_dump_with_no_order_parameter(call, name, figure):
    printed = call(name, reference_file("tmid_sorted.txt"), "--min-cluster-size", 10)
    assert (
        "Recognised 60 chains of 150 sites from the molecule IDs: using lattice order." in printed
    )
    assert figure in printed
    assert "wrong length unit" not in printed


def test_validate_agrees_on_the_sample(call, tmp_path):
    assert "Verdict: the grid method agrees" in call("validate", POLYETHYLENE, "--frames", 0)
    assert column(tmp_path / "out/agreement.csv", "coverage", float)[0] > 0.99


def test_validate_says_when_the_methods_disagree(call, dump, tmp_path):
    printed = call(
        "validate", dump, "--variant", "paper", "--cell-size", 2, "--dense-threshold", 0.1
    )
    assert "DISAGREES" in printed
    assert "--variant refined" in printed
    assert column(tmp_path / "out/agreement.csv", "precision", float)[0] < 0.8


def test_validate_counts_the_clusters_however_small_they_are(call, tmp_path):
    """One large crystal, and eight small ones in which the grid method alone sees two each."""
    points, box = lattice(48, 32, 32, jitter=0.01), Box([48, 32, 32])
    x, y, z = np.floor(points).T
    small = (x >= 36) & (x < 38) & (y % 8 < 2) & np.isin(z % 16, [0, 1, 2, 3, 6, 7, 8, 9])
    necks = (x == 36) & (y % 8 == 0) & np.isin(z % 16, [4, 5])
    values = np.where((x < 28) | small | necks, 0.9, 0.0)
    (dump := tmp_path / "necks.dump").write_text(dump_text(points, values, box))
    printed = call("validate", dump, "--cell-size", 2, "--contact-distance", 1.5)
    assert "DISAGREES" in printed
    assert "finds 17 clusters of 10 particles or more, and the atom-based one 9" in printed
    for figure in ("coverage", "precision", "ari_shared"):
        assert column(tmp_path / "out/agreement.csv", figure, float)[0] > 0.99


def test_validate_lets_no_good_frames_hide_a_bad_one(call, tmp_path):
    points, box = lattice(24, 8, 8, jitter=0.01), Box([24, 8, 8])
    apart = in_balls(points, (24, 8, 8), ((5, 4, 4), 2.5), ((15, 4, 4), 2.5))
    joined = np.where(
        (np.floor(points[:, 1:]) == 4).all(axis=1) & (abs(points[:, 0] - 10) < 4), 0.9, apart
    )
    frames = [dump_text(points, joined if n == 70 else apart, box, n) for n in range(120)]
    (dump := tmp_path / "one-bad.dump").write_text("".join(frames))
    printed = call("validate", dump, "--frames", ":", "--cell-size", 2)
    assert "is close to" in printed
    assert "The worst frame is 70" in printed


def test_tune_once_and_run_with_the_settings(call, tmp_path):
    call("tune", LENNARD_JONES, *Q6, "--frames", "5:8:2", "--beta", 0.15)
    folder = tmp_path / "out"
    tuned = json.loads((folder / "settings.json").read_text())
    assert tuned["about"]["score"] > 0.99
    assert set(column(folder / "stage2.csv", "beta", float)) == {0.15}
    assert len(column(folder / "stage1.csv", "score", float)) == 42
    call(
        "run", LENNARD_JONES, "--settings", folder / "settings.json", "--no-pictures", "--frames=-1"
    )
    used = json.loads((folder / "run.json").read_text())
    for name in ("about", *tuned["about"]["automatic"]):
        del tuned[name]
    assert {name: used[name] for name in tuned} == tuned


@pytest.mark.parametrize("strategy", ["bo", "grid"])
def test_tune_particles_by_the_score(call, dump, tmp_path, strategy):
    assert "periodic boundary" in call(
        "tune", dump, "--objective", "score", "--n-calls", 2, "--tuning", strategy
    )
    assert json.loads((tmp_path / "out/settings.json").read_text())["about"][
        "score_ignores_periodic_boundaries"
    ]
    assert set(column(tmp_path / "out/stage2.csv", "cluster_count")) == {3}


def test_tune_a_table_of_particles_with_a_value(call, tmp_path):
    positions = np.indices((14, 14, 14)).reshape(3, -1).T
    values = np.where((positions < 4).all(axis=1) | (positions > 8).all(axis=1), 0.9, 0.1)
    table = {"header": "x,y,z,order", "delimiter": ",", "comments": ""}
    np.savetxt(path := tmp_path / "in.csv", np.column_stack([positions, values]), **table)
    call("tune", path, "--input-property", "order")
    tuned = json.loads((tmp_path / "out/settings.json").read_text())
    assert (tuned["input_property"], tuned["about"]["score"]) == ("order", 1)


@pytest.mark.parametrize("kind", ["csv", "xyz"])
def test_tune_bare_points(call, tmp_path, kind):
    points, truth = generated_sets(0)["3D"]
    path, table = tmp_path / f"points.{kind}", {"header": "x,y,z", "delimiter": ","}
    np.savetxt(
        path,
        points,
        comments="",
        **table if kind == "csv" else {"header": "5000\n", "fmt": "C %.9f %.9f %.9f"},
    )
    printed = call("tune", path, *["--bare-points", "--n-calls", 1] * (kind == "xyz"))
    assert ("most stable" in printed) == (kind == "csv")
    labels = column(tmp_path / "out/labels.csv", "cluster")
    assert adjusted_rand_score(truth, labels) > 0.95
    assert (
        ClusTEK.from_settings(tmp_path / "out/settings.json").fit_predict(points).tolist() == labels
    )


def test_tune_refuses_a_flag_that_would_do_nothing(call, dump):
    assert "--min-count has no effect" in call("tune", dump, "--min-count", 3, status=1)
    assert "--cell-size has no effect" in call(
        "tune", dump, "--bare-points", "--cell-size", 3, status=1
    )


def capped(limit, size):
    return {"preexec_fn": lambda: resource.setrlimit(limit, (size, size))}


FAR_OFF = {
    "--cell-size 0.001": (1, "the limit is 200,000,000"),
    "--cell-size 0.001 --variant paper": (1, "the limit is 200,000,000"),
    "--cell-size 1e-9": (1, "the limit is 10,000,000"),
    "--method atom --cutoff 1500": (1, "the limit is 100,000"),
    "--method atom --cutoff 0.0015": (1, "links no two particles"),
    "--cell-size 1300": (0, "3 nuclei"),
}
RUN_EACH = """
import sys
from ovito_clustek.commands.main import main
sys.stderr = sys.stdout
for flags in sys.argv[2:]:
    print(main(["run", sys.argv[1], "-o", "out", "--no-pictures", "--overwrite", *flags.split()]))
    print("----")
"""


def test_lengths_a_thousand_times_off_under_a_memory_cap(dump, tmp_path):
    cap = capped(resource.RLIMIT_DATA, 2 * 2**30)
    outputs = python(RUN_EACH, dump, *FAR_OFF, cwd=tmp_path, **cap).split("----")[:-1]
    for printed, (status, message) in zip(outputs, FAR_OFF.values(), strict=True):
        assert message in printed
        assert printed.split()[-1] == str(status)


@pytest.mark.parametrize(("name", "size"), [("run", 200), ("run", 20_000), ("tune", 20_000)])
def test_a_full_disk_leaves_nothing_that_looks_whole(call, dump, tmp_path, name, size):
    call(name, dump, *["--no-pictures"] * (name == "run"))  # The kernels' cache would not fit.
    folder = tmp_path / "full"
    assert "Free some space" in shell(
        name, dump, "-o", folder, status=1, **capped(resource.RLIMIT_FSIZE, size)
    )
    assert {path.name for path in folder.iterdir()} <= {"unfinished-run"}
    if name == "run":
        run(dump, folder, resume=True)
        assert column(folder / "clusters.csv", "size") == SIZES


def test_a_read_only_folder(dump, tmp_path):
    (folder := tmp_path / "locked").mkdir(mode=0o555)
    assert "writable folder" in shell(
        "run", dump, "-o", folder, status=1, preexec_fn=obey_permissions
    )
    assert not list(folder.iterdir())
