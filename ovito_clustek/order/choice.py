"""Choosing the order parameter: the one that is named, the input's column, or the default.

To add one, write a class like `SolidBonds` in a file of its own, and list it in `ORDER_PARAMETERS`.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..core import Array, ClusTEKError, RunSettings, option, suggestion, warn
from ..core.messages import order_option
from ..core.notes import collecting
from ..material.frame import Frame
from ..material.material import Material
from ..material.subject import Subject, material_of
from .base import ComputedOrder, Crystallinity, OrderParameter
from .c_index import CIndex
from .chain_order import ChainOrder
from .columns import InputColumn, Selection, find_order_parameter
from .lattice_order import LatticeOrder
from .steinhardt import SolidBonds

ORDER_PARAMETERS: list[type[ComputedOrder]] = [CIndex, ChainOrder, SolidBonds, LatticeOrder]


def default_order(material: Material, asked: RunSettings) -> ComputedOrder:
    """Return the order parameter that serves a material, be it molten or frozen."""
    if material.hides_chains:
        raise ClusTEKError(
            f"{material.unclear} To treat the particles as free atoms all the same, use "
            f"{order_option(LatticeOrder.name)}."
        )
    is_helical = material.chains is not None and not material.chains.is_plain
    return (ChainOrder if is_helical else LatticeOrder).from_settings(asked)


def order_asked_for(
    frame: Frame, asked: RunSettings, may_use_column: bool
) -> OrderParameter | None:
    """Return the one that is named, or else the input's own. None stands for the default."""
    kind = kind_asked_for(asked)
    if not kind and may_use_column and (in_input := order_in_input(frame, asked)):
        return in_input
    if not (kind := kind or (CIndex if CIndex.is_customised(asked) else None)):
        return None
    order = kind.from_settings(asked)
    if asked.input_property.strip().lower() in ("", order.property_name.lower()):
        return order
    return InputColumn(asked.input_property, computed_first=order)


def kind_asked_for(asked: RunSettings) -> type[ComputedOrder] | None:
    """Return the order parameter that the user has named, if any."""
    name, kinds = asked.order_parameter, {kind.name: kind for kind in ORDER_PARAMETERS}
    if name != "auto" and name not in kinds:
        raise ClusTEKError(
            f"There is no {option('order_parameter', name)}. {suggestion(name, ['auto', *kinds])} "
            f"For a column of the input, use {option('input_property')}."
        )
    if asked.compute_c_index and name not in ("auto", CIndex.name):
        raise ClusTEKError(
            f"Both the C-index and {option('order_parameter', name)} are asked for. Add "
            f"{option('compute_c_index', False)}, or leave out the other."
        )
    kind = CIndex if asked.compute_c_index else kinds.get(name)
    if SolidBonds.from_settings(asked) == SolidBonds():
        return kind
    if kind not in (None, SolidBonds):
        raise ClusTEKError(
            f"Solid bonds are defined, as by {option('solid_bond_cutoff')}, but {kind.title} is "
            "asked for. Leave out one of the two."
        )
    return SolidBonds


def order_in_input(frame: Frame, asked: RunSettings) -> InputColumn | Selection | None:
    """Return the order parameter that needs no computing, if the input has one."""
    if asked.input_property:
        return InputColumn(asked.input_property)
    if asked.method == "atom" and asked.only_selected:
        return Selection()
    return InputColumn(name) if (name := find_order_parameter(frame)) else None


def order_named(name: str, asked: RunSettings) -> ComputedOrder:
    """Return an order parameter with the settings that were asked for."""
    return next(kind for kind in ORDER_PARAMETERS if kind.name == name).from_settings(asked)


DISAGREES = "disagrees with the default"
"""These words mark the note, which `kinetics` repeats."""

_WHICH_PARTICLES = "only_selected", "substrate", "include_solvent"
_SURFACE = 1 / 3
"""Two sound definitions differ by up to this share, in where they put a crystal's surface."""
_SPECKS = 0.01
"""A melt has up to this share of sites that are crystalline by one definition alone."""
_FEWEST_SITES = 100
"""In a smaller frame, or a smaller crystal, any two definitions differ by chance."""
_NEAR_THRESHOLD = 0.1
_MOST_NEAR = 0.2
"""Melt and crystal have a peak each, with few values between. If a larger share of the values than
this lies near the threshold, that cuts through a peak."""


@dataclass(frozen=True)
class Fractions:
    """The crystalline share of the sites: as `used`, and `by_default`, which has a `title`."""

    used: float
    by_default: float
    title: str


def compare_with_default(
    frame: Frame, found: Crystallinity, asked: RunSettings
) -> Fractions | None:
    """Return both fractions, or None if the frame has no default, as in 2D."""
    plain = RunSettings.of({name: getattr(asked, name) for name in _WHICH_PARTICLES})
    with collecting([]), suppress(ClusTEKError):
        material = material_of(frame, Subject.of(frame, plain))
        order = default_order(material, plain)
        by_default = share_above(order.crystallinity(frame, material, plain).values, 0.5)
        used = share_above(found.values, asked.particle_threshold)
        return Fractions(used, by_default, order.title)
    return None


def note_disagreement(
    frame: Frame, order: OrderParameter, found: Crystallinity, asked: RunSettings
) -> None:
    """Give both figures if they differ much. With no default, look at the values themselves."""
    if len(found.values) < _FEWEST_SITES or isinstance(order, Selection):
        return
    if (both := compare_with_default(frame, found, asked)) is None:
        if isinstance(order, InputColumn):
            _note_threshold(order, found.values, asked.particle_threshold)
        return
    least = max(_SURFACE * max(both.used, both.by_default), _SPECKS)
    if abs(both.used - both.by_default) > max(least, _FEWEST_SITES / len(found.values)):
        warn(
            f"The order parameter {DISAGREES}: {both.used:.1%} of the sites are crystalline by "
            f"{order.description}, and {both.by_default:.1%} by {both.title}."
        )


def _note_threshold(column: InputColumn, values: Array, threshold: float) -> None:
    if (share := np.mean(np.abs(values - threshold) < _NEAR_THRESHOLD)) > _MOST_NEAR:
        warn(
            f"The threshold seems to lie inside the melt's values of {column.description}: "
            f"{share:.0%} of the sites are within {_NEAR_THRESHOLD} of it, and "
            f"{share_above(values, threshold):.0%} count as crystalline. Set "
            f"{option('start_value')} and {option('end_value')} to the peaks of melt and crystal."
        )


def share_above(values: Array, threshold: float) -> float:
    """Return the crystalline share of the sites whose value is defined."""
    return int(np.sum(values > threshold)) / max(int(np.isfinite(values).sum()), 1)
