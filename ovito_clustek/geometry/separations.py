"""The shortest vectors and distances between given pairs of particles, such as bonds."""

import numpy as np

from ..runtime.arrays import Array, read_only
from ..runtime.compiled import kernel
from ..runtime.threads import in_threads
from .binning import Axes, flat
from .box import Box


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
