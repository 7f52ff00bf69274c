"""Checking that a run may take up an earlier one."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import ClusTEKError, warn
from ...settings import RunSettings
from ...settings.files import FORMAT_VERSION, Record, read_record, with_absolute_paths
from ...settings.wording import option

_LENGTH_TOLERANCE = 0.15
"""Format 1 does not say which lengths were automatic. Those within this share of today's were."""


def is_of_this_release(record: Path) -> bool:
    """Tell whether the rows that a run has written so far are those that it would write now."""
    if read_record(record).version == FORMAT_VERSION:
        return True
    warn("An earlier release began this run, so it starts again from its first frame.")
    return False


def check_same_run(record: Path, used: RunSettings, about: Mapping[str, Any]) -> None:
    """Refuse to continue a run that had other settings, frames or input."""
    stored, now = read_record(record), used.values()
    differing = {
        name: value
        for name, value in with_absolute_paths(RunSettings().values() | stored.parameters).items()
        if value != now.get(name) and not _is_chosen_otherwise(name, stored, used, about)
    }
    if stored.about.get("inputs") != about["inputs"]:
        change = "the input has changed since (its name, size or time of change)"
    elif stored.about.get("frames") != about["frames"]:
        change = "it had the frames " + ":".join(map(str, stored.about.get("frames", ())))
    elif differing:
        change = "it had other settings: " + ", ".join(option(*item) for item in differing.items())
    else:
        return
    raise ClusTEKError(
        f"Cannot resume the run in {record.parent}: {change}. Repeat it as it was, or start again "
        f"with {option('overwrite', True)}."
    )


def _is_chosen_otherwise(
    name: str, stored: Record, used: RunSettings, about: Mapping[str, Any]
) -> bool:
    """Tell whether nobody asked for a setting, and an earlier release had another default."""
    if stored.version == FORMAT_VERSION or getattr(used, name, None) is None:
        return False
    is_open = name in about["automatic"] or getattr(used, name) == getattr(RunSettings, name)
    if "automatic" in stored.about or not is_open:
        return is_open and name in stored.automatic
    old, new = stored.parameters.get(name), getattr(used, name)
    if isinstance(old, float) and name in about["automatic"]:
        return math.isclose(old, new, rel_tol=_LENGTH_TOLERANCE)
    return name in (*about["automatic"], "compute_c_index", "sigma")
