"""Declaring a result once, for the CSV files, OVITO's tables and the manual to follow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..cluster.clustering import Clustering
from ..core import Array
from ..geometry.shapes import Shapes, Unwrapped
from ..material.frame import Frame
from ..material.sites import Chains
from ..material.subject import Membership
from ..order.polymorphs import OTHER
from .morphology import Morphology
from .stems import ChainPaths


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

    @property
    def particle_count(self) -> int:
        """The frame's particles, without those that are left out as unselected."""
        return len(self.frame) - self.members.unselected_count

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
    def _unwrapped(self) -> Unwrapped:
        return self.clustering._unwrap()


def count_polymorphs(polymorphs: Array, labels: Array, members: Membership) -> Array:
    """Return the number of sites with a row for each cluster and a column for each lattice."""
    is_counted = labels >= 0
    if members.side_atoms is not None:
        is_counted[members.side_atoms] = False
    cells = labels[is_counted].astype(int) * OTHER + polymorphs[is_counted] - 1
    return np.bincount(cells, minlength=(labels.max(initial=-1) + 1) * OTHER).reshape(-1, OTHER)


@dataclass(frozen=True)
class Column:
    """A column of a CSV file. A vector has a column `name_component` for each component."""

    name: str
    meaning: str
    unit: str = ""
    components: tuple[str, ...] = ()

    @property
    def headers(self) -> list[str]:
        """Its names in the file."""
        return [f"{self.name}_{part.lower()}" for part in self.components] or [self.name]


@dataclass(frozen=True, kw_only=True)
class Measure(Column):
    """A column that `compute` fills: with a row per cluster, or with one number for the frame.

    Attributes
    ----------
    title : str
        Its name in a modifier's table of clusters.
    switches : tuple of str
        The modifier writes it if any of these parameters is on, or always if there are none.
    topic : str
        If it has one, only a plan with that topic measures it.
    """

    compute: Callable[[Measurements], Any]
    title: str = ""
    switches: tuple[str, ...] = ()
    topic: str = ""
