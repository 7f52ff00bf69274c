"""The one path from a frame to its nuclei. Every modifier, command and worker takes it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .cluster import METHODS, cluster
from .cluster.clustering import Clustering
from .frame import Frame
from .measure import Measurements, measure
from .order import Crystallinity, OrderSettings, crystallinity
from .settings import RUN_DEFAULTS, SharedSettings
from .topology.finding import Topology


@dataclass(frozen=True)
class AnalysisSettings:
    """All that `analyze_frame` needs. It refers to no file, so it can travel to a worker.

    `lengths_are_checked` says that the lengths are known to suit the input, which spares each
    frame a measurement of its density.
    """

    order: OrderSettings
    clustering: SharedSettings
    lengths_are_checked: bool = False

    @classmethod
    def from_parameters(
        cls,
        parameters: Mapping[str, Any],
        lengths_are_checked: bool = False,
        topology: Topology | None = None,
    ) -> "AnalysisSettings":
        """Sort a run's parameters, of which any may be left out, by the step that takes them."""
        parameters = RUN_DEFAULTS | dict(parameters)
        clustering = METHODS[parameters["method"]].taken_from(parameters)
        return cls(
            OrderSettings.from_parameters(parameters, topology), clustering, lengths_are_checked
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
        clustering = cluster(frame, order, settings.clustering, settings.lengths_are_checked)
    return FrameResult(order, clustering, measure(frame, clustering, order.members))
