"""Which files in a result folder are ours to delete: those that its record says we wrote."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import ClusTEKError
from ...settings.files import read_record
from ..simulations.packing import CHUNK

# A record of format 1 lists no files. These were written always, and these on request.
_FORMAT_1_ALWAYS = {
    "run.json": "frames.csv clusters.csv events.csv",
    "validation.json": "report.txt agreement.csv pairs.csv size_distributions.png differences.png",
    "settings.json": "stage1.csv stage2.csv overlays.png",
}
_FORMAT_1_PERHAPS = {
    "run.json": "snapshot.png size_distribution.png tracks.png size_history.png movie.mp4 "
    "movie.gif particles.dump",
    "validation.json": "thresholds_study.png thresholds_study.csv diffusion_study.png "
    "diffusion_study.csv alpha_study.png alpha_study.csv",
    "settings.json": "labels.csv",
}
FORMAT_1_DRAFTS = (
    *_FORMAT_1_ALWAYS["run.json"].split(), *_FORMAT_1_PERHAPS["run.json"].split(),
    "checkpoint.npz", "next-checkpoint.npz", "frame.dump",
)  # fmt: skip
"""What an unfinished run of format 1 may hold."""


@dataclass(frozen=True)
class Ownership:
    """The `names` that a record may have written, and a description of those that it did.

    An empty description fits any file.
    """

    names: list[str]
    written: Mapping[str, Mapping[str, Any]]

    @classmethod
    def of(cls, record: Path | None, kind: str) -> "Ownership":
        """Read a record, whose name in its folder was `kind`."""
        if record is None:
            return cls([], {})
        files = read_record(record).about.get("files")
        if files is None:
            always = _FORMAT_1_ALWAYS[kind].split()
            return cls(always + _FORMAT_1_PERHAPS[kind].split(), {name: {} for name in always})
        written = {Path(file["name"]).name: file for file in files}
        return cls(list(written), written)

    def is_unchanged(self, path: Path) -> bool:
        """Tell whether a file is still the one that we wrote."""
        if path.name not in self.written or not path.is_file() or path.is_symlink():
            return False
        description = self.written[path.name]
        return not description or description == describe_file(path)


def describe_file(path: Path) -> dict[str, Any]:
    """Return what tells a file from another of the same name, also in a copy of the folder."""
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(CHUNK):
            checksum = zlib.crc32(chunk, checksum)
    return {"name": path.name, "bytes": path.stat().st_size, "crc32": checksum}


def is_record(path: Path) -> bool:
    """Tell a record of ours from a missing file, and from a user's own of that name."""
    try:  # Reading JSON has turned the hyphen of the key into an underscore.
        return path.is_file() and "ovito_clustek" in read_record(path).about.get("versions", ())
    except (ClusTEKError, TypeError):
        return False
