"""`ovito-clustek run`."""

import argparse
from collections import deque
from pathlib import Path

from ..io.result_folder import read_rows
from ..settings import RUN_SETTINGS
from ..settings_file import read_settings
from .options import add_input_and_output, add_parameters, given_parameters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_input_and_output(parser, "all")
    add = parser.add_argument
    add("--resume", action="store_true", help="continue an interrupted run")
    add("--workers", type=int, default=1, metavar="N", help="work on N local processes")
    add("--scheduler", metavar="ADDRESS", help="work on a running Dask cluster")
    add("--no-pictures", dest="pictures", action="store_false", help="write the tables alone")
    add("--movie", action="store_true", help="render every frame, one colour a nucleus")
    add("--export-particles", action="store_true", help="write the labelled particles")
    add_parameters(parser, *RUN_SETTINGS)


def execute(arguments: argparse.Namespace) -> None:
    """Cluster a snapshot or a trajectory, and follow each nucleus through it."""
    parameters = given_parameters(arguments)
    from ..workflows.run import RECORD, analyze  # Loads OVITO, which --help can do without.

    names = (
        "frames", "workers", "scheduler", "resume", "overwrite", "pictures", "movie",
        "export_particles",
    )  # fmt: skip
    options = {name: getattr(arguments, name) for name in names}
    folder = analyze(arguments.files, arguments.output, progress=True, **options, **parameters)
    _summarise(folder, read_settings(folder / RECORD))


def _summarise(folder: Path, used: dict[str, object]) -> None:
    source = (
        "the computed C-index"
        if used["compute_c_index"]
        else used["input_property"] or "the selection"
    )
    length = "cell_size" if used["method"] == "grid" else "cutoff"
    rows = read_rows(
        folder / "frames.csv", "frame", "cluster_count", "largest_size", "particle_count"
    )
    ((count, (frame, clusters, largest, particles)),) = deque(enumerate(rows, 1), maxlen=1)
    print(
        f"Clustered {count} frame(s) by {source}: "
        f"{used['method']} method, {length} {used[length]:.4g}."
    )
    print(
        f"Frame {frame}: {clusters} cluster(s); the largest has {largest} of {particles} particles."
    )
    if count > 1:
        tracks = max(
            (track + 1 for (track,) in read_rows(folder / "clusters.csv", "track")), default=0
        )
        print(f"Followed {tracks} track(s).")
    print(f"Results are in {folder}")
