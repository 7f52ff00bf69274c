"""Writing frames as a LAMMPS dump that any OVITO opens with its nuclei in colour.

OVITO draws the columns `radius`, `Color.R`, `Color.G` and `Color.B` unasked. They come last, and
the colours of clustered particles all have one width, so that they can be changed in place.
"""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...frame import Frame
from ...geometry.box import Box
from ...runtime.arrays import Array
from ...runtime.compiled import as_index, kernel
from ..palette import Palette
from .number_lines import lines_of

TRACK = "Track"
_LOOKS = "radius", "Color.R", "Color.G", "Color.B"
_HAZE = 0.03
"""The melt's dots are so small that they cover this share of the view."""
_LAMMPS_NAMES = {
    "Particle Identifier": "id", "Molecule Identifier": "mol", "Particle Type": "type",
    "Charge": "q", "Mass": "mass",
    **{
        f"{vector}.{axis.upper()}": letter + axis
        for vector, letter in
        {"Position": "", "Velocity": "v", "Force": "f", "Periodic Image": "i"}.items()
        for axis in "xyz"
    },
}  # fmt: skip
_VISUAL = re.compile(r"radius|transparency|color[rgb]|asphericalshape[xyz]", re.IGNORECASE)
_CHUNK = 1 << 24
_SPACE, _NEWLINE, _MINUS, _ZERO = b" \n-0"


def append_frame(
    path: Path,
    frame: Frame,
    columns: Iterable[tuple[str, Array]],
    radius: float,
    unit_style: str = "",
) -> None:
    """Add a frame's `columns`, which have OVITO's names and a `TRACK`, and after them its looks.

    Of two columns that get the same name, the later one is renamed, as in `InputCluster`.
    """
    named: dict[str, tuple[str, Array]] = {}
    for name, column in columns:
        name = _name_in_dump(name)
        renamed = (
            f"Input{name[0].upper()}{name[1:]}{n if n > 1 else ''}" for n in itertools.count(1)
        )
        name = next(own for own in itertools.chain([name], renamed) if own.lower() not in named)
        named[name.lower()] = name, column
    names, arrays = zip(*named.values(), strict=True)
    digits = [7 if array.dtype == np.float32 else 10 for array in arrays]

    of_particles = named[TRACK.lower()][1]
    is_clustered = of_particles >= 0
    tracks, places = np.unique(of_particles[is_clustered], return_inverse=True)
    ending_of = np.zeros(len(frame), np.int32)
    ending_of[is_clustered] = 1 + places
    endings = [b"%.1g 1 1 1" % _dot_radius(frame, radius)]
    endings += [b"%.3g %s" % (radius, color) for color in _color_texts(Palette(), tracks)]
    if frame.elements and "type" in named and "element" not in named:
        types, type_of = np.unique(named["type"][1], return_inverse=True)
        symbols = ("_".join(frame.elements.get(n, str(n)).split()).encode() for n in types.tolist())
        names, ending_of = (*names, "element"), type_of * len(endings) + ending_of
        endings = [b"%s %s" % (symbol, ending) for symbol in symbols for ending in endings]
    with path.open("ab") as file:
        if unit_style and not file.tell():
            file.write(f"ITEM: UNITS\n{unit_style}\n".encode())
        file.write(f"{_header(frame)}ITEM: ATOMS {' '.join(names + _LOOKS)}\n".encode())
        for text in lines_of(arrays, digits, np.array(endings), ending_of):
            file.write(text.data)


def repaint(path: Path, palette: Palette) -> None:
    """Give the tracks of a finished dump the colours of a `palette`."""
    if not len(tracks := np.array(list(palette.swaps), np.int64)):
        return
    colors = np.array([list(color) for color in _color_texts(palette, tracks)], np.uint8)
    with path.open("r+b") as file:
        while line := file.readline():
            if line.startswith(b"ITEM: NUMBER"):
                count = int(file.readline())
            while line.startswith(b"ITEM: ATOMS") and count:
                names, start = line.split()[2:], file.tell()
                text = bytearray(file.read(min(_CHUNK, 32 * len(names) * count)))
                where = np.frombuffer(text, np.uint8), count, names.index(TRACK.encode())
                count, length = _repaint(*where, tracks, colors)
                if not length:
                    raise OSError(f"{path} ends within a frame.")
                file.seek(start)
                file.write(memoryview(text)[:length])


def _name_in_dump(name: str) -> str:
    """Return a name that OVITO knows again. The input's own looks must not be drawn."""
    name = _LAMMPS_NAMES.get(name) or re.sub(r"[^\w\[\]-]", "", name) or "unnamed"
    return f"Input{name}" if _VISUAL.fullmatch(name) else name


def _color_texts(palette: Palette, tracks: Array) -> list[bytes]:
    return [b"%.2f %.2f %.2f" % tuple(color) for color in palette.colors(tracks).tolist()]


def _dot_radius(frame: Frame, radius: float) -> float:
    face = frame.box.volume ** (2 / frame.box.dimensions)
    return float(min(np.sqrt(_HAZE * face / (np.pi * max(len(frame), 1))), radius / 4))


def _header(frame: Frame) -> str:
    time = "" if frame.time is None else f"ITEM: TIME\n{frame.time:.16g}\n"
    counts = f"ITEM: TIMESTEP\n{frame.timestep or 0}\nITEM: NUMBER OF ATOMS\n{len(frame)}\n"
    return time + counts + _bounds(frame.box)


def _bounds(box: Box) -> str:
    edges, flags = box.vectors, " ".join("pp" if axis else "ff" for axis in box.periodic)
    if np.array_equal(edges, np.diag(np.abs(edges.diagonal()))):
        rows = np.column_stack([box.origin, box.origin + edges.diagonal()])
    else:
        rows, flags = np.column_stack([edges, box.origin]), f"abc origin {flags}"
    lines = (" ".join(f"{number:.15g}" for number in row) + "\n" for row in rows)
    return f"ITEM: BOX BOUNDS {flags}\n{''.join(lines)}"


@kernel
def _repaint(text: Array, count: int, column: int, tracks: Array, colors: Array) -> tuple[int, int]:
    """Repaint up to `count` whole lines. Return how many are left, and where the last one ends."""
    field, track, length = 0, as_index(0), as_index(0)
    for at in range(len(text)):
        if text[at] == _SPACE:
            field += 1
        elif field == column:
            track = -1 if track < 0 or text[at] == _MINUS else 10 * track + text[at] - _ZERO
        elif text[at] == _NEWLINE:
            for n in range(len(tracks) if track >= 0 else 0):
                for byte in range(colors.shape[1] if tracks[n] == track else 0):
                    text[at - colors.shape[1] + byte] = colors[n, byte]
            field, track, length, count = 0, 0, at + 1, count - 1
            if not count:
                break
    return count, length
