"""The refined variant: the published steps on a mended field, then exact contacts.

`docs/method.md` gives the reason for each departure from the paper.
"""

import numpy as np

from ..arrays import Array
from ..compiled import take
from ..geometry.contacts import Groups, find_groups
from ..geometry.grid import Grid
from ..geometry.scales import Binning
from ..settings import Settings
from ..threads import in_background
from .clustering import Clustering, number_groups
from .field import average_per_cell, fill_unsampled
from .published import published
from .sites import Sites
from .splitting import split_between_seeds

FLOOR = 0.25
"""As a share of the dense threshold: cells below this count as empty."""

MIN_ITERATIONS = 1
"""With no cell below the floor, none starts slowly enough to look converged."""


def cluster_refined(sites: Sites, settings: Settings, binning: Binning | None = None) -> Clustering:
    """Group the crystalline sites that touch, and split a group that holds several seeds."""
    touching = in_background(_touching_groups, sites, settings)
    binning, field = refined_field(sites, settings, binning)
    dense = field > settings.dense_threshold
    cells = published(binning.grid, field, dense, settings, MIN_ITERATIONS)
    details = cells.details(settings)
    del field, dense  # The peak of memory is ahead.

    groups = touching()
    cell_of = take(binning.cell_of, groups.cells.order)
    seed_of = np.where(cell_of < 0, np.int32(-1), take(cells.labels, cell_of))
    del binning, cell_of, cells
    groups = split_between_seeds(groups, seed_of, sites, settings)
    clustering = number_groups(groups, sites, settings.min_cluster_size)
    clustering.details.update(details)
    return clustering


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


def _touching_groups(sites: Sites, settings: Settings) -> Groups:
    members = sites.crystalline(settings.particle_threshold)
    return find_groups(sites.positions, members, sites.box, settings.contact_distance)
