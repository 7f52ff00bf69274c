"""The one error and the one warning that the package raises on purpose."""

import difflib
import re
import warnings
from collections.abc import Iterable


class ClusTEKError(ValueError):
    """Input or parameters that cannot be used. The message names the remedy."""


class ClusTEKWarning(UserWarning):
    """The result stands, but the user should know how it came about."""


def warn(message: str) -> None:
    """Issue a `ClusTEKWarning`."""
    warnings.warn(message, ClusTEKWarning, stacklevel=3)


def kind_of(message: str) -> str:
    """Return a warning without its frame and its numbers, to tell repeats from news."""
    return re.sub(r"^Frame \d+[^:]*: |[\d.]+", "", message)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the closest known name, or else all of them."""
    by_lower = {item.lower(): item for item in known}
    closest = difflib.get_close_matches(name.lower(), by_lower, n=1)
    if closest:
        return f"Did you mean '{by_lower[closest[0]]}'?"
    return f"Choose from: {', '.join(by_lower.values())}."
