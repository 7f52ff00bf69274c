"""Where the grid method's time goes at 900,000 atoms, and the floor that memory sets."""

import numba
import numpy as np

from ovito_clustek import ClusTEKModifier, Settings, cluster_field
from ovito_clustek.arrays import as_positions, as_values, crystalline
from ovito_clustek.cluster.components import label_components
from ovito_clustek.cluster.diffusion import diffuse
from ovito_clustek.cluster.growth import grow_without_merging
from ovito_clustek.cluster.published import grid_field
from ovito_clustek.cluster.refined import divide_among_seeds
from ovito_clustek.geometry.contacts import Bodies, find_bodies
from ovito_clustek.geometry.scales import measure_scales
from tests.systems import as_data

from .common import applying, race, show, tiled


def main() -> None:
    """Time each stage on one thread, since with more they overlap."""
    numba.set_num_threads(1)
    points, values, box, _ = tiled(900_000)
    points, values = as_positions(points, box), as_values(values, len(points))
    scales = measure_scales(points, box)
    settings = Settings(cell_size=scales.cell_size, contact_distance=scales.contact_distance)
    grid, cell_of, field = grid_field(points, values, box, settings)
    dense = field > settings.dense_threshold
    selected = diffuse(grid, field, dense, settings).selected(settings.selection_threshold)

    def grow() -> np.ndarray:
        return grow_without_merging(grid, label_components(grid, dense, "faces"), selected)

    def contacts() -> Bodies:
        return find_bodies(points, crystalline(values, 0.5), box, scales.contact_distance)

    bodies = contacts()
    seed_of = grow()[cell_of[bodies.cells.order]]
    jobs = {
        "binning, and measuring the density": lambda: measure_scales(points, box),
        "averaging per cell": lambda: grid_field(points, values, box, settings, (grid, cell_of)),
        "diffusion": lambda: diffuse(grid, field, dense, settings),
        "seeds and growth": grow,
        "contacts": contacts,
        "labelling the particles": lambda: divide_among_seeds(
            bodies, seed_of, values, box, settings
        ),
        "`cluster_field` in all": lambda: cluster_field(points, values, box),
        "the modifier in all": applying(as_data(points, values, box), ClusTEKModifier()),
        "floor: reading positions and values once": lambda: (points.max(), values.max()),
    }
    rows = [[name, f"{1e3 * seconds:.1f}"] for name, seconds in race(jobs, 21).items()]
    show(f"The grid method on {len(points):,} atoms, on one thread", ["stage", "ms"], rows)


if __name__ == "__main__":
    main()
