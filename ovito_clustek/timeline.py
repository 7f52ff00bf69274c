"""Following each nucleus through a series of analysed frames, which come one at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .analysis import FrameResult
from .by_origin import Unsplit, tracker_for
from .measure import STEMS
from .measure.size import LARGEST_SITE_COUNT, LARGEST_SIZE
from .plan import Plan
from .runtime.arrays import Array
from .tracking.members import Members
from .tracking.origins import LARGE_NUCLEUS
from .tracking.tracker import EVENT_NAMES, MERGE

_NO_TIMESTEP = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Digest:
    """A frame's measures by column name, and its clusters' members. A worker sends this back."""

    timestep: int | None
    of_frame: dict[str, Any]
    of_clusters: dict[str, Array]
    stem_lengths: tuple[Array, Array] | None
    members: Members

    @classmethod
    def of(cls, result: FrameResult, plan: Plan) -> "Digest":
        """Compute the plan's measures, except for stems in a frame whose chains are cut."""
        measured, has_stems = result.measurements, result.measurements.chains is not None
        measures = plan.measures if has_stems else plan.measures.without(STEMS)
        return cls(
            measured.frame.timestep,
            {measure.name: measure.compute(measured) for measure in measures.of_frame},
            {measure.name: measure.compute(measured) for measure in measures.of_clusters},
            measured.morphology.length_distribution if has_stems else None,
            result.to_track(),
        )


class Event(NamedTuple):
    """A row of `events.csv`."""

    frame: int
    timestep: int | None
    event: str
    track: int
    other_track: int | None
    size: int


@dataclass(frozen=True)
class TrackedFrame:
    """Frame `number`, with each cluster's track.

    A nucleus that is missing may yet return, so the `events` lag a few frames behind. The frame
    `has_large_merge` if two nuclei have become one that a split by origin would have kept apart.
    """

    number: int
    tracks: Array
    events: list[Event]
    has_large_merge: bool


class Timeline:
    """Takes frames one at a time. It needs neither a file nor their number.

    The frames are numbered `first`, `first + stride`, and so on.
    """

    def __init__(self, plan: Plan, first: int = 0, stride: int = 1) -> None:
        self.plan, self._first, self._stride = plan, first, stride
        self._tracker = tracker_for(plan.settings)
        self._timesteps = np.empty(0, np.int64)  # Of the last frames, whose events are unsettled.

    @property
    def frame_count(self) -> int:
        """The number of frames so far."""
        return self._tracker.step

    def split(self, unsplit: Unsplit) -> FrameResult:
        """Split the next frame by origin. If the plan asks for that, it comes before `track`."""
        return unsplit.split(self._tracker)

    def track(self, digest: Digest) -> TrackedFrame:
        """Track the clusters of the next frame, which any thread or process may have analysed."""
        number, settings = self._number_of(self.frame_count), self.plan.settings
        tracks = self._tracker.advance(digest.members, settings)
        timestep = _NO_TIMESTEP if digest.timestep is None else digest.timestep
        self._timesteps = np.append(self._timesteps, timestep)[-settings.max_gap - 1 :]
        has_large_merge = not settings.split_by_origin and self._has_large_merge(digest)
        events = self._events(self._tracker.settled_events(settings))
        return TrackedFrame(number, tracks, events, has_large_merge)

    def finish(self) -> list[Event]:
        """Return the events that were waiting for frames which will not come."""
        return self._events(self._tracker.last_events())

    def state(self) -> dict[str, Any]:
        """Return the numbers and arrays from which `restore` can go on."""
        return {"timesteps": self._timesteps, **vars(self._tracker)}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from the `state` of another timeline with the same plan."""
        of_tracker = dict(state)
        self._timesteps = of_tracker.pop("timesteps")
        self._tracker = type(self._tracker)(**of_tracker)

    def _has_large_merge(self, digest: Digest) -> bool:
        events, largest = self._tracker.events, digest.of_frame[LARGEST_SIZE.name]
        merged = events[events[:, 1] == MERGE, -1].max(initial=0)
        sites = merged * digest.of_frame[LARGEST_SITE_COUNT.name] / max(largest, 1)
        return bool(sites >= LARGE_NUCLEUS)

    def _number_of(self, step: int) -> int:
        return self._first + step * self._stride

    def _events(self, rows: Array) -> list[Event]:
        events, timesteps = [], self._timesteps.tolist()
        for step, kind, track, other, size in rows.tolist():
            timestep = timesteps[step - self.frame_count]
            when = self._number_of(step), None if timestep == _NO_TIMESTEP else timestep
            events.append(
                Event(*when, EVENT_NAMES[kind], track, None if other < 0 else other, size)
            )
        return events
