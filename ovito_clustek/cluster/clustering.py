"""What a clustering takes (sites and lengths) and what it gives (numbered clusters)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array, Settings, option, read_only, warn
from ..core.arrays import as_values, in_chunks
from ..geometry.box import Box
from ..geometry.cell_list import CellList
from ..geometry.contacts import Groups
from ..geometry.nearest import refuse_too_short
from ..geometry.scales import Binning, Scales, bin_as_bulk, measure_on, measure_scales
from ..geometry.shapes import Shapes, Unwrapped, measure_shapes
from ..geometry.union_find import Links
from ..kernels import take
from ..material.frame import Frame
from ..material.subject import Membership
from ..order.base import Crystallinity
from .labels import number_by_size, number_components


@dataclass(frozen=True)
class Sites:
    """Checked positions, and values on the scale of 0 to 1. A NaN value leaves its site out.

    Sites that `are_bonded` stand for whole molecules, however unevenly they fill the space.
    `Membership` explains `stretch`.
    """

    positions: Array
    values: Array
    box: Box
    identifiers: Array | None = None
    are_bonded: bool = False
    stretch: float = 1.0

    @classmethod
    def of(cls, frame: Frame, order: Crystallinity) -> "Sites":
        """Return the particles of a frame that have been given a crystallinity."""
        frame = order.members.frame_of_sites(frame)
        values, are_bonded = read_only(order.values), order.members.side_atoms is not None
        return cls(
            frame.positions, values, frame.box, frame.identifiers, are_bonded, order.members.stretch
        )

    def scales(self) -> Scales:
        """Measure the density and spacing, from which the automatic lengths follow."""
        return measure_scales(self.positions, self.box, self.identifiers).stretched(self.stretch)

    def crystalline(self, threshold: float) -> Array:
        """Return the sites whose value is finite and, once clipped to 1, above `threshold`."""
        is_above = np.greater(
            self.values, threshold if threshold < 1 else np.inf, signature="dd->?"
        )
        above = np.flatnonzero(is_above).astype(np.int32)
        return above[take(self.values, above) < np.inf]


@dataclass(frozen=True)
class Clustering:
    """Which particle is in which cluster. It keeps none of the input's arrays, and can be pickled.

    Attributes
    ----------
    labels : ndarray, shape (n,)
        0 for the largest cluster, 1 for the next, and -1 for none. Clusters of equal size are
        ordered by where they lie, so the order of the particles does not matter.
    sizes : ndarray, shape (k,)
        The number of particles in each cluster.
    details : dict
        What the run used and met: ``undefined_count``; from the grid method ``cell_size``,
        ``contact_distance``, ``iterations`` and ``converged``; from the atom-based, ``cutoff``.
    """

    labels: Array
    sizes: Array
    _box: Box = field(repr=False)
    # Few callers need the clusters in one piece, so this works them out when it is called.
    _unwrap: Callable[[], Unwrapped] = field(repr=False)
    details: dict[str, float] = field(default_factory=dict)

    def shapes(self, masses: ArrayLike | None = None) -> Shapes:
        """Measure each cluster's centre and gyration, weighting particles by their `masses`."""
        weights = None if masses is None else as_values(masses, len(self.labels))
        return measure_shapes(self._unwrap(), self.labels, len(self.sizes), self._box, weights)


def contact_distance_of(clustering: Clustering) -> float:
    """Return the distance within which particles counted as touching, in either method."""
    return clustering.details.get("cutoff") or clustering.details["contact_distance"]


def without_shapes(clustering: Clustering) -> Clustering:
    """Drop the arrays that only the shapes need, so that the clustering is small to send."""
    return replace(clustering, _unwrap=_no_shapes)


def _no_shapes() -> Unwrapped:
    raise AssertionError("This clustering has given up its shapes.")


def spread_over(clustering: Clustering, particles: Array, count: int) -> Clustering:
    """Return a clustering of some `particles` as one of all `count`."""
    labels = np.full(count, -1, np.int32)
    labels[particles] = clustering.labels
    return replace(
        clustering, labels=labels, _unwrap=partial(_among, particles, clustering._unwrap)
    )


def _among(particles: Array, unwrap: Callable[[], Unwrapped]) -> Unwrapped:
    unwrapped = unwrap()
    return replace(unwrapped, particles=particles[unwrapped.particles])


def number_groups(groups: Groups, sites: Sites, min_size: int) -> Clustering:
    """Make a cluster of each group that has `min_size` or more sites. `groups` is used up."""
    links, cells = groups.links, groups.cells
    numbers, sizes = number_components(groups.group_of, min_size, cells=cells)
    slot_labels = take(numbers, groups.group_of, out=groups.group_of)
    labels = np.full(len(sites.values), -1, np.int32)
    labels[cells.order] = slot_labels
    return Clustering(labels, sizes, sites.box, _UnwrapSlots(links, cells, slot_labels))


class _UnwrapSlots:
    """Unwraps at its first call, and then keeps the result in place of what that took."""

    def __init__(self, links: Links, cells: CellList, slot_labels: Array) -> None:
        self._held: Unwrapped | tuple[Links, CellList, Array] = links, cells, slot_labels

    def __call__(self) -> Unwrapped:
        if isinstance(held := self._held, Unwrapped):
            return held
        links, cells, slot_labels = held
        slots = np.flatnonzero(slot_labels >= 0).astype(np.int32)
        members, wrapped = take(cells.order, slots), in_chunks(cells.points.T.__getitem__, slots)
        self._held = place(links, slot_labels, cells.grid.box.vectors, members, slots, wrapped)
        return self._held


def place(
    links: Links, node_labels: Array, edges: Array, particles: Array, nodes: Array, wrapped: Array
) -> Unwrapped:
    """Move each of `particles` into the periodic image that keeps its cluster in one piece.

    The particles belong to the `nodes` of `links`, and lie at the `wrapped` positions, which are
    used up.
    """
    row_of, images, loops = links.images()
    loops = loops[node_labels[loops[:, 0]] >= 0]
    rows = take(row_of, nodes)
    for axis, shifts in enumerate((images @ edges).T):
        wrapped[:, axis] += in_chunks(shifts.take, rows)
    return Unwrapped(particles, wrapped, node_labels[loops[:, 0]], loops[:, 1:] @ edges)


def with_side_atoms(
    clustering: Clustering, frame: Frame, side_atoms: Array, hosts: Array
) -> Clustering:
    """Add each side atom to the cluster of its host, and number the clusters by their new sizes."""
    is_clustered = clustering.labels[hosts] >= 0
    side_atoms, hosts = side_atoms[is_clustered], hosts[is_clustered]
    added = np.bincount(clustering.labels[hosts], minlength=len(clustering.sizes))
    numbers, sizes = number_by_size(clustering.sizes + added)
    labels = numbers[clustering.labels]
    labels[side_atoms] = labels[hosts]

    def unwrap() -> Unwrapped:
        sites, row_of = clustering._unwrap(), np.empty(len(frame), np.int32)
        row_of[sites.particles] = np.arange(len(sites.particles))
        arms = frame.box.shortest(frame.positions[side_atoms] - frame.positions[hosts])
        return Unwrapped(
            np.concatenate([sites.particles, side_atoms]),
            np.concatenate([sites.positions, sites.positions[row_of[hosts]] + arms]),
            numbers[sites.winding_labels],
            sites.windings,
        )

    return replace(clustering, labels=labels, sizes=sizes, _unwrap=unwrap)


_FEWEST_PER_CELL = 0.25
"""A cell size that gives fewer particles is likely in another unit. Ångström, nanometres and sigma
differ by a factor of 2.5 or more, which is 16 or more in volume.
"""
_MOST_PER_CELL = 30
"""A cell size that gives more particles blurs the nuclei, and is likely in another unit."""

_SHORTEST_CONTACT = 0.8
"""In diameters. A shorter contact distance misses even the nearest neighbours."""
_LONGEST_CONTACT = 3.0
"""In diameters. A longer one reaches across the liquid between two nuclei."""


def automatic_lengths(frame: Frame, members: Membership) -> dict[str, float]:
    """Return the lengths that clustering a frame would choose, if it has two sites or more."""
    if len(sites := members.frame_of_sites(frame)) < 2:
        return {}
    scales = sites.scales.stretched(members.stretch)
    contact = scales.contact_distance
    return {"cell_size": scales.cell_size, "contact_distance": contact, "cutoff": contact}


def with_lengths(
    sites: Sites, settings: Settings, are_checked: bool, as_bulk: Binning | None = None
) -> tuple[Settings, bool]:
    """Fill in the automatic lengths. Also tell whether the grid `as_bulk` can be used again."""
    if are_checked and settings.cell_size and settings.contact_distance:
        return settings, False
    as_bulk = as_bulk or bin_as_bulk(sites.positions, sites.box)
    scales, is_bulk = measure_on(as_bulk, sites.positions, sites.box, sites.identifiers)
    scales, given = scales.stretched(sites.stretch), {"cell_size": settings.cell_size}
    if settings.variant == "refined":
        given["contact_distance"] = settings.contact_distance
    if not are_checked:
        check_lengths(sites, scales, given)
    filled = replace(
        settings,
        cell_size=settings.cell_size or scales.cell_size,
        contact_distance=settings.contact_distance or scales.contact_distance,
    )
    return filled, is_bulk and sites.stretch == 1


def lengths_used(settings: Settings) -> dict[str, float]:
    """Return what a `Clustering` reports of its lengths."""
    return {"cell_size": settings.cell_size, "contact_distance": settings.contact_distance}


def check_lengths(sites: Sites, scales: Scales, lengths: Mapping[str, float]) -> None:
    """Refuse a length that links nothing. Warn of one that does not suit, or is a guess."""
    automatic = [name for name in lengths if not lengths[name]]
    if scales.is_guess and automatic and not sites.are_bonded:
        warn(
            "Too few particles touch here to measure the material's density, so the automatic "
            f"lengths are a guess: particles within {scales.contact_distance:.3g} count as "
            f"touching. If that is wrong, set {' and '.join(map(option, automatic))}.",
            "guessed-lengths",
        )
    if not scales.can_judge_lengths:
        return
    for name, length in lengths.items():
        if name != "cell_size":
            refuse_too_short(name, length, sites.positions, sites.box, scales)
        if length and (doubt := _doubt(scales, name, length)):
            warn(
                f"{option(name, length)} may be in the wrong length unit: {doubt}",
                f"unit-of-{name}",
            )


def _doubt(scales: Scales, name: str, length: float) -> str:
    if name != "cell_size":
        if _SHORTEST_CONTACT < length / scales.diameter < _LONGEST_CONTACT:
            return ""
        return (
            f"the first shell of neighbours in this input ends near {scales.contact_distance:.3g}."
        )
    occupancy = scales.density * length**scales.dimensions
    if _FEWEST_PER_CELL <= occupancy <= _MOST_PER_CELL:
        return ""
    effect = "fall apart" if occupancy < _FEWEST_PER_CELL else "blur"
    return (
        f"it gives {occupancy:.3g} particles a cell, so crystals will {effect}. "
        f"In this input {scales.cell_size:.3g} suits, and 0 picks that."
    )
