"""From a frame to each particle's crystallinity: 0 in the melt and 1 in the crystal.

To add an order parameter, write a class like `CIndex` in a file of its own, and list it in
`ORDER_PARAMETERS`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array, as_values
from ..errors import ClusTEKError, suggestion, warn
from ..frame import Frame
from ..wording import option
from .c_index import CIndex
from .columns import find_c_index, find_column, is_constant, require_c_index
from .order_parameter import OrderParameter
from .unit_scale import on_unit_scale

ORDER_PARAMETERS: list[type[OrderParameter]] = [
    CIndex,
]
"""The automatic choice is the first of these that suits the input."""


@dataclass(frozen=True)
class OrderSettings:
    """Where the crystallinity comes from. The first four fields are the user's parameters.

    Attributes
    ----------
    computed : OrderParameter, optional
        Is computed first, so that `input_property` can name what it gives.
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
    selection_is_crystal: bool = False
    may_be_constant: bool = False

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> "OrderSettings":
        """Build from all of a run's parameters."""
        name = CIndex.name if parameters["compute_c_index"] else parameters["order_parameter"]
        by_atoms = parameters["method"] == "atom"
        is_unnamed = not parameters["input_property"]
        return cls(
            input_property=parameters["input_property"],
            start_value=parameters["start_value"],
            end_value=parameters["end_value"],
            only_selected=parameters["only_selected"],
            computed=None if name == "auto" else _named(name)(parameters),
            selection_is_crystal=by_atoms and parameters["only_selected"] and is_unnamed,
        )

    def particles_of(self, frame: Frame) -> Array | None:
        """Return the particles that take part in the clustering, or None for all."""
        if not self.only_selected or self.selection_is_crystal or not len(frame):
            return None
        return np.flatnonzero(_selection(frame)).astype(np.int32)

    @property
    def description(self) -> str:
        """The source of the values, for a sentence."""
        if self.selection_is_crystal:
            return "the selection"
        if self.computed and self.input_property in ("", self.computed.property_name):
            return f"the computed {self.computed.property_name}"
        return self.input_property


@dataclass(frozen=True)
class Crystallinity:
    """The values that are clustered.

    Attributes
    ----------
    values : ndarray, shape (m,)
        On the scale of 0 to 1. `undefined_count` of them are NaN or infinite.
    particles : ndarray, shape (m,), or None for all
        The particles that `values` belong to. The others are treated as if they did not exist.
    computed : mapping of str to ndarray, shape (n,)
        The properties that were computed on the way, for all particles.
    """

    values: Array
    undefined_count: int = 0
    particles: Array | None = None
    computed: Mapping[str, Array] = field(default_factory=dict)


def crystallinity(frame: Frame, settings: OrderSettings) -> Crystallinity:
    """Compute or look up the order parameter, and put it on the scale of 0 to 1."""
    name, computed = settings.input_property, {}
    if settings.computed:
        name = name or settings.computed.property_name
        computed = settings.computed.compute(frame)
    if not len(frame):
        return Crystallinity(as_values([], 0), computed=computed)
    if settings.selection_is_crystal:
        return Crystallinity(as_values(_selection(frame), len(frame)), computed=computed)

    particles = settings.particles_of(frame)
    name = name or require_c_index(frame.properties)
    values = find_column({**frame.properties, **computed}, name)
    if not settings.may_be_constant and len(values) > 1 and is_constant(values):
        warn(f"'{name}' is constant, {values[0]:g} for every particle: it tells no phases apart.")
    values = values if particles is None else values[particles]
    values, undefined = on_unit_scale(
        as_values(values, len(values)), settings.start_value, settings.end_value, name
    )
    return Crystallinity(values, undefined, particles, computed)


def choose_order_parameter(frame: Frame, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters that say where this input's crystallinity comes from."""
    settings = OrderSettings.from_parameters(parameters)
    if settings.input_property or settings.selection_is_crystal or not len(frame):
        return {}
    if settings.computed:
        return {"input_property": settings.computed.property_name}
    if not find_c_index(frame.properties):
        for kind in ORDER_PARAMETERS:
            if reason := kind.suits(frame):
                warn(reason)
                return {
                    "order_parameter": kind.name,
                    "compute_c_index": kind is CIndex,
                    "input_property": kind.property_name,
                }
    return {"input_property": require_c_index(frame.properties)}


def _named(name: str) -> type[OrderParameter]:
    kinds = {kind.name: kind for kind in ORDER_PARAMETERS}
    if name not in kinds:
        raise ClusTEKError(
            f"There is no {option('order_parameter', name)}. {suggestion(name, ['auto', *kinds])} "
            f"For a column of the input, use {option('input_property')}."
        )
    return kinds[name]


def _selection(frame: Frame) -> Array:
    if "Selection" not in frame.properties:
        raise ClusTEKError(
            f"{option('only_selected')} is on, but there is no selection. Select particles "
            "before they are clustered, or turn it off."
        )
    return frame.properties["Selection"] != 0
