"""Declaring a parameter once, for the GUI, the command line and settings files to follow."""

import functools
import math
import numbers
import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, TypeVar, cast

import numpy as np

from .messages import ClusTEKError, option

Value = TypeVar("Value", bool, int, float, str)


@dataclass(frozen=True)
class Parameter:
    """One parameter's default (which also sets its type), texts and bounds.

    Text that `picks` a "list" may also be given as a number, or as a sequence.
    """

    default: Any
    group: str
    label: str
    help: str
    low: float | None = None
    high: float | None = None
    positive: bool = False
    choices: tuple[str, ...] = ()
    picks: Literal["property", "file", "list", None] = None

    def checked(self, name: str, value: Any) -> Any:
        """Return `value` in this parameter's type, or an error that calls the parameter `name`."""
        kind = type(self.default)
        if type(value) is kind and value == self.default:
            return value
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if self.picks == "list" and not isinstance(value, str | bool | None):
            value = ",".join(map(str, np.ravel(value)))
        if self.choices and isinstance(value, str):
            value = value.strip().lower()
        if not self._allows(value):
            raise ClusTEKError(f"{name} must be {self._allowed()}, not {value!r}. {self.help}")
        return kind(value)

    def _allows(self, value: Any) -> bool:
        if isinstance(self.default, str):
            return isinstance(value, str) and (not self.choices or value in self.choices)
        if isinstance(self.default, bool):
            return isinstance(value, numbers.Integral | np.bool_) and value in (0, 1)
        return (
            isinstance(value, numbers.Real)
            and not isinstance(value, bool)
            and math.isfinite(value)
            and (isinstance(self.default, float) or value == int(float(value)))
            and (self.low is None or float(value) >= self.low)
            and (self.high is None or float(value) <= self.high)
            and (float(value) > 0 or not self.positive)
        )

    def _allowed(self) -> str:
        if self.choices:
            return " or ".join(map(repr, self.choices))
        nouns = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
        noun = nouns[type(self.default)]
        if self.high is not None:
            return f"{noun} from {self.low:g} to {self.high:g}"
        if self.low is not None:
            return f"{noun} of at least {self.low:g}"
        return f"{noun} above 0" if self.positive else noun


def parameter(default: Value, group: str, label: str, help: str, **rules: Any) -> Value:
    """Declare a field of a `ParameterSet`; the arguments are those of `Parameter`."""
    spec = Parameter(default, group, label, help, **rules)
    return field(default=default, metadata={"parameter": spec})


@dataclass(frozen=True)
class ParameterSet:
    """Base of the settings classes: frozen, and checked when made."""

    def __post_init__(self) -> None:
        for name, spec in parameters_of(type(self)).items():
            if (value := getattr(self, name)) is not spec.default:
                object.__setattr__(self, name, spec.checked(option(name), value))

    @classmethod
    def taken_from(cls, source: object) -> Self:
        """Build from the matching keys of a mapping, or the attributes of anything else."""
        names = parameters_of(cls)
        if isinstance(source, Mapping):
            return cls(**{name: source[name] for name in names if name in source})
        return cls(**{name: getattr(source, name) for name in names})

    def values(self) -> dict[str, Any]:
        """Return every parameter's value by name, as JSON and traits take them."""
        return {name: getattr(self, name) for name in parameters_of(type(self))}


def parameters_of(*sets: type[ParameterSet]) -> dict[str, Parameter]:
    """Return the parameters of several settings classes by name, in the order declared."""
    return _declared(cast(Hashable, sets))


@functools.cache
def _declared(sets: tuple[Any, ...]) -> dict[str, Parameter]:
    items = (item for cls in sets for item in fields(cls))
    return {item.name: item.metadata["parameter"] for item in items if item.metadata}
