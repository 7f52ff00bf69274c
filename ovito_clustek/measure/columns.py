"""Every column of the tables: its name, unit and meaning, and how it is computed.

To add one, declare a `Measure`, and list it in `CLUSTER_MEASURES` or `FRAME_MEASURES`. The CSV
files, the modifiers' tables and the manual follow.
"""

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
from ..order.polymorphs import NAMES, OTHER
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


SIZE = Measure(
    "size", "The number of particles in it.", "particles",
    title="Cluster Size", compute=lambda result: result.clustering.sizes,
)  # fmt: skip
CLUSTER_COUNT = Measure(
    "cluster_count", "The number of clusters.", compute=lambda result: len(result.clustering.sizes)
)
LARGEST_SIZE = Measure(
    "largest_size", "The size of the largest cluster, or 0.", "particles",
    compute=lambda result: int(result.clustering.sizes.max(initial=0)),
)  # fmt: skip
CRYSTALLINE_FRACTION = Measure(
    "crystalline_fraction",
    "The share of the particles that is in a cluster, leaving out those of `solvent_count`.",
    compute=lambda result: int(result.clustering.sizes.sum())
    / max(result.particle_count - result.members.solvent_count, 1),
)  # fmt: skip
PARTICLE_COUNT = Measure(
    "particle_count", "All particles, or with `only_selected` the selected ones.", "particles",
    compute=lambda result: result.particle_count,
)  # fmt: skip
SITE_COUNT = Measure(
    "site_count", "Its backbone atoms, or small molecules. `size` counts all their atoms.",
    "particles", title="Site Count", compute=lambda result: result.site_counts,
)  # fmt: skip
LARGEST_SITE_COUNT = Measure(
    "largest_site_count", "The `site_count` of the largest cluster, or 0.", "particles",
    compute=lambda result: int(result.site_counts[:1].sum()),
)  # fmt: skip
ALL_SITES = Measure(
    "site_count", "The backbone atoms, small molecules or free atoms that take part.", "particles",
    compute=lambda result: len(result.frame if (sites := result.members.sites) is None else sites),
)  # fmt: skip
SOLVENT_COUNT = Measure(
    "solvent_count", "The particles of a substrate, and of a polymer's solvent and filler.",
    "particles", compute=lambda result: result.members.solvent_count,
)  # fmt: skip


CENTER = Measure(
    "com", "The centre of mass, inside the box.", "length", ("X", "Y", "Z"),
    title="Center of Mass", switches=("compute_com",), compute=lambda result: result.shapes.centers,
)  # fmt: skip
RADIUS = Measure(
    "radius_of_gyration", "The square root of the gyration tensor's trace.", "length",
    title="Radius of Gyration", switches=("compute_gyration",),
    compute=lambda result: result.shapes.radii_of_gyration,
)  # fmt: skip
TENSOR = Measure(
    "gyration", "The mass-weighted mean of r r about the centre.", "length²",
    ("XX", "YY", "ZZ", "XY", "XZ", "YZ"),
    title="Gyration Tensor", switches=("compute_gyration",),
    compute=lambda result: result.shapes.gyration_tensors,
)  # fmt: skip
PERCOLATING = Measure(
    "percolating", "1 if it touches its own image. What depends on that direction is then NaN.",
    title="Percolating", switches=("compute_com", "compute_gyration", "unwrap_particles"),
    compute=lambda result: result.shapes.percolating.astype(np.int32),
)  # fmt: skip


TIME = Measure(
    "time", "Empty if the input has none. LAMMPS writes it with `dump_modify time yes`.", "time",
    compute=lambda result: result.frame.time,
)  # fmt: skip
VOLUME = Measure(
    "volume", "The box's volume, or in 2D its area. Empty if the input has no box.", "length³",
    compute=lambda result: result.frame.box.volume if result.frame.has_cell else None,
)  # fmt: skip


STEMS = "stems"

STEMS_OF_CLUSTERS = [
    Measure(
        "chain_axis", "Its stems' direction, as a unit vector. NaN if they point several ways.",
        "", ("X", "Y", "Z"),
        title="Chain Axis", topic=STEMS, compute=lambda result: result.morphology.axes,
    ),
    Measure(
        "stem_count", "The number of its stems.",
        title="Stem Count", topic=STEMS, compute=lambda result: result.morphology.stem_counts,
    ),
    Measure(
        "stem_length", "Their mean length, or NaN with none.", "sites",
        title="Stem Length", topic=STEMS, compute=lambda result: result.morphology.stem_lengths,
    ),
    Measure(
        "thickness", "Their mean extent along the axis, from first site to last.", "length",
        title="Thickness", topic=STEMS, compute=lambda result: result.morphology.thicknesses,
    ),
    Measure(
        "width", "The diameter of a cylinder about the axis with their second moment.", "length",
        title="Width", topic=STEMS, compute=lambda result: result.morphology.widths,
    ),
    Measure(
        "chain_count", "The chains that have a stem in it.",
        title="Chain Count", topic=STEMS, compute=lambda result: result.morphology.chain_counts,
    ),
    Measure(
        "fold_count", "The number of its folds.",
        title="Fold Count", topic=STEMS, compute=lambda result: result.morphology.fold_counts,
    ),
]  # fmt: skip

STEMS_OF_FRAME = [
    Measure(
        "stem_count", "The stems of all clusters.",
        topic=STEMS, compute=lambda result: int(result.morphology.stem_counts.sum()),
    ),
    Measure(
        "fold_count", "The stretches of chain that turn back into their own crystallite.",
        topic=STEMS, compute=lambda result: int(result.morphology.fold_counts.sum()),
    ),
    Measure(
        "tie_count", "All other stretches between two stems.",
        topic=STEMS, compute=lambda result: result.morphology.tie_count,
    ),
    Measure(
        "tail_count", "Those between a stem and a chain's end.",
        topic=STEMS, compute=lambda result: result.morphology.tail_count,
    ),
]  # fmt: skip


POLYMORPHS = "polymorphs"
POLYMORPH_COLUMNS = [f"{name.replace(' ', '_')}_count" for name in NAMES]


def _measures(number: int) -> tuple[Measure, Measure]:
    name, column = NAMES[number], POLYMORPH_COLUMNS[number]
    lattice = "of none of these lattices" if name == "other" else name
    title = f"{name.upper() if len(name) == 3 else name.title()} Count"
    of_cluster = Measure(
        column, f"Its sites that are {lattice}.", "sites", title=title, topic=POLYMORPHS,
        compute=lambda result: result.polymorph_counts[:, number],
    )  # fmt: skip
    of_frame = Measure(
        column, f"The sites of all clusters that are {lattice}.", "sites", topic=POLYMORPHS,
        compute=lambda result: int(result.polymorph_counts[:, number].sum()),
    )  # fmt: skip
    return of_cluster, of_frame


POLYMORPHS_OF_CLUSTERS, POLYMORPHS_OF_FRAME = zip(*map(_measures, range(len(NAMES))), strict=True)


CLUSTER_MEASURES = [
    SIZE,
    CENTER,
    RADIUS,
    TENSOR,
    PERCOLATING,
    SITE_COUNT,
    *STEMS_OF_CLUSTERS,
    *POLYMORPHS_OF_CLUSTERS,
]

FRAME_MEASURES = [
    CLUSTER_COUNT,
    LARGEST_SIZE,
    CRYSTALLINE_FRACTION,
    PARTICLE_COUNT,
    LARGEST_SITE_COUNT,
    ALL_SITES,
    SOLVENT_COUNT,
    TIME,
    VOLUME,
    *STEMS_OF_FRAME,
    *POLYMORPHS_OF_FRAME,
]


@dataclass(frozen=True)
class Measures:
    """The measures that every input has, and those of some further `topics`, such as `STEMS`."""

    topics: frozenset[str] = frozenset()

    @property
    def of_clusters(self) -> list[Measure]:
        """Those with a row for each cluster."""
        return [measure for measure in CLUSTER_MEASURES if measure.topic in ("", *self.topics)]

    @property
    def of_frame(self) -> list[Measure]:
        """Those with one number for the frame."""
        return [measure for measure in FRAME_MEASURES if measure.topic in ("", *self.topics)]

    def without(self, topic: str) -> "Measures":
        """Return all but those of one topic."""
        return Measures(self.topics - {topic})
