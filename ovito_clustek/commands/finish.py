"""`finish`: turning the rows of a watched job that was killed into a finished folder."""

import argparse
import os
from dataclasses import replace
from itertools import chain
from pathlib import Path

from ..core import ClusTEKError, PathLike
from ..core.notes import Note, Notes, as_entries
from ..core.records import read_as_stored, read_record
from ..io.results.folder import ResultFolder
from ..io.results.summary import RunTables
from ..io.results.tables import RECORD
from ..io.results.watched import (
    KILLED,
    UNFINISHED,
    Progress,
    new_attempt,
    unfinished_watch,
    whole_lengths,
)
from ..io.trajectory.dump import index_dump
from ..jobs.writing import EXPORT, Outputs
from ..measure.columns import STEM_LENGTHS
from ..report.methods import plan_in
from ..report.run import summarise
from .main import add_shared, print_location

_NO_LAST_EVENTS = "The job was killed before the events of its last few frames were written."


def finish_watch(folder: PathLike, *, pictures: bool = True) -> list[Path]:
    """Turn the rows that a killed `watch` left into a result folder, with its report.

    Parameters
    ----------
    folder : path
        The job's `output`. Its stages and attempts are finished too. No results are replaced.
    pictures : bool
        Write `report.html` and the plots.

    Returns
    -------
    list of Path
        The folders that were finished.
    """
    root = Path(folder).absolute()
    root = root.parent if unfinished_watch(root) == root else root
    patterns = "earlier-*", "attempt-*", "attempt-*/earlier-*"
    paths = [root, *(path for pattern in patterns for path in sorted(root.glob(pattern)))]
    if not (paths := [path for path in paths if unfinished_watch(path)]):
        raise ClusTEKError(f"{folder} holds no rows of a watched job that is unfinished.")
    return [_finish(path, pictures) for path in paths]


def _finish(path: Path, has_pictures: bool) -> Path:
    with ResultFolder(path, "run", overwrite=True) as folder:
        folder.adopt_draft()
        record, stored = read_record(folder.draft / RECORD), read_as_stored(folder.draft / RECORD)
        lengths = whole_lengths(folder.draft)
        for name, length in lengths.items():
            os.truncate(folder.draft / name, length)
        if not (count := len(RunTables(folder.draft).frames)):
            raise ClusTEKError(f"The job in {path} was killed before its first frame was written.")
        _cut_export(folder.draft / EXPORT)
        if progress := Progress.read(folder.draft):
            progress.restore_events(folder.draft)
        record = replace(record, about=record.about | (progress.notes if progress else {}))
        notes = record.notes + [Note(_NO_LAST_EVENTS, "no-last-events")] * (progress is None)
        watched = record.about["watched"]
        watched = watched | {"ending": KILLED} if watched["ending"] == UNFINISHED else watched
        ended = {"frames": [0, count, 1], "watched": watched}
        plan = plan_in(record, has_stems=STEM_LENGTHS in lengths)
        outputs = Outputs.begun_in(folder.draft, has_pictures)
        names = outputs.any_file_names(plan.settings.polymorphs)
        if (path / RECORD).exists():  # Release 0.3 wrote its draft beside earlier results.
            with ResultFolder(new_attempt(path), "run", overwrite=False) as attempt:
                folder.hand_over(attempt)
            return _finish(attempt.path, has_pictures)
        folder.reserve(names, ())
        with Notes().listening() as more, outputs.or_without_pictures(folder):
            outputs.draw(folder, plan, record.about | ended, chain(notes, more))
        about = stored.about | ended | as_entries(chain(notes, more))
        folder.publish(stored.parameters, about, stored.version)
    return path


def _cut_export(path: Path) -> None:
    """Drop a frame that is cut short."""
    if path.exists() and path.stat().st_size:
        ends = [0, *(frame.offsets[2] for frame in index_dump(str(path)) if frame.offsets)]
        with path.open("r+b") as file:
            file.seek(max(ends[-1] - 1, 0))
            file.truncate(ends[-1] if file.read(1) == b"\n" or len(ends) < 2 else ends[-2])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.usage = "%(prog)s DIR [--no-pictures]"
    parser.add_argument("folder", metavar="DIR", help="the result folder of the killed job")
    add_shared(parser, "--no-pictures")


def execute(arguments: argparse.Namespace) -> None:
    """Turn the rows of a killed 'watch' into a finished folder, with its report."""

    for folder in finish_watch(arguments.folder, pictures=arguments.pictures):
        summarise(folder)
        print_location(folder, arguments.pictures)
