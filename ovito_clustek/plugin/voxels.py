"""The voxel grid that shows why a cluster came out as it did."""

from dataclasses import replace

import numpy as np
from ovito.data import DataCollection

from ..arrays import Snapshot
from ..cluster.clustering import Clustering
from ..cluster.published import grid_field, label_cells
from ..compiled import Array
from ..settings import Settings
from .writing import make_cell

VOXELS = "clustek"


def write_voxels(
    data: DataCollection, snapshot: Snapshot, settings: Settings, clustering: Clustering
) -> None:
    """Run the cell stages again and keep them, which spares ordinary runs the memory."""
    settings = replace(settings, cell_size=clustering.details["cell_size"])
    grid, cell_of, field = grid_field(
        snapshot.positions, snapshot.values, snapshot.box, settings, crop=False
    )
    dense = field > settings.dense_threshold
    seeds, diffusion = label_cells(grid, field, dense, settings)

    voxels = data.grids.create(
        VOXELS, title="ClusTEK grid", shape=grid.shape, domain=make_cell(grid.box)
    )
    voxels.vis.enabled = False
    stages = {
        "Field": field,
        "Diffused Field": diffusion.on_grid(dense),
        "Cluster": _cluster_per_cell(seeds, cell_of, clustering.labels),
    }
    for name, cells in stages.items():
        voxels.create_property(name, data=cells.reshape(grid.shape).ravel(order="F"))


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
