"""Analysing the runs that are trajectories, each into a result folder, and each only once."""

from collections.abc import Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from itertools import count
from os.path import commonpath
from pathlib import Path

from ..core import ClusTEKError, RunSettings, option, warn
from ..core.messages import frame_bar, in_shell, shell_wording
from ..core.notes import collecting
from ..core.records import FORMAT_VERSION, Record, read_record
from ..io.files import uncompressed_name
from ..io.results.folder import draft_of, is_record
from ..io.results.tables import FRAMES, RECORD, read_columns
from ..jobs.workers import default_workers, process_pool
from .many_runs import TrajectoryOptions
from .run import analyze, check_options

_RUNS = "runs"
"""The subfolder that holds a result folder for each trajectory."""


@dataclass(frozen=True)
class _Task:
    """One trajectory to analyse. It `replaces` what its folder holds, or else goes on with it."""

    trajectory: Path
    folder: Path
    options: TrajectoryOptions
    replaces: bool
    in_shell: bool

    def do(self, workers: int | None = 1, scheduler: str | None = None) -> None:
        """Analyse it. Its notes are passed on from its record, once for all runs."""
        with collecting(), shell_wording(self.in_shell):
            try:
                analyze(
                    self.trajectory,
                    self.folder,
                    frames=self.options.frames,
                    workers=workers,
                    scheduler=scheduler,
                    resume=not self.replaces,
                    overwrite=self.replaces,
                    pictures=False,
                    **self.options.asked.given_values(),
                )
            except ClusTEKError as error:
                raise ClusTEKError(f"Cannot analyse {self.trajectory}. {error}") from None


def analyze_all(
    trajectories: Sequence[Path], output: Path, options: TrajectoryOptions, overwrite: bool
) -> dict[Path, Path]:
    """Return each trajectory's result folder, after analysing those that have none yet."""
    workers = 1 if options.workers is None else options.workers
    check_options(False, workers, options.scheduler, False, False)
    earlier, tasks = _earlier_records(output / _RUNS), []
    folders = _folders(trajectories, output / _RUNS, earlier)
    for path, folder in folders.items():
        change = _change_since(earlier[folder], options) if folder in earlier else ""
        if change and not overwrite:
            raise ClusTEKError(
                f"{folder} holds an earlier analysis, and {change}. Pass "
                f"{option('overwrite', True)} to analyse such runs again."
            )
        if change or not _is_whole(folder):
            resumes = not change and (draft_of(folder) / RECORD).exists()
            tasks.append(_Task(path, folder, options, not resumes, in_shell()))
    with frame_bar(len(folders), len(tasks), options.progress, "run") as bar:
        for _ in _work(tasks, options):
            bar.update()
    return folders


def _earlier_records(parent: Path) -> dict[Path, Record]:
    """Return the record of each analysis that was begun, by its folder."""
    records = {}
    for folder in sorted(parent.iterdir()) if parent.is_dir() else ():
        if path := next(filter(is_record, (draft_of(folder) / RECORD, folder / RECORD)), None):
            records[folder] = read_record(path)
    return records


def _folders(
    trajectories: Sequence[Path], parent: Path, earlier: dict[Path, Record]
) -> dict[Path, Path]:
    """A trajectory keeps the folder that it has. A new one is named after its path."""
    inputs = {folder: record.about.get("inputs") for folder, record in earlier.items()}
    known = {files[0][0]: folder for folder, files in inputs.items() if files}
    common = commonpath([path.absolute().parent for path in trajectories])
    taken, folders = {folder.name.lower() for folder in earlier}, {}
    for path in trajectories:
        if (folder := known.get(str(path.absolute()))) is None:
            name = path.absolute().relative_to(common).with_name(uncompressed_name(path.name))
            # In dump.17, what looks like a suffix is the run's number.
            stem = "-".join((name if name.suffix[1:].isdigit() else name.with_suffix("")).parts)
            names = (f"{stem}-{n}" if n > 1 else stem for n in count(1))
            folder = parent / next(name for name in names if name.lower() not in taken)
            taken.add(folder.name.lower())
        folders[path] = folder
    return folders


def _change_since(record: Record, options: TrajectoryOptions) -> str:
    """Return why an earlier analysis no longer serves, or nothing if it does."""
    if record.version < FORMAT_VERSION:
        return "an earlier release made it, whose defaults differ"
    asked = RunSettings.of(
        {n: v for n, v in record.parameters.items() if n not in record.automatic}
    )
    frames = range(record.about["frame_count"])[options.frames or slice(None)]
    if asked.values() != options.asked.values() or frames != range(*record.about["frames"]):
        return "it had other settings"
    for name, size, changed in record.about["inputs"]:
        stat = Path(name).stat() if Path(name).exists() else None
        if not stat or (stat.st_size, stat.st_mtime_ns) != (size, changed):
            return "its input has changed since"
    return ""


def _is_whole(folder: Path) -> bool:
    if not is_record(folder / RECORD) or (draft_of(folder) / RECORD).exists():
        return False
    files = read_record(folder / RECORD).about["files"]
    return all((folder / file["name"]).exists() for file in files)


def _work(tasks: list[_Task], options: TrajectoryOptions) -> Iterator[_Task]:
    """Yield each task once it is done.

    Each worker gets whole runs. With fewer runs than workers, they share the frames of each.
    """
    workers, remaining = options.workers, list(tasks)
    if workers is None and not options.scheduler and len(tasks) > 2:
        (first := remaining.pop(0)).do(None)  # It shows how large a run is.
        yield first
        (counts,) = read_columns(first.folder / FRAMES, "particle_count")
        workers = default_workers(len(counts) * len(remaining), int(counts.max()))
    if workers and 1 < workers <= len(remaining):
        try:
            with process_pool(workers) as pool:
                futures = {pool.submit(task.do): task for task in remaining}
                for future in as_completed(futures):
                    future.result()
                    remaining.remove(futures[future])
                    yield futures[future]
        except BrokenProcessPool:
            warn("A worker died, so this process analyses the runs that are left.")
            workers = 1
    for task in remaining:
        task.do(workers if options.workers or workers == 1 else None, options.scheduler)
        yield task
