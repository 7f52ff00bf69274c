"""`ClusTEKModifier`: the grid method in an OVITO pipeline."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import ovito
from ovito.data import DataCollection
from ovito.traits import FilePath, action_handler
from traits.api import Button

from ..cluster.clustek import cell_stage, field_stage
from ..cluster.clustering import Sites
from ..core import Array, PathLike, Settings
from ..core.parameters import ParameterSet, parameter
from ..core.records import read_settings
from ..core.settings import (
    OUTPUT_GROUP,
    GridOutputSettings,
    InputSettings,
    SplitSettings,
    SubstrateSettings,
    TableSettings,
    UnwrapSettings,
)
from ..io.trajectory.ovito_data import frame_from, make_cell
from ..pipeline.analysis import sites_of
from ..pipeline.results import FrameResult
from .base import ClusteringModifier, input_of, with_controls
from .writing import remove


@dataclass(frozen=True)
class VoxelSettings(ParameterSet):
    """Whether `ClusTEKModifier` shows its grid."""

    output_grid: bool = parameter(
        False, OUTPUT_GROUP, "Output voxel grid",
        "Write the field before and after diffusion, and the cell labels, as a voxel grid.",
    )  # fmt: skip


_SETS = (
    InputSettings,
    SubstrateSettings,
    Settings,
    SplitSettings,
    TableSettings,
    UnwrapSettings,
    GridOutputSettings,
    VoxelSettings,
)


class ClusTEKModifier(with_controls(*_SETS, base=ClusteringModifier)):  # type: ignore[misc]
    """Find crystal nuclei by gridding, diffusion and origin-constrained growth.

    Writes the particle property `Cluster` (0 for the largest, -1 for none), the tables
    `clusters` and `cluster-sizes`, and the attributes `ClusTEK.*`. `docs/parameters.md` lists
    the parameters, and `docs/results.md` the results.

    If the input has no order parameter, it computes the material's default as
    `CrystallinityModifier` does, says which in a warning, and shows the nuclei in colour.
    """

    _method = "grid"
    _table = "clusters"
    _prefix = "ClusTEK"

    settings_file = FilePath(
        label="Load settings from",
        ovito_group="Tuning",
        ovito_file_exists=True,
        ovito_file_filter=["Settings (*.json)"],
    )
    tune_button = Button(ovito_label="Tune on this frame", ovito_group="Tuning")

    def __init__(self, settings_file: PathLike = "", **parameters: Any) -> None:
        super().__init__(settings_file=settings_file, **parameters)

    def __setattr__(self, name: str, value: Any) -> None:
        # The file fills in the controls and is then forgotten: a saved scene must not depend on it.
        if name != "settings_file":
            super().__setattr__(name, value)
        elif value:
            self._fill_in(read_settings(value, for_pipeline=True))

    def _fill_in(self, parameters: Mapping[str, Any]) -> None:
        for name in parameters.keys() & self._parameters:
            setattr(self, name, parameters[name])

    @action_handler("tune_button")
    def _tune(self) -> Iterator[str | float]:
        """Fit the controls to atom-based clustering of the frame that the GUI is showing."""
        from ..tuning.reference import ReferenceTuning  # Loading scikit-learn takes a while.

        yield "ClusTEK: tuning against atom-based clustering"
        frame = frame_from(input_of(self).compute(ovito.scene.anim.current_frame))
        sites = sites_of(frame, self._plan(frame, {}))
        tuning = ReferenceTuning([sites], Settings.taken_from(self), cutoff=self.contact_distance)
        yield from tuning.run()
        self._fill_in(tuning.chosen)

    def modify(self, data: DataCollection, **kwargs: Any) -> Iterator[str | float]:
        """Cluster one frame. OVITO calls this, and shows what it yields as progress."""
        result = yield from self._analyze(data, kwargs)
        remove(data, data.grids, VOXELS)
        if self.output_grid:
            write_voxels(data, result, Settings.taken_from(self))
        yield 1.0


VOXELS = "clustek"


def write_voxels(data: DataCollection, result: FrameResult, settings: Settings) -> None:
    """Run the cell stages again and keep them, which spares ordinary runs the memory."""
    settings = replace(settings, cell_size=result.clustering.details["cell_size"])
    sites = Sites.of(result.frame, result.order)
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
