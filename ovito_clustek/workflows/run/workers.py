"""Handing frames to local processes or to a Dask cluster, and getting them back in order."""

import multiprocessing
import os
import pkgutil
import signal
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from ... import __version__
from ...driver import FrameTask, Outcome
from ...errors import ClusTEKError, warn
from ...runtime.interpreter import python_executable
from ...runtime.threads import limit_threads, thread_count
from ...settings.wording import in_shell, option
from ..inputs.notes import Noted
from .worker_task import FrameJob, run_in_threaded_worker, run_in_worker

if TYPE_CHECKING:
    from ...io.simulations.trajectory import FileTrajectory

Outcomes = Generator[Noted[Outcome], None, None]

WAITING = "Waiting for a worker"
_ATTEMPTS = 3


class WorkersDiedError(ClusTEKError):
    """Local workers died again and again."""


@contextmanager
def process_pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """Give local processes that share the cores."""
    start_method = multiprocessing.get_start_method(allow_none=True)
    spawn = multiprocessing.get_context("spawn")  # One forked after OVITO was used would hang.
    spawn.set_executable(python_executable())
    pool = ProcessPoolExecutor(workers, spawn, _start_worker, (max(1, thread_count() // workers),))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        # Starting a process fixes the default method, which is the user's to choose.
        multiprocessing.set_start_method(start_method, force=True)


def in_processes(task: FrameTask, files: "FileTrajectory", frames: range, workers: int) -> Outcomes:
    """Work through `frames` on local processes, starting new ones if any dies."""
    failures = 0
    while frames:
        try:
            with process_pool(workers) as pool:
                submit: Callable[..., Any] = pool.submit
                jobs = _jobs(task, files, frames)
                for outcome in _in_order(partial(submit, run_in_worker), jobs, lambda: workers):
                    frames, failures = frames[1:], 0
                    yield outcome
        except BrokenProcessPool:
            if (failures := failures + 1) == _ATTEMPTS:
                guard = " In a script, call analyze() under 'if __name__ == \"__main__\":'."
                raise WorkersDiedError(
                    f"Workers died {_ATTEMPTS} times at frame {frames[0]}. If memory ran out, use "
                    f"fewer with {option('resume', True)}.{'' if in_shell() else guard}"
                ) from None
            warn(f"A worker died. New workers took over at frame {frames[0]}.")


def on_cluster(task: FrameTask, files: "FileTrajectory", frames: range, address: str) -> Outcomes:
    """Work through `frames` on a running Dask cluster, which replaces lost work by itself."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ClusTEKError("A scheduler needs Dask: pip install 'dask[distributed]'.") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusTEKError(
            f"No Dask scheduler answers at {address} ({error}). Start one with 'dask scheduler', "
            "and pass the address that it prints."
        ) from None

    resume = f"continue with {option('resume', True)}"
    with client:
        submit = partial(client.submit, run_in_threaded_worker, pure=False)
        try:
            _check_installed("scheduler", lambda *call: [client.run_on_scheduler(*call)])
            _check_installed("worker", lambda *call: client.run(*call).values())
            if not client.nthreads():
                warn(f"{WAITING}: start some with 'dask worker {address}'.")
            jobs = _jobs(task, files, frames)
            yield from _in_order(submit, jobs, lambda: sum(client.nthreads().values()))
        except KilledWorker:
            raise ClusTEKError(
                "Several Dask workers died on the same frame. Check that they have this package "
                f"and enough memory, and {resume}."
            ) from None
        except (CancelledError, OSError) as error:
            raise ClusTEKError(
                f"The Dask cluster stopped answering ({error}). Restart it, and {resume}."
            ) from None
        except ImportError as error:
            raise ClusTEKError(
                f"A Dask worker lacks a package ({error}). Install ovito-clustek there, and "
                f"{resume}."
            ) from None


def _check_installed(role: str, call_there: Callable[..., Any]) -> None:
    """Refuse a process that could not unpickle our tasks, or would compute something else."""
    try:
        versions = set(call_there(pkgutil.resolve_name, "ovito_clustek:__version__"))
    except ImportError:
        versions = {"no version"}
    if others := versions - {__version__}:
        raise ClusTEKError(
            f"The Dask {role} has {min(others)} of ovito-clustek, and this process has "
            f"{__version__}. Install the same one where the {role} runs, and restart it."
        )


def _jobs(task: FrameTask, files: "FileTrajectory", frames: range) -> Iterator[FrameJob]:
    run = uuid.uuid4().hex
    for number in frames:
        pieces = files.frames[number]
        sizes = tuple(Path(piece.path).stat().st_size for piece in pieces)
        yield FrameJob(task, number, pieces, sizes, files.settings, in_shell(), run)


def _in_order(
    submit: Callable[[FrameJob], Any], jobs: Iterator[FrameJob], slots: Callable[[], int]
) -> Outcomes:
    """Keep only a few frames per worker under way, so that results cannot pile up in memory."""
    running: deque[Any] = deque()
    while True:
        running.extend(map(submit, islice(jobs, max(3 * slots() + 1 - len(running), 0))))
        if not running:
            return
        yield running.popleft().result()


def _start_worker(threads: int) -> None:
    """Take a share of the cores, leave Ctrl-C to the parent, and end when the parent does."""
    os.environ["OVITO_THREAD_COUNT"] = str(threads)
    limit_threads(threads)
    threadpool_limits(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
