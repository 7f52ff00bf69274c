"""The present state of a simulation as a `Frame`, as a dump that is sorted by ID would give it."""

import ctypes
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array, ClusTEKError, read_only, suggestion
from ...geometry.box import Box
from ...material.frame import Frame
from ..trajectory.formats import OF_LAMMPS, Units
from .process import Ranks

_IDENTIFIER, _POSITION = "Particle Identifier", "Position"
_COLUMN = re.compile(r"([cv])_(\w+)(?:\[([1-9]\d*)\])?")
_GLOBAL, _PER_ATOM, _SCALAR, _VECTOR, _ARRAY, _COLUMN_COUNT, _ATOM_STYLE = 0, 1, 0, 1, 2, 5, 1
"""Constants of the LAMMPS library."""
_LISTS_GROUPS = 20250722
"""Earlier versions crash on listing the groups once one is deleted. There, the variable `_ONE` is
evaluated on the group instead."""
_ONE = "clustek_one"
_THERMOMETER = "clustek_temperature"
"""A compute of our own. Asking the script's in mid-step would leave a stale value in it."""
_LONGEST_FORMULA = 2**16


_TO_GIVE_BONDS = "Define the bonds in LAMMPS, or give 'ovito-clustek run' a dump and a topology."


_Columns = dict[str, Array]


def units_in(lmp: Any) -> Units:
    """Return the units of length and time, where the style of units is a common one."""
    return OF_LAMMPS.get(lmp.extract_global("units"), Units())


def is_lammps_column(name: str) -> bool:
    """Tell a name such as c_q6[1] or v_order, which LAMMPS can work out for each atom."""
    return _COLUMN.fullmatch(name) is not None


@dataclass(frozen=True)
class Gathered:
    """Each rank's atoms or else its error, and all bonds as rows of a type and two IDs."""

    parts: list[_Columns | Exception]
    bonds: Array | None
    temperature: float | None


class FrameSource:
    """Reads the atoms of a `group`, with some `columns` that are computes or variables."""

    def __init__(self, lmp: Any, ranks: Ranks, group: str, columns: Iterable[str]) -> None:
        self._lmp, self._ranks, self._group, self._columns = lmp, ranks, group, list(columns)
        if group != "all" and lmp.version() < _LISTS_GROUPS:
            lmp.command(f"variable {_ONE} atom 1")

    def attach(self) -> None:
        """Get ready for a run."""
        if not self._lmp.has_id("compute", _THERMOMETER):
            self._lmp.command(f"compute {_THERMOMETER} all temp")
            self._lmp.command(f"compute_modify {_THERMOMETER} dynamic/dof yes")

    def gather(self) -> Gathered:
        """Bring the atoms to the first rank. Every rank has to call this."""
        lmp, bonds = self._lmp, None
        # With molecule templates the atoms store no bonds, and the molecule IDs have to do.
        # Before 2025, LAMMPS does not know the setting and answers -1.
        stores_bonds = (
            lmp.extract_setting("bond_per_atom") and lmp.extract_global("atom_style") != "template"
        )
        if lmp.extract_global("nbonds") and stores_bonds:
            bonds = lmp.numpy.gather_bonds()
        try:
            part: _Columns | Exception = self._local_atoms()
        except Exception as error:  # Raised here, it would leave the other ranks waiting.
            part = error
        return Gathered(self._ranks.gather(part), bonds, self._temperature())

    def frame_of(self, gathered: Gathered, timestep: int) -> Frame:
        """Make the frame, on the first rank. It shares no memory with LAMMPS."""
        parts = []
        for part in gathered.parts:
            if isinstance(part, Exception):
                raise part
            parts += [part] * bool(part)
        if not parts:
            raise ClusTEKError(f"The group {self._group} has no atoms. Watch another one.")
        columns = parts[0]
        if len(parts) > 1:
            columns = {name: np.concatenate([part[name] for part in parts]) for name in columns}
        box, positions = self._box(), columns.pop(_POSITION)
        order = Frame(positions, box, columns).id_order
        columns = {name: column.take(order) for name, column in columns.items()}
        columns[_IDENTIFIER] = columns[_IDENTIFIER].astype(np.int64)
        if "Mass" not in columns:
            columns["Mass"] = self._type_masses()[columns["Particle Type"]]
        return Frame(
            read_only(positions.take(order, axis=0)),
            box,
            columns,
            _rows_of_bonds(gathered.bonds, columns[_IDENTIFIER]),
            timestep=timestep,
            time=float(self._lmp.get_thermo("time")),
            bond_remedy=_TO_GIVE_BONDS,
            temperature=gathered.temperature,
        )

    def _temperature(self) -> float | None:
        """Return that of all atoms but the frozen ones, on the first rank."""
        lmp, count = self._lmp, self._lmp.extract_setting("nlocal")
        if not lmp.has_id("compute", _THERMOMETER):
            return None
        sums = lmp.numpy.extract_atom("v", nelem=count) @ [1, 2**0.5, 3**0.5] if count else ()
        moving = sum(self._ranks.gather(int(np.count_nonzero(sums))))
        temperature = float(lmp.extract_compute(_THERMOMETER, _GLOBAL, _SCALAR))
        return float(temperature * lmp.get_natoms() / moving) if moving else temperature

    def _local_atoms(self) -> _Columns:
        """Return views of this rank's atoms, or nothing if it has none."""
        lmp, count = self._lmp, self._lmp.extract_setting("nlocal")
        # A compute may talk to the other ranks, so even a rank without atoms has to ask for it.
        columns = {name: self._worked_out(name) for name in self._columns}
        chosen = slice(count) if self._group == "all" else self._group_members(count)
        if not count:
            return {}
        names = {_IDENTIFIER: "id", "Particle Type": "type", _POSITION: "x"}
        names |= {"Molecule Identifier": "molecule"} if lmp.extract_setting("molecule_flag") else {}
        names |= {"Mass": "rmass"} if lmp.extract_setting("rmass_flag") else {}
        for title, name in names.items():
            # Python keeps a C type for every length, so the changing number of ghosts is left out.
            columns[title] = lmp.numpy.extract_atom(name, nelem=count)
        if not columns[_IDENTIFIER][0]:
            raise ClusTEKError("Tracking needs the atoms' IDs. Remove 'atom_modify id no'.")
        columns = {name: column[chosen] for name, column in columns.items()}
        return columns if len(columns[_IDENTIFIER]) else {}

    def _group_members(self, count: int) -> Array:
        """Return which of this rank's `count` atoms are in the group."""
        lmp, missing = self._lmp, f"LAMMPS has no group '{self._group}'."
        if lmp.version() < _LISTS_GROUPS:
            with suppress(Exception):  # LAMMPS raises nothing more specific.
                if (ones := lmp.extract_variable(_ONE, self._group, _ATOM_STYLE)) is not None:
                    return np.flatnonzero(ones)
            raise ClusTEKError(missing)
        if self._group not in (groups := lmp.available_ids("group")):
            raise ClusTEKError(f"{missing} {suggestion(self._group, filter(None, groups))}")
        masks = lmp.numpy.extract_atom("mask", nelem=count) if count else np.empty(0, int)
        return np.flatnonzero(masks >> groups.index(self._group) & 1)

    def _worked_out(self, column: str) -> Array:
        """Let LAMMPS evaluate a compute or a variable for this rank's atoms."""
        lmp, match = self._lmp, _COLUMN.fullmatch(column)
        assert match is not None
        kind, name, index = match.groups()
        if not lmp.has_id(category := "compute" if kind == "c" else "variable", name):
            raise ClusTEKError(f"LAMMPS has no {category} '{name}'. Define it before the run.")
        try:
            values = self._variable(name) if kind == "v" else self._compute(name, int(index or 0))
        except Exception as error:  # LAMMPS raises nothing more specific.
            raise ClusTEKError(f"LAMMPS cannot give {column} during a step: {error}") from None
        if values is None:
            raise ClusTEKError(
                f"{column} is not one number for each atom. Name it as in 'dump custom'."
            )
        return values

    def _variable(self, name: str) -> Array | None:
        lmp = self._lmp
        if lmp.lib.lammps_extract_variable_datatype(lmp.lmp, name.encode()) != _ATOM_STYLE:
            return None
        if not hasattr(lmp, "clearstep_compute"):
            raise ClusTEKError("variables need LAMMPS of July 2025 or later. Name a compute.")
        if fix := self._fix_read_by(name):
            raise ClusTEKError(f"it reads {fix}, and fixes are updated later in a step.")
        lmp.clearstep_compute()  # Or the variable would use what its computes gave earlier.
        return np.asarray(lmp.extract_variable(name, "all", _ATOM_STYLE) or [], float)

    def _fix_read_by(self, variable: str) -> str:
        """Return the first fix in a variable's formula, or in those of the variables in it."""
        lmp, text = self._lmp, ctypes.create_string_buffer(_LONGEST_FORMULA)
        names, waiting = lmp.available_ids("variable"), [variable]
        for name in waiting:
            lmp.lib.lammps_variable_info(lmp.lmp, names.index(name), text, len(text))
            formula = text.value.decode(errors="replace").partition("def =")[2]
            if fix := re.search(r"\b[fF]_(?!clustek\b)\w+", formula):
                return fix[0]
            waiting += (set(re.findall(r"\bv_(\w+)", formula)) & set(names)) - set(waiting)
        return ""

    def _compute(self, name: str, index: int) -> Array | None:
        lmp = self._lmp
        count = lmp.extract_compute(name, _PER_ATOM, _COLUMN_COUNT)
        if count is None or bool(index) != bool(count) or index > count:
            return None
        values = lmp.numpy.extract_compute(name, _PER_ATOM, _ARRAY if index else _VECTOR)
        if values is None or not len(values):
            return None if lmp.extract_setting("nlocal") else np.empty(0)
        return np.asarray(values[:, index - 1] if index else values)

    def _type_masses(self) -> Array:
        masses = self._lmp.extract_atom("mass")  # The first item, of type 0, is not set.
        return np.array([0.0, *masses[1 : self._lmp.extract_setting("ntypes") + 1]])

    def _box(self) -> Box:
        low, high, xy, yz, xz, periodic, _ = self._lmp.extract_box()
        vectors, d = np.diag(np.subtract(high, low)), self._lmp.extract_setting("dimension")
        vectors[[1, 2, 2], [0, 0, 1]] = xy, xz, yz
        return Box(vectors[:d, :d], low[:d], periodic[:d])


def _rows_of_bonds(bonds: Array | None, identifiers: Array) -> Array | None:
    """Return pairs of rows among rising `identifiers`, without broken bonds and absent atoms."""
    if bonds is None:
        return None
    ends = bonds[bonds[:, 0] != 0, 1:].astype(np.int64)
    if identifiers[-1] - identifiers[0] == len(identifiers) - 1:
        rows = ends - identifiers[0]
    else:
        rows = np.searchsorted(identifiers, ends)
    is_there = identifiers.take(rows, mode="clip") == ends
    rows = rows[is_there[:, 0] & is_there[:, 1]]
    return rows if len(rows) else None
