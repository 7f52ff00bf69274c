"""Listing and reading a file's frames with OVITO."""

import functools
import io
import os
import re
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

import numpy as np
from ovito.data import DataCollection
from ovito.io import import_file
from ovito.pipeline import FileSource, Pipeline, PipelineNode

from ...core import ClusTEKError, option, warn
from ...geometry.box import Box
from ...material.frame import Frame
from ..files import (
    CHUNK,
    decompressed_chunks,
    expand_to_files,
    is_compressed,
    open_decompressed,
    uncompressed_name,
)
from .dump import DUMP, GRO, PDB, TRR, XTC, Pieces, StoredFrame, index_dump, readable_header
from .formats import (
    DCD,
    form_of,
    frames_in_dcd_header,
    guess_atom_style,
    is_general_triclinic_binary,
    units_of,
)
from .gromacs import index_gromacs, renumbered_gro
from .ovito_data import frame_from
from .pdb import index_pdb, read_bonds, with_identifiers

_MOST_OPEN_FILES = 100
_AS_IN_THE_FILE = {"centering": False}
"""Unasked, OVITO moves the box of a gro, xtc, trr or dcd file to have its centre at the origin."""


class FrameReader:
    """Reads frames, and keeps the files of the last one open. Close it when done.

    Where we have listed a file's frames ourselves, OVITO gets each as a temporary file of its own.
    It then need not scan the file, and meets neither a damaged neighbour nor a compressed part.
    Each frame is passed through `complete`, which adds what a topology file knows. `box` and
    `is_open` are for frames without a cell, as in `frame_from`.
    """

    def __init__(
        self,
        atom_style: str = "",
        complete: Callable[[Frame], Frame] = lambda frame: frame,
        box: Box | None = None,
        is_open: bool = False,
    ) -> None:
        self._atom_style, self._complete = atom_style, complete
        self._frame_from = functools.partial(frame_from, box=box, is_open=is_open)
        self._files: dict[str, io.BufferedIOBase] = {}
        self._pipelines: dict[str, Pipeline] = {}
        self._bonds: dict[object, dict[str, Any]] = {}
        self._units_of = functools.cache(units_of)
        self._cleanup = ExitStack()

    def read(self, pieces: Pieces) -> Frame:
        """Return one frame."""
        first = pieces[0]
        try:
            with _holding_interrupt():
                frame = self._read_either(pieces)
        except RuntimeError as error:
            raise ClusTEKError(
                f"Cannot read {first}: {one_line(error)} Mend it, or leave it out with "
                f"{option('frames')}."
            ) from None
        if len(pieces) > 1:
            _check_no_overlap(frame, pieces)
        return self._complete(frame)

    def pipeline(self, path: str) -> Pipeline:
        """Return OVITO's pipeline for a file whose frames OVITO lists."""
        if path not in self._pipelines:
            self.close()
            readable = path
            if (
                is_compressed(path) or "*" in Path(path).name
            ):  # OVITO would take that for a wildcard.
                name = uncompressed_name(path).replace("*", "_")
                readable = str(self._cleanup.enter_context(_temporary_file(name)))
                with _explaining_no_room(), Path(readable).open("wb") as plain:
                    plain.writelines(decompressed_chunks(path))
            self._pipelines[path] = self._import(readable, path)
        return self._pipelines[path]

    def close(self) -> None:
        """Close all files, and delete the temporary ones. Reading opens them again."""
        self._files.clear()
        self._pipelines.clear()
        self._cleanup.close()

    def _read_either(self, pieces: Pieces) -> Frame:
        first = pieces[0]
        if first.offsets is not None:
            return replace(self._read_listed(pieces), timestep=first.timestep, time=first.time)
        frame = self._frame_from(compute_frame(self.pipeline(first.path), first.index))
        return replace(frame, time=self._units_of(first.path).convert(frame.time))

    def _read_listed(self, pieces: Pieces) -> Frame:
        first = pieces[0]
        if first.is_whole_file and len(pieces) == 1:
            return self._frame_from(_import_frame(first.path, first.form))
        with _temporary_file(f"frame.{first.form.rpartition('/')[2]}") as path:
            self._copy(pieces, path)
            if first.form == GRO:
                path.write_bytes(renumbered_gro(path.read_bytes()))
            frame = self._frame_from(_import_frame(str(path), first.form))
            return self._with_bonds(frame, first, path.read_bytes()) if first.form == PDB else frame

    def _with_bonds(self, frame: Frame, stored: StoredFrame, text: bytes) -> Frame:
        """Complete a model of a pdb file. The bonds that several models share are read once."""
        frame = with_identifiers(frame, text)
        if stored.bond_offsets is None:
            return frame
        if (key := (stored.path, stored.bond_offsets)) not in self._bonds:
            with open_decompressed(stored.path) as file:
                file.seek(stored.bond_offsets[0])
                records = file.read(stored.bond_offsets[1] - stored.bond_offsets[0])
            self._bonds = {key: read_bonds(frame, text, records)}
        return replace(frame, **self._bonds[key])

    def _import(self, readable: str, path: str) -> Pipeline:
        try:
            try:
                return _import_all_frames(readable, self._atom_style)
            except RuntimeError as error:
                if "atom style" not in str(error):
                    raise
                if self._atom_style:
                    raise ClusTEKError(
                        f"{option('atom_style', self._atom_style)} does not fit the columns of "
                        f"{path}. Name the style of the LAMMPS script that reads this file."
                    ) from None
                return _import_all_frames(readable, guess_atom_style(readable))
        except RuntimeError as error:
            if is_general_triclinic_binary(path):
                raise ClusTEKError(
                    f"{path} is a binary dump with 'triclinic/general', which OVITO cannot read. "
                    "Convert it with LAMMPS's binary2txt, or dump as text or without that option."
                ) from None
            raise ClusTEKError(
                f"OVITO cannot read {path}: {one_line(error)} Check that the file is whole, and in "
                "one of its formats."
            ) from None

    def _copy(self, pieces: Pieces, target: Path) -> None:
        """Write the first piece's header, with the count of all pieces, and all their atoms."""
        if self._files.keys() != {piece.path for piece in pieces}:
            self.close()
        count = sum(piece.particle_count or 0 for piece in pieces)
        with _explaining_no_room(), target.open("wb") as copy:
            for piece in pieces:
                assert piece.offsets is not None
                start, atoms_start, end = piece.offsets
                file = self._files.get(piece.path) or open_decompressed(piece.path)
                file.seek(start)
                header = piece.preamble + file.read(atoms_start - start)
                if piece is pieces[0]:
                    copy.write(readable_header(header, count) if piece.form == DUMP else header)
                for offset in range(atoms_start, end, CHUNK):
                    copy.write(file.read(min(CHUNK, end - offset)))
                if len(pieces) > _MOST_OPEN_FILES:
                    file.close()
                elif piece.path not in self._files:
                    self._files[piece.path] = self._cleanup.enter_context(file)


@contextmanager
def _holding_interrupt() -> Iterator[None]:
    """Let the first Ctrl+C wait for the end of the block. Within OVITO it may crash the process."""
    usual = signal.default_int_handler
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not usual:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, usual))
    try:
        yield
    finally:
        if signal.signal(signal.SIGINT, usual) is usual:
            raise KeyboardInterrupt


def compute_frame(pipeline: Pipeline | PipelineNode, index: int) -> DataCollection:
    """Compute one frame. A jump ahead in a gzip file may lose its place, but not a second time."""
    try:
        return pipeline.compute(index)
    except RuntimeError:
        return pipeline.compute(index)


def files_read_by(pipeline: Pipeline) -> Iterator[str]:
    """Yield a pipeline's local files. A trajectory that a modifier loads comes last."""
    for paths in (source.source_path for source in _file_sources(pipeline)):
        for url in map(urlparse, [paths] if isinstance(paths, str) else paths):
            if url.scheme in ("", "file") and url.path:
                with suppress(ClusTEKError):
                    yield from expand_to_files(url2pathname(url.path))


def _file_sources(pipeline: Pipeline) -> list[FileSource]:
    """Return what reads files for a pipeline: its source, and any modifier's."""
    sources = [pipeline.source, *(getattr(step, "source", None) for step in pipeline.modifiers)]
    return [source for source in sources if isinstance(source, FileSource) and source.source_path]


def find_all_frames(pipeline: Pipeline) -> None:
    """Let a user's pipeline learn of all its frames.

    OVITO looks for more frames in a single file by itself. But once anything has been rendered,
    it does so at some later time, and meanwhile reports one frame.
    """
    from ovito.qt_compat import QtCore

    if QtCore.QCoreApplication.instance() is None:  # Nothing has been rendered.
        return
    for source in _file_sources(pipeline):
        is_one_file = isinstance(source.source_path, str) and "*" not in source.source_path
        if is_one_file and getattr(source.importer, "multiple_frames", None) is False:
            source.importer.multiple_frames = True
            source.wait_for_frames_list()
            source.importer.multiple_frames = source.num_frames > 1
        source.wait_for_frames_list()


def one_line(error: Exception) -> str:
    """Return one of OVITO's errors as a sentence."""
    return " ".join(str(error).split()).rstrip(".") + "."


def _import_frame(path: str, form: str) -> DataCollection:
    pipeline = import_file(path, input_format=form, **({} if form == DUMP else _AS_IN_THE_FILE))
    if form == PDB:  # Unasked, OVITO invents bonds from the radii of the elements.
        pipeline.source.importer.generate_bonds = False
    return pipeline.compute(0)


def _import_all_frames(path: str, atom_style: str) -> Pipeline:
    """Import with whichever option the format takes. Unasked, OVITO may overlook later frames."""
    if form_of(path) == DCD:  # OVITO 3.12 takes some for binary LAMMPS dumps.
        return import_file(path, input_format=DCD, **_AS_IN_THE_FILE)
    if atom_style:
        with suppress(AttributeError, KeyError):
            return import_file(path, atom_style=atom_style.strip().lower())
    with suppress(AttributeError, KeyError):
        return import_file(path, multiple_frames=True)
    return import_file(path)


def _check_no_overlap(frame: Frame, pieces: Pieces) -> None:
    identifiers = frame.identifiers
    if identifiers is not None and len(np.unique(identifiers)) < len(identifiers):
        raise ClusTEKError(
            f"{pieces[0].path} and {len(pieces) - 1} more files look like the processors' pieces "
            "of one frame, but some hold the same particles. Give the files of one run only."
        )


@contextmanager
def _temporary_file(name: str) -> Iterator[Path]:
    with _explaining_no_room():
        folder = tempfile.TemporaryDirectory(prefix="ovito-clustek-", ignore_cleanup_errors=True)
    with folder as path:
        yield Path(path, name)


@contextmanager
def _explaining_no_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ClusTEKError(
            f"Cannot copy a frame into a temporary file: {error}. Free some space, or set TMPDIR "
            "to another folder."
        ) from None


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
            f"{count - 1} are used: {problem}",
            "cut-file",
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
