"""What kind of polymer some chains are. Only what is the same molten or frozen counts."""

from dataclasses import replace

import numpy as np

from ..frame import Frame
from ..geometry.separations import lengths_of
from .chains import HELIX_SPAN, Chains
from .evidence import kinds_of
from .skeleton import Skeleton

_CHEMICAL_ANGLES = 90, 140
"""In degrees. Bond angles that chemistry fixes lie between these, unlike those of beads."""
_MOST_CHANGES = 0.3
"""The share of the bonds that may join sites of different types, as at ends and branches."""
_LONGEST_REPEAT = 8
"""In bonds. A backbone with a longer monomer, and no side groups, is mostly polyethylene."""
_PATTERN = 0.022
"""Bond lengths that vary by this share, in step with the monomer, are those of several elements.
In poly(ethylene oxide) it is 0.035. Thermal scatter does not repeat, however large it is."""
_SAMPLE = 30_000


def classified(frame: Frame, chains: Chains) -> Chains:
    """Tell plain chains from those that may coil into helices, and give the latter their span.

    `chains.is_plain` already says whether they are free of rings and side groups.
    """
    skeleton = Skeleton(frame, chains)
    lower, upper = np.quantile(skeleton.bond_angles, [0.1, 0.9])
    is_chemical = lower > _CHEMICAL_ANGLES[0] and upper < _CHEMICAL_ANGLES[1]
    if not is_chemical or (chains.is_plain and not _has_several_elements(skeleton, chains)):
        return chains
    return replace(chains, is_plain=False, span=HELIX_SPAN)


def _has_several_elements(skeleton: Skeleton, chains: Chains) -> bool:
    """Go by the types, or in an input without them by the bond lengths."""
    lengths = lengths_of(skeleton.steps(_SAMPLE))  # NaN between chains.
    kinds = kinds_of(skeleton.whole)[chains.sites[: len(lengths)]]
    if np.ptp(kinds):
        is_inner = np.isfinite(lengths[:-2] + lengths[1:-1] + lengths[2:])
        changes = (kinds[1:-1] != kinds[2:])[is_inner]
        return bool(changes.sum() > _MOST_CHANGES * len(changes))
    deviations = np.nan_to_num(lengths / np.nanmean(lengths) - 1)
    lags = range(2, min(_LONGEST_REPEAT + 1, len(deviations)))
    covariances = [np.mean(deviations[lag:] * deviations[:-lag]) for lag in lags]
    return bool(max(covariances, default=0) > _PATTERN**2)
