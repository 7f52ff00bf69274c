"""The kernels behind `Grid`: from positions to layers and cells."""

import numpy as np

from ..runtime.arrays import Array, read_only
from ..runtime.compiled import as_index, inlined, kernel
from .box import Box
from .lattice import Lattice, Triple

NUDGE = 1e-9
"""In cells: keeps rounding from deciding the side of a face that a lattice point lies on."""

_BATCH = 512

Vector = tuple[float, float, float]
Axes = tuple[tuple[float, ...], ...]
"""Three gradients of the layer coordinate, then the origin. Tuples stay in registers."""


def flat(positions: Array) -> Array:
    """Return (n, 3) positions as the kernels take them."""
    return read_only(positions.ravel())


def axes(box: Box, layers: Array | Triple) -> Axes:
    """Return the map from a position to its coordinates in units of layers."""
    gradients = (box.inverse * layers).T
    gradients[box.dimensions :] = 0
    return tuple(map(tuple, [*gradients.tolist(), box.origin.tolist()]))


@inlined
def _position(flat: Array, particle: int) -> Vector:
    """Read from the flattened positions: a stride known when compiling lets loops vectorise."""
    x, y = np.float64(flat[np.uint64(3 * particle)]), np.float64(flat[np.uint64(3 * particle + 1)])
    return x, y, np.float64(flat[np.uint64(3 * particle + 2)])


@inlined
def _along_axes(position: Vector, axes: Axes) -> Vector:
    a, b, c, origin = axes
    x, y, z = position[0] - origin[0], position[1] - origin[1], position[2] - origin[2]
    return (
        x * a[0] + y * a[1] + z * a[2] + NUDGE,
        x * b[0] + y * b[1] + z * b[2] + NUDGE,
        x * c[0] + y * c[1] + z * c[2] + NUDGE,
    )


@inlined
def _layer(coordinate: float, count: int, periodic: int) -> tuple[float, float]:
    """Return the layer and the periodic image, as whole numbers in floating point."""
    layer = np.floor(coordinate)
    image = np.floor((layer + 0.5) * (periodic / count))
    layer -= image * count
    layer = layer if layer > 0 else 0.0  # On an open face, or NaN: the grid holds all others.
    return (layer if layer < count - 1 else count - 1.0), image


@inlined
def _layers(position: Vector, axes: Axes, lattice: Lattice) -> tuple[Vector, Vector]:
    u, v, w = _along_axes(position, axes)
    i, a = _layer(u, lattice[0], lattice[3])
    j, b = _layer(v, lattice[1], lattice[4])
    k, c = _layer(w, lattice[2], lattice[5])
    return (i, j, k), (a, b, c)


@inlined
def _is_absurd(image: Vector) -> bool:
    """Tell NaN, infinity, and positions too far off to keep any digits once wrapped."""
    return not abs(image[0]) + abs(image[1]) + abs(image[2]) < 1e12


@kernel
def locate(start: int, stop: int, flat: Array, axes: Axes, lattice: Lattice, cell_of: Array) -> int:
    """Fill `cell_of`, and return the number of absurd positions."""
    absurd = 0
    for particle in range(start, stop):
        (i, j, k), image = _layers(_position(flat, particle), axes, lattice)
        absurd += _is_absurd(image)
        cell_of[np.uint64(particle)] = np.int32((i * lattice[1] + j) * lattice[2] + k)
    return absurd


@kernel
def locate_cropped(
    start: int,
    stop: int,
    flat: Array,
    axes: Axes,
    lattice: Lattice,
    cell_of: Array,
    rows: Array,
    shape: Triple,
) -> int:
    """Like `locate`, with each layer renumbered by `rows[axis]`, where -1 means dropped."""
    absurd = 0
    for particle in range(start, stop):
        (u, v, w), image = _layers(_position(flat, particle), axes, lattice)
        absurd += _is_absurd(image)
        i, j, k = rows[0, int(u)], rows[1, int(v)], rows[2, int(w)]
        cell_of[particle] = -1 if (i | j | k) < 0 else (i * shape[1] + j) * shape[2] + k
    return absurd


@kernel
def wrap(
    start: int,
    stop: int,
    flat: Array,
    axes: Axes,
    lattice: Lattice,
    edges: Axes,
    particles: Array,
    out: Array,
) -> None:
    """Fill the columns of `out` with the images of `particles` that lie inside the box."""
    xs, ys, zs = out[0], out[1], out[2]
    for first in range(start, stop, _BATCH):  # In two loops, of which the second vectorises.
        last = min(first + _BATCH, stop)
        for signed in range(first, last):
            n = np.uint64(signed)
            xs[n], ys[n], zs[n] = _position(flat, as_index(particles[n]))
        for signed in range(first, last):
            n = np.uint64(signed)
            x, y, z = xs[n], ys[n], zs[n]
            _, (a, b, c) = _layers((x, y, z), axes, lattice)
            xs[n] = x - (a * edges[0][0] + b * edges[1][0] + c * edges[2][0])
            ys[n] = y - (a * edges[0][1] + b * edges[1][1] + c * edges[2][1])
            zs[n] = z - (a * edges[0][2] + b * edges[1][2] + c * edges[2][2])


@kernel
def span(start: int, stop: int, flat: Array, axes: Axes) -> tuple[Vector, Vector]:
    """Return the lowest and the highest coordinates, counting the box's origin as a point."""
    low = high = (0.0, 0.0, 0.0)
    for particle in range(start, stop):
        u, v, w = _along_axes(_position(flat, particle), axes)
        if np.isfinite(u + v + w):
            low = (min(low[0], u), min(low[1], v), min(low[2], w))
            high = (max(high[0], u), max(high[1], v), max(high[2], w))
    return low, high


@kernel
def tally(start: int, stop: int, cell_of: Array, counts: Array) -> None:
    """Keep two tallies for each cell, after a row for cell -1. A run of one cell stalls one."""
    for particle in range(start, stop):
        counts[np.uint32(cell_of[np.uint64(particle)] + 1), particle & 1] += 1


@kernel
def mark_layers(flat: Array, axes: Axes, lattice: Lattice, occupied: Array) -> None:
    """Set `occupied[axis, layer]` for every layer that holds a particle."""
    for particle in range(len(flat) // 3):
        (i, j, k), _ = _layers(_position(flat, particle), axes, lattice)
        occupied[0, int(i)] = occupied[1, int(j)] = occupied[2, int(k)] = 1
