"""The one place where OVITO's data becomes a `Frame`, with its box, elements and masses.

Only masses that a file or a user gave are taken as they stand. OVITO gives a named type the mass of
whichever element its name begins with, so in a mixture of A and B, A weighs nothing and B is boron.
"""

import functools
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import ovito
from ovito.data import DataCollection, Particles, ParticleType, SimulationCell

from ...core import Array, ClusTEKError, option
from ...core.arrays import as_labels, as_positions, check_positions, spread_sample
from ...core.messages import how_to_give_a_box, in_menu
from ...core.notes import Note
from ...geometry.box import Box
from ...geometry.nearest import nearest_neighbors
from ...material.frame import Frame, find_column
from ...material.subject import SUBSTRATE
from ...order.base import CRYSTALLINITY
from ...order.c_index import C_INDEX, DESCRIPTOR_PROPERTIES, CIndex

COMPUTED_MARK = f"{CRYSTALLINITY}.method"
"""The attribute that tells our property from one of the user's that has the same name."""

_FEWEST_IN_A_PLANE = 10
"""Fewer particles than this may be level by chance."""
_NO_BOX = (
    "The input has no box, so it has no volume, and a crystal that crosses a periodic boundary "
    "falls into pieces."
)
_READ_AS_2D = "All particles have the same z, so the input is read as two-dimensional."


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
    box, notes = _read_box(cell, positions, columns.get("Particle Identifier")), []
    if cell is None and len(positions) and not is_open:
        notes.append(Note(f"{_NO_BOX} {how_to_give_a_box()}", "no-box"))
    if box.dimensions == 2 and (cell is None or not cell.is2D):
        notes.append(Note(_READ_AS_2D, "two-dimensional"))
    return Frame(
        positions,
        box,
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
        notes=tuple(notes),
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


_LARGEST_RESIDUE = 50
"""An atom's residue is looked for within this many particles of it."""
_ELEMENT = re.compile(
    "A[cglmrstu]|B[aeikr]?|C[adeflmorsu]?|D|Dy|E[rsu]|F[emr]?|G[ade]|H[efgo]?|I[nr]?|Kr?|L[airu]"
    "|M[dgno]|N[abdeiop]?|Os?|P[abdmortu]?|R[abehnu]|S[bceimnr]?|T[abcehilm]|U|V|W|Xe|Yb?|Z[nr]"
)


def read_type_names(particles: Particles) -> dict[int, str]:
    """Return the name of each type that has one."""
    stored = particles.particle_types
    return {kind.id: kind.name for kind in ([] if stored is None else stored.types) if kind.name}


def read_elements(particles: Particles, columns: Mapping[str, Array]) -> dict[int, str]:
    """Return the chemical symbol that each named type suggests, or else its name.

    In an organic molecule, a name such as Ca1, Cd2 or Ne is an element's letter and a place.
    """
    names = read_type_names(particles)
    residues, types = columns.get("Residue Identifier"), columns.get("Particle Type")
    for kind, name in names.items():
        if name[0] not in "HCNOSP" or name in ("Cl", "Si") or len(name) == 1:
            continue
        is_symbol = _ELEMENT.fullmatch(name) is not None
        if is_symbol and residues is not None and types is not None:
            first = int(np.argmax(types == kind))
            around = slice(max(first - _LARGEST_RESIDUE, 0), first + _LARGEST_RESIDUE)
            beside = types[around][residues[around] == residues[first]]
            is_symbol = not any(names.get(other) in ("C", "H") for other in beside.tolist())
        names[kind] = name if is_symbol else name[0]
    return names


def read_type_masses(
    particles: Particles, elements: Mapping[int, str]
) -> tuple[dict[int, float] | None, str]:
    """Return each type's mass, or None for equal weights, and a note on what was assumed."""
    stored = particles.particle_types
    types = [] if stored is None else list(stored.types)
    masses = {kind.id: kind.mass for kind in types}
    if any(kind.mass > 0 and kind.mass != _guessed_mass(kind.name) for kind in types):
        return masses, ""
    if len(types) < 2 or not any(masses.values()):
        return None, ""
    names = ", ".join(sorted(kind.name or str(kind.id) for kind in types)[:8])
    if all(_ELEMENT.fullmatch(kind.name) and kind.mass > 0 for kind in types):
        masses = {kind: _guessed_mass(element) for kind, element in elements.items()}
        names = ", ".join(sorted(set(elements.values()))[:8])
        return masses, f"The input gives no masses, so shapes are weighted by the elements {names}."
    return None, (
        f"The input gives no masses, and the types {names} are not all elements, so shapes weigh "
        "all particles equally. To weigh them, write 'mass' into the dump."
    )


@functools.cache
def _guessed_mass(name: str) -> float:
    if not name:
        return 0.0
    kind = ParticleType(name=name, id=1)
    kind.load_defaults()
    return float(kind.mass)


_MOST_UNEVEN = 10
"""Numbers are no box if the particles fill one of its edges this many times better than another."""
_CLOSE = 0.02
"""Even if the positions are unwrapped, this share of them is still beside a real neighbour."""
_TIGHTEST = 0.7
"""In nearest distances. Even close packing leaves each particle a cube with an edge of 0.89."""


def box_in(text: str) -> Box:
    """Return the periodic box of one, three, six or nine numbers, as the option `box` has them."""
    with suppress(ValueError):
        numbers = np.array(re.findall(r"[^\s,;]+", text), float)
        if len(numbers) == 9:
            return Box(numbers.reshape(3, 3))
        if len(numbers) in (1, 3, 6) and (numbers > 0).all():
            return Box(_leaning(*numbers) if len(numbers) == 6 else numbers * np.ones(3))
    raise ClusTEKError(
        f"{option('box', text)} is no box. Give its three edges, as in 30,30,45.5; those and its "
        "three angles; or its three vectors."
    )


def box_in_comment(comment: object, positions: Array) -> Box | None:
    """Read three or nine numbers as PLUMED writes them, unless the particles do not fit."""
    if not isinstance(comment, str) or len(comment.split()) not in (3, 9) or len(positions) < 2:
        return None
    with suppress(ClusTEKError):
        box, around = box_in(comment), Box.around(positions)
        filled = np.ptp(positions @ box.inverse, axis=0)
        filled = filled[filled > 0]
        spacing = np.cbrt(box.volume / len(positions))
        rows, density = spread_sample(len(positions), 1000), len(positions) / around.volume
        nearest = nearest_neighbors(positions, around, 1, density, rows)[1]
        has_room = spacing > _TIGHTEST * np.quantile(nearest, _CLOSE, method="lower")
        if has_room and len(filled) and filled.max() < _MOST_UNEVEN * filled.min():
            return box
    return None


def _leaning(a: float, b: float, c: float, *angles: float) -> Array:
    """Return the vectors of a crystallographer's cell, with a along x and b in the xy plane."""
    bc, ac, ab = np.cos(np.radians(angles)).round(12) * [b * c, a * c, a * b]
    return np.linalg.cholesky([[a * a, ab, ac], [ab, b * b, bc], [ac, bc, c * c]])


def make_cell(box: Box) -> SimulationCell:
    """Return `box` as OVITO's cell."""
    cell = SimulationCell(pbc=tuple(box.periodic.tolist()), is2D=box.dimensions == 2)
    cell[...] = np.column_stack([box.vectors.T, box.origin])
    return cell
