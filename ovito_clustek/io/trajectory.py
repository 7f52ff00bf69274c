"""Opening simulation files with OVITO, and noticing those that were cut short."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from ovito.data import DataCollection
from ovito.io import import_file
from ovito.pipeline import Pipeline

from ..errors import ClusTEKError, warn
from ..textfiles import PathLike

Source: TypeAlias = PathLike | Sequence[PathLike] | Pipeline


@dataclass(frozen=True)
class Trajectory:
    """A pipeline, the files behind it (none if it was the caller's), and its readable frames."""

    pipeline: Pipeline
    files: tuple[str, ...]
    frame_count: int

    @classmethod
    def open(cls, source: Source) -> "Trajectory":
        """Open a file, a wildcard pattern or a list of files, leaving out a broken last frame."""
        if isinstance(source, Pipeline):
            return cls(source, (), source.num_frames)
        files = _expand([source] if isinstance(source, str | os.PathLike) else source)
        with _captured_stderr() as complaints:
            pipeline = open_pipeline(files, scan=True)
        count = pipeline.num_frames
        # OVITO ends its scan at a broken frame, and says so only on the standard error stream.
        broken = re.findall(r'file "(.*)" aborted prematurely.* error: "(.*)"', complaints[0])
        for name, reason in broken:
            if Path(name).name != Path(files[-1]).name:
                raise ClusTEKError(f"{name} is damaged: {reason} Mend it, or leave it out.")
        problem = broken[0][1] if broken else ""
        tail = _dump_tail(files[-1])
        ends_on_atoms = not broken and tail.endswith(b"\n") and b"ITEM:" not in tail
        # A broken header can spoil the frame before it too.
        for _ in range(0 if ends_on_atoms else min(count - 1, 2)):
            try:
                compute_frame(pipeline, count - 1)
                break
            except RuntimeError as error:
                count, problem = count - 1, _one_line(error)
        if problem:
            warn(
                f"Frame {count} is cut short or damaged, so only frames 0 to {count - 1} are "
                f"used. In {files[-1]}: {problem}"
            )
        elif tail and not tail[-1:].isspace():
            warn(
                f"{files[-1]} lacks a last newline. Check that frame {count - 1} is not cut short."
            )
        return cls(pipeline, files, count)

    def select(self, frames: slice | None) -> range:
        """Return the frames that a Python slice picks, which must be some and in rising order."""
        frames = frames or slice(None)
        rising = frames.step is None or frames.step > 0
        if not rising or not (chosen := range(self.frame_count)[frames]):
            raise ClusTEKError(
                f"Those frames pick nothing: the input has frames 0 to {self.frame_count - 1}. "
                "Give START:STOP:STEP within them, with a positive step."
            )
        return chosen

    def fingerprint(self) -> list[list[str | int]]:
        """Return each file's name, size and time of change."""
        return [
            [name, (stat := Path(name).stat()).st_size, stat.st_mtime_ns] for name in self.files
        ]


def open_pipeline(files: Sequence[str], scan: bool) -> Pipeline:
    """Import files. With `scan`, each may hold many frames.

    OVITO's own detection of further frames cannot be relied on: it looks only at a single file,
    and once the process has rendered a picture it often reports one frame.
    """
    try:
        if scan:
            with suppress(AttributeError):  # The format has one frame a file.
                return import_file(list(files), multiple_frames=True)
        return import_file(list(files))
    except RuntimeError as error:
        raise ClusTEKError(
            f"OVITO cannot read {files[0]}: {_one_line(error)} Give a whole file in one of its "
            "formats, such as a LAMMPS dump."
        ) from None


def compute_frame(pipeline: Pipeline, frame: int) -> DataCollection:
    """Compute one frame. A jump ahead in a gzip file may lose its place, but not a second time."""
    try:
        return pipeline.compute(frame)
    except RuntimeError:
        return pipeline.compute(frame)


def read_frame(pipeline: Pipeline, frame: int) -> DataCollection:
    """Compute one frame, or fail with the remedy."""
    try:
        return compute_frame(pipeline, frame)
    except RuntimeError as error:
        raise ClusTEKError(
            f"Cannot read it: {_one_line(error)} Mend the input, or leave this frame out."
        ) from None


def _expand(patterns: Sequence[PathLike]) -> tuple[str, ...]:
    """List the files in order of the numbers in their names, which a shell does not give."""
    files: set[Path] = set()
    for pattern in (Path(pattern).expanduser().absolute() for pattern in patterns):
        inner = str(pattern.relative_to(pattern.anchor))
        found = [pattern] if pattern.exists() else list(Path(pattern.anchor).glob(inner))
        if not (found := [path for path in found if path.is_file()]):
            raise ClusTEKError(f"No file matches {pattern}. Check the path.")
        files.update(found)
    if not files:
        raise ClusTEKError("The list of input files is empty. Name at least one.")

    def numerically(name: str) -> list[str | int]:
        return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d+)", name))]

    return tuple(sorted(map(str, files), key=numerically))


def _dump_tail(name: str) -> bytes:
    """Return the end of a plain LAMMPS dump, or nothing for any other file."""
    with Path(name).open("rb") as file:
        if file.read(5) != b"ITEM:":
            return b""
        file.seek(max(Path(name).stat().st_size - 4096, 0))
        return file.read()


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".") + "."


@contextmanager
def _captured_stderr() -> Iterator[list[str]]:
    """Collect, as the list's one item, what compiled code writes to the standard error stream."""
    text = [""]
    sys.stderr.flush()
    original = os.dup(2)
    with tempfile.TemporaryFile() as capture:
        os.dup2(capture.fileno(), 2)
        try:
            yield text
        finally:
            os.dup2(original, 2)
            os.close(original)
            capture.seek(0)
            text[0] = capture.read().decode(errors="replace")
