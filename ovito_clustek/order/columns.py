"""Order parameters that the input already holds: a column, found by name, or the selection."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ..core import Array, ClusTEKError, RunSettings, option, warn
from ..core.arrays import as_values
from ..material.frame import Frame
from ..material.material import Material
from ..material.subject import Membership, Subject, selection_in
from .base import ComputedOrder, Crystallinity, OrderParameter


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


Columns = Mapping[str, Array]

_C_INDEX = re.compile(r"([cvfd]_)?(c|crystallinity)[-_ ]?index", re.IGNORECASE)

_NO_ORDER_PARAMETER = re.compile(
    "position|periodic image|velocity.*|force.*|mass|charge|radius|colou?r|transparency|selection"
    "|(particle|molecule|residue) (identifier|type)|atom name|element|proc(p1)?"
    "|(atom ?)?cluster|track|backbone site|is backbone|chain direction",
    re.IGNORECASE,
)


def find_column(columns: Columns, name: str) -> Array:
    """Return a scalar property or a vector component, matching `name` in any letter case."""
    return columns[column_key(columns, name)]


def column_key(columns: Columns, name: str) -> str:
    """Return the name under which `columns` hold what the user calls `name`."""
    wanted = name.strip()
    if wanted in columns:
        return wanted
    matches = [key for key in columns if key.lower() == wanted.lower()]
    if not matches:  # LAMMPS's c_q[2] is c_q.2 once OVITO has gathered the columns, and so on.
        matches = [key for key in columns if _plain(key) == _plain(wanted)]
    if len(matches) == 1:
        return matches[0]
    matches = matches or [key for key in columns if key.lower().startswith(f"{wanted.lower()}.")]
    if matches:
        raise ClusTEKError(f"'{name}' is several columns. Name one of: {', '.join(matches)}.")
    raise ClusTEKError(f"The particles have no property '{name}'. {list_candidates(columns)}")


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


def is_constant(values: Array) -> bool:
    """Tell whether all values are equal. A sample settles that quickly for nearly any column."""
    sample = values[:: len(values) // 100 + 1]
    return bool((sample == values[:1]).all() and (values == values[:1]).all())


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", ".", name.lower()).strip(".")


def list_candidates(columns: Columns) -> str:
    """Return a sentence on the columns that could be an order parameter."""
    names = [name for name in columns if not _NO_ORDER_PARAMETER.fullmatch(name.split(".")[0])]
    constant = [name for name in names if is_constant(columns[name])]
    varying = [name for name in names if name not in constant]
    text = "No column of the input could be an order parameter."
    if varying:
        text = f"Candidates: {', '.join(varying)}."
    return text + (f" Constant in this frame: {', '.join(constant)}." if constant else "")
