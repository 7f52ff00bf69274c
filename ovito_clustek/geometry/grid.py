"""A lattice of cells over a box, and the cell that each particle falls in."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core import Array, ClusTEKError, option
from ..core.arrays import check_positions
from ..kernels import as_index, in_threads, inlined, kernel
from ..kernels.simd import WIDTH
from .box import Axes, Box, Vector, flat
from .cell_steps import Lattice, Triple

MAX_CELLS = 200_000_000
MAX_LAYERS = 10_000_000


_NUDGE = 1e-9
"""In cells: keeps rounding from deciding the side of a face that a lattice point lies on."""


_BATCH = 512
"""Particles are located in batches of this size, which stay in the processor's cache."""


@dataclass(frozen=True)
class Grid:
    """Equal cells that fill `box`, numbered in C order.

    Attributes
    ----------
    box : Box
        The region covered. Along open axes it holds every particle.
    layers : (int, int, int)
        The number of layers of cells along each edge.
    kept : three boolean arrays, or None for all
        The layers that are stored. Leaving out vacuum keeps memory in step with the particles.
    """

    box: Box
    layers: Triple
    kept: tuple[Array, ...] | None = None

    @classmethod
    def covering(cls, box: Box, positions: Array, cell_size: float, margin: int = 0) -> "Grid":
        """Cut each edge into ceil(width / cell_size) layers; see `extended` for open axes."""
        layers = np.maximum(np.ceil(box.widths / cell_size - _NUDGE), 1)
        return cls.extended(box.at_least(cell_size), positions, layers, margin)

    @classmethod
    def extended(cls, box: Box, positions: Array, layers: Array, margin: int = 0) -> "Grid":
        """Add whole layers along open axes until they hold every particle, plus `margin`."""
        d = box.dimensions
        below, total = np.zeros(3), np.ones(3)
        total[:d] = layers[:d]
        steps = box.vectors / total[:, None]
        if len(positions) and not box.periodic[:d].all():
            spans = np.array(in_threads(_span, len(positions), flat(positions), axes(box, total)))
            is_open = ~box.periodic & (np.arange(3) < d)
            below = is_open * (np.ceil(np.maximum(-spans[:, 0].min(axis=0), 0)) + margin)
            above = np.ceil(np.maximum(spans[:, 1].max(axis=0) - total - 2 * _NUDGE, 0)) + margin
            total += below + is_open * above
        if total.max() > MAX_LAYERS:
            raise ClusTEKError(
                f"The grid would be {total.max():.3g} cells long, and the limit is {MAX_LAYERS:,}. "
                f"Raise {option('cell_size')} (it is in the input's length unit), or delete "
                "particles that have flown far out of the box."
            )
        nx, ny, nz = map(int, total)
        if not box.periodic[:d].all():
            vectors, origin = steps * total[:, None], box.origin - below @ steps
            box = Box(vectors[:d, :d], origin[:d], box.periodic[:d])
        return cls(box, (nx, ny, nz))

    def is_mostly_vacuum(self, positions: Array) -> bool:
        """Tell whether cells outnumber particles by enough to make `around` worth its time."""
        return self.size > 2 * len(positions) + 1000

    def without_vacuum(self, positions: Array, margin: int) -> "Grid":
        """Return `around` the particles if the grid is mostly vacuum, and else the grid itself."""
        return self.around(positions, margin) if self.is_mostly_vacuum(positions) else self

    def around(self, positions: Array, margin: int) -> "Grid":
        """Drop the layers that lie more than `margin` layers from all of `positions`."""
        occupied = np.zeros((3, max(self.layers)), np.uint8)
        occupied[:, 0] = not len(positions)
        _mark_layers(flat(positions), *self._geometry, occupied)
        kept = tuple(
            widened(row[:count] > 0, margin, wraps)
            for row, count, wraps in zip(occupied, self.layers, self.box.periodic, strict=True)
        )
        return replace(self, kept=kept)

    @cached_property
    def shape(self) -> Triple:
        """The number of stored layers along each edge."""
        nx, ny, nz = self.layers if self.kept is None else (int(k.sum()) for k in self.kept)
        return nx, ny, nz

    @property
    def size(self) -> int:
        """The number of stored cells."""
        return math.prod(self.shape)

    @property
    def cell_volume(self) -> float:
        """The volume, or in 2D the area, of one cell."""
        return self.box.volume / math.prod(self.layers)

    @property
    def lattice(self) -> Lattice:
        """The stored cells' shape and periodicity, for kernels."""
        return (*self.shape, *self._geometry[1][3:])

    @cached_property
    def _geometry(self) -> tuple[Axes, Lattice]:
        px, py, pz = map(int, self.box.periodic)
        return axes(self.box, self.layers), (*self.layers, px, py, pz)

    def locate(self, positions: Array) -> Array:
        """Return each particle's cell, or -1 where its layer was dropped."""
        if self.size > MAX_CELLS:
            raise ClusTEKError(
                f"The grid would have {self.size:.3g} cells, and the limit is {MAX_CELLS:,}. "
                f"Raise {option('cell_size')}, which is in the input's length unit, or set it "
                "to 0 for automatic."
            )
        cell_of = np.empty(len(positions), np.int32)
        arguments = flat(positions), *self._geometry, cell_of
        if self.kept is None:
            absurd = in_threads(_locate, len(positions), *arguments)
        else:
            rows = np.full((3, max(self.layers)), -1, np.int32)
            for row, layers in zip(rows, self.stored_layers(), strict=True):
                row[layers] = np.arange(len(layers))
            absurd = in_threads(_locate_cropped, len(positions), *arguments, rows, self.shape)
        if any(absurd):
            check_positions(positions)
            raise ClusTEKError("A particle lies absurdly far from the box. Delete it first.")
        return cell_of

    def count(self, cell_of: Array) -> Array:
        """Return the number of particles in each cell, given what `locate` returned."""
        return np.bincount(cell_of + 1, minlength=self.size + 1)[1:]

    def wrap(self, positions: Array, particles: Array) -> Array:
        """Return the image of each of `particles` that lies in the cell which `locate` gives it."""
        return np.ascontiguousarray(self.wrap_by_axis(positions, particles)[:, :-WIDTH].T)

    def wrap_by_axis(self, positions: Array, particles: Array) -> Array:
        """Return the same as rows of x, y and z, with eight spare columns for SIMD loads."""
        wrapped = np.empty((3, len(particles) + WIDTH))
        wrapped[:, -WIDTH:] = 0
        edges = tuple(map(tuple, self.box.vectors.tolist()))
        arguments = *self._geometry, edges, particles.astype(np.int32, copy=False), wrapped
        in_threads(_wrap, len(particles), flat(positions), *arguments, grain=80_000)
        return wrapped

    def centers(self, cells: Array) -> Array:
        """Return the middles of `cells`, shape (n, 3)."""
        centers, stride = np.tile(self.box.origin, (len(cells), 1)), self.size
        for stored, count, edge in zip(
            self.stored_layers(), self.layers, self.box.vectors, strict=True
        ):
            stride //= len(stored)
            offsets = np.outer((stored + 0.5) / count, edge)
            centers += offsets.take(cells // stride % len(stored), axis=0)
        return centers

    def stored_layers(self) -> list[Array]:
        """Return, for each edge, the indices of the layers that are stored."""
        if self.kept is None:
            return [np.arange(count) for count in self.layers]
        return [np.flatnonzero(kept) for kept in self.kept]


def widened(is_marked: Array, margin: int, wraps: bool) -> Array:
    """Mark also the cells within `margin` steps along each axis, round the ends if it `wraps`."""
    for axis, count in enumerate(is_marked.shape):
        reach, rows = min(margin, count), is_marked.swapaxes(0, axis)
        widths = [(reach, reach)] + [(0, 0)] * (rows.ndim - 1)
        padded, rows = np.pad(rows, widths, "wrap" if wraps else "constant"), rows.copy()
        for shift in range(2 * reach + 1):
            rows |= padded[shift : shift + count]
        is_marked = rows.swapaxes(0, axis)
    return is_marked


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
        x * a[0] + y * a[1] + z * a[2] + _NUDGE,
        x * b[0] + y * b[1] + z * b[2] + _NUDGE,
        x * c[0] + y * c[1] + z * c[2] + _NUDGE,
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
def _locate(
    start: int, stop: int, flat: Array, axes: Axes, lattice: Lattice, cell_of: Array
) -> int:
    """Fill `cell_of`, and return the number of absurd positions."""
    absurd = 0
    for particle in range(start, stop):
        (i, j, k), image = _layers(_position(flat, particle), axes, lattice)
        absurd += _is_absurd(image)
        cell_of[np.uint64(particle)] = np.int32((i * lattice[1] + j) * lattice[2] + k)
    return absurd


@kernel
def _locate_cropped(
    start: int,
    stop: int,
    flat: Array,
    axes: Axes,
    lattice: Lattice,
    cell_of: Array,
    rows: Array,
    shape: Triple,
) -> int:
    """Like `_locate`, with each layer renumbered by `rows[axis]`, where -1 means dropped."""
    absurd = 0
    for particle in range(start, stop):
        (u, v, w), image = _layers(_position(flat, particle), axes, lattice)
        absurd += _is_absurd(image)
        i, j, k = rows[0, int(u)], rows[1, int(v)], rows[2, int(w)]
        cell_of[particle] = -1 if (i | j | k) < 0 else (i * shape[1] + j) * shape[2] + k
    return absurd


@kernel
def _wrap(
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
def _span(start: int, stop: int, flat: Array, axes: Axes) -> tuple[Vector, Vector]:
    """Return the lowest and the highest coordinates, counting the box's origin as a point."""
    low = high = (0.0, 0.0, 0.0)
    for particle in range(start, stop):
        u, v, w = _along_axes(_position(flat, particle), axes)
        if np.isfinite(u + v + w):
            low = (min(low[0], u), min(low[1], v), min(low[2], w))
            high = (max(high[0], u), max(high[1], v), max(high[2], w))
    return low, high


@kernel
def _mark_layers(flat: Array, axes: Axes, lattice: Lattice, occupied: Array) -> None:
    """Set `occupied[axis, layer]` for every layer that holds a particle."""
    for particle in range(len(flat) // 3):
        (i, j, k), _ = _layers(_position(flat, particle), axes, lattice)
        occupied[0, int(i)] = occupied[1, int(j)] = occupied[2, int(k)] = 1
