"""How much of the machine a run takes by default."""

import os
from concurrent.futures.process import BrokenProcessPool

import pytest

from ovito_clustek import ClusTEKWarning
from ovito_clustek.jobs import workers
from ovito_clustek.pipeline import analysis
from tests.running import python, run, tables

CORES = """
import os, sys
if sys.argv[1:]:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
from ovito_clustek.kernels.threads import thread_count
print(thread_count())
"""


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="Only Linux has affinities.")
def test_the_threads_keep_to_the_allocation():
    plain = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "NUMBA_NUM"))}
    assert python(CORES, "one core", env=plain) == "1\n"
    assert python(CORES, env=plain | {"SLURM_CPUS_PER_TASK": "1"}) == "1\n"
    asked = {"SLURM_CPUS_PER_TASK": "1", "NUMBA_NUM_THREADS": "3"}
    assert python(CORES, env=plain | asked) == "3\n"


@pytest.mark.parametrize(
    ("frames", "particles", "cores", "expected"),
    [
        (20, 10**5, 16, 1),  # It ends before workers would pay.
        (300, 10**5, 16, 6),
        (10**4, 10**5, 16, 16),
        (10**4, 10**5, 128, 32),
        (10**4, 1000, 16, 8),  # Small frames take time too.
        (100, 5 * 10**6, 16, 3),  # More would take too much memory.
        (100, 10**8, 16, 1),
        (10**4, 10**5, 1, 1),
    ],
)
def test_the_default_number_of_workers(frames, particles, cores, expected, monkeypatch):
    monkeypatch.setattr("ovito_clustek.kernels.threads._process_limit", cores)
    assert workers.default_workers(frames, particles) == expected


@pytest.fixture
def analysed_here(monkeypatch):
    """The timesteps that this process analyses."""
    seen, analyze_frame = [], analysis.analyze_frame

    def noting(frame, plan):
        seen.append(frame.timestep)
        return analyze_frame(frame, plan)

    monkeypatch.setattr(analysis, "analyze_frame", noting)
    return seen


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr("ovito_clustek.commands.run.default_workers", lambda *size: 2)


def test_a_short_run_stays_here_and_analyses_no_frame_twice(
    history, history_tables, analysed_here, no_vulkan, tmp_path
):
    options = {"pictures": True, "movie": True, "export_particles": True}
    assert tables(run(history, tmp_path / "out", workers=None, **options)) == history_tables
    assert len(analysed_here) == len(set(analysed_here)) == 9


def test_a_long_run_goes_to_workers(history, history_tables, analysed_here, eager, tmp_path):
    assert tables(run(history, tmp_path / "out", workers=None)) == history_tables
    assert not analysed_here


def test_this_process_takes_back_what_dying_workers_leave(
    history, history_tables, eager, monkeypatch, tmp_path
):
    def dying(*arguments):
        raise BrokenProcessPool

    monkeypatch.setattr(workers, "_in_order", dying)
    with pytest.warns(ClusTEKWarning, match="takes over at frame 0"):
        assert tables(run(history, tmp_path / "out", workers=None)) == history_tables
