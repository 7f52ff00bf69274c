"""The refined variant: the published steps on a mended field, then exact contacts.

`docs/method.md` gives the reason for each departure from the paper.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.cell_list import are_few
from ..geometry.contacts import find_groups
from ..geometry.grid import Grid
from ..geometry.scales import Binning, bin_as_bulk
from ..indexing import take, take_twice
from ..settings import Settings
from ..threads import in_background, thread_count
from .clustering import Clustering, number_groups
from .field import average_per_cell, fill_unsampled
from .lengths import lengths_used, with_lengths
from .published import published
from .sites import Sites
from .splitting import split_between_seeds

FLOOR = 0.25
"""As a share of the dense threshold: cells below this count as empty."""

MIN_ITERATIONS = 1
"""With no cell below the floor, none starts slowly enough to look converged."""


class GrownSeeds(NamedTuple):
    """Site i lies in the seed `seed_of_cell[cell_of[i]]`. Either may be -1 for none."""

    cell_of: Array
    seed_of_cell: Array
    details: dict[str, float]


def cluster_refined(sites: Sites, settings: Settings, lengths_are_checked: bool) -> Clustering:
    """Group the crystalline sites that touch, and split a group that holds several seeds."""
    members = [sites.crystalline(settings.particle_threshold)]  # Popped, so that it is freed.
    settings, grown = _start_growing(
        sites, settings, lengths_are_checked, are_few(members[0], sites.positions)
    )
    groups = find_groups(sites.positions, members.pop(), sites.box, settings.contact_distance)
    cell_of, seed_of_cell, details = grown()
    seed_of = take_twice(seed_of_cell, cell_of, groups.cells.order)
    del grown, cell_of
    groups = split_between_seeds(groups, seed_of, sites, settings)
    del seed_of
    clustering = number_groups(groups, sites, settings.min_cluster_size)
    clustering.details.update(lengths_used(settings) | details)
    return clustering


def _start_growing(
    sites: Sites, settings: Settings, lengths_are_checked: bool, in_parallel: bool
) -> tuple[Settings, Callable[[], GrownSeeds]]:
    """Return the settings with their lengths, and a function that waits for the seeds.

    They grow `in_parallel` with the search for contacts, and start on the grid of a bulk material
    before that is confirmed. Many crystalline sites would need too much memory for it.
    """
    as_bulk = None if settings.cell_size else bin_as_bulk(sites.positions, sites.box)
    early = None
    if as_bulk and in_parallel and thread_count() > 1:
        early = in_background(_grow_seeds, sites, settings, as_bulk)
    settings, is_bulk = with_lengths(sites, settings, lengths_are_checked, as_bulk)
    if early and is_bulk:
        return settings, early
    if early:
        early()  # It was in vain, but must not outlive the arrays that it reads.
    binning = as_bulk if is_bulk else None
    if in_parallel:
        return settings, in_background(_grow_seeds, sites, settings, binning)
    cell_of, seed_of_cell, details = _grow_seeds(sites, settings, binning)
    seeds = np.arange(seed_of_cell.max(initial=0) + 1, dtype=np.int32)
    take(np.append(seed_of_cell, np.int32(-1)), cell_of, out=cell_of)  # Frees the grid.
    return settings, lambda: GrownSeeds(cell_of, seeds, details)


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
