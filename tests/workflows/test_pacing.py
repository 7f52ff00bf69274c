"""How much of the machine a run takes by default."""

import os
from concurrent.futures.process import BrokenProcessPool

import pytest
from ovito_clustek.workflows.run import pacing, workers

from ovito_clustek import ClusTEKWarning, driver
from ovito_clustek.kernels.threads import usable_memory
from tests.commands import python, run, tables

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


def test_the_memory_keeps_to_the_allocation(monkeypatch, tmp_path):
    (limit := tmp_path / "memory.max").write_text("max\n")
    monkeypatch.setattr("ovito_clustek.kernels.allowance._MEMORY_LIMITS", [limit])
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "900")
    assert usable_memory.__wrapped__() == 900 * 2**20
    limit.write_text("1000000\n")
    assert usable_memory.__wrapped__() == 1_000_000


@pytest.mark.parametrize(
    ("seconds", "busy", "cores", "particles", "expected"),
    [
        (5, 1, 16, 10**5, 1),  # It ends before workers have started.
        (600, 1.9, 2, 10**5, 1),  # The threads fill the cores.
        (600, 1.1, 2, 10**5, 2),
        (600, 2, 16, 10**5, 16),
        (15, 1, 16, 10**5, 5),
        (600, 2, 16, 10**7, 3),  # No more fit into the memory.
        (600, 1, 1, 10**5, 1),
    ],
)
def test_the_workers_that_pay(seconds, busy, cores, particles, expected, monkeypatch):
    monkeypatch.setattr(pacing, "usable_memory", lambda: 32 * 2**30)
    assert pacing.useful_workers(seconds, busy, cores, particles) == expected


@pytest.fixture
def analysed_here(monkeypatch):
    """The timesteps that this process analyses."""
    seen, analyze_frame = [], driver.analyze_frame

    def noting(frame, plan):
        seen.append(frame.timestep)
        return analyze_frame(frame, plan)

    monkeypatch.setattr(driver, "analyze_frame", noting)
    return seen


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(pacing, "_SHORTEST_TIMING", 0)
    monkeypatch.setattr(pacing, "useful_workers", lambda *pace: 2)


def test_a_short_run_stays_here_and_analyses_no_frame_twice(
    history, history_tables, analysed_here, no_vulkan, tmp_path
):
    options = {"pictures": True, "movie": True, "export_particles": True}
    assert tables(run(history, tmp_path / "out", workers=None, **options)) == history_tables
    assert len(analysed_here) == len(set(analysed_here)) == 9


def test_workers_take_over_where_this_process_stopped(
    history, history_tables, analysed_here, eager, tmp_path
):
    assert tables(run(history, tmp_path / "out", workers=None)) == history_tables
    assert len(analysed_here) == 6


def test_this_process_takes_back_what_dying_workers_leave(
    history, history_tables, eager, monkeypatch, tmp_path
):
    def dying(*arguments):
        raise BrokenProcessPool

    monkeypatch.setattr(workers, "_in_order", dying)
    with pytest.warns(ClusTEKWarning, match="takes over at frame 6"):
        assert tables(run(history, tmp_path / "out", workers=None)) == history_tables
