"""A frame reduced to the sites that an order parameter is computed on, and their geometry."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..frame import Frame
from ..geometry.separations import distances_between, lengths_of, vectors_between
from ..runtime.arrays import Array, read_only
from .chains import Chains
from .molecules import Molecules
from .site_map import SiteMap

_SAMPLE = 30_000


@dataclass(frozen=True)
class Skeleton:
    """The sites of the frame `whole`, in the order of `site_map`. Without one, all particles."""

    whole: Frame
    site_map: SiteMap | None

    @property
    def chains(self) -> Chains | None:
        """The backbones, if the sites are those of a polymer."""
        return self.site_map if isinstance(self.site_map, Chains) else None

    @cached_property
    def frame(self) -> Frame:
        """The sites alone. That of a small molecule lies at its centre."""
        if self.site_map is None:
            return self.whole
        sites = self.whole.positions_of(self.site_map.sites, with_identifiers=False)
        if not isinstance(self.site_map, Molecules) or len(self.site_map.central) == len(sites):
            return sites
        to_centres = self.site_map.arms(self.whole)[1]
        return replace(sites, positions=read_only(sites.positions + to_centres))

    def steps(self, count: int | None = None) -> Array:
        """Return the bond from each of the first sites to the next, and NaN at a chain's end."""
        assert self.chains is not None
        first, second = (ends[:count] for ends in self.chains.bonds())
        return vectors_between(self.whole.positions, self.whole.box, first, second)

    @cached_property
    def bond_length(self) -> float:
        """The mean along the backbones."""
        assert self.chains is not None
        lengths = distances_between(self.whole.positions, self.whole.box, *self.chains.bonds())
        return float(np.nanmean(lengths))

    @cached_property
    def bond_angles(self) -> Array:
        """A sample of the angles between bonds, in degrees: 180 where a chain is straight."""
        steps = self.steps(_SAMPLE)
        steps /= lengths_of(steps)[:, None]
        cosines = -np.einsum("ij,ij->i", steps[:-1], steps[1:])
        return np.degrees(np.arccos(np.clip(cosines[np.isfinite(cosines)], -1, 1)))

    def chords(self, span: int = 0) -> Array:
        """Return the unit vector over the `span` bonds around each site, by default their own."""
        assert self.chains is not None
        return self.chains.chords(self.steps(), span or self.chains.span)

    def on_axes(self, span: int) -> Array:
        """Return the sites' positions, each moved to the centre of the `span` bonds around it."""
        assert self.chains is not None
        positions = self.chains.to_axis(self.steps(), span)
        positions += self.frame.positions
        return read_only(positions)

    def of_sites(self, per_particle: Array) -> Array:
        """Return the sites' items."""
        return per_particle if self.site_map is None else per_particle[self.site_map.sites]

    def of_particles(self, per_site: Array, in_solvent: float) -> Array:
        """Give each particle the item of its site."""
        if self.site_map is None:
            return per_site
        if not len(per_site):
            return np.full((len(self.whole), *per_site.shape[1:]), in_solvent)
        items = per_site.take(self.site_map.site_of, axis=0)
        items[self.site_map.site_of < 0] = in_solvent
        return items
