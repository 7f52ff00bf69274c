"""Declaring a result once, for the CSV files, OVITO's tables and the manual to follow."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..cluster.clustering import Clustering
from ..frame import Frame
from ..geometry.shapes import Shapes
from ..order.computing import Membership


@dataclass(frozen=True)
class Measurements:
    """A frame's clusters, on which each column is worked out when it is asked for."""

    frame: Frame
    clustering: Clustering
    members: Membership

    @cached_property
    def site_counts(self) -> Array:
        """The size of each cluster without its side atoms."""
        sizes, side_atoms = self.clustering.sizes, self.members.side_atoms
        if side_atoms is None:
            return sizes
        labels = self.clustering.labels[side_atoms]
        return sizes - np.bincount(labels[labels >= 0], minlength=len(sizes))

    @cached_property
    def shapes(self) -> Shapes:
        """The clusters in one piece, with their centres and gyration tensors."""
        return self.clustering.shapes(self.frame.masses)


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
    """

    compute: Callable[[Measurements], Any]
    title: str = ""
    switches: tuple[str, ...] = ()
