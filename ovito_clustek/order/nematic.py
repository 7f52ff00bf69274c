"""Telling a crystal from chains that are only parallel, as in a nematic or a melt under flow.

An order parameter that sees alignment alone rests on the premise that the melt has none. A sample
of each frame tests that premise. Where it fails, only the regions with order across the chains stay
crystalline. Where it holds, nothing changes, so a nucleus too small to diffract is still found.
"""

import numpy as np

from ..errors import warn
from ..geometry.grid import Grid
from ..material.evidence import sampled, spread_sample
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array, read_only
from .descriptors.averages import average_over_neighbors
from .descriptors.diffraction import BALL, ball_radius, diffraction_around

ONLY_WITH_LATTICE = (
    " In frames whose melt was aligned too, only regions that diffract across the chains counted."
)
"""For the methods paragraph."""

_LEAST_SHARE = 0.01
"""If a smaller share of the sites is aligned, it hardly matters what they are."""
_SAMPLE, _MOST_STEPS = 64, 20_000
_COILED = 0.4
"""In bonds. Even a tight helix gains this much along its axis with each site."""
_DISORDERED, _MOST_DISORDERED = 0.52, 0.15
"""Take the aligned sites alone. The melt is aligned if, around the second share of them, the
amplitude is under the first share of the nematic order. That holds around 0.4 or more in a nematic,
and under 0.04 in a polycrystal, where a ball that spans several grains is low in both."""
_ALIGNED_MELT = 0.3
"""It is also aligned if most sites are melt, and their chords have this nematic order together."""
_LEAST_AMPLITUDE, _SURE, _AT_SURFACE = 0.55, 0.76, 0.6
"""A ball is sure if its amplitude is over the first number, and over the second times its nematic
order: the better a melt is aligned, the more its chains stand in rows by chance. Near a sure ball,
the third number is enough."""
_SITES_PER_BALL = 16
"""So many sites share the verdict on one ball."""


def minding_nematic(
    values: Array, skeleton: Skeleton, chords: Array, span: int, if_kept: str = ""
) -> Array:
    """Say how much is only aligned, and return the values without that.

    With a sentence `if_kept`, which tells what follows, the values are returned as they are.
    """
    of_crystal = without_nematic(values, skeleton, chords, span)
    if of_crystal is values or not (share := np.mean((values > 0.5) & (of_crystal <= 0.5))):
        return values
    warn(
        f"{share:.1%} of the sites are only aligned: their chains are parallel but have no order "
        "across them, as in a nematic or a melt under flow. "
        + (if_kept or "They do not count as crystalline.")
    )
    return values if if_kept else of_crystal


def without_nematic(values: Array, skeleton: Skeleton, chords: Array, span: int) -> Array:
    """Return the sites' `values` themselves, or a copy that is 0 wherever there is no crystal."""
    is_aligned = values > 0.5
    aligned = np.flatnonzero(is_aligned)
    if skeleton.chains is None or len(values) < BALL or len(aligned) < _LEAST_SHARE * len(values):
        return values
    box, density = skeleton.frame.box, skeleton.frame.scales.density
    radius, positions = ball_radius(density, _rise(skeleton, chords)), skeleton.on_axes(span)
    if not _is_melt_aligned(chords, is_aligned):
        among_aligned = read_only(positions[aligned]), box, radius, chords[aligned]
        sample = spread_sample(len(aligned), _SAMPLE)
        amplitudes, alignments = diffraction_around(sample, *among_aligned)
        if np.mean(amplitudes < _DISORDERED * alignments) <= _MOST_DISORDERED:
            return values

    grid = Grid.covering(box.least_tilted(), positions, (_SITES_PER_BALL / density) ** (1 / 3))
    cell_of = grid.without_vacuum(positions, margin=0).locate(positions)
    centres = np.sort(aligned[np.unique(cell_of[aligned], return_index=True)[1]])
    amplitudes, alignments = diffraction_around(centres, positions, box, radius, chords)
    is_sure = amplitudes > np.maximum(_LEAST_AMPLITUDE, _SURE * alignments)
    sure_nearby = average_over_neighbors(read_only(positions[centres]), box, radius, is_sure * 1.0)
    is_crystal = is_sure | ((sure_nearby > 0) & (amplitudes > _AT_SURFACE * alignments))
    return np.where(np.isin(cell_of, cell_of[centres[is_crystal]]), values, 0)


def _rise(skeleton: Skeleton, chords: Array) -> float:
    """Return the length that a chain gains along its axis with each site."""
    steps = skeleton.steps(_MOST_STEPS)
    along = np.einsum("ij,ij->i", steps, chords[: len(steps)])
    return max(float(np.nanmean(along)), _COILED * skeleton.bond_length)


def _is_melt_aligned(chords: Array, is_aligned: Array) -> bool:
    if is_aligned.mean() > 0.5:
        return False
    melt = np.nan_to_num(chords[sampled(np.flatnonzero(~is_aligned))])
    return bool(1.5 * np.linalg.eigvalsh(melt.T @ melt / len(melt))[2] - 0.5 > _ALIGNED_MELT)
