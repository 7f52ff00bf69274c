"""What the analysis of a frame gives: the whole result, and what a result folder gets of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..cluster.clustek import on_particles
from ..cluster.clustering import Clustering
from ..core import Array
from ..core.notes import Note
from ..geometry.box import Box
from ..geometry.shapes import drawn_positions
from ..material.frame import Frame
from ..material.material import Material
from ..measure.columns import POLYMORPHS, STEMS
from ..measure.measurements import Measurements
from ..order.base import CRYSTALLINITY, Crystallinity
from ..order.c_index import C_INDEX
from ..tracking.origins import Crystal
from ..tracking.tracker import Kinship, Members
from .plan import Plan

_FIRST_IN_EXPORT = "Particle Identifier", "Molecule Identifier", "Particle Type", C_INDEX


@dataclass(frozen=True, kw_only=True)
class FrameResult(Measurements):
    """A frame's material, its crystallinity, its clusters, and what is measured on them.

    Attributes
    ----------
    crystal : Crystal, optional
        Its clustered sites, if they are still to be split by origin.
    kinship : Kinship, optional
        What that split has found.
    """

    material: Material
    order: Crystallinity
    crystal: Crystal | None = None
    kinship: Kinship | None = None
    notes: Sequence[Note] = ()

    def with_clusters(self, of_sites: Clustering) -> Self:
        """Return the result with other clusters of its sites, to be measured anew."""
        clustering = on_particles(of_sites, self.frame, self.members)
        return replace(self, clustering=replace(clustering, details=self.clustering.details))

    def to_track(self) -> Members:
        """Return what a tracker takes."""
        members = Members.among(self.frame.identifiers, self.clustering.labels)
        return members._replace(kinship=self.kinship)

    def main_names(self, plan: Plan) -> list[str]:
        """Return the properties that an export begins with, if they exist."""
        ours = [n for n in (plan.order.property_name, CRYSTALLINITY) if n in self.order.computed]
        return [*_FIRST_IN_EXPORT, *ours, self.frame.order_property]


@dataclass(frozen=True)
class Spheres:
    """A frame's clustered particles as pictures show them: at `positions` where each is whole.

    Attributes
    ----------
    clusters, polymorphs : ndarray
        The cluster of each sphere, and its lattice if that is known.
    site_counts, polymorph_counts : ndarray
        The sites of each cluster, and those of each lattice in it.
    """

    box: Box
    positions: Array
    clusters: Array
    site_counts: Array
    polymorphs: Array | None = None
    polymorph_counts: Array | None = None

    @classmethod
    def of(cls, result: FrameResult) -> "Spheres":
        """Take them from an analysed frame."""
        box, shapes, labels = result.frame.box, result.shapes, result.clustering.labels
        positions = drawn_positions(shapes, labels, box)
        spheres = cls(box, positions, labels[shapes.particles], result.site_counts)
        if result.polymorphs is None:
            return spheres
        polymorphs = result.polymorphs[shapes.particles]
        return replace(spheres, polymorphs=polymorphs, polymorph_counts=result.polymorph_counts)


@dataclass(frozen=True)
class LabelledParticles:
    """A frame with the order parameter among its properties, and each particle's cluster."""

    frame: Frame
    main_names: list[str]
    labels: Array
    chain_parts: Array | None
    polymorphs: Array | None

    @classmethod
    def of(cls, result: FrameResult, plan: Plan) -> "LabelledParticles":
        """Take them from an analysed frame."""
        frame, shapes, labels = result.frame, result.shapes, result.clustering.labels
        positions, computed, names = frame.positions, result.order.computed, result.main_names(plan)
        if plan.settings.unwrap_particles:
            positions = np.array(positions)
            positions[shapes.particles] = shapes.positions
        ours = {name: _rounded(computed[name]) for name in names if name in computed}
        properties = {**frame.properties, **ours}
        kept = replace(frame, positions=positions, properties=properties, bonds=None)
        parts = None if result.chains is None else result.morphology.parts
        polymorphs = result.polymorphs if POLYMORPHS in plan.measures.topics else None
        return cls(kept, names, labels, parts, polymorphs)


def _rounded(column: Array) -> Array:
    return column.round(6).astype(np.float32) if column.dtype.kind == "f" else column


class Event(NamedTuple):
    """A row of `events.csv`."""

    frame: int
    timestep: int | None
    event: str
    track: int
    other_track: int | None
    size: int


@dataclass(frozen=True)
class FrameRows:
    """What frame `number` adds to a result folder. It is small, so a worker sends back this.

    Attributes
    ----------
    of_frame, of_clusters : dict
        The cells of two tables, by column name.
    of_listings : dict
        The same for each further table that gets rows, by its file's name.
    particles, spheres : optional
        Only if the frame is to be exported, or may be drawn.
    tracks, events
        The `Driver` adds them. A nucleus that is missing may yet return, so the events are those
        of a few frames ago.
    """

    number: int
    of_frame: dict[str, Any]
    of_clusters: dict[str, Array]
    of_listings: dict[str, dict[str, Any]]
    members: Members
    particles: LabelledParticles | None = None
    spheres: Spheres | None = None
    notes: Sequence[Note] = ()
    tracks: Array = field(default_factory=lambda: np.empty(0, int))
    events: Sequence[Event] = ()

    @classmethod
    def of(cls, number: int, result: FrameResult, plan: Plan) -> "FrameRows":
        """Compute the plan's measures, except for stems in a frame whose chains are cut."""
        measures = plan.measures.without(STEMS) if result.chains is None else plan.measures
        of_listings = {listing.file: listing.cells(result) for listing in measures.listings}
        of_frame = {measure.name: measure.compute(result) for measure in measures.of_frame}
        return cls(
            number,
            of_frame | {"timestep": result.frame.timestep},
            {measure.name: measure.compute(result) for measure in measures.of_clusters},
            {file: cells for file, cells in of_listings.items() if cells},
            result.to_track(),
            notes=result.notes,
        )
