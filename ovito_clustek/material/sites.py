"""Sites: the backbone atoms, molecules or free atoms on which crystallinity is computed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from ..core import Array, read_only
from ..geometry.box import distances_between, lengths_of, vectors_between
from ..kernels import in_threads, kernel
from .frame import Frame, ranks_of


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


ZIGZAG_SPAN = 2
"""The bonds over which the direction of a plain chain is taken: one period of a zigzag."""
HELIX_SPAN = 10
"""The bonds over which other chains get their direction: at least a turn of most helices."""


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


@dataclass(frozen=True)
class Molecules(SiteMap):
    """A site for each molecule: the atom that is nearest to its centre.

    Attributes
    ----------
    central : ndarray, shape (k,)
        The atoms whose mean is the centre. Hydrogens and other ends are left out, so that the
        disorder of the protons in ice does not blur its lattice.
    """

    central: Array

    @classmethod
    def of(cls, frame: Frame, group_of: Array, is_inner: Array) -> "Molecules":
        """Make a site of each group of atoms. One without an inner atom is centred on them all."""
        group_of = np.unique(group_of, return_inverse=True)[1].astype(np.int32)
        is_central = is_inner | (np.bincount(group_of, is_inner) == 0)[group_of]
        central = np.flatnonzero(is_central).astype(np.int32)
        groups, sizes = group_of[central], np.bincount(group_of[central])
        any_atoms = central[np.unique(groups, return_index=True)[1]]
        arms = lengths_of(cls(any_atoms, group_of, central).arms(frame)[0])
        arms = (arms / frame.scales.spacing).round(3)  # Rounding must not break ties.
        by_distance = np.lexsort((ranks_of(frame)[central], arms, groups))
        return cls(central[by_distance[np.cumsum(sizes) - sizes]], group_of, central)

    def renumbered(self, place: Array, count: int) -> Self:
        """Move the central atoms too."""
        return replace(super().renumbered(place, count), central=place[self.central])

    def only(self, is_kept: Array) -> "Molecules":
        """Return the map in which all other molecules are solvent."""
        site_of = np.where(is_kept, np.cumsum(is_kept) - 1, -1).astype(np.int32)[self.site_of]
        return Molecules(self.sites[is_kept], site_of, self.central[site_of[self.central] >= 0])

    def arms(self, frame: Frame) -> tuple[Array, Array]:
        """Return the vectors from the centres to the central atoms, and from the sites to those."""
        groups = self.site_of[self.central]
        offsets = vectors_between(frame.positions, frame.box, self.sites[groups], self.central)
        sums = np.column_stack([np.bincount(groups, part) for part in offsets.T])
        to_centres = sums / np.bincount(groups)[:, None]
        return offsets - to_centres[groups], to_centres


_PART = 1 << 15
"""In sites. The arrays of this many stay in the processor's cache."""
_SAMPLE = 30_000
"""This many bond angles are measured."""


@dataclass(frozen=True)
class Skeleton:
    """A frame reduced to its sites, in the order of `site_map`. Without one, all its particles."""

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

    def parts(self) -> Iterator["Skeleton"]:
        """Yield some whole chains at a time, for measures that need no array of all sites."""
        chains = self.chains
        assert chains is not None
        cuts = np.searchsorted(chains.starts, range(0, len(chains.sites), _PART))
        for first, end in pairwise(dict.fromkeys([*cuts.tolist(), len(chains.is_ring)])):
            starts = chains.starts[first : end + 1]
            sites, is_ring = chains.sites[starts[0] : starts[-1]], chains.is_ring[first:end]
            some = replace(chains, sites=sites, starts=starts - starts[0], is_ring=is_ring)
            yield Skeleton(self.whole, some)

    def steps(self, count: int | None = None) -> Array:
        """Return the bond from each of the first sites to the next, and NaN at a chain's end."""
        assert self.chains is not None
        first, second = (ends[:count] for ends in self.chains.bonds())
        return vectors_between(self.whole.positions, self.whole.box, first, second)

    @cached_property
    def bond_length(self) -> float:
        """The mean length of the backbones' bonds."""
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
        """Return each site's *chord*: the unit vector along the `span` bonds around it."""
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
