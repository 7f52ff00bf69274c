"""Real processes and a real Dask cluster on the loopback address, some of them killed."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest
from distributed import Client

from ovito_clustek import ClusTEKError, analyze, analyze_kinetics
from tests.datasets import POLYETHYLENE, ROOT
from tests.running import column, python, run, tables, under_way

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@contextmanager
def dask_cluster(folder, threads, scheduler_env=None):
    """Give the address of a scheduler, and its worker processes, of so many `threads` each."""
    dask, file = [sys.executable, "-m", "dask"], folder / "scheduler.json"
    shared = [
        "--host",
        "127.0.0.1",
        "--scheduler-file",
        file,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    processes = [
        subprocess.Popen(
            [*dask, "scheduler", "--port", "0", *shared], env=scheduler_env, cwd=folder, **QUIET
        )
    ]
    try:
        for count in threads:
            processes.append(
                subprocess.Popen(
                    [*dask, "worker", "--no-nanny", "--nthreads", str(count), *shared],
                    cwd=folder,
                    **QUIET,
                )
            )
        for _ in range(1200):
            if file.exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.05)
        with Client(address := json.loads(file.read_text())["address"]) as client:
            client.wait_for_workers(len(threads), timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_killed_worker_loses_nothing(long_dump, long_tables, tmp_path):
    with under_way(long_dump, tmp_path, "--workers", 2) as process:
        children = psutil.Process(process.pid).children()
        next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
        assert "A worker died" in process.communicate(timeout=300)[1]
    assert tables(tmp_path) == long_tables


def test_a_dask_cluster_even_when_a_worker_is_killed(long_dump, long_tables, tmp_path, monkeypatch):
    with dask_cluster(tmp_path, [1, 3]) as (address, workers):
        check_that_workers_need_no_access_to_the_coefficients(address, tmp_path, monkeypatch)
        check_that_kinetics_works_there(address, long_dump, long_tables, tmp_path)
        check_that_frames_are_split_by_origin_in_turn(address, long_dump, tmp_path)
        assert [worker.poll() for worker in workers] == [None, None]
        with under_way(long_dump, tmp_path / "harmed", "--scheduler", address) as process:
            workers[0].kill()
            process.communicate(timeout=300)
    assert tables(tmp_path / "harmed") == long_tables


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes_to_the_same_tables(long_dump, long_tables, tmp_path, how):
    with under_way(long_dump, tmp_path) as process:
        process.send_signal(how)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert [path.name for path in tmp_path.iterdir()] == ["unfinished-run"]
    with pytest.raises(ClusTEKError, match="resume=True"):
        analyze(long_dump, tmp_path)
    with pytest.raises(ClusTEKError, match=r"other settings: beta = 0\.1"):
        analyze(long_dump, tmp_path, resume=True, beta=0.05)
    with (tmp_path / "unfinished-run/clusters.csv").open("a") as file:
        file.write("99,0,12")
    assert tables(analyze(long_dump, tmp_path, resume=True, pictures=False)) == long_tables


def test_resuming_on_a_changed_input_is_refused(long_dump, tmp_path):
    (copy := tmp_path / "copy.dump").write_text(long_dump.read_text())
    with under_way(copy, tmp_path / "out"):
        pass
    copy.write_text(long_dump.read_text().replace(" 0.9\n", " 0.8\n"))
    with pytest.raises(ClusTEKError, match="input has changed"):
        analyze(copy, tmp_path / "out", resume=True)


def check_that_workers_need_no_access_to_the_coefficients(address, folder, monkeypatch):
    (home := folder / "home").mkdir()
    monkeypatch.chdir(home)
    page = (ROOT / "docs/materials.md").read_text("utf-8")
    model = re.search(r"```json\n(.*?)```", page, re.S)[1]
    (home / "model.json").write_text(model.replace("-5.213197", "-9"))
    options = {"order_parameter": "c-index", "coefficients_file": "model.json", "frames": slice(2)}
    by_dask = run(POLYETHYLENE, home / "dask", scheduler=address, **options)
    assert tables(by_dask) == tables(run(POLYETHYLENE, home / "here", **options))
    assert 100 < column(by_dask / "frames.csv", "largest_size")[0] < 700  # 719 as published.


def check_that_frames_are_split_by_origin_in_turn(address, long_dump, home):
    options = {"split_by_origin": True, "frames": slice(20)}
    by_dask = run(long_dump, home / "origins", scheduler=address, **options)
    assert tables(by_dask) == tables(run(long_dump, home / "origins here", **options))
    assert "touch" in column(by_dask / "events.csv", "event", str)


def check_that_kinetics_works_there(address, long_dump, long_tables, home):
    analyze_kinetics(long_dump, home / "rate", scheduler=address, frames=slice(9), pictures=False)
    assert long_tables[0].startswith(tables(home / "rate/runs/long")[0])


def test_a_scheduler_without_the_package_gets_a_message(call, history, tmp_path):
    (hidden := tmp_path / "hidden").mkdir()
    (hidden / "ovito_clustek.py").write_text("raise ModuleNotFoundError('ovito_clustek')")
    with dask_cluster(tmp_path, [1], os.environ | {"PYTHONPATH": str(hidden)}) as (address, _):
        printed = call("run", history, "-o", tmp_path / "out", "--scheduler", address, status=1)
    assert "The Dask scheduler has no version of ovito-clustek" in printed


def test_workers_draw_and_export_what_one_process_does(call, history, tmp_path):
    for name, workers in (("one", 1), ("two", 2)):
        flags = "--export-particles", "--no-pictures", "--unwrap-particles", "--workers", workers
        call("run", history, "-o", tmp_path / name, *flags)
    one, two = ((tmp_path / name / "particles.dump").read_text() for name in ("one", "two"))
    assert one == two
    assert one.count("ITEM: TIMESTEP") == 9


START_METHOD = """
import multiprocessing, sys
import numpy as np
from ovito_clustek import analyze_kinetics, Box, analyze, cluster_field
if __name__ == "__main__":
    sys.executable = sys.argv[3]
    points = np.random.default_rng(0).random((500_000, 3))
    cluster_field(points, points[:, 0], Box([1, 1, 1]))
    analyze(sys.argv[1], sys.argv[2], pictures=False, progress=True, workers=2)
    multiprocessing.set_start_method("spawn")
    print(multiprocessing.get_start_method())
"""


def test_workers_in_the_gui_start_by_its_interpreter_and_leave_the_start_method_open(
    history, history_tables, tmp_path
):
    for name, line in {"ovito": "exit 1", "ovitos": f'exec "{sys.executable}" "$@"'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    assert python(START_METHOD, history, tmp_path / "out", tmp_path / "ovito") == "spawn\n"
    assert tables(tmp_path / "out") == history_tables


THREADS = """
import sys, threading, time
from ovito_clustek.kernels.threads import in_background, in_threads
from ovito_clustek.jobs.workers import _start_worker
_start_worker(2)
seen = set()
def note(start, stop):
    seen.add(threading.get_ident())
    time.sleep(0.05)
for done in [in_background(in_threads, note, 10**7) for _ in range(4)]:
    done()
in_threads(note, 10**7)
print(len(seen))
"""


def test_a_thread_limit_holds_on_all_threads():
    assert python(THREADS, env=os.environ | {"NUMBA_NUM_THREADS": "8"}) == "2\n"


def test_ctrl_c_at_any_moment_of_reading_is_an_interruption(long_dump):
    """OVITO, and the removal of a temporary folder, do not bear an exception at every moment."""
    script = """if True:
        import random, signal, sys, time
        from ovito_clustek.io.trajectory.files import FileTrajectory
        frames, delays = FileTrajectory(sys.argv[1]), random.Random(0)
        frames.read(0)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
        for _ in range(300):
            try:
                signal.setitimer(signal.ITIMER_REAL, delays.uniform(2e-4, 3e-3))
                frames.read(1)
                time.sleep(10)
            except KeyboardInterrupt:
                print(end="!")
    """
    assert python(script, long_dump) == "!" * 300


def test_a_cleanup_that_fails_after_ctrl_c_is_no_error(call, monkeypatch):
    def interrupted(arguments):
        try:
            raise KeyboardInterrupt
        finally:
            os.close(-1)

    monkeypatch.setattr("ovito_clustek.commands.run.execute", interrupted)
    assert call("run", "any", "-o", "any", status=130) == "Interrupted. Continue with --resume.\n"
