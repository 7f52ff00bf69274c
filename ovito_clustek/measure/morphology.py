"""What the chains do: their stems in each cluster, and the folds, ties and tails between.

A fold turns back into its own crystallite. So its two stems run in opposite directions, and the
straight line between their middles lies among stems that are parallel to them. All else is a tie.
That depends on the stems alone, and not on how they are divided into clusters.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core import Array
from ..geometry.box import lengths_of
from ..geometry.nearest import nearest_neighbors
from ..material.sites import Skeleton
from .slabs import Plane
from .stems import ChainPaths, Stems, find_stems, principal_axes

CHAIN_PART = "Chain Part"
PART_NAMES = "no chain", "stem", "fold", "tie", "tail", "free chain"
PART_COLORS = "#f7f7f7", "#0073b3", "#e69e00", "#cc1a59", "#009e73", "#bfbfbf"
NO_CHAIN, STEM, FOLD, TIE, TAIL, FREE_CHAIN = range(len(PART_NAMES))

_LEAST_ALIGNMENT = 0.85
"""A cluster has an axis if its stems' nematic order is above this. Two equal crystallites that
differ by 37° have just that, and so has one with a tenth of its stems across the others."""
_FEWEST_STEMS = 10
"""Fewer stems make no lamella."""
_ROUGHEST = 0.3
"""In a lamella, the stems' middles scatter about a plane by under this share of its thickness."""
_WORST_TILT = np.radians(3)
"""A tilt is given if its standard error is smaller."""


@dataclass(frozen=True)
class Morphology:
    """The stems of k clusters. The array properties have a row for each cluster."""

    stems: Stems
    paths: ChainPaths

    @classmethod
    def of(cls, paths: ChainPaths, min_stem_length: int) -> "Morphology":
        """Find the stems."""
        return cls(*find_stems(paths, min_stem_length))

    @cached_property
    def axes(self) -> Array:
        """The direction of the stems, with its largest component positive."""
        stems = self.stems
        directions = stems.directions / np.sqrt(stems.lengths)[:, None]  # Each site counts once.
        axes = principal_axes(directions, stems.clusters, len(self.paths.is_percolating))
        squares = np.einsum("ij,ij->i", stems.directions, axes[stems.clusters]) ** 2
        squares /= np.einsum("ij,ij->i", stems.directions, stems.directions)
        mean_squares = self._mean(stems.clusters[stems.stem_of], squares[stems.stem_of])
        axes[1.5 * mean_squares - 0.5 < _LEAST_ALIGNMENT] = np.nan
        return axes * np.sign(np.take_along_axis(axes, np.abs(axes).argmax(axis=1)[:, None], 1)) + 0

    @cached_property
    def stem_counts(self) -> Array:
        """The number of stems."""
        return self._count(self.stems.clusters)

    @property
    def stem_lengths(self) -> Array:
        """The mean number of sites in a stem."""
        return self._mean(self.stems.clusters, self.stems.lengths)

    @property
    def thicknesses(self) -> Array:
        """The stems' mean extent along the axis."""
        stems = self.stems
        extents = np.abs(np.einsum("ij,ij->i", stems.spans, self.axes[stems.clusters]))
        return self._mean(stems.clusters, np.where(stems.is_endless, np.nan, extents))

    @property
    def widths(self) -> Array:
        """The diameter of a cylinder about the axis with the stems' second moment."""
        clusters = self.stems.clusters[self.stems.stem_of]
        is_inside = self.paths.labels[self.stems.sites] == clusters
        clusters, arms = clusters[is_inside], self.paths.places(self.stems.sites[is_inside])
        arms -= np.column_stack([self._mean(clusters, part) for part in arms.T]).take(clusters, 0)
        along = np.einsum("ij,ij->i", arms, self.axes.take(clusters, axis=0))
        squares = self._mean(clusters, np.einsum("ij,ij->i", arms, arms) - along**2)
        return np.where(self.paths.is_percolating, np.nan, np.sqrt(8 * np.maximum(squares, 0)))

    def tilts(self, planes: Mapping[int, Plane]) -> Array:
        """Return the angle in degrees between each lamella's axis and its normal.

        In a lamella, the middles of the stems lie in a plane. That of an endless one is among the
        `planes`, and any other is fitted.
        """
        stems, thicknesses = self.stems, self.thicknesses
        tilts = np.full(len(thicknesses), np.nan)
        for label in np.flatnonzero((self.stem_counts >= _FEWEST_STEMS) & (thicknesses > 0)):
            rows = np.flatnonzero(stems.clusters == label)
            rows = rows[self.paths.labels[stems.first[rows]] == label]
            middles = self.paths.places(stems.first[rows]) + stems.spans[rows] / 2
            tilts[label] = _tilt(
                middles, self.axes[label], thicknesses[label], planes.get(int(label))
            )
        return np.degrees(tilts)

    @property
    def chain_counts(self) -> Array:
        """The number of chains that have a stem there."""
        count, chains = len(self.paths.is_percolating), self.paths.chain_of[self.stems.first]
        return self._count(np.unique(chains.astype(np.int64) * count + self.stems.clusters) % count)

    @property
    def fold_counts(self) -> Array:
        """The number of folds."""
        return self._count(self.stems.clusters[self._sequels[0] == FOLD])

    @property
    def tie_count(self) -> int:
        """The number of ties in the frame."""
        return int(np.count_nonzero(self._sequels[0] == TIE))

    @property
    def tail_count(self) -> int:
        """The number of chain ends that lie outside the stems of their chain."""
        return len(self._tail_lengths)

    @property
    def length_distribution(self) -> tuple[Array, Array]:
        """Each length that a stem has, and how many do."""
        return np.unique(self.stems.lengths, return_counts=True)

    @property
    def part_lengths(self) -> list[Array]:
        """Each length that a fold, a tie or a tail has, and how many of each of the three do."""
        kinds, counts = self._sequels
        parts = counts[kinds == FOLD], counts[kinds == TIE], self._tail_lengths
        lengths = np.unique(np.concatenate(parts))
        places = (np.searchsorted(lengths, part) for part in parts)
        return [lengths, *(np.bincount(own, minlength=len(lengths)) for own in places)]

    @property
    def parts(self) -> Array:
        """Each particle's place in `PART_NAMES`. A side atom has that of its site."""
        return np.append(self._parts_of_sites, np.int8(NO_CHAIN))[self.paths.chains.site_of]

    @cached_property
    def _sequels(self) -> tuple[Array, Array]:
        """What follows each stem along its chain, and how many sites a fold or a tie has."""
        stems, paths = self.stems, self.paths
        ahead = paths.successors(stems.first)[0]
        goes_on = (ahead >= 0) & ~stems.is_endless
        before, after = np.flatnonzero(goes_on), ahead[goes_on]
        kinds, counts = np.full(len(ahead), TAIL), np.zeros(len(ahead), np.int64)
        kinds[goes_on] = np.where(are_folds(stems, paths, before, after), FOLD, TIE)
        counts[goes_on] = paths.sites_between(stems.last[before], stems.first[after])
        return kinds, counts

    @cached_property
    def _tail_lengths(self) -> Array:
        stems, chains = self.stems, self.paths.chains
        chain_of = self.paths.chain_of[stems.first]
        is_open = ~chains.is_ring[chain_of]
        is_first, is_last = np.diff(chain_of, prepend=-1) != 0, np.diff(chain_of, append=-1) != 0
        heads, ends = (
            stems.first - chains.starts[chain_of],
            chains.starts[chain_of + 1] - 1 - stems.last,
        )
        lengths = np.r_[heads[is_open & is_first], ends[is_open & is_last]]
        return lengths[lengths > 0]

    @cached_property
    def _parts_of_sites(self) -> Array:
        stems, paths, (kinds, counts) = self.stems, self.paths, self._sequels
        of_chains = np.full(len(paths.chains.is_ring), FREE_CHAIN, np.int8)
        of_chains[paths.chain_of[stems.first]] = TAIL
        parts = of_chains[paths.chain_of]
        steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts) + 1
        parts[paths.further(np.repeat(stems.last, counts), steps)] = np.repeat(kinds, counts)
        parts[stems.sites] = STEM
        return parts

    def _count(self, clusters: Array) -> Array:
        return np.bincount(clusters, minlength=len(self.paths.is_percolating))

    def _mean(self, clusters: Array, values: Array) -> Array:
        counts = self._count(clusters)
        return np.bincount(clusters, values, len(counts)) / np.where(counts, counts, np.nan)


def _tilt(middles: Array, axis: Array, thickness: float, plane: Plane | None) -> float:
    """Without a `plane`, fit the stems' heights along the axis by their places across it."""
    if len(middles) < _FEWEST_STEMS:
        return np.nan
    arms = middles - middles.mean(axis=0)
    if plane:
        cosine, sine = abs(axis @ plane.normal), np.linalg.norm(np.cross(axis, plane.normal))
        is_flat = np.std(arms @ plane.normal) < _ROUGHEST * thickness * cosine
        return float(np.arctan2(sine, cosine)) if is_flat else np.nan
    heights, across = arms @ axis, arms @ np.linalg.svd(axis[None])[2][1:].T
    slopes, _, _, spreads = np.linalg.lstsq(across, heights, rcond=None)
    scatter = np.sqrt(np.sum((heights - across @ slopes) ** 2) / (len(heights) - 3))
    is_sure = scatter < _ROUGHEST * thickness and scatter + 1e-9 < _WORST_TILT * spreads.min()
    return float(np.arctan(np.linalg.norm(slopes))) if is_sure else np.nan


_PARALLEL = np.cos(np.radians(35))
"""The short stems at the rim of a small crystallite lean by up to this much."""
_REACH = 0.7
"""In contact distances, which makes it one chain's width. A vacancy does not break the line."""
_LOOKED_AT = 10
"""This many neighbours of each point on the line are examined."""


def are_folds(stems: Stems, paths: ChainPaths, before: Array, after: Array) -> Array:
    """Tell for pairs of stems that follow each other whether a fold joins them."""
    units = stems.directions / np.maximum(lengths_of(stems.directions), 1e-30)[:, None]
    is_fold = np.einsum("ij,ij->i", units[before], units[after]) < -_PARALLEL
    if not len(rows := np.flatnonzero(is_fold)):
        return is_fold
    before, after = before[rows], after[rows]
    scales, box = Skeleton(paths.frame, paths.chains).frame.scales, paths.frame.box
    reach = _REACH * scales.contact_distance
    # Following the chain finds the periodic image in which the second stem lies.
    starts = paths.places(stems.last[before]) - stems.spans[before] / 2
    lines = paths.travel(stems.last[before], stems.first[after])
    lines += (stems.spans[before] + stems.spans[after]) / 2
    counts = (lengths_of(lines) / reach).astype(np.int64)
    line_of = np.repeat(np.arange(len(rows)), counts)
    numbers = np.arange(len(line_of)) - (np.cumsum(counts) - counts)[line_of] + 1
    points = starts[line_of] + lines[line_of] * (numbers / (counts[line_of] + 1))[:, None]

    positions = np.concatenate([paths.places(stems.sites), points])
    probes = np.arange(len(stems.sites), len(positions), dtype=np.int32)
    where = positions, box, _LOOKED_AT, scales.density
    neighbors, distances = nearest_neighbors(*where, probes)
    is_near = (distances <= reach) & (neighbors < len(stems.sites))
    axes = (units[before] - units[after])[line_of]
    beside = units[stems.stem_of.take(neighbors, mode="clip")]
    cosines = np.einsum("ijk,ik->ij", beside, axes / lengths_of(axes)[:, None])
    is_in_crystal = (is_near & (np.abs(cosines) > _PARALLEL)).any(axis=1)
    is_fold[rows[line_of[~is_in_crystal]]] = False
    return is_fold
