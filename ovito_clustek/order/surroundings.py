"""The neighbours and the fingerprints of some sites, as the first step of a sweep."""

import numpy as np

from ..core import Array
from ..geometry.box import Box
from ..geometry.columns import Columns, Search, groups_of
from ..geometry.nearest import GROWTH, radius_holding
from ..geometry.ranking import room_for
from ..geometry.sweep import Slab, Sweep
from ..kernels import in_threads
from ..kernels.simd import aligned
from .fingerprints import COLUMNS, NEIGHBORS, PARTS, Described, describe_groups, new_scratch

_FURTHEST = GROWTH**2
"""In first cutoffs: where a site stops looking for neighbours."""


class Surroundings:
    """A `Sweep` of `step_count` steps through some sites, of which the first is `describe`.

    The `density` only says how far a search looks. If each site is given one of `axes`, its
    fingerprint loses what stays the same as it is spun about that.
    """

    def __init__(
        self, positions: Array, box: Box, density: float, step_count: int, axes: Array | None = None
    ) -> None:
        self._scale, self._axes = (density, box.dimensions), axes
        radius = radius_holding(NEIGHBORS, *self._scale)
        self._longest = _FURTHEST * radius
        self.columns = Columns.of(positions, box, radius, self._longest)
        self.sweep = Sweep(self.columns, self._longest, step_count)
        self.slot_count = count = self.sweep.slot_count
        self.described = Described(
            aligned((count + 1, PARTS), np.int32),
            aligned((count, COLUMNS), np.int32),
            np.empty(count, np.uint8),
            np.empty(count, bool),
        )
        self._near = self.search_for(NEIGHBORS)

    def search_for(self, count: int) -> tuple[Search, int]:
        """Return a search for `count` neighbours, and the most candidates that it may meet."""
        cutoffs = [min(radius_holding(count, *self._scale), self._longest)]
        while cutoffs[-1] < 0.999 * self._longest:
            cutoffs.append(min(cutoffs[-1] * GROWTH, self._longest))
        search = self.columns.search(cutoffs, self.sweep.shifts, self.slot_count)
        return search, self.columns.most_candidates(search)

    def sites_in(self, slab: Slab) -> Array:
        """Return the site in each of a slab's slots."""
        return self.columns.cells.order[slab.rows]

    def describe(self, slab: Slab) -> None:
        """Fill in a slab's part of `described`."""
        (search, most), rows = (
            self._near,
            np.arange(slab.rows.start, slab.rows.stop, dtype=np.int32),
        )
        groups, sites = groups_of(rows, search), self.sites_in(slab)
        axes = (
            np.empty((0, 3), np.float32) if self._axes is None else self._axes.take(sites, axis=0)
        )
        axes = axes.astype(np.float32, copy=False)

        def task(start: int, stop: int) -> None:
            where = groups[start:stop], rows, slab.slots.start
            describe_groups(*where, search, room_for(most), new_scratch(), axes, self.described)

        in_threads(task, len(groups), grain=150)
