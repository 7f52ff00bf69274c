"""The one step of a frame's analysis that has to wait for the frame before: the split by origin."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .analysis import FrameResult
from .cluster import on_particles
from .cluster.clustering import Clustering, contact_distance_of, without_shapes
from .cluster.orientation import orientations_of
from .cluster.sites import Sites
from .material import Material
from .plan import Plan
from .runtime.arrays import Array
from .runtime.indexing import take
from .tracking.crystallites import Crystal, split_crystal
from .tracking.members import Kinship
from .tracking.origins import OriginTracker
from .tracking.tracker import Tracker


@dataclass(frozen=True)
class Unsplit:
    """An analysed frame, with all that can be prepared before its turn."""

    result: FrameResult
    crystal: Crystal

    @classmethod
    def of(cls, result: FrameResult, plan: Plan) -> "Unsplit":
        """Pick out the clustered sites."""
        frame, order, clustering = result.measurements.frame, result.order, result.clustering
        labels, distance = result.site_labels, contact_distance_of(clustering)
        clustered = np.flatnonzero(labels >= 0).astype(np.int32)
        labels, particles = take(labels, clustered), order.members.particles_at(clustered)
        orientations = None
        if plan.splitter and len(clustered):
            where = frame, result.material, order
            orientations = orientations_of(*where, clustered, labels, distance)[0].rows
        crystal = Crystal(
            Sites.of(frame, order),
            clustered,
            labels,
            particles if frame.identifiers is None else frame.identifiers[particles],
            distance,
            plan.settings.min_cluster_size,
            clustering.sizes.sum() / len(clustered) if len(clustered) else 1.0,
            orientations,
        )
        return cls(result, crystal)

    def slimmed(self, names: Container[str]) -> "Unsplit":
        """Keep only what splitting and measuring need, and the properties with these `names`."""
        result, measured = self.result, self.result.measurements

        def needed(columns: Mapping[str, Array]) -> dict[str, Array]:
            return {name: column for name, column in columns.items() if name in names}

        frame = replace(measured.frame, properties=needed(measured.frame.properties), bonds=None)
        order = replace(result.order, computed=needed(result.order.computed))
        clustering = without_shapes(result.clustering)
        measured = replace(measured, frame=frame, clustering=clustering)
        return Unsplit(FrameResult(Material(), order, clustering, measured), self.crystal)

    def split(self, tracker: Tracker) -> FrameResult:
        """Return the frame with a cluster for each crystallite. The tracker is only read."""
        assert isinstance(tracker, OriginTracker)
        crystal, parents = self.crystal, tracker.parents_of(self.crystal)
        of_sites, origins, touching, orientations = split_crystal(crystal, parents)
        result = with_clusters(self.result, of_sites)
        order = _former_numbers(of_sites.labels, result)
        kinship = Kinship(
            parents.origins,
            origins[order],
            np.argsort(order)[touching],
            orientations[order],
            crystal.particles_per_site,
        )
        return replace(result, kinship=kinship)


def with_clusters(result: FrameResult, of_sites: Clustering) -> FrameResult:
    """Return a frame's result with other clusters of its sites, to be measured anew."""
    measured = result.measurements
    clustering = on_particles(of_sites, measured.frame, measured.members)
    clustering = replace(clustering, details=result.clustering.details)
    return replace(
        result, clustering=clustering, measurements=replace(measured, clustering=clustering)
    )


def _former_numbers(of_sites: Array, result: FrameResult) -> Array:
    """Return each cluster's label in `of_sites`. Side atoms may have changed the order by size."""
    numbers = np.arange(len(result.clustering.sizes) + 1)
    if result.order.members.side_atoms is not None:
        numbers[result.site_labels] = of_sites
    return numbers[:-1]
