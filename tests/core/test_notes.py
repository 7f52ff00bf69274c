"""Notes keep their kinds and their frames, also through a checkpoint and a record."""

import pytest

from ovito_clustek import ClusTEKWarning
from ovito_clustek.core.notes import Note, Notes, as_entries, collecting, warn
from ovito_clustek.core.records import Record


def add_frames(notes, numbers):
    for number in numbers:
        texts = ["One."] * (number == 8) + ["Some."] * (number in (0, 4, 10, 12, 14))
        texts += ["Often."] * (number % 4 == 0)
        counted = Note(f"{number} of them.", "count")
        notes.add_frame(number, [*(Note(text, text) for text in texts), counted])


def test_a_note_names_its_frames():
    add_frames(notes := Notes(), range(0, 100, 2))
    assert list(map(str, notes)) == [
        "In frames 0, 4 and 10 to 14: Some.",
        "In frames 0, 4, 8, 12, 16, 20, 24, 28 and 17 more: Often.",
        "In frames 0 to 98, with the figures of frame 0: 0 of them.",
        "In frame 8: One.",
    ]
    assert [frame for span in next(iter(notes)).frames for frame in span] == [0, 4, 10, 12, 14]


def test_restored_notes_go_on_as_if_never_interrupted():
    with collecting() as shown:
        whole, first, second = Notes(), Notes(), Notes()
    for notes in whole, first:
        notes.add(Note("Of the job.", "job"))
    add_frames(whole, range(0, 100, 2))
    add_frames(first, range(0, 12, 2))
    second.restore(first.state())
    add_frames(second, range(12, 100, 2))
    assert list(second) == list(whole)
    assert [note.kind for note in shown] == ["job"] * 3


def test_a_job_shows_a_note_once_and_its_record_keeps_the_kind():
    with pytest.warns(ClusTEKWarning) as caught, Notes().listening() as notes:
        warn("Too hot.", "heat")
        warn("Too hot.", "heat")
    assert [warning.message.args[0] for warning in caught] == [Note("Too hot.", "heat")]
    assert Record({}, as_entries(notes)).notes == [Note("Too hot.", "heat")]
