"""The one place where pipeline data becomes checked arrays."""

import re
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import ovito
from ovito.data import DataCollection

from ..arrays import (
    Snapshot,
    as_labels,
    as_positions,
    as_values,
    check_positions,
    naming_bad_positions,
    on_unit_scale,
)
from ..compiled import Array, read_only
from ..errors import ClusTEKError
from ..geometry.box import Box
from ..settings import InputSettings, SharedSettings

_C_INDEX = re.compile(r"([cvfd]_)?(c|crystallinity)[-_ ]?index", re.IGNORECASE)
_NOT_ORDER_PARAMETERS = ("Position", "Particle Identifier", "Molecule Identifier", "Periodic Image")


def read_snapshot(
    data: DataCollection,
    source: InputSettings,
    scale: SharedSettings,
    selection_suffices: bool = False,
) -> Snapshot:
    """Read the order parameter, or with `selection_suffices` and none named, the selection."""
    positions, box = read_geometry(data)
    selected = _read_selection(data) if source.only_selected else None
    if not len(positions):
        return Snapshot(positions, as_values([], 0), box, 0)
    if selected is not None and selection_suffices and not source.input_property:
        return Snapshot(positions, as_values(selected, len(positions)), box, 0)
    name = source.input_property or require_c_index(data)
    values = as_values(read_column(data, name), len(positions))
    label = f"'{name}'"
    if selected is None:
        values, undefined = on_unit_scale(values, scale.start_value, scale.end_value, label)
    else:
        chosen, undefined = on_unit_scale(
            read_only(values[selected]), scale.start_value, scale.end_value, label
        )
        values = np.full(len(values), np.nan)
        values[selected] = chosen
    return Snapshot(positions, read_only(values), box, undefined)


def read_geometry(data: DataCollection) -> tuple[Array, Box]:
    """Return the positions and the box. Input with no cell gets an open box around it."""
    if data.particles is None:
        raise ClusTEKError("The input holds no particles. Load a file that has some.")
    stored = data.particles.positions
    if stored is None and data.particles.count:
        raise ClusTEKError("The particles have no positions. Write x, y and z into the dump.")
    positions = np.empty((0, 3)) if stored is None else np.asarray(stored)
    if data.cell is None:
        check_positions(positions, data.particles.identifiers)
        box = Box.around(positions)
    else:
        d, matrix = 2 if data.cell.is2D else 3, np.asarray(data.cell[...])
        box = Box(matrix[:d, :d].T, matrix[:d, 3], data.cell.pbc[:d])
    return as_positions(positions, box), box


def naming_particles(data: DataCollection, positions: Array) -> AbstractContextManager[None]:
    """Add the particle's ID to an error about its position."""
    return naming_bad_positions(positions, read_identifiers(data))


def read_column(data: DataCollection, name: str) -> Array:
    """Return a scalar property or a vector component, matching `name` in any letter case."""
    columns = _columns(data)
    wanted = name.strip()
    matches = [key for key in columns if key == wanted] or [
        key for key in columns if key.lower() == wanted.lower()
    ]
    if not matches:  # LAMMPS's c_q[2] is c_q.2 once OVITO has gathered the columns, and so on.
        matches = [key for key in columns if _plain(key) == _plain(wanted)]
    if len(matches) == 1:
        stored, component = columns[matches[0]]
        return np.asarray(stored) if component is None else np.asarray(stored)[:, component]
    matches = matches or [key for key in columns if key.lower().startswith(f"{wanted.lower()}.")]
    if matches:
        raise ClusTEKError(f"'{name}' is several columns. Name one of: {', '.join(matches)}.")
    raise ClusTEKError(f"The particles have no property '{name}'. {_candidates(data)}")


def find_c_index(data: DataCollection) -> str | None:
    """Return the name of the C-index, however it is spelled, or None if there is none."""
    matches = [name for name in _columns(data) if _C_INDEX.fullmatch(name)]
    if "C-index" in matches:  # Written by CIndexModifier, so it is the one the user asked for.
        return "C-index"
    if len(matches) > 1:
        raise ClusTEKError(
            f"Several properties look like a C-index: {', '.join(matches)}. "
            "Set input_property to one of them."
        )
    return matches[0] if matches else None


def require_c_index(data: DataCollection) -> str:
    """Return the name of the C-index, or fail with the properties that could stand in."""
    name = find_c_index(data)
    if name is None:
        raise ClusTEKError(
            "The particles have no C-index. Compute it with CIndexModifier, or set "
            f"input_property to another order parameter. {_candidates(data)}"
        )
    return name


def other_properties(data: DataCollection) -> list[str]:
    """Return the columns that could be an order parameter."""
    return [name for name in _columns(data) if name.split(".")[0] not in _NOT_ORDER_PARAMETERS]


def read_labels(data: DataCollection, name: str) -> Array:
    """Return cluster labels, with -1 for none."""
    if data.particles is None or not data.particles.count:
        return np.empty(0, np.int64)
    try:
        labels = as_labels(read_column(data, name), f"'{name}'")
    except ClusTEKError as error:
        raise ClusTEKError(
            f"{error} Put ClusTEKModifier (for 'Cluster') or AtomCCAModifier (for 'Atom Cluster') "
            "before this modifier."
        ) from None
    built_in = name.lower() == "cluster" and "ClusterAnalysis.cluster_count" in data.attributes
    if built_in and ovito.version < (3, 17):  # Until then OVITO's own analysis wrote 0 for none.
        labels = np.where(labels == 0, -1, labels)
    return labels


def read_identifiers(data: DataCollection) -> Array | None:
    """Return the particles' IDs, if they have any."""
    stored = None if data.particles is None else data.particles.identifiers
    return None if stored is None else np.asarray(stored)


def read_masses(data: DataCollection) -> Array | None:
    """Return the masses as OVITO's cluster analysis finds them: per particle, or else per type."""
    if "Mass" in data.particles:
        return np.asarray(data.particles["Mass"])
    kinds = data.particles.particle_types
    if kinds is None or not any(kind.mass > 0 for kind in kinds.types):
        return None
    masses, kind_of = np.zeros(len(kinds)), np.asarray(kinds)
    for kind in kinds.types:
        masses[kind_of == kind.id] = kind.mass
    return masses


def _read_selection(data: DataCollection) -> Array:
    if data.particles.selection is None:
        raise ClusTEKError(
            "only_selected is on, but there is no selection. Put a selection modifier before "
            "this one, or turn only_selected off."
        )
    return np.asarray(data.particles.selection) != 0


def _columns(data: DataCollection) -> dict[str, tuple[Any, int | None]]:
    """Map each numeric column's name to its property and component."""
    columns: dict[str, tuple[Any, int | None]] = {}
    for name, stored in data.particles.items():
        if not getattr(stored, "is_numeric", True):
            continue
        if stored.component_count == 1:
            columns[name] = stored, None
            continue
        for index, part in enumerate(
            stored.component_names or range(1, stored.component_count + 1)
        ):
            columns[f"{name}.{part}"] = stored, index
    return columns


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", ".", name.lower()).strip(".")


def _candidates(data: DataCollection) -> str:
    names = other_properties(data)
    return f"Candidates: {', '.join(names)}." if names else "The input has no other properties."
