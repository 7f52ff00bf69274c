"""Starting a run in this process, and handing it to workers once its pace shows that to pay."""

import time
from collections.abc import Iterator

from ...driver import FrameTask
from ...errors import warn
from ...io.simulations.trajectory import FileTrajectory
from ...runtime.allowance import usable_memory
from ...runtime.threads import thread_count
from ..inputs.planned import PlannedInput
from .workers import Outcomes, WorkersDiedError, in_processes

_START = 3.0
"""The seconds that a worker takes to load OVITO and the kernels."""
_EFFICIENCY = 0.9
_MOST_WORKERS = 32
"""Beyond that, tracking and writing in this process set the pace."""
_WORKER_BYTES, _PARTICLE_BYTES = 400 << 20, 500
_WARM_UP, _FEWEST_TIMED, _SHORTEST_TIMING = 3, 3, 1.0
"""In frames, in frames, and in seconds. The first frames load or compile the kernels."""


def useful_workers(seconds_left: float, busy_cores: float, cores: int, particles: int) -> int:
    """Return how many workers would end a run sooner than this process does, or else 1.

    At its pace the run has `seconds_left`, and keeps `busy_cores` of the `cores` at work.
    """
    work = seconds_left * busy_cores
    fitting = usable_memory() // 2 // (_WORKER_BYTES + _PARTICLE_BYTES * particles)
    workers = min(cores, _MOST_WORKERS, fitting, int(work / _START))
    gains = workers > 1 and 2 * _START + work / (_EFFICIENCY * workers) < seconds_left
    return workers if gains else 1


def at_best_pace(task: FrameTask, planned: PlannedInput, frames: range) -> Outcomes:
    """Work through the frames of files. The results are the same wherever that is done."""
    files, workers, done = planned.trajectory, 1, 0
    assert isinstance(files, FileTrajectory)

    def until_workers_pay() -> Iterator[int]:
        nonlocal workers
        yield from frames[:_WARM_UP]
        began, spent, rest = time.perf_counter(), time.process_time(), frames[_WARM_UP:]
        for timed, number in enumerate(rest):
            seconds = time.perf_counter() - began
            if timed >= _FEWEST_TIMED and seconds > _SHORTEST_TIMING:
                left, busy = seconds / timed * (len(rest) - timed), time.process_time() - spent
                workers = useful_workers(
                    left, busy / seconds, thread_count(), planned.plan.material.scales.count
                )
                if workers > 1:
                    return
            yield number

    for outcome in planned.map(task, until_workers_pay()):
        done += 1
        yield outcome
    try:
        for outcome in in_processes(task, files, frames[done:], workers):
            done += 1
            yield outcome
    except WorkersDiedError:  # The user did not ask for workers, so go on without them.
        warn(f"The workers keep dying, so this process takes over at frame {frames[done]}.")
        yield from planned.map(task, frames[done:])
