"""Reading the topology files that OVITO cannot, such as psf and tpr, with MDAnalysis."""

import warnings
from pathlib import Path

import numpy as np

from ...errors import ClusTEKError
from ...frame import Frame
from ...geometry.box import Box
from ...material.graph import Graph
from ...settings.wording import option
from .packing import unpacked_name

_SUFFIXES = ".psf", ".tpr", ".prmtop", ".parm7"


def is_foreign_topology(path: str) -> bool:
    """Tell by its name whether a file is one for MDAnalysis."""
    return Path(unpacked_name(path)).suffix.lower() in _SUFFIXES


def read_foreign_topology(path: str) -> Frame:
    """Return the atoms' IDs, types, masses, molecules and bonds. All positions are 0."""
    try:
        from MDAnalysis import Universe
    except ImportError:
        raise ClusTEKError(
            f"Reading {path} needs MDAnalysis, the optional extra 'mdanalysis'. Install it with "
            "pip install MDAnalysis, or from a clone with pip install '.[mdanalysis]'."
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):  # Such as that a psf has no positions.
            universe = Universe(path, to_guess=())
    except Exception as error:  # Its parsers raise all kinds.
        raise ClusTEKError(
            f"MDAnalysis cannot read {path}: {' '.join(str(error).split())} Give "
            f"{option('topology')} a whole file. A tpr file of a recent GROMACS may need a newer "
            "MDAnalysis."
        ) from None
    atoms = universe.atoms
    properties = {
        "Particle Identifier": np.arange(1, len(atoms) + 1),
        "Particle Type": np.unique(atoms.types.astype(str), return_inverse=True)[1] + 1,
        "Mass": np.array(atoms.masses, float),
    }
    bonds = universe.bonds.indices if len(getattr(universe, "bonds", ())) else None
    if hasattr(atoms, "molnums"):
        properties["Molecule Identifier"] = atoms.molnums + 1
    elif bonds is not None:
        properties["Molecule Identifier"] = Graph.of(bonds, len(atoms)).components() + 1
    return Frame(np.zeros((len(atoms), 3)), Box([1, 1, 1]), properties, bonds, has_cell=False)
