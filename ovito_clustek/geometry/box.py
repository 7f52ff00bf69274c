"""The simulation box, which owns all periodic geometry, and the distances between pairs in it."""

from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array, ClusTEKError, read_only
from ..kernels import in_threads, kernel

Vector = tuple[float, float, float]


Axes = tuple[tuple[float, ...], ...]
"""Three gradients of the layer coordinate, then the origin. Tuples stay in registers."""


class Box:
    """A parallelogram or parallelepiped whose axes are each periodic or open.

    Parameters
    ----------
    vectors : array_like, shape (d,) or (d, d), with d = 2 or 3
        The edge lengths of an orthogonal box, or the edge vectors as rows.
    origin : array_like, shape (d,), optional
        The corner that the vectors start from.
    periodic : bool or sequence of bool
        For all axes, or for each.

    Notes
    -----
    The attributes always have three axes. A 2D box gets an open third axis of unit length.

    Examples
    --------
    >>> Box([[10, 0], [23, 10]]).least_tilted()
    Box([[10.0, 0.0], [3.0, 10.0]], [0.0, 0.0], [True, True])
    """

    def __init__(
        self, vectors: ArrayLike, origin: ArrayLike | None = None, periodic: ArrayLike = True
    ) -> None:
        edges = np.array(vectors, dtype=float)
        edges = np.diag(edges) if edges.ndim == 1 else edges
        if edges.shape not in ((2, 2), (3, 3)):
            raise ClusTEKError("A box needs 2 or 3 edge lengths, or a 2x2 or 3x3 matrix of rows.")
        self.dimensions = d = len(edges)
        self.vectors, self.origin, self.periodic = np.eye(3), np.zeros(3), np.zeros(3, bool)
        self.vectors[:d, :d] = edges
        try:
            self.origin[:d] = 0.0 if origin is None else origin
            self.periodic[:d] = periodic
        except ValueError:
            raise ClusTEKError(f"Give a {d}D box's origin and periodic as {d} values.") from None
        if not (np.isfinite(self.vectors).all() and np.isfinite(self.origin).all()):
            raise ClusTEKError("The box holds NaN or infinity. Check the cell in the input.")
        if not _is_flat(self.vectors):
            return
        self.vectors = self._with_square_open_axes(self.vectors)
        if _is_flat(self.vectors):
            raise ClusTEKError(
                "The box has no extent along a periodic axis. Give the input a proper cell, "
                "make that axis non-periodic, or mark the cell as 2D."
            )

    @classmethod
    def around(cls, points: Array) -> "Box":
        """Return the smallest open box around finite points, shape (n, 2) or (n, 3)."""
        if not len(points):
            return cls(np.ones(points.shape[1]), periodic=False)
        low, extent = points.min(axis=0), np.ptp(points, axis=0)
        return cls(np.where(extent > 0, extent, extent.max() * 1e-3 or 1.0), low, periodic=False)

    def __repr__(self) -> str:
        d = self.dimensions
        parts = self.vectors[:d, :d], self.origin[:d], self.periodic[:d]
        return f"Box({', '.join(str(part.tolist()) for part in parts)})"

    @cached_property
    def volume(self) -> float:
        """The volume, or in 2D the area."""
        return float(abs(np.linalg.det(self.vectors)))

    @cached_property
    def inverse(self) -> Array:
        """The matrix that turns a row of Cartesian offsets into fractions of the edges."""
        return np.linalg.inv(self.vectors)

    @cached_property
    def widths(self) -> Array:
        """The distance between each pair of opposite faces, shape (3,)."""
        return (self.inverse**2).sum(axis=0) ** -0.5

    @property
    def lengths(self) -> Array:
        """The lx, ly and lz of LAMMPS, which a tilt does not change. In 2D, lz is NaN."""
        lengths = np.abs(np.linalg.qr(self.vectors.T)[1].diagonal())
        return np.where(np.arange(3) < self.dimensions, lengths, np.nan)

    @property
    def corners(self) -> Array:
        """The eight corners. Two are joined by an edge if their indices differ in one bit."""
        steps = np.indices((2, 2, 2)).reshape(3, -1).T * (np.arange(3) < self.dimensions)
        return self.origin + steps @ self.vectors

    def flattened(self, positions: Array) -> Array:
        """Return positions as they are drawn: those of a 2D box have no z."""
        return positions * (np.arange(3) < self.dimensions)

    def at_least(self, width: float) -> "Box":
        """Return the box with any thinner open axis widened to `width` about its middle."""
        d = self.dimensions
        if self.periodic[:d].all():
            return self
        stretch = np.where(self.periodic, 1.0, np.maximum(width / self.widths, 1.0))
        origin = self.origin - (stretch[:d] - 1) @ self.vectors[:d] / 2
        return Box((self.vectors * stretch[:, None])[:d, :d], origin[:d], self.periodic[:d])

    def wrap(self, positions: Array) -> Array:
        """Return (n, 3) positions moved into the box along its periodic axes."""
        images = np.floor((positions - self.origin) @ self.inverse + 1e-9)
        return positions - (images * self.periodic) @ self.vectors

    def shortest(self, offsets: Array) -> Array:
        """Return the shortest images of (n, 3) offsets that are under half the box's width."""
        vectors = self.least_tilted().vectors
        images = np.rint(offsets @ np.linalg.inv(vectors))
        return offsets - (images * self.periodic) @ vectors

    def least_tilted(self) -> "Box":
        """Return the box with the shortest edges that repeats space in the same way."""
        return self._least_tilted or self

    @cached_property
    def _least_tilted(self) -> "Box | None":
        """None if that is the box itself."""
        vectors, d = self.vectors.copy(), self.dimensions
        products = vectors @ vectors.T
        is_upright = self.periodic[:d].all() or np.count_nonzero(vectors) == 3
        if is_upright and (2 * np.abs(products).sum(axis=1) <= 3 * np.diag(products)).all():
            return None  # No edge leans on the others by as much as half their length.
        axes = np.flatnonzero(self.periodic)
        while any(_shorten(vectors, axis, axes[axes != axis]) for axis in axes.tolist()):
            pass
        if 0 < len(axes) < d:  # An open axis may lean any way, so stand it upright.
            span = vectors[axes]
            vectors[~self.periodic] -= vectors[~self.periodic] @ np.linalg.pinv(span) @ span
        least = Box(vectors[:d, :d], self.origin[:d], self.periodic[:d])
        least.__dict__["_least_tilted"] = None
        return least

    def _with_square_open_axes(self, vectors: Array) -> Array:
        """Replace the open axes, of which files without a box leave some at zero length."""
        d, closed = self.dimensions, self.periodic[: self.dimensions]
        normals = np.linalg.svd(vectors[:d, :d] * closed[:, None])[2][closed.sum() :]
        result = vectors.copy()
        result[np.flatnonzero(~closed), :d] = normals * (np.abs(vectors[:d]).max() or 1.0)
        return result


def _is_flat(vectors: Array) -> bool:
    return bool(np.linalg.det(vectors) ** 2 <= 1e-24 * (vectors**2).sum(axis=1).prod())


def _shorten(vectors: Array, axis: int, others: Array) -> bool:
    """Subtract whole multiples of the other edges from one edge, if that shortens it."""
    if not len(others):
        return False
    edge, basis = vectors[axis], vectors[others]
    nearest = np.rint(np.linalg.solve(basis @ basis.T, basis @ edge))
    trials = edge - (nearest + list(product((0, -1, 1), repeat=len(others)))) @ basis
    squares = (trials**2).sum(axis=1)
    # Rounding must not decide between equally short edges, or a rotation would change the grid.
    best = np.argmax(squares <= squares.min() * (1 + 1e-9))
    if squares[best] >= (edge @ edge) * (1 - 1e-9):
        return False
    vectors[axis] = trials[best]
    return True


def vectors_between(positions: Array, box: Box, first: Array, second: Array) -> Array:
    """Return `Box.shortest` from each of `first` to `second`, and NaN where that is -1."""
    return _separate(positions, box, first, second, np.empty((len(first), 3)))


def distances_between(positions: Array, box: Box, first: Array, second: Array) -> Array:
    """Return the lengths of the same vectors."""
    return _separate(positions, box, first, second, np.empty((len(first), 1)))[:, 0]


def lengths_of(vectors: Array) -> Array:
    """Return the length of each row."""
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _separate(positions: Array, box: Box, first: Array, second: Array, out: Array) -> Array:
    box = box.least_tilted()
    matrices = (box.inverse * box.periodic).T, box.vectors.T
    pairs = (read_only(np.ascontiguousarray(ends, np.int32)) for ends in (first, second))
    rows = (tuple(map(tuple, matrix.tolist())) for matrix in matrices)
    in_threads(_fill, len(out), flat(positions), *pairs, *rows, out, grain=50_000)
    return out


@kernel
def _fill(
    start: int,
    stop: int,
    flat: Array,
    first: Array,
    second: Array,
    to_images: Axes,
    from_images: Axes,
    out: Array,
) -> None:
    for n in range(start, stop):
        a, b = 3 * first[n], 3 * second[n]
        x = np.float64(flat[b]) - flat[a] if b >= 0 else np.nan
        y, z = np.float64(flat[b + 1]) - flat[a + 1], np.float64(flat[b + 2]) - flat[a + 2]
        p, q, r = to_images
        i = np.rint(x * p[0] + y * p[1] + z * p[2])
        j, k = np.rint(x * q[0] + y * q[1] + z * q[2]), np.rint(x * r[0] + y * r[1] + z * r[2])
        p, q, r = from_images
        x -= i * p[0] + j * p[1] + k * p[2]
        y, z = y - (i * q[0] + j * q[1] + k * q[2]), z - (i * r[0] + j * r[1] + k * r[2])
        if out.shape[1] == 3:
            out[n, 0], out[n, 1], out[n, 2] = x, y, z
        else:
            out[n, 0] = np.sqrt(x * x + y * y + z * z)


def flat(positions: Array) -> Array:
    """Return (n, 3) positions as the kernels take them."""
    return read_only(positions.ravel())
