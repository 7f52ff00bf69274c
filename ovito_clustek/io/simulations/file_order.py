"""From the names and patterns that the user gave to files, in the order of time."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from ...errors import ClusTEKError, warn
from ...settings.text_files import PathLike


def expand(pattern: PathLike) -> list[str]:
    """Return the files that match a name or a wildcard. LAMMPS's `%` is one too."""
    path = Path(pattern).expanduser().absolute()
    inner = re.sub(r"\**%[%*]*", "*", str(path.relative_to(path.anchor)))
    matches = [path] if path.exists() else Path(path.anchor).glob(inner)
    if not (files := [str(match) for match in matches if match.is_file()]):
        raise ClusTEKError(f"No file matches {path}. Check the path.")
    return sorted(files, key=numerically)


def in_time_order(matches: Sequence[Sequence[str]], starts: Mapping[str, int | None]) -> list[str]:
    """Order the `matches` of several patterns, given each file's first timestep.

    The patterns keep their order. The files of one go by timestep, or else by the numbers in
    their names.
    """
    files: list[str] = []
    for names in matches:
        has_timesteps = all(starts[name] is not None for name in names)
        files += sorted(names, key=lambda name: starts[name] or 0) if has_timesteps else names
    files = list(dict.fromkeys(files))
    if all(len(names) == 1 for names in matches) and _is_expanded_wildcard(files, starts):
        warn(
            "The files are in alphabetical order, as a shell lists a wildcard, and not in the "
            "order of time. They are read in the order of the numbers in their names."
        )
        return sorted(files, key=numerically)
    return files


def _is_expanded_wildcard(files: list[str], starts: Mapping[str, int | None]) -> bool:
    """Tell `step.0 step.10 step.5`, which a shell made, from an order that the user chose."""
    by_number = sorted(files, key=numerically)
    without_punctuation = sorted(files, key=lambda name: re.sub(r"[\W_]", "", name).lower())
    if files == by_number or files not in (sorted(files), without_punctuation):
        return False
    timesteps = [starts[name] for name in by_number]
    if None in timesteps:
        return len({re.sub(r"\d+", "", name) for name in files}) == 1
    known = [timestep or 0 for timestep in timesteps]
    return known[0] < known[-1] and all(before <= after for before, after in pairwise(known))


def numerically(name: str) -> list[str | int]:
    """Return a key that sorts run-9 before run-10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d+)", name))]
