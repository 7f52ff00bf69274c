"""Reading stored frames with OVITO."""

import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from ovito.data import DataCollection
from ovito.io import import_file
from ovito.pipeline import FileSource, Pipeline, PipelineNode

from ...errors import ClusTEKError, warn
from ...frame import Frame
from ...settings.wording import option
from .atom_style import guess_atom_style
from .ovito_data import frame_from
from .stored_frame import CHUNK, PACKING_ERRORS, Pieces, is_appended_gzip, open_unpacked
from .topology_file import TopologyFile

_MOST_OPEN_FILES = 100


class FrameReader:
    """Reads frames, and keeps the files of the last one open. Close it when done.

    OVITO gets a frame of a LAMMPS text dump as a temporary file of its own. It then need not
    scan the dump, and meets neither a damaged neighbour nor a second gzip member.
    """

    def __init__(self, atom_style: str = "", topology: str = "") -> None:
        self._atom_style = atom_style
        self._topology = _read_topology(topology, atom_style) if topology else None
        self._dumps: dict[str, io.BufferedIOBase] = {}
        self._pipelines: dict[str, Pipeline] = {}
        self._cleanup = ExitStack()

    def read(self, pieces: Pieces) -> Frame:
        """Return one frame, with what the topology file adds."""
        frame = self._read(pieces)
        return self._topology.complete(frame) if self._topology else frame

    def _read(self, pieces: Pieces) -> Frame:
        first = pieces[0]
        try:
            if first.offsets is None:
                pipeline = self.pipeline(first.path)
                frame = frame_from(compute_frame(pipeline, first.index))
                return _without_wrapped_ids(frame) if _is_pdb(pipeline) else frame
            if first.is_whole_file and len(pieces) == 1:
                return frame_from(_import_dump(first.path))
            with _temporary_file("frame.dump") as path:
                self._copy_text(pieces, path)
                frame = replace(frame_from(_import_dump(str(path))), time=first.time)
        except RuntimeError as error:
            raise ClusTEKError(
                f"Cannot read {first}: {one_line(error)} Mend it, or leave it out with "
                f"{option('frames')}."
            ) from None
        if len(pieces) > 1:
            _check_no_overlap(frame, pieces)
        return frame

    def pipeline(self, path: str) -> Pipeline:
        """Return OVITO's pipeline for a file that is not a LAMMPS text dump."""
        if path not in self._pipelines:
            self.close()
            readable = path
            if is_appended_gzip(path):
                readable = str(self._cleanup.enter_context(_temporary_file(Path(path).stem)))
                _unpack(path, Path(readable))
            self._pipelines[path] = pipeline = self._import(readable, path)
            if _is_pdb(pipeline):  # Unasked, OVITO invents bonds from the radii of the elements.
                pipeline.source.importer.generate_bonds = False
        return self._pipelines[path]

    def close(self) -> None:
        """Close all files, and delete the temporary ones. Reading opens them again."""
        self._dumps.clear()
        self._pipelines.clear()
        self._cleanup.close()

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
            raise ClusTEKError(
                f"OVITO cannot read {path}: {one_line(error)} Give a whole file in one of its "
                "formats, such as a LAMMPS dump."
            ) from None

    def _copy_text(self, pieces: Pieces, target: Path) -> None:
        """Write the first piece's header, with the count of all pieces, and all their atoms."""
        if self._dumps.keys() != {piece.path for piece in pieces}:
            self.close()
        count = sum(piece.particle_count or 0 for piece in pieces)
        with _explaining_no_room(), target.open("wb") as copy:
            for piece in pieces:
                assert piece.offsets is not None
                start, atoms_start, end = piece.offsets
                dump = self._dumps.get(piece.path) or open_unpacked(piece.path)
                dump.seek(start)
                header = dump.read(atoms_start - start)
                if piece is pieces[0]:
                    copy.write(re.sub(rb"(NUMBER OF ATOMS\s+)\d+", rb"\g<1>%d" % count, header))
                for offset in range(atoms_start, end, CHUNK):
                    copy.write(dump.read(min(CHUNK, end - offset)))
                if len(pieces) > _MOST_OPEN_FILES:
                    dump.close()
                elif piece.path not in self._dumps:
                    self._dumps[piece.path] = self._cleanup.enter_context(dump)


def compute_frame(pipeline: Pipeline | PipelineNode, index: int) -> DataCollection:
    """Compute one frame. A jump ahead in a gzip file may lose its place, but not a second time."""
    try:
        return pipeline.compute(index)
    except RuntimeError:
        return pipeline.compute(index)


def file_sources(pipeline: Pipeline) -> list[FileSource]:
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
    for source in file_sources(pipeline):
        is_one_file = isinstance(source.source_path, str) and "*" not in source.source_path
        if is_one_file and getattr(source.importer, "multiple_frames", None) is False:
            source.importer.multiple_frames = True
            source.wait_for_frames_list()
            source.importer.multiple_frames = source.num_frames > 1
        source.wait_for_frames_list()


def one_line(error: Exception) -> str:
    """Return one of OVITO's errors as a sentence."""
    return " ".join(str(error).split()).rstrip(".") + "."


def _read_topology(path: str, atom_style: str) -> TopologyFile:
    if not Path(path).is_file():
        raise ClusTEKError(f"There is no file {path}. Check {option('topology')}.")
    with closing(FrameReader(atom_style)) as reader:
        return TopologyFile(path, frame_from(compute_frame(reader.pipeline(path), 0)))


def _is_pdb(pipeline: Pipeline) -> bool:
    return type(pipeline.source.importer).__name__ == "PDBImporter"


def _without_wrapped_ids(frame: Frame) -> Frame:
    """Drop the serial numbers of a pdb file if they have run out of their five digits."""
    if frame.identifiers is None or len(np.unique(frame.identifiers)) == len(frame):
        return frame
    kept = {
        name: column for name, column in frame.properties.items() if name != "Particle Identifier"
    }
    return replace(frame, properties=kept)


def _import_dump(path: str) -> DataCollection:
    return import_file(path, input_format="lammps/dump").compute(0)


def _import_all_frames(path: str, atom_style: str) -> Pipeline:
    """Import with whichever option the format takes. Unasked, OVITO may overlook later frames."""
    with Path(path).open("rb") as file:
        if file.read(8)[4:] == b"CORD":  # OVITO 3.12 takes some for binary LAMMPS dumps.
            return import_file(path, input_format="dcd")
    if atom_style:
        with suppress(AttributeError, KeyError):
            return import_file(path, atom_style=atom_style.strip().lower())
    with suppress(AttributeError, KeyError):
        return import_file(path, multiple_frames=True)
    return import_file(path)


def _unpack(path: str, target: Path) -> None:
    """Copy as much of a gzip file as can be unpacked."""
    with _explaining_no_room(), open_unpacked(path) as packed, target.open("wb") as plain:
        try:
            while part := packed.read1(CHUNK):
                plain.write(part)
        except PACKING_ERRORS:
            warn(f"{path} cannot be unpacked to its end. The rest is left out.")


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
