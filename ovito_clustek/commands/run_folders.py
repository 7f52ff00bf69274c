"""Analysing the runs that are trajectories, each into a result folder, and each only once."""

import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from itertools import count
from os.path import commonpath
from pathlib import Path

from ..core import ClusTEKError, RunSettings, option, warn
from ..core.messages import in_shell, shell_wording
from ..core.notes import ClusTEKWarning, kind_of
from ..core.progress import frame_bar
from ..core.records import FORMAT_VERSION, Record, read_record
from ..io.files import unpacked_name
from ..io.results.folder import draft_of, is_record
from ..io.results.tables import FRAMES, RECORD, read_columns
from ..jobs.workers import WAITING, process_pool, useful_workers
from ..kernels.threads import thread_count
from .many_runs import TrajectoryOptions, mark_as_redone, write_plan
from .run import analyze, check_options

RUNS, PLAN = "runs", "settings.json"


@dataclass(frozen=True)
class _Task:
    """One trajectory to analyse. It `replaces` what its folder holds, or else goes on with it."""

    trajectory: Path
    folder: Path
    frames: slice | None
    replaces: bool
    in_shell: bool

    def do(self, workers: int | None = 1, scheduler: str | None = None) -> None:
        """Its notes stay in its record, from where they are passed on once for all runs."""
        with warnings.catch_warnings(), shell_wording(self.in_shell):
            warnings.filterwarnings("ignore", f"(?!{WAITING})", ClusTEKWarning)
            try:
                analyze(
                    self.trajectory,
                    self.folder,
                    settings=self.folder.parent / PLAN,
                    frames=self.frames,
                    workers=workers,
                    scheduler=scheduler,
                    resume=not self.replaces,
                    overwrite=self.replaces,
                    pictures=False,
                )
            except ClusTEKError as error:
                raise ClusTEKError(f"Cannot analyse {self.trajectory}. {error}") from None


def analyze_all(
    trajectories: Sequence[Path],
    output: Path,
    options: TrajectoryOptions,
    overwrite: bool,
    notes: list[str],
) -> dict[Path, Path]:
    """Return each trajectory's result folder, and add what was noted on the way to `notes`."""
    workers = 1 if options.workers is None else options.workers
    check_options(False, workers, options.scheduler, False, False)
    plan, earlier = output / RUNS / PLAN, _earlier_records(output / RUNS)
    folders = _folders(trajectories, output / RUNS, earlier)
    if plan.exists() and not is_record(plan):
        raise ClusTEKError(
            f"{plan} is not one of our results, and one would replace it. Rename it."
        )
    stored = read_record(plan) if plan.exists() else Record({}, {})
    is_same_plan = stored.about.get("asked") == options.describe()
    is_same_plan &= stored.version == FORMAT_VERSION
    current = {
        folder
        for folder in folders.values()
        if is_same_plan and folder in earlier and _is_current(folder, earlier[folder], stored)
    }
    stale = [folder for folder in folders.values() if folder in earlier.keys() - current]
    if stale and not overwrite:
        change = "its input has changed since" if is_same_plan else "it had other settings"
        if earlier[stale[0]].version < FORMAT_VERSION:
            change = "an earlier release made it, whose defaults differ"
        raise ClusTEKError(
            f"{stale[0]} holds an earlier analysis, and {change}. Pass {option('overwrite', True)} "
            "to analyse such runs again."
        )
    if not current:
        write_plan(plan, options, [folder.name for folder in earlier])
    tasks = [
        _Task(path, folder, options.frames, _needs_replacing(folder, stale), in_shell())
        for path, folder in folders.items()
        if folder not in current or not _is_whole(folder)
    ]
    with frame_bar(len(folders), len(tasks), options.progress, "run") as bar:
        for task in _work(tasks, options):
            mark_as_redone(plan, task.folder.name)
            bar.update()
    notes += _notes_of_runs(folders)
    return folders


def _notes_of_runs(folders: dict[Path, Path]) -> Iterator[str]:
    """Yield one of each kind, and say in how many runs it was."""
    found: dict[str, dict[Path, str]] = {}
    for path, folder in folders.items():
        for note in read_record(folder / RECORD).about.get("notes", ()):
            found.setdefault(kind_of(note), {}).setdefault(path, note)
    for by_run in found.values():
        path, note = next(iter(by_run.items()))
        where = f"In {len(by_run)} of the {len(folders)} runs, such as {path}: "
        yield where * (len(by_run) < len(folders)) + note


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
    taken, folders = {folder.name.lower() for folder in earlier} | {PLAN}, {}
    for path in trajectories:
        if (folder := known.get(str(path.absolute()))) is None:
            name = path.absolute().relative_to(common).with_name(unpacked_name(path.name))
            # In dump.17, what looks like a suffix is the run's number.
            stem = "-".join((name if name.suffix[1:].isdigit() else name.with_suffix("")).parts)
            names = (f"{stem}-{n}" if n > 1 else stem for n in count(1))
            folder = parent / next(name for name in names if name.lower() not in taken)
            taken.add(folder.name.lower())
        folders[path] = folder
    return folders


def _is_current(folder: Path, record: Record, plan: Record) -> bool:
    """Tell whether an analysis had this plan, and files that are still as they were."""
    for name, size, changed in record.about["inputs"]:
        stat = Path(name).stat() if Path(name).exists() else None
        if not stat or (stat.st_size, stat.st_mtime_ns) != (size, changed):
            return False
    wanted = RunSettings().values() | plan.parameters
    is_same_plan = record.version == FORMAT_VERSION and all(
        wanted.get(name) == (getattr(RunSettings, name) if name in record.automatic else value)
        for name, value in record.parameters.items()
    )
    return is_same_plan and folder.name not in plan.about["outdated"]


def _is_whole(folder: Path) -> bool:
    if not is_record(folder / RECORD) or (draft_of(folder) / RECORD).exists():
        return False
    files = read_record(folder / RECORD).about["files"]
    return all((folder / file["name"]).exists() for file in files)


def _needs_replacing(folder: Path, stale: Sequence[Path]) -> bool:
    """A finished folder that has lost a file cannot be resumed either."""
    return folder in stale or not (draft_of(folder) / RECORD).exists()


def _work(tasks: list[_Task], options: TrajectoryOptions) -> Iterator[_Task]:
    """Yield each task once it is done.

    Each worker gets whole runs. With fewer runs than workers, they share the frames of each.
    """
    workers, remaining = options.workers, list(tasks)
    if workers is None and not options.scheduler and len(tasks) > 2:
        workers = yield from _workers_that_pay(remaining)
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
        task.do(workers, options.scheduler)
        yield task


def _workers_that_pay(tasks: list[_Task]) -> Generator[_Task, None, int | None]:
    """Take and do two of the tasks, and judge by the second. The first also loads the kernels."""
    for _ in range(2):
        began, spent = time.perf_counter(), time.process_time()
        (task := tasks.pop(0)).do(None)
        yield task
    seconds, busy = time.perf_counter() - began, time.process_time() - spent
    particles = int(read_columns(task.folder / FRAMES, "particle_count").max())
    workers = useful_workers(seconds * len(tasks), busy / seconds, thread_count(), particles)
    return min(workers, len(tasks)) if workers > 1 else None
