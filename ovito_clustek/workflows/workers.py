"""Handing frames to local processes or to a Dask cluster, and getting them back in order."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import numba

from ..errors import ClusTEKError, warn
from .frames import FrameResult, measure_in_threaded_worker, measure_in_worker

Results = Generator[FrameResult, None, None]

_ATTEMPTS = 3


def in_processes(job: str, frames: range, workers: int) -> Results:
    """Work through `frames` on local processes, starting new ones if any dies."""
    threads, failures = max(1, numba.get_num_threads() // workers), 0
    while frames:
        # A process forked from one that has used OVITO hangs.
        spawn = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(workers, spawn, _start_worker, (threads,))
        try:
            for result in _in_order(pool.submit, measure_in_worker, job, frames, lambda: workers):
                frames, failures = frames[1:], 0
                yield result
        except BrokenProcessPool:
            if (failures := failures + 1) == _ATTEMPTS:
                raise ClusTEKError(
                    f"Workers died {_ATTEMPTS} times at frame {frames[0]}. If memory ran out, "
                    "use fewer workers with --resume. In a script, call analyze() under "
                    "'if __name__ == \"__main__\":'."
                ) from None
            warn(f"A worker died. New workers took over at frame {frames[0]}.")
        finally:
            pool.shutdown(cancel_futures=True)


def on_cluster(job: str, frames: range, address: str) -> Results:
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

    def submit(*call: Any) -> Any:
        return client.submit(*call, pure=False)

    with client:
        if not client.nthreads():
            warn(f"Waiting for a worker: start some with 'dask worker {address}'.")
        try:
            yield from _in_order(
                submit,
                measure_in_threaded_worker,
                job,
                frames,
                lambda: sum(client.nthreads().values()),
            )
        except KilledWorker:
            raise ClusTEKError(
                "Several Dask workers died on the same frame. Give them more memory, and "
                "continue with --resume."
            ) from None
        except (CancelledError, OSError) as error:
            raise ClusTEKError(
                f"The Dask cluster stopped answering ({error}). Restart it, and pass --resume."
            ) from None


def _in_order(
    submit: Callable[..., Any],
    task: Callable[..., FrameResult],
    job: str,
    frames: range,
    slots: Callable[[], int],
) -> Results:
    """Keep only a few frames per worker under way, so that results cannot pile up in memory."""
    running: deque[Any] = deque()
    while frames or running:
        for frame in frames[: max(3 * slots() + 1 - len(running), 0)]:
            running.append(submit(task, job, frame))
            frames = frames[1:]
        yield running.popleft().result()


def _start_worker(threads: int) -> None:
    """Take a share of the cores, leave Ctrl-C to the parent, and end when the parent does."""
    os.environ["OVITO_THREAD_COUNT"] = str(threads)
    numba.set_num_threads(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
