"""What a run does with one frame, be it in this process or in a worker.

Importing this module must not import OVITO. It works only on the thread that first imports it,
and a Dask worker unpickles tasks on another thread than the one that runs them.
"""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...analysis import FrameResult, analyze_frame
from ...by_origin import Unsplit
from ...cluster.clustering import without_shapes
from ...frame import Frame
from ...geometry.shapes import drawn_positions
from ...material import Material
from ...order.c_index import C_INDEX
from ...order.order_parameter import CRYSTALLINITY
from ...plan import Plan
from ...runtime.arrays import Array
from ...timeline import Digest, Timeline
from .checks import note_doubts

_MAIN = "Particle Identifier", "Molecule Identifier", "Particle Type", C_INDEX


def _main_names(result: FrameResult, plan: Plan) -> list[str]:
    """Return the properties that an export begins with, if they exist."""
    computed = result.order.computed
    ours = [name for name in (plan.order.property_name, CRYSTALLINITY) if name in computed]
    return [*_MAIN, *ours, result.measurements.frame.order_property]


@dataclass(frozen=True)
class LabelledParticles:
    """A frame with the order parameter among its properties, and each particle's cluster.

    Pictures show the `clustered` particles at their `drawn` positions, where each nucleus is whole.
    """

    frame: Frame
    main_names: list[str]
    labels: Array
    clustered: Array
    drawn: Array
    chain_parts: Array | None = None
    polymorphs: Array | None = None

    @classmethod
    def of(cls, result: FrameResult, plan: Plan) -> "LabelledParticles":
        """Take them from an analysed frame."""
        computed, measured = result.order.computed, result.measurements
        frame, shapes, labels = measured.frame, measured.shapes, result.clustering.labels
        positions = frame.positions
        if plan.settings.unwrap_particles:
            positions = np.array(positions)
            positions[shapes.particles] = shapes.positions
        names = _main_names(result, plan)
        ours = {name: _in_short(computed[name]) for name in names if name in computed}
        properties = {**frame.properties, **ours}
        kept = replace(frame, positions=positions, properties=properties, bonds=None)
        parts = None if measured.chains is None else measured.morphology.parts
        drawn = drawn_positions(shapes, labels, frame.box)
        return cls(kept, names, labels, shapes.particles, drawn, parts, measured.polymorphs)


def _in_short(column: Array) -> Array:
    return column.round(6).astype(np.float32) if column.dtype.kind == "f" else column


Measured = tuple[Digest, LabelledParticles | None]


def _measure(result: FrameResult, plan: Plan, with_particles: bool) -> Measured:
    return Digest.of(result, plan), LabelledParticles.of(result, plan) if with_particles else None


@dataclass(frozen=True)
class Unmeasured:
    """A frame that has to be split by origin before it is measured, and so waits for its turn."""

    unsplit: Unsplit
    with_particles: bool

    @classmethod
    def of(cls, result: FrameResult, plan: Plan, with_particles: bool) -> "Unmeasured":
        """Leave out what is no longer needed, as a worker has to send the rest."""
        crystal, measured = Unsplit.of(result, plan).crystal, result.measurements
        frame, order = measured.frame, result.order
        names = {*_main_names(result, plan), "Mass", *(frame.properties if with_particles else ())}

        def needed(columns: Mapping[str, Array]) -> dict[str, Array]:
            return {name: column for name, column in columns.items() if name in names}

        frame = replace(frame, properties=needed(frame.properties), bonds=None)
        clustering = without_shapes(result.clustering)
        slim = FrameResult(
            Material(),
            replace(order, computed=needed(order.computed)),
            clustering,
            replace(measured, frame=frame, clustering=clustering),
        )
        return cls(Unsplit(slim, crystal), with_particles)

    def measure(self, timeline: Timeline) -> Measured:
        """Split and measure the frame, which is the next one of the timeline."""
        return _measure(timeline.split(self.unsplit), timeline.plan, self.with_particles)


Outcome = Measured | Unmeasured


@dataclass(frozen=True)
class FrameTask:
    """Analyses a frame, and keeps its particles if its number is among `with_particles`.

    In the frames `checked`, it also looks for what the user should know of the clusters. The run
    begins at the frame `first`.
    """

    plan: Plan
    with_particles: Container[int]
    checked: Container[int]
    first: int

    def __call__(self, number: int, frame: Frame) -> Outcome:
        """Return the digest of frame `number`, and its particles if they are wanted."""
        result = analyze_frame(frame, self.plan)
        note_doubts(result, self.plan, number in self.checked, is_first=number == self.first)
        finish = Unmeasured.of if self.plan.settings.split_by_origin else _measure
        return finish(result, self.plan, number in self.with_particles)
