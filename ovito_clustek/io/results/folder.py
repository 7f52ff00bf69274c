"""Result folders that are either whole or plainly unfinished, and in which no file is lost."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from ...errors import ClusTEKError, warn
from ...settings.files import read_record, write_settings
from ...settings.text_files import PathLike
from ...settings.wording import option
from .ownership import FORMAT_1_DRAFTS, Ownership, describe_file, is_record

_LOCK, _DRAFT_LIST, _REPLACED = "lock", "written.txt", "replaced.json"


class ResultFolder:
    """A command's hold on its folder, as a context manager.

    The command writes into `draft`, a subfolder, and `publish` moves its files up at the end.
    Its `record` lists those files. It appears last and disappears first, so a folder that has
    it is whole. The lock is the operating system's, and ends with the process.
    """

    def __init__(self, path: PathLike, command: str, record: str) -> None:
        self.path, self.record = Path(path), record
        self.draft = self.path / f"unfinished-{command}"
        self._inputs: list[os.stat_result] = []
        self._is_publishing = False
        self._lock = FileLock(self.draft / _LOCK, timeout=0)

    def __enter__(self) -> Self:
        with self.explaining_failures():
            self._created = [path for path in (self.path, *self.path.parents) if not path.exists()]
            self.draft.mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire()
            except Timeout:
                raise ClusTEKError(
                    f"Another job is writing to {self.path} right now. Wait for it or stop it, or "
                    f"choose another folder with {option('output')}."
                ) from None
        try:
            with self.explaining_failures():
                self._finish_publishing()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(OSError):  # On Windows, releasing the lock removes its file.
            (self.draft / _LOCK).unlink()
        self._lock.release()
        with suppress(OSError):  # A folder that is not empty stays.
            for path in (self.draft, *self._created):
                path.rmdir()

    def earlier_record(self) -> Path | None:
        """Return the record of an unfinished job here or, failing that, of a finished one."""
        return next(filter(is_record, (self.draft / self.record, self.path / self.record)), None)

    def refuse_earlier_results(self, remedy: str = "") -> None:
        """Refuse a folder that holds this command's results, finished or not."""
        if record := self.earlier_record():
            raise ClusTEKError(
                f"{self.path} already holds results ({record.relative_to(self.path)}). Choose "
                f"another folder, {remedy}or pass {option('overwrite', True)} to replace them."
            )

    def reserve(self, names: Iterable[str], inputs: Iterable[PathLike | None]) -> None:
        """Refuse to start if one of `inputs`, or a file that is not ours, has one of `names`."""
        paths = [Path(name) for name in inputs if name and Path(name).exists()]
        self._inputs = [path.stat() for path in paths]
        for path in paths:
            if self.draft.resolve() in path.resolve().parents:
                raise ClusTEKError(f"The input {path} is part of an unfinished job. Copy it out.")
        ownership = self._ownership()
        for name in (self.record, *names):
            path = self.path / name
            if not _is_taken(path) or (name == self.record and is_record(path)):
                continue
            if self._is_input(path) or name not in ownership.names:
                what = "is an input" if self._is_input(path) else "is not one of our results"
                raise ClusTEKError(
                    f"{path} {what}, and a result of that name would replace it. Rename it, or "
                    f"choose another folder with {option('output')}."
                )

    def start(self) -> None:
        """Empty the draft of what we wrote there. Earlier results stay until `publish`."""
        self._created = []
        listing = self.draft / _DRAFT_LIST
        names: Sequence[str] = ()
        if listing.exists():
            names = listing.read_text("utf-8").splitlines()
        elif (self.draft / self.record).exists():
            names = FORMAT_1_DRAFTS
        for name in (self.record, *names, _DRAFT_LIST):
            (self.draft / Path(name).name).unlink(missing_ok=True)

    def file(self, name: str) -> Path:
        """Return the path of a file in the draft, and note that it is ours."""
        with (self.draft / _DRAFT_LIST).open("a", encoding="utf-8") as listing:
            listing.write(f"{name}\n")
        return self.draft / name

    def write_record(self, parameters: Mapping[str, Any], about: Mapping[str, Any]) -> None:
        """Put the record into the draft, in one step."""
        self._next_record(parameters, about).replace(self.draft / self.record)

    def publish(
        self, names: Sequence[str], parameters: Mapping[str, Any], about: Mapping[str, Any]
    ) -> None:
        """Replace the earlier results by the draft's files `names`, which are complete."""
        files = [describe_file(self.draft / name) for name in names]
        record = self._next_record(parameters, {**about, "files": files})  # The disk may be full.
        self._is_publishing = True
        self._remove_earlier_results(names)
        record.replace(self.draft / self.record)
        self._finish_publishing()

    @contextmanager
    def explaining_failures(self, remedy: str = "") -> Iterator[None]:
        """Turn a full disk or a read-only folder into an error that names the remedy."""
        try:
            yield
        except OSError as error:
            raise ClusTEKError(
                f"Cannot write to {self.path}: {error.strerror or error}. Free some space or "
                f"choose a writable folder{remedy}."
            ) from error

    @contextmanager
    def fresh_draft(self) -> Iterator[None]:
        """Start a draft that cannot be resumed, and so is removed if the block fails."""
        with self.explaining_failures():
            self.start()
            try:
                yield
            except BaseException:
                if not self._is_publishing:
                    with suppress(OSError):
                        self.start()
                raise

    def _next_record(self, parameters: Mapping[str, Any], about: Mapping[str, Any]) -> Path:
        write_settings(path := self.file(f"next-{self.record}"), parameters, about)
        return path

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
        self.start()


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in count(1))
    kept = path.rename(next(name for name in names if not _is_taken(name)))
    warn(f"{path} may hold your own work, so it is kept as {kept.name}.")
