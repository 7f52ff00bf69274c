"""Analysing a whole trajectory into a result folder."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..errors import ClusTEKError, kind_of, warn
from ..io.result_folder import ResultFolder
from ..io.trajectory import Source, Trajectory
from ..settings import TrackSettings
from ..settings_file import FORMAT_VERSION, checked_parameters, read_settings, write_settings
from ..textfiles import PathLike, read_json
from .frames import describe_job, load_frame, measure_here
from .recipe import Recipe
from .tables import COLUMNS, Tables
from .workers import Results, in_processes, on_cluster

RECORD = "run.json"

_FILES = (
    RECORD, *COLUMNS, "snapshot.png", "size_distribution.png", "tracks.png", "size_history.png",
    "movie.mp4", "movie.gif", "particles.dump",
)  # fmt: skip


def analyze(
    source: Source,
    output: PathLike,
    *,
    settings: PathLike | None = None,
    frames: slice | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    pictures: bool = True,
    movie: bool = False,
    export_particles: bool = False,
    progress: bool = False,
    **parameters: Any,
) -> Path:
    """Cluster every frame, follow each nucleus, and write tables and pictures into a folder.

    Parameters
    ----------
    source : path, wildcard pattern, list of paths, or ovito.pipeline.Pipeline
        Anything that OVITO reads. A pipeline's own clustering modifier supplies the parameters.
    output : path
        The result folder, which `docs/results.md` describes. It is also the return value.
    settings : path, optional
        A settings file, such as `tune` writes. `parameters` override it.
    frames : slice, optional
    workers : int
        The number of local processes. Above 1, call this under ``if __name__ == "__main__":``.
    scheduler : str, optional
        The address of a running Dask scheduler, to use in place of local processes.
    resume, overwrite : bool
        Continue an interrupted run, or replace earlier results. Without either, a folder that
        holds results is refused.
    pictures, movie, export_particles, progress : bool
        Draw the snapshot and plots; render a movie; write `particles.dump`; show a progress bar.
    **parameters
        `method` ("grid" or "atom") and the modifiers' parameters: see `docs/parameters.md`.
    """
    given = (read_settings(settings) if settings else {}) | checked_parameters(
        parameters, "analyze()"
    )
    _check_options(workers, scheduler, resume, overwrite)
    folder = ResultFolder(output, "run", _FILES)
    earlier = next(
        (path for path in (folder.draft, folder.path) if resume and (path / RECORD).exists()), None
    )
    if not overwrite and not earlier:
        folder.check_unused("continue with --resume, ", ignore_draft=resume)
    trajectory = Trajectory.open(source)
    if not trajectory.files and (workers > 1 or scheduler or resume):
        raise ClusTEKError("Workers and resume need file names. Pass those in place of a pipeline.")
    chosen, recipe = trajectory.select(frames), Recipe(trajectory.pipeline, given)
    recipe.prepared(chosen[0])  # Fixes the automatic settings, and says what it chose.
    load_frame(recipe, chosen[0])()  # Meets bad input before anything is written.
    about = {
        "inputs": trajectory.fingerprint(),
        "frames": [chosen.start, chosen[-1] + 1, chosen.step],
    }

    with folder.explaining_failures(", and continue with --resume"):
        if earlier:
            _check_same(earlier / RECORD, recipe.parameters, about)
        if earlier == folder.path:
            warn(f"The run in {folder.path} was already complete, and is left as it is.")
            return folder.path
        if not earlier:
            folder.start()
            write_settings(folder.draft / "record", recipe.parameters, about)
            (folder.draft / "record").replace(folder.draft / RECORD)
        tables = Tables(folder.draft, chosen, TrackSettings.taken_from(recipe.parameters))
        results = _results(trajectory, recipe, tables.remaining, workers, scheduler)
        _tabulate(tables, results, len(chosen), progress)
        if pictures or movie or export_particles:
            _add_extras(folder.draft, recipe, chosen, pictures, movie, export_particles)
        folder.publish()
    return folder.path


def _check_options(workers: int, scheduler: str | None, resume: bool, overwrite: bool) -> None:
    if not isinstance(workers, int) or workers < 1:
        raise ClusTEKError(f"workers must be a whole number of at least 1, not {workers!r}.")
    if workers > 1 and scheduler:
        raise ClusTEKError("Pass either workers or a scheduler, not both.")
    if resume and overwrite:
        raise ClusTEKError("Pass either resume or overwrite, not both.")


def _check_same(record: Path, parameters: dict[str, Any], about: dict[str, Any]) -> None:
    """Refuse to continue a run that had other settings, frames or input."""
    stored = read_json(record, FORMAT_VERSION)
    if stored["about"]["inputs"] != about["inputs"]:
        change = "the input has changed since (its name, size or time of change)"
    elif stored["about"]["frames"] != about["frames"]:
        change = "it had the frames {}:{}:{}".format(*stored["about"]["frames"])
    elif differing := [
        name for name in parameters if stored.get(name, parameters[name]) != parameters[name]
    ]:
        change = "it had other settings: " + ", ".join(
            f"{name} = {stored[name]!r}" for name in differing
        )
    else:
        return
    raise ClusTEKError(
        f"Cannot resume the run in {record.parent}: {change}. Repeat its command, or start again "
        "with --overwrite."
    )


def _results(
    trajectory: Trajectory, recipe: Recipe, frames: range, workers: int, scheduler: str | None
) -> Results:
    scan = len(trajectory.files) != trajectory.pipeline.num_frames
    job = describe_job(trajectory.fingerprint(), scan, recipe.parameters)
    if scheduler:
        return on_cluster(job, frames, scheduler)
    if workers > 1:
        return in_processes(job, frames, workers)
    return measure_here(recipe, frames)


def _tabulate(tables: Tables, results: Results, total: int, progress: bool) -> None:
    """Add the results to the tables, passing on the first note of each kind."""
    noted, done = set(), total - len(tables.remaining)
    bar = tqdm(results, total=total, initial=done, unit="frame", disable=not progress or total < 2)
    with closing(results), bar, ThreadPoolExecutor(1) as writer:
        written: Future[None] = writer.submit(lambda: None)
        for result in bar:
            written.result()
            written = writer.submit(tables.add, result)  # Meanwhile the next frame is read.
            for note in result.notes:
                if (kind := kind_of(note)) not in noted:
                    noted.add(kind)
                    warn(f"Frame {result.frame}, and perhaps later ones: {note}")
        written.result()
    tables.finish()


def _add_extras(folder: Path, recipe: Recipe, frames: range, *wanted: bool) -> None:
    from .extras import Extras  # Matplotlib takes a while to load.

    extras = Extras(folder, recipe, frames)
    for make, is_wanted in zip((extras.draw, extras.film, extras.export), wanted, strict=True):
        if is_wanted:
            make()
