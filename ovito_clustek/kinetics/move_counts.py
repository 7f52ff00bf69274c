"""Counting, in bins of size, where the largest cluster is and where it is a little later."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Array
from .nucleus_size import Threshold
from .series import Series, ascents_to

_BIN_WIDTH = 0.1
"""As a share of the size."""
_SPANS = 0.2, 0.05, 0.0
"""A move spans this share of a nucleus's ascent, which is long beside any flicker. Shorter ones
are tried where the way down to a precursor is so steep that no long move goes back up."""
_FEWEST = 5
"""A bin needs so many frames, and so many moves back to smaller sizes."""
_NOTABLE_SHARE = 0.002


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
