"""ClusTEK as published by Tourani, Edwards and Khomami, arXiv:2512.16110."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..geometry.grid import Grid
from ..geometry.scales import Binning
from ..geometry.shapes import Unwrapped
from ..runtime.arrays import Array
from ..runtime.indexing import take
from ..settings import Settings
from .clustering import Clustering, place
from .components import label_components, link_cells
from .diffusion import Diffusion, diffuse
from .field import average_per_cell
from .growth import grow_without_merging
from .lengths import lengths_used
from .numbering import number_components
from .sites import Sites

MIN_ITERATIONS = 50
"""A cell near 0 has a weight near 0, and starts slowly enough to look converged."""


@dataclass(frozen=True)
class CellLabels:
    """Each cell's seed, or -1, and the diffusion that selected the cells around the seeds."""

    labels: Array
    diffusion: Diffusion


def cluster_as_published(sites: Sites, settings: Settings) -> Clustering:
    """Average the values on a grid, label the cells, and give every site its cell's label."""
    binning, field = published_field(sites, settings)
    cells = published(binning.grid, field, field > settings.dense_threshold, settings)
    clustering = label_by_cell(sites, np.isfinite(sites.values), binning, cells.labels, settings)
    clustering.details.update(lengths_used(settings) | cells.diffusion.details)
    return clustering


def published_field(sites: Sites, settings: Settings) -> tuple[Binning, Array]:
    """Return the sites' cells, and each cell's mean value."""
    grid = Grid.covering(sites.box, sites.positions, settings.cell_size)
    cell_of = grid.locate(sites.positions)
    return Binning(grid, cell_of), average_per_cell(grid, cell_of, sites.values)


def published(
    grid: Grid, field: Array, dense: Array, settings: Settings, min_iterations: int = MIN_ITERATIONS
) -> CellLabels:
    """ClusTEK as in the paper: diffuse, seed, and grow without merging."""
    diffusion = diffuse(grid, field, dense, settings, min_iterations)
    selected = diffusion.selected(settings.selection_threshold)
    seeds = label_components(grid, dense, settings.connectivity)
    return CellLabels(grow_without_merging(grid, seeds, selected), diffusion)


def label_by_cell(
    sites: Sites, eligible: Array, binning: Binning, cell_labels: Array, settings: Settings
) -> Clustering:
    """Give every `eligible` site its cell's label."""
    grid, positions = binning.grid, sites.positions
    cell_of = np.where(eligible, binning.cell_of, np.int32(-1))
    numbers, sizes = number_components(cell_labels, settings.min_cluster_size, grid.count(cell_of))
    cell_labels = take(numbers, cell_labels)
    labels = take(np.append(cell_labels, np.int32(-1)), cell_of)
    members = np.flatnonzero(labels >= 0)
    places = members, cell_of[members], grid.wrap(positions, members)
    unwrap = partial(_unwrap_cells, grid, cell_labels, settings.connectivity, *places)
    return Clustering(labels, sizes, sites.box, unwrap)


def _unwrap_cells(
    grid: Grid, cell_labels: Array, connectivity: str, members: Array, homes: Array, wrapped: Array
) -> Unwrapped:
    cells = np.flatnonzero(cell_labels >= 0)
    links, node_of = link_cells(grid, cells, cell_labels[cells], connectivity)
    return place(links, cell_labels[cells], grid.box.vectors, members, node_of[homes], wrapped)
