"""The refined variant: the published steps on a mended field, then exact contacts.

`docs/method.md` gives the reason for each departure from the paper.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.cell_list import are_few
from ..geometry.contacts import Groups, find_groups
from ..geometry.grid import Grid
from ..geometry.scales import Binning, bin_as_bulk
from ..runtime.arrays import Array
from ..runtime.indexing import take, take_twice
from ..runtime.threads import in_background, thread_count
from ..settings import Settings
from .between_seeds import split_between_seeds
from .clustering import Clustering, number_groups
from .field import average_per_cell, fill_unsampled
from .lengths import lengths_used, with_lengths
from .published import published
from .sites import Sites

FLOOR = 0.25
"""As a share of the dense threshold: cells below this count as empty."""

MIN_ITERATIONS = 1
"""The paper needs 50, because faint cells start so slowly that they look converged. The floor
leaves no such cells."""

_SMALL = 2_000_000
"""From this many sites on, the threads share each stage of the grid."""


class GrownSeeds(NamedTuple):
    """Site i lies in the seed `seed_of_cell[cell_of[i]]`. Either may be -1 for none."""

    cell_of: Array
    seed_of_cell: Array
    details: dict[str, float]

    def without_grid(self) -> "GrownSeeds":
        """Return the same with a cell for each seed, which frees the grid. This is used up."""
        take(np.append(self.seed_of_cell, np.int32(-1)), self.cell_of, out=self.cell_of)
        seeds = np.arange(self.seed_of_cell.max(initial=0) + 1, dtype=np.int32)
        return self._replace(seed_of_cell=seeds)


def cluster_refined(sites: Sites, settings: Settings, lengths_are_checked: bool) -> Clustering:
    """Group the crystalline sites that touch, and split a group that holds several seeds."""
    groups, seed_of, settings, details = _groups_and_seeds(sites, settings, lengths_are_checked)
    groups = split_between_seeds(groups, seed_of, sites, settings)
    del seed_of
    clustering = number_groups(groups, sites, settings.min_cluster_size)
    clustering.details.update(lengths_used(settings) | details)
    return clustering


def _groups_and_seeds(
    sites: Sites, settings: Settings, lengths_are_checked: bool
) -> tuple[Groups, Array, Settings, dict[str, float]]:
    """Return the groups, each slot's seed, the settings with their lengths, and the details.

    Groups and seeds are found on two threads at once, unless so many sites are crystalline that
    this would take too much memory. In a small frame, the seeds start early: on the grid that a
    bulk material would get, while this thread still checks that the material is a bulk.
    """
    members = [sites.crystalline(settings.particle_threshold)]  # Popped, so that it is freed.
    side_by_side, early = are_few(members[0], sites.positions) and thread_count() > 1, None
    binning = None if settings.cell_size else bin_as_bulk(sites.positions, sites.box)
    if binning and side_by_side and len(sites.positions) < _SMALL:
        early = in_background(_grow_seeds, sites, settings, binning)
    settings, is_bulk = with_lengths(sites, settings, lengths_are_checked, binning)
    if not is_bulk:
        if early:
            early()  # Its result is of no use, but it must end before its arrays are freed.
        binning = early = None

    def touching() -> Groups:
        return find_groups(sites.positions, members.pop(), sites.box, settings.contact_distance)

    if early:
        groups, seeds = touching(), early()
    elif side_by_side:
        grouped = in_background(touching)
        seeds, groups = _grow_seeds(sites, settings, binning), grouped()
    else:
        seeds = _grow_seeds(sites, settings, binning).without_grid()
        groups = touching()
    seed_of = take_twice(seeds.seed_of_cell, seeds.cell_of, groups.cells.order)
    return groups, seed_of, settings, seeds.details


def _grow_seeds(sites: Sites, settings: Settings, binning: Binning | None) -> GrownSeeds:
    binning, field = refined_field(sites, settings, binning)
    dense = field > settings.dense_threshold
    cells = published(binning.grid, field, dense, settings, MIN_ITERATIONS)
    return GrownSeeds(binning.cell_of, cells.labels, cells.diffusion.details)


def refined_field(
    sites: Sites, settings: Settings, binning: Binning | None = None, crop: bool = True
) -> tuple[Binning, Array]:
    """Return the sites' cells, and each cell's mean: filled if unsampled, 0 if below the floor."""
    floor = FLOOR * settings.dense_threshold
    if binning is None:
        grid = Grid.covering(sites.box.least_tilted(), sites.positions, settings.cell_size)
        if crop and grid.is_mostly_vacuum(sites.positions):
            # Filling reaches one cell from a particle above the floor, and reads one cell further.
            grid = grid.around(sites.positions[sites.values >= floor], margin=2)
        binning = Binning(grid, grid.locate(sites.positions))
    means = average_per_cell(binning.grid, binning.cell_of, sites.values)
    return binning, fill_unsampled(binning.grid, means, floor)
