"""Installations as users make them. These take minutes: run them with `make test-install`."""

import os
import subprocess
import sys
import venv

import pytest

from tests.datasets import POLYETHYLENE, ROOT
from tests.running import column, obey_permissions

pytestmark = pytest.mark.install

LIST_MODIFIERS = """
from importlib.metadata import entry_points
ours = [p for p in entry_points(group="OVITO.Modifier") if p.dist.name == "ovito-clustek"]
print(*sorted(p.load().__name__ for p in ours))
"""


def installed(folder, requirement):
    venv.create(folder / "env", with_pip=True)
    subprocess.run([folder / "env/bin/pip", "install", "--quiet", requirement], check=True)
    return folder / "env/bin"


def check_main_job(programs, folder, **options):
    """Run the main job outside the checkout, and return what it printed."""
    options |= {"cwd": folder, "text": True, "stderr": subprocess.STDOUT}
    listed = subprocess.check_output([programs / "python", "-c", LIST_MODIFIERS], **options)
    assert listed.split() == [
        "AlphaShapeComparisonModifier", "AtomCCAModifier", "CIndexModifier", "ClusTEKModifier",
        "CrystallinityModifier", "MorphologyModifier", "PolymorphModifier",
        "TrackClustersModifier",
    ]  # fmt: skip
    flags = ["--frames", "0", "--output", "out", "--overwrite"]
    printed = subprocess.check_output(
        [programs / "ovito-clustek", "run", POLYETHYLENE, *flags], **options
    )
    assert sum(size > 100 for size in column(folder / "out/clusters.csv", "size")) == 4
    assert (folder / "out/snapshot.png").exists()
    return printed


def test_a_wheel_also_when_read_only(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, ROOT],
        check=True,
    )
    programs = installed(tmp_path, next(tmp_path.glob("*.whl")))
    subprocess.run(["chmod", "-R", "a-w", programs.parent], check=True)
    plain = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    try:
        homeless = {"env": plain | {"HOME": str(programs)}, "preexec_fn": obey_permissions}
        assert "Set NUMBA_CACHE_DIR" in check_main_job(programs, tmp_path, **homeless)
        at_home = homeless | {"env": plain | {"HOME": str(tmp_path)}}
        assert "compiling kernels" in check_main_job(programs, tmp_path, **at_home)
        assert "compiling kernels" not in check_main_job(programs, tmp_path, **at_home)
        demo = [programs / "ovito-clustek", "demo", "-o", "demo"]
        printed = subprocess.check_output(demo, cwd=tmp_path, text=True, **at_home)
        export = tmp_path / printed.split()[-1]
        assert "Color.R" in export.read_text("utf-8")
        assert "Track 3" in export.with_name("report.html").read_text("utf-8")
        assert not list(programs.parent.glob("lib/*/site-packages/ovito_clustek/**/*.nbi"))
    finally:
        subprocess.run(["chmod", "-R", "u+w", programs.parent], check=True)


def test_a_git_url(tmp_path):
    programs = installed(tmp_path, f"git+{ROOT.as_uri()}")
    assert "compiling kernels" in check_main_job(programs, tmp_path)
    assert "compiling kernels" not in check_main_job(programs, tmp_path)
