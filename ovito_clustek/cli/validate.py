"""`ovito-clustek validate`."""

import argparse

from ..settings import (
    AtomSettings,
    CIndexSettings,
    ComparisonSettings,
    InputSettings,
    MethodSettings,
    Settings,
)
from .options import add_input_and_output, add_parameters, flagged, given_parameters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_input_and_output(parser, "the last")
    parser.add_argument(
        "--study", action="append", default=[], choices=("thresholds", "diffusion", "alpha"),
        help="also map the differences over these parameters; may be given several times",
    )  # fmt: skip
    add_parameters(
        parser,
        MethodSettings,
        InputSettings,
        Settings,
        AtomSettings,
        ComparisonSettings,
        CIndexSettings,
        without=("method", "cluster_property", "reference_property", "output_surfaces"),
    )


def execute(arguments: argparse.Namespace) -> None:
    """Check the grid method against atom-based clustering on your own system."""
    parameters = given_parameters(arguments) | flagged(arguments, ComparisonSettings)
    from ..workflows.validate import validate

    report = validate(
        arguments.files,
        arguments.output,
        parameters,
        arguments.frames,
        arguments.study,
        arguments.overwrite,
    )
    print(f"{report}\nResults are in {arguments.output}")
