"""From a frame to each particle's crystallinity: 0 in the melt and 1 in the crystal."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import ClusTEKError, warn
from ..frame import Frame
from ..material.finding import Topology
from ..runtime.arrays import Array, as_values
from ..settings.wording import option
from .c_index import C_INDEX, CIndex
from .choice import asked_for
from .columns import Columns, find_column, is_constant, require_order_parameter
from .computing import Membership, compute
from .order_parameter import CRYSTALLINITY, OrderParameter
from .unit_scale import on_unit_scale


@dataclass(frozen=True)
class OrderSettings:
    """Where the crystallinity comes from. The first four fields are the user's parameters.

    Attributes
    ----------
    computed : OrderParameter, optional
        Is computed first, so that `input_property` can name what it gives.
    topology : Topology, optional
        The chains to compute it on. Without, they are found in each frame.
    selection_is_crystal : bool
        The selection stands in for an order parameter.
    may_be_constant : bool
        One value for all particles is no cause for a note.
    """

    input_property: str = ""
    start_value: float = 0.0
    end_value: float = 1.0
    only_selected: bool = False
    computed: OrderParameter | None = None
    topology: Topology | None = None
    selection_is_crystal: bool = False
    may_be_constant: bool = False

    @classmethod
    def from_parameters(
        cls, parameters: Mapping[str, Any], topology: Topology | None = None
    ) -> "OrderSettings":
        """Build from all of a run's parameters."""
        by_atoms = parameters["method"] == "atom"
        is_unnamed = not parameters["input_property"]
        return cls(
            input_property=parameters["input_property"],
            start_value=parameters["start_value"],
            end_value=parameters["end_value"],
            only_selected=parameters["only_selected"],
            computed=asked_for(parameters),
            topology=topology,
            selection_is_crystal=by_atoms and parameters["only_selected"] and is_unnamed,
        )

    def membership(self, frame: Frame, name: str, columns: Columns) -> Membership:
        """Return who takes part in clustering by the property `name`.

        A property of the user's own knows nothing of backbones, so there every particle does.
        """
        is_selected = _selection(frame) if self.only_selected else None
        is_ours = name.strip().lower() in (CRYSTALLINITY.lower(), C_INDEX.lower())
        return Membership.from_columns(columns if is_ours else {}, is_selected)

    @property
    def description(self) -> str:
        """The source of the values, for a sentence."""
        if self.selection_is_crystal:
            return "the selection"
        if self.computed and self.input_property in ("", self.computed.property_name):
            return (
                "the computed C-index" if isinstance(self.computed, CIndex) else self.computed.title
            )
        return self.input_property


@dataclass(frozen=True)
class Crystallinity:
    """The values that are clustered.

    Attributes
    ----------
    values : ndarray, shape (m,)
        On the scale of 0 to 1. `undefined_count` of them are NaN or infinite.
    members : Membership
        Its sites are the particles that `values` belong to.
    computed : mapping of str to ndarray, shape (n,)
        The properties that were computed on the way, for all particles.
    """

    values: Array
    undefined_count: int = 0
    members: Membership = field(default_factory=Membership)
    computed: Mapping[str, Array] = field(default_factory=dict)


def crystallinity(frame: Frame, settings: OrderSettings) -> Crystallinity:
    """Compute or look up the order parameter, and put it on the scale of 0 to 1."""
    name, computed = settings.input_property, {}
    if settings.computed:
        name = name or settings.computed.property_name
        computed = compute(settings.computed, frame, settings.topology)
    if not len(frame):
        return Crystallinity(as_values([], 0), computed=computed)
    if settings.selection_is_crystal:
        return Crystallinity(as_values(_selection(frame), len(frame)), computed=computed)

    name, columns = name or require_order_parameter(frame), {**frame.properties, **computed}
    values, members = find_column(columns, name), settings.membership(frame, name, columns)
    may_be_constant = settings.may_be_constant or name in (*computed, frame.order_property)
    if not may_be_constant and len(values) > 1 and is_constant(values):
        warn(f"'{name}' is constant, {values[0]:g} for every particle: it tells no phases apart.")
    values = values if members.sites is None else values[members.sites]
    values, undefined = on_unit_scale(
        as_values(values, len(values)), settings.start_value, settings.end_value, name
    )
    return Crystallinity(values, undefined, members, computed)


def _selection(frame: Frame) -> Array:
    if "Selection" not in frame.properties:
        raise ClusTEKError(
            f"{option('only_selected')} is on, but there is no selection. Select particles "
            "before they are clustered, or turn it off."
        )
    return frame.properties["Selection"] != 0
