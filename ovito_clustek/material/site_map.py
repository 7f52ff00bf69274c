"""Which particles stand for the others."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..runtime.arrays import Array


@dataclass(frozen=True)
class SiteMap:
    """The m *sites* among n particles. Order parameters and clusters are computed on them.

    Attributes
    ----------
    sites : ndarray, shape (m,)
        The particle at each site.
    site_of : ndarray, shape (n,)
        The site that each particle is or belongs to, or -1 for solvent, filler and substrate.
    """

    sites: Array
    site_of: Array

    @property
    def solvent_count(self) -> int:
        """The number of particles that belong to no site."""
        return int(np.count_nonzero(self.site_of < 0))

    @property
    def side_count(self) -> int:
        """The number of particles, such as hydrogens, that belong to another particle's site."""
        return len(self.site_of) - len(self.sites) - self.solvent_count

    def is_site(self) -> Array:
        """Return 1 for each particle that is a site, and 0 for the others."""
        marks = np.zeros(len(self.site_of), np.int8)
        marks[self.sites] = 1
        return marks

    def renumbered(self, place: Array, count: int) -> Self:
        """Return the map for a frame of `count` particles, in which particle i is `place[i]`."""
        site_of = np.full(count, -1, np.int32)
        site_of[place] = self.site_of
        return replace(self, sites=place[self.sites], site_of=site_of)

    def bonds(self) -> tuple[Array, Array]:
        """Return pairs of particles that stay close for as long as this map holds."""
        return np.arange(len(self.site_of), dtype=np.int32), self.sites[self.site_of]
