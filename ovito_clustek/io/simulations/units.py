"""The units of the numbers that OVITO gives for a file, where its format settles them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .formats import DCD, first_bytes, form_of
from .packing import unpacked_name
from .stored_frame import DUMP, GRO, TRR, XTC

_AKMA = 0.04888821
"""CHARMM's unit of time, in picoseconds."""


@dataclass(frozen=True)
class Units:
    """The units of length and time. One that is empty is the simulation's own, whichever that is.

    Attributes
    ----------
    time_factor : float, optional
        What turns OVITO's times into that unit. Without one, its times mean nothing.
    note : str
        What the user has to know of this.
    style : str
        LAMMPS's name for its units, if a dump gives that.
    """

    length: str = ""
    time: str = ""
    time_factor: float | None = 1.0
    note: str = ""
    style: str = ""

    def convert(self, time: float | None) -> float | None:
        """Return one of OVITO's times in this unit, or None if it means nothing."""
        return None if time is None or self.time_factor is None else time * self.time_factor


OF_LAMMPS = {"real": Units("Å", "fs"), "metal": Units("Å", "ps")}
_OF_GROMACS = Units(
    "Å",
    "ps",
    note="The nanometres of gro, xtc and trr files are multiplied by 10. So lengths here are in "
    "Å, and times in ps.",
)
_OF_OTHER_DCD = Units(
    time_factor=None,
    note="The dcd file does not say which program wrote it or which unit its times have, so they "
    "are left out. Its timesteps may only count the frames. For a rate, give kinetics the time of "
    "one such step as its timestep.",
)
_OF_EARLIER_DCD = Units(
    note="An earlier release analysed this dcd file, and took its times as they stand. That is "
    "right for LAMMPS only: those of OpenMM, NAMD and CHARMM are 20.45 times the picoseconds. "
    "Analyse it again."
)


def units_of(path: str) -> Units:
    """Return a file's units. Those of a dcd file depend on the program that its title names."""
    if (form := form_of(path)) in (GRO, XTC, TRR):
        return _OF_GROMACS
    if form == DUMP:
        return _units_of_dump(first_bytes(path, 256).decode(errors="replace"))
    if form != DCD:
        return Units()
    if b"LAMMPS" in (title := first_bytes(path, 1024).upper()):
        return Units()
    if any(program in title for program in (b"OPENMM", b"NAMD", b"CHARMM")):
        return Units("Å", "ps", _AKMA)
    return _OF_OTHER_DCD


def _units_of_dump(start: str) -> Units:
    """A dump names its style of units after `dump_modify units yes`."""
    style = re.search(r"ITEM: UNITS\s+(\w+)", start)
    units = OF_LAMMPS.get(style[1] if style else "", Units())
    time = units.time if re.search(r"ITEM: TIME\s", start) else ""
    return Units(units.length, time, style=style[1] if style else "")


def recorded_units(about: Mapping[str, Any]) -> Units:
    """Return the units of a finished run. An earlier release recorded only the input's name."""
    names = (unpacked_name(name) for name, *_ in about.get("inputs", ()))
    forms = {Path(name).suffix.lower().lstrip(".") for name in names}
    if "units" not in about and DCD in forms:
        return _OF_EARLIER_DCD
    units = Units(**about.get("units", {}))
    is_gromacs = forms & {GRO, XTC, TRR} and ("units" not in about or units.length)
    return _OF_GROMACS if is_gromacs else units
