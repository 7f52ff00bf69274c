"""How many particles are in each cluster, and in all of them."""

from .column import Measure

SIZE = Measure(
    "size", "The number of particles in it.", "particles",
    title="Cluster Size", compute=lambda found: found.clustering.sizes,
)  # fmt: skip
CLUSTER_COUNT = Measure(
    "cluster_count", "The number of clusters.", compute=lambda found: len(found.clustering.sizes)
)
LARGEST_SIZE = Measure(
    "largest_size", "The size of the largest cluster, or 0.", "particles",
    compute=lambda found: int(found.clustering.sizes.max(initial=0)),
)  # fmt: skip
CRYSTALLINE_FRACTION = Measure(
    "crystalline_fraction", "The share of `particle_count` that is in a cluster.",
    compute=lambda found: int(found.clustering.sizes.sum()) / max(len(found.frame), 1),
)  # fmt: skip
PARTICLE_COUNT = Measure(
    "particle_count", "All particles that reach the clustering, selected or not.", "particles",
    compute=lambda found: len(found.frame),
)  # fmt: skip
