"""Draw the README's picture of the method, on a made-up frame in 2D. Usage: draw_method.py FILE."""

import sys

import numpy as np
from matplotlib.figure import Figure
from ovito.data import DataCollection

from ovito_clustek import ClusTEKModifier
from ovito_clustek.io.palette import cluster_colors

WIDTH, HEIGHT = 42, 30
TITLES = (
    "1. Each atom's crystallinity",
    "2. Averaged on a grid",
    "3. Diffused into sparse cells",
    "4. Grown, and never merged",
)


def two_nuclei() -> DataCollection:
    """Return a liquid with two nuclei that have ragged rims, and a thin bridge between them."""
    rng = np.random.default_rng(1)
    points = np.indices((WIDTH, HEIGHT)).reshape(2, -1).T + 0.5
    points += rng.uniform(-0.25, 0.25, points.shape)
    discs = ((11.5, 13), 8), ((32, 17), 6.5)
    depth = np.max([radius - np.hypot(*(points - at).T) for at, radius in discs], axis=0)
    values = 1 / (1 + np.exp(-depth / 0.7 + rng.normal(0, 1, len(points))))
    values[(abs(points[:, 1] - 15.5) < 0.5) & (abs(points[:, 0] - 22) < 6)] = 0.7
    data = DataCollection()
    data.create_cell(np.c_[np.diag([WIDTH, HEIGHT, 1]), [0, 0, 0]]).is2D = True
    particles = data.create_particles()
    particles.create_property("Position", data=np.pad(points, ((0, 0), (0, 1))))
    particles.create_property("Order", data=values)
    return data


if __name__ == "__main__":
    data = two_nuclei()
    data.apply(
        ClusTEKModifier(input_property="Order", cell_size=2, min_cluster_size=10, output_grid=True)
    )
    figure = Figure(figsize=(11, 2.3), layout="constrained")
    row, grid, (x, y, _) = figure.subplots(1, 4), data.grids["clustek"], data.particles.positions.T
    scale = {"cmap": "YlGnBu", "vmin": 0, "vmax": 1}
    row[0].scatter(x, y, 14, data.particles["Order"], linewidths=0.2, edgecolors="0.6", **scale)
    for axes, name in zip(row[1:3], ("Field", "Diffused Field"), strict=True):
        cells = grid[name][...].reshape(grid.shape[1::-1])
        edges = np.arange(0, WIDTH + 1, 2), np.arange(0, HEIGHT + 1, 2)
        axes.pcolormesh(*edges, cells, edgecolors="0.85", linewidth=0.2, **scale)
    row[3].scatter(x, y, 14, cluster_colors(data.particles["Cluster"][...]), linewidths=0)
    for axes, title in zip(row, TITLES, strict=True):
        axes.set(title=title, xlim=(0, WIDTH), ylim=(0, HEIGHT), xticks=[], yticks=[], aspect=1)
    figure.savefig(sys.argv[1], dpi=160)
