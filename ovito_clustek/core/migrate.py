"""All that is needed to open what earlier releases stored.

- Format 1 does not mark the automatic parameters, so all its values count as given. It lists no
  files, names no units, and its tables count particles alone.
- Format 2 has other definitions of lattice order and chain order than format 3, and takes the
  automatic lengths from one frame. Its notes have no kinds, and its stops count particles.

`tests/stored/` has examples of each.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

_REDEFINED = "lattice order", "chain order"
_KINDS_BY_WORDS = {
    "disagrees with the default": "disagreement",
    "so the sizes are too small": "disagreement",
    "Recognised ": "recognised",
    "trr files are multiplied by 10": "units",
}
"""The earlier notes that are still asked for by their kind."""
_ON_GROMACS = "The nanometres of gro, xtc and trr files were multiplied by 10, so lengths are in Å."
_ON_DCD = (
    "An earlier release analysed this dcd file, and took its times as they stand. That is right "
    "for LAMMPS only: those of OpenMM, NAMD and CHARMM are 20.45 times the picoseconds. Analyse "
    "it again."
)
_FORMAT_1_FILES = {
    "run.json": (
        "frames.csv clusters.csv events.csv",
        "snapshot.png size_distribution.png tracks.png size_history.png movie.mp4 movie.gif "
        "particles.dump",
    ),
    "validation.json": (
        "report.txt agreement.csv pairs.csv size_distributions.png differences.png",
        "thresholds_study.png thresholds_study.csv diffusion_study.png diffusion_study.csv "
        "alpha_study.png alpha_study.csv",
    ),
    "settings.json": ("stage1.csv stage2.csv overlays.png", "labels.csv"),
}
"""Beside each record: the files that were always written, and those written on request."""
_FORMAT_1_COLUMNS = {
    "frames.csv": {"site_count": "particle_count", "largest_site_count": "largest_size"},
    "clusters.csv": {"site_count": "size"},
}
"""The columns that stand in for those that count sites."""

Entries = dict[str, Any]


def migrate(parameters: Entries, about: Entries) -> tuple[Entries, Entries]:
    """Return the two parts of a record of format 1 or 2 as format 3 has them."""
    parameters, about = dict(parameters), dict(about)
    parameters.pop("lengths_per_frame", None)  # Every frame now chooses its own.
    if parameters.pop("compute_c_index", False):
        parameters["order_parameter"] = "c-index"
    if isinstance(chosen := about.get("automatic"), dict):  # Today's default may be another.
        about["automatic"] = {name: chosen[name] for name in chosen.keys() - {"order_parameter"}}
    clustered = parameters.get("order_parameter"), parameters.get("input_property")
    if clustered == ("c-index", "Crystallinity"):  # The C-index, with chain order in its gaps.
        del parameters["input_property"]
    if str(about.get("clustered_by")).lower() in _REDEFINED:
        about["clustered_by"] += " as defined before 0.4"

    about["notes"] = notes = list(about.get("notes", ()))
    about["note_kinds"] = kinds = [
        next((kind for words, kind in _KINDS_BY_WORDS.items() if words in note), note)
        for note in notes
    ]
    if "units" not in about:
        suffixes = {s.lower() for name, *_ in about.get("inputs", ()) for s in Path(name).suffixes}
        is_gromacs = not suffixes.isdisjoint([".gro", ".xtc", ".trr"])
        about["units"] = {"length": "Å" * is_gromacs, "time": "ps" * is_gromacs}
        if is_gromacs or ".dcd" in suffixes:
            notes.append(_ON_GROMACS if is_gromacs else _ON_DCD)
            kinds.append("units")
    return parameters, about


def unlisted_files(record_name: str) -> tuple[list[str], list[str]]:
    """Return the files that a record of format 1 surely wrote, and those that it may have."""
    always, on_request = _FORMAT_1_FILES[record_name]
    return always.split(), on_request.split()


def stored_column(table: str, header: Sequence[str], name: str) -> str:
    """Return the name under which a table with this `header` holds a column."""
    return name if name in header else _FORMAT_1_COLUMNS.get(table, {}).get(name, name)


def stop_in_sites(stop_size: int, format_version: int, particles_per_site: float) -> float:
    """Return the size at which a watched run was to stop, counted in sites."""
    return stop_size / particles_per_site if format_version < 3 else stop_size
