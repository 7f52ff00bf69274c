"""What a run keeps of a frame's result: small enough to travel from a worker.

Importing this module must not import OVITO. It works only on the thread that first imports it,
and a Dask worker unpickles tasks on another thread than the one that runs them.
"""

from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from ...analysis import AnalysisSettings, FrameResult, analyze_frame
from ...cluster.clustering import contact_distance_of
from ...cluster.orientation import Splitter
from ...errors import ClusTEKError, collecting, naming_frame, warn
from ...frame import Frame
from ...geometry.shapes import drawn_positions
from ...measure import CLUSTER_MEASURES, FRAME_MEASURES, available
from ...order.c_index import C_INDEX
from ...runtime.arrays import Array
from ...settings.wording import option
from ...tracking.members import Members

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
    """A frame with only the properties worth exporting, and each particle's cluster.

    Pictures show the `clustered` particles at their `drawn` positions, where each nucleus is whole.
    """

    frame: Frame
    labels: Array
    clustered: Array
    drawn: Array
    chain_parts: Array | None = None


@dataclass(frozen=True)
class Digest:
    """A frame's measures by column name, its clusters' members and, if wanted, its particles."""

    number: int
    timestep: int | None
    of_frame: dict[str, Any]
    of_clusters: dict[str, Array]
    stem_lengths: tuple[Array, Array] | None
    members: Members
    particles: LabelledParticles | None


@dataclass(frozen=True)
class DigestTask:
    """Analyses a frame, and keeps its particles if it is among `keeps_particles`.

    In the frames `checks_orientations`, it says if a cluster holds several that are not split.
    """

    settings: AnalysisSettings
    keeps_particles: Container[int]
    unwraps: bool
    checks_orientations: range = range(0)
    split_angle: float = 0.0

    def __call__(self, number: int, frame: Frame) -> Digest:
        """Return the digest of frame `number`."""
        result = analyze_frame(frame, self.settings)
        if not result.clustering.details.get("converged", True):
            warn(f"Diffusion stopped at {option('max_iterations')} before it converged.")
        if number in self.checks_orientations and not self.settings.splitter:
            self._note_orientations(frame, result)
        found = result.measurements
        has_chains = found.chains is not None
        of_frame, of_clusters = (
            {measure.name: measure.compute(found) for measure in available(own, has_chains)}
            for own in (FRAME_MEASURES, CLUSTER_MEASURES)
        )
        return Digest(
            number,
            frame.timestep,
            of_frame,
            of_clusters,
            stem_lengths=found.morphology.length_distribution if has_chains else None,
            members=Members.among(frame.identifiers, result.clustering.labels),
            particles=self._particles(frame, result) if number in self.keeps_particles else None,
        )

    def _note_orientations(self, frame: Frame, result: FrameResult) -> None:
        labels, sites = result.clustering.labels, result.order.members.sites
        labels = labels if sites is None else labels[sites]
        splitter = Splitter(self.split_angle, self.settings.order.topology)
        parts, distance = labels, contact_distance_of(result.clustering)
        with collecting([]), suppress(ClusTEKError):  # Such as in 2D, where nobody has asked.
            parts = splitter.parts(labels, frame, result.order, distance)
        if (is_other := parts != labels).any():
            cluster = labels[is_other].min()
            warn(
                f"Cluster {cluster} holds {len(np.unique(parts[labels == cluster]))} crystallites "
                "of different orientations, which are measured and tracked as one. To tell them "
                f"apart, use {option('split_by_orientation', True)}."
            )

    def _particles(self, frame: Frame, result: FrameResult) -> LabelledParticles:
        positions, known = frame.positions, {**frame.properties, **result.order.computed}
        shapes, labels = result.measurements.shapes, result.clustering.labels
        if self.unwraps:
            positions = np.array(positions)
            positions[shapes.particles] = shapes.positions
        order = self.settings.order.computed
        names = [*_EXPORTED, C_INDEX, order.property_name if order else frame.order_property]
        properties = {name: known[name] for name in names if name in known}
        kept = replace(frame, positions=positions, properties=properties, bonds=None)
        found = result.measurements
        parts = None if found.chains is None else found.morphology.parts
        drawn = drawn_positions(shapes, labels, frame.box)
        return LabelledParticles(kept, labels, shapes.particles, drawn, parts)
