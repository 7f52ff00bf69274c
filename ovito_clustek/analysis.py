"""The one path from a frame to its nuclei. Every modifier, command and worker takes it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .cluster import METHODS, cluster
from .cluster.clustering import Clustering
from .cluster.orientation import Splitter
from .errors import warn
from .frame import Frame
from .material.finding import Topology
from .measure import ChainInput, Measurements, measure
from .order import Crystallinity, OrderSettings, crystallinity
from .settings import RUN_DEFAULTS, SharedSettings, StemSettings


@dataclass(frozen=True)
class AnalysisSettings:
    """All that `analyze_frame` needs. It refers to no file, so it can travel to a worker.

    Attributes
    ----------
    lengths_are_checked : bool
        The lengths are known to suit the input, which spares each frame a measurement of its
        density.
    splitter : Splitter, optional
        Tells apart crystallites that touch.
    stems : StemSettings, optional
        With these, the stems of the chains in `order.topology` can be measured.
    """

    order: OrderSettings
    clustering: SharedSettings
    lengths_are_checked: bool = False
    splitter: Splitter | None = None
    stems: StemSettings | None = None

    @classmethod
    def from_parameters(
        cls,
        parameters: Mapping[str, Any],
        lengths_are_checked: bool = False,
        topology: Topology | None = None,
    ) -> "AnalysisSettings":
        """Sort a run's parameters, of which any may be left out, by the step that takes them."""
        parameters = RUN_DEFAULTS | dict(parameters)
        splits = parameters["split_by_orientation"]
        return cls(
            OrderSettings.from_parameters(parameters, topology),
            METHODS[parameters["method"]].taken_from(parameters),
            lengths_are_checked,
            Splitter(parameters["split_angle"], topology) if splits else None,
            StemSettings.taken_from(parameters) if topology and topology.has_whole_chains else None,
        )


@dataclass(frozen=True)
class FrameResult:
    """A frame's crystallinity, its clusters, and what is measured on them."""

    order: Crystallinity
    clustering: Clustering
    measurements: Measurements


def analyze_frame(frame: Frame, settings: AnalysisSettings) -> FrameResult:
    """Find and measure the nuclei in one frame."""
    with frame.naming_bad_positions():
        order = crystallinity(frame, settings.order)
        clustering = cluster(
            frame, order, settings.clustering, settings.lengths_are_checked, settings.splitter
        )
    chains = _chains_to_measure(frame, settings)
    return FrameResult(order, clustering, measure(frame, clustering, order.members, chains))


def _chains_to_measure(frame: Frame, settings: AnalysisSettings) -> ChainInput | None:
    topology = settings.order.topology
    if settings.stems is None or topology is None or topology.chains is None:
        return None
    if len(frame) != len(topology.chains.site_of) and frame.bonds is None:
        warn("The number of particles changes, so chains may be cut. Their stems are not measured.")
        return None
    chains = topology.chains_in(frame)
    return None if chains is None else ChainInput(chains, settings.stems.min_stem_length)
