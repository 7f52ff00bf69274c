"""Finding files by their patterns, and opening them whether they are compressed or not."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from natsort import natsorted

from ..core import ClusTEKError, PathLike, warn

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CHUNK = 2**20
DECOMPRESSION_ERRORS = EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError
"""What reading raises where the data is broken. For gzip and bzip2, that may be an OSError."""

_GZIP, _ZSTD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
_OPENERS: dict[bytes, Callable[[str], Any]] = {
    _GZIP: gzip.open,
    _ZSTD: zstd.open,
    b"\x50\x2a\x4d\x18": zstd.open,  # pzstd begins with a part that holds no data.
    b"\xfd7zXZ\0": lzma.open,
    b"BZh": bz2.open,
}
_SUFFIXES = ".gz", ".zst", ".zstd", ".xz", ".bz2"


def is_compressed(path: str) -> bool:
    """Tell by its first bytes whether a file is compressed."""
    return _mark_of(path) in _OPENERS


def uncompressed_name(path: str) -> str:
    """Return a file's name without the suffix of its compression."""
    return Path(path).stem if Path(path).suffix.lower() in _SUFFIXES else Path(path).name


def open_decompressed(path: str) -> io.BufferedIOBase:
    """Open a file for reading its bytes, compressed or not."""
    opener = _OPENERS.get(_mark_of(path))
    return opener(path) if opener else Path(path).open("rb")


def decompressed_chunks(path: str) -> Iterator[bytes]:
    """Yield as much of a file as can be unpacked, and warn if that is not all."""
    with open_decompressed(path) as file:
        try:
            while part := file.read1(CHUNK):
                yield part
        except DECOMPRESSION_ERRORS:
            warn(f"{path} cannot be unpacked to its end. The rest is left out.", "cut-file")


def decompressed_lines(path: str) -> Iterator[bytes]:
    """Yield the same line by line. The last one may lack its newline."""
    unfinished = b""
    for part in decompressed_chunks(path):
        lines = io.BytesIO(unfinished + part).readlines()
        unfinished = b"" if lines[-1].endswith(b"\n") else lines.pop()
        yield from lines
    if unfinished:
        yield unfinished


def was_appended_to(path: str) -> bool:
    """Tell whether more follows the first part of a gzip or zstd file. OVITO may stop there."""
    if (mark := _mark_of(path)) not in (_GZIP, _ZSTD):
        return False
    first_part: Any = zlib.decompressobj(wbits=31) if mark == _GZIP else zstd.ZstdDecompressor()
    with Path(path).open("rb") as file:
        try:
            while not first_part.eof and (packed := file.read(2**16)):
                first_part.decompress(packed)
        except DECOMPRESSION_ERRORS:
            return False
        return bool((first_part.unused_data + file.read(4)).startswith(mark))


def _mark_of(path: str) -> bytes:
    with Path(path).open("rb") as file:
        start = file.read(6)
    return next((mark for mark in _OPENERS if start.startswith(mark)), b"")


def expand(pattern: PathLike) -> list[Path]:
    """Return the files and folders that match a name or a wildcard, in the order of their numbers.

    Each part of the path is taken as literally as it can be. So the folder `PE_5%` or `run[1]`
    means itself, and only a folder whose content has to be matched is listed.
    """
    typed = Path(pattern).expanduser()
    matches = [Path(typed.anchor)]
    for part in typed.parts[bool(typed.anchor) :]:
        matches = [folder / name for folder in matches for name in _matching(folder, part)]
    return natsorted(matches, key=str)


def expand_to_files(pattern: PathLike) -> list[str]:
    """Return the absolute names of the files that match, of which there must be one."""
    if not (files := [str(match.absolute()) for match in expand(pattern) if match.is_file()]):
        raise ClusTEKError(f"No file matches {Path(pattern).absolute()}. Check the path.")
    return files


def _matching(folder: Path, part: str) -> list[str]:
    """Try the name itself, then * and ? as wildcards, then LAMMPS's % too, and then brackets."""
    if os.path.lexists(folder / part):
        return [part]
    if part == "**":
        return [".", *glob.glob("**/", root_dir=folder, recursive=True)]  # noqa: PTH207
    plain_brackets = part.replace("[", "[[]")
    with_percent = (re.sub(r"\**%[%*]*", "*", text) for text in (plain_brackets, part))
    for wildcard in dict.fromkeys([plain_brackets, *with_percent]):
        if names := glob.glob(wildcard, root_dir=folder):  # noqa: PTH207
            return names
    return []
