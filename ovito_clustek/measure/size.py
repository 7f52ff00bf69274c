"""How many particles are in each cluster, and in all of them."""

from .column import Measure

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
