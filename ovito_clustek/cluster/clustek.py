"""From crystallinity to clusters: by ClusTEK as published, as refined here, or atom by atom.

The method is that of Tourani, Edwards and Khomami, arXiv:2512.16110, and `cells` has its steps. The
published variant gives each site its cell's label. But a cell is wider than the gap between two
crystals, and averages a small crystal away. So in the refined variant, contacts decide what is
apart, and the grid decides where touching crystals are cut:

1. Crystalline particles that touch form a *group*. A group in at most one seed is a cluster.
2. A group that lies in several seeds is split into *parts*, each of which lies in one seed or in
   none. Parts that are small or in no seed are *leftovers*.
3. Leftovers that touch each other stay together, and join the largest part that they touch.

`docs/method.md` gives the reason for each departure from the paper.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core import Array, Settings
from ..core.settings import AtomSettings
from ..geometry.cell_list import CellList, are_few
from ..geometry.contacts import Groups, find_groups
from ..geometry.grid import Grid
from ..geometry.scales import Binning, bin_as_bulk
from ..geometry.shapes import Unwrapped
from ..geometry.union_find import Links
from ..kernels import kernel, take
from ..kernels.threads import in_background
from ..material.frame import Frame
from ..material.material import Material
from ..material.subject import Membership
from ..order.base import Crystallinity
from .cells import (
    Diffusion,
    average_per_cell,
    diffuse,
    fill_unsampled,
    grow_without_merging,
    label_components,
    link_cells,
)
from .clustering import (
    Clustering,
    Sites,
    check_lengths,
    contact_distance_of,
    lengths_used,
    number_groups,
    place,
    spread_over,
    with_lengths,
    with_side_atoms,
)
from .grains import Splitter, each_in_one_piece
from .labels import number_components
from .pieces import Pieces


def cluster(
    frame: Frame,
    material: Material,
    order: Crystallinity,
    settings: Settings | AtomSettings,
    lengths_are_checked: bool = False,
    splitter: Splitter | None = None,
) -> Clustering:
    """Cluster a frame by the method that `settings` belong to."""
    sites = Sites.of(frame, order)
    clustering = cluster_sites(sites, settings, lengths_are_checked)
    if splitter:
        distance = contact_distance_of(clustering)
        parts = splitter.parts(clustering.labels, frame, material, order, distance)
        if parts is not clustering.labels:
            split = each_in_one_piece(parts, sites, distance, settings.min_cluster_size)
            clustering = replace(split, details=clustering.details)
    clustering = on_particles(clustering, frame, order.members)
    clustering.details["undefined_count"] = order.undefined_count
    return clustering


def on_particles(clustering: Clustering, frame: Frame, members: Membership) -> Clustering:
    """Return a clustering of the sites as one of all particles, side atoms included."""
    if members.sites is not None:
        clustering = spread_over(clustering, members.sites, len(frame))
    if members.side_atoms is not None and members.hosts is not None:
        clustering = with_side_atoms(clustering, frame, members.side_atoms, members.hosts)
    return clustering


def cluster_sites(
    sites: Sites, settings: Settings | AtomSettings, lengths_are_checked: bool
) -> Clustering:
    """Cluster sites. Unless `lengths_are_checked`, warn of a length that does not suit them."""
    if isinstance(settings, AtomSettings):
        return cluster_by_cutoff(sites, settings, lengths_are_checked)
    if settings.variant == "paper":
        return cluster_as_published(sites, with_lengths(sites, settings, lengths_are_checked)[0])
    return cluster_refined(sites, settings, lengths_are_checked)


def cluster_by_cutoff(sites: Sites, settings: AtomSettings, is_checked: bool) -> Clustering:
    """Make a cluster of each group of crystalline sites that are linked within the cutoff."""
    is_known = is_checked and settings.cutoff > 0
    if not is_known:
        scales = in_background(sites.scales)
    crystalline = sites.crystalline(settings.particle_threshold)
    cutoff = settings.cutoff or scales().contact_distance
    groups = find_groups(sites.positions, crystalline, sites.box, cutoff)
    if not is_checked:
        check_lengths(sites, scales(), {"cutoff": settings.cutoff})
    clustering = number_groups(groups, sites, settings.min_cluster_size)
    clustering.details["cutoff"] = cutoff
    return clustering


_PAPER_ITERATIONS = 50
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
    grid: Grid,
    field: Array,
    dense: Array,
    settings: Settings,
    min_iterations: int = _PAPER_ITERATIONS,
) -> CellLabels:
    """Diffuse the field, make seeds of the dense cells, and grow those without merging."""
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
    cell_labels = numbers.take(cell_labels)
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
    return place(
        links, cell_labels[cells], grid.box.vectors, members, node_of[homes], wrapped.copy()
    )


FLOOR = 0.25
"""As a share of the dense threshold: cells below this count as empty."""

_REFINED_ITERATIONS = 1
"""The paper needs 50, because faint cells start so slowly that they look converged. The floor
leaves no such cells."""


def cluster_refined(sites: Sites, settings: Settings, lengths_are_checked: bool) -> Clustering:
    """Group the crystalline sites that touch, and split a group that holds several seeds."""
    binning = None if settings.cell_size else bin_as_bulk(sites.positions, sites.box)
    settings, is_bulk = with_lengths(sites, settings, lengths_are_checked, binning)
    touching = _start_grouping(sites, settings)
    seed_of, details = _grow_seeds(sites, settings, binning if is_bulk else None)
    groups = touching()
    seed_of = take(seed_of, groups.cells.order)
    del binning, touching  # They are freed, for the peak memory.
    groups = split_between_seeds(groups, seed_of, sites, settings)
    del seed_of
    clustering = number_groups(groups, sites, settings.min_cluster_size)
    clustering.details.update(lengths_used(settings) | details)
    return clustering


def _start_grouping(sites: Sites, settings: Settings) -> Callable[[], Groups]:
    """Return a function that gives the groups. If memory allows, another thread begins on them."""
    members = [sites.crystalline(settings.particle_threshold)]  # Popped, so that it is freed.

    def touching() -> Groups:
        return find_groups(sites.positions, members.pop(), sites.box, settings.contact_distance)

    return in_background(touching) if are_few(members[0], sites.positions) else touching


def _grow_seeds(
    sites: Sites, settings: Settings, binning: Binning | None
) -> tuple[Array, dict[str, float]]:
    """Return each site's seed or -1, and the details of the diffusion. `binning` is used up."""
    binning, field = refined_field(sites, settings, binning)
    dense = field > settings.dense_threshold
    cells = published(binning.grid, field, dense, settings, _REFINED_ITERATIONS)
    seed_of = take(np.append(cells.labels, np.int32(-1)), binning.cell_of, out=binning.cell_of)
    return seed_of, cells.diffusion.details


def refined_field(
    sites: Sites, settings: Settings, binning: Binning | None = None, crop: bool = True
) -> tuple[Binning, Array]:
    """Return the sites' cells, and each cell's mean: filled if unsampled, 0 if below the floor."""
    floor = FLOOR * settings.dense_threshold
    if binning is None:
        grid = Grid.covering(sites.box.least_tilted(), sites.positions, settings.cell_size)
        if crop and grid.is_mostly_vacuum(sites.positions):
            # Filling reaches one cell from a particle above the floor, and reads one cell further.
            grid = grid.around(sites.positions[sites.values >= floor], margin=2)
        binning = Binning(grid, grid.locate(sites.positions))
    means = average_per_cell(binning.grid, binning.cell_of, sites.values)
    return binning, fill_unsampled(binning.grid, means, floor)


def field_stage(sites: Sites, settings: Settings, crop: bool = True) -> tuple[Binning, Array]:
    """Return the sites' cells, and each cell's value before diffusion, in either variant."""
    if settings.variant == "paper":
        return published_field(sites, settings)
    return refined_field(sites, settings, crop=crop)


def cell_stage(grid: Grid, field: Array, dense: Array, settings: Settings) -> CellLabels:
    """Return the cells' labels after diffusion and growth, in either variant."""
    fewest = _PAPER_ITERATIONS if settings.variant == "paper" else _REFINED_ITERATIONS
    return published(grid, field, dense, settings, fewest)


SMALLEST_PART = 10
"""A seed or a part with fewer particles is too small to be a nucleus in its own right."""


def split_between_seeds(groups: Groups, seed_of: Array, sites: Sites, settings: Settings) -> Groups:
    """Split `groups`, which is used up, given the grown seed that each of its slots lies in."""
    cells, links, group_of = groups.cells, groups.links, groups.group_of
    grows = settings.max_iterations > 0
    counts = np.append(np.ones(seed_of.max(initial=-1) + 1, bool), False)
    to_split = _spans_seeds(group_of, seed_of, counts)
    if grows and to_split.any():
        counts = number_components(seed_of, SMALLEST_PART)[0] >= 0
        to_split = _spans_seeds(group_of, seed_of, counts)

    # Outside the labelled cells, only a particle that alone would make a cell dense counts.
    bar = settings.dense_threshold if grows and settings.dense_threshold < 1 else np.inf
    dropped: Array = np.empty(0, np.int32)
    if bar > settings.particle_threshold:
        dropped = np.flatnonzero((seed_of < 0) & ~(sites.values[cells.order] > bar))
        to_split[group_of[dropped]] = True
    if not to_split.any():
        return groups

    in_split_group = to_split[group_of]
    kept_seams = links.seams[~in_split_group[links.seams[:, 0]]]
    in_split_group[dropped] = False
    slots = np.flatnonzero(in_split_group).astype(np.int32)
    affected = cells.only(slots)
    parts = _link_parts(affected, seed_of.take(slots), settings.contact_distance, grows)

    cells.order[slots] = affected.order  # Linking has reordered them.
    cells.points[:, slots] = affected.points[:, : len(slots)]
    links.parent[slots] = slots[parts.parent]
    links.parent[dropped] = dropped
    parts.seams[:, :2] = slots[parts.seams[:, :2]]
    links = Links(links.parent, np.concatenate([kept_seams, parts.seams]))
    group_of = links.components()
    group_of[dropped] = -1
    return Groups(cells, links, group_of)


def _link_parts(cells: CellList, seed_of: Array, distance: float, grows: bool) -> Links:
    """Link the slots within each seed and, if seeds may grow, the leftovers to them."""
    parts = Pieces.of(cells, seed_of, distance)
    if not grows:
        return parts.links
    is_leftover = (parts.kind_of_each() < 0) | (np.bincount(parts.of_slot) < SMALLEST_PART)
    return parts.with_leftovers_joined(is_leftover).links


def _spans_seeds(group_of: Array, seed_of: Array, counts: Array) -> Array:
    """Tell for each group whether it lies in several seeds. Only those marked in `counts` count."""
    count = group_of.max(initial=-1) + 1
    spans = np.zeros(count, bool)
    _compare_seeds(group_of, seed_of, counts, np.full(count, -1, np.int32), spans)
    return spans


@kernel
def _compare_seeds(
    group_of: Array, seed_of: Array, counts: Array, met: Array, spans: Array
) -> None:
    for slot in range(len(group_of)):
        group, seed = np.uint32(group_of[slot]), seed_of[slot]
        if (seed != met[group]) & counts[seed]:
            spans[group] |= met[group] >= 0
            met[group] = seed
