"""Finding a property among a frame's columns, by the name that the user knows it by."""

import re
from collections.abc import Mapping

from ..errors import ClusTEKError
from ..frame import Frame
from ..runtime.arrays import Array
from ..settings.wording import option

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
