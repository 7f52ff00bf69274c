"""What is measured on the clusters.

To add a measure, declare a `Measure` in a file of its own, and list it here. The CSV files, the
modifiers' tables and the manual follow.
"""

from ..cluster.clustering import Clustering
from ..frame import Frame
from ..order.computing import Membership
from . import shape, size
from .column import Measurements

CLUSTER_MEASURES = [
    size.SIZE,
    shape.CENTER,
    shape.RADIUS,
    shape.TENSOR,
    shape.PERCOLATING,
    size.SITE_COUNT,
]

FRAME_MEASURES = [
    size.CLUSTER_COUNT,
    size.LARGEST_SIZE,
    size.CRYSTALLINE_FRACTION,
    size.PARTICLE_COUNT,
    size.LARGEST_SITE_COUNT,
    size.ALL_SITES,
    size.SOLVENT_COUNT,
]


def measure(frame: Frame, clustering: Clustering, members: Membership) -> Measurements:
    """Return what the measures are computed from. One that is not asked for costs nothing."""
    return Measurements(frame, clustering, members)
