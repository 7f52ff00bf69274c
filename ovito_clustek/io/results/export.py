"""Writing frames as a LAMMPS dump that any OVITO opens with its nuclei in colour.

OVITO draws the columns `radius`, `Color.R`, `Color.G` and `Color.B` unasked. They come last, and
the colours of clustered particles all have one width, so that they can be changed in place.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ...core import Array, ClusTEKError, option
from ...geometry.box import Box
from ...kernels import as_index, inlined, kernel
from ...material.frame import Frame
from ..palette import Palette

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


def check_output_name(name: str) -> None:
    """Refuse a name that OVITO cannot give to a new property."""
    if name in ("Position", "Particle Identifier") or not name.strip() or "." in name:
        raise ClusTEKError(
            f"'{name}' cannot name the output. Set {option('output_property')} to a new name "
            "without dots."
        )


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


_ROWS = 1 << 14
_WIDEST = 24
"""The characters of any number, with its space."""
_LIMIT = 290
"""A number under 10 to the minus this is written as 0."""
_POWERS = 10.0 ** np.arange(-_LIMIT - 20, _LIMIT + 19)
_ZERO, _MINUS, _POINT, _SPACE, _NEWLINE, _E = b"0-. \ne"
_NOT_FINITE = np.frombuffer(b"naninf", np.uint8)


def lines_of(
    columns: Sequence[Array], digits: Sequence[int], endings: Array, ending_of: Array
) -> Iterator[Array]:
    """Yield the bytes of a line for each row, in parts. Each is valid until the next is asked for.

    Integers are written in full, and other numbers with up to so many `digits`. Line n ends with
    the bytes `endings[ending_of[n]]`, of an array with NumPy's type "S".
    """
    is_whole = [column.dtype.kind in "biu" for column in columns]
    digit_counts = np.where(is_whole, 0, digits)
    endings = endings.view(np.uint8).reshape(len(endings), endings.itemsize)
    text = np.empty(_ROWS * (_WIDEST * len(columns) + endings.shape[1] + 1), np.uint8)
    for start in range(0, len(ending_of), _ROWS):
        rows = slice(start, start + _ROWS)
        reals = np.empty((len(columns), len(ending_of[rows])))
        integers = reals.view(np.int64)
        for n, column in enumerate(columns):
            (integers if is_whole[n] else reals)[n] = column[rows]
        ends = endings, ending_of[rows].astype(np.int64)
        yield text[: _write_lines(reals, integers, digit_counts, *ends, _POWERS, _NOT_FINITE, text)]


@kernel
def _write_lines(
    reals: Array,
    integers: Array,
    digits: Array,
    endings: Array,
    ending_of: Array,
    powers: Array,
    not_finite: Array,
    text: Array,
) -> int:
    at = as_index(0)
    for row in range(len(ending_of)):
        for column in range(len(digits)):
            if digits[column] == 0:
                at = _write_decimal(text, at, integers[column, row], 0)
            else:
                at = _write_real(text, at, reals[column, row], digits[column], powers, not_finite)
            text[at], at = _SPACE, at + 1
        for byte in endings[ending_of[row]]:
            text[at], at = byte, at + (byte != 0)
        text[at], at = _NEWLINE, at + 1
    return at


@inlined
def _write_real(
    text: Array, at: int, value: float, digits: int, powers: Array, not_finite: Array
) -> int:
    if not abs(value) < np.inf:
        text[at], at = _MINUS, at + (value < 0)
        for n in range(3):
            text[at + n] = not_finite[n if np.isnan(value) else 3 + n]
        return at + 3
    one = len(powers) // 2 + 1  # The place of 1 among the powers.
    if abs(value) < powers[one - _LIMIT]:
        return _write_decimal(text, at, 0, 0)
    magnitude = 0
    while one + magnitude + 1 < len(powers) and abs(value) >= powers[one + magnitude + 1]:
        magnitude += 1
    while abs(value) < powers[one + magnitude]:
        magnitude -= 1
    decimals = digits - 1 - magnitude
    whole = as_index(np.rint(value * powers[one + decimals]))
    while decimals > 0 and whole % 10 == 0:
        whole, decimals = whole // 10, decimals - 1
    if 0 <= decimals <= digits + 4:
        return _write_decimal(text, at, whole, decimals)
    at = _write_decimal(text, at, whole, 0)
    text[at] = _E
    return _write_decimal(text, at + 1, -decimals, 0)


@inlined
def _write_decimal(text: Array, at: int, whole: int, decimals: int) -> int:
    """Write a whole number with a point before its last `decimals`, and return where it ends."""
    text[at], at = _MINUS, at + (whole < 0)
    ten, rest = np.uint64(10), np.uint64(abs(whole))
    count, left = 1, rest // ten
    while left:
        count, left = count + 1, left // ten
    count = max(count, decimals + 1)
    end = at + count + (decimals > 0)
    text[at + count - decimals] = _POINT
    for n in range(count):
        text[np.uint64(end - 1 - n - (0 < decimals <= n))] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return end
