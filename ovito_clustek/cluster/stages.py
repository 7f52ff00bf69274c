"""The grid method's steps one at a time, for the voxel grid and for tuning."""

from ..geometry.grid import Grid
from ..geometry.scales import Binning
from ..runtime.arrays import Array
from ..settings import Settings
from . import published, refined
from .sites import Sites


def field_stage(sites: Sites, settings: Settings, crop: bool = True) -> tuple[Binning, Array]:
    """Return the sites' cells, and each cell's value before diffusion, in either variant."""
    if settings.variant == "paper":
        return published.published_field(sites, settings)
    return refined.refined_field(sites, settings, crop=crop)


def cell_stage(grid: Grid, field: Array, dense: Array, settings: Settings) -> published.CellLabels:
    """Return the cells' labels after diffusion and growth, in either variant."""
    variant = published if settings.variant == "paper" else refined
    return published.published(grid, field, dense, settings, variant.MIN_ITERATIONS)
