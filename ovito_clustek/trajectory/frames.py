"""The work on one frame, in this process or in a worker.

Importing this module must not import OVITO: it works only on the thread that first imports it,
and a Dask worker unpickles tasks on another thread than the one that runs them.
"""

import functools
import json
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.compiled import Array
from ..core.tracking import Members
from ..errors import ClusTEKError, ClusTEKWarning

if TYPE_CHECKING:
    from ..plugin.recipe import Recipe

LABELS = {"grid": "Cluster", "atom": "Atom Cluster"}

_TABLES = {"grid": "clusters", "atom": "atom-clusters"}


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


def measure_frame(recipe: "Recipe", frame: int) -> FrameResult:
    """Cluster one frame, and keep its warnings as notes."""
    from ..plugin.reading import read_members
    from ..plugin.recipe import naming_frame

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClusTEKWarning)
        data, method = recipe.clustered(frame), recipe.parameters["method"]
    notes = [str(item.message) for item in caught if item.category is ClusTEKWarning]
    if not data.attributes.get("ClusTEK.converged", True):
        notes.append("Diffusion stopped at max_iterations before it converged.")
    with naming_frame(frame):
        members = read_members(data, LABELS[method])
    table = data.tables[_TABLES[method]]
    shapes = [table[name] for name in ("Center of Mass", "Radius of Gyration", "Gyration Tensor")]
    return FrameResult(
        frame=frame,
        timestep=data.attributes.get("Timestep"),
        particle_count=data.particles.count,
        sizes=np.array(table["Cluster Size"]),
        shapes=np.column_stack(shapes),
        percolating=np.array(table["Percolating"]),
        members=members,
        notes=notes,
    )


def describe_job(fingerprint: list[list[Any]], scan: bool, parameters: dict[str, Any]) -> str:
    """Return what a worker needs to open the input and cluster it, as text that it can cache by."""
    return json.dumps([fingerprint, scan, parameters])


def measure_in_worker(job: str, frame: int) -> FrameResult:
    """Read and cluster one frame. The process opens the input once, however many frames it gets."""
    return measure_frame(_recipe(job), frame)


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
    from ..plugin.files import open_pipeline
    from ..plugin.recipe import Recipe

    fingerprint, scan, parameters = json.loads(job)
    for name, size, _ in fingerprint:
        if not Path(name).is_file() or Path(name).stat().st_size < size:
            raise ClusTEKError(
                f"A worker does not see {name} as this process does. Put the input on a file "
                "system that all workers share, under the same path."
            )
    return Recipe(open_pipeline([name for name, *_ in fingerprint], scan), parameters, settled=True)
