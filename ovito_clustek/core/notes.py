"""Notes: what the user should know of a result that stands.

Any code may `warn`. The note goes to whoever is listening: a job that keeps `Notes` for its record,
a task that is `collecting` those of one frame, or else the user.
"""

import json
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import astuple, dataclass, replace
from itertools import chain, starmap
from operator import attrgetter
from typing import Self

from .messages import holding, in_gui

_MOST_RANGES = 8
"""A note names this many series of frames, and counts the rest."""
_PATIENCE = 30.0
"""In seconds. A job that takes longer shows its notes as they come, not only at its end."""


@dataclass(frozen=True)
class Note:
    """One remark for the user.

    Attributes
    ----------
    kind : str
        Notes of one kind say the same thing, though their figures or files may differ.
    frames : tuple of range
        The frames that it is about, if it is not about the whole job.
    varies : bool
        The `text` is that of the first frame, and later ones have other figures.

    Examples
    --------
    >>> print(Note("It is cold.", "cold", (range(1), range(2, 3), range(5, 10))))
    In frames 0, 2 and 5 to 9: It is cold.
    """

    text: str
    kind: str
    frames: tuple[range, ...] = ()
    varies: bool = False

    def __str__(self) -> str:
        if not self.frames:
            return self.text
        named, rest = self.frames[:_MOST_RANGES], sum(map(len, self.frames[_MOST_RANGES:]))
        parts = [f"{span[0]} to {span[-1]}" if span[1:] else str(span[0]) for span in named]
        parts += [f"{rest:,} more"] * bool(rest)
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        noun = "frames" if sum(map(len, named)) > 1 else "frame"
        example = f", with the figures of frame {named[0][0]}" * self.varies
        return f"In {noun} {listed}{example}: {self.text}"


class ClusTEKWarning(UserWarning):
    """The result stands, but the user should know how it came about. Its argument is a `Note`."""


def _show(note: Note) -> None:
    if in_gui():  # Python shows a warning only once, and a modifier's log lasts for one frame.
        print(f"Note: {note}")
    else:
        warnings.warn(ClusTEKWarning(note), stacklevel=4)


_listener: ContextVar[Callable[[Note], None]] = ContextVar("listener", default=_show)


def warn(text: str, kind: str = "") -> None:
    """Issue a note. It needs a `kind` if several frames or runs may give it."""
    issue([Note(text, kind or text)])


def issue(notes: Iterable[Note]) -> None:
    """Hand some notes to the listener."""
    for note in notes:
        _listener.get()(note)


@contextmanager
def collecting() -> Iterator[list[Note]]:
    """Give a list that gets this block's notes, for the caller to pass on."""
    notes: list[Note] = []
    with holding(_listener, notes.append):
        yield notes


def as_entries(notes: Iterable[Note]) -> dict[str, list[str]]:
    """Return some notes as a record holds them under `about`."""
    listed = list(notes)
    return {"notes": list(map(str, listed)), "note_kinds": [note.kind for note in listed]}


class Notes:
    """A job's notes, which are shown once and kept for its record.

    The notes on frames are joined into one of each kind. They are shown when `show` is called, or
    as they come once the job has run for `patience` seconds.
    """

    def __init__(self, patience: float = _PATIENCE) -> None:
        self._pass_on, self._shown = _listener.get(), set[Note]()
        self._of_job: list[Note] = []
        self._of_frames: dict[str, Note] = {}
        self._last, self._deadline = -1, time.monotonic() + patience

    def __iter__(self) -> Iterator[Note]:
        return chain(self._of_job, self._of_frames.values())

    @contextmanager
    def listening(self) -> Iterator[Self]:
        """Take this block's notes as those on the whole job."""
        with holding(_listener, self.add):
            yield self

    def add(self, note: Note) -> None:
        """Keep and show a note on the whole job."""
        if note not in self._of_job:
            self._of_job.append(note)
            self._show([note])

    def add_frame(self, number: int, notes: Iterable[Note]) -> None:
        """Take the notes on frame `number`. Every frame has to come, even with none."""
        for note in notes:
            known = self._of_frames.get(note.kind, note)
            frames, step = known.frames, number - self._last
            if frames and frames[-1][-1] == number:
                continue
            if frames and frames[-1][-1] == self._last:
                frames = (*frames[:-1], range(frames[-1][0], number + 1, step))
            else:
                frames = (*frames, range(number, number + 1))
            varies = known.varies or note.text != known.text
            self._of_frames[note.kind] = replace(known, frames=frames, varies=varies)
        self._last = number
        if time.monotonic() >= self._deadline:
            shown = {note.kind for note in self._shown if note.frames}
            self._show(note for note in self._of_frames.values() if note.kind not in shown)

    def show(self) -> None:
        """Show the notes on frames as they now stand."""
        self._show(self._of_frames.values())

    def state(self) -> str:
        """Return the JSON from which `restore` can go on."""
        notes = list(map(astuple, self))
        return json.dumps([self._last, notes], default=attrgetter("start", "stop", "step"))

    def restore(self, state: str) -> None:
        """Go on from the `state` of an interrupted job."""
        self._last, notes = json.loads(state)
        for text, kind, spans, varies in notes:
            if spans:
                self._of_frames[kind] = Note(text, kind, tuple(starmap(range, spans)), varies)
            else:
                self.add(Note(text, kind))

    def _show(self, notes: Iterable[Note]) -> None:
        for note in notes:
            if note not in self._shown:
                self._shown.add(note)
                self._pass_on(note)
