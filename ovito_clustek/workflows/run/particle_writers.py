"""What a run writes of the particles themselves: scenes to be rendered, and the export."""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from ...digest import LabelledParticles
from ...geometry.scales import Scales
from ...io.results.folder import ResultFolder
from ...io.results.particle_dump import TRACK, append_frame
from ...measure import STEMS
from ...measure.morphology import CHAIN_PART
from ...order.polymorphs import POLYMORPH
from ...plan import Plan
from ...report.scene import append_scene
from ...report.views import View
from ...runtime.arrays import Array

EXPORT = "particles.dump"
_DERIVED = "Position.", "Velocity Magnitude"


@dataclass
class SceneWriter:
    """Keeps the clustered particles of some frames, each with its track."""

    name: str
    frames: Container[int]
    folder: ResultFolder
    scales: Scales

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""
        spheres = particles.drawn, tracks[particles.clustered], self.scales.radius
        append_scene(self.folder.draft / self.name, *spheres, particles.frame.box)


@dataclass
class ViewWriter:
    """Keeps some frames' nuclei for the page."""

    name: str
    frames: Container[int]
    folder: ResultFolder

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""
        positions, box = np.array(particles.frame.positions), particles.frame.box
        positions[particles.clustered] = particles.drawn
        kinds = particles.polymorphs, particles.chain_parts
        view = View.of(number, positions, tracks, box, *kinds, particles.particles_per_site)
        view.append_to(self.folder.draft / self.name)


@dataclass
class ExportWriter:
    """Writes every particle with all its columns, and its cluster, track, part and polymorph."""

    frames: Container[int]
    folder: ResultFolder
    plan: Plan
    unit_style: str
    name: str = EXPORT

    def __post_init__(self) -> None:
        from ...plugin.writing import check_output_name  # Loads OVITO, as the export does.

        check_output_name(self.plan.settings.output_property)

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""
        frame, parts = particles.frame, particles.chain_parts
        positions = {
            f"Position.{'XYZ'[n]}": frame.positions[:, n] for n in range(frame.box.dimensions)
        }
        labels = {self.plan.settings.output_property: particles.labels, TRACK: tracks}
        if STEMS in self.plan.measures.topics:  # Every frame of a dump needs the same columns.
            labels[CHAIN_PART] = np.full(len(frame), -1) if parts is None else parts
        if particles.polymorphs is not None:
            labels[POLYMORPH] = particles.polymorphs
        # Wrapping counts would be wrong for positions that have been moved.
        left_out = _DERIVED + ("Periodic Image.",) * self.plan.settings.unwrap_particles
        others = {n: column for n, column in frame.properties.items() if not n.startswith(left_out)}
        first = {name: others.pop(name) for name in particles.main_names if name in others}
        frame = replace(frame, timestep=number if frame.timestep is None else frame.timestep)
        columns = [*first.items(), *positions.items(), *labels.items(), *others.items()]
        radius = self.plan.material.scales.radius
        append_frame(self.folder.draft / self.name, frame, columns, radius, self.unit_style)
