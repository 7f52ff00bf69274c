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


def passing_on_notes(results: Iterable[Noted[Value]]) -> Generator[Value, None, None]:
    """Yield the frames' results, and warn of the first note of each kind."""
    seen = set()
    for result in results:
        for note in result.notes:
            if (kind := kind_of(note)) not in seen:
                seen.add(kind)
                warn(f"Frame {result.number}, and perhaps later ones: {note}")
        yield result.value
