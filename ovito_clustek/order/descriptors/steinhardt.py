"""Steinhardt's q6: averaged as by Lechner and Dellago (2008), and compared between neighbours."""

from math import factorial, sqrt

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from ...arrays import Array
from ...compiled import inlined, kernel
from ...geometry.box import Box
from ...geometry.nearest import Pass, any_pending, nearest_first, radius_holding, visit_pending
from ...geometry.neighbors import CellList, Search, gather, scratch, within
from ...threads import in_threads
from .averages import average_over_neighbors

CUTOFF = 1.45
NEAREST = 12
SOLID_BOND = 0.7
"""A bond is solid if the normalised q6 . q6* of its two particles is above this."""

_L = 6


def averaged_q6(positions: Array, box: Box) -> Array:
    """Return each particle's neighbour-averaged q6, or NaN if it has no neighbour."""
    cells = CellList.build(positions, box, CUTOFF)
    harmonics = np.zeros((len(positions), 2 * (_L + 1)))
    cells.visit(_harmonics, _polynomials(), harmonics)
    averages = average_over_neighbors(cells, CUTOFF, harmonics)
    return cells.unsorted(np.sqrt(np.einsum("ij,ij->i", averages, averages)))


def solid_bond_counts(positions: Array, box: Box, density: float) -> Array:
    """Return how many of the bonds to each particle's `NEAREST` neighbours are solid."""
    neighbors = np.full((len(positions), NEAREST), -1, np.int32)
    harmonics, counts = np.zeros((len(positions), 2 * (_L + 1))), np.empty(len(positions), np.int8)
    radius = radius_holding(NEAREST, density)
    arguments = _polynomials(), neighbors, harmonics
    visit_pending(_unit_harmonics, positions, box, (radius, 1.4 * radius), *arguments)
    in_threads(_count_solid, len(positions), neighbors, harmonics, counts, grain=10_000)
    return counts


def _polynomials() -> Array:
    """Row m holds the coefficients of p(z) in Y_6m = p(z) (x + iy)^m, for a unit vector.

    They are scaled so that q6 is the plain norm over m = 0 to 6, with -m counted in m.
    """
    legendre, rows = Legendre.basis(_L).convert(kind=Polynomial), np.zeros((_L + 1, _L + 1))
    for m in range(_L + 1):
        scale = sqrt((2 if m else 1) * factorial(_L - m) / factorial(_L + m))
        rows[m, : _L + 1 - m] = (scale * legendre.deriv(m)).coef
    return rows


@inlined
def _add_bond(point: Array, near: Array, pick: int, polynomials: Array, out: Array) -> None:
    """Add the harmonics of the bond to a candidate, as real and imaginary parts in turn."""
    x, y, z = near[0, pick] - point[0], near[1, pick] - point[1], near[2, pick] - point[2]
    inverse = 1 / np.sqrt(x**2 + y**2 + z**2)
    x, y, z = x * inverse, y * inverse, z * inverse
    real, imaginary = 1.0, 0.0
    for m in range(_L + 1):
        polar = 0.0
        for power in range(_L - m, -1, -1):
            polar = polar * z + polynomials[m, power]
        out[2 * m] += polar * real
        out[2 * m + 1] += polar * imaginary
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x


@kernel
def _harmonics(
    low: int, high: int, search: Search, capacity: int, polynomials: Array, out: Array
) -> None:
    """Average the harmonics over each slot's bonds."""
    points, starts = search[0], search[1]
    near, slots, squares, picks = scratch(capacity)
    for cell in range(low, high):
        count = gather(cell, search, near, slots)
        for slot in range(starts[cell], starts[cell + 1]):
            found = within(points, slot, near, count, CUTOFF, squares, picks)
            point, row = points[slot], out[slot]
            for n in range(found):
                _add_bond(point, near, picks[n], polynomials, row)
            for column in range(len(row)):
                row[column] /= found


@kernel
def _unit_harmonics(
    low: int,
    high: int,
    search: Search,
    capacity: int,
    this_pass: Pass,
    polynomials: Array,
    neighbors: Array,
    out: Array,
) -> None:
    """List each particle's nearest neighbours, and normalise the sum of those bonds' harmonics."""
    points, starts = search[0], search[1]
    order, pending, cutoff, is_last = this_pass
    near, slots, squares, picks = scratch(capacity)
    for cell in range(low, high):
        if not any_pending(cell, starts, order, pending):
            continue
        count = gather(cell, search, near, slots)
        for slot in range(starts[cell], starts[cell + 1]):
            particle = order[slot]
            if not pending[particle]:
                continue
            found = within(points, slot, near, count, cutoff, squares, picks)
            pending[particle] = found < NEAREST and not is_last
            if pending[particle]:
                continue
            point, row, square = points[slot], out[particle], 0.0
            for n in range(nearest_first(squares, picks, found, NEAREST)):
                neighbors[particle, n] = order[slots[picks[n]]]
                _add_bond(point, near, picks[n], polynomials, row)
            for column in range(len(row)):
                square += row[column] ** 2
            for column in range(len(row)):
                row[column] /= np.sqrt(square)


@kernel
def _count_solid(start: int, stop: int, neighbors: Array, harmonics: Array, out: Array) -> None:
    for particle in range(start, stop):
        count = 0
        for n in range(NEAREST):
            other, product = neighbors[particle, n], 0.0
            for column in range(harmonics.shape[1]):
                product += harmonics[particle, column] * harmonics[other, column]
            count += other >= 0 and product > SOLID_BOND
        out[particle] = count
