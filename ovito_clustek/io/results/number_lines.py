"""Columns of numbers as lines of text, about as fast as OVITO reads them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...runtime.arrays import Array
from ...runtime.compiled import as_index, inlined, kernel

_ROWS = 1 << 14
_WIDEST = 24
"""The characters of any number, with its space."""
_LIMIT = 290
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
