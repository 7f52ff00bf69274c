"""From frames to tracked nuclei. Commands, workers, modifiers and `Analyzer` all come here.

A frame takes two steps:

1. `analyze_frame` finds its material, its crystallinity and its clusters. The result depends on the
   frame and the plan alone, so a `FrameTask` can take this step on any thread or in any process.
2. The `Driver` takes the frames in order, splits them by origin if asked, and tracks them.
"""

import json
import sys
from collections.abc import Container, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..cluster.clustek import cluster
from ..cluster.clustering import Sites, contact_distance_of, without_shapes
from ..cluster.grains import orientations_of
from ..core import Array, option, warn
from ..core.messages import naming_frame
from ..core.notes import collecting, issue
from ..material.frame import Frame
from ..material.material import Material, refuse_unwrapped
from ..measure.columns import POLYMORPHS, STEMS
from ..measure.measurements import ChainInput
from ..order.base import Crystallinity
from ..order.polymorphs import polymorphs_in
from ..tracking.origins import Crystal, split_crystal
from ..tracking.tracker import (
    EVENT_NAMES,
    LARGE_NUCLEUS,
    MERGE,
    Kinship,
    Members,
    OriginTracker,
    Tracker,
)
from .checks import note_doubts
from .plan import Plan
from .results import Event, FrameResult, FrameRows, LabelledParticles, Spheres

ALL_FRAMES = range(sys.maxsize)
EVERY_HUNDREDTH = ALL_FRAMES[::100]
"""The frames that are checked if their number is not known. A check costs several frames."""

_MOST_FOR_EXTRAS = 5_000_000
"""With more sites, pictures get nothing that takes time or memory of its own."""

Outcome = FrameResult | FrameRows
"""A frame after the first step: its rows, or its result if that is still to be split by origin."""


def crystallinity_of(frame: Frame, plan: Plan) -> tuple[Material, Crystallinity]:
    """Return the frame's material, and the crystallinity of its sites."""
    issue(frame.notes)
    if note := plan.subject_of(frame).note:
        warn(note, "substrate")
    if not (frame.has_cell or plan.settings.is_open) and plan.order.computed:
        refuse_unwrapped(frame)
    material = plan.material_of(frame) if plan.needs_material else Material()
    return material, plan.order_for(material).crystallinity(frame, material, plan.settings)


def sites_of(frame: Frame, plan: Plan) -> Sites:
    """Return the sites with their crystallinity, for a search that clusters them many times."""
    return Sites.of(frame, crystallinity_of(frame, plan)[1])


def analyze_frame(frame: Frame, plan: Plan) -> FrameResult:
    """Find the nuclei in one frame."""
    with frame.naming_bad_positions():
        material, order = crystallinity_of(frame, plan)
        clustering = cluster(frame, material, order, plan.clustering, splitter=plan.splitter)
    if plan.splitter and material.unclear:
        text = f"Orientations are those of the lattice, not of chains. {material.unclear}"
        warn(text, "unclear-bonds")
    chains = polymorphs = None
    if STEMS in plan.measures.topics and material.chains and material.has_whole_chains:
        chains = ChainInput(material.chains, plan.settings.min_stem_length)
    elif STEMS in plan.measures.topics:
        text = "Parts of chains are missing, so stems are not measured. Their cells stay empty."
        warn(text, "cut-chains")
    if plan.settings.polymorphs or POLYMORPHS in plan.measures.topics:
        polymorphs = polymorphs_in(frame, material, clustering.labels >= 0)
    measured = frame, clustering, order.members, chains, polymorphs, plan.subject_of(frame)
    result = FrameResult(*measured, material=material, order=order)
    return with_crystal(result, plan) if plan.settings.split_by_origin else result


def with_crystal(result: FrameResult, plan: Plan) -> FrameResult:
    """Prepare all of the split by origin that does not need the frame before."""
    frame, order, clustering = result.frame, result.order, result.clustering
    labels, distance = result.site_labels, contact_distance_of(clustering)
    clustered = np.flatnonzero(labels >= 0).astype(np.int32)
    labels, particles = labels.take(clustered), order.members.particles_at(clustered)
    orientations = None
    if plan.splitter and len(clustered):
        where = frame, result.material, order
        orientations = orientations_of(*where, clustered, labels, distance, clustered)[0].rows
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
    return replace(result, crystal=crystal)


@dataclass(frozen=True)
class FrameTask:
    """The first step, for some `frames` of an input.

    Attributes
    ----------
    checked : container of int
        The frames that also get the slow checks of `note_doubts`.
    with_particles : container of int
        The frames whose rows come with their particles and their spheres.
    viewed : container of int, optional
        The frames that a page shows, if there is one. Their lattices are named without being asked
        for. The rows of all frames then have their spheres, as any may turn out to be the snapshot.
    """

    plan: Plan
    frames: range = ALL_FRAMES
    checked: Container[int] = ()
    with_particles: Container[int] = ()
    viewed: Container[int] | None = None

    @property
    def _has_extras(self) -> bool:
        return self.viewed is not None and self.plan.material.scales.count <= _MOST_FOR_EXTRAS

    def _plan_for(self, number: int, frame: Frame) -> Plan:
        plan = self.plan
        is_shown = self._has_extras and number in (self.viewed or ())
        knows_sites = plan.needs_material or plan.material.site_map is None
        has_lattice = knows_sites and not plan.material.chains  # Chains fit none of the polymorphs.
        if is_shown and has_lattice and frame.box.dimensions == 3:
            return replace(plan, settings=replace(plan.settings, polymorphs=True))
        return plan

    def analyze(self, number: int, frame: Frame) -> FrameResult:
        """Analyse and check frame `number`."""
        result = analyze_frame(frame, self._plan_for(number, frame))
        is_first = bool(self.checked) and number == self.frames[0]
        note_doubts(result, self.plan, number in self.checked, is_first)
        return result

    def rows(self, number: int, result: FrameResult) -> FrameRows:
        """Measure a frame's clusters for a result folder."""
        rows = FrameRows.of(number, result, self.plan)
        if number in self.with_particles:
            rows = replace(rows, particles=LabelledParticles.of(result, self.plan))
        if number in self.with_particles or self._has_extras:
            rows = replace(rows, spheres=Spheres.of(result))
        return rows

    def __call__(self, number: int, frame: Frame) -> Outcome:
        """Take a frame as far as it goes alone. The outcome holds its notes, and little else."""
        with collecting() as notes, naming_frame(number):
            result = self.analyze(number, frame)
            if result.crystal is None:
                return replace(self.rows(number, result), notes=notes)
        others = frame.properties if number in self.with_particles else ()
        names = {*result.main_names(self.plan), "Mass", *others}
        properties, computed = (
            {name: column for name, column in columns.items() if name in names}
            for columns in (frame.properties, result.order.computed)
        )
        return replace(
            result,
            frame=replace(frame, properties=properties, bonds=None),
            clustering=without_shapes(result.clustering),
            material=Material(),
            order=replace(result.order, computed=computed),
            notes=notes,
        )


class Driver:
    """The second step. It takes the frames of its `task` one at a time, and keeps none of them."""

    def __init__(self, task: FrameTask) -> None:
        self.task, self.plan = task, task.plan
        self._tracker = OriginTracker() if self.plan.settings.split_by_origin else Tracker()
        self._timesteps: list[int | None] = []  # Of the last frames, whose events are unsettled.

    @property
    def frame_count(self) -> int:
        """The number of frames so far."""
        return self._tracker.step

    def take(self, outcome: Outcome) -> FrameRows:
        """Return the next frame's rows, with their tracks and events."""
        number = self.task.frames[self.frame_count]
        with collecting() as notes, naming_frame(number):
            rows = outcome
            if isinstance(rows, FrameResult):
                rows = self.task.rows(number, self.split(rows))
            tracks = self._advance(rows.members, rows.of_frame["timestep"])
            self._note_large_merges(rows)
        events = self._events(self._tracker.settled_events(self.plan.settings))
        return replace(rows, tracks=tracks, events=events, notes=[*rows.notes, *notes])

    def split(self, result: FrameResult) -> FrameResult:
        """Split the next frame by origin, if it has a `crystal` that waits for this."""
        if (crystal := result.crystal) is None:
            return result
        assert isinstance(self._tracker, OriginTracker)
        parents = self._tracker.parents_of(crystal)
        of_sites, origins, touching, orientations = split_crystal(crystal, parents)
        result = result.with_clusters(of_sites)
        # Side atoms may have changed the order by size, so find each cluster's label in `of_sites`.
        order = np.arange(len(result.clustering.sizes) + 1)
        order[result.site_labels] = of_sites.labels
        order = order[:-1]
        of_clusters = origins[order], np.argsort(order)[touching], orientations[order]
        kinship = Kinship(parents.origins, *of_clusters, crystal.particles_per_site)
        return replace(result, crystal=None, kinship=kinship)

    def track(self, members: Members) -> Array:
        """Return each cluster's track in the next frame, for a caller that wants no events."""
        tracks = self._advance(members, None)
        self._tracker.settled_events(self.plan.settings)
        return tracks

    def last_events(self) -> list[Event]:
        """Return the events that are left if the trajectory ends here. It may still go on."""
        return self._events(copy(self._tracker).last_events())

    def state(self) -> dict[str, Any]:
        """Return the numbers, texts and arrays from which `restore` can go on."""
        return {"timesteps": json.dumps(self._timesteps), **vars(self._tracker)}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from the `state` of another driver with the same plan."""
        of_tracker = dict(state)
        self._timesteps = json.loads(of_tracker.pop("timesteps"))
        self._tracker = type(self._tracker)(**of_tracker)

    def _advance(self, members: Members, timestep: int | None) -> Array:
        tracks = self._tracker.advance(members, self.plan.settings)
        self._timesteps = [*self._timesteps, timestep][-self.plan.settings.max_gap - 1 :]
        return tracks

    def _note_large_merges(self, rows: FrameRows) -> None:
        steps, kinds, *_, sizes = self._tracker.events.T
        largest = sizes[(steps == self.frame_count - 1) & (kinds == MERGE)].max(initial=0)
        in_sites = (
            largest * rows.of_frame["largest_site_count"] / (rows.of_frame["largest_size"] or 1)
        )
        if in_sites >= LARGE_NUCLEUS and not self.plan.settings.split_by_origin:
            warn(
                f"Nuclei of {LARGE_NUCLEUS} sites or more have merged, and are measured and "
                "tracked as one from then on. To keep them apart, use "
                f"{option('split_by_origin', True)}.",
                "merges",
            )

    def _events(self, rows: Array) -> list[Event]:
        events = []
        for step, kind, track, other, size in rows.tolist():
            when = self.task.frames[step], self._timesteps[step - self.frame_count]
            partner = None if other < 0 else other
            events.append(Event(*when, EVENT_NAMES[kind], track, partner, size))
        return events
