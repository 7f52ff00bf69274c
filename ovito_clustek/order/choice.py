"""Choosing the order parameter.

To add one, write a class like `ChainOrder` in a file of its own, and list it in `ORDER_PARAMETERS`.
"""

from collections.abc import Iterable

import numpy as np

from ..errors import ClusTEKError, suggestion, warn
from ..frame import Frame
from ..material import Material
from ..material.evidence import kinds_of, molecules_of
from ..material.skeleton import Skeleton
from ..settings import RunSettings
from ..settings.wording import how_to_give_bonds, option, order_option
from .c_index import CIndex
from .chain_order import ChainOrder
from .columns import find_order_parameter
from .computed import ComputedOrder
from .descriptors.surroundings import NEIGHBORS
from .from_input import InputColumn, Selection
from .lattice_order import LatticeOrder
from .missed_crystals import checked
from .second_look import looks_at
from .solid_bonds import SolidBonds

ORDER_PARAMETERS: list[type[ComputedOrder]] = [
    CIndex,
    ChainOrder,
    SolidBonds,
    LatticeOrder,
]
"""The automatic choice is the first of these that suits the input, unless it misses a crystal."""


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


def order_to_compute(
    frame: Frame, material: Material, asked: RunSettings, to_check: Iterable[Frame] = ()
) -> ComputedOrder:
    """Return the order parameter that is named or that suits, settled on this frame.

    It is checked on the frames `to_check`, and replaced if it was not named and misses a crystal.
    """
    named = kind_asked_for(asked)
    if material.unclear and not named:
        return _for_unclear_bonds(frame, material, asked, to_check)
    order = order_named((named or _kind_that_suits(frame, material, asked)).name, asked)
    if not len(frame) or not order.needs_geometry:
        return order
    skeleton = order.skeleton_of(frame, material)
    for note in material.notes:
        warn(note)
    if named:
        order.check(skeleton)
    may_switch = not named and not CIndex.is_customised(asked)
    lattice = LatticeOrder.from_settings(asked)
    order = checked(order.settled(skeleton, asked), lattice, material, to_check, may_switch)
    return LatticeOrder(NEIGHBORS) if order == LatticeOrder() else order


def order_named(name: str, asked: RunSettings) -> ComputedOrder:
    """Return an order parameter with the settings that were asked for."""
    return next(kind for kind in ORDER_PARAMETERS if kind.name == name).from_settings(asked)


def _for_unclear_bonds(
    sample: Frame, material: Material, asked: RunSettings, frames: Iterable[Frame]
) -> LatticeOrder:
    """Refuse, unless the particles are the crystal of a compound, where close pairs are common."""
    lattice = LatticeOrder(LatticeOrder.from_settings(asked).neighbor_count or NEIGHBORS)
    molecules, looks = molecules_of(sample), looks_at(lattice, material, frames)
    is_compound = np.ptp(kinds_of(sample)) > 0 and (molecules is None or not np.ptp(molecules))
    if not (is_compound and any(look.is_all_crystal for look in looks)):
        raise ClusTEKError(
            f"{material.unclear} To treat the particles as free atoms all the same, use "
            f"{order_option(SolidBonds.name)} or {order_option(LatticeOrder.name)}."
        )
    warn(
        "The particles lie in close pairs, as in chains, but they form a lattice and are taken as "
        f"free atoms. Are they chains? {how_to_give_bonds()}"
    )
    return lattice


def _kind_that_suits(frame: Frame, material: Material, asked: RunSettings) -> type[ComputedOrder]:
    if CIndex.is_customised(asked):
        return CIndex
    return next(kind for kind in ORDER_PARAMETERS if kind.suits(Skeleton(frame, material.site_map)))
