"""Choosing the order parameter: one that is named, a column of the input, or the default.

To add one, write a class like `SolidBonds`, and list it in `ORDER_PARAMETERS`.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..core import Array, ClusTEKError, RunSettings, option, suggestion, warn
from ..core.arrays import as_values
from ..core.messages import order_option
from ..material.frame import Columns, Frame, column_key, is_constant, list_candidates
from ..material.material import Material
from ..material.subject import Membership, Subject, material_of, selection_in
from .base import ComputedOrder, Crystallinity, OrderParameter
from .c_index import CIndex
from .chain_order import ChainOrder
from .lattice_order import LatticeOrder
from .steinhardt import SolidBonds


@dataclass(frozen=True)
class InputColumn(OrderParameter):
    """A property of the particles. An empty `name` is the one that each frame offers by default.

    A property that we computed has one value per site, and is clustered on the sites. Any other
    has a value for every particle, hydrogens included, so all of the subject takes part.

    Attributes
    ----------
    computed_first : ComputedOrder, optional
        Is computed beforehand, so that `name` can be one of its descriptors.
    origin : ComputedOrder, optional
        What a modifier earlier in the pipeline computed the column as.
    may_be_constant : bool
        One value for all particles is no cause for a note.
    """

    name: str = ""
    computed_first: ComputedOrder | None = None
    origin: ComputedOrder | None = None
    may_be_constant: bool = False

    @property
    def property_name(self) -> str:
        """The particle property that is clustered."""
        return self.name

    @property
    def description(self) -> str:
        """The name of the order parameter that the column holds, or else of the column."""
        return self.origin.description if self.origin else self.name

    @property
    def computed(self) -> ComputedOrder | None:
        """The order parameter that is computed first."""
        return self.computed_first

    def methods(self, material: Material) -> str:
        """Return that of its origin, or else a sentence with its name."""
        if self.origin:
            return self.origin.methods(material)
        return f"Crystallinity was measured by the input's {self.name}."

    def name_in(self, frame: Frame) -> str:
        """Return its name, or fail if it has none and the frame offers no column."""
        return self.name or require_order_parameter(frame)

    def properties(self, frame: Frame, material: Material) -> dict[str, Array]:
        """Return those of the order parameter that is computed first."""
        return self.computed_first.properties(frame, material) if self.computed_first else {}

    def values(self, frame: Frame, computed: Mapping[str, Array]) -> Array:
        """Look the column up, and warn if it cannot tell crystal from melt."""
        columns, name = {**frame.properties, **computed}, self.name_in(frame)
        values = columns[key := column_key(columns, name)]
        may_be_constant = self.may_be_constant or key in computed or key in frame.computed_by
        if not may_be_constant and len(values) > 1 and is_constant(values):
            warn(
                f"'{name}' is constant, {values[0]:g} for all particles: it tells no phases apart.",
                "constant",
            )
        return values

    def members(self, frame: Frame, material: Material, settings: RunSettings) -> Membership:
        """Return the sites that the column was computed on, or else the whole subject."""
        name, first = self.name_in(frame), self.computed_first
        if first and name.strip().lower() in map(str.lower, first.property_names):
            return first.members(frame, material, settings)
        subject, key = Subject.of(frame, settings), name.strip().lower()
        if key == frame.order_property.lower():
            return Membership.left_in(frame, subject)
        is_per_site = key in map(str.lower, frame.computed_by)
        return Membership.from_columns(frame.properties if is_per_site else {}, subject)


@dataclass(frozen=True)
class Selection(OrderParameter):
    """The selected particles are crystalline, and the others are not."""

    property_name = ""
    description = "the selection"

    def methods(self, material: Material) -> str:
        """Return the sentence for a methods paragraph."""
        return "The selected particles were taken as crystalline."

    def members(self, frame: Frame, material: Material, settings: RunSettings) -> Membership:
        """Return all particles."""
        return Membership()

    def crystallinity(
        self, frame: Frame, material: Material, settings: RunSettings
    ) -> Crystallinity:
        """Return 1 for each selected particle, and 0 for the others."""
        is_selected = selection_in(frame, settings) if len(frame) else None
        return Crystallinity(as_values([] if is_selected is None else is_selected, len(frame)))


_C_INDEX = re.compile(r"([cvfd]_)?(c|crystallinity)[-_ ]?index", re.IGNORECASE)


def _find_c_index(columns: Columns) -> str | None:
    """Return the name of the C-index, however it is spelled, or None if there is none."""
    if "C-index" in columns:  # Written by CIndexModifier, so it is the one the user asked for.
        return "C-index"
    matches = [name for name in columns if _C_INDEX.fullmatch(name)]
    if len(matches) > 1:
        raise ClusTEKError(
            f"Several properties look like a C-index: {', '.join(matches)}. "
            f"Set {option('input_property')} to one of them."
        )
    return matches[0] if matches else None


def find_order_parameter(frame: Frame) -> str | None:
    """Return the property that is clustered if none is named, or None if the input has none."""
    if frame.order_property in frame.properties:
        return frame.order_property
    return _find_c_index(frame.properties)


def require_order_parameter(frame: Frame) -> str:
    """Return that property, or fail with those that could stand in."""
    if name := find_order_parameter(frame):
        return name
    raise ClusTEKError(
        f"The particles have no C-index and no computed crystallinity. Set "
        f"{option('input_property')} to another order parameter. "
        + list_candidates(frame.properties)
    )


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
    kind = kinds.get(name)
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


_WHICH_PARTICLES = "only_selected", "substrate", "include_solvent"
_SURFACE = 1 / 3
"""Two sound definitions differ by up to this share, in where they put a crystal's surface."""
_SPECKS = 0.01
"""A melt has up to this share of sites that are crystalline by one definition alone."""
_FEWEST_SITES = 100
"""In a smaller frame, or a smaller crystal, any two definitions differ by chance."""
_NEAR_THRESHOLD = 0.1
"""A value is near the threshold if it is within this much, on the scale of 0 to 1."""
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
    """Return both fractions, or None if the frame has no default."""
    plain = RunSettings.of({name: getattr(asked, name) for name in _WHICH_PARTICLES})
    with suppress(ClusTEKError):
        material = material_of(frame, Subject.of(frame, plain))
        order = default_order(material, plain)
        by_default = share_above(order.crystallinity(frame, material, plain).values, 0.5)
        used = share_above(found.values, asked.particle_threshold)
        return Fractions(used, by_default, order.title)
    return None


def note_disagreement(
    frame: Frame, order: OrderParameter, found: Crystallinity, asked: RunSettings
) -> None:
    """Give both figures if they differ much. Unless they agree, look at the values themselves."""
    if len(found.values) < _FEWEST_SITES or isinstance(order, Selection):
        return
    if both := compare_with_default(frame, found, asked):
        least = max(_SURFACE * max(both.used, both.by_default), _SPECKS)
        if abs(both.used - both.by_default) <= max(least, _FEWEST_SITES / len(found.values)):
            return
        warn(
            f"The order parameter disagrees with the default: {both.used:.1%} of the sites are "
            f"crystalline by {order.description}, and {both.by_default:.1%} by {both.title}.",
            "disagreement",
        )
    if isinstance(order, InputColumn):
        _note_threshold(order, found.values, asked.particle_threshold)


def _note_threshold(column: InputColumn, values: Array, threshold: float) -> None:
    if (share := np.mean(np.abs(values - threshold) < _NEAR_THRESHOLD)) > _MOST_NEAR:
        warn(
            f"The threshold seems to lie inside the melt's values of {column.description}: "
            f"{share:.0%} of the sites are within {_NEAR_THRESHOLD} of it, and "
            f"{share_above(values, threshold):.0%} count as crystalline. Set "
            f"{option('start_value')} and {option('end_value')} to the peaks of melt and crystal.",
            "threshold",
        )


def share_above(values: Array, threshold: float) -> float:
    """Return the crystalline share of the sites whose value is defined."""
    return int(np.sum(values > threshold)) / max(int(np.isfinite(values).sum()), 1)
