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

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..core import Array
from ..geometry.box import Box, Vector
from ..geometry.cell_list import CellList
from ..geometry.nearest import keep_nearest, radius_holding, visit_pending_in
from ..geometry.neighbors import FULL, Batch
from ..kernels import as_index, in_threads, inlined, kernel
from ..kernels.simd import (
    WIDTH,
    Simd,
    aligned,
    as_integers,
    bits_of,
    count_bits,
    filled,
    load,
    root,
    store,
    store_marked,
    total,
    totals,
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
"""The 39 harmonics, and a zero that fills the last SIMD vector."""
UNIT = 32_000
"""The length of a fingerprint, whose numbers are kept in 16 bits."""

_BALL = 4 / 3 * np.pi * 5**1.5
"""A ball's volume over the root of the determinant of its covariance."""
_DISC = 4 * np.pi * 1.15**2
"""A disc's area over the root of that determinant, enlarged so that a sheet has six adjacent
sites."""
_FURTHEST = 1.4**2
"""In first cutoffs: where a site stops looking for neighbours."""
_HIGHEST = max(DEGREES)
_TERMS = np.array([(m, degree) for m in range(_HIGHEST + 1) for degree in DEGREES if m <= degree])
DEGREE_OF_PART = np.append(np.repeat(_TERMS[:, 1], 1 + (_TERMS[:, 0] > 0)), 0)
"""The parts are ordered by m and then by l, with the imaginary after the real."""
_EVEN_POWERS = np.array(
    [np.resize(np.pad(polar_coefficients(n)[m], (0, 10))[m % 2 :: 2], 5) for m, n in _TERMS]
)
"""Each term's polar polynomial in z², after a factor z is taken out for odd m."""


@dataclass(frozen=True)
class Surroundings:
    """The n sites in an order of their own, in which neighbours lie close in memory.

    Attributes
    ----------
    order : ndarray, shape (n,)
        The site in each row.
    fingerprints : ndarray of int32, shape (n + 1, PARTS)
        The inner shell is in the low 16 bits, and the outer in the high. The last row is zeros.
    neighbors : ndarray of int32, shape (n, columns)
        Rows of the nearest sites, the adjacent ones first. Where there are too few, it holds n.
    adjacent_counts : ndarray, shape (n,)
    is_flat : ndarray of bool, shape (n,)
        The site's neighbours lie in a sheet or a line.
    cells : CellList
        It lists rows, for another search among the sites.
    density : float
        It only says how far a search looks at first.
    """

    order: Array
    fingerprints: Array
    neighbors: Array
    adjacent_counts: Array
    is_flat: Array
    cells: CellList
    density: float

    @classmethod
    def of(cls, positions: Array, box: Box, density: float) -> "Surroundings":
        """Describe some sites."""
        count, radius = len(positions), radius_holding(NEIGHBORS, density, box.dimensions)
        columns = -(-NEIGHBORS // WIDTH) * WIDTH
        cells = CellList.build(positions, box, radius, _FURTHEST * radius)
        cells.sort_by_position()
        fingerprints = aligned((count + 1, PARTS), np.int32)
        neighbors = np.empty((count, columns), np.int32)
        results = fingerprints, neighbors, np.empty(count, np.int16), np.empty(count, bool)

        def describe(batch: Batch) -> None:
            shells = aligned((3 + 2 * (_HIGHEST + 1), columns + WIDTH), np.float32)
            sums, listed = aligned((2 * PARTS, WIDTH), np.float32), np.empty(2 * columns, np.int32)
            _describe(batch, shells, sums, listed, _room(), fingerprints.view(np.int16), *results)

        in_rows = replace(cells, order=np.arange(count, dtype=np.int32))
        surroundings = cls(cells.order, *results, in_rows, density)
        surroundings.visit(np.ones(count, bool), NEIGHBORS, describe, ("others", "offsets"))
        return surroundings

    def visit(
        self, is_wanted: Array, count: int, task: Callable[[Batch], None], lists: tuple[str, ...]
    ) -> None:
        """Run `task` on batches that list the `count` nearest neighbours of the wanted rows."""

        def on_nearest(batch: Batch, pending: Array) -> None:
            keep_nearest(batch, count, pending)
            task(batch)

        scale = self.density, self.cells.grid.box.dimensions
        cutoffs = radius_holding(count, *scale), _FURTHEST * radius_holding(NEIGHBORS, *scale)
        visit_pending_in(self.cells, cutoffs, on_nearest, is_wanted.copy(), lists=lists)

    def remove_axial_parts(self, axes: Array) -> None:
        """Take out of each fingerprint what stays the same as it is spun about the site's axis."""
        by_row = np.nan_to_num(axes.take(self.order, axis=0).astype(np.float32), copy=False)

        def task(start: int, stop: int) -> None:
            _remove_axial_parts(start, stop, by_row, _room(), self.fingerprints.view(np.int16))

        in_threads(task, len(by_row), grain=5000)

    def by_site(self, by_row: Array) -> Array:
        """Return the rows' values in the order of the sites."""
        values = np.empty_like(by_row)
        values[self.order] = by_row
        return values


def _room() -> Array:
    """Return the scratch space of `_remove_axial_part`."""
    return np.zeros((3, 2 * PARTS), np.float32)


def parts_of(directions: Array) -> Array:
    """Return the harmonics of unit vectors, shape (k, 3), in the order of a fingerprint's parts."""
    x, y, z = directions.T
    terms = [(m, polyval(z, polar_coefficients(n)[m]) * (x + 1j * y) ** m) for m, n in _TERMS]
    return np.column_stack([part for m, t in terms for part in (t.real, t.imag)[: 2 if m else 1]])


@kernel
def _describe(
    batch: Batch,
    shells: Array,
    sums: Array,
    listed: Array,
    room: Array,
    halves: Array,
    fingerprints: Array,
    neighbors: Array,
    adjacent_counts: Array,
    is_flat: Array,
) -> None:
    """Fill in a batch's part of `Surroundings`, using four arrays as scratch space.

    `halves` are the `fingerprints`, seen as numbers of 16 bits.
    """
    columns = neighbors.shape[1]
    for n in range(len(batch.particles)):
        row, first, end = as_index(batch.particles[n]), as_index(batch.firsts[n]), batch.ends[n]
        spacing, is_flat[row], normal = _spacing(batch, first, end)
        adjacent_counts[row] = _list_adjacent_first(batch, first, end, spacing, listed)
        for column in range(end - first, columns):
            listed[column] = len(neighbors)
        for column in range(0, columns, WIDTH):
            store(neighbors, row * columns + column, load(listed, column))
        count, is_sheet = (
            _list_bonds(batch, first, end, spacing, shells),
            is_flat[row] and spacing > 0,
        )
        if is_sheet:
            _lay_flat(shells, count, normal)
        _expand_bonds(shells, count, spacing)
        _sum_harmonics(shells, count, sums)
        _store_fingerprint(sums, fingerprints, row)
        if is_sheet:
            _remove_axial_part(normal, room, halves, row)


@inlined
def _offsets(batch: Batch, pair: int) -> tuple[Simd, Simd, Simd]:
    """Return the vectors to eight neighbours, and zeros past the end of their list."""
    offsets, room, is_listed = batch.offsets, len(batch.squares), load(batch.squares, pair) < FULL
    x, y = where(is_listed, load(offsets, pair), 0), where(is_listed, load(offsets, room + pair), 0)
    return x, y, where(is_listed, load(offsets, 2 * room + pair), 0)


@inlined
def _spacing(batch: Batch, first: int, end: int) -> tuple[float, bool, Vector]:
    """Return the local spacing, whether the neighbours are flat, and the normal of a sheet.

    Along a line, the spacing is 0.
    """
    sx = sy = sz = sxx = syy = szz = sxy = sxz = syz = filled(np.float32(0))
    for pair in range(first, end, WIDTH):
        x, y, z = _offsets(batch, pair)
        sx, sy, sz, sxx, syy, szz = sx + x, sy + y, sz + z, sxx + x * x, syy + y * y, szz + z * z
        sxy, sxz, syz = sxy + x * y, sxz + x * z, syz + y * z
    share = 1 / (end - first + 1)
    u, v, w = total(sx) * share, total(sy) * share, total(sz) * share
    xx, yy, zz = total(sxx) * share - u * u, total(syy) * share - v * v, total(szz) * share - w * w
    xy, xz, yz = total(sxy) * share - u * v, total(sxz) * share - u * w, total(syz) * share - v * w
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    if determinant > FLAT * ((xx + yy + zz) / 3) ** 3:
        return (_BALL * share * np.sqrt(determinant)) ** (1 / 3), False, (0.0, 0.0, 0.0)
    a, b, c = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    if a + b + c <= FLAT * ((xx + yy + zz) / 2) ** 2:
        return 0.0, True, (0.0, 0.0, 0.0)
    # The rows of the covariance's adjugate lie near the normal, and its square's all but on it.
    ab, ac, bc = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - yz * xx
    u, v, w = (a, ab, ac) if a > max(b, c) else (ab, b, bc) if b > c else (ac, bc, c)
    u, v, w = a * u + ab * v + ac * w, ab * u + b * v + bc * w, ac * u + bc * v + c * w
    length = np.sqrt(u * u + v * v + w * w)
    return np.sqrt(_DISC * share * np.sqrt(a + b + c)), True, (u / length, v / length, w / length)


@inlined
def _list_adjacent_first(batch: Batch, first: int, end: int, spacing: float, listed: Array) -> int:
    limit, count = min((ADJACENT * spacing) ** 2, FULL), 0
    for pair in range(first, end, WIDTH):
        bits = bits_of(load(batch.squares, pair) < limit)
        store_marked(listed, count, load(batch.others, pair), bits)
        count += count_bits(bits)
    at = count
    for pair in range(first, end, WIDTH):
        square = load(batch.squares, pair)
        bits = bits_of((square >= limit) & (square < FULL))
        store_marked(listed, at, load(batch.others, pair), bits)
        at += count_bits(bits)
    return count


@inlined
def _within(distance: Simd, edge: float, spacing: float) -> Simd:
    """Return 1 inside a soft edge, and 0 outside it."""
    weight = (0.5 + edge / (2 * SOFTNESS)) - distance * (1 / (2 * SOFTNESS * spacing))
    return where(weight > 0, where(weight < 1, weight, 1), 0)


@inlined
def _list_bonds(batch: Batch, first: int, end: int, spacing: float, shells: Array) -> int:
    """Write the bonds' x, y and z into the first rows of `shells`, and return their number."""
    limit, row, count = min(((OUTER + SOFTNESS) * spacing) ** 2, FULL), shells.shape[1], 0
    for pair in range(first, end, WIDTH):
        bits = bits_of(load(batch.squares, pair) < limit)
        for axis in range(3):
            offset = load(batch.offsets, axis * len(batch.squares) + pair)
            store_marked(shells, axis * row + count, offset, bits)
        count += count_bits(bits)
    return count


@inlined
def _lay_flat(shells: Array, count: int, normal: Vector) -> None:
    row = shells.shape[1]
    for at in range(0, count, WIDTH):
        x, y, z = load(shells, at), load(shells, row + at), load(shells, 2 * row + at)
        # A bond along the normal has to keep some length.
        height = (x * normal[0] + y * normal[1] + z * normal[2]) * 0.999
        for axis in range(3):
            store(shells, axis * row + at, load(shells, axis * row + at) - height * normal[axis])


@inlined
def _expand_bonds(shells: Array, count: int, spacing: float) -> None:
    """Replace the bonds in `shells` by what the harmonics need of each.

    The rows are z² of the unit vector, the weights in the two shells, and for each m the real and
    imaginary part of (x + iy)^m, times z if m is odd.
    """
    row = shells.shape[1]
    for axis in range(3):  # The last SIMD vector is filled with bonds that are too long to count.
        store(shells, axis * row + count, 2 * spacing)
    for at in range(0, count, WIDTH):
        x, y, z = load(shells, at), load(shells, row + at), load(shells, 2 * row + at)
        distance = root(x * x + y * y + z * z)
        inverse, inner = 1 / distance, _within(distance, INNER, spacing)
        x, y, z = x * inverse, y * inverse, z * inverse
        store(shells, at, z * z)
        store(shells, row + at, inner)
        store(shells, 2 * row + at, _within(distance, OUTER, spacing) - inner)
        real, imaginary = filled(np.float32(1)), filled(np.float32(0))
        for m in range(_HIGHEST + 1):
            store(shells, (3 + 2 * m) * row + at, real * z if m % 2 else real)
            store(shells, (4 + 2 * m) * row + at, imaginary * z if m % 2 else imaginary)
            real, imaginary = real * x - imaginary * y, real * y + imaginary * x


@inlined
def _sum_harmonics(shells: Array, count: int, sums: Array) -> None:
    """Fill a row of `sums` for each part of the inner shell, and then of the outer."""
    row, part = shells.shape[1], 0
    for term in range(len(_TERMS)):
        m, c = _TERMS[term, 0], _EVEN_POWERS[term]
        inner_real = inner_imaginary = outer_real = outer_imaginary = filled(np.float32(0))
        for at in range(0, count, WIDTH):
            zz = load(shells, at)
            polar = (((zz * c[4] + c[3]) * zz + c[2]) * zz + c[1]) * zz + c[0]
            inner, outer = polar * load(shells, row + at), polar * load(shells, 2 * row + at)
            real = load(shells, (3 + 2 * m) * row + at)
            imaginary = load(shells, (4 + 2 * m) * row + at)
            inner_real, outer_real = inner_real + inner * real, outer_real + outer * real
            inner_imaginary += inner * imaginary
            outer_imaginary += outer * imaginary
        store(sums, part * WIDTH, inner_real)
        store(sums, (part + 1) * WIDTH, inner_imaginary)
        store(sums, (PARTS + part) * WIDTH, outer_real)
        store(sums, (PARTS + part + 1) * WIDTH, outer_imaginary)
        part += 2 if m else 1


@inlined
def _store_fingerprint(sums: Array, fingerprints: Array, row: int) -> None:
    """Add up each SIMD vector of `sums`, and scale them to `UNIT`."""
    squares = filled(np.float32(0))
    for part in range(0, 2 * PARTS, WIDTH):
        parts = totals(sums, part * WIDTH)
        squares += parts * parts
        store(sums, part, parts)
    scale = UNIT / np.sqrt(total(squares) + 1e-6)
    for part in range(0, PARTS, WIDTH):
        inner, outer = load(sums, part) * scale, load(sums, PARTS + part) * scale
        packed = (as_integers(inner) & 0xFFFF) | as_integers(outer) * 0x10000
        store(fingerprints, row * PARTS + part, packed)


@kernel
def _remove_axial_parts(start: int, stop: int, axes: Array, room: Array, halves: Array) -> None:
    for row in range(start, stop):
        _remove_axial_part((axes[row, 0], axes[row, 1], axes[row, 2]), room, halves, row)


@inlined
def _remove_axial_part(axis: Vector, room: Array, halves: Array, row: int) -> None:
    """Project out the harmonics of the axis, for each l and shell. They have the length 1."""
    x, y, z = np.float32(axis[0]), np.float32(axis[1]), np.float32(axis[2])
    along, shares, rest = room[0], room[1], room[2]
    part, power, real, imaginary = 0, 0, np.float32(1), np.float32(0)
    for term in range(len(_TERMS)):
        m, c, zz = _TERMS[term, 0], _EVEN_POWERS[term], z * z
        if m > power:
            power, real, imaginary = m, real * x - imaginary * y, real * y + imaginary * x
        polar = ((((zz * c[4] + c[3]) * zz + c[2]) * zz + c[1]) * zz + c[0]) * (z if m % 2 else 1)
        along[part], along[part + 1] = polar * real, polar * imaginary
        part += 2 if m else 1
    for n in range(2 * _HIGHEST + 2):
        shares[n] = 0
    for n in range(2 * PARTS):
        shares[2 * DEGREE_OF_PART[n >> 1] + (n & 1)] += along[n >> 1] * halves[row, n]
    squares = np.float32(1)
    for n in range(2 * PARTS):
        rest[n] = halves[row, n] - shares[2 * DEGREE_OF_PART[n >> 1] + (n & 1)] * along[n >> 1]
        squares += rest[n] * rest[n]
    scale = np.float32(UNIT / np.sqrt(squares))
    for n in range(2 * PARTS):
        halves[row, n] = np.int16(rest[n] * scale)
