"""Following clusters from frame to frame by the IDs of their particles.

An *origin* is known by the track that began it. A *fragment* is a cluster that has broken off
another. It has a track of its own while it is apart, but the origin of the other, so it *rejoins*
that one when they touch.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..cluster.labels import is_best, is_main_link, shared_counts
from ..core import Array, ClusTEKError, counted, warn
from ..core.settings import TrackSettings
from .origins import SMALLEST_ORIGIN, Crystal, Parents

_MOST_REPEATS = 0.01
"""This few repeated IDs, as from a damaged line, cannot mislead the tracking."""
_UNUSED = 1 << 62


class Kinship(NamedTuple):
    """What the split by origin tells the tracker of a frame's k clusters.

    Attributes
    ----------
    parent_origins, origins : ndarray
        Those of the tracker's parents, and of the k clusters. -1 is none.
    touching : ndarray, shape (n, 2)
        The pairs of clusters that touch.
    orientations : ndarray, shape (k, parts)
    """

    parent_origins: Array
    origins: Array
    touching: Array
    orientations: Array
    particles_per_site: float

    def allows(self, parents: Array, children: Array, shared: Array) -> Array:
        """Tell which pairs of parent and child may be related: none of two different origins.

        A child that grew from no seed takes the origin of the parent with which it has `shared`
        most.
        """
        before, origins = self.parent_origins[parents], self.origins.copy()
        inherits = is_best(children, shared) & (origins[children] < 0)
        origins[children[inherits]] = before[inherits]
        return (before == origins[children]) | (before < 0)


class Members(NamedTuple):
    """One frame's clustered particles: their IDs in rising order, and their labels.

    `anonymous_count` is the frame's particle count if indices stand in for IDs, and else 0.
    """

    identifiers: Array
    labels: Array
    anonymous_count: int
    kinship: Kinship | None = None

    @classmethod
    def among(cls, identifiers: Array | None, labels: Array) -> "Members":
        """Pick the clustered ones from all particles, by index if they have no IDs."""
        clustered = np.flatnonzero(labels >= 0)
        if identifiers is None:
            return cls.of(clustered, labels[clustered], anonymous_count=len(labels))
        return cls.of(identifiers[clustered], labels[clustered])

    @classmethod
    def of(cls, identifiers: Array, labels: Array, anonymous_count: int = 0) -> "Members":
        """Sort the particles by ID, and give a new one to each of a few that repeat an ID."""
        if not (identifiers[1:] > identifiers[:-1]).all():
            order = np.argsort(identifiers, kind="stable")
            identifiers, labels = identifiers[order], labels[order]
            if len(repeats := 1 + np.flatnonzero(identifiers[1:] == identifiers[:-1])):
                fault = f"The particle ID {identifiers[repeats[0]]} stands twice"
                if len(repeats) > _MOST_REPEATS * len(identifiers):
                    raise ClusTEKError(
                        f"{fault}, so clusters cannot be tracked. Give every particle its own ID."
                    )
                warn(
                    f"{fault}. For tracking, {counted(len(repeats), 'such particle')} counted as "
                    "new.",
                    "repeated-ids",
                )
                identifiers = identifiers.astype(np.int64)
                identifiers[repeats] = _UNUSED + np.arange(len(repeats))
                return cls.of(identifiers, labels, anonymous_count)
        return cls(identifiers.astype(np.int64), labels.astype(np.int32), anonymous_count)


EVENT_NAMES = ("birth", "split", "merge", "death", "touch", "rejoin")
BIRTH, SPLIT, MERGE, DEATH, TOUCH, REJOIN = range(6)

SPECK = 0.25
"""A cluster under this share of another is a speck beside it."""
_MOST_UNUSED = 8
"""If the IDs span no more than this many times their number, a table is quicker than a search."""


def _empty(*shape: int) -> Array:
    return np.empty((0, *shape), np.int64)


@dataclass
class Tracker:
    """The tracks that may still continue. Its memory does not grow with the number of frames.

    A *parent* is a cluster of the last frame, or one that has been missing for no more than
    `max_gap` frames. A *child* is a cluster of the new frame. A parent that is missing, or has
    shrunk to a speck, keeps the particles that it had for up to `max_gap` frames.

    Attributes
    ----------
    identifiers, parent_of, is_former : ndarray
        The parents' particles in order of their IDs, and whether each has left its speck.
    tracks, sizes, missed : ndarray
        Each parent's track, its last size, and the number of frames since then.
    full_sizes, faded : ndarray
        Its size before it shrank to a speck or went missing, and the frames since then.
    events : ndarray
        Rows (step, kind, track, other track, size). The step counts the frames given, and the
        kind is a place in `EVENT_NAMES`.
    """

    step: int = 0
    next_track: int = 0
    anonymous_count: int = 0
    identifiers: Array = field(default_factory=_empty)
    parent_of: Array = field(default_factory=_empty)
    is_former: Array = field(default_factory=lambda: np.empty(0, bool))
    tracks: Array = field(default_factory=_empty)
    sizes: Array = field(default_factory=_empty)
    missed: Array = field(default_factory=_empty)
    full_sizes: Array = field(default_factory=_empty)
    faded: Array = field(default_factory=_empty)
    events: Array = field(default_factory=lambda: _empty(5))

    def advance(self, members: Members, settings: TrackSettings) -> Array:
        """Take the next frame, and return each label's track, or -1 for an unused label."""
        self._check_order(members)
        sizes = np.bincount(members.labels)
        places = self.places_of(members.identifiers)
        places, labels = places[places >= 0], members.labels[places >= 0]
        parent, child, shared = self._relatives(places, labels, sizes, settings, members.kinship)

        # A track passes from a parent to its largest child, if it is that child's main parent.
        to_largest = is_best(parent, sizes[child], shared)
        from_main = self._is_main_parent(parent, child, shared)
        continues = to_largest & from_main
        tracks = np.full(len(sizes), -1, np.int64)
        tracks[child[continues]] = self.tracks[parent[continues]]
        new = np.flatnonzero((tracks < 0) & (sizes > 0))
        tracks[new] = self.next_track + np.arange(len(new))

        born = np.setdiff1d(new, child)
        self._log(self.step, BIRTH, tracks[born], -1, sizes[born])
        whole, part = parent[from_main & ~to_largest], child[from_main & ~to_largest]
        self._log(self.step, SPLIT, tracks[part], self.tracks[whole], sizes[part])
        part, whole = parent[to_largest & ~from_main], child[to_largest & ~from_main]
        self._log(self.step, MERGE, self.tracks[part], tracks[whole], self.sizes[part])
        missing = np.ones(len(self.tracks), bool)
        missing[parent] = False
        self._log_deaths(missing & (self.missed >= settings.max_gap))

        waiting = np.flatnonzero(missing & (self.missed < settings.max_gap))
        shrinks = continues & (sizes[child] < SPECK * self.full_sizes[parent])
        expired = self.faded >= settings.max_gap  # These no longer count with their former size.
        shrinks &= ~expired[parent]
        self.full_sizes = np.where(expired, self.sizes, self.full_sizes)
        kept = ~(self.is_former & expired[self.parent_of])
        kept[places] = False
        self._remember(members, tracks, waiting, parent[shrinks], child[shrinks], kept)
        self.step += 1
        self.next_track += len(new)
        return tracks

    def places_of(self, identifiers: Array) -> Array:
        """Return where some IDs stand among the parents' `identifiers`, or -1."""
        known = self.identifiers
        if not len(known):
            return np.full(len(identifiers), -1)
        lowest, span = int(known[0]), int(known[-1]) - int(known[0]) + 1
        if span > _MOST_UNUSED * len(identifiers):
            places = np.searchsorted(known, identifiers).clip(max=len(known) - 1)
            return np.where(known[places] == identifiers, places, -1)
        table = np.full(span + 2, -1, np.int32)  # Its two ends stand for the IDs beyond.
        table[known - (lowest - 1)] = np.arange(len(known), dtype=np.int32)
        return table.take(identifiers.astype(np.int64, copy=False) - (lowest - 1), mode="clip")

    def settled_events(self, settings: TrackSettings) -> Array:
        """Return and forget the events that are final. A death is known `max_gap` frames late."""
        events = self.events[np.lexsort(self.events[:, 2::-1].T)]
        settled = events[:, 0] < self.step - settings.max_gap
        self.events = events[~settled]
        return events[settled]

    def last_events(self) -> Array:
        """End the trajectory: what is missing by now has died."""
        self._log_deaths(self.missed > 0)
        return self.settled_events(TrackSettings(max_gap=0))

    def _relatives(
        self,
        places: Array,
        labels: Array,
        sizes: Array,
        settings: TrackSettings,
        kinship: Kinship | None,
    ) -> tuple[Array, Array, Array]:
        """Return the related pairs of parent and child, and how many particles each shares."""
        parents = self.parent_of[places]
        parent, child, shared = shared_counts(parents, labels)
        related = shared >= settings.min_overlap * np.minimum(self.full_sizes[parent], sizes[child])
        if self.is_former.any():  # A speck may also live on by its own few particles.
            stayed = ~self.is_former[places]
            speck, grown, kept = shared_counts(parents[stayed], labels[stayed])
            enough = kept >= settings.min_overlap * np.minimum(self.sizes[speck], sizes[grown])
            related |= np.isin(parent * len(sizes) + child, (speck * len(sizes) + grown)[enough])
        if kinship:
            related &= kinship.allows(parent, child, shared)
        related[related] = is_main_link(parent[related], child[related], shared[related])
        return parent[related], child[related], shared[related]

    def _is_main_parent(self, parent: Array, child: Array, shared: Array) -> Array:
        """Mark each child's largest parent, of those seen last. A speck never beats a nucleus."""
        most = np.zeros(child.max(initial=0) + 1, np.int64)
        np.maximum.at(most, child, shared)
        matters = (shared >= SPECK * most[child]).astype(int)
        size, age = self.full_sizes[parent], -self.tracks[parent]
        return is_best(child, matters, -self.missed[parent], size, age)

    def _remember(
        self,
        members: Members,
        tracks: Array,
        waiting: Array,
        shrunken: Array,
        specks: Array,
        kept: Array,
    ) -> None:
        """Make this frame's clusters the parents of the next, and with them the missing `waiting`.

        The parents `shrunken` go on as the children `specks`. Both those and the waiting ones
        remember their former particles, as far as these are `kept`.
        """
        sizes = np.bincount(members.labels)
        present = np.flatnonzero(sizes)
        number_of_child = np.cumsum(sizes > 0) - 1
        successor = np.full(len(self.tracks), -1)
        successor[waiting] = len(present) + np.arange(len(waiting))
        successor[shrunken] = number_of_child[specks]

        kept = kept & (successor[self.parent_of] >= 0)
        old_parent = self.parent_of[kept]
        identifiers = np.r_[members.identifiers, self.identifiers[kept]]
        parent_of = np.r_[number_of_child[members.labels], successor[old_parent]]
        is_former = self.is_former[kept] | (successor[old_parent] < len(present))
        is_former = np.r_[np.zeros(len(members.labels), bool), is_former]
        order = np.argsort(identifiers, kind="stable") if kept.any() else slice(None)
        self.identifiers, self.parent_of = identifiers[order], parent_of[order]
        self.is_former = is_former[order]

        full_sizes, faded = sizes.copy(), np.zeros_like(sizes)
        full_sizes[specks], faded[specks] = self.full_sizes[shrunken], self.faded[shrunken] + 1
        self.full_sizes = np.r_[full_sizes[present], self.full_sizes[waiting]]
        self.faded = np.r_[faded[present], self.faded[waiting] + 1]
        self.tracks = np.r_[tracks[present], self.tracks[waiting]]
        self.sizes = np.r_[sizes[present], self.sizes[waiting]]
        self.missed = np.r_[np.zeros_like(present), self.missed[waiting] + 1]

    def _log_deaths(self, dead: Array) -> None:
        self._log(self.step - self.missed[dead], DEATH, self.tracks[dead], -1, self.sizes[dead])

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
                    "The particles have no IDs. Tracks hold only if their order never changes.",
                    "no-ids",
                )
        self.anonymous_count = members.anonymous_count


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
