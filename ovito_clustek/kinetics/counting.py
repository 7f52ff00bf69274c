"""The rate from a box that holds many nuclei: the slope of their number against time, per volume of
melt that is left (Yasuoka and Matsumoto, 1998).

A track *nucleates* in the first frame in which it has the nucleus size, if it has not touched or
broken off an earlier nucleus by then. That needs a place in the melt that is far enough from those.
With their share X of the box, their radii r, and the distance d that a new one has to keep, the
share of such places is

    (1 - X) ^ [Σ (r + d)³ / Σ r³],

because -ln(1 - X) is the volume that randomly placed bodies would have if they could overlap
(Kolmogorov, Johnson and Mehl, Avrami).

The *exposure* is that volume, summed over time and over the runs. At a steady rate, the nuclei are
spread evenly over it. The slope is taken over the longest stretch for which that holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from ..core import Array, warn
from .growth import Tracks
from .nucleus_size import size_of_no_return
from .series import Estimate, Series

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
    tracks : ndarray
        The number of each nucleus.
    """

    times: Array
    counts: Array
    free_shares: Array
    exposures: Array
    tracks: Array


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

    def births(self, size: float, on_wall: Array | None = None) -> Births:
        """Count the tracks that nucleate by reaching `size`.

        If the space is a wall, only the tracks `on_wall` count, and each takes the room of its
        sites there.
        """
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
        born, room = rows[~np.isin(lasting, track[is_late])], tracks.sizes
        if on_wall is not None:
            born, room = born[np.isin(tracks.numbers[born], on_wall)], tracks.wall_sites
        steps = np.searchsorted(space.times, tracks.times)
        earlier = passage_of(tracks.numbers) < tracks.times
        new_sizes = room[born[steps[born] > 0]]
        free = self._free_shares(
            steps[earlier], room[earlier], new_sizes if len(new_sizes) else np.array([size])
        )
        exposures = free * space.volumes * np.diff(space.times, prepend=space.times[0])
        counts = np.bincount(steps[born], minlength=len(free))
        return Births(space.times, counts, free, exposures, tracks.numbers[born])

    def _free_shares(self, steps: Array, sizes: Array, new_sizes: Array) -> Array:
        """Apply the module's formula to the nuclei of some `sizes` in some `steps`."""
        space, count = self.space, len(self.space.times)
        d, density = space.dimensions, float(np.median(space.site_counts / space.volumes))
        ball = density * space.full_fraction * (2, np.pi, 4 / 3 * np.pi)[d - 1]
        # A body's outermost sites lie a little inside the ball that has its volume.
        spacing = density ** (-1 / d)
        gap = (space.contact_distance or 1.5 * spacing) - spacing / 2
        distance = np.mean((new_sizes / ball) ** (1 / d)) + gap
        sites = np.bincount(steps, sizes, count)
        widened = np.bincount(steps, ball * ((sizes / ball) ** (1 / d) + distance) ** d, count)
        melt = (1 - sites / (space.full_fraction * space.site_counts)).clip(0)
        return np.asarray(melt ** (widened / np.maximum(sites, 1)))


MANY_NUCLEI = 5
"""In a typical run. With fewer, the waits for the first one tell as much."""

_FEWEST_NUCLEI = 10
"""A slope from fewer is uncertain by a factor of two."""
_FEWEST_FRAMES = 4
"""Fewer frames cannot show whether the rate is steady."""
_LEAST_ROOM = 0.1
"""Once a smaller share of the box has room for a nucleus, that share is too uncertain."""
_SKIPPED = (0, 0), (0.1, 0), (0, 0.1), (0.1, 0.1), (0.25, 0), (0, 0.25), (0.25, 0.25), (0, 0.5)
"""The shares of the nuclei that may be left out while the rate builds up, and after it has fallen.
Any curve looks straight over less than half of it."""
_SIGNIFICANCE = 0.05
"""The rate is unsteady if the Kolmogorov-Smirnov test gives a lower p-value."""


@dataclass(frozen=True)
class Count:
    """The nuclei of all runs that have reached `size`, at each of the `times`.

    Attributes
    ----------
    counts, exposures : ndarray
        Both are summed from the quench on.
    fitted : slice
        The times over which the `rate` is the slope. It is empty if there is no rate.
    """

    size: float
    times: Array
    counts: Array
    exposures: Array
    fitted: slice
    rate: Estimate | None

    @property
    def fitted_counts(self) -> Array:
        """What the rate predicts at the `fitted` times, and NaN at the others."""
        curve, first = np.full(len(self.times), np.nan), self.fitted.start
        if self.rate:
            exposures = self.exposures[self.fitted] - self.exposures[first]
            curve[self.fitted] = self.counts[first] + self.rate.value * exposures
        return curve


def count_nuclei(runs: Sequence[Origins], nucleus_size: float = 0.0) -> Count | None:
    """Return the count, or None if a box holds few nuclei. A size of 0 was not given."""
    if np.median([len(np.unique(run.lasting(run.smallest).numbers)) for run in runs]) < MANY_NUCLEI:
        return None
    _, peaks, falls = np.concatenate([run.fates for run in runs], axis=1)
    smallest = np.ceil(max(run.smallest for run in runs))
    suitable = size_of_no_return(peaks, falls, smallest, _MAY_DISSOLVE)
    size = max(nucleus_size or suitable, smallest)
    if size < suitable:
        warn(f"Clusters still fall back from a size of {size:g}. From {suitable:g} they do not.")
    return count_births([run.births(size) for run in runs], size, "origin_rate")


def count_births(births: Sequence[Births], size: float, name: str) -> Count:
    """Add up the runs, and find the rate that has this `name`."""
    times, steps = np.unique(np.concatenate([run.times for run in births]), return_inverse=True)
    has_room = np.concatenate(
        [np.minimum.accumulate(run.free_shares) >= _LEAST_ROOM for run in births]
    )
    counts = np.bincount(steps, has_room * np.concatenate([run.counts for run in births]))
    exposures = np.bincount(steps, has_room * np.concatenate([run.exposures for run in births]))
    end = steps[has_room].max() + 1
    times, counts, exposures = (
        times[:end],
        counts[:end].cumsum().astype(int),
        exposures[:end].cumsum(),
    )
    fitted = _steady_stretch(times, counts, exposures, name)
    rate = _slope(counts[fitted], exposures[fitted]) if fitted.stop else None
    return Count(float(size), times, counts, exposures, fitted, rate)


def _steady_stretch(times: Array, counts: Array, exposures: Array, name: str) -> slice:
    """Return the frames with the most nuclei at a steady rate, and say if those are not all.

    They begin with the frame of a nucleus, so the lag before the first one does not count.
    """
    new, stretches = counts - counts[0], []
    for early, late in _SKIPPED:
        first = int(np.searchsorted(new, early * new[-1], "right"))
        last = int(np.searchsorted(new, (1 - late) * new[-1])) if late else len(new) - 1
        if last - first >= _FEWEST_FRAMES and new[last] - new[first] >= _FEWEST_NUCLEI:
            stretches.append((slice(first, last + 1), bool(early or late)))
    for stretch, is_part in stretches:
        if _is_steady(counts[stretch], exposures[stretch]):
            if is_part:
                ends = times[stretch][[0, -1]]
                warn(
                    f"Nuclei do not form at one steady rate. '{name}' is that from time "
                    f"{ends[0]:.4g} to {ends[1]:.4g} alone: look at the plot of their number."
                )
            return stretch
    if stretches:
        warn(
            "Nuclei do not form at a steady rate, so counting them gives none. They may begin at "
            "special places, or the melt may still be relaxing. Try a shallower quench."
        )
    else:
        warn(
            f"Counting gives no rate. It needs {_FEWEST_NUCLEI} more nuclei after the first, which "
            f"form apart from others over {_FEWEST_FRAMES} frames or more. Use more runs or "
            "frames, or a larger box."
        )
    return slice(0, 0)


def _is_steady(counts: Array, exposures: Array) -> bool:
    """Apply Kolmogorov and Smirnov's test, with each frame's nuclei spread over its exposure."""
    ranks, new = np.arange(counts[0], counts[-1]) + 0.5, np.diff(counts)
    frames = np.repeat(np.arange(len(new)), new)
    places = exposures[frames] + (ranks - counts[frames]) / new[frames] * np.diff(exposures)[frames]
    shares = (places - exposures[0]) / (exposures[-1] - exposures[0])
    return bool(stats.kstest(shares, "uniform").pvalue > _SIGNIFICANCE)


def _slope(counts: Array, exposures: Array) -> Estimate:
    """Return the likeliest rate of a Poisson process, with its exact interval."""
    count, exposure = counts[-1] - counts[0], exposures[-1] - exposures[0]
    low, high = stats.gamma.ppf([0.025, 0.975], [count, count + 1]) / exposure
    return Estimate(float(count / exposure), (float(low), float(high)))
