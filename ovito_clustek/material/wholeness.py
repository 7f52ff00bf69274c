"""Telling a part of a system, such as its solid atoms, from a whole one with gaps in its IDs.

Gaps in the IDs alone say little. A dump of the carbons has them, and so has a system from which
whole molecules were deleted.
"""

import numpy as np

from ..errors import ClusTEKError
from ..frame import Frame
from ..geometry.fragments import whole_count
from ..geometry.nearest import nearest_neighbors
from ..geometry.scales import FEWEST_TO_JUDGE
from ..runtime.arrays import Array
from ..settings.wording import how_to_give_a_box
from .chains import Chains
from .evidence import kinds_of, molecules_of, spread_sample
from .graph import Graph

_FILLED = 0.8
"""A material fills its box if the box's mean density is over this share of the material's."""
_MOST_FAULTS = 0.02
"""Per chain. A guess of the bonds may leave so many scraps or broken molecules by mistake."""
_LARGEST_SCRAP = 2
_MOST_LENGTHS = 3
"""Whole chains are as a rule of one length, or of a few in a blend. Cut ones have all lengths."""
_LONELY, _MOST_LONELY = 1.5, 1 / 3
"""A particle is lonely if a neighbour is so many times as far as is usual for its type in the
dense parts. A surface hardly does that. Unwrapped positions make a larger share lonely."""
_RANKS = [0, 2, 5, 11]
"""The first neighbour tells of atoms that have drifted far, and later ones of molecules."""


def is_part_of_a_system(frame: Frame) -> bool:
    """Tell whether many IDs are missing, and the box has the empty space to hold them."""
    is_filled = len(frame) / frame.box.volume > _FILLED * frame.scales.density
    return bool(whole_count(frame.identifiers)) and not is_filled


def refuse_unwrapped(frame: Frame) -> None:
    """Refuse a frame without a box whose particles have drifted apart, into other images of it."""
    if len(frame) <= FEWEST_TO_JUDGE:
        return
    rows = frame.id_order[spread_sample(len(frame), 2000)]
    distances = nearest_neighbors(
        frame.positions, frame.box, _RANKS[-1] + 1, frame.scales.density, rows
    )[1]
    distances, kinds = np.nan_to_num(distances[:, _RANKS]), kinds_of(frame)[rows]
    is_lonely = np.zeros(distances.shape, bool)
    for kind in np.unique(kinds):
        own = distances[kinds == kind]
        is_lonely[kinds == kind] = own / _LONELY > np.quantile(own, 0.1, axis=0)
    if is_lonely.mean(axis=0).max() > _MOST_LONELY:
        raise ClusTEKError(
            "The input has no box, and its particles lie scattered, as unwrapped ones do. "
            + how_to_give_a_box()
        )


def are_whole(frame: Frame, chains: Chains, bonds: Array) -> bool:
    """Tell whether no pieces were cut out of the chains that `bonds` make.

    A cut leaves scraps of one or two sites, and molecules in several pieces. Without molecule IDs
    to show the latter, chains of many lengths in a mostly empty box count as cut too.
    """
    if not whole_count(frame.identifiers):
        return True
    piece_of, kinds = Graph.of(bonds, len(frame)).components(), kinds_of(frame)
    could_be_site = np.isin(kinds, kinds[chains.sites])
    site_counts = np.bincount(piece_of, could_be_site)
    faults = np.count_nonzero((site_counts > 0) & (site_counts <= _LARGEST_SCRAP))
    molecules = molecules_of(frame)
    if molecules is not None and np.ptp(molecules[chains.sites]):
        pairs = np.unique(np.column_stack([molecules, piece_of])[chains.sites], axis=0)
        faults += len(pairs) - len(np.unique(pairs[:, 0]))
    elif len(np.unique(chains.lengths)) > _MOST_LENGTHS and is_part_of_a_system(frame):
        return False
    return bool(faults <= _MOST_FAULTS * len(chains.lengths))
