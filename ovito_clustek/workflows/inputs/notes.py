"""Carrying the warnings about a frame from the thread or process that analyses it."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ...errors import collecting, kind_of, naming_frame, warn
from ...frame import Frame

Value = TypeVar("Value")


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


class FirstNotes:
    """Warns of the first note of each kind, and keeps quiet about the repeats in later frames."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def pass_on(self, number: int, notes: Iterable[str]) -> None:
        """Take the notes on frame `number`."""
        for note in notes:
            if (kind := kind_of(note)) not in self._seen:
                self._seen.add(kind)
                warn(f"Frame {number}, and perhaps later ones: {note}")


def passing_on_notes(results: Iterable[Noted[Value]]) -> Generator[Value, None, None]:
    """Yield the frames' results, and warn of the first note of each kind."""
    first_notes = FirstNotes()
    for result in results:
        first_notes.pass_on(result.number, result.notes)
        yield result.value
