"""The orientation of a crystal at each site: its chain direction, or else its lattice's.

Either is a vector of spherical harmonics, which may be averaged like any field. The cosine between
two such vectors, their *likeness*, falls from 1 as the crystals are turned against each other.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..errors import warn
from ..frame import Frame
from ..geometry.box import Box
from ..material import Material
from ..material.membership import DIRECTION
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from .descriptors.steinhardt import bond_harmonics, harmonics_of
from .order_parameter import Crystallinity

_SHARED_LAYERS = 0.83
"""The likeness of fcc to hcp with the same layers is 0.844. One random pair in 500 passes this."""
_NEARLY_BEST = 0.95
"""An fcc crystal has four sets of layers, which fit about equally well."""
_LARGEST_TURN = 35
"""In degrees. Beyond this, turning a lattice further no longer lowers its likeness."""


@dataclass(frozen=True)
class Orientations:
    """A row for each site, of zeros where it has no orientation."""

    rows: Array
    is_lattice: bool

    @classmethod
    def of_chains(cls, chords: Array) -> "Orientations":
        """Return the five parts of (3 uu - 1) / 2, for unit vectors u."""
        x, y, z = np.nan_to_num(chords.T.astype(np.float32, order="C"), copy=False)
        root = 3**0.5
        parts = x * y * root, x * z * root, y * z * root, (x * x - y * y) * (root / 2)
        return cls(np.column_stack([*parts, z * z - (x * x + y * y) / 2]), False)

    @classmethod
    def of_lattice(cls, positions: Array, box: Box, contact_distance: float) -> "Orientations":
        """Return Steinhardt's q6m over the sites that touch each."""
        rows = bond_harmonics(positions, box, contact_distance)
        rows[np.isnan(rows[:, 0])] = 0
        return cls(rows, True)

    def likeness_at(self, degrees: float) -> float:
        """Return the likeness of a crystal and a copy that is turned by an angle."""
        if not self.is_lattice:
            return float(1.5 * np.cos(np.radians(degrees)) ** 2 - 0.5)
        turn = np.radians(min(degrees, _LARGEST_TURN))
        return float(np.cos(turn * np.arange(-6, 7)).mean())  # The mean over all axes of turning.


def chain_directions(
    frame: Frame, material: Material, order: Crystallinity, particles: Array
) -> Array | None:
    """Return the chords of some particles, or None if there are no chains."""
    if DIRECTION in order.computed:
        return order.computed[DIRECTION].take(particles, axis=0)
    if all(f"{DIRECTION}.{axis}" in frame.properties for axis in "XYZ"):
        return np.array([frame.properties[f"{DIRECTION}.{axis}"][particles] for axis in "XYZ"]).T
    if material.unclear:
        warn(f"Orientations are those of the lattice, not of chains. {material.unclear}")
    if material.chains is None:
        return None
    skeleton = Skeleton(frame, material.chains)
    return skeleton.of_particles(skeleton.chords(), 0.0)[particles]


def normalised(rows: Array) -> Array:
    """Return rows of length 1. A row of zeros stays."""
    return rows / np.maximum(np.sqrt(likeness(rows, rows)), 1e-30)[:, None]


def likeness(first: Array, second: Array) -> Array:
    """Return the product of each row with its counterpart."""
    return np.einsum("ij,ij->i", first, second)


def share_layers(lattices: Array, pairs: Array) -> Array:
    """Tell which pairs of lattices are stacked from the same close-packed layers.

    That holds across a twin boundary or a stacking fault, of which one nucleus grows many.
    """

    @functools.cache
    def layers(n: int) -> set[int]:
        fits = lattices[n] @ _hcp()
        return set(np.flatnonzero(fits > max(_SHARED_LAYERS, _NEARLY_BEST * fits.max())).tolist())

    return np.array([not layers(a).isdisjoint(layers(b)) for a, b in pairs.tolist()], bool)


@functools.cache
def _hcp() -> Array:
    """Return the q6m of hcp in all its orientations, about 3° apart, as columns."""
    count = 2000
    height, turn = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    east = np.column_stack([-np.sin(turn), np.cos(turn), np.zeros(count)])
    normal = np.cross(east, [0, 0, 1]) * np.sqrt(1 - height**2)[:, None]
    normal[:, 2] = height
    north, sixths = np.cross(normal, east), np.arange(6) * np.pi / 3

    def spun(angle: float) -> Array:
        def outward(angles: Array) -> Array:
            return np.cos(angles)[:, None, None] * east + np.sin(angles)[:, None, None] * north

        above = outward(angle + sixths + np.pi / 6) / 3**0.5 + (2 / 3) ** 0.5 * normal
        return harmonics_of(np.concatenate([outward(angle + sixths), above])).sum(axis=0)

    # A spin about the normal mixes only the parts with m = 6, so three of them give all others.
    first, quarter, half = (spun(np.radians(angle)) for angle in (0, 15, 30))
    mean, phases = (first + half) / 2, np.linspace(0, 2 * np.pi, 20, endpoint=False)[:, None, None]
    rows = mean + np.cos(phases) * (first - mean) + np.sin(phases) * (quarter - mean)
    return normalised(rows.reshape(-1, rows.shape[-1]).astype(np.float32)).T.copy()
