"""Completing the frames of a trajectory from a second file, which has their bonds and types."""

import warnings
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core import Array, ClusTEKError, option
from ...core.settings import FileSettings
from ...geometry.box import Box
from ...material.bonds import Graph, is_overlong
from ...material.frame import Frame, ranks_of
from ..files import uncompressed_name
from .ovito_data import box_in
from .reader import FrameReader, index_file

_TAKEN = "Particle Identifier", "Molecule Identifier", "Residue Identifier", "Particle Type", "Mass"
_MOST_OVERLONG = 0.1
"""Fewer bonds may have broken during the run. In the file of another system, most are too long."""


def reader_with(settings: FileSettings) -> FrameReader:
    """Return a reader that completes each frame with the box and the topology that are given."""
    topology, atom_style = settings.topology, settings.atom_style
    box = box_in(settings.box) if settings.box and not settings.is_open else None
    if not topology:
        return FrameReader(atom_style, box=box, is_open=settings.is_open)
    if not Path(topology).is_file():
        raise ClusTEKError(f"There is no file {topology}. Check {option('topology')}.")
    is_foreign = is_foreign_topology(topology)
    content = read_foreign_topology(topology) if is_foreign else _first_frame(topology, atom_style)
    if box is None and content.has_cell and content.box.dimensions == 3:
        box = content.box
    return FrameReader(atom_style, TopologyFile(topology, content).complete, box, settings.is_open)


def _first_frame(path: str, atom_style: str) -> Frame:
    remedy = f"Give {option('topology')} a data, pdb, gsd, psf or tpr file with the bonds."
    with closing(FrameReader(atom_style, is_open=True)) as reader:
        try:
            frames = index_file(path, reader)
        except ClusTEKError as error:
            raise ClusTEKError(f"{error} {remedy}") from None
        if not frames:
            raise ClusTEKError(f"{path} holds no whole frame. {remedy}")
        return reader.read((frames[0],))


@dataclass(frozen=True)
class TopologyFile:
    """The first frame of the file at `path`."""

    path: str
    content: Frame

    def complete(self, frame: Frame) -> Frame:
        """Add what a frame lacks. Bonds of its own are kept."""
        if not len(frame):
            return frame
        content, rows = self.content, self._rows_of(frame)
        taken = {n: content.properties[n][rows] for n in _TAKEN if n in content.properties}
        molecules = frame.properties.get("Molecule Identifier")
        present = dict(frame.properties)
        if molecules is not None and not np.ptp(molecules) and "Molecule Identifier" in taken:
            del present["Molecule Identifier"]
        frame = replace(frame, properties=taken | present)
        has_same_types = np.array_equal(frame.types, taken.get("Particle Type", ()))  # type: ignore[arg-type]
        if has_same_types and (content.type_masses or not frame.type_masses):
            frame = replace(frame, type_masses=content.type_masses, mass_note=content.mass_note)
        if has_same_types and not frame.elements:
            frame = replace(frame, elements=content.elements, type_names=content.type_names)
        if frame.bonds is not None or (bonds := content.bonds_among(rows)) is None:
            return frame
        sample = bonds[:: len(bonds) // 50_000 + 1 | 1]
        if (share := is_overlong(frame, sample).mean()) > _MOST_OVERLONG:
            raise self._mismatch(f"{share:.1%} of its bonds would be far too long")
        return replace(frame, bonds=bonds)

    def _rows_of(self, frame: Frame) -> Array:
        """Return each particle's row in the file: by ID, or else by the order of the IDs."""
        content, wanted = self.content, frame.identifiers
        stored = content.identifiers
        stored = np.arange(1, len(content) + 1) if stored is None else stored
        order = content.id_order
        ordered = stored[order]
        if (ordered[1:] == ordered[:-1]).any():
            raise self._mismatch("some of its particles have the same ID")
        if wanted is not None and len(content):
            rows = order[np.searchsorted(ordered, wanted).clip(max=len(order) - 1)]
            if np.array_equal(stored[rows], wanted):
                return rows
        if len(frame) != len(content):
            raise self._mismatch(
                f"it has {len(content)} particles and the frame has {len(frame)}, and IDs do not "
                "tell which are the same"
            )
        return order[ranks_of(frame)]

    def _mismatch(self, reason: str) -> ClusTEKError:
        return ClusTEKError(
            f"{self.path} does not fit the input: {reason}. Give {option('topology')} the file "
            "that this simulation started from, and write the particles' IDs into the trajectory."
        )


_SUFFIXES = ".psf", ".tpr", ".prmtop", ".parm7"


def is_foreign_topology(path: str) -> bool:
    """Tell by its name whether a file is one for MDAnalysis."""
    return Path(uncompressed_name(path)).suffix.lower() in _SUFFIXES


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
