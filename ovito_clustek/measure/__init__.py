"""What is measured on the clusters.

To add a measure, declare a `Measure` in a file of its own, and list it here. The CSV files, the
modifiers' tables and the manual follow.
"""

from ..cluster.clustering import Clustering
from ..frame import Frame
from ..order.computing import Membership
from . import chain_columns, conditions, shape, size
from .column import ChainInput, Measure, Measurements

CLUSTER_MEASURES = [
    size.SIZE,
    shape.CENTER,
    shape.RADIUS,
    shape.TENSOR,
    shape.PERCOLATING,
    size.SITE_COUNT,
    *chain_columns.OF_CLUSTERS,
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
]


def measure(
    frame: Frame, clustering: Clustering, members: Membership, chains: ChainInput | None = None
) -> Measurements:
    """Return what the measures are computed from. One that is not asked for costs nothing."""
    return Measurements(frame, clustering, members, chains)


def available(measures: list[Measure], has_chains: bool) -> list[Measure]:
    """Return the measures that an input has."""
    return [own for own in measures if has_chains or not own.needs_chains]
