"""`ovito-clustek demo`."""

import argparse
from importlib.resources import files
from pathlib import Path

from ..core import ClusTEKError, option
from ..report.run import summarise
from .main import add_output, print_location
from .run import analyze

_SAMPLE = "polyethylene.dump.gz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.usage = "%(prog)s --output DIR [--overwrite]"
    add_output(parser)


def execute(arguments: argparse.Namespace) -> None:
    """Try it on a small polyethylene melt, in which four nuclei grow."""

    folder, overwrite = Path(arguments.output), arguments.overwrite
    content = files("ovito_clustek").joinpath("demo.dump.gz").read_bytes()
    if not (sample := folder / _SAMPLE).exists():
        folder.mkdir(parents=True, exist_ok=True)
        sample.write_bytes(content)
    elif sample.read_bytes() != content:
        raise ClusTEKError(
            f"{sample} is not the sample, which would replace it. Choose another folder with "
            f"{option('output')}."
        )
    print(f"Running: ovito-clustek run {sample} --output {folder} --export-particles", flush=True)
    again = {"overwrite": overwrite, "resume": not overwrite}
    summarise(analyze(sample, folder, export_particles=True, progress=True, **again))
    print_location(folder, has_pictures=True, has_export=True)
