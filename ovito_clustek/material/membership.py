"""Which of a frame's particles are clustered, and whose label the others take."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import ClusTEKError
from ..frame import Frame
from ..runtime.arrays import Array
from ..runtime.indexing import take
from .molecules import are_large
from .site_map import SiteMap
from .subject import Subject

SITE, IS_BACKBONE = "Backbone Site", "Is Backbone"
"""The properties in which a modifier hands a `SiteMap` on to the next one."""
DIRECTION = "Chain Direction"
"""The property that it adds if the sites are those of chains."""


@dataclass(frozen=True)
class Membership:
    """The sites that take part in a clustering.

    Attributes
    ----------
    sites : ndarray, shape (m,), or None if all particles take part
    side_atoms, hosts : ndarray, shape (k,)
        The other particles of their molecules, and the particle that is each one's site.
    solvent_count : int
        The number of particles that belong to no site: solvent, filler and substrate.
    unselected_count : int
        The number of particles that are treated as if they did not exist.
    stretch : float
        How much wider the large molecules of a solution are than the mean site, or else 1. The
        automatic lengths grow by this, or such molecules would not touch.
    """

    sites: Array | None = None
    side_atoms: Array | None = None
    hosts: Array | None = None
    solvent_count: int = 0
    stretch: float = 1.0
    unselected_count: int = 0

    @classmethod
    def from_columns(
        cls, columns: Mapping[str, Array], subject: Subject, are_molecules: bool = False
    ) -> "Membership":
        """Read what `site_columns` gave. Particles may have been deleted or sorted since."""
        has_sites = SITE in columns and IS_BACKBONE in columns and not columns[IS_BACKBONE].all()
        masks = [] if subject.is_selected is None else [subject.is_selected]
        unselected = int(np.count_nonzero(~masks[0])) if masks else 0
        masks += [] if subject.is_substrate is None else [~subject.is_substrate]
        masks += [columns[SITE] >= 0] if has_sites else []
        if not masks:
            return cls()
        takes_part = np.logical_and.reduce(masks)
        solvent = int(np.count_nonzero(~takes_part)) - unselected
        if not has_sites:
            return cls(_indices(takes_part), solvent_count=solvent, unselected_count=unselected)
        site_of, is_site = columns[SITE], columns[IS_BACKBONE] != 0
        sites, side_atoms = _indices(takes_part & is_site), _indices(takes_part & ~is_site)
        particle_at = np.full(site_of.max() + 1, -1, np.int32)
        particle_at[site_of[sites]] = sites
        if np.count_nonzero(particle_at >= 0) < len(sites):
            raise ClusTEKError(
                "Particles were copied after their crystallinity was computed. Compute it after "
                "the modifier that copies them."
            )
        hosts = particle_at[site_of[side_atoms]]
        stretch = _stretch(np.bincount(site_of[takes_part])) if are_molecules else 1.0
        return cls(sites, side_atoms[hosts >= 0], hosts[hosts >= 0], solvent, stretch, unselected)

    @classmethod
    def left_in(cls, frame: Frame, subject: Subject) -> "Membership":
        """Return the sites that an earlier modifier computed on, or else the whole subject."""
        columns = frame.properties if frame.order_property else {}
        return cls.from_columns(columns, subject, f"{DIRECTION}.X" not in columns)

    def of_sites(self, per_particle: Array) -> Array:
        """Return the sites' items."""
        return per_particle if self.sites is None else per_particle[self.sites]

    def particles_at(self, sites: Array) -> Array:
        """Return the particle that each of some sites is."""
        return sites if self.sites is None else take(self.sites, sites)

    def frame_of_sites(self, frame: Frame) -> Frame:
        """Return the sites alone.

        Their IDs are dropped if there are side atoms, as the gaps would pass for missing material.
        """
        if self.sites is None:
            return frame
        return frame.positions_of(self.sites, with_identifiers=self.side_atoms is None)


def site_columns(site_map: SiteMap | None) -> dict[str, Array]:
    """Return each particle's site and whether it is that site, or nothing for free atoms."""
    return {SITE: site_map.site_of, IS_BACKBONE: site_map.is_site()} if site_map else {}


def _stretch(atom_counts: Array) -> float:
    atom_counts = atom_counts[atom_counts > 0]
    if not len(atom_counts) or not (is_large := are_large(atom_counts)).any():
        return 1.0
    return float((np.median(atom_counts[is_large]) / atom_counts.mean()) ** (1 / 3))


def _indices(mask: Array) -> Array:
    return np.flatnonzero(mask).astype(np.int32)
