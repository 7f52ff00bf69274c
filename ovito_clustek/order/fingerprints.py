"""Each site's surroundings as one unit vector, its *fingerprint*, which turns as they do.

1. The nearest sites give the local spacing a = density^(-1/3). It is taken from the determinant
   of their covariance, which measures the room that they take whatever its shape. So it holds at a
   surface, and for a crystal in a gas or a solution.
2. The spherical harmonics of l = 4, 6 and 8 are summed over two soft shells: up to 1.2 a, and from
   there to 1.7 a. One shell alone cannot tell hexagonal ice or rock salt from their melts.
3. If the neighbours lie in a sheet, as they always do in 2D, the bonds are laid into its plane.
   The part that is symmetric about its normal is then removed, because any sheet has that. What
   remains are ψ2, ψ4, ψ6 and ψ8 of the two shells.

Types play no part, so the sites of a random alloy repeat each other.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..core import Array
from ..geometry.columns import Search
from ..geometry.ranking import Room, neighbor_at, rank_nearest
from ..kernels import inlined, kernel
from ..kernels.blocks import added, prefetch, store_all, transpose, unrolled
from ..kernels.simd import (
    WIDE,
    Simd,
    aligned,
    as_floats,
    as_integers,
    bits_of,
    filled_wide,
    load_wide,
    reinterpreted,
    root,
    store,
    where,
)
from .steinhardt import polar_coefficients

NEIGHBORS = 54
"""This many neighbours reach to 2.35 a, past the unit cell of ice and of the Laves phases."""
DEGREES = 4, 6, 8
INNER = 1.2
"""In spacings: where the first shell ends."""
OUTER = 1.7
"""In spacings: where the second shell ends."""
SOFTNESS = 0.15
"""How far each edge is smeared to either side."""
ADJACENT = 1.45
"""In spacings. About twelve sites are this close."""
FLAT = 0.1
"""Neighbours whose covariance has a determinant under this share of a ball's lie in a sheet or a
line. Half a ball has 0.66. The same share of a disc's tells a line, which gets no fingerprint."""

PARTS = 40
"""The 39 harmonics, and a zero."""
COLUMNS = 56
"""The length of a list of neighbours, in whole SIMD vectors."""
UNIT = 32_000
"""The length of a fingerprint, whose numbers are kept in 16 bits."""

_BALL = 4 / 3 * np.pi * 5**1.5
"""A ball's volume over the root of the determinant of its covariance."""
_DISC = 4 * np.pi * 1.15**2
"""A disc's area over the root of that determinant, enlarged so that a sheet has six adjacent
sites."""
_HIGHEST = max(DEGREES)
_TERMS = np.array([(m, degree) for m in range(_HIGHEST + 1) for degree in DEGREES if m <= degree])
DEGREE_OF_PART = np.append(np.repeat(_TERMS[:, 1], 1 + (_TERMS[:, 0] > 0)), 0)
"""The parts are ordered by m and then by l, with the imaginary after the real."""
_PARTS = [(m, degree, part) for m, degree in _TERMS.tolist() for part in range(2 if m else 1)]
_MOMENTS = [
    [
        (m, power, part)
        for m in range(odd, _HIGHEST + 1, 2)
        for power in range(odd, _HIGHEST + 1 - m, 2)
        for part in range(2 if m else 1)
    ]
    for odd in (0, 1)
]
"""The harmonics are sums of z^power (x + iy)^m. Those of even and of odd m are listed apart."""
_POLAR = {degree: polar_coefficients(degree) for degree in DEGREES}


class Described(NamedTuple):
    """What is kept of the site in each of n slots. Slot n stands for a missing neighbour.

    Attributes
    ----------
    fingerprints : ndarray of int32, shape (n + 1, PARTS)
        The inner shell is in the low 16 bits, and the outer in the high. The last row is zeros.
    neighbors : ndarray of int32, shape (n, COLUMNS)
        The slots of the nearest sites, in order of distance.
    adjacent_counts : ndarray, shape (n,)
    is_flat : ndarray of bool, shape (n,)
        The site's neighbours lie in a sheet or a line.
    """

    fingerprints: Array
    neighbors: Array
    adjacent_counts: Array
    is_flat: Array


def parts_of(directions: Array) -> Array:
    """Return the harmonics of unit vectors, shape (k, 3), in the order of a fingerprint's parts."""
    x, y, z = directions.T
    terms = [(m, polyval(z, polar_coefficients(n)[m]) * (x + 1j * y) ** m) for m, n in _TERMS]
    return np.column_stack([part for m, t in terms for part in (t.real, t.imag)[: 2 if m else 1]])


class Scratch(NamedTuple):
    """Rows of wide vectors, with a lane for each site of a group.

    Attributes
    ----------
    bonds : for each neighbour, x, y, z and the weights in the two shells
    names : its slot
    parts : the harmonics of the inner shell, of the outer, and of an axis
    packed : the fingerprint
    shares : for each l, the product of a shell's harmonics with those of the axis
    """

    bonds: Array
    names: Array
    parts: Array
    packed: Array
    shares: Array


def new_scratch() -> Scratch:
    """Return the scratch space of one thread."""
    floats = (aligned((n, WIDE), np.float32) for n in (5 * NEIGHBORS, 3 * PARTS, _HIGHEST + 1))
    (bonds, parts, shares), (names, packed) = (
        floats,
        (aligned((n, WIDE), np.int32) for n in (COLUMNS, PARTS)),
    )
    return Scratch(bonds, names, parts, packed, shares)


_BOND = 5 * WIDE
Vectors = tuple[Simd, Simd, Simd]


@kernel
def describe_groups(
    groups: Array,
    rows: Array,
    first_slot: int,
    search: Search,
    room: Room,
    scratch: Scratch,
    axes: Array,
    described: Described,
) -> None:
    """Describe some `groups` of `rows`, which have the slots from `first_slot` on."""
    bonds, names, parts, packed, shares = scratch
    one = filled_wide(np.float32(1))
    for column in range(NEIGHBORS, COLUMNS):
        store(names, column * WIDE, filled_wide(np.int32(search.nobody)))
    for group in range(len(groups)):
        first, size = groups[group, 0], groups[group, 1] - groups[group, 0]
        rank_nearest(
            search, rows[first : first + size], groups[group, 2], groups[group, 3], NEIGHBORS, room
        )
        for at in range(0, COLUMNS * WIDE, WIDE):  # These rows are written soon.
            prefetch(described.neighbors, (first_slot + first) * COLUMNS + at)
        for at in range(0, PARTS * WIDE, WIDE):
            prefetch(described.fingerprints, (first_slot + first) * PARTS + at)
        spacing, is_flat, normal = _spacing(room, search.nobody, bonds, names)
        is_sheet = is_flat & (spacing > 0)
        normal = (
            where(is_sheet, normal[0], 0),
            where(is_sheet, normal[1], 0),
            where(is_sheet, normal[2], 0),
        )
        adjacent, counts = _weigh_bonds(bonds, spacing, normal, bits_of(is_sheet) > 0)
        for shell in range(2):
            _sum_harmonics(bonds, counts[shell], 3 + shell, parts, shell)
        store(packed, 0, adjacent)
        for lane in range(size):
            slot = np.uint64(first_slot + first + lane)
            described.adjacent_counts[slot] = packed[0, lane]
            described.is_flat[slot] = bits_of(is_flat) >> lane & 1
        if bits_of(is_sheet):
            store_all(bonds, 0, (normal[0], normal[1], normal[2], where(is_sheet, one, 0)))
            _remove_axial_part(bonds, parts, shares)
        if len(axes):
            for lane in range(size):
                for axis in range(3):
                    value = axes[np.uint64(first + lane), axis]
                    bonds[axis, lane] = value if value == value else 0
            store(bonds, 3 * WIDE, one)
            _remove_axial_part(bonds, parts, shares)
        _pack(parts, packed)
        _write_rows(packed, described.fingerprints, first_slot + first, size)
        _write_rows(names, described.neighbors, first_slot + first, size)


@kernel
def _write_rows(lanes: Array, rows: Array, first: int, count: int) -> None:
    length = len(lanes)
    for block in range(0, length, WIDE):
        column = min(block, length - WIDE)
        transpose(
            lanes, column * WIDE, WIDE, rows, first * rows.shape[1] + column, rows.shape[1], count
        )


@inlined
def _cube_root(x: Simd) -> Simd:
    """Take a third of the exponent, and then two steps of Halley's method."""
    y = reinterpreted(as_integers(as_floats(reinterpreted(x)) * (1 / 3)) + 0x2A514067)
    for _ in range(2):
        cube = y * y * y
        y *= (cube + 2 * x) / (2 * cube + x)
    return y


@inlined
def _spacing(room: Room, nobody: int, bonds: Array, names: Array) -> tuple[Simd, Simd, Vectors]:
    """List the bonds. Return the spacing, whether the neighbours are flat, and a sheet's normal.

    Along a line, the spacing is 0.
    """
    count = u = v = w = xx = yy = zz = xy = xz = yz = filled_wide(np.float32(0))
    for rank in range(NEIGHBORS):
        x, y, z, name = neighbor_at(rank, room)
        store_all(bonds, rank * _BOND, (x, y, z))
        store(names, rank * WIDE, name)
        is_there = name != nobody
        x, y, z = where(is_there, x, 0), where(is_there, y, 0), where(is_there, z, 0)
        count, u, v, w = where(is_there, count + 1, count), u + x, v + y, w + z
        xx, yy, zz, xy, xz, yz = (
            xx + x * x,
            yy + y * y,
            zz + z * z,
            xy + x * y,
            xz + x * z,
            yz + y * z,
        )
    share = 1 / (count + 1)
    xx, yy, zz = xx - u * u * share, yy - v * v * share, zz - w * w * share
    xy, xz, yz = xy - u * v * share, xz - u * w * share, yz - v * w * share
    trace, by_trace = (xx + yy + zz) * share, 1 / (xx + yy + zz)  # Nothing then underflows.
    xx, yy, zz, xy, xz, yz = (
        xx * by_trace,
        yy * by_trace,
        zz * by_trace,
        xy * by_trace,
        xz * by_trace,
        yz * by_trace,
    )
    a, b, c = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    ab, ac, bc = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - yz * xx
    determinant = xx * a + xy * ab + xz * ac
    in_ball = root(trace) * _cube_root(_BALL * share * root(determinant))
    in_sheet = where(a + b + c > FLAT / 4, root(_DISC * share * trace * root(a + b + c)), 0)
    # The rows of the covariance's adjugate lie near the normal, and its square's all but on it.
    is_x, is_y = (a > b) & (a > c), b > c
    u, v = where(is_x, a, where(is_y, ab, ac)), where(is_x, ab, where(is_y, b, bc))
    w = where(is_x, ac, where(is_y, bc, c))
    u, v, w = a * u + ab * v + ac * w, ab * u + b * v + bc * w, ac * u + bc * v + c * w
    inverse = 1 / root(u * u + v * v + w * w)
    is_flat = where(determinant > FLAT / 27, count, 0) == 0
    return where(is_flat, in_sheet, in_ball), is_flat, (u * inverse, v * inverse, w * inverse)


@inlined
def _within(distance: Simd, edge: float) -> Simd:
    """Return 1 inside a soft edge, and 0 outside it. Both are in spacings."""
    weight = (0.5 + edge / (2 * SOFTNESS)) - distance * (1 / (2 * SOFTNESS))
    return where(weight > 0, where(weight < 1, weight, 1), 0)


@inlined
def _weigh_bonds(
    bonds: Array, spacing: Simd, normal: Vectors, lays_flat: bool
) -> tuple[Simd, tuple[int, int]]:
    """Make the bonds unit vectors, and write their weights.

    Return the numbers of adjacent sites, and how many bonds the group needs for each shell.
    """
    adjacent, inverse, inner_count, count = filled_wide(np.int32(0)), 1 / spacing, 0, 0
    for rank in range(NEIGHBORS):
        at = rank * _BOND
        x, y, z = load_wide(bonds, at), load_wide(bonds, at + WIDE), load_wide(bonds, at + 2 * WIDE)
        square, unit = x * x + y * y + z * z, spacing * spacing
        is_bond = square < unit * (OUTER + SOFTNESS) ** 2
        if not bits_of(is_bond):
            break
        adjacent = where(square < unit * ADJACENT**2, adjacent + 1, adjacent)
        if lays_flat:  # A bond along the normal has to keep some length.
            height = (x * normal[0] + y * normal[1] + z * normal[2]) * 0.999
            x, y, z = x - height * normal[0], y - height * normal[1], z - height * normal[2]
            square = x * x + y * y + z * z
        distance = root(square)
        shrink, distance = 1 / distance, where(is_bond, distance * inverse, 2 * OUTER)
        inner = _within(distance, INNER)
        store_all(
            bonds, at, (x * shrink, y * shrink, z * shrink, inner, _within(distance, OUTER) - inner)
        )
        inner_count, count = rank + 1 if bits_of(inner > 0) else inner_count, rank + 1
    return adjacent, (inner_count, count)


def _moments(x: Any, y: Any, z: Any, weight: Any, odd: int) -> list[Any]:
    """Return a bond's `_MOMENTS`."""
    heights, turns = (
        {odd: weight * z if odd else weight},
        {1: (x, y), 2: (x * x - y * y, (x + x) * y)},
    )
    for power in range(odd + 2, _HIGHEST + 1, 2):
        heights[power] = heights[power - 2] * (z * z)
    for m in range(4 - odd, _HIGHEST + 1, 2):
        (a, b), (c, d) = turns[m - 2], turns[2]
        turns[m] = a * c - b * d, a * d + b * c
    return [
        heights[power] * turns[m][part] if m else heights[power] for m, power, part in _MOMENTS[odd]
    ]


def _harmonics(even: list[Any], odd: list[Any]) -> list[Any]:
    """Return the `_PARTS`, given the sums of the even and of the odd `_MOMENTS`."""
    sums = dict(zip([*_MOMENTS[0], *_MOMENTS[1]], [*even, *odd], strict=True))
    harmonics = []
    for m, degree, part in _PARTS:
        first, *rest = (
            sums[m, n, part] * _POLAR[degree][m, n] for n in range(m % 2, degree + 1 - m, 2)
        )
        harmonics.append(sum(rest, first))
    return harmonics


_even_moments = unrolled(lambda x, y, z, weight: _moments(x, y, z, weight, odd=0))
_odd_moments = unrolled(lambda x, y, z, weight: _moments(x, y, z, weight, odd=1))
_harmonics_from = unrolled(_harmonics)


@inlined
def _bond(bonds: Array, rank: int, weight: int) -> tuple[Simd, Simd, Simd, Simd]:
    at = rank * _BOND
    x, y, z = load_wide(bonds, at), load_wide(bonds, at + WIDE), load_wide(bonds, at + 2 * WIDE)
    return x, y, z, load_wide(bonds, at + weight * WIDE)


@kernel
def _sum_harmonics(bonds: Array, count: int, weight: int, parts: Array, shell: int) -> None:
    """Fill a shell's `parts` from the first bonds. Half of the sums fit into the registers."""
    zero = filled_wide(np.float32(0))
    even, odd = _even_moments(zero, zero, zero, zero), _odd_moments(zero, zero, zero, zero)
    for rank in range(count):
        even = added(even, _even_moments(*_bond(bonds, rank, weight)))
    for rank in range(count):
        odd = added(odd, _odd_moments(*_bond(bonds, rank, weight)))
    store_all(parts, shell * PARTS * WIDE, _harmonics_from(even, odd))


@kernel
def _remove_axial_part(axis: Array, parts: Array, shares: Array) -> None:
    """Project out the harmonics of an axis, given as one bond. For each l their length is 1."""
    _sum_harmonics(axis, 1, 3, parts, 2)
    for shell in range(2):
        own, along = shell * PARTS * WIDE, 2 * PARTS * WIDE
        for at in range(0, shares.size, WIDE):
            store(shares, at, filled_wide(np.float32(0)))
        for part in range(PARTS):
            at, degree = part * WIDE, DEGREE_OF_PART[part] * WIDE
            product = load_wide(parts, own + at) * load_wide(parts, along + at)
            store(shares, degree, load_wide(shares, degree) + product)
        for part in range(PARTS):
            at, share = part * WIDE, load_wide(shares, DEGREE_OF_PART[part] * WIDE)
            store(
                parts, own + at, load_wide(parts, own + at) - share * load_wide(parts, along + at)
            )


@inlined
def _pack(parts: Array, packed: Array) -> None:
    """Scale both shells together to `UNIT`, and put them side by side."""
    inner_squares = outer_squares = filled_wide(np.float32(0))
    for at in range(0, PARTS * WIDE, WIDE):
        inner, outer = load_wide(parts, at), load_wide(parts, PARTS * WIDE + at)
        inner_squares, outer_squares = inner_squares + inner * inner, outer_squares + outer * outer
    scale = UNIT / root(inner_squares + outer_squares + 1e-6)
    for at in range(0, PARTS * WIDE, WIDE):
        inner, outer = load_wide(parts, at) * scale, load_wide(parts, PARTS * WIDE + at) * scale
        store(packed, at, (as_integers(inner) & 0xFFFF) | as_integers(outer) * 0x10000)
