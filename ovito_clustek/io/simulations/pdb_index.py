"""Listing the models of a pdb file.

OpenMM and MDTraj write the box once, before the first model, and the bonds once, after the last.
Both hold for all models, but OVITO gives them to one only.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from .packing import unpacked_lines
from .stored_frame import PDB, StoredFrame, without_damaged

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
    for line in chain(unpacked_lines(path), [b""]):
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
