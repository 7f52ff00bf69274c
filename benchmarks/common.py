"""The tiled systems, the stopwatch and the tables that the benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ovito_clustek import Box
from tests.datasets import DATA, POLYETHYLENE
from tests.running import command
from tests.systems import as_data, imported, pipeline_of

Array = np.ndarray

_READ = """
import sys
from ovito.io import import_file
for _ in import_file(sys.argv[1], multiple_frames=True).frames:
    pass
"""
# A small parent measures the command, because a child's peak starts at its parent's size.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def base_file() -> Path:
    """Return the paper's snapshot if it is at hand, and else the sample."""
    return DATA / "pe9k.dump" if (DATA / "pe9k.dump").exists() else POLYETHYLENE


def tiled(count: int) -> tuple[Array, Array, Box, Array]:
    """Return about `count` atoms in chain order: positions, C-index, box and molecule IDs."""
    data = imported(base_file(), sort_particles=True).compute(0)
    lengths, copies = np.diag(data.cell[:, :3]), round(count / data.particles.count)
    shapes = (
        (a, b, copies // (a * b))
        for a in range(1, 11)
        for b in range(1, 11)
        if copies % (a * b) == 0
    )
    shape = min(shapes, key=sum)
    shifts = np.indices(shape).reshape(3, -1).T * lengths
    points = data.particles.positions[...] - data.cell[:, 3]
    molecules = np.asarray(data.particles["Molecule Identifier"])
    # Each chain is made whole first, or a bond across a boundary would span a tile.
    steps = np.diff(points, axis=0, prepend=points[:1])
    points = points - np.rint(steps / lengths).cumsum(axis=0) * lengths
    box = Box(lengths * shape)
    return (
        box.wrap((points + shifts[:, None]).reshape(-1, 3)),
        np.tile(np.asarray(data.particles["c_index"], float), copies),
        box,
        (molecules + molecules.max() * np.arange(copies)[:, None]).ravel(),
    )


def tiled_data(count: int) -> DataCollection:
    """Return the same as OVITO data."""
    return as_data(*tiled(count)[:3])


def plain_chains(count: int) -> DataCollection:
    """Return the same as a plain dump has it: with IDs and molecules, and no order parameter."""
    points, _, box, molecules = tiled(count)
    columns = {"Molecule Identifier": molecules, "Particle Identifier": np.arange(len(points)) + 1}
    return as_data(points, None, box, **columns)


def applying(data: DataCollection, *modifiers: Any) -> Callable[[], DataCollection]:
    """Return a job that evaluates a pipeline of the modifiers, as if on a new frame of `data`."""
    pipeline = pipeline_of(data, *modifiers)

    def job() -> DataCollection:
        pipeline.source.data = data.clone()
        return pipeline.compute()

    return job


def race(jobs: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Return each job's median seconds. They take turns, after one round to warm up."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            began = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - began)
    return {name: float(np.median(own[1:])) for name, own in seconds.items()}


def reading(path: Path) -> list[str]:
    """Return the command with which OVITO only reads a file."""
    return [sys.executable, "-c", _READ, str(path)]


def measured(*arguments: object, **options: Any) -> tuple[float, int]:
    """Return the seconds of one of our commands, and the peak MiB of its largest process."""
    return cost_of(command(*arguments), **options)


def cost_of(program: Sequence[str], **options: Any) -> tuple[float, int]:
    """Return the same for any program."""
    call = [sys.executable, "-c", _MEASURE, *program]
    seconds, kibibytes = subprocess.check_output(call, **options).split()
    return float(seconds), int(kibibytes) // 1024


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, row by row."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
