"""Listing the models of a pdb file, and reading its IDs and bonds.

OpenMM and MDTraj write the box once, before the first model, and the bonds once, after the last.
Both hold for all models, but OVITO gives them to one only.

Serial numbers count only 99,999 atoms. Beyond that, programs start again from 0, or go on in
hexadecimal. In CONECT records they do the same, or let the numbers run over their five columns. So
a serial number is matched as text, and where that fits several atoms, the nearest is meant.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ...core import Array
from ...core.notes import Note
from ...material.bonds import bond_lengths, is_overlong
from ...material.frame import Frame, kinds_of
from ..files import decompressed_lines
from .dump import PDB, StoredFrame, without_damaged

ATOM_RECORDS = b"ATOM", b"HETATM"

_END_OF_POSITION = 54
_NUMBER = re.compile(rb"\d+\.?\d*")


def index_pdb(path: str) -> list[StoredFrame]:
    """Return the whole models, each with the box and the bonds that hold for it."""
    models = list(_models(path))
    with_bonds = [model for model in models if model and model.bond_offsets]
    shared = {model.particle_count: model.bond_offsets for model in with_bonds}
    return [
        replace(model, bond_offsets=model.bond_offsets or shared.get(model.particle_count))
        for model in without_damaged(path, models)
    ]


def _models(path: str) -> Iterator[StoredFrame | None]:
    """Yield each model, or None for a last one that is cut short."""
    model: StoredFrame | None = None  # It is held back, because its bonds may follow its end.
    box, last_atom = b"", b""
    offset = start = end = count = 0
    for line in chain(decompressed_lines(path), [b""]):
        if line.startswith(ATOM_RECORDS):
            start = start if count else offset
            end, count, last_atom = offset + len(line), count + 1, line
        elif count and (not line or line.startswith((b"END", b"MODEL", b"CONECT"))):
            if model:
                yield model
            is_shorter = model is not None and count < (model.particle_count or 0)
            if not line and (is_shorter or len(last_atom) < _END_OF_POSITION):
                yield None
                return
            index = model.index + 1 if model else 0
            model = StoredFrame(path, index, None, count, (start, start, end), PDB, preamble=box)
            count = 0
        if line.startswith(b"CRYST1"):
            box = line * any(map(float, _NUMBER.findall(line[6:33])))  # Zeros stand for no box.
        elif line.startswith(b"CONECT") and model:
            first = model.bond_offsets[0] if model.bond_offsets else offset
            model = replace(model, bond_offsets=(first, offset + len(line)))
        offset += len(line)
    if model:
        yield model


_WIDTH = 5
"""The columns of a serial number."""
_WRAP = 100_000
"""The serial number at which those run out."""
_MOST_FIELDS = 5
_MOST_OVERLONG = 0.001
"""If a larger share of the bonds is far too long, the serial numbers were misread."""

_AtomsOf = dict[bytes, list[int]]


def with_identifiers(frame: Frame, text: bytes) -> Frame:
    """Number the atoms as the file lists them, unless their serial numbers can serve as IDs."""
    serials = frame.identifiers
    if serials is not None and len(np.unique(serials)) == len(frame) < _WRAP:
        return frame
    identifiers = np.empty(len(frame), np.int64)
    identifiers[_rows_of(frame, _atom_lines(text))] = np.arange(1, len(frame) + 1)
    return replace(frame, properties={**frame.properties, "Particle Identifier": identifiers})


def read_bonds(frame: Frame, text: bytes, records: bytes) -> dict[str, Any]:
    """Return a frame's `bonds` from the CONECT `records`, or its `notes` on why it gets none."""
    lines = _atom_lines(text)
    rows, atoms_of = _rows_of(frame, lines), _atoms_by_serial(lines)
    candidates = np.array(list(_candidates(records, atoms_of)), np.int64).reshape(-1, 3)
    if not len(candidates):
        return {}
    pairs = rows[candidates[:, 1:]]
    nearest_first = np.lexsort((bond_lengths(frame, pairs), candidates[:, 0]))
    is_nearest = np.diff(candidates[nearest_first, 0], prepend=-1) != 0
    bonds = np.unique(np.sort(pairs[nearest_first[is_nearest]], axis=1), axis=0)
    is_cut_short = not records.endswith(b"\n") and rows[-1] not in bonds
    if is_cut_short or (len(frame) >= _WRAP and not _cover_all_atoms(frame, bonds, rows)):
        fault = "are cut short" if is_cut_short else "do not hold beyond its first 99,999 atoms"
        note = f"The CONECT records of this pdb file {fault}, so none of them is used."
        return {"notes": (*frame.notes, Note(note, "pdb-bonds"))}
    return {"bonds": bonds}


def _atom_lines(text: bytes) -> list[bytes]:
    return [line for line in text.splitlines() if line.startswith(ATOM_RECORDS)]


def _rows_of(frame: Frame, lines: list[bytes]) -> Array:
    """Return the particle of each line. OVITO gathers the atoms of residues with one number."""
    cells = np.frombuffer(b"".join(line[30:54] for line in lines), "S8")
    listed, read = (np.round(1000 * xyz) for xyz in (cells.astype(float), frame.positions))
    rows = np.arange(len(frame))
    if not np.array_equal(listed := listed.reshape(-1, 3), read):
        rows[np.lexsort(listed.T)] = np.lexsort(read.T)
    return rows


def _atoms_by_serial(lines: list[bytes]) -> _AtomsOf:
    """List each atom under its serial number, and under the one that it has without wrapping."""
    atoms_of: _AtomsOf = {}
    wraps = previous = 0
    for atom, line in enumerate(lines):
        atoms_of.setdefault(serial := line[6:11].strip(), []).append(atom)
        if serial.isdigit():
            wraps += int(serial) < previous - _WRAP // 2
            previous = int(serial)
            if wraps:
                atoms_of[b"%d" % (previous + wraps * _WRAP)] = [atom]
    return atoms_of


def _candidates(records: bytes, atoms_of: _AtomsOf) -> Iterator[tuple[int, int, int]]:
    """Yield a number for each bond, with each pair of atoms that it may be."""
    number = atom = 0
    for line in records.splitlines():
        if not line.startswith(b"CONECT") or not (fields := _fields(line[6:].rstrip(), atoms_of)):
            continue
        # The records are in the order of their first atoms, so a repeated number is the next one.
        meant = atoms_of[fields[0]]
        atom = next((later for later in meant if later >= atom), meant[0])
        for field in fields[1:]:
            number += 1
            yield from ((number, atom, partner) for partner in atoms_of[field])


def _fields(text: bytes, atoms_of: _AtomsOf) -> list[bytes]:
    """Split a record into serial numbers. Of several ways, take that with the closest numbers."""
    if len(text) % _WIDTH == 0 and len(text) <= _WIDTH * _MOST_FIELDS:
        fields = [text[n : n + _WIDTH].strip() for n in range(0, len(text), _WIDTH)]
        if all(field in atoms_of for field in fields):
            return fields

    def splits(rest: bytes) -> Iterator[list[bytes]]:
        if not rest:
            yield []
        for width in range(_WIDTH, min(len(rest), _WIDTH + 3) + 1):
            if (field := rest[:width].strip()) in atoms_of:
                yield from ([field, *others] for others in splits(rest[width:]))

    def spread(fields: list[bytes]) -> int:
        atoms = [atoms_of[field][0] for field in fields]
        return max(atoms, default=0) - min(atoms, default=0)

    return min(
        splits(text), key=spread, default=[field for field in text.split() if field in atoms_of]
    )


def _cover_all_atoms(frame: Frame, bonds: Array, rows: Array) -> bool:
    """Tell whether the bonds are short, and go on among atoms like the last that can be counted."""
    if is_overlong(frame, bonds).mean() > _MOST_OVERLONG:
        return False
    is_bonded = np.isin(rows, bonds)
    counted, beyond = slice(int(0.9 * _WRAP)), slice(_WRAP - 1, None)
    kinds = kinds_of(frame)[rows]
    is_alike = np.isin(kinds[beyond], kinds[counted][is_bonded[counted]])
    return bool(is_bonded[beyond].any() or not is_alike.any())
