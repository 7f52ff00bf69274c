"""Tracking in which each nucleus keeps its origin after it meets another.

An *origin* is known by the track that began it. A *fragment* is a cluster that has broken off
another. It has a track of its own while it is apart, but the origin of the other, so it *rejoins*
that one when they touch.
"""

from dataclasses import dataclass, field

import numpy as np

from ..runtime.arrays import Array
from ..settings import TrackSettings
from .crystallites import SMALLEST_ORIGIN, Crystal, Parents
from .members import Members
from .tracker import MERGE, REJOIN, SPLIT, TOUCH, Tracker

LARGE_NUCLEUS = 100
"""In sites. A cluster of this size is no fluctuation in any melt that we know of."""
_OWN_GROWTH = 0.25
"""A fragment that has grown by this share, and by a large nucleus, is an origin of its own."""


@dataclass
class OriginTracker(Tracker):
    """A tracker that gives the seeds for each frame's split, and then takes its crystallites.

    Attributes
    ----------
    fragments : ndarray
        Rows (track, origin, size when it broke off), in order of the tracks.
    touched : ndarray
        The pairs of tracks that have touched, while both last.
    orientations : ndarray
        Each parent's mean orientation, if there is one.
    """

    fragments: Array = field(default_factory=lambda: np.empty((0, 3), np.int64))
    touched: Array = field(default_factory=lambda: np.empty((0, 2), np.int64))
    orientations: Array = field(default_factory=lambda: np.empty((0, 0), np.float32))

    def parents_of(self, crystal: Crystal) -> Parents:
        """Return what the last frame knows of the next one's sites."""
        sites = self.full_sizes / crystal.particles_per_site
        origins = np.where(sites >= SMALLEST_ORIGIN, self._origins_of(self.tracks), -1)
        # A small cluster that has gone missing has more likely dissolved, and been overgrown.
        seeds = sites >= np.where(self.missed > 0, LARGE_NUCLEUS, SMALLEST_ORIGIN)
        numbers = np.where(seeds, np.arange(len(seeds)), -1).astype(np.int32)
        of_known = np.append(numbers.take(self.parent_of), np.int32(-1))
        of_site = of_known.take(self.places_of(crystal.identifiers))
        return Parents(of_site, origins, self.orientations)

    def advance(self, members: Members, settings: TrackSettings) -> Array:
        """Take the next frame, whose `members` have a `kinship`, and return each label's track."""
        kinship, logged = members.kinship, len(self.events)
        assert kinship is not None
        tracks, sizes = super().advance(members, settings), np.bincount(members.labels)
        self._follow_fragments(self.events[logged:], LARGE_NUCLEUS * kinship.particles_per_site)
        self._log_touches(kinship.touching, tracks, sizes)
        waiting = len(self.tracks) - len(tracks)
        self.orientations = np.pad(kinship.orientations, [(0, waiting), (0, 0)])
        return tracks

    def _origins_of(self, tracks: Array) -> Array:
        rows = np.append(self.fragments, [[-1, -1, 0]], axis=0)
        rows = rows[np.searchsorted(self.fragments[:, 0], tracks)]
        return np.where(rows[:, 0] == tracks, rows[:, 1], tracks)

    def _follow_fragments(self, events: Array, large_size: float) -> None:
        """Add those that this frame's `events` began, and drop those that have ended or grown up.

        A merge within one origin is renamed in `events`, as it ends no nucleus.
        """
        splits = events[events[:, 1] == SPLIT]
        _, _, parts, wholes, sizes = splits[np.argsort(splits[:, 2])].T
        new = np.column_stack([parts, self._origins_of(wholes), sizes])
        rows = self.fragments = np.r_[self.fragments, new]
        is_within = self._origins_of(events[:, 2]) == self._origins_of(events[:, 3])
        events[(events[:, 1] == MERGE) & is_within, 1] = REJOIN

        _, kept, parents = np.intersect1d(rows[:, 0], self.tracks, True, return_indices=True)
        rows = rows[kept]
        growth = self.sizes[parents] - rows[:, 2]
        self.fragments = rows[growth < np.maximum(large_size, _OWN_GROWTH * rows[:, 2])]

    def _log_touches(self, touching: Array, tracks: Array, sizes: Array) -> None:
        """Log the pairs of clusters that touch for the first time."""
        larger, smaller = np.sort(touching, axis=1).T
        pairs = np.sort(tracks[touching], axis=1)
        is_first = ~np.isin(pairs @ [self.next_track, 1], self.touched @ [self.next_track, 1])
        larger, smaller = larger[is_first], smaller[is_first]
        self._log(self.step - 1, TOUCH, tracks[smaller], tracks[larger], sizes[smaller])
        touched = np.r_[self.touched, pairs[is_first]]
        self.touched = touched[np.isin(touched, self.tracks).all(axis=1)]
