"""Settings files: what `tune` writes, what `run` records, and what both can load.

A record gives the value that was *used* for each parameter. Those that nobody asked for, but that
were chosen to suit the input, stand again under `about.automatic`, and are chosen anew when the
record is loaded as settings.
"""

import io
import json
import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from .. import __version__
from .messages import ClusTEKError, option, suggestion
from .migrate import migrate
from .notes import Note, warn
from .parameters import Parameter, parameters_of
from .settings import RunSettings, TableSettings

PathLike = str | os.PathLike[str]


FORMAT_VERSION = 3

POINT_PARAMETERS = ("grid_shape", "min_count", "beta", "selection_threshold", "variant")


@dataclass(frozen=True)
class Record:
    """The content of a settings file, unchecked. `version` is the format that it was written in."""

    parameters: dict[str, Any]
    about: dict[str, Any]
    version: int = FORMAT_VERSION

    @property
    def automatic(self) -> list[str]:
        """The parameters that were chosen to suit the input, and have not been edited since."""
        chosen = self.about.get("automatic")
        pairs = chosen.items() if isinstance(chosen, dict) else ()
        return [name for name, value in pairs if self.parameters.get(name, ...) == value]

    @property
    def notes(self) -> list[Note]:
        """What the job had to say. A note on some frames names them in its text."""
        return list(map(Note, self.about.get("notes", ()), self.about.get("note_kinds", ())))


def read_record(path: PathLike) -> Record:
    """Read a settings file of any kind and format, as this release would have written it."""
    stored = read_as_stored(path)
    if stored.version == FORMAT_VERSION:
        return stored
    return Record(*migrate(stored.parameters, stored.about), stored.version)


def read_as_stored(path: PathLike) -> Record:
    """Read a settings file without migrating it."""
    content = read_json(path, FORMAT_VERSION)
    about, number = content.pop("about", None), int(content.pop("format_version"))
    return Record(content, about if isinstance(about, dict) else {}, number)


def read_settings(path: PathLike, for_pipeline: bool = False) -> dict[str, Any]:
    """Return the checked parameters that a file asks for, for clustering particles."""
    record = read_record(path)
    if "grid_shape" in record.parameters:
        raise ClusTEKError(
            f"{path} was tuned on bare points, and is for the ClusTEK estimator. To cluster "
            "particles by a value, run 'ovito-clustek tune' on the simulation's file."
        )
    known = parameters_of(RunSettings, TableSettings)
    check_keys(record.parameters, known, path)
    asked = {
        name: known[name].checked(f"In {path}, {name}", value)
        for name, value in record.parameters.items()
    }
    asked |= {name: known[name].default for name in record.automatic}
    if not for_pipeline and record.about.get("pipeline_steps"):
        warn(
            f"{path} comes from a pipeline with other modifiers before the clustering, which it "
            "lists under about.pipeline_steps. They are not repeated. To repeat that run, pass "
            "such a pipeline to analyze() in Python."
        )
    return asked


def read_point_settings(path: PathLike) -> dict[str, Any]:
    """Return the parameters that a file gives for clustering bare points."""
    parameters = read_record(path).parameters
    if "cell_size" in parameters:
        raise ClusTEKError(
            f"{path} is for particles with a value. Run 'ovito-clustek tune' on the table of "
            "points."
        )
    check_keys(parameters, POINT_PARAMETERS, path)
    return parameters


def asked_settings(
    settings: PathLike | None, arguments: Mapping[str, Any], for_pipeline: bool = False
) -> RunSettings:
    """Return the checked parameters of a settings file, and over them those of a call."""
    known = parameters_of(RunSettings)
    check_keys(arguments, known, "the arguments")
    given = {name: known[name].checked(option(name), value) for name, value in arguments.items()}
    stored = read_settings(settings, for_pipeline) if settings else {}
    return RunSettings.of(with_absolute_paths(stored | given))


def with_absolute_paths(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's parameters with each file named so that it is found from any folder."""
    files = [name for name, spec in parameters_of(RunSettings).items() if spec.picks == "file"]
    return {
        name: str(Path(value).absolute()) if name in files and value else value
        for name, value in parameters.items()
    }


def write_settings(
    path: Path,
    parameters: Mapping[str, Any],
    about: Mapping[str, Any],
    format_version: int = FORMAT_VERSION,
) -> None:
    """Write parameters with the format version, and under `about` where they came from.

    Results of an earlier format keep the `versions` that they have.
    """
    versions = {"ovito-clustek": __version__}
    for name in ("ovito", "numpy", "scipy", "numba", "scikit-learn", "scikit-optimize"):
        with suppress(PackageNotFoundError):  # OVITO Pro's interpreter has no 'ovito' package.
            versions[name] = version(name)
    about = {
        **about,
        "versions": versions if format_version == FORMAT_VERSION else about["versions"],
    }
    content = {"format_version": format_version, **parameters, "about": about}
    path.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_bytes(path: PathLike, limit: int, opened: Callable[..., Any] = io.FileIO) -> bytes:
    """Return the content of a file that is no larger than its kind may be."""
    try:
        if (size := Path(path).stat().st_size) <= limit:
            with io.BufferedReader(opened(str(path))) as file:
                size = len(content := file.read(limit + 1))
    except (OSError, EOFError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ClusTEKError(f"Cannot read {path}: {reason}. Check the path and the file.") from None
    if size > limit:
        raise ClusTEKError(
            f"{path} is over the limit of {limit // 2**20} MiB for a file of its kind. Check that "
            "it is the right file."
        )
    return content


MAX_JSON_BYTES = 16 * 2**20


def read_json(path: PathLike, newest_version: int) -> dict[str, Any]:
    """Read a JSON object, with its keys in lower case and its `format_version` checked."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            name = key.strip().lower().replace("-", "_").replace(" ", "_")
            if name in result:
                raise ClusTEKError(f"{path} gives '{name}' twice. Keep one.")
            result[name] = value
        return result

    try:
        content = json.loads(read_bytes(path, MAX_JSON_BYTES), object_pairs_hook=unique)
    except UnicodeDecodeError:
        raise ClusTEKError(f"{path} is not Unicode text. Save it as UTF-8.") from None
    except json.JSONDecodeError as error:
        line = error.doc.split("\n")[error.lineno - 1].strip()[:80]
        raise ClusTEKError(
            f"{path} is not valid JSON at line {error.lineno} ({line!r}): {error.msg}. JSON has "
            "straight double quotes, decimal points, no comments and no comma after a last item."
        ) from None
    except RecursionError:
        content = None
    if not isinstance(content, dict):
        raise ClusTEKError(f'{path} must hold one JSON object, such as {{"name": 1.0}}.')
    rule = Parameter(1, "", "", f"Correct it in {path}.", low=1)
    version = rule.checked("format_version", content.setdefault("format_version", 1))
    if version > newest_version:
        raise ClusTEKError(
            f"{path} has format_version {version!r}, and this release reads up to "
            f"{newest_version}. Upgrade ovito-clustek."
        )
    return content


def check_keys(keys: Collection[str], known: Collection[str], where: object) -> None:
    """Refuse a key that is not known, and suggest the one that was meant."""
    for key in keys:
        if key not in known:
            raise ClusTEKError(f"Unknown setting '{key}' in {where}. {suggestion(key, known)}")
