"""Following the chains through the clusters, to find the stems that run straight through them.

The stems depend on which sites are clustered, and not on how those are divided into clusters.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core import Array
from ..geometry.box import lengths_of
from ..geometry.shapes import Unwrapped
from ..geometry.union_find import Links
from ..material.frame import Frame
from ..material.sites import Chains, Skeleton


@dataclass(frozen=True)
class ChainPaths:
    """The m sites of `chains`, and where they lie in their chains and in their k clusters.

    Attributes
    ----------
    labels, chain_of : ndarray, shape (m,)
    walked : ndarray, shape (m + 1, 3)
        The sum of all earlier bonds.
    positions : ndarray, shape (n, 3)
        Of what is clustered, with each cluster in one piece.
    row_of : ndarray, shape (m,)
        A clustered site's row in those.
    is_percolating : ndarray, shape (k,)
    frame : Frame
        With all its particles.
    """

    chains: Chains
    labels: Array
    chain_of: Array
    walked: Array
    positions: Array
    row_of: Array
    is_percolating: Array
    frame: Frame

    @classmethod
    def of(cls, frame: Frame, chains: Chains, labels: Array, whole: Unwrapped) -> "ChainPaths":
        """Build from all particles' labels, and their clusters in one piece."""
        steps = Skeleton(frame, chains).steps()
        steps[chains.starts[1:][~chains.is_ring] - 1] = 0
        walked = np.zeros((len(steps) + 1, 3))
        np.cumsum(steps, axis=0, out=walked[1:])
        del steps  # Freed early, for the peak memory of a large frame.
        sites, row_of = chains.site_of[whole.particles], np.zeros(len(chains.sites), np.int32)
        rows = np.flatnonzero(chains.sites[sites] == whole.particles)
        row_of[sites[rows]] = rows
        is_percolating = np.zeros(labels.max(initial=-1) + 1, bool)
        is_percolating[whole.winding_labels] = True
        of_sites = labels[chains.sites], chains.chain_of_sites()
        return cls(chains, *of_sites, walked, whole.positions, row_of, is_percolating, frame)

    def steps(self, sites: Array) -> Array:
        """Return the bond from each of some sites to the next, or zero at a chain's end."""
        return self.walked.take(sites + 1, axis=0) - self.walked.take(sites, axis=0)

    def places(self, sites: Array) -> Array:
        """Return the positions of some clustered sites."""
        return self.positions.take(self.row_of[sites], axis=0)

    def successors(self, sites: Array) -> tuple[Array, Array]:
        """Return the row of the next of some rising `sites` along its chain, or -1, and the gap."""
        chain_of, ahead = self.chain_of[sites], np.arange(len(sites)) + 1
        ends = np.flatnonzero(np.diff(chain_of, append=-1))
        beginnings = np.flatnonzero(np.diff(chain_of, prepend=-1))
        ahead[ends] = np.where(self.chains.is_ring[chain_of[ends]], beginnings, -1)
        return ahead, self.sites_between(sites, sites[ahead])

    def sites_between(self, first: Array, second: Array) -> Array:
        """Count the sites on the way from each of `first` to `second`, round a ring if need be."""
        return second - first - 1 + (second <= first) * self.chains.lengths[self.chain_of[first]]

    def further(self, sites: Array, count: Array | int) -> Array:
        """Return the sites that are `count` bonds further along."""
        chain = self.chain_of[sites]
        start = self.chains.starts[chain]
        return start + (sites - start + count) % self.chains.lengths[chain]

    def travel(self, first: Array, second: Array) -> Array:
        """Return the sum of the bonds on that way."""
        walked, starts, chain = self.walked, self.chains.starts, self.chain_of[first]
        way_round = (walked[starts[chain + 1]] - walked[starts[chain]]) * (second <= first)[:, None]
        return walked[second] - walked[first] + way_round

    def with_gaps_filled(self, longest: int) -> "ChainPaths":
        """Count a chain as in the crystal where it is back after at most `longest` sites."""
        sites = np.flatnonzero(self.labels >= 0)
        ahead, gaps = self.successors(sites)
        rows = np.flatnonzero((ahead >= 0) & (gaps > 0) & (gaps <= longest))
        labels, row_of, positions = self.labels.copy(), self.row_of.copy(), [self.positions]
        for count in range(1, longest + 1):
            before = sites[rows[gaps[rows] >= count]]
            filler = self.further(before, count)
            labels[filler] = labels[before]
            row_of[filler] = sum(map(len, positions)) + np.arange(len(filler))
            positions.append(self.places(before) + self.travel(before, filler))
        return replace(self, labels=labels, row_of=row_of, positions=np.concatenate(positions))


LONGEST_GAP = 2
"""This many sites in a row may fall below the threshold within a stem."""
_STRAIGHT = 0.6
"""A chain runs along its axis where the cosine between that and three bonds is above this."""
_LONGER_LEG = 4
"""A corner is looked for between two legs that have this many bonds more than a chord."""


@dataclass(frozen=True)
class Stems:
    """The s stems, in the order of the chains and along each.

    Attributes
    ----------
    sites, stem_of : ndarray, shape (n,)
        The sites that are in a stem, and which.
    first, last, lengths, clusters : ndarray, shape (s,)
        A stem belongs to the cluster that has most of its sites. One that closes on itself through
        the box has no ends: `is_endless`.
    spans : ndarray, shape (s, 3)
        From the first site to the last.
    directions : ndarray, shape (s, 3)
        From the middle of the first bond to that of the last, which a zigzag does not tilt.
    """

    sites: Array
    stem_of: Array
    first: Array
    last: Array
    lengths: Array
    clusters: Array
    is_endless: Array
    spans: Array
    directions: Array


def find_stems(paths: ChainPaths, min_length: int) -> tuple[Stems, ChainPaths]:
    """Return the stems of `min_length` sites or more, and the paths with their gaps filled."""
    filled = paths.with_gaps_filled(LONGEST_GAP)
    sites = np.flatnonzero(filled.labels >= 0)
    ahead, gaps = filled.successors(sites)
    is_filler, is_linked = paths.labels[sites] < 0, (ahead >= 0) & (gaps == 0)
    steps = filled.steps(sites)
    bonds = _Bonds(ahead, is_linked).straight(steps, is_filler)
    bonds = bonds.without_corners(steps, paths.chains.span + _LONGER_LEG)
    for _ in range(LONGEST_GAP):  # A gap that ends up at a stem's end was part of a turn.
        is_loose = is_filler & ~(bonds.is_linked & (bonds.behind >= 0))
        bonds = _Bonds(ahead, bonds.is_linked & ~is_loose & ~is_loose[ahead])
    return _stems_from(bonds, sites, filled, min_length), filled


def principal_axes(vectors: Array, groups: Array, count: int) -> Array:
    """Return the unit vector along which each group of vectors mostly lies, or NaN for none."""
    tensors = np.empty((count, 3, 3))
    for a, b in zip(*np.tril_indices(3), strict=True):
        tensors[:, a, b] = np.bincount(groups, vectors[:, a] * vectors[:, b], count)
    has_any, axes = np.trace(tensors, axis1=1, axis2=2) > 0, np.full((count, 3), np.nan)
    axes[has_any] = np.linalg.eigh(tensors[has_any], "L")[1][:, :, -1]
    return axes


class _Bonds:
    """Each of n sites is bonded to the one `ahead` of it where it `is_linked`."""

    def __init__(self, ahead: Array, is_linked: Array) -> None:
        self.ahead, self.is_linked = ahead, is_linked
        self.behind = np.full(len(ahead), -1)
        self.behind[ahead[is_linked]] = np.flatnonzero(is_linked)

    def runs(self) -> Array:
        """Number the runs of linked sites."""
        places = np.arange(len(self.ahead), dtype=np.int32)
        parent = places - ((self.behind == places - 1) & (places > 0))
        closing = np.flatnonzero(self.behind > places)
        seams = np.zeros((len(closing), 5), np.int32)
        seams[:, 0], seams[:, 1] = closing, self.behind[closing]
        return Links(parent, seams).components()

    def straight(self, steps: Array, is_filler: Array) -> "_Bonds":
        """Return the bonds without those at which a run turns.

        Each run is judged by its own axis, so a cluster may hold several orientations.
        """
        following = np.where(self.is_linked, self.ahead, -1)
        steps = np.concatenate([steps * self.is_linked[:, None], np.zeros((1, 3))])
        chords = steps[:-1] + steps.take(self.behind, axis=0) + steps.take(following, axis=0)
        chords *= self.is_linked[:, None]
        runs = self.runs()
        axes = principal_axes(chords, runs, runs.max(initial=-1) + 1)
        along = np.einsum("ij,ij->i", chords, axes.take(runs, axis=0))
        cosines = along / np.maximum(lengths_of(chords), 1e-30)

        # A bond across the axis is a kink if the chain goes on as before, and else part of a turn.
        signs = np.sign(np.where(np.abs(cosines) > _STRAIGHT, cosines, 0))
        goes_on = _nearest(signs, self.behind) * _nearest(signs, following)
        is_in_gap = is_filler | is_filler[self.ahead]
        is_linked = self.is_linked & (goes_on >= 0) & ((goes_on > 0) | ~is_in_gap)

        # At the tip of a V, the site stays with the bond that is more surely of a stem.
        tips = np.flatnonzero(self.is_linked & (signs * signs[self.ahead] < 0))
        merit = np.abs(cosines) - is_in_gap
        is_linked[np.where(merit[tips] < merit[self.ahead[tips]], tips, self.ahead[tips])] = False
        return _Bonds(self.ahead, is_linked)

    def without_corners(self, steps: Array, leg: int) -> "_Bonds":
        """Return the bonds without the one at each corner, as between two crystallites."""
        following = np.append(np.where(self.is_linked, self.ahead, -1), -1)
        behind, steps = np.append(self.behind, -1), np.r_[steps, [[0] * 3]].astype(np.float32)
        back = onward = bonds = np.flatnonzero(self.is_linked)
        legs = np.zeros((2, len(bonds), 3), np.float32)
        for _ in range(leg):
            back, onward = behind[back], following[onward]
            legs += steps.take(back, axis=0), steps.take(onward, axis=0)
        products = np.einsum("ij,ij->i", *legs)
        has_legs = (back >= 0) & (following[onward] >= 0)
        cosines = np.ones(len(following))
        lengths = np.maximum(lengths_of(legs[0]) * lengths_of(legs[1]), 1e-30)
        cosines[bonds[has_legs]] = (products / lengths)[has_legs].round(4)
        is_sharpest = (cosines < cosines[behind]) & (cosines <= cosines[following])
        return _Bonds(self.ahead, self.is_linked & ~(is_sharpest & (cosines < _STRAIGHT))[:-1])


def _nearest(signs: Array, onward: Array) -> Array:
    """Replace each 0 by the first other sign that following `onward` leads to before a -1."""
    signs, waiting = np.append(signs, 0), np.flatnonzero((signs == 0) & (onward >= 0))
    while (ahead := signs[onward[waiting]]).any():
        signs[waiting] = ahead
        waiting = waiting[ahead == 0]
    return signs[:-1]


def _stems_from(bonds: _Bonds, sites: Array, paths: ChainPaths, min_length: int) -> Stems:
    runs = bonds.runs()
    lengths = np.bincount(runs)
    first, last = np.empty((2, len(lengths)), np.int64)
    first[runs] = last[runs] = np.arange(len(runs))  # Any site will do where there is no end.
    first[runs[bonds.behind < 0]] = np.flatnonzero(bonds.behind < 0)
    last[runs[~bonds.is_linked]] = np.flatnonzero(~bonds.is_linked)

    kept = np.flatnonzero(lengths >= min_length)
    kept = kept[np.argsort(first[kept])]
    numbers = np.full(len(lengths), -1)
    numbers[kept] = np.arange(len(kept))
    first, last, stem_of = first[kept], last[kept], numbers[runs]
    is_endless, spans = bonds.is_linked[last], paths.travel(sites[first], sites[last])
    end_bonds = paths.steps(sites[first]) + paths.steps(sites[bonds.behind[last]])
    directions = spans - end_bonds / 2 * ~is_endless[:, None]
    in_stems, stem_of = sites[stem_of >= 0], stem_of[stem_of >= 0]
    clusters = _main_clusters(paths.labels[in_stems], stem_of, len(kept))
    return Stems(
        in_stems, stem_of, sites[first], sites[last], lengths[kept], clusters, is_endless, spans,
        directions,
    )  # fmt: skip


def _main_clusters(labels: Array, stem_of: Array, count: int) -> Array:
    """Return the commonest of each stem's labels. Of two that tie, the larger cluster wins."""
    clusters = np.empty(count, np.int64)
    clusters[stem_of] = labels
    is_shared = np.bincount(stem_of, labels != clusters[stem_of], count)[stem_of] > 0
    pairs = np.column_stack([stem_of[is_shared], labels[is_shared]])
    pairs, votes = np.unique(pairs, axis=0, return_counts=True)
    pairs = pairs[np.lexsort((-votes, pairs[:, 0]))]
    stems, winners = np.unique(pairs[:, 0], return_index=True)
    clusters[stems] = pairs[winners, 1]
    return clusters
