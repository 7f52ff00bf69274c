"""How the runs began. A wait for nucleation has to begin in the melt.

A melt's largest cluster may be large, but it comes and goes, and the melt keeps returning to where
it started. A seed dissolves for good, grows, or wanders without forgetting its size.
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ..runtime.arrays import Array
from .series import DISSOLVED, Series, first_size

SMALLEST_SEED = 15
_SMALLEST_CRYSTAL, _OVER_MELT = 50, 10
"""One run alone begins with a crystal if that is this large, and this many times its melt's."""
_RARELY_BACK = 0.05
"""A share of the frames. A melt is at its first size, or above, in about half of them."""
_FEWEST_FRAMES, _SIGNIFICANCE = 20, 1e-4
_STEADY = 0.06
"""A melt's largest cluster scatters by more than this share of its size."""


def runs_with_a_crystal(
    runs: Sequence[Series], nucleus_size: float, given_size: float
) -> list[int]:
    """Return the numbers of the runs that begin with a crystal, and not with melt.

    A `given_size` of a nucleus far above the first size says that a cluster that stays is melt.
    """
    start = first_size(runs)
    waiting = [run for run in runs if run.peak < nucleus_size]
    # A large cluster is a crystal, unless the runs are long enough to show it come and go.
    too_short = 2 * len(waiting) >= len(runs) and max(map(len, waiting)) < _FEWEST_FRAMES
    stays = (too_short and start >= _SMALLEST_CRYSTAL) or _remember_their_size(waiting, start)
    if start >= SMALLEST_SEED and (
        (stays and given_size < _OVER_MELT * start)
        or _dissolve_for_good(runs, start, nucleus_size)
        or _end_by_shrinking(waiting)
    ):
        return [n for n, run in enumerate(runs) if run.sizes[0] >= SMALLEST_SEED]
    high = [n for n, run in enumerate(runs) if _begins_far_above_the_melt(run, start)]
    # In a few runs among many, a first frame that does not last is a spike.
    return [
        n for n in high if 2 * len(high) >= len(runs) or runs[n].lasting_sizes[0] >= SMALLEST_SEED
    ]


def _dissolve_for_good(runs: Sequence[Series], start: float, nucleus_size: float) -> bool:
    """Tell whether some fall far below the first size, and then hardly ever regain it."""
    later: list[Array] = []
    for run in runs:
        sizes = run.before(nucleus_size).sizes
        low = np.flatnonzero(sizes <= DISSOLVED * start)
        if len(low) and sizes[0] > 2 * sizes[low[0]]:
            later.append(sizes[low[0] :])
    if len(later) < max(len(runs) / 10, 1):
        return False
    return bool(np.mean(np.concatenate(later) >= start) < _RARELY_BACK)


def _end_by_shrinking(waiting: Sequence[Series]) -> bool:
    """Tell whether more runs end at their smallest size than would by chance."""
    count = sum(run.sizes[-1] < run.sizes[:-1].min(initial=np.inf) for run in waiting)
    return bool(stats.poisson.sf(count - 1, sum(1 / len(run) for run in waiting)) < _SIGNIFICANCE)


def _remember_their_size(waiting: Sequence[Series], start: float) -> bool:
    """Tell whether runs that never nucleate drift away from a level, or hardly move at all."""
    drifts, scatters = [], []
    for run in waiting:
        if len(run) >= _FEWEST_FRAMES:
            halves = np.array_split(run.sizes, 2)
            scatters.append(np.mean([half.std() for half in halves]))
            drifts.append(abs(halves[0].mean() - halves[1].mean()) > scatters[-1])
    return bool(drifts) and bool(np.mean(drifts) > 0.5 or np.median(scatters) < _STEADY * start)


def _begins_far_above_the_melt(run: Series, usual_start: float) -> bool:
    """The melt is that of the run's own later frames, or that with which the others begin."""
    first = run.sizes[0]
    if first < _SMALLEST_CRYSTAL:
        return False
    melt = run.sizes[run.sizes < DISSOLVED * first]
    return bool(first > _OVER_MELT * min(np.median(melt) if len(melt) > 1 else np.inf, usual_start))
