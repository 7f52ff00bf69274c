"""Steinhardt's q6: averaged as by Lechner and Dellago (2008), and compared in solid bonds."""

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial, sqrt
from typing import Any, Self

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from numpy.polynomial.polynomial import polyval

from ..core import Array, ClusTEKError, RunSettings, option, warn
from ..core.settings import SolidBondSettings
from ..geometry.box import Box, lengths_of
from ..geometry.cell_list import CellList
from ..geometry.nearest import keep_nearest, radius_holding, refuse_too_short, visit_pending_in
from ..geometry.neighbors import FULL, Batch, visit_neighbors
from ..kernels import as_index, inlined, kernel
from ..kernels.simd import (
    WIDTH,
    Simd,
    aligned,
    as_floats,
    filled,
    lane_numbers,
    load,
    root,
    store,
    total,
    totals,
    where,
)
from ..material.frame import Frame
from ..material.material import Material
from ..material.sites import Skeleton
from ..material.subject import DIRECTION
from .base import CRYSTALLINITY, ComputedOrder, cite

CUTOFF = 1.45
"""In sigma."""
NEAREST = 12
"""The neighbours that have a bond, if no cutoff is given."""
_FURTHEST = 1.4
"""In first cutoffs: where a particle at a surface stops looking for those."""

_L = 6
_PARTS = 2 * _L + 1
"""A particle's harmonics: the real parts for m = 0 to 6, then the imaginary parts from m = 1."""


def averaged_q6(positions: Array, box: Box, sigma: float) -> Array:
    """Return each particle's neighbour-averaged q6, or NaN if it has no neighbour."""
    cells = CellList.build(positions, box, CUTOFF * sigma)
    harmonics, q6 = np.empty((len(positions), _PARTS), np.float32), np.empty(len(positions))
    visit_neighbors(cells, CUTOFF * sigma, _average_harmonics, harmonics, lists=("offsets",))
    visit_neighbors(cells, CUTOFF * sigma, _norm_of_average, harmonics, q6)
    return q6


def bond_harmonics(
    positions: Array, box: Box, cutoff: float, members: Array, wanted: Array
) -> Array:
    """Return q6m over the `members` within `cutoff` of each `wanted` one, or NaN for none."""
    cells = CellList.build(positions, box, cutoff, members=members)
    harmonics, row_of = (
        np.empty((len(wanted), _PARTS), np.float32),
        np.full(len(positions), -1, np.int32),
    )
    row_of[wanted] = np.arange(len(wanted), dtype=np.int32)

    def task(batch: Batch) -> None:
        _average_harmonics(batch._replace(particles=row_of.take(batch.particles)), harmonics)

    visit_neighbors(cells, cutoff, task, among=row_of >= 0, lists=("offsets",))
    return harmonics


def harmonics_of(directions: Array) -> Array:
    """Return the same for single bonds, given as unit vectors of shape (..., 3)."""
    x, y, z = np.moveaxis(directions, -1, 0)
    parts = [polyval(z, row) * (x + 1j * y) ** m for m, row in enumerate(_POLYNOMIALS)]
    return np.stack([part.real for part in parts] + [part.imag for part in parts[1:]], axis=-1)


def solid_bond_counts(frame: Frame, cutoff: float, threshold: float) -> Array:
    """Count each particle's bonds whose normalised q6 . q6* is over `threshold`.

    The bonds are those within `cutoff`, or if that is 0, those to the `NEAREST` neighbours.
    """
    radius = cutoff or radius_holding(NEAREST, frame.scales.density)
    cutoffs = radius, cutoff or _FURTHEST * radius
    cells = CellList.build(frame.positions, frame.box, *cutoffs)
    harmonics, counts = np.zeros((len(frame), _PARTS), np.float32), np.empty(len(frame), np.int32)

    def visit(task: Callable[..., None], lists: tuple[str, ...], *arguments: Any) -> None:
        def on_bonds(batch: Batch, pending: Array) -> None:
            if not cutoff:
                keep_nearest(batch, NEAREST, pending)
            task(batch, harmonics, *arguments)

        visit_pending_in(cells, cutoffs, on_bonds, np.ones(len(frame), bool), lists=lists)

    visit(_average_harmonics, ("others", "offsets"))
    harmonics /= lengths_of(harmonics).clip(1e-30)[:, None]
    visit(_count_solid, ("others",), threshold, counts)
    return counts


def polar_coefficients(degree: int) -> Array:
    """Row m holds the coefficients of p(z) in Y_lm = p(z) (x + iy)^m, for a unit vector.

    They are scaled so that q_l is the plain norm over m = 0 to l, with -m counted in m.
    """
    legendre, rows = Legendre.basis(degree).convert(kind=Polynomial), np.zeros((degree + 1,) * 2)
    for m in range(degree + 1):
        scale = sqrt((2 if m else 1) * factorial(degree - m) / factorial(degree + m))
        rows[m, : degree + 1 - m] = (scale * legendre.deriv(m)).coef
    return rows.astype(np.float32)


_POLYNOMIALS = polar_coefficients(_L)


def _average_harmonics(batch: Batch, out: Array) -> None:
    _harmonics(batch, aligned((_PARTS, WIDTH), np.float32), out)


@kernel
def _harmonics(batch: Batch, sums: Array, out: Array) -> None:
    """Average the harmonics over each particle's bonds, eight bonds at a time."""
    offsets, room = batch.offsets, len(batch.squares)
    for n in range(len(batch.particles)):
        first, end = as_index(batch.firsts[n]), batch.ends[n]
        for part in range(_PARTS):
            store(sums, part * WIDTH, 0)
        for pair in range(first, end, WIDTH):
            square = load(batch.squares, pair)
            is_bond, inverse = square < FULL, 1 / root(as_floats(square + 1))
            x = where(is_bond, load(offsets, pair) * inverse, 0)
            y = where(is_bond, load(offsets, room + pair) * inverse, 0)
            z = where(is_bond, load(offsets, 2 * room + pair) * inverse, 0)
            _add(sums, 0, where(is_bond, _polar(0, z), 0))
            real, imaginary = x, y
            for m in range(1, _L + 1):
                polar = _polar(m, z)
                _add(sums, m, polar * real)
                _add(sums, _L + m, polar * imaginary)
                real, imaginary = real * x - imaginary * y, real * y + imaginary * x
        share, at = np.float32(1) / np.float32(end - first), batch.particles[n] * _PARTS
        store(out, at, totals(sums, 0) * share)
        store(out, at + _PARTS - WIDTH, totals(sums, (_PARTS - WIDTH) * WIDTH) * share)


@inlined
def _polar(m: int, z: Simd) -> Simd:
    """Return the polynomial of `polar_coefficients`, which has every other power of z."""
    polar = filled(_POLYNOMIALS[m, _L - m])
    for term in range((_L - m) // 2):
        polar = polar * (z * z) + _POLYNOMIALS[m, _L - m - 2 * term - 2]
    return polar * z if (_L - m) % 2 else polar


@inlined
def _add(sums: Array, row: int, values: Simd) -> None:
    store(sums, row * WIDTH, load(sums, row * WIDTH) + values)


@inlined
def _row(harmonics: Array, particle: int) -> tuple[Simd, Simd]:
    """Return a particle's first eight parts, and its last eight."""
    return load(harmonics, particle * _PARTS), load(harmonics, (particle + 1) * _PARTS - WIDTH)


@inlined
def _dot(a: tuple[Simd, Simd], b: tuple[Simd, Simd]) -> float:
    is_new = lane_numbers(filled(0)) >= 2 * WIDTH - _PARTS
    return float(total(a[0] * b[0] + where(is_new, a[1] * b[1], 0)))


@kernel
def _norm_of_average(batch: Batch, harmonics: Array, out: Array) -> None:
    for n in range(len(batch.particles)):
        particle, first, end = batch.particles[n], batch.firsts[n], batch.ends[n]
        head, tail = _row(harmonics, particle)
        for pair in range(first, end):
            more = _row(harmonics, batch.others[np.uint32(pair)])
            head, tail = head + more[0], tail + more[1]
        out[particle] = np.sqrt(_dot((head, tail), (head, tail))) / (end - first + 1)


@kernel
def _count_solid(batch: Batch, harmonics: Array, threshold: float, out: Array) -> None:
    for n in range(len(batch.particles)):
        row, count = _row(harmonics, batch.particles[n]), 0
        for pair in range(batch.firsts[n], batch.ends[n]):
            count += _dot(row, _row(harmonics, batch.others[pair])) > threshold
        out[batch.particles[n]] = count


_REFERENCE = cite(
    "P. R. ten Wolde, M. J. Ruiz-Montero and D. Frenkel, J. Chem. Phys. 104, 9932 (1996)."
)
_USUAL_BONDS = 4, 30
"""A cutoff that gives a particle fewer or more neighbours than these is in another unit."""


@dataclass(frozen=True)
class SolidBonds(ComputedOrder):
    """A bond is solid above `threshold`, and `least_count` of them make a particle crystalline.

    The bonds are those within `cutoff`, or without one, to the twelve nearest neighbours.
    """

    name = "solid-bonds"
    title = "solid bonds"

    cutoff: float = SolidBondSettings.solid_bond_cutoff
    threshold: float = SolidBondSettings.solid_bond_threshold
    least_count: int = SolidBondSettings.solid_bond_count

    @classmethod
    def from_settings(cls, asked: RunSettings) -> Self:
        """Take a definition that may be another group's."""
        if not asked.solid_bond_cutoff and asked.solid_bond_count > NEAREST:
            raise ClusTEKError(
                f"{option('solid_bond_count', asked.solid_bond_count)} is more than the {NEAREST} "
                f"bonds that a particle has. Lower it, or set {option('solid_bond_cutoff')}."
            )
        return cls(asked.solid_bond_cutoff, asked.solid_bond_threshold, asked.solid_bond_count)

    def methods(self, material: Material) -> str:
        """Return the definition, with its three parameters."""
        neighbors = f"{NEAREST} nearest neighbours"
        return (
            f"Crystallinity was measured by solid bonds {_REFERENCE} to the "
            + (f"neighbours within {self.cutoff:g} length units" if self.cutoff else neighbors)
            + f", where a bond is solid above q6\N{MIDDLE DOT}q6* = {self.threshold:g} and "
            f"{self.least_count} make a particle crystalline."
        )

    def check(self, skeleton: Skeleton) -> None:
        """Refuse a cutoff that links nothing, and warn of one that seems to be in another unit."""
        sites = skeleton.frame
        refuse_too_short("solid_bond_cutoff", self.cutoff, sites.positions, sites.box, sites.scales)
        bonds = 4 / 3 * np.pi * self.cutoff**3 * sites.scales.density
        if self.cutoff and not _USUAL_BONDS[0] < bonds < _USUAL_BONDS[1]:
            warn(
                f"{option('solid_bond_cutoff', self.cutoff)} may be in the wrong length unit: it "
                f"gives a particle {bonds:.2g} neighbours, and the first shell holds about 12.",
                "solid-bond-cutoff",
            )

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the count of solid bonds, scaled to pass at 0.5, and any chords."""
        counts = solid_bond_counts(skeleton.frame, self.cutoff, self.threshold)
        values = np.minimum(counts / max(2 * (self.least_count - 1), 1), 1)
        return {CRYSTALLINITY: values} | ({DIRECTION: skeleton.chords()} if skeleton.chains else {})
