"""What a run writes of the particles themselves: scenes to be rendered, and the export."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from ..arrays import Array
from ..geometry.scales import Scales
from ..io.particle_dump import append_frame
from ..io.result_folder import ResultFolder
from ..measure.morphology import CHAIN_PART
from ..report.scene import Scene
from .digest import LabelledParticles

EXPORT = "particles.dump"


@dataclass
class SceneWriter:
    """Keeps the clustered particles of some frames, each nucleus in the colour of its track."""

    name: str
    frames: range
    folder: ResultFolder
    scales: Scales
    wraps: bool

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""
        frame = particles.frame
        scene = Scene.of_labels(frame.positions, frame.box, tracks, self.scales.radius, self.wraps)
        scene.append_to(self.folder.draft / self.name)


@dataclass
class ExportWriter:
    """Writes every particle with its cluster, under `label_name`, its track and its chain part."""

    frames: range
    folder: ResultFolder
    label_name: str
    name: str = EXPORT

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""
        frame, labels = particles.frame, {self.label_name: particles.labels, "Track": tracks}
        if particles.chain_parts is not None:
            labels[CHAIN_PART] = particles.chain_parts.astype(int)
        timestep = number if frame.timestep is None else frame.timestep
        frame = replace(frame, timestep=timestep)
        append_frame(self.folder.draft / self.name, self._scratch, frame, labels)

    @cached_property
    def _scratch(self) -> Path:
        return self.folder.file("frame.dump")
