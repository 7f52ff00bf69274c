"""What a run does with one frame, be it in this process or in a worker.

Importing this module must not import OVITO. It works only on the thread that first imports it,
and a Dask worker unpickles tasks on another thread than the one that runs them.
"""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from ...analysis import FrameResult, analyze_frame
from ...frame import Frame
from ...geometry.shapes import drawn_positions
from ...order.c_index import C_INDEX
from ...order.order_parameter import CRYSTALLINITY
from ...plan import Plan
from ...runtime.arrays import Array
from ...timeline import Digest
from .checks import note_doubts

_EXPORTED = "Particle Identifier", "Molecule Identifier", "Particle Type", C_INDEX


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
        columns = {**frame.properties, **computed}
        ours = [name for name in (plan.order.property_name, CRYSTALLINITY) if name in computed]
        names = [*_EXPORTED, *ours, frame.order_property]
        properties = {name: columns[name] for name in names if name in columns}
        kept = replace(frame, positions=positions, properties=properties, bonds=None)
        parts = None if measured.chains is None else measured.morphology.parts
        drawn = drawn_positions(shapes, labels, frame.box)
        return cls(kept, labels, shapes.particles, drawn, parts, measured.polymorphs)


Outcome = tuple[Digest, LabelledParticles | None]


@dataclass(frozen=True)
class FrameTask:
    """Analyses a frame, and keeps its particles if its number is among `with_particles`.

    In the frames `checked`, it also looks for what the user should know of the clusters.
    """

    plan: Plan
    with_particles: Container[int]
    checked: Container[int]

    def __call__(self, number: int, frame: Frame) -> Outcome:
        """Return the digest of frame `number`, and its particles if they are wanted."""
        result = analyze_frame(frame, self.plan)
        note_doubts(result, self.plan, is_thorough=number in self.checked)
        digest = Digest.of(result, self.plan)
        is_wanted = number in self.with_particles
        return digest, LabelledParticles.of(result, self.plan) if is_wanted else None
