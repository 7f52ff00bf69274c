"""One frame of a simulation as checked arrays, and finding its columns by the user's names."""

import re
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core import Array, ClusTEKError, read_only, warn
from ..core.arrays import naming_bad_positions
from ..core.messages import how_to_give_bonds
from ..core.notes import Note
from ..geometry.box import Box
from ..geometry.scales import Scales, measure_scales

_TELLING = (
    "Particle Identifier", "Particle Type", "Molecule Identifier", "Residue Identifier",
    "particles_body", "Mass",
)  # fmt: skip


Columns = Mapping[str, Array]


_NO_ORDER_PARAMETER = re.compile(
    "position|periodic image|velocity.*|force.*|mass|charge|radius|colou?r|transparency|selection"
    "|(particle|molecule|residue) (identifier|type)|atom name|element|proc(p1)?"
    "|(atom ?)?cluster|track|backbone site|is backbone|chain direction",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Frame:
    """All that the analysis knows of n particles. Whatever the input lacks is None.

    Attributes
    ----------
    positions : ndarray, shape (n, 3)
    box : Box
    properties : mapping of str to ndarray, shape (n,)
        Every numeric column under OVITO's name, with a vector's components as "Velocity.X".
    bonds : ndarray, shape (m, 2)
        Pairs of particle indices.
    type_masses : mapping of int to float
        Each particle type's mass, if those can be trusted.
    mass_note : str
        What was assumed about the masses, to be said if they are used.
    type_names, elements : mapping of int to str
        Each particle type's name, where it has one, and the chemical symbol that this suggests.
    has_cell : bool
        False if the input has no box, and `box` was drawn around the particles.
    order_property : str
        The property that a modifier has computed for the clustering to find, if any.
    computed_by : mapping of str to str
        The properties that our modifiers have computed on the sites, each with the name of the
        order parameter that it is. That name is empty for a mere descriptor.
    time, temperature : float, optional
        In the input's units. Only a running simulation gives the temperature.
    notes : tuple of Note
        What the user should know of how it was read. Whoever analyses the frame issues them.
    bond_remedy : str
        How the user gives bonds, if the frame comes from no file.
    cache : dict
        What other modules have worked out from this frame alone. A copy begins without it.
    """

    positions: Array
    box: Box
    properties: Mapping[str, Array] = field(default_factory=dict)
    bonds: Array | None = None
    type_masses: Mapping[int, float] | None = None
    mass_note: str = ""
    timestep: int | None = None
    has_cell: bool = True
    order_property: str = ""
    time: float | None = None
    computed_by: Mapping[str, str] = field(default_factory=dict)
    elements: Mapping[int, str] = field(default_factory=dict)
    type_names: Mapping[int, str] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    bond_remedy: str = ""
    temperature: float | None = None
    cache: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def identifiers(self) -> Array | None:
        """Each particle's ID."""
        return self.properties.get("Particle Identifier")

    @property
    def molecules(self) -> Array | None:
        """Each particle's molecule ID."""
        return self.properties.get("Molecule Identifier")

    @property
    def types(self) -> Array | None:
        """Each particle's type, as a number."""
        return self.properties.get("Particle Type")

    @cached_property
    def id_order(self) -> Array:
        """The particles in the order of their IDs, or of the file if they have none."""
        identifiers, order = self.identifiers, np.arange(len(self), dtype=np.int32)
        if identifiers is None or (identifiers[1:] >= identifiers[:-1]).all():
            return order
        if np.ptp(identifiers) == len(self) - 1:  # IDs without gaps need no sorting.
            by_id = np.full(len(self), -1, np.int32)
            by_id[identifiers - identifiers.min()] = order
            if by_id.min() >= 0:
                return by_id
        return np.argsort(identifiers, kind="stable").astype(np.int32)

    @cached_property
    def masses(self) -> Array | None:
        """Each particle's own mass, or else its type's."""
        if "Mass" in self.properties:
            return self.properties["Mass"]
        if self.mass_note:
            warn(self.mass_note, "masses")
        if self.type_masses is None or self.types is None:
            return None
        masses = np.zeros(len(self))
        for number, mass in self.type_masses.items():
            masses[self.types == number] = mass
        return masses

    @cached_property
    def scales(self) -> Scales:
        """The material's density and spacing."""
        with self.naming_bad_positions():
            return measure_scales(self.positions, self.box, self.identifiers)

    def positions_of(self, particles: Array, with_identifiers: bool = True) -> "Frame":
        """Return the positions, IDs and box that would remain if all others were deleted."""
        positions = read_only(self.positions.take(particles, axis=0))
        box = self.box if self.has_cell else Box.around(positions[:, : self.box.dimensions])
        identifiers = self.identifiers if with_identifiers else None
        kept = {} if identifiers is None else {"Particle Identifier": identifiers[particles]}
        return Frame(positions, box, kept, has_cell=self.has_cell, bond_remedy=self.bond_remedy)

    def part(self, particles: Array) -> "Frame":
        """Return some particles with their bonds, and the columns that tell what they form."""
        alone = self.positions_of(particles)
        return replace(
            self,
            positions=alone.positions,
            box=alone.box,
            properties={n: self.properties[n][particles] for n in _TELLING if n in self.properties},
            bonds=self.bonds_among(particles),
        )

    def bonds_among(self, particles: Array) -> Array | None:
        """Return the bonds between some particles as pairs of places in that list, if any."""
        if self.bonds is None:
            return None
        place = np.full(len(self) + 1, -1, np.int32)  # The last is for a bond to no particle.
        place[particles] = np.arange(len(particles))
        bonds = place[self.bonds.clip(-1, len(self))]
        bonds = bonds[(bonds >= 0).all(axis=1)]
        return bonds if len(bonds) else None

    @property
    def how_to_give_bonds(self) -> str:
        """The remedy for bonds that cannot be guessed."""
        return self.bond_remedy or how_to_give_bonds()

    def naming_bad_positions(self) -> AbstractContextManager[None]:
        """Add the particle's ID to an error about its position."""
        return naming_bad_positions(self.positions, self.identifiers)


def ranks_of(frame: Frame) -> Array:
    """Return each particle's place in the order of the IDs, or of the file if it has none."""
    ranks = np.empty(len(frame), np.int32)
    ranks[frame.id_order] = np.arange(len(frame), dtype=np.int32)
    return ranks


def kinds_of(frame: Frame) -> Array:
    """Return each particle's type, or 0 for all if the input has none."""
    return np.zeros(len(frame), np.int32) if frame.types is None else frame.types


def molecules_of(frame: Frame) -> Array | None:
    """Return the molecule IDs, or else a number per residue: their IDs may start anew per chain."""
    residues = frame.properties.get("Residue Identifier")
    if frame.molecules is not None or residues is None:
        return frame.molecules
    ranks, in_order = ranks_of(frame), np.empty_like(residues)
    in_order[ranks] = residues
    return np.cumsum(np.diff(in_order, prepend=in_order[0]) != 0)[ranks]


def find_column(columns: Columns, name: str) -> Array:
    """Return a scalar property or a vector component, matching `name` in any letter case."""
    return columns[column_key(columns, name)]


def column_key(columns: Columns, name: str) -> str:
    """Return the name under which `columns` hold what the user calls `name`."""
    wanted = name.strip()
    if wanted in columns:
        return wanted
    matches = [key for key in columns if key.lower() == wanted.lower()]
    if not matches:  # LAMMPS's c_q[2] is c_q.2 once OVITO has gathered the columns, and so on.
        matches = [key for key in columns if _plain(key) == _plain(wanted)]
    if len(matches) == 1:
        return matches[0]
    matches = matches or [key for key in columns if key.lower().startswith(f"{wanted.lower()}.")]
    if matches:
        raise ClusTEKError(f"'{name}' is several columns. Name one of: {', '.join(matches)}.")
    raise ClusTEKError(f"The particles have no property '{name}'. {list_candidates(columns)}")


def list_candidates(columns: Columns) -> str:
    """Return a sentence on the columns that could be an order parameter."""
    names = [name for name in columns if not _NO_ORDER_PARAMETER.fullmatch(name.split(".")[0])]
    constant = [name for name in names if is_constant(columns[name])]
    varying = [name for name in names if name not in constant]
    text = "No column of the input could be an order parameter."
    if varying:
        text = f"Candidates: {', '.join(varying)}."
    return text + (f" Constant in this frame: {', '.join(constant)}." if constant else "")


def is_constant(values: Array) -> bool:
    """Tell whether all values are equal. A sample settles that quickly for nearly any column."""
    sample = values[:: len(values) // 100 + 1]
    return bool((sample == values[:1]).all() and (values == values[:1]).all())


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", ".", name.lower()).strip(".")
