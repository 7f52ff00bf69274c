"""`ovito-clustek run`."""

import argparse
from pathlib import Path
from typing import Any

from ..settings import RunSettings
from ..settings.files import read_record
from ..settings.parameters import parameters_of
from .options import add_input_and_output, add_parameters, add_shared, flagged, print_location

_EVERYDAY = (
    "order_parameter", "topology", "input_property", "start_value", "end_value", "min_cluster_size",
)  # fmt: skip
_WITHOUT_EFFECT = "compute_com", "compute_gyration", "cluster_coloring"
"""These are for the modifiers. A run always measures shapes, and colours by track."""
_EXAMPLES = """examples:
  ovito-clustek run melt.dump -o nuclei
  ovito-clustek run trajectory.dcd --topology system.data -o nuclei
"""


class _ShortHelp(argparse.Action):
    """Prints the help of a parser that has only the everyday flags."""

    def __call__(self, parser: argparse.ArgumentParser, *arguments: Any, **more: Any) -> None:
        short = argparse.ArgumentParser(
            parser.prog, parser.usage, parser.description, _EXAMPLES, add_help=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )  # fmt: skip
        _add_everyday(short)
        known = parameters_of(RunSettings)
        add_parameters(short, RunSettings, without=known.keys() - _EVERYDAY)
        for name in ("split_by_origin", "split_by_orientation", "polymorphs"):
            flag = f"--{name.replace('_', '-')}"
            short.add_argument(flag, action="store_true", help=known[name].help)
        short.print_help()
        parser.exit()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    _add_everyday(parser)
    add_shared(parser, "--scheduler")
    add_parameters(parser, RunSettings, without=_WITHOUT_EFFECT)
    group = parser.add_argument_group("accepted, but without effect on a run")
    for name in _WITHOUT_EFFECT:
        flag, either = f"--{name.replace('_', '-')}", argparse.BooleanOptionalAction
        group.add_argument(flag, action=either, default=argparse.SUPPRESS)


def _add_everyday(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-h", "--help", action=_ShortHelp, nargs=0, help="show the everyday flags")
    add("--help-all", action="help", help="show all flags")
    add_input_and_output(parser, "all")
    add("--resume", action="store_true", help="continue an interrupted run")
    add_shared(parser, "--workers")
    add_outputs(parser)


def add_outputs(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say what is written beside the tables."""
    add = parser.add_argument
    add_shared(parser, "--no-pictures")
    add("--movie", action="store_true", help="render every frame, one colour a nucleus")
    add(
        "--export-particles",
        action="store_true",
        help="write a dump that OVITO shows in colour",
    )


def execute(arguments: argparse.Namespace) -> None:
    """Cluster a snapshot or a trajectory, and follow each nucleus through it."""
    from ..workflows.run.command import analyze  # Loads OVITO, which --help can do without.

    names = (
        "settings", "frames", "workers", "scheduler", "resume", "overwrite", "pictures", "movie",
        "export_particles",
    )  # fmt: skip
    options = {name: getattr(arguments, name) for name in names} | flagged(arguments, RunSettings)
    folder = analyze(arguments.files, arguments.output, progress=True, **options)
    summarise(folder)
    print_location(folder, arguments.pictures, arguments.export_particles)


def summarise(folder: Path) -> None:
    """Print what a finished run found."""
    from ..io.results.run_summary import LEAST_NUCLEUS, RunSummary
    from ..io.results.run_tables import RECORD

    record, run = read_record(folder / RECORD), RunSummary(folder)
    used = RunSettings.of(record.parameters)
    source = record.about.get("clustered_by", used.input_property)
    name = "cell_size" if used.method == "grid" else "cutoff"
    length = f"{'about ' * (name in record.automatic)}{getattr(used, name):.4g}"
    length = length if getattr(used, name) else "chosen in each frame"
    print(
        f"Clustered {len(run.frames)} frame(s) by {source}: {used.method} method, {name} {length}."
    )
    sizes, unit = run.last_clusters[1], run.size_unit
    print(
        f"Frame {run.frames[-1]}: {run.of_frames('crystalline_fraction')[-1]:.1%} crystalline, "
        f"with {_nuclei(run.last_nucleus_count)} of {LEAST_NUCLEUS} or more {unit}. The largest "
        f"cluster has {sizes.max(initial=0)} {unit}."
    )
    if len(run.frames) > 1:
        print(f"Followed {_nuclei(run.nucleus_count)} over time.")


def _nuclei(count: int) -> str:
    return f"{count} {'nucleus' if count == 1 else 'nuclei'}"
