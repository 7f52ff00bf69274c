"""What a result folder gets of a frame. A worker sends back this, and not the whole result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .analysis import FrameResult
from .frame import Frame
from .geometry.shapes import drawn_positions
from .measure import STEMS
from .order.c_index import C_INDEX
from .order.order_parameter import CRYSTALLINITY
from .plan import Plan
from .runtime.arrays import Array
from .tracking.members import Members

_MAIN = "Particle Identifier", "Molecule Identifier", "Particle Type", C_INDEX


def main_names(result: FrameResult, plan: Plan) -> list[str]:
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
    particles_per_site: float = 1.0

    @classmethod
    def of(cls, result: FrameResult, plan: Plan) -> "LabelledParticles":
        """Take them from an analysed frame."""
        computed, measured = result.order.computed, result.measurements
        frame, shapes, labels = measured.frame, measured.shapes, result.clustering.labels
        positions = frame.positions
        if plan.settings.unwrap_particles:
            positions = np.array(positions)
            positions[shapes.particles] = shapes.positions
        names = main_names(result, plan)
        ours = {name: _in_short(computed[name]) for name in names if name in computed}
        properties = {**frame.properties, **ours}
        kept = replace(frame, positions=positions, properties=properties, bonds=None)
        parts = None if measured.chains is None else measured.morphology.parts
        drawn = drawn_positions(shapes, labels, frame.box)
        ratio = float(result.clustering.sizes.sum() / max(measured.site_counts.sum(), 1))
        return cls(kept, names, labels, shapes.particles, drawn, parts, measured.polymorphs, ratio)


def _in_short(column: Array) -> Array:
    return column.round(6).astype(np.float32) if column.dtype.kind == "f" else column


@dataclass(frozen=True)
class Digest:
    """A frame's measures by column name, its clusters' members, and perhaps its particles."""

    timestep: int | None
    of_frame: dict[str, Any]
    of_clusters: dict[str, Array]
    stem_lengths: tuple[Array, Array] | None
    members: Members
    particles: LabelledParticles | None

    @classmethod
    def of(cls, result: FrameResult, plan: Plan, with_particles: bool = False) -> "Digest":
        """Compute the plan's measures, except for stems in a frame whose chains are cut."""
        measured, has_stems = result.measurements, result.measurements.chains is not None
        measures = plan.measures if has_stems else plan.measures.without(STEMS)
        return cls(
            measured.frame.timestep,
            {measure.name: measure.compute(measured) for measure in measures.of_frame},
            {measure.name: measure.compute(measured) for measure in measures.of_clusters},
            measured.morphology.length_distribution if has_stems else None,
            result.to_track(),
            LabelledParticles.of(result, plan) if with_particles else None,
        )
