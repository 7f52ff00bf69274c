"""What a run writes of the particles themselves: scenes to be rendered, and the export."""

from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...geometry.scales import Scales
from ...io.results.folder import ResultFolder
from ...measure import STEMS
from ...measure.morphology import CHAIN_PART
from ...order.polymorphs import POLYMORPH
from ...plan import Plan
from ...plugin.palette import cluster_colors
from ...report.scene import Scene
from ...report.views import View
from ...runtime.arrays import Array
from .task import LabelledParticles

EXPORT = "particles.dump"


@dataclass
class SceneWriter:
    """Keeps the clustered particles of some frames, each nucleus in the colour of its track."""

    name: str
    frames: Container[int]
    folder: ResultFolder
    scales: Scales

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""
        colors = cluster_colors(tracks[particles.clustered])
        scene = Scene.of_colors(particles.drawn, particles.frame.box, colors, self.scales.radius)
        scene.append_to(self.folder.draft / self.name)


@dataclass
class ViewWriter:
    """Keeps some frames' nuclei for the page."""

    name: str
    frames: Container[int]
    folder: ResultFolder

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""
        view = View.of(number, particles.drawn, tracks[particles.clustered], particles.frame.box)
        view.append_to(self.folder.draft / self.name)


@dataclass
class ExportWriter:
    """Writes every particle with its cluster, its track, its chain part and its polymorph."""

    frames: Container[int]
    folder: ResultFolder
    plan: Plan
    name: str = EXPORT

    def __post_init__(self) -> None:
        from ...plugin.writing import check_output_name  # Loads OVITO, as the export does.

        check_output_name(self.plan.settings.output_property)

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""
        from ...io.results.particle_dump import append_frame

        frame, parts = particles.frame, particles.chain_parts
        labels = {self.plan.settings.output_property: particles.labels, "Track": tracks}
        if STEMS in self.plan.measures.topics:  # Every frame of a dump needs the same columns.
            labels[CHAIN_PART] = np.full(len(frame), -1) if parts is None else parts.astype(int)
        if particles.polymorphs is not None:
            labels[POLYMORPH] = particles.polymorphs.astype(int)
        timestep = number if frame.timestep is None else frame.timestep
        frame = replace(frame, timestep=timestep)
        append_frame(self.folder.draft / self.name, self._scratch, frame, labels)

    @cached_property
    def _scratch(self) -> Path:
        return self.folder.file("frame.dump")
