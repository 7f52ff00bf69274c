"""Every column of the tables: its name, unit and meaning, and how it is computed.

To add one, declare a `Measure`, and list it in `CLUSTER_MEASURES` or `FRAME_MEASURES`. The CSV
files, the modifiers' tables and the manual follow.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..order.polymorphs import NAMES
from .conformations import trans_fraction
from .measurements import Measurements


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


BOX = Measure(
    "box", "The lengths that LAMMPS calls lx, ly and lz. Empty if the input has no box.", "length",
    ("X", "Y", "Z"),
    compute=lambda result: result.frame.box.lengths if result.frame.has_cell else [None] * 3,
)  # fmt: skip
TEMPERATURE = Measure(
    "temperature", "From `watch` or `--thermo`, and else empty.", "temperature",
    compute=lambda result: result.frame.temperature,
)  # fmt: skip

WALLS = "walls"
WALLS_OF_CLUSTERS = [
    Measure(
        "touches_wall", "1 if it has a site on the substrate.",
        title="Touches Wall", topic=WALLS,
        compute=lambda result: (result.wall_site_counts > 0).astype(np.int32),
    ),
    Measure(
        "wall_site_count", "Its sites in the first two layers on the substrate.", "sites",
        title="Wall Site Count", topic=WALLS, compute=lambda result: result.wall_site_counts,
    ),
]  # fmt: skip
WALLS_OF_FRAME = [
    Measure(
        "wall_site_count", "All sites in the first two layers on the substrate.", "sites",
        topic=WALLS, compute=lambda result: len(result.contact.sites),
    ),
    Measure(
        "wall_area", "Its wet area, over all faces. Empty unless it is flat and along the box.",
        "length²", topic=WALLS, compute=lambda result: result.contact.area,
    ),
]  # fmt: skip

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
    Measure(
        "tilt", "The angle between its axis and its normal. NaN if it is no lamella.", "degrees",
        title="Tilt", topic=STEMS, compute=lambda result: result.morphology.tilts(result.planes),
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
    Measure(
        "hermans_crystal", "Hermans's orientation of the chains in clusters, along each axis.",
        "", ("X", "Y", "Z"), topic=STEMS, compute=lambda result: result.orientations[0],
    ),
    Measure(
        "hermans_amorphous", "The same for the rest.",
        "", ("X", "Y", "Z"), topic=STEMS, compute=lambda result: result.orientations[1],
    ),
    Measure(
        "trans_fraction", "The share of the backbones' dihedrals that are trans. NaN for beads.",
        topic=STEMS, compute=lambda result: trans_fraction(result.skeleton),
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
    *WALLS_OF_CLUSTERS,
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
    BOX,
    TEMPERATURE,
    *WALLS_OF_FRAME,
]


@dataclass(frozen=True)
class Listing:
    """A further table. `compute` gives a frame's rows, column by column, or nothing.

    One without a `topic` is written only if some frame has rows.
    """

    file: str
    columns: Sequence[Column]
    compute: Callable[[Measurements], Sequence[Any]]
    topic: str = ""

    def cells(self, result: Measurements) -> dict[str, Any]:
        """Return those rows by the columns' names."""
        return {c.name: cells for c, cells in zip(self.columns, self.compute(result), strict=False)}


def _row_of_slab(result: Measurements) -> list[list[Any]]:
    if (slab := result.slab) is None:
        return []
    cells = slab.site_count, slab.plane.normal, slab.plane.area, slab.density, slab.front_count
    return [[cell] for cell in cells]


STEM_LENGTHS, PART_LENGTHS = "stem_lengths.csv", "part_lengths.csv"
SLABS, SLAB_PROFILES = "slabs.csv", "slab_profiles.csv"
LISTINGS = [
    Listing(STEM_LENGTHS, [
        Column("stem_length", "A length that occurs in this frame.", "sites"),
        Column("count", "The number of stems that have it."),
    ], lambda result: result.morphology.length_distribution, STEMS),
    Listing(PART_LENGTHS, [
        Column("length", "One that occurs in this frame. A fold or a tie may have 0.", "sites"),
        *(Column(f"{part}_count", f"The {part}s so long.") for part in ("fold", "tie", "tail")),
    ], lambda result: result.morphology.part_lengths, STEMS),
    Listing(SLABS, [
        Column("site_count", "The sites of all flat crystals.", "sites"),
        Column("normal", "Their normal, as a unit vector.", "", ("X", "Y", "Z")),
        Column("area", "The area of one front, or in 2D its length.", "length²"),
        Column("density", "That of the crystalline sites, deep inside.", "1 / length³"),
        Column("front_count", "The faces that have melt beside them."),
    ], _row_of_slab),
    Listing(SLAB_PROFILES, [
        Column("position", "A layer's middle, along the normal from the box's origin.", "length"),
        Column("share", "The share of its sites that is in a flat crystal. NaN if it has none."),
    ], lambda result: (result.slab.positions, result.slab.shares) if result.slab else ()),
]  # fmt: skip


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

    @property
    def listings(self) -> list[Listing]:
        """The further tables."""
        return [listing for listing in LISTINGS if listing.topic in ("", *self.topics)]

    def without(self, topic: str) -> "Measures":
        """Return all but those of one topic."""
        return Measures(self.topics - {topic})
