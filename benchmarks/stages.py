"""Where the grid method's time goes at 900,000 atoms, and the floor that memory sets."""

from dataclasses import replace

import numpy as np
from ovito.data import DataCollection

from ovito_clustek import ClusTEKModifier, Settings, cluster_field
from ovito_clustek.cluster.cells import diffuse, grow_without_merging, label_components
from ovito_clustek.cluster.clustek import refined_field, split_between_seeds
from ovito_clustek.cluster.clustering import Sites, number_groups
from ovito_clustek.core.arrays import as_positions, as_values
from ovito_clustek.geometry.contacts import Groups, find_groups
from ovito_clustek.geometry.scales import measure_scales
from ovito_clustek.kernels.threads import limit_threads
from tests.systems import as_data

from .common import applying, race, show, tiled


def main() -> None:
    """Time each stage on one thread, since with more they overlap."""
    limit_threads(1)
    points, values, box, _ = tiled(900_000)
    points, values = as_positions(points, 3), as_values(values, len(points))
    scales = measure_scales(points, box)
    settings = Settings(cell_size=scales.cell_size, contact_distance=scales.contact_distance)
    sites = Sites(points, values, box)
    binning, field = refined_field(sites, settings)
    grid = binning.grid
    dense = field > settings.dense_threshold
    selected = diffuse(grid, field, dense, settings, 1).selected(settings.selection_threshold)

    def grow() -> np.ndarray:
        return grow_without_merging(grid, label_components(grid, dense, "faces"), selected)

    def contacts() -> Groups:
        return find_groups(points, sites.crystalline(0.5), box, scales.contact_distance)

    groups = contacts()
    seed_of = grow()[binning.cell_of[groups.cells.order]]

    def label(frame: int, data: DataCollection) -> None:
        data.particles_.create_property("Cluster", data=np.full(len(points), -1, np.int32))

    jobs = {
        "binning, and measuring the density": lambda: measure_scales(points, box),
        "averaging per cell": lambda: refined_field(sites, settings, binning),
        "diffusion": lambda: diffuse(grid, field, dense, settings, 1),
        "seeds and growth": grow,
        "contacts": contacts,
        "labelling the particles": lambda: number_groups(
            split_between_seeds(
                replace(groups, group_of=groups.group_of.copy()), seed_of, sites, settings
            ),
            sites,
            1,
        ),
        "`cluster_field` in all": lambda: cluster_field(points, values, box),
        "the modifier in all": applying(as_data(points, values, box), ClusTEKModifier()),
        "floor: a modifier that only writes labels": applying(as_data(points, values, box), label),
        "floor: reading positions and values once": lambda: (points.max(), values.max()),
    }
    rows = [[name, f"{1e3 * seconds:.1f}"] for name, seconds in race(jobs, 21).items()]
    show(f"The grid method on {len(points):,} atoms, on one thread", ["stage", "ms"], rows)


if __name__ == "__main__":
    main()
