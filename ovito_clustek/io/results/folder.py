"""Result folders that are either whole or plainly unfinished, and in which no file is lost."""

import errno
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, Self

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from ...core import ClusTEKError, PathLike, option, warn
from ...core.migrate import unlisted_files
from ...core.records import FORMAT_VERSION, read_record, write_settings
from ..files import CHUNK

RECORDS = {
    "run": "run.json",
    "kinetics": "kinetics.json",
    "seeding": "seeding.json",
    "fronts": "fronts.json",
    "compare": "comparison.json",
    "validate": "validation.json",
    "tune": "settings.json",
}
"""Each command's record."""
PAGE = "report.html"

_LOCK, _DRAFT_LIST, _REPLACED = "lock", "written.txt", "replaced.json"


def draft_of(folder: Path, command: str = "run") -> Path:
    """Return where a command keeps its files until they are whole."""
    return folder / f"unfinished-{command}"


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
            always, on_request = unlisted_files(kind)
            return cls(always + on_request, {name: {} for name in always})
        written = {Path(file["name"]).name: file for file in files}
        return cls(list(written), written)

    def is_unchanged(self, path: Path) -> bool:
        """Tell whether a file is still the one that we wrote."""
        if path.name not in self.written or not path.is_file() or path.is_symlink():
            return False
        description = self.written[path.name]
        return not description or description == describe_file(path)


class ResultFolder:
    """A command's hold on its folder. Every command takes the same steps.

    1. Entering the `with` block locks the folder, and refuses to replace results unasked.
    2. `reserve` names the results, and checks that none would replace a file of the user's.
    3. `file` gives the place to write each, in the subfolder `draft`.
    4. `publish` moves them up. The `record`, which lists them, appears last and disappears first,
       so a folder that has it is whole.

    If the block fails, the draft is removed. A command that can take its draft up again passes
    `resume`, true or false, and the draft then stays.
    """

    def __init__(
        self, path: PathLike, command: str, overwrite: bool, resume: bool | None = None
    ) -> None:
        self.path, self.record = Path(path), RECORDS[command]
        self.draft = draft_of(self.path, command)
        self._may_replace = overwrite or resume
        self._keeps_draft = resume is not None
        self._resume_hint = f"continue with {option('resume', True)}" * self._keeps_draft
        self._inputs: list[os.stat_result] = []
        self._reserved: list[str] = []
        self._written: set[str] = set()
        self._is_writing = self._holds_only_copy = False

    def __enter__(self) -> Self:
        try:
            self._created = [path for path in (self.path, *self.path.parents) if not path.exists()]
            self.draft.mkdir(parents=True, exist_ok=True)
            self._lock = _locked(self.draft / _LOCK, self.path)
        except OSError as error:
            raise self._cannot_write(error) from error
        try:
            self._finish_publishing()
            self._refuse_earlier_results()
        except BaseException as error:
            self._release()
            if isinstance(error, OSError):
                raise self._cannot_write(error) from error
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error and self._is_writing and not self._keeps_draft:
            with suppress(OSError):
                self._empty_draft()
        self._release()
        if self._is_writing and isinstance(error, OSError):
            raise self._cannot_write(error) from error

    def earlier_record(self) -> Path | None:
        """Return the record of an unfinished job here or, failing that, of a finished one."""
        return next(filter(is_record, (self.draft / self.record, self.path / self.record)), None)

    def reserve(self, names: Iterable[str], inputs: Iterable[PathLike | None]) -> None:
        """Refuse to start if one of `inputs`, or a file that is not ours, has one of `names`."""
        self._reserved = list(names)
        paths = [Path(name) for name in inputs if name and Path(name).exists()]
        self._inputs = [path.stat() for path in paths]
        for path in paths:
            if self.draft.resolve() in path.resolve().parents:
                raise ClusTEKError(f"The input {path} is part of an unfinished job. Copy it out.")
        ownership = self._ownership()
        for name in (self.record, *self._reserved):
            path = self.path / name
            if not _is_taken(path) or (name == self.record and is_record(path)):
                continue
            if self._is_input(path) or name not in ownership.names:
                what = "is an input" if self._is_input(path) else "is not one of our results"
                raise ClusTEKError(
                    f"{path} {what}, and a result of that name would replace it. Rename it, or "
                    f"choose another folder with {option('output')}."
                )

    def keep_draft(self) -> None:
        """Go on with the draft of an interrupted job."""
        self._is_writing = True

    def adopt_draft(self) -> None:
        """Take the files in the draft of a killed job as this one's. A failure leaves them."""
        self._is_writing = self._keeps_draft = True
        self._written = set((self.draft / _DRAFT_LIST).read_text("utf-8").splitlines())

    def keep_draft_on_failure(self) -> None:
        """Leave the draft if the block fails from here on, because it cannot be made again."""
        self._keeps_draft = self._holds_only_copy = True

    def discard_draft(self) -> None:
        """Delete what this job has written into the draft."""
        if self._is_writing:
            self._empty_draft()

    def file(self, name: str) -> Path:
        """Return the path of a file in the draft, and note that it is ours.

        The first call clears away any earlier draft. Earlier results stay until `publish`.
        """
        if not self._is_writing:
            self._is_writing, self._created = True, []
            self._empty_draft()
        if name not in self._written:
            with (self.draft / _DRAFT_LIST).open("a", encoding="utf-8") as listing:
                listing.write(f"{name}\n")
            self._written.add(name)
        return self.draft / name

    @contextmanager
    def replacing(self, name: str) -> Iterator[Path]:
        """Give a path to write to, which then replaces a file of the draft in one step."""
        target, scratch = self.file(name), self.file(f"next-{name}")
        yield scratch
        scratch.replace(target)

    def write_record(self, parameters: Mapping[str, Any], about: Mapping[str, Any]) -> None:
        """Put the record into the draft."""
        with self.replacing(self.record) as path:
            write_settings(path, parameters, about)

    def publish(
        self, parameters: Mapping[str, Any], about: Mapping[str, Any], version: int = FORMAT_VERSION
    ) -> None:
        """Replace the earlier results by the reserved files in which something was written."""
        paths = [self.draft / name for name in self._reserved if name in self._written]
        files = [describe_file(path) for path in paths if path.exists() and path.stat().st_size]
        # The record is written before anything is deleted, in case the disk is full.
        with self.replacing(self.record) as path:
            write_settings(path, parameters, {**about, "files": files}, version)
            self._keeps_draft = True
            self._remove_earlier_results([file["name"] for file in files])
        self._finish_publishing()

    def hand_over(self, other: "ResultFolder") -> None:
        """Move this draft into that of another folder. At every moment, one of the two is whole."""
        names = [n for n in sorted(self._written - {self.record}) if (self.draft / n).exists()]
        for name in [*names, self.record]:
            _link(self.draft / name, other.file(name))
        other.keep_draft_on_failure()
        self._empty_draft()

    def take_over(self, source: "ResultFolder") -> None:
        """Replace the results here by the finished ones of another folder, and delete those."""
        record = read_record(source.path / source.record)
        for file in record.about["files"]:
            _link(source.path / file["name"], self.file(file["name"]))
        self.publish(record.parameters, record.about)
        source.withdraw()

    def withdraw(self) -> None:
        """Delete the results and the draft, and the folder too if nothing else is in it."""
        self._remove_earlier_results([])
        (self.draft / _REPLACED).unlink(missing_ok=True)
        self._empty_draft()
        self._created = [self.path]

    def _refuse_earlier_results(self) -> None:
        if not self._may_replace and (record := self.earlier_record()):
            raise ClusTEKError(
                f"{self.path} already holds results ({record.relative_to(self.path)}). Choose "
                f"another folder, {self._resume_hint and self._resume_hint + ', '}or pass "
                f"{option('overwrite', True)} to replace them."
            )

    def _cannot_write(self, error: OSError) -> ClusTEKError:
        then = f", and {self._resume_hint}" if self._resume_hint and self._is_writing else ""
        if not then and self._holds_only_copy:
            then = f". The rows so far are in {self.draft}, for 'ovito-clustek finish'"
        return ClusTEKError(
            f"Cannot write to {self.path}: {error.strerror or error}. Free some space or choose a "
            f"writable folder{then}."
        )

    def _release(self) -> None:
        with suppress(OSError):  # On Windows, releasing the lock removes its file.
            (self.draft / _LOCK).unlink()
        self._lock.release()
        with suppress(OSError):  # A folder that is not empty stays.
            for path in (self.draft, *self._created):
                path.rmdir()

    def _empty_draft(self) -> None:
        """Delete the files in the draft that we wrote there, and no others."""
        listing = self.draft / _DRAFT_LIST
        names = listing.read_text("utf-8").splitlines() if listing.exists() else []
        for name in (self.record, *names, _DRAFT_LIST):
            (self.draft / Path(name).name).unlink(missing_ok=True)
        self._written.clear()

    def _ownership(self) -> Ownership:
        records = self.path / self.record, self.draft / _REPLACED
        return Ownership.of(next(filter(is_record, records), None), self.record)

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(map(partial(os.path.samestat, path.stat()), self._inputs))

    def _remove_earlier_results(self, new_names: Sequence[str]) -> None:
        """Delete what is ours and unchanged. If a kill interrupts this, repeating it is safe."""
        ownership, record = self._ownership(), self.path / self.record
        if self._is_input(record):
            (self.draft / _REPLACED).write_bytes(record.read_bytes())
            _set_aside(record)
        elif is_record(record):
            record.replace(self.draft / _REPLACED)
        for name in ownership.names:
            path = self.path / name
            if not self._is_input(path) and ownership.is_unchanged(path):
                path.unlink()
            elif _is_taken(path) and name not in new_names:
                warn(f"{path} is left as it is. It is not part of the new results.")

    def _finish_publishing(self) -> None:
        """Move a complete draft up. That also finishes the work of a job killed while doing so."""
        record = self.draft / self.record
        if not is_record(record) or "files" not in (about := read_record(record).about):
            return
        (self.draft / _REPLACED).unlink(missing_ok=True)
        for name in [*(Path(file["name"]).name for file in about["files"]), self.record]:
            if (self.draft / name).exists():
                if _is_taken(self.path / name):
                    _set_aside(self.path / name)
                (self.draft / name).replace(self.path / name)
        self._empty_draft()


def _locked(path: Path, folder: Path) -> BaseFileLock:
    """Take the system's lock, which ends with the process.

    Lustre and NFS may have no locks. There a marker file is the lock, and a kill leaves it behind.
    """
    marker = path.with_suffix(".marker")
    try:
        try:
            return FileLock(path, timeout=0, fallback_to_soft=False).acquire().lock
        except OSError as error:
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
            return SoftFileLock(marker, timeout=0).acquire().lock
    except Timeout:
        stale = f" If that job has ended, delete {marker}." * marker.exists()
        raise ClusTEKError(
            f"Another job is writing to {folder} right now. Wait for it or stop it, or choose "
            f"another folder with {option('output')}.{stale}"
        ) from None


def _link(source: Path, target: Path) -> None:
    """Copy a file, in no time and no space where the file system can."""
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in count(1))
    kept = path.rename(next(name for name in names if not _is_taken(name)))
    warn(f"{path} may hold your own work, so it is kept as {kept.name}.")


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
