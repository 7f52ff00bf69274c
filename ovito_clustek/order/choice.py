"""Choosing the order parameter.

To add one, write a class like `ChainOrder` in a file of its own, and list it in `ORDER_PARAMETERS`.
"""

from ..errors import ClusTEKError, suggestion
from ..frame import Frame
from ..material import Material
from ..material.skeleton import Skeleton
from ..settings import RunSettings
from ..settings.wording import option, order_option
from .c_index import CIndex
from .chain_order import ChainOrder
from .columns import find_order_parameter
from .computed import ComputedOrder
from .from_input import InputColumn, Selection
from .solid_bonds import SolidBonds

ORDER_PARAMETERS: list[type[ComputedOrder]] = [
    CIndex,
    ChainOrder,
    SolidBonds,
]
"""The automatic choice is the first of these that suits the input."""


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
    return CIndex if asked.compute_c_index else kinds.get(name)


def order_in_input(frame: Frame, asked: RunSettings) -> InputColumn | Selection | None:
    """Return the order parameter that needs no computing, if the input has one."""
    if asked.input_property:
        return InputColumn(asked.input_property)
    if asked.method == "atom" and asked.only_selected:
        return Selection()
    return InputColumn(name) if (name := find_order_parameter(frame)) else None


def order_to_compute(frame: Frame, material: Material, asked: RunSettings) -> ComputedOrder:
    """Return the order parameter that is named or that suits, settled on this frame."""
    named = kind_asked_for(asked)
    order = order_named((named or _kind_that_suits(frame, material, asked)).name, asked)
    if not len(frame) or not order.needs_geometry:
        return order
    skeleton = order.skeleton_of(frame, material)
    if named:
        order.check(skeleton)
    return order.settled(skeleton, asked)


def order_named(name: str, asked: RunSettings) -> ComputedOrder:
    """Return an order parameter with the settings that were asked for."""
    return next(kind for kind in ORDER_PARAMETERS if kind.name == name).from_settings(asked)


def _kind_that_suits(frame: Frame, material: Material, asked: RunSettings) -> type[ComputedOrder]:
    solid_bonds = order_option(SolidBonds.name)
    if material.unclear:
        raise ClusTEKError(
            f"{material.unclear} To treat the particles as free atoms all the same, use "
            f"{solid_bonds}."
        )
    if CIndex.is_customised(asked):
        return CIndex
    for kind in ORDER_PARAMETERS:
        if kind.suits(Skeleton(frame, material.site_map)):
            return kind
    raise ClusTEKError(
        f"{material.description}. No order parameter here is made for those: compute your own, "
        f"and name it with {option('input_property')}. If they pack as spheres do, use "
        f"{solid_bonds}."
    )
