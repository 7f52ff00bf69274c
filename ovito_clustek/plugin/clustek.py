"""`ClusTEKModifier`: the grid method in an OVITO pipeline."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ovito.data import DataCollection

from ..core.clustek import cluster_scaled_field
from ..parameters import ParameterSet, parameter
from ..settings import OUTPUT_GROUP, InputSettings, Settings, ShapeSettings
from .controls import with_controls
from .reading import naming_particles, read_snapshot
from .voxels import VOXELS, write_voxels
from .writing import Names, remove, write_clusters


@dataclass(frozen=True)
class _Outputs(ParameterSet):
    output_property: str = parameter(
        "Cluster", OUTPUT_GROUP, "Output property", "The particle property that gets the labels."
    )  # fmt: skip
    output_grid: bool = parameter(
        False, OUTPUT_GROUP, "Output voxel grid",
        "Write the field before and after diffusion, and the cell labels, as a voxel grid.",
    )  # fmt: skip


class ClusTEKModifier(with_controls(InputSettings, Settings, ShapeSettings, _Outputs)):  # type: ignore[misc]
    """Find crystal nuclei by gridding, diffusion and origin-constrained growth.

    Writes the particle property `Cluster` (0 for the largest, -1 for none), the tables
    `clusters` and `cluster-sizes`, and the attributes `ClusTEK.*`. `docs/parameters.md` lists
    the parameters, and `docs/results.md` the results.
    """

    def modify(self, data: DataCollection, **kwargs: Any) -> Iterator[str | float]:
        """Cluster one frame. OVITO calls this, and shows what it yields as progress."""
        settings = Settings.taken_from(self)
        yield "ClusTEK: finding clusters"
        snapshot = read_snapshot(data, InputSettings.taken_from(self), settings)
        yield 0.1
        with naming_particles(data):
            clustering = cluster_scaled_field(
                snapshot.positions, snapshot.values, snapshot.box, settings
            )
        clustering.details["undefined_count"] = snapshot.undefined_count
        yield 0.8
        remove(data, data.grids, VOXELS)
        if self.output_grid:
            write_voxels(data, snapshot, settings, clustering)
        names = Names(self.output_property, "clusters", "ClusTEK")
        write_clusters(data, clustering, names, ShapeSettings.taken_from(self))
        yield 1.0
