"""`ovito-clustek kinetics`."""

import argparse
from pathlib import Path

from ..kinetics.settings import KineticsSettings
from . import many_runs
from .options import print_location


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    many_runs.add_arguments(parser, KineticsSettings)


def execute(arguments: argparse.Namespace) -> None:
    """Estimate the nucleation rate, the critical size and the barrier from runs that wait."""
    from ..kinetics.results import titles_in
    from ..workflows.kinetics import analyze_kinetics

    options = many_runs.options_of(arguments, KineticsSettings)
    figures = analyze_kinetics(arguments.runs, arguments.output, **options)
    if figures["nucleated_count"] is not None:
        print(
            f"{figures['nucleated_count']} of {figures['run_count']} run(s) nucleated, by reaching "
            f"a size of {figures['nucleus_size']:g}."
        )
    many_runs.print_figures(titles_in(figures["time_unit"]), figures)
    if figures["rate_upper_bound"] is not None:
        print(f"  The rate is under {figures['rate_upper_bound']:.3g}, with 95% confidence.")
    print_location(Path(arguments.output), arguments.pictures)
