"""Order across the chains: the strongest diffraction from a ball of sites, seen along their axis.

Each site of the ball is weighted by w = 1 - r²/R². The *amplitude* is the largest
|sum w exp(i q.r)| / sum w over the wave vectors q across the axis with 7 < qR < 36. It is near 1 if
the chains stand in rows of any kind, and 0.25 to 0.45 by chance.
"""

import numpy as np

from ...geometry.box import Box
from ...geometry.cell_list import CellList
from ...geometry.neighbors import FULL, Batch, visit_neighbors
from ...runtime.arrays import Array

BALL, _CHAINS_ACROSS = 400, 40
"""A ball holds at least so many sites, and so many chains pass through it. The fewer chains there
are, the stronger they diffract by chance."""
LOWEST_WAVE, HIGHEST_WAVE = 7, 36
"""As qR. Longer waves see the ball's own outline, and shorter ones only noise."""

_PIXELS = 32
"""Across the ball. Its picture is padded to twice that, so that no peak falls between two waves."""


def ball_radius(density: float, rise: float) -> float:
    """Return the radius, given the length that a chain gains along its axis with each site."""
    by_sites = (BALL / (4 / 3 * np.pi * density)) ** (1 / 3)
    return float(max(by_sites, np.sqrt(_CHAINS_ACROSS / (np.pi * density * rise))))


def diffraction_around(
    centres: Array, positions: Array, box: Box, radius: float, chords: Array
) -> tuple[Array, Array]:
    """Return the amplitude and the chords' nematic order around some sites, in rising order."""
    is_centre, results = np.zeros(len(positions), bool), np.zeros((2, len(centres)))
    is_centre[centres] = True

    def task(batch: Batch) -> None:
        if len(batch.particles):
            results[:, np.searchsorted(centres, batch.particles)] = _balls(batch, chords)

    cells = CellList.build(positions, box, radius)
    visit_neighbors(cells, radius, task, among=is_centre, lists=("others", "offsets"))
    return results[0], results[1]


def _balls(batch: Batch, chords: Array) -> tuple[Array, Array]:
    firsts, ends = (limits[: len(batch.particles), None] for limits in (batch.firsts, batch.ends))
    # The lists are padded to one length with the pair that follows each, whose weight is 0.
    pairs = np.minimum(firsts + np.arange((ends - firsts).max() + 1), ends)
    weights = 1 - batch.squares[pairs].astype(np.float32) / FULL
    sites = np.where(pairs < ends, batch.others[pairs], 0)
    offsets = batch.offsets.reshape(3, -1).T[np.where(pairs < ends, pairs, firsts)]
    offsets, directions = np.nan_to_num(offsets / FULL**0.5), np.nan_to_num(chords[sites])

    tensors = (directions * weights[..., None]).transpose(0, 2, 1) @ directions
    strengths, axes = np.linalg.eigh(tensors)
    alignments = 1.5 * strengths[:, 2] / weights.sum(axis=1).clip(1e-9) - 0.5
    pixels = ((offsets @ axes[..., :2] + 1) * (_PIXELS / 2)).clip(0, _PIXELS - 1).astype(int)
    places = (np.arange(len(pairs))[:, None] * _PIXELS + pixels[..., 0]) * _PIXELS + pixels[..., 1]
    return _amplitudes(places, weights), alignments


def _amplitudes(places: Array, weights: Array) -> Array:
    pictures = np.bincount(places.ravel(), weights.ravel(), len(places) * _PIXELS**2)
    squares = pictures.astype(np.float32).reshape(-1, _PIXELS, _PIXELS)
    waves = np.fft.rfft2(squares, (2 * _PIXELS,) * 2)
    return (np.abs(waves) * _GAINS).max(axis=(1, 2)) / weights.sum(axis=1).clip(1e-9)


def _gains() -> Array:
    """Return 0 for the waves that do not count, and for the others what the pixels blur away."""
    across, along = np.fft.fftfreq(2 * _PIXELS)[:, None], np.fft.rfftfreq(2 * _PIXELS)
    waves = np.hypot(across, along) * np.pi * _PIXELS
    counts = (waves > LOWEST_WAVE) & (waves < HIGHEST_WAVE)
    return (counts / (np.sinc(across) * np.sinc(along))).astype(np.float32)


_GAINS = _gains()
