"""What `TrackClustersModifier` does to split an earlier modifier's clusters by origin."""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..analysis import FrameResult, crystallinity_of
from ..by_origin import with_clusters
from ..cluster import on_particles
from ..cluster.clustering import contact_distance_of
from ..cluster.from_labels import clustering_from
from ..cluster.overlap import compacted
from ..cluster.sites import Sites
from ..errors import ClusTEKError, collecting
from ..io.simulations.ovito_data import frame_from, read_labels
from ..measure.column import Measurements
from ..plan import Plan
from ..settings.wording import in_menu, option
from .clustering import ClusteringModifier
from .morphology import MorphologyModifier
from .polymorphs import PolymorphModifier
from .steps import enabled_steps


@dataclass(frozen=True)
class Clustered:
    """A pipeline's frame, with the `plan` and the `result` of the `modifier` that clustered it."""

    modifier: ClusteringModifier
    plan: Plan
    result: FrameResult

    @classmethod
    def read(cls, data: DataCollection, upstream: Any, name: str) -> "Clustered":
        """Take the clusters in the property `name` as they stand, without finding them again."""
        modifier, frame = _clustering_before(upstream, name), frame_from(data)
        with collecting([]):  # The modifier has given these notes.
            plan = modifier._plan(frame, {})
            material, order = crystallinity_of(frame, plan)
        labels, members = read_labels(data, frame, name), order.members
        needs_selection = plan.settings.only_selected and len(frame)
        if needs_selection and (labels[frame.properties["Selection"] == 0] >= 0).any():
            raise ClusTEKError(
                f"The selection has changed since '{name}' was found. Put this modifier right "
                "after the clustering."
            )
        length = "cutoff" if modifier._method == "atom" else "contact_distance"
        distance = float(data.attributes[f"{modifier._prefix}.{length}"])
        of_sites = compacted(members.of_sites(labels))[0].astype(np.int32)
        clustering = clustering_from(
            of_sites, Sites.of(frame, order).positions, frame.box, distance
        )
        clustering = replace(on_particles(clustering, frame, members), details={length: distance})
        measured = Measurements(frame, clustering, members)
        return cls(modifier, plan, FrameResult(material, order, clustering, measured))

    def write(self, data: DataCollection, packed: bytes) -> FrameResult:
        """Replace all that the modifier wrote by the crystallites, which were `packed`."""
        result = self.result
        sites = Sites.of(result.measurements.frame, result.order)
        labels = np.frombuffer(zlib.decompress(packed), np.int32).copy()
        distance = contact_distance_of(result.clustering)
        split = with_clusters(result, clustering_from(labels, sites.positions, sites.box, distance))
        self.modifier._write(data, split)
        return split


def pack(split: FrameResult) -> bytes:
    """Return the sites' labels in little memory, as those of every frame are kept."""
    return zlib.compress(np.ascontiguousarray(split.site_labels, np.int32).data, 1)


def _clustering_before(upstream: Any, name: str) -> ClusteringModifier:
    """Return the modifier that wrote the labels. Nothing may have measured them since."""
    wanted, split = name.strip().lower(), option("split_by_origin")
    for modifier in reversed([step.modifier for step in enabled_steps(upstream.input_node)]):
        if isinstance(modifier, ClusteringModifier) and modifier.output_property.lower() == wanted:
            return modifier
        is_measure = isinstance(modifier, MorphologyModifier | PolymorphModifier)
        if is_measure and modifier.cluster_property.strip().lower() == wanted:
            raise ClusTEKError(
                f"{split} changes the clusters that {in_menu(type(modifier).__name__)} has "
                "measured. Put that modifier after this one."
            )
        if type(modifier).__name__ == "ClusterAnalysisModifier" and wanted == "cluster":
            break
    raise ClusTEKError(
        f"{split} needs {in_menu('ClusTEKModifier')} or {in_menu('AtomCCAModifier')} earlier in "
        f"the same pipeline, as the one that writes '{name}'. The latter gives the clusters of "
        "OVITO's own analysis."
    )
