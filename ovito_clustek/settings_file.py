"""Settings files: what `tune` writes, what `run` records, and what both can load."""

from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from . import __version__
from .errors import ClusTEKError
from .parameters import parameters_of
from .settings import RUN_SETTINGS
from .textfiles import PathLike, check_keys, read_json, write_json

FORMAT_VERSION = 1

POINT_PARAMETERS = ("grid_shape", "min_count", "beta", "selection_threshold", "variant")


def read_settings(path: PathLike) -> dict[str, Any]:
    """Return the checked parameters that a file gives for clustering particles."""
    remedy = (
        "was tuned on bare points, and is for the ClusTEK estimator. To cluster particles by a "
        "value, run 'ovito-clustek tune' on the simulation's file."
    )
    return checked_parameters(_read(path, "grid_shape", remedy), path)


def read_point_settings(path: PathLike) -> dict[str, Any]:
    """Return the parameters that a file gives for clustering bare points."""
    remedy = "is for particles with a value. Run 'ovito-clustek tune' on the table of points."
    check_keys(content := _read(path, "cell_size", remedy), POINT_PARAMETERS, path)
    return content


def _read(path: PathLike, foreign_key: str, remedy: str) -> dict[str, Any]:
    """Return a file's parameters, unless a key gives it away as the other kind of file."""
    content = read_json(path, FORMAT_VERSION)
    content.pop("about", None)
    if foreign_key in content:
        raise ClusTEKError(f"{path} {remedy}")
    return content


def checked_parameters(parameters: Mapping[str, Any], where: object) -> dict[str, Any]:
    """Check the names and values of a run's parameters."""
    known = parameters_of(*RUN_SETTINGS)
    check_keys(parameters, known, where)
    return {name: known[name].checked(name, value) for name, value in parameters.items()}


def write_settings(path: Path, parameters: Mapping[str, Any], about: Mapping[str, Any]) -> None:
    """Write parameters with the format version, and under `about` where they came from."""
    versions = {"ovito-clustek": __version__}
    for name in ("ovito", "numpy", "scipy", "numba", "scikit-learn", "scikit-optimize"):
        with suppress(PackageNotFoundError):  # OVITO Pro's interpreter has no 'ovito' package.
            versions[name] = version(name)
    about = {**about, "versions": versions}
    write_json(path, {"format_version": FORMAT_VERSION, **parameters, "about": about})
