"""From one frame to its nuclei. The result depends on the frame and the plan, and on no more."""

from dataclasses import dataclass

from .cluster import cluster
from .cluster.clustering import Clustering
from .cluster.sites import Sites
from .errors import warn
from .frame import Frame
from .material import Material
from .material.wholeness import refuse_unwrapped
from .measure import POLYMORPHS, STEMS
from .measure.column import ChainInput, Measurements
from .order.order_parameter import Crystallinity
from .order.polymorphs import polymorphs_in
from .plan import Plan
from .runtime.arrays import Array
from .tracking.members import Kinship, Members


@dataclass(frozen=True)
class FrameResult:
    """A frame's sites, its crystallinity, its clusters, and what is measured on them.

    It has a `kinship` once it is split by origin.
    """

    material: Material
    order: Crystallinity
    clustering: Clustering
    measurements: Measurements
    kinship: Kinship | None = None

    @property
    def site_labels(self) -> Array:
        """The cluster of each site that takes part."""
        return self.order.members.of_sites(self.clustering.labels)

    def to_track(self) -> Members:
        """Return what a tracker takes."""
        members = Members.among(self.measurements.frame.identifiers, self.clustering.labels)
        return members._replace(kinship=self.kinship)


def sites_of(frame: Frame, plan: Plan) -> Sites:
    """Take only the first step, for a search that clusters the same sites many times."""
    return Sites.of(frame, crystallinity_of(frame, plan)[1])


def crystallinity_of(frame: Frame, plan: Plan) -> tuple[Material, Crystallinity]:
    """Return the frame's material, and the values of its sites."""
    if note := plan.subject_of(frame).note:
        warn(note)
    if not (frame.has_cell or plan.settings.is_open) and plan.order.computed:
        refuse_unwrapped(frame)
    material = plan.material_of(frame) if plan.needs_material else Material()
    return material, plan.order_for(material).crystallinity(frame, material, plan.settings)


def analyze_frame(frame: Frame, plan: Plan) -> FrameResult:
    """Find and measure the nuclei in one frame."""
    with frame.naming_bad_positions():
        material, order = crystallinity_of(frame, plan)
        clustering = cluster(frame, material, order, plan.clustering, splitter=plan.splitter)
    chains = None
    if STEMS in plan.measures.topics:
        if material.chains and material.has_whole_chains:
            chains = ChainInput(material.chains, plan.settings.min_stem_length)
        else:
            warn("Parts of chains are missing, so stems are not measured. Their cells stay empty.")
    polymorphs = None
    if POLYMORPHS in plan.measures.topics:
        polymorphs = polymorphs_in(frame, material, clustering.labels >= 0)
    measurements = Measurements(frame, clustering, order.members, chains, polymorphs)
    return FrameResult(material, order, clustering, measurements)
