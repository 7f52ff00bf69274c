"""From one frame to its nuclei. The result depends on the frame and the plan, and on no more."""

from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..cluster.clustek import cluster, cluster_sites, on_particles
from ..cluster.clustering import Clustering, Sites, contact_distance_of, without_shapes
from ..cluster.grains import Splitter, orientations_of
from ..cluster.labels import shared_counts
from ..core import Array, ClusTEKError, option, warn
from ..core.notes import collecting
from ..core.settings import AtomSettings
from ..geometry.shapes import drawn_positions
from ..kernels.indexing import take
from ..material.frame import Frame
from ..material.material import Material, refuse_unwrapped
from ..measure.columns import POLYMORPHS, STEMS
from ..measure.measurements import ChainInput, Measurements
from ..order.base import CRYSTALLINITY, Crystallinity
from ..order.c_index import C_INDEX
from ..order.choice import note_disagreement
from ..order.polymorphs import polymorphs_in
from ..tracking.origins import Crystal, split_crystal
from ..tracking.tracker import Kinship, Members, OriginTracker, Tracker
from .plan import Plan


@dataclass(frozen=True)
class FrameResult:
    """A frame's sites, its crystallinity, its clusters, and what is measured on them.

    It has a `kinship` once it is split by origin.
    """

    material: Material
    order: Crystallinity
    clustering: Clustering
    measurements: Measurements
    kinship: Kinship | None = None

    @property
    def site_labels(self) -> Array:
        """The cluster of each site that takes part."""
        return self.order.members.of_sites(self.clustering.labels)

    def to_track(self) -> Members:
        """Return what a tracker takes."""
        members = Members.among(self.measurements.frame.identifiers, self.clustering.labels)
        return members._replace(kinship=self.kinship)


def sites_of(frame: Frame, plan: Plan) -> Sites:
    """Take only the first step, for a search that clusters the same sites many times."""
    return Sites.of(frame, crystallinity_of(frame, plan)[1])


def crystallinity_of(frame: Frame, plan: Plan) -> tuple[Material, Crystallinity]:
    """Return the frame's material, and the values of its sites."""
    if note := plan.subject_of(frame).note:
        warn(note)
    if not (frame.has_cell or plan.settings.is_open) and plan.order.computed:
        refuse_unwrapped(frame)
    material = plan.material_of(frame) if plan.needs_material else Material()
    return material, plan.order_for(material).crystallinity(frame, material, plan.settings)


def analyze_frame(frame: Frame, plan: Plan) -> FrameResult:
    """Find and measure the nuclei in one frame."""
    with frame.naming_bad_positions():
        material, order = crystallinity_of(frame, plan)
        clustering = cluster(frame, material, order, plan.clustering, splitter=plan.splitter)
    chains = None
    if STEMS in plan.measures.topics:
        if material.chains and material.has_whole_chains:
            chains = ChainInput(material.chains, plan.settings.min_stem_length)
        else:
            warn("Parts of chains are missing, so stems are not measured. Their cells stay empty.")
    polymorphs = None
    if POLYMORPHS in plan.measures.topics:
        polymorphs = polymorphs_in(frame, material, clustering.labels >= 0)
    measurements = Measurements(frame, clustering, order.members, chains, polymorphs)
    return FrameResult(material, order, clustering, measurements)


@dataclass(frozen=True)
class Unsplit:
    """An analysed frame, with all that can be prepared before its turn."""

    result: FrameResult
    crystal: Crystal

    @classmethod
    def of(cls, result: FrameResult, plan: Plan) -> "Unsplit":
        """Pick out the clustered sites."""
        frame, order, clustering = result.measurements.frame, result.order, result.clustering
        labels, distance = result.site_labels, contact_distance_of(clustering)
        clustered = np.flatnonzero(labels >= 0).astype(np.int32)
        labels, particles = take(labels, clustered), order.members.particles_at(clustered)
        orientations = None
        if plan.splitter and len(clustered):
            where = frame, result.material, order
            orientations = orientations_of(*where, clustered, labels, distance)[0].rows
        crystal = Crystal(
            Sites.of(frame, order),
            clustered,
            labels,
            particles if frame.identifiers is None else frame.identifiers[particles],
            distance,
            plan.settings.min_cluster_size,
            clustering.sizes.sum() / len(clustered) if len(clustered) else 1.0,
            orientations,
        )
        return cls(result, crystal)

    def slimmed(self, names: Container[str]) -> "Unsplit":
        """Keep only what splitting and measuring need, and the properties with these `names`."""
        result, measured = self.result, self.result.measurements

        def needed(columns: Mapping[str, Array]) -> dict[str, Array]:
            return {name: column for name, column in columns.items() if name in names}

        frame = replace(measured.frame, properties=needed(measured.frame.properties), bonds=None)
        order = replace(result.order, computed=needed(result.order.computed))
        clustering = without_shapes(result.clustering)
        measured = replace(measured, frame=frame, clustering=clustering)
        return Unsplit(FrameResult(Material(), order, clustering, measured), self.crystal)

    def split(self, tracker: Tracker) -> FrameResult:
        """Return the frame with a cluster for each crystallite. The tracker is only read."""
        assert isinstance(tracker, OriginTracker)
        crystal, parents = self.crystal, tracker.parents_of(self.crystal)
        of_sites, origins, touching, orientations = split_crystal(crystal, parents)
        result = with_clusters(self.result, of_sites)
        order = _former_numbers(of_sites.labels, result)
        kinship = Kinship(
            parents.origins,
            origins[order],
            np.argsort(order)[touching],
            orientations[order],
            crystal.particles_per_site,
        )
        return replace(result, kinship=kinship)


def with_clusters(result: FrameResult, of_sites: Clustering) -> FrameResult:
    """Return a frame's result with other clusters of its sites, to be measured anew."""
    measured = result.measurements
    clustering = on_particles(of_sites, measured.frame, measured.members)
    clustering = replace(clustering, details=result.clustering.details)
    return replace(
        result, clustering=clustering, measurements=replace(measured, clustering=clustering)
    )


def _former_numbers(of_sites: Array, result: FrameResult) -> Array:
    """Return each cluster's label in `of_sites`. Side atoms may have changed the order by size."""
    numbers = np.arange(len(result.clustering.sizes) + 1)
    if result.order.members.side_atoms is not None:
        numbers[result.site_labels] = of_sites
    return numbers[:-1]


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


_MARGIN = 0.04
"""The automatic contact distance moves by up to this share with the origin of the box."""
_SMALLEST_PIECE, _SMALLEST_SHARE = 50, 0.1
"""A cluster that loses fewer sites than this, or a smaller share of them, is still the same one."""


def note_doubts(result: FrameResult, plan: Plan, is_thorough: bool, is_first: bool) -> None:
    """Make the check that every frame gets and, if it `is_thorough`, those that take time."""
    if not result.clustering.details.get("converged", True):
        warn(f"Diffusion stopped at {option('max_iterations')} before it converged.")
    # The split by origin tells apart all that meet later, but not what has met before it began.
    if not plan.splitter and (is_first if plan.settings.split_by_origin else is_thorough):
        _note_orientations(result, plan)
    if is_thorough:
        _note_marginal_gaps(result, plan)
    if is_thorough and not plan.is_default:
        note_disagreement(result.measurements.frame, plan.order, result.order, plan.settings)


def _note_orientations(result: FrameResult, plan: Plan) -> None:
    """Warn if a cluster holds several crystallites, which are not being told apart."""
    labels = result.site_labels
    frame, splitter = result.measurements.frame, Splitter.at(plan.settings.split_angle)
    parts, distance = labels, contact_distance_of(result.clustering)
    # This check is only advice, so skip it where splitting is unsupported, as in 2D.
    with collecting([]), suppress(ClusTEKError):
        parts = splitter.parts(labels, frame, result.material, result.order, distance)
    if (is_other := parts != labels).any():
        cluster = labels[is_other].min()
        warn(
            f"Cluster {cluster} holds {len(np.unique(parts[labels == cluster]))} crystallites "
            "of different orientations, which are measured and tracked as one. To tell them "
            f"apart, use {option('split_by_orientation', True)}."
        )


def _note_marginal_gaps(result: FrameResult, plan: Plan) -> None:
    """Warn if a slightly shorter or longer contact distance would part or join large clusters."""
    settings, details = plan.clustering, result.clustering.details
    if result.clustering.sizes.sum() < 2 * _SMALLEST_PIECE:
        return
    if isinstance(settings, AtomSettings):
        name = "cutoff"
    elif settings.variant == "refined":
        name, settings = "contact_distance", replace(settings, cell_size=details["cell_size"])
    else:
        return
    sites, distance = Sites.of(result.measurements.frame, result.order), details[name]

    def labels_at(factor: float) -> Array:
        changed = type(settings).taken_from(settings.values() | {name: factor * distance})
        return cluster_sites(sites, changed, lengths_are_checked=True).labels

    apart, joined = labels_at(1 - _MARGIN), labels_at(1 + _MARGIN)
    _, wholes, shared = shared_counts(apart, joined)
    least = np.maximum(_SMALLEST_PIECE, _SMALLEST_SHARE * np.bincount(joined + 1)[1:][wholes])
    if (pieces := np.bincount(wholes[shared >= least]).max(initial=0)) > 1:
        warn(
            f"The gaps between some crystals are marginal: {pieces} clusters at "
            f"{option(name, (1 - _MARGIN) * distance)} are one at {(1 + _MARGIN) * distance:.4g}, "
            f"and {distance:.4g} is used. Look at them, and set a distance that is clear of the "
            "gaps."
        )
