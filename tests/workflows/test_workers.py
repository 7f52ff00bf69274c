"""Real processes and a real Dask cluster on the loopback address, some of them killed."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest
from distributed import Client

from ovito_clustek import ClusTEKError, analyze
from tests.commands import command, shell, tables, wait_for_frames
from tests.systems import history_frames, retimed

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    (path := tmp_path_factory.mktemp("input") / "long.dump").write_text(
        "".join(retimed(history_frames() * 30, range(270)))
    )
    return path


@pytest.fixture(scope="module")
def expected(dump):
    return tables(analyze(dump, dump.with_name("serial"), pictures=False))


@contextmanager
def under_way(dump, folder, *flags):
    with subprocess.Popen(
        command("run", dump, "-o", folder, "--no-pictures", *flags),
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            wait_for_frames(process, folder, 10)
            yield process
        finally:
            process.kill()


@contextmanager
def dask_cluster(folder, threads):
    """Give the address of a scheduler, and its two worker processes."""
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
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *shared], **QUIET)]
    try:
        for _ in range(2):
            processes.append(
                subprocess.Popen(
                    [*dask, "worker", "--no-nanny", "--nthreads", str(threads), *shared], **QUIET
                )
            )
        for _ in range(1200):
            if file.exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.05)
        with Client(address := json.loads(file.read_text())["address"]) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_two_workers(dump, expected, tmp_path):
    shell("run", dump, "-o", tmp_path, "--no-pictures", "--workers", 2)
    assert tables(tmp_path) == expected


def test_a_killed_worker_loses_nothing(dump, expected, tmp_path):
    with under_way(dump, tmp_path, "--workers", 2) as process:
        children = psutil.Process(process.pid).children()
        next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
        assert "A worker died" in process.communicate(timeout=300)[1]
    assert tables(tmp_path) == expected


@pytest.mark.parametrize("threads", [1, 3])
def test_a_dask_cluster_even_when_a_worker_is_killed(dump, expected, tmp_path, threads):
    with dask_cluster(tmp_path, threads) as (address, workers):
        shell("run", dump, "-o", tmp_path / "whole", "--no-pictures", "--scheduler", address)
        assert [worker.poll() for worker in workers] == [None, None]
        with under_way(dump, tmp_path / "harmed", "--scheduler", address) as process:
            workers[0].kill()
            process.communicate(timeout=300)
    assert tables(tmp_path / "whole") == tables(tmp_path / "harmed") == expected


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes_to_the_same_tables(dump, expected, tmp_path, how):
    with under_way(dump, tmp_path) as process:
        process.send_signal(how)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert [path.name for path in tmp_path.iterdir()] == ["unfinished-run"]
    with pytest.raises(ClusTEKError, match="resume=True"):
        analyze(dump, tmp_path)
    with pytest.raises(ClusTEKError, match=r"other settings: beta = 0\.1"):
        analyze(dump, tmp_path, resume=True, beta=0.05)
    with (tmp_path / "unfinished-run/clusters.csv").open("a") as file:
        file.write("99,0,12")
    assert tables(analyze(dump, tmp_path, resume=True, pictures=False)) == expected


def test_resuming_on_a_changed_input_is_refused(dump, tmp_path):
    (copy := tmp_path / "copy.dump").write_text(dump.read_text())
    with under_way(copy, tmp_path / "out"):
        pass
    copy.write_text(dump.read_text().replace(" 0.9\n", " 0.8\n"))
    with pytest.raises(ClusTEKError, match="input has changed"):
        analyze(copy, tmp_path / "out", resume=True)
