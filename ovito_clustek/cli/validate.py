"""`ovito-clustek validate`."""

import argparse

from ..settings import ComparisonSettings, RunSettings
from .options import FINDING_CLUSTERS, add_input_and_output, add_parameters, flagged


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_input_and_output(parser, "the last")
    parser.add_argument(
        "--study", action="append", default=[], choices=("thresholds", "diffusion", "alpha"),
        help="also map the differences over these parameters; may be given several times",
    )  # fmt: skip
    add_parameters(
        parser,
        *FINDING_CLUSTERS,
        ComparisonSettings,
        without=("method", "cluster_property", "reference_property", "output_surfaces"),
    )


def execute(arguments: argparse.Namespace) -> None:
    """Check the grid method against atom-based clustering on your own system."""
    from ..workflows.validate.command import validate

    report = validate(
        arguments.files,
        arguments.output,
        arguments.settings,
        flagged(arguments, RunSettings),
        flagged(arguments, ComparisonSettings),
        arguments.frames,
        arguments.study,
        arguments.overwrite,
    )
    print(f"{report}\nResults are in {arguments.output}")
