"""What a search tunes: bare points by their density, or particles by their value.

A *candidate* is a dictionary of parameters. Stage I fills in its cell size and its *level*, the
threshold for dense cells. Stage II fills in `beta` and `selection_threshold`.
"""

import functools
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy.spatial import KDTree

from ..cluster.cells import check_stability, label_components
from ..cluster.clustek import cell_stage, cluster_sites, field_stage, label_by_cell
from ..cluster.clustering import Sites
from ..cluster.labels import number_components
from ..core import Array, ClusTEKError, Settings, option
from ..core.arrays import as_positions, check_positions
from ..core.parameters import Parameter, ParameterSet, parameter
from ..core.records import POINT_PARAMETERS
from ..core.settings import DENSE_THRESHOLDS
from ..geometry.box import Box
from ..geometry.grid import Grid

PEAKS = "peaks"
"""The variant for bare points that needs no search."""

_GROUP = "Search by score"


@dataclass(frozen=True)
class SearchSettings(ParameterSet):
    """How the paper's two stages look for the highest score."""

    tuning: str = parameter(
        "bo", _GROUP, "Strategy", "Bayesian optimisation, or a scan of resolutions by quantiles.",
        choices=("bo", "grid"),
    )  # fmt: skip
    n_calls: int = parameter(
        25, _GROUP, "Calls", "The optimiser's proposals after its warm start.", low=0
    )  # fmt: skip
    optimize_weights: bool = parameter(
        False, _GROUP, "Optimise weights", "Let the optimiser vary the score's weights too."
    )  # fmt: skip
    max_clusters: int = parameter(
        0, _GROUP, "Maximum clusters",
        "Partitions with more are rejected. 0 is 50, or one per 100 points if that is more.",
        low=0,
    )  # fmt: skip
    max_bins: int = parameter(
        0, _GROUP, "Maximum bins",
        "The most cells along an axis. 0 is 200, or 4 * points ** (1 / dimensions) if more.",
        low=0,
    )  # fmt: skip
    sample_size: int = parameter(
        1500, _GROUP, "Sample size", "Partitions are scored on at most this many points.", low=50
    )  # fmt: skip
    random_state: int = parameter(
        11, _GROUP, "Seed", "Seeds the optimiser and the sample.", low=0, high=2**32 - 1
    )  # fmt: skip


Candidate = dict[str, Any]

STAGES = ("before", "after_std", "after_occa")
"""The paper's names for dense cells alone, and for diffusion with plain CCA or with OC-CCA."""


class Problem(Protocol):
    """`wanted` marks the points that ought to be in a cluster, and `fixed` is not searched."""

    positions: Array
    box: Box
    wanted: Array
    fixed: Candidate
    defaults: Candidate
    size_name: str
    level_name: str

    def size_parameter(self, cell_size: float) -> Any:
        """Return the value of `size_name` that gives cells of this size."""

    def levels(self, coarsening: float) -> Array:
        """Return levels that span the search. Whole numbers make it a search of whole numbers."""

    def level_at(self, size: Any, quantile: float) -> float:
        """Return the level above which the occupied cells beyond a quantile are dense."""

    def labels(self, candidate: Candidate, stage: str = "after_occa") -> Array:
        """Return each point's cluster, or -1."""


class Points:
    """Bare points. A cell's value is its count, and it is dense with `min_count` or more."""

    size_name, level_name = "grid_shape", "min_count"

    def __init__(self, points: Array, given: Mapping[str, Any]) -> None:
        check_positions(points)
        self.box = Box.around(points)
        self.positions = as_positions(points, self.box.dimensions)
        self.wanted = np.ones(len(points), bool)
        self.fixed = checked_point_parameters(given, self.box.dimensions)
        variant = self.fixed.get("variant", Settings().variant)
        # Scaled by the largest count, the thin rim of a cluster is a few hundredths.
        threshold = 0.01 if variant == "refined" else Settings().selection_threshold
        self.defaults = {"beta": 0.1, "selection_threshold": threshold, "variant": variant}
        self._binned = functools.lru_cache(maxsize=1)(self._bin)

    def size_parameter(self, cell_size: float) -> tuple[int, ...]:
        """Return the number of cells along each axis."""
        return Grid.covering(self.box, self.positions[:0], cell_size).layers[: self.box.dimensions]

    def levels(self, coarsening: float) -> Array:
        """Return counts from 2 to the paper's 20, which grows with the volume of a cell."""
        return np.unique(np.geomspace(2, 20 * coarsening**self.box.dimensions, 8).round()).astype(
            int
        )

    def level_at(self, size: tuple[int, ...], quantile: float) -> int:
        """Return the lowest count above a quantile of the occupied cells."""
        counts = self._binned(size)[2]
        return int(min(np.quantile(counts[counts > 0], quantile) + 1, counts.max()))

    def labels(self, candidate: Candidate, stage: str = "after_occa") -> Array:
        """Return each point's cluster, or -1."""
        grid, cell_of, counts = self._binned(candidate["grid_shape"])
        lowest = counts[counts > 0].min() if candidate["variant"] == "paper" else 0
        field = np.maximum(counts - lowest, 0) / max(counts.max() - lowest, 1)
        dense = counts >= candidate["min_count"]
        settings = Settings.taken_from(
            {**candidate, "dense_threshold": field[dense].min(initial=1)}
        )
        if candidate["variant"] == "refined":  # A lone cell that is barely dense is counting noise.
            seeds = label_components(grid, dense, settings.connectivity)
            dense = number_components(seeds, 2 * candidate["min_count"], counts)[0][seeds] >= 0
            field = np.minimum(field, settings.dense_threshold)
        cells = _stage_labels(grid, field, dense, settings, stage)
        return number_components(cells, 1, counts)[0][cells].take(cell_of)

    def _bin(self, shape: tuple[int, ...]) -> tuple[Grid, Array, Array]:
        grid = Grid.extended(self.box, self.positions[:0], np.array(shape))
        grid = grid.without_vacuum(self.positions, margin=1)
        cell_of = grid.locate(self.positions)
        return grid, cell_of, grid.count(cell_of)


class Particles:
    """Particles with a value, of which the crystalline ones are wanted."""

    size_name, level_name = "cell_size", "dense_threshold"

    def __init__(self, sites: Sites, settings: Settings, fixed: Mapping[str, Any]) -> None:
        self.positions, self.box, self._sites = sites.positions, sites.box, sites
        self.wanted = np.isfinite(sites.values) & (sites.values > settings.particle_threshold)
        self.fixed, self._settings = dict(fixed), settings
        names = "beta", "selection_threshold", "variant"
        self.defaults = {name: getattr(settings, name) for name in names}

    def size_parameter(self, cell_size: float) -> float:
        """Return the size itself."""
        return float(cell_size)

    def levels(self, coarsening: float) -> Array:
        """Return the thresholds of the paper's heat maps."""
        return np.array(DENSE_THRESHOLDS)

    def level_at(self, size: float, quantile: float) -> float:
        """Return a quantile of the cells that hold a crystalline particle."""
        binning, field = field_stage(self._sites, replace(self._settings, cell_size=size))
        return float(np.quantile(field[np.unique(binning.cell_of[self.wanted])], quantile))

    def labels(self, candidate: Candidate, stage: str = "after_occa") -> Array:
        """Return each particle's cluster, or -1."""
        settings = replace(self._settings, **candidate)
        if stage == "after_occa":
            return cluster_sites(self._sites, settings, lengths_are_checked=True).labels
        binning, field = field_stage(self._sites, settings)
        cells = _stage_labels(
            binning.grid, field, field > settings.dense_threshold, settings, stage
        )
        eligible = self.wanted if settings.variant == "refined" else np.isfinite(self._sites.values)
        return label_by_cell(self._sites, eligible, binning, cells, settings).labels


def _stage_labels(grid: Grid, field: Array, dense: Array, settings: Settings, stage: str) -> Array:
    if stage == "before":
        return label_components(grid, dense, settings.connectivity)
    cells = cell_stage(grid, field, dense, settings)
    if stage == "after_occa":
        return cells.labels
    mask = dense.copy()
    mask[cells.diffusion.selected(settings.selection_threshold)] = True
    return label_components(grid, mask, settings.connectivity)


def checked_point_parameters(given: Mapping[str, Any], dimensions: int) -> Candidate:
    """Return those of `POINT_PARAMETERS` that are given and not None."""
    fixed = {name: given[name] for name in POINT_PARAMETERS if given.get(name) is not None}
    settings = Settings.taken_from(fixed)
    check_stability(settings.beta, dimensions)
    fixed |= {name: getattr(settings, name) for name in fixed if hasattr(settings, name)}
    if "min_count" in fixed:
        rule = Parameter(1, "", "", "It is the count from which a cell is dense.", low=1)
        fixed["min_count"] = rule.checked(option("min_count"), fixed["min_count"])
    if "grid_shape" in fixed:
        shape = fixed["grid_shape"]
        shape = [shape] * dimensions if isinstance(shape, numbers.Real) else shape
        if np.shape(shape) != (dimensions,):
            raise ClusTEKError(
                f"Give {option('grid_shape')} as {dimensions} numbers of cells, not {shape!r}."
            )
        rule = Parameter(1, "", "", "It is the number of cells along each axis.", low=1)
        fixed["grid_shape"] = tuple(rule.checked(option("grid_shape"), count) for count in shape)
    return fixed


NEIGHBOR = 5
"""The paper's suggestion for a cell size starts from the distance to this neighbour."""
SPACING_FACTOR = 0.8
"""The paper's first estimate of the cell size is this share of the distance to `NEIGHBOR`."""
TARGET_OCCUPANCY = 2.5
"""The paper's second estimate of the cell size gives a cell this many points."""


def suggest_cell_size(points: Array, box: Box, sample: Array) -> float:
    """Return the median of three estimates, leaving out any that repeated values make zero.

    They are the spacing of the fifth-nearest neighbours (of the points `sample`), the size that
    gives 2.5 points a cell, and the Freedman-Diaconis bin width.
    """
    d, count = box.dimensions, len(points)
    points = points[:, :d]
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    spacing = np.median(tree.query(points[sample], [min(NEIGHBOR + 1, count)])[0])
    by_occupancy = (box.volume / max(1, count // TARGET_OCCUPANCY)) ** (1 / d)
    quartiles = np.percentile(points, [25, 75], axis=0)
    widths = 2 * (quartiles[1] - quartiles[0]) / count ** (1 / 3)
    estimates = [SPACING_FACTOR * spacing, by_occupancy, widths.prod() ** (1 / d)]
    return float(np.median([size for size in estimates if size > 0]))


def coarsening(count: int, dimensions: int) -> float:
    """Return how much wider than suggested the cells for `count` bare points should be.

    The suggestion keeps a few points in a cell, which suits about a thousand points. With more,
    counting noise would shatter the clusters: the best histogram bin shrinks only as
    n^(-1 / (d + 2)), and the spacing as n^(-1 / d).
    """
    return max(count / 1000, 1.0) ** (1 / dimensions - 1 / (dimensions + 2))
