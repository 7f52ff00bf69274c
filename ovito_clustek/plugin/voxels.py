"""The voxel grid that shows why a cluster came out as it did."""

from dataclasses import replace

import numpy as np
from ovito.data import DataCollection

from ..analysis import FrameResult
from ..cluster.sites import Sites
from ..cluster.stages import cell_stage, field_stage
from ..io.simulations.ovito_cell import make_cell
from ..runtime.arrays import Array
from ..settings import Settings

VOXELS = "clustek"


def write_voxels(data: DataCollection, result: FrameResult, settings: Settings) -> None:
    """Run the cell stages again and keep them, which spares ordinary runs the memory."""
    settings = replace(settings, cell_size=result.clustering.details["cell_size"])
    sites = Sites.of(result.measurements.frame, result.order)
    binning, field = field_stage(sites, settings, crop=False)
    grid, dense = binning.grid, field > settings.dense_threshold
    cells = cell_stage(grid, field, dense, settings)

    voxels = data.grids.create(
        VOXELS, title="ClusTEK grid", shape=grid.shape, domain=make_cell(grid.box)
    )
    voxels.vis.enabled = False
    stages = {
        "Field": field,
        "Diffused Field": cells.diffusion.on_grid(dense),
        "Cluster": _cluster_per_cell(cells.labels, binning.cell_of, result.site_labels),
    }
    for name, values in stages.items():
        voxels.create_property(name, data=values.reshape(grid.shape).ravel(order="F"))


def _cluster_per_cell(seeds: Array, cell_of: Array, labels: Array) -> Array:
    """Label a cell by its largest cluster or, with no clustered particle, by that of its seed."""
    none = np.iinfo(np.int32).max
    cells, labels = cell_of[labels >= 0], labels[labels >= 0]
    of_cell, of_seed = np.full((2, len(seeds) + 1), none, np.int32)
    np.minimum.at(of_cell, cells, labels)
    np.minimum.at(of_seed, seeds[cells], labels)
    of_seed[-1] = none
    result = np.where(of_cell[:-1] == none, of_seed[seeds], of_cell[:-1])
    return np.where(result == none, -1, result)
