"""`PolymorphModifier`: the lattice at each site of an earlier modifier's clusters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ovito.data import DataCollection

from ..cluster.labels import compacted
from ..core import RunSettings
from ..core.parameters import parameter
from ..core.settings import OUTPUT_GROUP, LabelSettings
from ..io.palette import hex_color
from ..io.trajectory.ovito_data import frame_from, read_labels
from ..material.subject import Membership, Subject, material_of
from ..measure.columns import POLYMORPHS_OF_CLUSTERS
from ..measure.measurements import count_polymorphs
from ..order.polymorphs import COLORS, NAMES, POLYMORPH, polymorphs_in
from .base import with_controls
from .writing import write_attributes, write_table, write_types

_COLORS = hex_color(-1), *COLORS


@dataclass(frozen=True)
class PolymorphModifierSettings(LabelSettings):
    """What `PolymorphModifier` reads and writes."""

    polymorph_coloring: bool = parameter(
        False, OUTPUT_GROUP, "Color particles by polymorph",
        "Give each lattice a colour.",
    )  # fmt: skip


class PolymorphModifier(with_controls(PolymorphModifierSettings)):  # type: ignore[misc]
    """Name the lattice at each clustered site: fcc, hcp, bcc, simple cubic, a diamond, or other.

    Writes the particle property `Polymorph`, the table `polymorphs` with a row per cluster, and the
    attributes `Polymorph.fcc_count` and so on. All counts are of sites.
    """

    def modify(self, data: DataCollection, **kwargs: Any) -> Iterator[str | float]:
        """Work on one frame. OVITO calls this, and shows what it yields as progress."""
        yield "Polymorphs: naming the lattices"
        frame = frame_from(data)
        labels, names, _ = compacted(read_labels(data, frame, self.cluster_property))
        subject = Subject.of(frame, RunSettings())
        material = material_of(frame, subject)
        yield 0.2
        with frame.naming_bad_positions():
            numbers = polymorphs_in(frame, material, labels >= 0)
        members = Membership.left_in(frame, subject)
        counts = count_polymorphs(numbers, labels, members)

        write_types(data, POLYMORPH, numbers, ("none", *NAMES), _COLORS, self.polymorph_coloring)
        by_measure = list(zip(POLYMORPHS_OF_CLUSTERS, counts.T, strict=True))
        columns = {measure.title: column.copy() for measure, column in by_measure}
        columns = {"Cluster Identifier": names[: len(counts)], **columns}
        write_table(data, "polymorphs", "Polymorphs", columns)
        totals = {measure.name: int(column.sum()) for measure, column in by_measure}
        write_attributes(data, POLYMORPH, totals)
        yield 1.0
