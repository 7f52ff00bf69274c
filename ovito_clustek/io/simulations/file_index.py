"""Listing the frames of a file in any format, with their timesteps."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...errors import warn
from .dump_index import index_dump
from .formats import form_of, frames_in_dcd_header
from .gromacs_index import index_gromacs
from .pdb_index import index_pdb
from .reader import FrameReader, compute_frame, one_line
from .stored_frame import DUMP, GRO, PDB, TRR, XTC, StoredFrame


def index_file(path: str, reader: FrameReader) -> list[StoredFrame]:
    """Return a file's whole frames, and warn of any that are not."""
    if (form := form_of(path)) in (GRO, XTC, TRR):
        return index_gromacs(path, form)
    if form in (DUMP, PDB):
        return index_dump(path) if form == DUMP else index_pdb(path)
    return _index_with_ovito(path, reader)


def _index_with_ovito(path: str, reader: FrameReader) -> list[StoredFrame]:
    """Return the frames up to the first one that is cut short or damaged, and warn of that."""
    with _qt_warnings_on(), _captured_stderr() as complaints:
        pipeline = reader.pipeline(path)
    count = pipeline.num_frames
    # OVITO ends its scan at a broken frame, and says so only on the standard error stream.
    aborted = re.search(r'aborted prematurely.* error: "(.*)"', complaints[0])
    problem = aborted[1] if aborted else ""
    for _ in range(min(count - 1, 2)):  # A broken header can spoil the frame before it too.
        try:
            compute_frame(pipeline, count - 1)
            break
        except RuntimeError as error:
            count, problem = count - 1, one_line(error)
    if not problem and count < frames_in_dcd_header(path):
        problem = "Its header counts more frames."
    if problem:
        warn(
            f"Frame {count} is cut short or damaged in {path}, so only its frames 0 to "
            f"{count - 1} are used: {problem}"
        )

    def timestep(index: int) -> int | None:
        with suppress(RuntimeError):  # Reading the frame will name the fault.
            return compute_frame(pipeline, min(index, count - 1)).attributes.get("Timestep")
        return None

    last, second, first = timestep(count - 1), timestep(1), timestep(0)
    if first is None or second is None:
        return [StoredFrame(path, index) for index in range(count)]
    if last == first + (count - 1) * (second - first):  # Even steps: no need to read them all.
        return [StoredFrame(path, n, first + n * (second - first)) for n in range(count)]
    return [StoredFrame(path, index, timestep(index)) for index in range(count)]


@contextmanager
def _qt_warnings_on() -> Iterator[None]:
    """Overrule QT_LOGGING_RULES, with which many clusters silence Qt."""
    from ovito.qt_compat import QtCore

    category, kind = QtCore.QLoggingCategory.defaultCategory(), QtCore.QtMsgType.QtWarningMsg
    was_on = category.isEnabled(kind)
    category.setEnabled(kind, True)
    try:
        yield
    finally:
        category.setEnabled(kind, was_on)


@contextmanager
def _captured_stderr() -> Iterator[list[str]]:
    """Collect, as the list's one item, what compiled code writes to the standard error stream."""
    text = [""]
    if sys.stderr:  # A program without a console has none.
        sys.stderr.flush()
    try:
        original = os.dup(2)
    except OSError:
        original = os.open(os.devnull, os.O_WRONLY)
    with tempfile.TemporaryFile() as capture:
        os.dup2(capture.fileno(), 2)
        try:
            yield text
        finally:
            os.dup2(original, 2)
            os.close(original)
            capture.seek(0)
            text[0] = capture.read().decode(errors="replace")
