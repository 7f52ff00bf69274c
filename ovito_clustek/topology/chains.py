"""The backbones of a frame's chains, and their geometry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..compiled import kernel, take
from ..geometry.box import Box


@dataclass(frozen=True)
class Chains:
    """The m *sites* that make up the backbones among n particles. A chain has three or more.

    Attributes
    ----------
    sites : ndarray, shape (m,)
        The particle at each site: chain by chain, and in order along each.
    starts : ndarray, shape (chains + 1,)
        Each chain's first site.
    is_ring : ndarray of bool, shape (chains,)
        Its last site is bonded to its first, perhaps through the periodic box.
    site_of : ndarray, shape (n,)
        The site that each particle is or hangs from, or -1 for solvent and filler.
    """

    sites: Array
    starts: Array
    is_ring: Array
    site_of: Array

    @property
    def lengths(self) -> Array:
        """The number of sites in each chain."""
        return np.diff(self.starts)

    @property
    def solvent_count(self) -> int:
        """The number of particles that belong to no chain."""
        return int(np.count_nonzero(self.site_of < 0))

    @property
    def side_count(self) -> int:
        """The number of hydrogens and atoms of side groups."""
        return len(self.site_of) - len(self.sites) - self.solvent_count

    @cached_property
    def partners(self) -> Array:
        """The site before and the site after each site, shape (m, 2), or -1 at an end."""
        first, last = self.starts[:-1], self.starts[1:] - 1
        partners = np.arange(len(self.sites), dtype=np.int32)[:, None] + np.array([-1, 1], np.int32)
        partners[first, 0] = np.where(self.is_ring, last, -1)
        partners[last, 1] = np.where(self.is_ring, first, -1)
        return partners

    def steps(self, site_positions: Array, box: Box) -> Array:
        """Return the bond from each site to the next, shape (m, 3), and NaN at a chain's end."""
        following = np.ascontiguousarray(self.partners[:, 1])
        ahead = take(site_positions, np.maximum(following, 0))
        steps = box.shortest(np.subtract(ahead, site_positions, dtype=float))
        steps[following < 0] = np.nan
        return steps

    def chords(self, steps: Array, span: int) -> Array:
        """Return the unit vector over the `span` bonds around each site.

        Near its end a chain takes the last whole span: a single bond zigzags away from its axis.
        """
        return _chords(steps, self.starts, self.is_ring, span, np.zeros_like(steps))


def lengths_of(vectors: Array) -> Array:
    """Return the length of each row."""
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


@kernel
def _chords(steps: Array, starts: Array, is_ring: Array, span: int, out: Array) -> Array:
    for chain in range(len(is_ring)):
        first, count = starts[chain], starts[chain + 1] - starts[chain]
        bonds = min(span, count - 1)
        for place in range(count):
            begin = place - bonds // 2
            if not is_ring[chain]:
                begin = min(max(begin, 0), count - 1 - bonds)
            site = first + place
            for bond in range(begin, begin + bonds):
                for axis in range(3):
                    out[site, axis] += steps[first + bond % count, axis]
            length = np.sqrt(out[site, 0] ** 2 + out[site, 1] ** 2 + out[site, 2] ** 2)
            for axis in range(3):
                out[site, axis] /= length
    return out
