"""Result folders that are either whole or plainly unfinished."""

import csv
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import ClusTEKError
from ..textfiles import PathLike

UNFINISHED = "unfinished"


class ResultFolder:
    """A command writes into `draft`, a subfolder, and `publish` moves its files up at the end.

    `names` are all the files that the command can write. The first is its record, which appears
    last and disappears first: a folder that has it is whole.
    """

    def __init__(self, path: PathLike, command: str, names: Sequence[str]) -> None:
        self.path, self.names = Path(path), names
        self.draft = self.path / f"{UNFINISHED}-{command}"

    def check_unused(self, remedy: str = "", ignore_draft: bool = False) -> None:
        """Refuse a folder that holds earlier results, finished or not."""
        taken = [name for name in self.names if (self.path / name).exists()]
        if self.draft.exists() and not ignore_draft:
            taken.append(self.draft.name)
        if taken:
            raise ClusTEKError(
                f"{self.path} already holds results ({', '.join(taken[:3])}). Choose another "
                f"folder, {remedy}or pass --overwrite to replace them."
            )

    def start(self) -> None:
        """Make an empty draft. Earlier results stay until `publish`."""
        if self.draft.exists():
            shutil.rmtree(self.draft)
        self.draft.mkdir(parents=True)

    def publish(self) -> None:
        """Replace the earlier results by the draft's."""
        for name in self.names:
            (self.path / name).unlink(missing_ok=True)
        for name in reversed(self.names):
            if (self.draft / name).exists():
                (self.draft / name).replace(self.path / name)
        shutil.rmtree(self.draft)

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
    def writing(self) -> Iterator[Path]:
        """Give a fresh draft, and publish it if the block succeeds."""
        with self.explaining_failures():
            self.start()
            try:
                yield self.draft
            except BaseException:
                shutil.rmtree(self.draft, ignore_errors=True)
                raise
            self.publish()


def append_rows(path: Path, rows: Iterable[Sequence[Any]]) -> int:
    """Add rows to a CSV file, with floats to ten digits, and return the file's new length."""
    with path.open("a", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [f"{cell:.10g}" if isinstance(cell, float) else cell for cell in row] for row in rows
        )
        return file.tell()


def write_records(path: Path, records: Sequence[dict[str, Any]]) -> None:
    """Write a CSV file with a column for each key of the records."""
    columns = list(dict.fromkeys(key for record in records for key in record))
    append_rows(path, [columns, *([record.get(key) for key in columns] for record in records)])


def read_rows(path: Path, *columns: str) -> Iterator[list[int]]:
    """Stream whole-number columns from one of our own CSV files."""
    with path.open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            yield [int(row[column]) for column in columns]
