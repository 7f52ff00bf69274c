"""`ovito-clustek run`."""

import argparse
from pathlib import Path
from typing import Any

from ..settings import RUN_DEFAULTS, RUN_SETTINGS
from ..settings_file import read_record
from .options import add_input_and_output, add_parameters, flagged


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_input_and_output(parser, "all")
    add = parser.add_argument
    add("--resume", action="store_true", help="continue an interrupted run")
    add("--workers", type=int, metavar="N", help="local processes (default: as many as pay off)")
    add("--scheduler", metavar="ADDRESS", help="work on a running Dask cluster")
    add("--no-pictures", dest="pictures", action="store_false", help="write the tables alone")
    add("--movie", action="store_true", help="render every frame, one colour a nucleus")
    add("--export-particles", action="store_true", help="write the labelled particles")
    add_parameters(parser, *RUN_SETTINGS)


def execute(arguments: argparse.Namespace) -> None:
    """Cluster a snapshot or a trajectory, and follow each nucleus through it."""
    from ..workflows.run import RECORD, analyze  # Loads OVITO, which --help can do without.

    names = (
        "settings", "frames", "workers", "scheduler", "resume", "overwrite", "pictures", "movie",
        "export_particles",
    )  # fmt: skip
    options = {name: getattr(arguments, name) for name in names} | flagged(arguments, *RUN_SETTINGS)
    folder = analyze(arguments.files, arguments.output, progress=True, **options)
    _summarise(folder, RUN_DEFAULTS | read_record(folder / RECORD).parameters)


def _summarise(folder: Path, used: dict[str, Any]) -> None:
    from ..io.run_tables import RunTables
    from ..order import OrderSettings

    tables, source = RunTables(folder), OrderSettings.from_parameters(used).description
    name = "cell_size" if used["method"] == "grid" else "cutoff"
    length = f"{used[name]:.4g}" if used[name] else "chosen in each frame"
    print(
        f"Clustered {len(tables.frames)} frame(s) by {source}: {used['method']} method, "
        f"{name} {length}."
    )
    clusters, largest, particles = (
        tables.of_frames(column)[-1]
        for column in ("cluster_count", "largest_size", "particle_count")
    )
    print(
        f"Frame {tables.frames[-1]}: {clusters} cluster(s); the largest has {largest} of "
        f"{particles} particles."
    )
    if len(tables.frames) > 1:
        tracks = max((track + 1 for _, track in tables.of_clusters("track")), default=0)
        print(f"Followed {tracks} track(s).")
    print(f"Results are in {folder}")
