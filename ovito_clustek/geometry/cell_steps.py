"""Stepping from one cell of a grid to its neighbours, inside kernels."""

import functools
from itertools import product

import numpy as np

from ..core import Array
from ..kernels import inlined

Triple = tuple[int, int, int]
Lattice = tuple[int, int, int, int, int, int]
"""What kernels know of a grid: its shape, then 1 for each periodic axis and 0 for each open."""


@inlined
def coordinates(cell: int, lattice: Lattice) -> Triple:
    """Return a cell's layer along each axis."""
    ny, nz = np.uint32(lattice[1]), np.uint32(lattice[2])  # Unsigned division is the cheapest.
    row = np.uint32(np.uint32(cell) // nz)
    i = np.int64(row // ny)
    return i, np.int64(row) - i * lattice[1], cell - np.int64(row) * lattice[2]  # type: ignore[return-value]


@inlined
def faces(cell: int, lattice: Lattice) -> tuple[int, int, int, int, int, int]:
    """Return the cells across the six faces. At an open edge, that is the cell itself."""
    nx, ny, nz, px, py, pz = lattice
    i, j, k = coordinates(cell, lattice)
    plane = ny * nz
    return (
        cell - plane if i > 0 else cell + px * (nx - 1) * plane,
        cell + plane if i < nx - 1 else cell - px * (nx - 1) * plane,
        cell - nz if j > 0 else cell + py * (ny - 1) * nz,
        cell + nz if j < ny - 1 else cell - py * (ny - 1) * nz,
        cell - 1 if k > 0 else cell + pz * (nz - 1),
        cell + 1 if k < nz - 1 else cell - pz * (nz - 1),
    )


@inlined
def is_inside(i: int, j: int, k: int, reach: Triple, lattice: Lattice) -> bool:
    """Tell whether a cell is at least `reach` layers from every edge of the grid."""
    room = (lattice[0] - 1 - i - reach[0]) | (lattice[1] - 1 - j - reach[1])
    room |= lattice[2] - 1 - k - reach[2]
    return (room | (i - reach[0]) | (j - reach[1]) | (k - reach[2])) >= 0


@inlined
def flat_offset(i: int, j: int, k: int, lattice: Lattice) -> int:
    """Return how much a step of so many layers adds to a cell's number."""
    return (i * lattice[1] + j) * lattice[2] + k


@inlined
def fold(layer: int, count: int, periodic: int) -> tuple[int, int]:
    """Return the layer inside the box and the image it came from; layer -1 past an open edge."""
    if 0 <= layer < count:
        return layer, 0
    if not periodic:
        return -1, 0
    image = layer // count
    return layer - image * count, image


@inlined
def cell_at(i: int, j: int, k: int, lattice: Lattice) -> tuple[int, Triple]:
    """Return the cell at any three layers, or -1 past an open edge, and the image it is in."""
    nx, ny, nz, px, py, pz = lattice
    if is_inside(i, j, k, (0, 0, 0), lattice):
        return flat_offset(i, j, k, lattice), (0, 0, 0)
    i, a = fold(i, nx, px)
    j, b = fold(j, ny, py)
    k, c = fold(k, nz, pz)
    return (-1 if (i | j | k) < 0 else flat_offset(i, j, k, lattice)), (a, b, c)


@inlined
def displacement(image: Triple, edges: Array) -> tuple[float, float, float]:
    """Return the vector from the box to one of its periodic images."""
    a, b, c = image
    return (
        a * edges[0, 0] + b * edges[1, 0] + c * edges[2, 0],
        a * edges[0, 1] + b * edges[1, 1] + c * edges[2, 1],
        a * edges[0, 2] + b * edges[1, 2] + c * edges[2, 2],
    )


@functools.lru_cache(maxsize=8)
def forward_offsets(reach: Triple) -> Array:
    """Return zero and one of each opposite pair of offsets up to `reach`, shortest first."""
    offsets = [o for o in product(*(range(-r, r + 1) for r in reach)) if o >= (0, 0, 0)]
    return np.array(sorted(offsets, key=lambda o: sum(n * n for n in o)), np.int64)
