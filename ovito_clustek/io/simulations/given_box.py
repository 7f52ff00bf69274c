"""The box of a frame whose format has none: from the user, or from an xyz file's comment."""

import re
from contextlib import suppress

import numpy as np

from ...errors import ClusTEKError
from ...geometry.box import Box
from ...geometry.nearest import nearest_neighbors
from ...material.evidence import spread_sample
from ...runtime.arrays import Array
from ...settings.wording import option

_MOST_UNEVEN = 10
"""The particles fill no edge of a real box so many times better than another."""
_CLOSE = 0.02
"""Even if the positions are unwrapped, this share of them is still beside a real neighbour."""
_TIGHTEST = 0.7
"""In nearest distances. Even close packing leaves each particle a cube with an edge of 0.89."""


def box_in(text: str) -> Box:
    """Return the periodic box of one, three, six or nine numbers, as the option `box` has them."""
    with suppress(ValueError):
        numbers = np.array(re.findall(r"[^\s,;]+", text), float)
        if len(numbers) == 9:
            return Box(numbers.reshape(3, 3))
        if len(numbers) in (1, 3, 6) and (numbers > 0).all():
            return Box(_leaning(*numbers) if len(numbers) == 6 else numbers * np.ones(3))
    raise ClusTEKError(
        f"{option('box', text)} is no box. Give its three edges, as in 30,30,45.5; those and its "
        "three angles; or its three vectors."
    )


def box_in_comment(comment: object, positions: Array) -> Box | None:
    """Read three or nine numbers as PLUMED writes them, unless the particles do not fit."""
    if not isinstance(comment, str) or len(comment.split()) not in (3, 9) or len(positions) < 2:
        return None
    with suppress(ClusTEKError):
        box, around = box_in(comment), Box.around(positions)
        filled = np.ptp(positions @ box.inverse, axis=0)
        filled = filled[filled > 0]
        spacing = np.cbrt(box.volume / len(positions))
        rows, density = spread_sample(len(positions), 1000), len(positions) / around.volume
        nearest = nearest_neighbors(positions, around, 1, density, rows)[1]
        has_room = spacing > _TIGHTEST * np.quantile(nearest, _CLOSE, method="lower")
        if has_room and len(filled) and filled.max() < _MOST_UNEVEN * filled.min():
            return box
    return None


def _leaning(a: float, b: float, c: float, *angles: float) -> Array:
    """Return the vectors of a crystallographer's cell, with a along x and b in the xy plane."""
    bc, ac, ab = np.cos(np.radians(angles)).round(12) * [b * c, a * c, a * b]
    return np.linalg.cholesky([[a * a, ab, ac], [ab, b * b, bc], [ac, bc, c * c]])
