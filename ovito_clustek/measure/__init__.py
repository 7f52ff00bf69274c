"""What is measured on the clusters.

To add a measure, declare a `Measure` in a file of its own, and list it here. The CSV files, the
modifiers' tables and the manual follow.
"""

from dataclasses import dataclass

from . import chain_columns, conditions, polymorphs, shape, size
from .chain_columns import STEMS
from .column import Measure
from .polymorphs import POLYMORPHS

__all__ = ["CLUSTER_MEASURES", "FRAME_MEASURES", "POLYMORPHS", "STEMS", "Measures"]

CLUSTER_MEASURES = [
    size.SIZE,
    shape.CENTER,
    shape.RADIUS,
    shape.TENSOR,
    shape.PERCOLATING,
    size.SITE_COUNT,
    *chain_columns.OF_CLUSTERS,
    *polymorphs.OF_CLUSTERS,
]

FRAME_MEASURES = [
    size.CLUSTER_COUNT,
    size.LARGEST_SIZE,
    size.CRYSTALLINE_FRACTION,
    size.PARTICLE_COUNT,
    size.LARGEST_SITE_COUNT,
    size.ALL_SITES,
    size.SOLVENT_COUNT,
    conditions.TIME,
    conditions.VOLUME,
    *chain_columns.OF_FRAME,
    *polymorphs.OF_FRAME,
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
