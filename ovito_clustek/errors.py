"""The one error and the one warning that the package raises on purpose."""

import difflib
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeVar

_T = TypeVar("_T")


class ClusTEKError(ValueError):
    """Input or parameters that cannot be used. The message names the remedy."""


class ClusTEKWarning(UserWarning):
    """The result stands, but the user should know how it came about."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_recorded: ContextVar[list[str] | None] = ContextVar("recorded", default=None)


def in_gui() -> bool:
    """Tell whether messages go to someone who works in OVITO Pro's window."""
    return bool(getattr(sys.modules.get("ovito"), "gui_mode", False))


def warn(message: str, is_recorded: bool = True) -> None:
    """Issue a `ClusTEKWarning`, unless this thread is `collecting` them."""
    if (notes := _collected.get()) is not None:
        notes.append(message)
        return
    if is_recorded and (record := _recorded.get()) is not None and message not in record:
        record.append(message)
    if in_gui():  # Python shows a warning only once, and a modifier's log lasts for one frame.
        print(f"Note: {message}")
    else:
        warnings.warn(message, ClusTEKWarning, stacklevel=3)


@contextmanager
def holding(variable: ContextVar[_T], value: _T) -> Iterator[None]:
    """Let a variable that steers messages hold `value` in this block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def collecting(notes: list[str]) -> AbstractContextManager[None]:
    """Add this thread's warnings to `notes`. Python's own way to catch them is not thread-safe."""
    return holding(_collected, notes)


@contextmanager
def recording() -> Iterator[list[str]]:
    """Give a list that gets each warning of this block once, as it is issued."""
    notes: list[str] = []
    with holding(_recorded, notes):
        yield notes


@contextmanager
def naming_frame(frame: int) -> Iterator[None]:
    """Say in an error which frame it is about."""
    try:
        yield
    except ClusTEKError as error:
        raise ClusTEKError(f"Frame {frame}: {error}") from None


def kind_of(message: str) -> str:
    """Return a warning without its frames and its numbers, to tell repeats from news."""
    return re.sub(r"In frames? \d[^:]*: |\d[\d.,]*", "", message)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the closest known name, or else all of them."""
    by_lower = {item.lower(): item for item in known}
    closest = difflib.get_close_matches(name.lower(), by_lower, n=1)
    if closest:
        return f"Did you mean '{by_lower[closest[0]]}'?"
    return f"Choose from: {', '.join(by_lower.values())}."
