"""Describing a modifier or a file reader in JSON, so that a record can say what a pipeline did."""

import inspect
import math
from contextlib import suppress
from enum import Enum
from typing import Any

import numpy as np
from ovito.pipeline import FileSource, ModifierInterface

_NO_PARAMETERS = "enabled", "object_title", "title", "some_modification_node"


def describe_step(step: Any) -> dict[str, Any]:
    """Return a step's class and parameters, as far as those are plain values or code."""
    delegate = getattr(step, "delegate", None)
    step = delegate if isinstance(delegate, ModifierInterface) else step
    kind, parameters = type(step), {}
    if isinstance(step, ModifierInterface):
        names = step.editable_traits()
    else:
        names = [name for name in dir(kind) if isinstance(getattr(kind, name), property)]
    for name in sorted(names):
        if not name.startswith("_") and name not in _NO_PARAMETERS:
            with suppress(AttributeError, OSError, RuntimeError, TypeError):
                parameters[name] = _plain(getattr(step, name))
    return {"class": kind.__name__, "parameters": parameters}


def _plain(value: Any) -> Any:
    """Return a value that JSON can hold, or raise a TypeError."""
    if isinstance(value, Enum) or hasattr(type(value), "__members__"):
        return value.name
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, set | list | tuple):
        items = [_plain(item) for item in value]
        return sorted(items) if isinstance(value, set) else items
    if isinstance(value, FileSource):
        return value.source_path
    if inspect.isfunction(value):
        return inspect.getsource(value)
    raise TypeError
