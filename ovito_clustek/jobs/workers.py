"""Handing frames to local processes or to a Dask cluster, and getting them back in order.

Importing this module must not import OVITO. That works only on the thread that first imports it,
and a Dask worker unpickles tasks on another thread than the one that runs them.
"""

import functools
import multiprocessing
import os
import pkgutil
import signal
import sys
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from .. import __version__
from ..core import ClusTEKError, option, warn
from ..core.messages import in_shell, naming_frame, shell_wording
from ..core.notes import collecting
from ..core.settings import FileSettings
from ..io.trajectory.dump import Pieces
from ..kernels.threads import limit_threads, python_executable, thread_count
from ..pipeline.analysis import FrameTask, Outcome

if TYPE_CHECKING:
    from ..io.trajectory.files import FileTrajectory
    from ..io.trajectory.reader import FrameReader

Outcomes = Generator[Outcome, None, None]

_ATTEMPTS = 3
"""Local workers are started this many times for one frame."""
_WORK_OF_A_WORKER = 5_000_000
"""In particles, summed over the frames. They take a core 8 s, and a worker 2 s to start."""
_WORK_OF_A_FRAME = 3000
"""However small a frame is, it takes as long as this many particles."""
_PARTICLES_A_CORE = 1_000_000
"""This many particles may be under way for each core. They take half a gigabyte."""
_MOST_WORKERS = 32
"""Beyond that, tracking and writing in this process set the pace."""


def default_workers(frame_count: int, particle_count: int) -> int:
    """Return the number of local processes for a job whose user has named none."""
    cores, work = thread_count(), frame_count * (particle_count + _WORK_OF_A_FRAME)
    fitting = cores * _PARTICLES_A_CORE // max(particle_count, 1)
    return max(min(cores, work // _WORK_OF_A_WORKER, fitting, _MOST_WORKERS), 1)


@dataclass(frozen=True)
class FrameJob:
    """A frame to analyse. `sizes` are its files' lengths, and `run` tells this run from others."""

    task: FrameTask
    number: int
    pieces: Pieces
    sizes: tuple[int, ...]
    settings: FileSettings
    in_shell: bool
    run: str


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
                print(f"Waiting for a worker: start one with 'dask worker {address}'.", flush=True)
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


def run_in_worker(job: FrameJob) -> Outcome:
    """Read and analyse one frame. The process keeps its input open between frames."""
    for piece, size in zip(job.pieces, job.sizes, strict=True):
        if not Path(piece.path).is_file() or Path(piece.path).stat().st_size < size:
            raise ClusTEKError(
                f"A worker does not see {piece.path} as this process does. Put the input on a "
                "file system that all workers share, under the same path."
            )
    with shell_wording(job.in_shell):
        with collecting() as notes, naming_frame(job.number):
            frame = _reader(job.run, job.settings).read(job.pieces)
        return job.task(job.number, replace(frame, notes=(*frame.notes, *notes)))


def run_in_threaded_worker(job: FrameJob) -> Outcome:
    """Do the same from any thread, by handing the frame to the one thread that runs OVITO."""
    if _ovito_thread.submit(_claim_ovito).result():
        return _ovito_thread.submit(run_in_worker, job).result()
    raise ClusTEKError(
        "A Dask worker had already imported OVITO on another thread, where it would crash. Start "
        "fresh worker processes with 'dask worker', and do not preload OVITO in them."
    )


_ovito_thread = ThreadPoolExecutor(1, "ovito")


@functools.cache
def _claim_ovito() -> bool:
    """Tell whether the calling thread is the first to want OVITO."""
    return "ovito" not in sys.modules


@functools.lru_cache(maxsize=2)
def _reader(run: str, settings: FileSettings) -> "FrameReader":
    from ..io.trajectory.topology import reader_with

    return reader_with(settings)
