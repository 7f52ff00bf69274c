"""`ovito-clustek kinetics`."""

import argparse
from pathlib import Path

from ..kinetics.settings import KineticsSettings
from .options import add_output, add_parameters, add_table_options, flagged, print_location


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.usage = "%(prog)s RUN [RUN ...] --output DIR [options]"
    add = parser.add_argument
    add(
        "runs",
        nargs="+",
        metavar="RUN",
        help="a result folder, or a table of time and largest size",
    )
    add_output(parser)
    add("--no-pictures", dest="pictures", action="store_false", help="write the tables alone")
    add_parameters(parser, KineticsSettings)
    add_table_options(parser, "TIME,SIZE", "two names, or numbers from 1")


def execute(arguments: argparse.Namespace) -> None:
    """Estimate the nucleation rate, the critical size and growth from many runs."""
    from ..kinetics.results import FIGURES
    from ..workflows.kinetics import analyze_kinetics

    names = "columns", "decimal", "overwrite", "pictures"
    options = {name: getattr(arguments, name) for name in names}
    figures = analyze_kinetics(
        arguments.runs, arguments.output, **options, **flagged(arguments, KineticsSettings)
    )
    if figures["nucleated_count"] is not None:
        print(
            f"{figures['nucleated_count']} of {figures['run_count']} run(s) nucleated, by reaching "
            f"a size of {figures['nucleus_size']:g}."
        )
    for name, title in FIGURES.items():
        if figures[name] is not None:
            ends = figures[f"{name}_interval"]
            interval = f" (95%: {ends[0]:.3g} to {ends[1]:.3g})" if ends else ""
            print(f"  {title}: {figures[name]:.3g}{interval}")
    if figures["rate_upper_bound"] is not None:
        print(f"  The rate is under {figures['rate_upper_bound']:.3g}, with 95% confidence.")
    print_location(Path(arguments.output), arguments.pictures)
