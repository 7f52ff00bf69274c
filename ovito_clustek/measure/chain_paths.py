"""Following chains from cluster to cluster, through periodic boundaries."""

from dataclasses import dataclass, replace

import numpy as np

from ..frame import Frame
from ..geometry.shapes import Unwrapped
from ..material.chains import Chains
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array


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
        The sites alone, for their box and their scales.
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
        skeleton = Skeleton(frame, chains)
        steps = skeleton.steps()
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
        return cls(
            chains, *of_sites, walked, whole.positions, row_of, is_percolating, skeleton.frame
        )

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
