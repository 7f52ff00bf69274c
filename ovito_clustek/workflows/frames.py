"""The work on one frame, in this process or in a worker.

Importing this module must not import OVITO: it works only on the thread that first imports it,
and a Dask worker unpickles tasks on another thread than the one that runs them.
"""

import functools
import json
import sys
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import naming_bad_positions
from ..cluster.atoms import cluster_scaled_atoms
from ..cluster.published import cluster_scaled_field
from ..compiled import Array, in_background
from ..errors import ClusTEKError, collecting, naming_frame
from ..settings import AtomSettings, InputSettings, Settings
from ..tracking.tracker import Members

if TYPE_CHECKING:
    from .recipe import Recipe


@dataclass(frozen=True)
class FrameResult:
    """What the tables and the tracking need of one frame.

    A row of `shapes` holds a cluster's centre, radius of gyration and gyration tensor.
    """

    frame: int
    timestep: int | None
    particle_count: int
    sizes: Array
    shapes: Array
    percolating: Array
    members: Members
    notes: list[str]


def load_frame(recipe: "Recipe", frame: int) -> Callable[[], FrameResult]:
    """Do the part that needs OVITO's thread, and return the rest as a task for any thread."""
    from ..io.ovito_data import read_identifiers, read_masses, read_snapshot

    parameters, by_atoms = recipe.parameters, recipe.parameters["method"] == "atom"
    settings: Any = (AtomSettings if by_atoms else Settings).taken_from(parameters)
    cluster = cluster_scaled_atoms if by_atoms else cluster_scaled_field
    notes: list[str] = []
    with collecting(notes):
        data = recipe.prepared(frame)
        with naming_frame(frame):
            snapshot = read_snapshot(data, InputSettings.taken_from(parameters), settings, by_atoms)
    identifiers, masses, timestep = (
        read_identifiers(data),
        read_masses(data),
        data.attributes.get("Timestep"),
    )

    def measure() -> FrameResult:
        positions = snapshot.positions
        with collecting(notes), naming_frame(frame), naming_bad_positions(positions, identifiers):
            clustering = cluster(positions, snapshot.values, snapshot.box, settings)
            shapes, members = (
                clustering.shapes(masses),
                Members.among(identifiers, clustering.labels),
            )
        if not clustering.details.get("converged", True):
            notes.append("Diffusion stopped at max_iterations before it converged.")
        columns = shapes.centers, shapes.radii_of_gyration, shapes.gyration_tensors
        return FrameResult(
            frame, timestep, len(positions), clustering.sizes, np.column_stack(columns),
            shapes.percolating.astype(int), members, notes,
        )  # fmt: skip

    return measure


def measure_here(recipe: "Recipe", frames: range) -> Generator[FrameResult, None, None]:
    """Cluster each frame on another thread while OVITO, which uses one, reads the next."""
    under_way: deque[tuple[object, Callable[[], FrameResult]]] = deque()
    for frame in frames:
        task = load_frame(recipe, frame)
        under_way.append((task, in_background(task)))  # So that this thread frees OVITO's arrays.
        if len(under_way) > 1:
            yield under_way.popleft()[1]()
    yield from (result() for _, result in under_way)


def describe_job(fingerprint: list[list[Any]], scan: bool, parameters: dict[str, Any]) -> str:
    """Return what a worker needs to open the input and cluster it, as text that it can cache by."""
    return json.dumps([fingerprint, scan, parameters])


def measure_in_worker(job: str, frame: int) -> FrameResult:
    """Read and cluster one frame. The process opens the input once, however many frames it gets."""
    return load_frame(_recipe(job), frame)()


def measure_in_threaded_worker(job: str, frame: int) -> FrameResult:
    """Do the same from any thread, by handing the frame to the one thread that runs OVITO."""
    if _ovito_thread.submit(_claim_ovito).result():
        return _ovito_thread.submit(measure_in_worker, job, frame).result()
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
def _recipe(job: str) -> "Recipe":
    from ..io.trajectory import open_pipeline
    from .recipe import Recipe

    fingerprint, scan, parameters = json.loads(job)
    for name, size, _ in fingerprint:
        if not Path(name).is_file() or Path(name).stat().st_size < size:
            raise ClusTEKError(
                f"A worker does not see {name} as this process does. Put the input on a file "
                "system that all workers share, under the same path."
            )
    return Recipe(open_pipeline([name for name, *_ in fingerprint], scan), parameters, settled=True)
