"""The refined variant: the published steps on a mended field, then exact contacts.

`docs/method.md` gives the reason for each departure from the paper.
"""

from collections.abc import Callable

import numpy as np

from ..geometry.cell_list import are_few
from ..geometry.contacts import Groups, find_groups
from ..geometry.grid import Grid
from ..geometry.scales import Binning, bin_as_bulk
from ..runtime.arrays import Array
from ..runtime.indexing import take
from ..runtime.threads import in_background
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


def cluster_refined(sites: Sites, settings: Settings, lengths_are_checked: bool) -> Clustering:
    """Group the crystalline sites that touch, and split a group that holds several seeds."""
    binning = None if settings.cell_size else bin_as_bulk(sites.positions, sites.box)
    settings, is_bulk = with_lengths(sites, settings, lengths_are_checked, binning)
    touching = _start_grouping(sites, settings)
    seed_of, details = _grow_seeds(sites, settings, binning if is_bulk else None)
    groups = touching()
    seed_of = take(seed_of, groups.cells.order)
    del binning, touching  # They are freed, for the peak memory.
    groups = split_between_seeds(groups, seed_of, sites, settings)
    del seed_of
    clustering = number_groups(groups, sites, settings.min_cluster_size)
    clustering.details.update(lengths_used(settings) | details)
    return clustering


def _start_grouping(sites: Sites, settings: Settings) -> Callable[[], Groups]:
    """Return a function that gives the groups. If memory allows, another thread begins on them."""
    members = [sites.crystalline(settings.particle_threshold)]  # Popped, so that it is freed.

    def touching() -> Groups:
        return find_groups(sites.positions, members.pop(), sites.box, settings.contact_distance)

    return in_background(touching) if are_few(members[0], sites.positions) else touching


def _grow_seeds(
    sites: Sites, settings: Settings, binning: Binning | None
) -> tuple[Array, dict[str, float]]:
    """Return each site's seed or -1, and the details of the diffusion. `binning` is used up."""
    binning, field = refined_field(sites, settings, binning)
    dense = field > settings.dense_threshold
    cells = published(binning.grid, field, dense, settings, MIN_ITERATIONS)
    seed_of = take(np.append(cells.labels, np.int32(-1)), binning.cell_of, out=binning.cell_of)
    return seed_of, cells.diffusion.details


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
