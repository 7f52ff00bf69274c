"""What every layer uses: checked arrays, errors, notes, settings and records."""

from .arrays import Array, read_only
from .messages import ClusTEKError, counted, option, suggestion
from .notes import warn
from .records import PathLike
from .settings import RunSettings, Settings

__all__ = [
    "Array", "ClusTEKError", "PathLike", "RunSettings", "Settings", "counted", "option",
    "read_only", "suggestion", "warn",
]  # fmt: skip
