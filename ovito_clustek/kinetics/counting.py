"""The rate from a box that holds many nuclei: the slope of their number against time, per volume of
melt that is left (Yasuoka and Matsumoto, 1998).

The *exposure* is that volume, summed over time and over the runs. At a steady rate, the nuclei are
spread evenly over it. That is checked, and the slope is taken over the longest stretch that passes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..errors import warn
from ..runtime.arrays import Array
from .origins import Origins, size_of_no_return
from .resampling import Estimate

MANY_NUCLEI = 5
"""In a typical run. With fewer, the waits for the first one tell as much."""

_FEWEST_NUCLEI, _FEWEST_FRAMES = 10, 4
_LEAST_ROOM = 0.1
"""Once a smaller share of the box has room for a nucleus, that share is too uncertain."""
_SKIPPED = (0, 0), (0.1, 0), (0, 0.1), (0.1, 0.1), (0.25, 0), (0, 0.25), (0.25, 0.25), (0, 0.5)
"""The shares of the nuclei that may be left out while the rate builds up, and after it has fallen.
Any curve looks straight over less than half of it."""
_SIGNIFICANCE = 0.05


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
    suitable = size_of_no_return(runs)
    size = max(nucleus_size or suitable, *(np.ceil(run.smallest) for run in runs))
    births = [run.births(size) for run in runs]
    if size < suitable:
        warn(f"Clusters still fall back from a size of {size:g}. From {suitable:g} they do not.")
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
    fitted = _steady_stretch(times, counts, exposures)
    rate = _slope(counts[fitted], exposures[fitted]) if fitted.stop else None
    return Count(float(size), times, counts, exposures, fitted, rate)


def _steady_stretch(times: Array, counts: Array, exposures: Array) -> slice:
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
                    "Nuclei do not form at one steady rate. 'origin_rate' is that from time "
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
