"""The pair entropy of Piaggi and Parrinello, J. Chem. Phys. 147, 114112 (2017).

    S = -2 pi rho  integral of (g ln g - g + 1) r^2 dr

where g is one particle's radial distribution, with each neighbour spread into a Gaussian. It is
discretised as by LAMMPS's `entropy/atom`, since the C-index was fitted to that.
"""

import numpy as np

from ...arrays import Array
from ...compiled import kernel
from ...geometry.box import Box
from ...geometry.neighbors import CellList, Search, gather, scratch, within

WIDTH = 0.07
CUTOFF = 5.1
AVERAGING_CUTOFF = 2.5

_SPREAD = 3
"""A neighbour adds to its own bin, of one `WIDTH`, and to this many on either side."""
_STEPS = 4096
"""Positions within a bin at which the Gaussian is tabulated, to spare seven exponentials a pair."""


def pair_entropy(positions: Array, box: Box, density: float) -> Array:
    """Return each particle's pair entropy, before averaging, in a material of this `density`."""
    cells = CellList.build(positions, box, CUTOFF, divisions=3)
    offsets = (np.arange(_STEPS)[:, None] + 0.5) / _STEPS - np.arange(-_SPREAD, _SPREAD + 1)
    gaussians = (np.exp(-(offsets**2) / 2) / (np.sqrt(2 * np.pi) * WIDTH)).astype(np.float32)
    entropy = np.empty(len(positions))
    cells.visit(_entropy, gaussians.ravel(), density, entropy)
    return cells.unsorted(entropy)


@kernel
def _entropy(
    low: int, high: int, search: Search, capacity: int, gaussians: Array, density: float, out: Array
) -> None:
    points, starts = search[0], search[1]
    near, slots, squares, picks = scratch(capacity)
    bins, span = int(CUTOFF / WIDTH) + 1, 2 * _SPREAD + 1
    shells = np.empty(bins + span)  # Particles per unit radius; bin k is at k + _SPREAD.
    for cell in range(low, high):
        count = gather(cell, search, near, slots)
        for slot in range(starts[cell], starts[cell + 1]):
            found = within(points, slot, near, count, CUTOFF, squares, picks)
            for n in range(found):
                picks[n] = np.sqrt(squares[n]) * (_STEPS / WIDTH)
            shells[:] = 0
            for n in range(found):
                first, row = picks[n] // _STEPS, picks[n] % _STEPS * span
                for k in range(2 * _SPREAD + 1):
                    shells[np.uint64(first + k)] += gaussians[np.uint64(row + k)]
            integral = 0.0
            for k in range(1, bins):
                square = (k * WIDTH) ** 2
                g = shells[k + _SPREAD] / (4 * np.pi * density * square)
                term = (g * np.log(g) - g + 1 if g > 0 else 1.0) * square
                integral += term / 2 if k == bins - 1 else term
            out[slot] = -2 * np.pi * density * integral * WIDTH
