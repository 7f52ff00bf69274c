"""Choosing the order parameter: the one that is named, the input's column, or the default.

To add one, write a class like `SolidBonds` in a file of its own, and list it in `ORDER_PARAMETERS`.
"""

from ..errors import ClusTEKError, suggestion
from ..frame import Frame
from ..material import Material
from ..settings import RunSettings
from ..settings.wording import option, order_option
from .c_index import CIndex
from .chain_order import ChainOrder
from .columns import find_order_parameter
from .computed import ComputedOrder
from .from_input import InputColumn, Selection
from .lattice_order import LatticeOrder
from .order_parameter import OrderParameter
from .solid_bonds import SolidBonds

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
