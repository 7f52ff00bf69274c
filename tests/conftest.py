import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from ovito_clustek.commands.main import main
from tests.running import run, tables
from tests.systems import history_frames, retimed

# Two test processes and their children share the cores, on which idle BLAS threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

# The first example may compile kernels, so none has a deadline.
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # Or else every collection walks through all the libraries and all the tests.


@pytest.fixture
def history(tmp_path):
    """A dump of nine frames, whose events are `HISTORY_EVENTS`."""
    (path := tmp_path / "history.dump").write_text("".join(history_frames()))
    return path


@pytest.fixture(scope="session")
def history_tables(tmp_path_factory):
    (path := tmp_path_factory.mktemp("history") / "in.dump").write_text("".join(history_frames()))
    return tables(run(path, path.with_name("out")))


@pytest.fixture(scope="session")
def long_dump(tmp_path_factory):
    """A dump that takes long enough to be interrupted."""
    path = tmp_path_factory.mktemp("long") / "long.dump"
    path.write_text("".join(retimed(history_frames() * 20, range(180))))
    return path


@pytest.fixture(scope="session")
def long_tables(long_dump):
    return tables(run(long_dump, long_dump.with_name("serial")))


@pytest.fixture
def no_vulkan(monkeypatch, tmp_path):
    """Hide the driver. Matplotlib then draws the pictures, in a fraction of the time."""
    for name in ("VK_ICD_FILENAMES", "VK_DRIVER_FILES"):
        monkeypatch.setenv(name, str(tmp_path / "none"))


@pytest.fixture
def call(capsys, no_vulkan):
    """Run a command in this process, and return what it printed."""

    def run_command(*arguments, status=0):
        ended_with, printed = main(list(map(str, arguments))), "".join(capsys.readouterr())
        assert ended_with == status, printed
        return printed

    return run_command
