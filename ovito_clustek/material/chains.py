"""The backbones of a frame's chains, and their geometry."""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Array
from ..runtime.compiled import kernel
from ..runtime.threads import in_threads
from .site_map import SiteMap

ZIGZAG_SPAN, HELIX_SPAN = 2, 10
"""In bonds. Ten are a turn of poly(ethylene oxide), and more than one of most other helices."""


@dataclass(frozen=True)
class Chains(SiteMap):
    """The sites of the backbones: chain by chain, and in order along each. A chain has 3 or more.

    Attributes
    ----------
    starts : ndarray, shape (chains + 1,)
        Each chain's first site.
    is_ring : ndarray of bool, shape (chains,)
        Its last site is bonded to its first, perhaps through the periodic box.
    is_plain : bool
        The sites are all alike, with no rings and few side groups: beads, or polyethylene.
    span : int
        The bonds over which a chain's direction is taken.
    """

    starts: Array
    is_ring: Array
    is_plain: bool = True
    span: int = ZIGZAG_SPAN

    @classmethod
    def empty(cls) -> "Chains":
        """Return the chains of a frame without particles."""
        nothing = np.empty(0, np.int32)
        return cls(nothing, nothing, np.zeros(1, np.int32), np.empty(0, bool))

    @property
    def lengths(self) -> Array:
        """The number of sites in each chain."""
        return np.diff(self.starts)

    def chain_of_sites(self) -> Array:
        """Return the chain that each site is in."""
        return np.repeat(np.arange(len(self.is_ring), dtype=np.int32), self.lengths)

    def bonds(self) -> tuple[Array, Array]:
        """Return each site's particle and the next one along its chain, or -1 at the end."""
        following = np.roll(self.sites, -1)
        following[self.starts[1:] - 1] = np.where(self.is_ring, self.sites[self.starts[:-1]], -1)
        return self.sites, following

    def chords(self, steps: Array, span: int) -> Array:
        """Return the unit vector over the `span` bonds around each site, from its `steps`.

        Near its end a chain takes the last whole span: a single bond zigzags away from its axis.
        """
        return self._along(steps, span, gives_axis=False)

    def to_axis(self, steps: Array, span: int) -> Array:
        """Return the vector from each site to the centre of the same bonds: a helix's axis."""
        return self._along(steps, span, gives_axis=True)

    def _along(self, steps: Array, span: int, gives_axis: bool) -> Array:
        vectors = np.empty_like(steps)
        arguments = steps, self.starts, self.is_ring, span, gives_axis, vectors
        in_threads(_sum_over_spans, len(self.is_ring), *arguments, grain=500)
        return vectors


@kernel
def _sum_over_spans(
    start: int,
    stop: int,
    steps: Array,
    starts: Array,
    is_ring: Array,
    span: int,
    gives_axis: bool,
    out: Array,
) -> None:
    for chain in range(start, stop):
        first, count = starts[chain], starts[chain + 1] - starts[chain]
        bonds = min(span, count - 1)
        for place in range(count):
            begin, x, y, z = place - bonds // 2, 0.0, 0.0, 0.0
            if not is_ring[chain]:
                begin = min(max(begin, 0), count - 1 - bonds)
            for bond in range(begin, begin + bonds):
                site = first + (bond if 0 <= bond < count else bond % count)
                # The centre lies beyond a bond by the share of the span that follows its middle.
                share = (begin + bonds - bond - 0.5) / bonds - (bond < place) if gives_axis else 1.0
                x, y = x + share * steps[site, 0], y + share * steps[site, 1]
                z += share * steps[site, 2]
            site, length = first + place, 1.0 if gives_axis else np.sqrt(x * x + y * y + z * z)
            out[site, 0], out[site, 1], out[site, 2] = x / length, y / length, z / length
