"""Steinhardt's q6, averaged over neighbours as by Lechner and Dellago (2008)."""

from math import factorial, sqrt

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from ...arrays import Array
from ...compiled import kernel
from ...geometry.box import Box
from ...geometry.neighbors import CellList, Search, gather, scratch, within
from .averages import average_over_neighbors

CUTOFF = 1.45

_L = 6


def averaged_q6(positions: Array, box: Box) -> Array:
    """Return each particle's neighbour-averaged q6, or NaN if it has no neighbour."""
    cells = CellList.build(positions, box, CUTOFF)
    harmonics = np.zeros((len(positions), 2 * (_L + 1)))
    cells.visit(_harmonics, _polynomials(), harmonics)
    averages = average_over_neighbors(cells, CUTOFF, harmonics)
    return cells.unsorted(np.sqrt(np.einsum("ij,ij->i", averages, averages)))


def _polynomials() -> Array:
    """Row m holds the coefficients of p(z) in Y_6m = p(z) (x + iy)^m, for a unit vector.

    They are scaled so that q6 is the plain norm over m = 0 to 6, with -m counted in m.
    """
    legendre, rows = Legendre.basis(_L).convert(kind=Polynomial), np.zeros((_L + 1, _L + 1))
    for m in range(_L + 1):
        scale = sqrt((2 if m else 1) * factorial(_L - m) / factorial(_L + m))
        rows[m, : _L + 1 - m] = (scale * legendre.deriv(m)).coef
    return rows


@kernel
def _harmonics(
    low: int, high: int, search: Search, capacity: int, polynomials: Array, out: Array
) -> None:
    """Average the harmonics over each slot's bonds, as real and imaginary parts in turn."""
    points, starts = search[0], search[1]
    near, slots, squares, picks = scratch(capacity)
    for cell in range(low, high):
        count = gather(cell, search, near, slots)
        for slot in range(starts[cell], starts[cell + 1]):
            found = within(points, slot, near, count, CUTOFF, squares, picks)
            for n in range(found):
                inverse = 1 / np.sqrt(squares[n])
                x = (near[0, picks[n]] - points[slot, 0]) * inverse
                y = (near[1, picks[n]] - points[slot, 1]) * inverse
                z = (near[2, picks[n]] - points[slot, 2]) * inverse
                real, imaginary = 1.0, 0.0
                for m in range(_L + 1):
                    polar = 0.0
                    for power in range(_L - m, -1, -1):
                        polar = polar * z + polynomials[m, power]
                    out[slot, 2 * m] += polar * real
                    out[slot, 2 * m + 1] += polar * imaginary
                    real, imaginary = real * x - imaginary * y, real * y + imaginary * x
            for column in range(out.shape[1]):
                out[slot, column] /= found
