"""Following clusters from frame to frame by the IDs of their particles."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..cluster.overlap import is_best, is_main_link, shared_counts
from ..compiled import Array
from ..errors import ClusTEKError, warn
from ..settings import TrackSettings

EVENTS = ("birth", "split", "merge", "death")
_BIRTH, _SPLIT, _MERGE, _DEATH = range(4)


class Members(NamedTuple):
    """One frame's clustered particles: their IDs in rising order, and their labels.

    `anonymous_count` is the frame's particle count if indices stand in for IDs, and else 0.
    """

    identifiers: Array
    labels: Array
    anonymous_count: int

    @classmethod
    def among(cls, identifiers: Array | None, labels: Array) -> "Members":
        """Pick the clustered ones from all particles, by index if they have no IDs."""
        clustered = np.flatnonzero(labels >= 0)
        if identifiers is None:
            return cls.of(clustered, labels[clustered], anonymous_count=len(labels))
        return cls.of(identifiers[clustered], labels[clustered])

    @classmethod
    def of(cls, identifiers: Array, labels: Array, anonymous_count: int = 0) -> "Members":
        """Sort the particles by ID, and refuse an ID that stands twice."""
        if not (identifiers[1:] > identifiers[:-1]).all():
            order = np.argsort(identifiers)
            identifiers, labels = identifiers[order], labels[order]
            if len(twice := identifiers[1:][identifiers[1:] == identifiers[:-1]]):
                raise ClusTEKError(
                    f"The particle ID {twice[0]} stands twice, so clusters cannot be tracked. "
                    "Give every particle its own ID."
                )
        return cls(identifiers.astype(np.int64), labels.astype(np.int32), anonymous_count)


def _empty(*shape: int) -> Array:
    return np.empty((0, *shape), np.int64)


@dataclass
class Tracker:
    """The tracks that may still continue. Its memory does not grow with the number of frames.

    A *parent* is a cluster of the last frame, or one that has been missing for no more than
    `max_gap` frames. Events are rows (step, kind, track, other track, size), where the step
    counts the frames given and the kind is a place in `EVENTS`.
    """

    step: int = 0
    next_track: int = 0
    anonymous_count: int = 0
    identifiers: Array = field(default_factory=_empty)
    parent_of: Array = field(default_factory=_empty)
    tracks: Array = field(default_factory=_empty)
    sizes: Array = field(default_factory=_empty)
    missed: Array = field(default_factory=_empty)
    events: Array = field(default_factory=lambda: _empty(5))

    def advance(self, members: Members, settings: TrackSettings) -> Array:
        """Take the next frame, and return each label's track, or -1 for an unused label."""
        self._check_order(members)
        sizes = np.bincount(members.labels)
        places = np.searchsorted(self.identifiers, members.identifiers)
        known = np.append(self.identifiers, 0)[places] == members.identifiers
        known &= places < len(self.identifiers)
        parent, child, shared = shared_counts(self.parent_of[places[known]], members.labels[known])
        related = shared >= settings.min_overlap * np.minimum(self.sizes[parent], sizes[child])
        related[related] = is_main_link(parent[related], child[related], shared[related])
        parent, child, shared = parent[related], child[related], shared[related]

        # A track passes from a parent to its largest child, if it is that child's largest parent.
        to_heir = is_best(parent, sizes[child], shared)
        from_elder = is_best(child, -self.missed[parent], self.sizes[parent], -self.tracks[parent])
        tracks = np.full(len(sizes), -1, np.int64)
        tracks[child[to_heir & from_elder]] = self.tracks[parent[to_heir & from_elder]]
        new = np.flatnonzero((tracks < 0) & (sizes > 0))
        tracks[new] = self.next_track + np.arange(len(new))

        born, split, merged = np.setdiff1d(new, child), from_elder & ~to_heir, to_heir & ~from_elder
        self._log(self.step, _BIRTH, tracks[born], -1, sizes[born])
        self._log(
            self.step, _SPLIT, tracks[child[split]], self.tracks[parent[split]], sizes[child[split]]
        )
        self._log(
            self.step,
            _MERGE,
            self.tracks[parent[merged]],
            tracks[child[merged]],
            self.sizes[parent[merged]],
        )

        missing = np.ones(len(self.tracks), bool)
        missing[parent] = False
        self._log_deaths(missing & (self.missed >= settings.max_gap))
        self._remember(
            members, tracks, sizes, missing & (self.missed < settings.max_gap), places[known]
        )
        self.step += 1
        self.next_track += len(new)
        return tracks

    def settled_events(self, settings: TrackSettings) -> Array:
        """Hand over, in order, the events that no later death can be dated before."""
        events = self.events[np.lexsort(self.events[:, 2::-1].T)]
        settled = events[:, 0] < self.step - settings.max_gap
        self.events = events[~settled]
        return events[settled]

    def last_events(self) -> Array:
        """End the trajectory: what is missing by now has died."""
        self._log_deaths(self.missed > 0)
        return self.settled_events(TrackSettings(max_gap=0))

    def _remember(
        self, members: Members, tracks: Array, sizes: Array, waiting: Array, taken: Array
    ) -> None:
        """Make this frame's clusters, and the parents still `waiting` to return, the parents."""
        kept = waiting[self.parent_of]
        kept[taken] = False
        renumbered = np.cumsum(waiting) - 1 + np.count_nonzero(sizes)
        identifiers = np.concatenate([members.identifiers, self.identifiers[kept]])
        parent_of = np.concatenate(
            [(np.cumsum(sizes > 0) - 1)[members.labels], renumbered[self.parent_of[kept]]]
        )
        order = np.argsort(identifiers, kind="stable") if kept.any() else slice(None)
        self.identifiers, self.parent_of = identifiers[order], parent_of[order]
        self.tracks = np.concatenate([tracks[sizes > 0], self.tracks[waiting]])
        self.sizes = np.concatenate([sizes[sizes > 0], self.sizes[waiting]])
        self.missed = np.concatenate(
            [np.zeros(np.count_nonzero(sizes), np.int64), self.missed[waiting] + 1]
        )

    def _log_deaths(self, dead: Array) -> None:
        self._log(self.step - self.missed[dead], _DEATH, self.tracks[dead], -1, self.sizes[dead])

    def _log(self, *columns: Array | int) -> None:
        self.events = np.concatenate([self.events, np.column_stack(np.broadcast_arrays(*columns))])

    def _check_order(self, members: Members) -> None:
        """Without IDs, tracking rests on the particles keeping their order."""
        if self.step and members.anonymous_count and self.anonymous_count:
            if members.anonymous_count != self.anonymous_count:
                raise ClusTEKError(
                    "The particles have no IDs and their number changes, so clusters cannot be "
                    "tracked. Write an 'id' column, or analyse one frame at a time."
                )
            if self.step == 1:
                warn(
                    "The particles have no IDs. Tracks are right only if their order never changes."
                )
        self.anonymous_count = members.anonymous_count
