"""The one object that every route hands its frames to: commands, workers, modifiers and `Analyzer`.

A frame takes two steps. The `FrameTask` analyses it alone, on any thread or in any process. The
`Driver` then takes the frames in order, splits them by origin if asked, and tracks them.

Importing this module must not import OVITO. It works only on the thread that first imports it,
and a Dask worker unpickles tasks on another thread than the one that runs them.
"""

import sys
from collections.abc import Container, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core import Array
from ..material.frame import Frame
from ..tracking.tracker import EVENT_NAMES, MERGE, Members, OriginTracker, Tracker
from .analysis import Digest, FrameResult, Unsplit, analyze_frame, main_names, note_doubts
from .plan import Plan

ALL_FRAMES = range(sys.maxsize)
EVERY_HUNDREDTH = ALL_FRAMES[::100]
"""The frames that are checked in a stream. A check takes as long as several frames do."""

_NO_TIMESTEP = np.iinfo(np.int64).min

Outcome = FrameResult | Unsplit | Digest
"""A frame that awaits its turn, as far as it could be taken without the frames before it."""


@dataclass(frozen=True)
class FrameTask:
    """What is done to each of the `frames` by itself.

    Attributes
    ----------
    checked : container of int
        In these frames, it also looks for what the user should know of the clusters.
    with_particles : container of int, optional
        The frames whose digest holds their particles. With None, no digest is made.
    """

    plan: Plan
    frames: range = ALL_FRAMES
    checked: Container[int] = ()
    with_particles: Container[int] | None = None

    def analyze(self, number: int, frame: Frame) -> FrameResult:
        """Return the whole result of frame `number`."""
        result = analyze_frame(frame, self.plan)
        is_first = bool(self.checked) and number == self.frames[0]
        note_doubts(result, self.plan, number in self.checked, is_first)
        return result

    def digest(self, number: int, result: FrameResult) -> Digest | None:
        """Return what a result folder gets, if there is one."""
        if self.with_particles is None:
            return None
        return Digest.of(result, self.plan, number in self.with_particles)

    def __call__(self, number: int, frame: Frame) -> Outcome:
        """Take a frame as far as it goes, and drop what is no longer needed."""
        result = self.analyze(number, frame)
        if not self.plan.settings.split_by_origin:
            return self.digest(number, result) or result
        others = frame.properties if number in (self.with_particles or ()) else ()
        names = {*main_names(result, self.plan), "Mass", *others}
        return Unsplit.of(result, self.plan).slimmed(names)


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

    A nucleus that is missing may yet return, so the `events` lag a few frames behind.
    `largest_merge` is the size of the largest cluster that has merged into another.
    """

    number: int
    tracks: Array
    events: list[Event]
    largest_merge: int
    result: FrameResult | None = None
    digest: Digest | None = None


class Driver:
    """Takes the frames of its `task` one at a time. It needs neither a file nor their number."""

    def __init__(self, task: FrameTask) -> None:
        self.task, self.plan = task, task.plan
        self._tracker = OriginTracker() if self.plan.settings.split_by_origin else Tracker()
        self._timesteps = np.empty(0, np.int64)  # Of the last frames, whose events are unsettled.

    @property
    def frame_count(self) -> int:
        """The number of frames so far."""
        return self._tracker.step

    def add(self, frame: Frame) -> TrackedFrame:
        """Take both steps with the next frame, and keep its whole result."""
        return self.take(self.task.analyze(self.task.frames[self.frame_count], frame))

    def take(self, outcome: Outcome) -> TrackedFrame:
        """Take the second step with the next frame, which the task has analysed."""
        if isinstance(outcome, Digest):
            return replace(self.track(outcome.members, outcome.timestep), digest=outcome)
        if isinstance(outcome, FrameResult) and self.plan.settings.split_by_origin:
            outcome = Unsplit.of(outcome, self.plan)
        result = outcome.split(self._tracker) if isinstance(outcome, Unsplit) else outcome
        digest = self.task.digest(self.task.frames[self.frame_count], result)
        members = digest.members if digest else result.to_track()
        tracked = self.track(members, result.measurements.frame.timestep)
        return replace(tracked, result=result, digest=digest)

    def track(self, members: Members, timestep: int | None = None) -> TrackedFrame:
        """Only track the next frame, whose clusters may have been found by another program."""
        number, settings = self.task.frames[self.frame_count], self.plan.settings
        tracks = self._tracker.advance(members, settings)
        stamp = _NO_TIMESTEP if timestep is None else timestep
        self._timesteps = np.append(self._timesteps, stamp)[-settings.max_gap - 1 :]
        unsettled = self._tracker.events
        largest_merge = int(unsettled[unsettled[:, 1] == MERGE, -1].max(initial=0))
        events = self._events(self._tracker.settled_events(settings))
        return TrackedFrame(number, tracks, events, largest_merge)

    def finish(self) -> list[Event]:
        """Return the events that were waiting for frames which will not come."""
        return self._events(self._tracker.last_events())

    def pending_events(self) -> list[Event]:
        """Return what `finish` would, and stay ready for more frames."""
        return self._events(copy(self._tracker).last_events())

    def state(self) -> dict[str, Any]:
        """Return the numbers and arrays from which `restore` can go on."""
        return {"timesteps": self._timesteps, **vars(self._tracker)}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from the `state` of another driver with the same plan."""
        of_tracker = dict(state)
        self._timesteps = of_tracker.pop("timesteps")
        self._tracker = type(self._tracker)(**of_tracker)

    def _events(self, rows: Array) -> list[Event]:
        events, timesteps = [], self._timesteps.tolist()
        for step, kind, track, other, size in rows.tolist():
            timestep = timesteps[step - self.frame_count]
            when = self.task.frames[step], None if timestep == _NO_TIMESTEP else timestep
            events.append(
                Event(*when, EVENT_NAMES[kind], track, None if other < 0 else other, size)
            )
        return events
