"""The one place where OVITO's data becomes a `Frame`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import ovito
from ovito.data import DataCollection, SimulationCell

from ...errors import ClusTEKError, warn
from ...frame import Frame
from ...geometry.box import Box
from ...material.subject import SUBSTRATE
from ...order.c_index import C_INDEX, DESCRIPTOR_PROPERTIES, CIndex
from ...order.columns import find_column
from ...order.order_parameter import CRYSTALLINITY
from ...runtime.arrays import Array, as_labels, as_positions, check_positions
from ...settings.wording import how_to_give_a_box, in_menu
from .given_box import box_in_comment
from .masses import read_elements, read_type_masses, read_type_names
from .ovito_cell import make_cell

COMPUTED_MARK = f"{CRYSTALLINITY}.method"
"""The attribute that tells our property from one of the user's that has the same name."""

_FEWEST_IN_A_PLANE = 10
"""Fewer particles than this may be level by chance."""


def frame_from(data: DataCollection, box: Box | None = None, is_open: bool = False) -> Frame:
    """Return a view of a pipeline's particles.

    Input with no cell gets the given `box`, or else an open one. That draws a note, unless it is
    known that the input `is_open`.
    """
    particles = data.particles
    if particles is None:
        raise ClusTEKError("The input holds no particles. Load a file that has some.")
    arrays, columns = _read_properties(data)
    if "Position" not in arrays and particles.count:
        raise ClusTEKError("The particles have no positions. Write x, y and z into the dump.")
    positions = as_positions(arrays.get("Position", np.empty((0, 3))), 3)
    has_bonds = particles.bonds is not None and particles.bonds.count > 0
    elements = read_elements(particles, columns)
    type_masses, mass_note = read_type_masses(particles, elements)
    cell = data.cell if _is_real(data.cell, positions) else None
    if cell is None and not is_open:
        box = box or box_in_comment(data.attributes.get("Comment"), positions)
        cell = None if box is None else make_cell(box)
    if cell is None and len(positions) and not is_open:
        warn(
            "The input has no box, so it has no volume, and a crystal that crosses a periodic "
            f"boundary falls into pieces. {how_to_give_a_box()}"
        )
    return Frame(
        positions,
        _read_box(cell, positions, columns.get("Particle Identifier")),
        columns,
        bonds=np.asarray(particles.bonds.topology) if has_bonds else None,
        type_masses=type_masses,
        mass_note=mass_note,
        timestep=data.attributes.get("Timestep"),
        time=_read_time(data),
        elements=elements,
        type_names=read_type_names(particles),
        has_cell=cell is not None,
        order_property=CRYSTALLINITY if COMPUTED_MARK in data.attributes else "",
        computed_by=_computed_properties(data.attributes),
    )


def read_labels(data: DataCollection, frame: Frame, name: str) -> Array:
    """Return the cluster labels in the property `name` of `frame`, with -1 for none."""
    if not len(frame):
        return np.empty(0, np.int64)
    try:
        labels = as_labels(find_column(frame.properties, name), f"'{name}'")
    except ClusTEKError as error:
        raise ClusTEKError(
            f"{error} Put {in_menu('ClusTEKModifier')} (for 'Cluster') or "
            f"{in_menu('AtomCCAModifier')} (for 'Atom Cluster') before this modifier."
        ) from None
    built_in = name.lower() == "cluster" and "ClusterAnalysis.cluster_count" in data.attributes
    if built_in and ovito.version < (3, 17):  # Until then OVITO's own analysis wrote 0 for none.
        labels = np.where(labels == 0, -1, labels)
    return labels


def _computed_properties(attributes: Mapping[str, Any]) -> dict[str, str]:
    """Tell by their attributes what our modifiers have written."""
    computed = {}
    if "CIndex.sigma" in attributes:
        computed = dict.fromkeys(DESCRIPTOR_PROPERTIES.values(), "") | {C_INDEX: CIndex.name}
    if f"{CRYSTALLINITY}.recognised" in attributes:
        computed[CRYSTALLINITY] = attributes.get(COMPUTED_MARK, "")
    if f"{SUBSTRATE}.particle_count" in attributes:
        computed[SUBSTRATE] = ""
    return computed


def _read_time(data: DataCollection) -> float | None:
    """Return the time of a LAMMPS dump with `time yes`, or of an extended XYZ file."""
    time = data.attributes.get("Time", data.attributes.get("time"))
    return float(time) if isinstance(time, int | float) else None


def _read_properties(data: DataCollection) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the numeric properties whole, and as columns. OVITO 3.12 allows one view of each."""
    arrays, columns = {}, {}
    for name, stored in data.particles.items():
        if not getattr(stored, "is_numeric", True):
            continue
        arrays[name] = array = np.asarray(stored)
        if array.ndim == 1:
            columns[name] = array
            continue
        parts = stored.component_names or range(1, stored.component_count + 1)
        columns |= {f"{name}.{part}": array[:, index] for index, part in enumerate(parts)}
    if "Residue Identifier" in columns:  # OVITO adds 100,000 at each atom of a gro's residue 0.
        columns["Residue Identifier"] = columns["Residue Identifier"] % 100_000
    return arrays, columns


def _is_real(cell: SimulationCell | None, positions: Array) -> bool:
    """Tell a cell from zeros, and from the bounding box that OVITO 3.12 gives in place of none."""
    if cell is None or not (matrix := np.asarray(cell[...]))[:, :3].any():
        return False
    if any(cell.pbc) or cell.is2D or not len(positions):
        return True
    bounds = np.column_stack([np.diag(np.ptp(positions, axis=0)), positions.min(axis=0)])
    return not np.array_equal(matrix, bounds)


def _read_box(cell: SimulationCell | None, positions: Array, identifiers: Array | None) -> Box:
    if cell is None:
        check_positions(positions, identifiers)
        is_2d = len(positions) > 2 and _lie_in_one_plane(positions)
    else:
        matrix = np.asarray(cell[...])
        if cell.is2D:
            return Box(matrix[:2, :2].T, matrix[:2, 3], cell.pbc[:2])
        is_2d = _is_2d_simulation(matrix, positions)
    if is_2d:
        warn("All particles have the same z, so the input is read as two-dimensional.")
    d = 2 if is_2d else 3
    if cell is None:
        return Box.around(positions[:, :d])
    return Box(matrix[:d, :d].T, matrix[:d, 3], cell.pbc[:d])


def _is_2d_simulation(matrix: Array, positions: Array) -> bool:
    """Tell a 2D run that was dumped with z from a few particles that are level by chance.

    LAMMPS keeps a 2D system at z = 0, in a box around that plane. Other programs keep it
    anywhere, in a box of about one particle's thickness.
    """
    if not len(positions) or matrix[2, :2].any() or not _lie_in_one_plane(positions):
        return False
    bottom, height = matrix[2, 3], matrix[2, 2]
    if abs(positions[0, 2]) <= 1e-6 * height and bottom < 0 < bottom + height:
        return True
    spacing = np.sqrt(abs(np.linalg.det(matrix[:2, :2])) / len(positions))
    return bool(len(positions) > _FEWEST_IN_A_PLANE and abs(height) < 2 * spacing)


def _lie_in_one_plane(positions: Array) -> bool:
    z = positions[:, 2]
    return bool(z[0] == z[-1] == z[len(z) // 2] and (z == z[0]).all())
