"""The one error and the one warning that the package raises on purpose."""

import re
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass
from typing import Any, Generic, TypeVar

from ..material.frame import Frame
from .messages import holding, in_gui, naming_frame


class ClusTEKWarning(UserWarning):
    """The result stands, but the user should know how it came about."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_recorded: ContextVar[list[str] | None] = ContextVar("recorded", default=None)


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


def collecting(notes: list[str]) -> AbstractContextManager[None]:
    """Add this thread's warnings to `notes`. Python's own way to catch them is not thread-safe."""
    return holding(_collected, notes)


@contextmanager
def recording() -> Iterator[list[str]]:
    """Give a list that gets each warning of this block once, as it is issued."""
    notes: list[str] = []
    with holding(_recorded, notes):
        yield notes


def kind_of(message: str) -> str:
    """Return a warning without its frames and its numbers, to tell repeats from news."""
    return re.sub(r"In frames? \d[^:]*: |\d[\d.,]*", "", message)


Value = TypeVar("Value")

_MOST_RANGES = 8
_PATIENCE = 30.0
"""In seconds. A job that takes longer shows its notes as they come, not only at its end."""


@dataclass(frozen=True)
class Noted(Generic[Value]):
    """What came of frame `number`, and the warnings on the way."""

    number: int
    value: Value
    notes: list[str]


def with_notes(
    number: int, notes: list[str], task: Callable[[int, Frame], Value], frame: Frame
) -> Noted[Value]:
    """Run a task on a frame, adding its warnings to `notes` and the frame to its errors."""
    with collecting(notes), naming_frame(number):
        return Noted(number, task(number, frame), notes)


@dataclass
class _Note:
    """One kind of note, with the `text` of its first frame.

    `ranges` has the first and the last of each series of its frames. `more` counts any further.
    """

    text: str
    ranges: list[list[int]]
    more: int = 0
    varies: bool = False

    def __str__(self) -> str:
        parts = [
            f"{first} to {last}" if last > first else str(first) for first, last in self.ranges
        ]
        noun = "frames" if len(parts) > 1 or " to " in parts[0] else "frame"
        parts += [f"{self.more:,} more"] * bool(self.more)
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        example = f", with the figures of frame {self.ranges[0][0]}" * self.varies
        return f"In {noun} {listed}{example}: {self.text}"


class FrameNotes:
    """Makes one note of each kind, such as "In frames 0, 2 and 5 to 9: …"."""

    def __init__(self, patience: float = _PATIENCE) -> None:
        self._notes: dict[str, _Note] = {}
        self._shown: dict[str, str] = {}
        self._last, self._deadline = -1, time.monotonic() + patience

    def __contains__(self, text: str) -> bool:
        return kind_of(text) in self._notes

    def add(self, number: int, texts: Iterable[str]) -> None:
        """Take the notes on frame `number`. Every frame has to come, even with none."""
        for text in texts:
            note = self._notes.setdefault(kind_of(text), _Note(text, [[number, number]]))
            note.varies |= text != note.text and number != note.ranges[0][0]
            if note.ranges[-1][1] in (self._last, number):
                note.ranges[-1][1] = number
            elif len(note.ranges) < _MOST_RANGES:
                note.ranges.append([number, number])
            else:
                note.more += 1
        self._last = number
        if time.monotonic() >= self._deadline:
            self._show(self._notes.keys() - self._shown.keys())

    def texts(self) -> list[str]:
        """Return the notes as they stand, for a record."""
        return list(map(str, self._notes.values()))

    def show(self) -> None:
        """Warn of each note, unless it has been shown as it stands."""
        self._show(
            {kind for kind, note in self._notes.items() if self._shown.get(kind) != str(note)}
        )

    def state(self) -> dict[str, Any]:
        """Return what `restore` takes, as JSON can hold it."""
        return {"last": self._last, "notes": list(map(asdict, self._notes.values()))}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from the `state` of an interrupted job."""
        self._last = state["last"]
        self._notes = {kind_of(note["text"]): _Note(**note) for note in state["notes"]}

    def _show(self, kinds: set[str]) -> None:
        for kind in filter(kinds.__contains__, self._notes):
            self._shown[kind] = str(self._notes[kind])
            warn(self._shown[kind], is_recorded=False)


def passing_on_notes(results: Iterable[Noted[Value]]) -> Generator[Value, None, None]:
    """Yield the frames' results, and warn of their notes."""
    notes = FrameNotes()
    try:
        for result in results:
            notes.add(result.number, result.notes)
            yield result.value
    finally:
        notes.show()
