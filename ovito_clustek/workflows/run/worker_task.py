"""The work on one frame in a worker process. Like `driver`, this imports OVITO only when run."""

import functools
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...driver import FrameTask, Outcome
from ...errors import ClusTEKError, collecting, naming_frame
from ...io.simulations.stored_frame import Pieces
from ...settings import FileSettings
from ...settings.wording import shell_wording
from ..inputs.notes import Noted, with_notes

if TYPE_CHECKING:
    from ...io.simulations.reader import FrameReader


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


def run_in_worker(job: FrameJob) -> Noted[Outcome]:
    """Read and analyse one frame. The process keeps its input open between frames."""
    for piece, size in zip(job.pieces, job.sizes, strict=True):
        if not Path(piece.path).is_file() or Path(piece.path).stat().st_size < size:
            raise ClusTEKError(
                f"A worker does not see {piece.path} as this process does. Put the input on a "
                "file system that all workers share, under the same path."
            )
    notes: list[str] = []
    with shell_wording(job.in_shell):
        with collecting(notes), naming_frame(job.number):
            frame = _reader(job.run, job.settings).read(job.pieces)
        return with_notes(job.number, notes, job.task, frame)


def run_in_threaded_worker(job: FrameJob) -> Noted[Outcome]:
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
    from ...io.simulations.topology_file import reader_with

    return reader_with(settings)
