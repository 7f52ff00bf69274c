"""The order parameters that the input already holds: one of its columns, or its selection."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import warn
from ..frame import Frame
from ..material import Material, Subject
from ..material.membership import Membership
from ..material.subject import selection_in
from ..runtime.arrays import Array, as_values
from ..settings import RunSettings
from .columns import column_key, is_constant, require_order_parameter
from .computed import ComputedOrder
from .order_parameter import Crystallinity, OrderParameter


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
        """Its name."""
        return self.name

    @property
    def description(self) -> str:
        """That of its origin, or else its name."""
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
                f"'{name}' is constant, {values[0]:g} for every particle: it tells no phases apart."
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
        """Say so."""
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
