"""What a run keeps of a frame's result: small enough to travel from a worker.

Importing this module must not import OVITO. It works only on the thread that first imports it,
and a Dask worker unpickles tasks on another thread than the one that runs them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from ..analysis import AnalysisSettings, FrameResult, analyze_frame
from ..arrays import Array
from ..errors import collecting, naming_frame, warn
from ..frame import Frame
from ..measure import CLUSTER_MEASURES, FRAME_MEASURES
from ..order.c_index import C_INDEX
from ..tracking.members import Members
from ..wording import option

Value = TypeVar("Value")

_EXPORTED = "Particle Identifier", "Molecule Identifier", "Particle Type"


@dataclass(frozen=True)
class Noted(Generic[Value]):
    """What came of frame `number`, and the warnings on the way."""

    number: int
    value: Value
    notes: list[str]


def with_notes(
    number: int, notes: list[str], task: Callable[[int, Frame], Value], frame: Frame
) -> Noted[Value]:
    """Run a task on a frame, adding its warnings to `notes` and the frame to its errors."""
    with collecting(notes), naming_frame(number):
        return Noted(number, task(number, frame), notes)


@dataclass(frozen=True)
class LabelledParticles:
    """A frame with only the properties worth exporting, and each particle's cluster."""

    frame: Frame
    labels: Array


@dataclass(frozen=True)
class Digest:
    """A frame's measures by column name, its clusters' members and, if wanted, its particles."""

    number: int
    timestep: int | None
    of_frame: dict[str, Any]
    of_clusters: dict[str, Array]
    members: Members
    particles: LabelledParticles | None


@dataclass(frozen=True)
class DigestTask:
    """Analyses a frame, and keeps its particles if it is among `keeps_particles`."""

    settings: AnalysisSettings
    keeps_particles: range
    unwraps: bool

    def __call__(self, number: int, frame: Frame) -> Digest:
        """Return the digest of frame `number`."""
        result = analyze_frame(frame, self.settings)
        if not result.clustering.details.get("converged", True):
            warn(f"Diffusion stopped at {option('max_iterations')} before it converged.")
        found = result.measurements
        return Digest(
            number,
            frame.timestep,
            of_frame={measure.name: measure.compute(found) for measure in FRAME_MEASURES},
            of_clusters={measure.name: measure.compute(found) for measure in CLUSTER_MEASURES},
            members=Members.among(frame.identifiers, result.clustering.labels),
            particles=self._particles(frame, result) if number in self.keeps_particles else None,
        )

    def _particles(self, frame: Frame, result: FrameResult) -> LabelledParticles:
        positions, known = frame.positions, {**frame.properties, **result.order.computed}
        if self.unwraps:
            shapes, positions = result.measurements.shapes, np.array(positions)
            positions[shapes.particles] = shapes.positions
        order = self.settings.order.computed
        names = [*_EXPORTED, C_INDEX, order.property_name if order else frame.order_property]
        properties = {name: known[name] for name in names if name in known}
        kept = replace(frame, positions=positions, properties=properties, bonds=None)
        return LabelledParticles(kept, result.clustering.labels)
