"""The free energy against cluster size, from the frames in which the runs wait.

Runs that nucleate are not in equilibrium: the time that they spend at a size n is

    P(n) = exp(-F(n)) (1 - q(n)),

where q is the probability of growing on from n (Wedekind and Reguera, 2008). A *move* is the change
of the largest cluster's size over a short time. The moves between two sizes i and j still obey
detailed balance, so the odds that one goes from i to j, and not the other way, are
(1 - q(i)) / (1 - q(j)). Fitting these odds to the counted moves gives 1 - q. That needs no
attachment rate, and holds also past a precursor from which no run returns.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..core import Array
from .nucleus_size import Threshold
from .series import Estimate, Series, ascents_to, with_intervals

_BIN_WIDTH = 0.1
"""As a share of the size."""
_SPANS = 0.2, 0.05, 0.0
"""A move spans this share of a nucleus's ascent, which is long beside any flicker. Shorter ones
are tried where the way down to a precursor is so steep that no long move goes back up."""
_FEWEST = 5
"""A bin needs this many frames, and this many moves back to smaller sizes."""
_NOTABLE_SHARE = 0.002
"""The bins hold the melt if under this share of the frames lies below them."""


@dataclass(frozen=True)
class Population:
    """What a result folder adds: how often each size occurs beside the largest, in the wait."""

    counts: Array
    site_count: float


@dataclass(frozen=True)
class MoveCounts:
    """For each run and bin: the `frames`, the `moves` to each bin, and the `others` clusters.

    Attributes
    ----------
    sizes, widths : array
        The bins' middles and widths.
    first_linked : int
        The bins before this one have no `moves`, because only the other clusters are so small.
    holds_the_melt : bool
        If false, no moves link a precursor back to the melt, and the bins begin on the way to it.
    """

    sizes: Array
    widths: Array
    frames: Array
    moves: Array
    others: Array
    site_count: float
    first_linked: int
    holds_the_melt: bool


def count_moves(
    runs: Sequence[Series], threshold: Threshold, populations: Sequence[Population]
) -> MoveCounts:
    """Count the frames before each run's nucleus, in the bins that the moves link both ways."""
    nucleus_size = threshold.size
    waiting = [run.before(nucleus_size).sizes for run in runs]
    each = [np.unique(sizes.round()) for sizes in waiting]
    seen = np.unique(np.concatenate(each + [np.flatnonzero(run.counts) for run in populations]))
    # A table may count the atoms of molecules, and so go up in steps.
    grain = 1.0 if populations else max(float(np.gcd.reduce(seen.astype(int))), 1.0)
    edges = _edges(round(seen[seen > 0].min(initial=nucleus_size) / grain), nucleus_size / grain)
    count = len(edges)  # The last bin takes what is beyond the edges, and is dropped.
    bin_of_size = np.searchsorted(edges, np.arange(edges[-1] + 1), "right") - 1

    def bins_of(sizes: Array) -> Array:
        return np.asarray(bin_of_size[(sizes / grain).round().astype(int).clip(max=edges[-1])])

    bins = list(map(bins_of, waiting))
    frames = np.array([np.bincount(run, minlength=count) for run in bins], float)
    others = np.zeros_like(frames)
    for n, population in enumerate(populations):
        sizes = np.arange(len(population.counts))
        others[n] = np.bincount(bins_of(sizes), population.counts, minlength=count)
    ascent = np.median([np.ptp(part.times) for part in ascents_to(nucleus_size, runs)])
    frames_of_ascent = [ascent * (len(run) - 1) / (np.ptp(run.times) or 1) for run in runs]
    for span in _SPANS:
        lags = np.round(span * np.array(frames_of_ascent)).clip(1).astype(int)
        moves = np.array([_moves(*pair, count) for pair in zip(bins, lags, strict=True)])
        kept = _linked_bins(frames.sum(axis=0)[:-1], moves.sum(axis=0))
        first = kept.min(initial=count)
        # Without a precursor, frames at smaller sizes are only those right after the quench.
        is_whole = frames[:, :first].sum() <= _NOTABLE_SHARE * frames.sum()
        if holds_the_melt := bool(is_whole or not threshold.precursor):
            break
    smaller = np.flatnonzero(others[:, :first].sum(axis=0) * holds_the_melt >= _FEWEST)
    moves, kept = moves[:, kept][:, :, kept], np.append(smaller, kept)
    widths = np.diff(edges)
    widths[0] = 1  # The first bin is that of the frames with no cluster.
    return MoveCounts(
        (grain * (edges[:-1] + (widths - 1) / 2))[kept],
        widths[kept],
        frames[:, kept],
        moves.reshape(len(runs), -1),
        others[:, kept],
        float(np.mean([population.site_count for population in populations] or [1])),
        len(smaller),
        holds_the_melt,
    )


def _moves(bins: Array, lag: int, count: int) -> Array:
    pairs = np.bincount(bins[:-lag] * count + bins[lag:], minlength=count**2)
    return pairs.reshape(count, count).astype(np.float32)


def _linked_bins(frames: Array, moves: Array) -> Array:
    """Return the bins around the fullest, as far as clusters also move back from each."""
    bins = np.flatnonzero(frames >= _FEWEST)
    unlinked = bins[np.tril(moves, -1).sum(axis=1)[bins] < _FEWEST]
    first = unlinked[unlinked <= frames.argmax()].max(initial=0)
    return bins[(bins >= first) & (bins < unlinked[unlinked > first].min(initial=len(frames)))]


def _edges(smallest: int, end: float) -> Array:
    """Return bins of whole sizes, of odd widths so that their middles are whole too."""
    edges = [0, max(smallest, 1)]
    while (edge := edges[-1] + 2 * int(_BIN_WIDTH * edges[-1] / 2 + 0.25) + 1) <= end:
        edges.append(edge)
    return np.array(edges)


_FEWEST_BINS = 4
"""Fewer bins make no curve."""
_FEWEST_AT_THE_TOP = 20
"""With fewer frames at the top, its height is uncertain by over 0.2 kT."""
_START_OF_MELT = 0.002
"""The size below which this share of the frames lies is in the melt, where q is 0."""
_MOST_STAYING = 0.8
"""At the top, about half of the clusters fall back. If more do, the curve ends before its top."""
_NEWTON_STEPS = 30
"""The fit of 1 - q takes at most this many steps. It needs about five."""
_PRIOR = 1e-3
"""This many moves are added between neighbouring bins, to keep that fit finite."""
_TOP = 0.5
"""In kT. A parabola is fitted to the part of the curve that is this near its highest point, give or
take that point's error."""
_PAST_THE_TOP = 1.0
"""The curve is shown until it has fallen by this many kT from the top."""
_LESS_CERTAIN = 1.1
"""Past the top, the curve ends where its interval is this many times as wide as at the top."""
_PRECISE = 0.4
"""An interval of under this many kT is never too wide."""
_DEEP_ENOUGH = 1.0
"""In kT. A second minimum must also be deeper than the curve is uncertain."""
_RARE = 0.1
"""A box seldom holds two clusters of a size that the largest has in under this share of frames."""


@dataclass(frozen=True)
class FreeEnergy:
    """The curve, in kT.

    Attributes
    ----------
    is_absolute : bool
        It is -ln(clusters of that size per site). If not, it rests on the largest cluster alone,
        and counts from its lowest point in the melt.
    rise : float
        The barrier on the curve of the largest cluster alone.
    rare_from : float
        The size from which the curve holds for all clusters.
    offset : float, optional
        What makes it absolute from there on, together with the logarithm of the number of sites.
    precursor : float
        The size of a second minimum, or 0.
    """

    sizes: Array
    energies: list[Estimate]
    barrier: Estimate | None
    rise: float
    is_absolute: bool
    rare_from: float
    offset: float | None
    precursor: float


def estimate_free_energy(
    runs: Sequence[Series], threshold: Threshold, populations: Sequence[Population] = ()
) -> FreeEnergy | None:
    """Return the curve up to a little past its top, or None if too few sizes were seen."""
    counts = count_moves(runs, threshold, populations)
    sizes, frames = counts.sizes, counts.frames.sum(axis=0)
    if len(sizes) - counts.first_linked < _FEWEST_BINS:
        return None
    relative = _curves(counts, np.arange(len(runs)))[0]
    top = int(np.argmax(relative - np.minimum.accumulate(relative)))
    basin = int(np.argmin(relative[: top + 1]))
    melt = min(_first_minimum(relative), basin)
    is_absolute = bool(populations) and counts.holds_the_melt
    near_top = _around(top, relative > relative[top] - _TOP - 2 / np.sqrt(frames[top] or 1))
    weights = np.sqrt(frames[near_top])

    def statistic(drawn: Array) -> Array:
        largest, of_all = _curves(counts, drawn)
        with np.errstate(invalid="ignore"):  # A draw may lack a size.
            shown = of_all if is_absolute else largest - largest[melt]
            foot = 0 if is_absolute and basin == melt else shown[basin]
            return np.append(shown, _highest(sizes[near_top], shown[near_top], weights) - foot)

    events = sum(run.peak >= threshold.size for run in runs)
    *energies, barrier = with_intervals(statistic, len(runs), events)
    widths = np.array([np.ptp(energy.interval or (0, np.inf)) for energy in energies])
    is_known = (widths <= max(_LESS_CERTAIN * widths[top], _PRECISE)) & np.isfinite(widths)
    end = _around(top, is_known & (relative > relative[top] - _PAST_THE_TOP)).stop
    staying = frames / counts.widths * np.exp(relative - relative[basin])
    is_a_top = top < len(sizes) - 1 and staying[top] < _MOST_STAYING * staying[basin]
    # If small clusters are not counted, the top may be hidden among them.
    is_a_top &= frames[top] >= _FEWEST_AT_THE_TOP and np.count_nonzero(sizes[:top]) > 1
    is_rare = np.cumsum(frames[::-1])[::-1] < _RARE * frames.sum()
    shown = slice(int(is_absolute and sizes[0] == 0), max(end, top + 2) if is_a_top else None)
    return FreeEnergy(
        sizes[shown],
        energies[shown],
        barrier if barrier.interval and is_a_top else None,
        float(relative[top] - relative[basin]),
        is_absolute,
        0.0 if is_absolute else float(sizes[np.argmax(is_rare) if is_rare.any() else -1]),
        float(relative[melt]) if counts.holds_the_melt else None,
        _second_minimum(sizes, relative, widths, melt, top),
    )


def _curves(counts: MoveCounts, drawn: Array) -> tuple[Array, Array]:
    """Return -ln of the largest cluster's share in equilibrium, and of all clusters per site."""
    weights = np.bincount(drawn, minlength=len(counts.frames)).astype(np.float32)
    frames, moves = weights @ counts.frames, weights @ counts.moves
    first = counts.first_linked
    staying = _log_chances_to_stay(moves.reshape(len(frames) - first, -1).astype(float))
    staying = np.pad(staying, (first, 0), "edge")
    staying -= staying[np.argmax(np.cumsum(frames) > _START_OF_MELT * frames.sum())]
    in_melt = np.cumprod(np.maximum.accumulate(staying[::-1])[::-1] > -np.log(2)) > 0
    with np.errstate(divide="ignore", over="ignore"):
        largest = frames * np.exp(-staying) / frames[in_melt].sum() / counts.widths
        others = weights @ counts.others / frames.sum() / counts.widths
        of_largest, of_all = -np.log(largest), -np.log((largest + others) / counts.site_count)
    of_largest[:first] = of_largest[first] + _DEEP_ENOUGH  # It is seldom so small.
    return of_largest, of_all


def _log_chances_to_stay(moves: Array) -> Array:
    """Return ln(1 - q) but for a constant, by Newton's method on the likelihood of the moves."""
    moves = moves + _PRIOR * (np.eye(len(moves), k=1) + np.eye(len(moves), k=-1))
    both, logs = moves + moves.T, np.zeros(len(moves))
    for _ in range(_NEWTON_STEPS):
        chances = expit(logs[:, None] - logs)
        slopes, weights = (moves - both * chances).sum(axis=1), both * chances * (1 - chances)
        step = np.linalg.solve(np.diag(weights.sum(axis=1)) - weights + 1, slopes)
        logs += step
        if np.abs(step).max() < 1e-3:
            break
    return logs


def _around(index: int, is_inside: Array) -> slice:
    """Return the unbroken stretch of `is_inside` that holds `index`."""
    outside = np.flatnonzero(~is_inside)
    return slice(
        outside[outside < index].max(initial=-1) + 1,
        outside[outside > index].min(initial=len(is_inside)),
    )


def _highest(sizes: Array, energies: Array, weights: Array) -> float:
    """Return the top of a parabola, because the highest of several noisy points is too high."""
    if len(sizes) < 4 or not np.isfinite(energies).all():
        return float(energies.max())
    radii = np.cbrt(sizes)
    return float(np.polyval(np.polyfit(radii, energies, 2, w=weights), radii).max())


def _first_minimum(energies: Array) -> int:
    """Return the lowest bin before the curve first rises by a notable height."""
    is_out = energies - np.minimum.accumulate(energies) > _DEEP_ENOUGH
    return int(np.argmin(energies[: np.argmax(is_out) if is_out.any() else None]))


def _second_minimum(sizes: Array, energies: Array, widths: Array, melt: int, top: int) -> float:
    """Return the size of the deepest well between the melt and the top, if it is a clear one."""
    between = energies[melt : top + 1]
    walls = np.minimum(np.maximum.accumulate(between), np.maximum.accumulate(between[::-1])[::-1])
    well = int(np.argmax(walls - between))
    depth = (walls - between)[well]
    doubt = widths[melt : top + 1].max()
    return float(sizes[melt + well]) if depth > max(_DEEP_ENOUGH, doubt) else 0.0
