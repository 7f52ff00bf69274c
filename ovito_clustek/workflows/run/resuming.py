"""Checking that a run may take up an earlier one."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import ClusTEKError, warn
from ...io.simulations.formats import DCD, form_of
from ...io.simulations.stored_frame import GRO, PDB
from ...order.c_index import CIndex
from ...settings import PolymorphSettings, SolidBondSettings, TrackSettings
from ...settings.files import read_record, with_absolute_paths
from ...settings.wording import option

_LENGTH_TOLERANCE = 0.15


def is_read_as_before(record: Path) -> bool:
    """Tell whether the rows that a run has written so far are those that this release would write.

    Before records named their units, the times of dcd and gro files and the box of pdb files were
    read wrongly.
    """
    about = read_record(record).about
    if "units" in about or not any(
        form_of(name) in (DCD, GRO, PDB) for name, *_ in about["inputs"]
    ):
        return True
    warn("An earlier release began this run, so it starts again from its first frame.")
    return False


def check_same_run(record: Path, parameters: Mapping[str, Any], about: Mapping[str, Any]) -> None:
    """Refuse to continue a run that had other settings, frames or input."""
    stored = read_record(record)
    # A record from before these parameters existed had their defaults.
    unlisted = (
        PolymorphSettings().values() | SolidBondSettings().values() | TrackSettings().values()
    )
    differing = {
        name: value
        for name, value in with_absolute_paths(unlisted | stored.parameters).items()
        if value != parameters.get(name)
    }
    if "automatic" not in stored.about:
        # Format 1 chose the lengths of a film or a droplet by rules that differ a little.
        for name in differing.keys() & about["automatic"].keys():
            old, new = differing[name], parameters[name]
            if isinstance(old, float) and math.isclose(old, new, rel_tol=_LENGTH_TOLERANCE):
                del differing[name]
        if about["automatic"].get("order_parameter") == CIndex.name:
            differing.pop("input_property", None)  # Format 1 called it "C-index".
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
