"""ClusTEK: gridding, diffusion and origin-constrained connected components.

The method is by Tourani, Edwards and Khomami, arXiv:2512.16110.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_positions, as_values, crystalline, on_unit_scale
from ..compiled import Array, in_background, take
from ..errors import warn
from ..geometry.box import Box
from ..geometry.contacts import Bodies, find_bodies
from ..geometry.grid import Grid
from ..geometry.scales import Binned, survey
from ..geometry.shapes import Unwrapped
from ..settings import Settings
from .clustering import Clustering, number_by_size, place
from .components import label_components, link_cells
from .diffusion import Diffusion, diffuse
from .field import average_per_cell, count_per_cell, fill_unsampled
from .growth import grow_without_merging
from .refined import divide_among_seeds

FLOOR = 0.25
"""As a share of the dense threshold: the refined variant counts cells below this as empty."""

_FEWEST_PER_CELL = 0.25


def cluster_field(
    positions: ArrayLike, values: ArrayLike, box: Box, settings: Settings | None = None
) -> Clustering:
    """Group particles into the connected regions where `values` is high.

    Parameters
    ----------
    positions : array_like, shape (n, 3), or (n, 2) in a 2D box
        Wrapped or not.
    values : array_like, shape (n,)
        The order parameter. Particles whose value is NaN or infinite are left out.
    box : Box
    settings : Settings, optional

    Examples
    --------
    >>> positions = np.indices((20, 20, 20)).reshape(3, -1).T
    >>> values = (positions < 5).all(axis=1)
    >>> cluster_field(positions, values, Box([20, 20, 20])).sizes
    array([125])
    """
    settings = settings or Settings()
    positions = as_positions(positions, box)
    values, undefined = on_unit_scale(
        as_values(values, len(positions)), settings.start_value, settings.end_value, "value"
    )
    clustering = cluster_scaled_field(positions, values, box, settings)
    clustering.details["undefined_count"] = undefined
    return clustering


def cluster_scaled_field(
    positions: Array, values: Array, box: Box, settings: Settings
) -> Clustering:
    """Run the method on checked arrays, with `values` already on the scale of 0 to 1."""
    refined = settings.variant == "refined"
    settings, binned = _with_lengths(positions, box, settings)
    if refined:
        bodies = in_background(_crystalline_bodies, positions, values, box, settings)
    grid, cell_of, field = grid_field(positions, values, box, settings, binned)
    del binned
    labels, diffusion = label_cells(grid, field, field > settings.dense_threshold, settings)
    del field  # The peak of memory is ahead.
    if refined:
        cell_of = take(cell_of, bodies().cells.order)
        seed_of = np.where(cell_of < 0, np.int32(-1), take(labels, cell_of))
        del cell_of, labels
        clustering = divide_among_seeds(bodies(), seed_of, values, box, settings)
    else:
        cell_of[~np.isfinite(values)] = -1
        clustering = label_by_cell(positions, box, grid, cell_of, labels, settings)
    clustering.details.update(
        cell_size=settings.cell_size,
        contact_distance=settings.contact_distance,
        iterations=diffusion.iterations,
        converged=diffusion.converged,
    )
    return clustering


def _crystalline_bodies(positions: Array, values: Array, box: Box, settings: Settings) -> Bodies:
    members = crystalline(values, settings.particle_threshold)
    return find_bodies(positions, members, box, settings.contact_distance)


def _with_lengths(positions: Array, box: Box, settings: Settings) -> tuple[Settings, Binned | None]:
    """Fill in the automatic lengths. If measuring them has binned the particles, hand that on."""
    size, contact = settings.cell_size, settings.contact_distance
    if contact and len(positions) * size**box.dimensions >= _FEWEST_PER_CELL * box.volume:
        return settings, None
    scales, binned = survey(positions, box)
    occupancy = scales.density * size**box.dimensions
    if size and occupancy < _FEWEST_PER_CELL and len(positions) > 100:
        warn(
            f"cell_size = {size:g} gives {occupancy:.2g} particles a cell, so crystals will fall "
            f"apart. In this input's length unit {scales.cell_size:.3g} suits; 0 picks that."
        )
    settings = replace(
        settings,
        cell_size=size or scales.cell_size,
        contact_distance=contact or scales.contact_distance,
    )
    return settings, binned if settings.variant == "refined" and not size else None


def grid_field(
    positions: Array,
    values: Array,
    box: Box,
    settings: Settings,
    binned: Binned | None = None,
    crop: bool = True,
) -> tuple[Grid, Array, Array]:
    """Return the grid, each particle's cell, and each cell's value before diffusion."""
    refined, floor = settings.variant == "refined", FLOOR * settings.dense_threshold
    if binned is None:
        grid = Grid.covering(box.least_tilted() if refined else box, positions, settings.cell_size)
        if refined and crop and grid.is_mostly_vacuum(positions):
            # Filling reaches one cell from a particle above the floor, and reads one cell further.
            grid = grid.around(positions[values >= floor], margin=2)
        binned = grid, grid.locate(positions)
    field = average_per_cell(*binned, values)
    return *binned, fill_unsampled(binned[0], field, floor) if refined else field


def label_cells(
    grid: Grid, field: Array, dense: Array, settings: Settings
) -> tuple[Array, Diffusion]:
    """Diffuse `field`, and grow the seeds that the `dense` cells form into what it selects."""
    diffusion = diffuse(grid, field, dense, settings)
    seeds = label_components(grid, dense, settings.connectivity)
    selected = diffusion.selected(settings.selection_threshold)
    return grow_without_merging(grid, seeds, selected), diffusion


def label_by_cell(
    positions: Array, box: Box, grid: Grid, cell_of: Array, labels: Array, settings: Settings
) -> Clustering:
    """Give every particle its cell's label, as the paper does."""
    counts, ranks = count_per_cell(cell_of, grid.size), np.arange(grid.size, dtype=float)
    labels, sizes = number_by_size(labels, ranks, settings.min_cluster_size, counts)
    particle_labels = take(np.append(labels, np.int32(-1)), cell_of)

    def unwrap() -> Unwrapped:
        cells, members = np.flatnonzero(labels >= 0), np.flatnonzero(particle_labels >= 0)
        links, node_of = link_cells(grid, cells, labels[cells], settings.connectivity)
        nodes, wrapped = node_of[cell_of[members]], grid.wrap(positions[members])
        return place(links, labels[cells], grid.box.vectors, members, nodes, wrapped)

    return Clustering(particle_labels, sizes, box, unwrap)
