"""The lengths of a clustering: choosing the automatic ones, and checking the given ones."""

from collections.abc import Mapping
from dataclasses import replace

from ..errors import warn
from ..frame import Frame
from ..geometry.nearest import refuse_too_short
from ..geometry.scales import Binning, Scales, bin_as_bulk, measure_on
from ..material.membership import Membership
from ..settings import Settings
from ..settings.wording import option
from .sites import Sites

_FEWEST_PER_CELL, _MOST_PER_CELL = 0.25, 30
"""Ångström, nanometres and sigma differ by a factor of 2.5 or more, so 16 or more in volume."""

_SHORTEST_CONTACT, _LONGEST_CONTACT = 0.8, 3.0
"""In diameters."""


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
    """Fill in the automatic lengths, and tell whether the grid of a bulk material serves."""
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
            f"touching. If that is wrong, set {' and '.join(map(option, automatic))}."
        )
    if not scales.can_judge_lengths:
        return
    for name, length in lengths.items():
        if name != "cell_size":
            refuse_too_short(name, length, sites.positions, sites.box, scales)
        if length and (doubt := _doubt(scales, name, length)):
            warn(f"{option(name, length)} may be in the wrong length unit: {doubt}")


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
