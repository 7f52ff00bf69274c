"""From the names and patterns that the user gave to files, in the order of time."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from ...errors import ClusTEKError, warn
from ...settings.text_files import PathLike


def expand(pattern: PathLike) -> list[Path]:
    """Return the files and folders that match a name or a wildcard, in the order of their numbers.

    Each part of the path is taken as literally as it can be. So the folder `PE_5%` or `run[1]`
    means itself, and only a folder whose content has to be matched is listed.
    """
    typed = Path(pattern).expanduser()
    matches = [Path(typed.anchor)]
    for part in typed.parts[bool(typed.anchor) :]:
        matches = [folder / name for folder in matches for name in _matching(folder, part)]
    return sorted(matches, key=lambda match: numerically(str(match)))


def expand_to_files(pattern: PathLike) -> list[str]:
    """Return the absolute names of the files that match, of which there must be one."""
    if not (files := [str(match.absolute()) for match in expand(pattern) if match.is_file()]):
        raise ClusTEKError(f"No file matches {Path(pattern).absolute()}. Check the path.")
    return files


def _matching(folder: Path, part: str) -> list[str]:
    """Try the name itself, then * and ? as wildcards, then LAMMPS's % too, and then brackets."""
    if os.path.lexists(folder / part):
        return [part]
    if part == "**":
        return [".", *glob.glob("**/", root_dir=folder, recursive=True)]  # noqa: PTH207
    plain_brackets = part.replace("[", "[[]")
    with_percent = (re.sub(r"\**%[%*]*", "*", text) for text in (plain_brackets, part))
    for wildcard in dict.fromkeys([plain_brackets, *with_percent]):
        if names := glob.glob(wildcard, root_dir=folder):  # noqa: PTH207
            return names
    return []


def in_time_order(
    matches: Sequence[Sequence[str]], starts: Mapping[str, float | None]
) -> list[str]:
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


def _is_expanded_wildcard(files: list[str], starts: Mapping[str, float | None]) -> bool:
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
