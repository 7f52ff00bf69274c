"""Analysing a whole trajectory into a result folder."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ovito.pipeline import Pipeline

from ..errors import ClusTEKError, warn
from ..io.result_folder import ResultFolder
from ..io.trajectory import FileTrajectory
from ..plugin.writing import check_output_name
from ..progress import Progress, frame_bar
from ..settings import TrackSettings
from ..settings_file import asked_parameters
from ..textfiles import PathLike
from ..threads import in_this_context
from ..wording import option
from .digest import Digest, DigestTask, Noted
from .history import TABLES, History, ParticleWriter
from .particle_writers import EXPORT, ExportWriter, SceneWriter
from .pictures import LAST_SCENE, MOVIES, SCENES, draw_movie, draw_pictures, picture_names
from .resuming import check_same_run
from .trajectory_analysis import Source, TrajectoryAnalysis, passing_on_notes
from .workers import Digests, in_processes, on_cluster

RECORD = "run.json"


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
        Anything that OVITO reads. Of a pipeline, the results are those of its own C-index,
        clustering and tracking modifiers, whatever comes after them.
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
    is_pipeline = isinstance(source, Pipeline)
    asked = asked_parameters(settings, parameters, is_pipeline)
    _check_options(is_pipeline, workers, scheduler, resume, overwrite)
    resume_hint = f"continue with {option('resume', True)}"
    with ResultFolder(output, "run", RECORD) as folder:
        if not resume and not overwrite:
            folder.refuse_earlier_results(f"{resume_hint}, ")
        with TrajectoryAnalysis(source, asked, frames) as analysis:
            chosen = analysis.frames
            about = analysis.about() | {"frames": [chosen.start, chosen[-1] + 1, chosen.step]}
            if earlier := folder.earlier_record() if resume else None:
                check_same_run(earlier, analysis.parameters, about)
                if earlier.parent == folder.path:
                    warn(f"The run in {folder.path} was already complete, and is left as it is.")
                    return folder.path
            names = [*TABLES, *[EXPORT] * export_particles]
            drawn = (picture_names(len(chosen)) if pictures else []) + [*MOVIES] * movie
            folder.reserve(names + drawn, analysis.inputs(settings))

            with folder.explaining_failures(f", and {resume_hint}"):
                writers = _particle_writers(analysis, folder, movie, export_particles)
                history = History(
                    folder, chosen, TrackSettings.taken_from(analysis.parameters), writers
                )
                is_resumed = earlier is not None and history.restore()
                with closing(_digests(analysis, history, writers, workers, scheduler)) as digests:
                    first = list(islice(digests, 1))  # Meets bad input before anything is written.
                    if not is_resumed:
                        folder.start()
                        folder.write_record(analysis.parameters, about)
                    history.open_files()
                    with frame_bar(len(chosen), len(history.remaining), progress) as bar:
                        _write(history, chain(first, digests), bar, needs_ovito=export_particles)
                names += draw_pictures(folder) if pictures else []
                names += [draw_movie(folder)] if movie else []
                folder.publish(names, analysis.parameters, about)
    return folder.path


def _check_options(
    is_pipeline: bool, workers: int, scheduler: str | None, resume: bool, overwrite: bool
) -> None:
    if not isinstance(workers, int) or workers < 1:
        raise ClusTEKError(
            f"{option('workers')} must be a whole number of at least 1, not {workers!r}."
        )
    if workers > 1 and scheduler:
        raise ClusTEKError(f"Pass either {option('workers')} or {option('scheduler')}, not both.")
    if resume and overwrite:
        raise ClusTEKError(f"Pass either {option('resume')} or {option('overwrite')}, not both.")
    if is_pipeline and (workers > 1 or scheduler or resume):
        raise ClusTEKError("Workers and resume need file names. Pass those in place of a pipeline.")


def _particle_writers(
    analysis: TrajectoryAnalysis, folder: ResultFolder, movie: bool, export_particles: bool
) -> list[ParticleWriter]:
    """Return the writers. The last scene is always kept, in case the run resumes with pictures."""
    frames, wraps = analysis.frames, not analysis.parameters["unwrap_particles"]
    writers: list[ParticleWriter] = [
        SceneWriter(LAST_SCENE, frames[-1:], folder, analysis.scales, wraps)
    ]
    if movie:
        writers.append(SceneWriter(SCENES, frames, folder, analysis.scales, wraps))
    if export_particles:
        check_output_name(analysis.parameters["output_property"])
        writers.append(ExportWriter(frames, folder, analysis.parameters["output_property"]))
    return writers


def _digests(
    analysis: TrajectoryAnalysis,
    history: History,
    writers: Sequence[ParticleWriter],
    workers: int,
    scheduler: str | None,
) -> Digests:
    with_particles = max((writer.frames for writer in writers), key=len)
    task = DigestTask(analysis.settings, with_particles, analysis.parameters["unwrap_particles"])
    trajectory, frames = analysis.trajectory, history.remaining
    if isinstance(trajectory, FileTrajectory) and scheduler:
        return on_cluster(task, trajectory, frames, scheduler)
    if isinstance(trajectory, FileTrajectory) and workers > 1:
        return in_processes(task, trajectory, frames, workers)
    return analysis.map(task, frames)


def _write(
    history: History, digests: Iterable[Noted[Digest]], bar: Progress, needs_ovito: bool
) -> None:
    """Track and write each frame while the next is read, unless that takes OVITO's thread."""
    with ThreadPoolExecutor(1, "clustek-history") as thread:
        under_way: list[tuple[Future[None], Digest]] = []
        for digest in passing_on_notes(digests):
            if needs_ovito:
                history.add(digest)
            else:  # The list holds the digest so that this thread frees OVITO's arrays.
                for written, _ in under_way:
                    written.result()
                under_way = [(thread.submit(in_this_context(history.add, digest)), digest)]
            bar.update()
        for written, _ in under_way:
            written.result()
    history.finish()
