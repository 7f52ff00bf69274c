"""A frame's clusters, and what is worked out from them when a column asks for it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..cluster.clustering import Clustering, contact_distance_of
from ..core import Array
from ..geometry.shapes import Shapes, Unwrapped
from ..material.frame import Frame
from ..material.sites import Chains, Skeleton
from ..material.subject import Membership, Subject
from ..order.polymorphs import OTHER
from .conformations import hermans_orientations
from .morphology import Morphology
from .slabs import Plane, Slab, find_slab, flat_clusters
from .stems import ChainPaths
from .walls import Contact, find_contact


class ChainInput(NamedTuple):
    """What the stems are found from."""

    chains: Chains
    min_stem_length: int


@dataclass(frozen=True)
class Measurements:
    """A frame's clusters, on which each column is worked out when it is asked for."""

    frame: Frame
    clustering: Clustering
    members: Membership
    chains: ChainInput | None = None
    polymorphs: Array | None = None
    subject: Subject = field(default_factory=Subject)

    @property
    def particle_count(self) -> int:
        """The frame's particles, without those that are left out as unselected."""
        return len(self.frame) - self.members.unselected_count

    @property
    def site_labels(self) -> Array:
        """The cluster of each site that takes part."""
        return self.members.of_sites(self.clustering.labels)

    @cached_property
    def site_counts(self) -> Array:
        """The size of each cluster without its side atoms."""
        sizes, side_atoms = self.clustering.sizes, self.members.side_atoms
        if side_atoms is None:
            return sizes
        labels = self.clustering.labels[side_atoms]
        return sizes - np.bincount(labels[labels >= 0], minlength=len(sizes))

    @cached_property
    def polymorph_counts(self) -> Array:
        """The sites of each cluster and lattice, if the particles' `polymorphs` are given."""
        assert self.polymorphs is not None
        return count_polymorphs(self.polymorphs, self.clustering.labels, self.members)

    @cached_property
    def shapes(self) -> Shapes:
        """The clusters in one piece, with their centres and gyration tensors."""
        return replace(self.clustering, _unwrap=lambda: self._unwrapped).shapes(self.frame.masses)

    @cached_property
    def morphology(self) -> Morphology:
        """The stems, folds, ties and tails, if there are `chains`."""
        assert self.chains is not None
        chains, min_stem_length = self.chains
        paths = ChainPaths.of(self.frame, chains, self.clustering.labels, self._unwrapped)
        return Morphology.of(paths, min_stem_length)

    @cached_property
    def skeleton(self) -> Skeleton:
        """The backbones, if there are `chains`."""
        assert self.chains is not None
        return Skeleton(self.frame, self.chains.chains)

    @cached_property
    def orientations(self) -> list[Array]:
        """Hermans's orientation of the backbone sites in clusters, and of the rest."""
        return hermans_orientations(self.skeleton, self.clustering.labels)

    @cached_property
    def planes(self) -> dict[int, Plane]:
        """The plane of each cluster that is endless in one."""
        return flat_clusters(self._unwrapped, self.frame.box)

    @cached_property
    def slab(self) -> Slab | None:
        """The flat crystal, if there is one."""
        if not self.planes:
            return None
        is_selected, is_substrate = self.subject.is_selected, self.subject.is_substrate
        is_matter = np.ones(len(self.frame), bool) if is_selected is None else is_selected
        is_matter = is_matter if is_substrate is None else is_matter & ~is_substrate
        positions, width = self.frame.positions, contact_distance_of(self.clustering)
        sites = self.members.of_sites(positions), self.site_labels
        matter = positions if is_matter.all() else positions[is_matter]
        return find_slab(self.planes, *sites, matter, self._wall, width)

    @cached_property
    def contact(self) -> Contact:
        """The sites on the substrate."""
        sites = self.members.of_sites(self.frame.positions)
        return find_contact(sites, self._wall, self.frame.box, contact_distance_of(self.clustering))

    @cached_property
    def wall_site_counts(self) -> Array:
        """How many of those each cluster has."""
        labels = self.site_labels[self.contact.sites]
        return np.bincount(labels[labels >= 0], minlength=len(self.clustering.sizes))

    @property
    def _wall(self) -> Array:
        is_substrate = self.subject.is_substrate
        return self.frame.positions[slice(0) if is_substrate is None else is_substrate]

    @cached_property
    def _unwrapped(self) -> Unwrapped:
        return self.clustering._unwrap()


def count_polymorphs(polymorphs: Array, labels: Array, members: Membership) -> Array:
    """Return the number of sites with a row for each cluster and a column for each lattice."""
    is_counted = labels >= 0
    if members.side_atoms is not None:
        is_counted[members.side_atoms] = False
    cells = labels[is_counted].astype(int) * OTHER + polymorphs[is_counted] - 1
    return np.bincount(cells, minlength=(labels.max(initial=-1) + 1) * OTHER).reshape(-1, OTHER)
