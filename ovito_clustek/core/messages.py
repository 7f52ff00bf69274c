"""Talking to the user: errors, progress bars, and the names of parameters.

A parameter is a flag in a shell, an argument in Python, and a label in the GUI.
"""

import difflib
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import SupportsInt, TypeVar

from tqdm import tqdm

_T = TypeVar("_T")


class ClusTEKError(ValueError):
    """Input or parameters that cannot be used. The message names the remedy."""


def in_gui() -> bool:
    """Tell whether messages go to someone who works in OVITO Pro's window."""
    return bool(getattr(sys.modules.get("ovito"), "gui_mode", False))


@contextmanager
def holding(variable: ContextVar[_T], value: _T) -> Iterator[None]:
    """Let a context variable hold `value` in this block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def naming_frame(frame: int) -> Iterator[None]:
    """Say in an error which frame it is about."""
    try:
        yield
    except ClusTEKError as error:
        raise ClusTEKError(f"Frame {frame}: {error}") from None


def counted(count: SupportsInt, noun: str, plural: str = "") -> str:
    """Return a number with its noun.

    >>> counted(1, "run"), counted(1200, "run"), counted(2, "nucleus", "nuclei")
    ('1 run', '1,200 runs', '2 nuclei')
    """
    return f"{int(count):,} {noun if int(count) == 1 else plural or noun + 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the closest known name, or else all of them."""
    by_lower = {item.lower(): item for item in known}
    closest = difflib.get_close_matches(name.lower(), by_lower, n=1)
    if closest:
        return f"Did you mean '{by_lower[closest[0]]}'?"
    return f"Choose from: {', '.join(by_lower.values())}."


CONTROL_LABELS: dict[str, str] = {}
"""Each parameter's label in the GUI. The modifiers enter theirs when they are imported."""

_in_shell = ContextVar("in_shell", default=False)


def shell_wording(active: bool = True) -> AbstractContextManager[None]:
    """Word the messages of this block for the command line."""
    return holding(_in_shell, active)


def in_shell() -> bool:
    """Tell whether messages go to someone who typed a command."""
    return _in_shell.get()


def option(name: str, value: bool | float | str | None = None) -> str:
    """Return how the reader writes a parameter, or sets it to `value`.

    >>> option("cell_size"), option("overwrite", True), option("method", "atom")
    ('cell_size', 'overwrite=True', "method='atom'")
    >>> with shell_wording():
    ...     option("cell_size"), option("overwrite", True), option("method", "atom")
    ('--cell-size', '--overwrite', '--method atom')
    """
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    if in_shell():
        flag = ("--no-" if value is False else "--") + name.replace("_", "-")
        return flag if value is None or isinstance(value, bool) else f"{flag} {text}"
    if name in CONTROL_LABELS and in_gui():
        label = f"'{CONTROL_LABELS[name]}'"
        return label if value is None else f"{label} = {text}"
    if value is None:
        return name
    return f"{name}={value!r}" if isinstance(value, bool | str) else f"{name} = {text}"


def order_option(name: str) -> str:
    """Return how the reader asks for an order parameter, which a modifier calls its method."""
    if in_shell():
        return option("order_parameter", name)
    return f"the order parameter '{name}'" + f" in {in_menu('CrystallinityModifier')}" * in_gui()


def how_to_give_bonds() -> str:
    """Return the remedy for a file whose bonds cannot be guessed."""
    if in_shell():
        return f"Give the bonds with {option('topology')} and a data, pdb, gsd, psf or tpr file."
    return (
        "Load the bonds: open the data file and add the trajectory with OVITO's 'Load trajectory' "
        "modifier, or pass topology= to analyze()."
    )


def how_to_give_a_box() -> str:
    """Return the remedy for a file that has no box."""
    if in_gui():
        return "If the simulation was periodic, give the input its cell."
    return (
        f"If the simulation was periodic, give its edges with {option('box')}, or a file that has "
        f"them with {option('topology')}. If it was not, give {option('box', 'none')}."
    )


def in_menu(class_name: str) -> str:
    """Return a modifier's name for a message. In the GUI that is the name of its menu entry."""
    if not in_gui():
        return class_name
    from importlib.metadata import entry_points  # Slow to load, and only errors need it.

    names = {point.attr: f"'{point.name}'" for point in entry_points(group="OVITO.Modifier")}
    return names.get(class_name, class_name)


class ProgressBar(tqdm):
    """A bar with a thread lock. The default lock would fix multiprocessing's start method."""


ProgressBar.set_lock(threading.RLock())


def frame_bar(
    total: int, remaining: int, is_wanted: bool = True, unit: str = "frame"
) -> ProgressBar:
    """Return a bar over frames, or over another `unit`. A single one gets none."""
    is_hidden = not is_wanted or total < 2 or sys.stderr is None
    return ProgressBar(total=total, initial=total - remaining, unit=unit, disable=is_hidden)
