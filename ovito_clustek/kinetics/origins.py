"""Which tracks of a run were nuclei, and how much melt was left for the next one.

A track *nucleates* in the first frame in which it has the nucleus size, if it has not touched or
broken off an earlier nucleus by then. That needs a place in the melt that is far enough from
those. With their share X of the box, their radii r, and the distance d that a new one has to keep,
the share of such places is

    (1 - X) ^ [Σ (r + d)³ / Σ r³],

because -ln(1 - X) is the volume that randomly placed bodies would have if they could overlap
(Kolmogorov, Johnson and Mehl, Avrami).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..runtime.arrays import Array
from .growth import Tracks
from .series import Series

_MAY_DISSOLVE = 0.05
"""The share of the clusters of the nucleus size that may still fall back."""
_LEVELLED_OFF = 0.25
"""The box is full if a run's last fifth adds under this share of what its fastest fifth did."""


@dataclass(frozen=True)
class Space:
    """The box of a run, frame by frame.

    Attributes
    ----------
    times, volumes, site_counts, fractions : ndarray, shape (frames,)
        `fractions` are the shares of the sites that are in any cluster.
    contact_distance : float
        0 if it is not known.
    """

    times: Array
    volumes: Array
    site_counts: Array
    fractions: Array
    contact_distance: float
    dimensions: int

    @property
    def full_fraction(self) -> float:
        """The share of a crystallite's space that counts as crystalline, if the run shows it.

        Folds and grain boundaries are no melt in which a nucleus could form.
        """
        ends = np.interp(np.linspace(self.times[0], self.times[-1], 51), self.times, self.fractions)
        gains = ends[10:] - ends[:-10]
        return float(self.fractions.max()) if gains[-1] < _LEVELLED_OFF * gains.max() else 1.0


@dataclass(frozen=True)
class Births:
    """A run's new nuclei, frame by frame.

    Attributes
    ----------
    free_shares : ndarray
        The share of the box that had room for one.
    exposures : ndarray
        That room's volume, times the time since the frame before.
    """

    times: Array
    counts: Array
    free_shares: Array
    exposures: Array


@dataclass(frozen=True)
class Origins:
    """The tracks of one run that was split by origin. `smallest` is the size of an origin."""

    tracks: Tracks
    space: Space
    smallest: float

    @classmethod
    def of(cls, tracks: Tracks, space: Space, smallest: float) -> "Origins":
        """Keep only the tracks that reach the size of an origin."""
        is_kept = np.isin(tracks.numbers, tracks.numbers[tracks.sizes >= smallest])
        return cls(tracks.rows(is_kept), space, smallest)

    @cached_property
    def fates(self) -> tuple[Array, Array, Array]:
        """Each track's number, its largest size, and the largest from which it fell back, or 0.

        In a box that is over half full, one that has touched another may be consumed by it. That is
        no falling back.
        """
        tracks, touches, space = self.tracks, self.tracks.touches, self.space
        numbers, firsts, counts = np.unique(tracks.numbers, return_index=True, return_counts=True)
        peaks, falls = np.zeros((2, len(numbers)))
        half_full = space.times[space.fractions > space.full_fraction / 2].min(initial=np.inf)
        for n, (first, end) in enumerate(zip(firsts, firsts + counts, strict=True)):
            crowded = max(half_full, touches[touches[:, 1] == numbers[n], 0].min(initial=np.inf))
            sizes, times = tracks.sizes[first:end], tracks.times[first:end]
            peaks[n], free = sizes.max(), Series(times, sizes)[: np.searchsorted(times, crowded)]
            if times[-1] < crowded and not tracks.is_lost[end - 1]:  # It has dissolved.
                falls[n] = peaks[n]
            elif len(free):
                falls[n] = free.sizes[free.falls].max(initial=0)
        return numbers, peaks, falls

    def lasting(self, size: float) -> Tracks:
        """Return the tracks that reach a `size`, and do not fall back from their largest."""
        numbers, peaks, falls = self.fates
        kept = numbers[(peaks >= size) & (falls < peaks)]
        return self.tracks.rows(np.isin(self.tracks.numbers, kept))

    def births(self, size: float) -> Births:
        """Count the tracks that nucleate by reaching `size`."""
        tracks, space = self.lasting(size), self.space
        rows = np.flatnonzero(tracks.sizes >= size)
        lasting, firsts = np.unique(tracks.numbers[rows], return_index=True)
        rows = rows[firsts]

        def passage_of(numbers: Array) -> Array:
            places = np.searchsorted(lasting, numbers)
            is_lasting = np.append(lasting, -1)[places] == numbers
            return np.where(is_lasting, np.append(tracks.times[rows], np.inf)[places], np.inf)

        when, track, other, _ = np.r_[tracks.touches, tracks.splits].T
        is_late = (when <= passage_of(track)) & (passage_of(other) < passage_of(track))
        born = rows[~np.isin(lasting, track[is_late])]
        steps = np.searchsorted(space.times, tracks.times)
        earlier = passage_of(tracks.numbers) < tracks.times
        new_sizes = tracks.sizes[born[steps[born] > 0]]
        free = self._free_shares(
            steps[earlier], tracks.sizes[earlier], new_sizes if len(new_sizes) else np.array([size])
        )
        exposures = free * space.volumes * np.diff(space.times, prepend=space.times[0])
        return Births(space.times, np.bincount(steps[born], minlength=len(free)), free, exposures)

    def _free_shares(self, steps: Array, sizes: Array, new_sizes: Array) -> Array:
        """Apply the module's formula to the nuclei of some `sizes` in some `steps`."""
        space, count = self.space, len(self.space.times)
        d, density = space.dimensions, float(np.median(space.site_counts / space.volumes))
        ball = density * space.full_fraction * (np.pi if d == 2 else 4 / 3 * np.pi)
        # A body's outermost sites lie a little inside the ball that has its volume.
        spacing = density ** (-1 / d)
        gap = (space.contact_distance or 1.5 * spacing) - spacing / 2
        distance = np.mean((new_sizes / ball) ** (1 / d)) + gap
        sites = np.bincount(steps, sizes, count)
        widened = np.bincount(steps, ball * ((sizes / ball) ** (1 / d) + distance) ** d, count)
        melt = (1 - sites / (space.full_fraction * space.site_counts)).clip(0)
        return np.asarray(melt ** (widened / np.maximum(sites, 1)))


def size_of_no_return(runs: Sequence[Origins]) -> float:
    """Return the least size of an origin from which hardly any track falls back."""
    _, peaks, falls = np.concatenate([run.fates for run in runs], axis=1)
    smallest = np.ceil(max(run.smallest for run in runs))
    sizes = np.unique(np.append(falls + 1, smallest).clip(smallest))
    reaching, falling = (
        len(ends) - np.searchsorted(np.sort(ends), sizes) for ends in (peaks, falls)
    )
    return float(sizes[np.argmax(falling <= _MAY_DISSOLVE * reaching)])
