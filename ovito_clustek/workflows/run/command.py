"""Analysing a whole trajectory into a result folder."""

from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ovito.pipeline import Pipeline

from ...errors import ClusTEKError, recording, warn
from ...io.results.folder import ResultFolder
from ...io.results.run_summary import RunSummary
from ...io.results.run_tables import RECORD, tables_of
from ...io.simulations.trajectory import FileTrajectory
from ...plugin.writing import check_output_name
from ...report.charts import spread_evenly
from ...report.views import MOST_VIEWS
from ...runtime.progress import Progress, frame_bar
from ...runtime.threads import in_this_context
from ...settings import TrackSettings
from ...settings.files import asked_parameters
from ...settings.text_files import PathLike
from ...settings.wording import option
from ..inputs.planned import Source, TrajectoryAnalysis, passing_on_notes
from .digest import Digest, DigestTask, Noted
from .history import History, ParticleWriter
from .pacing import at_best_pace
from .particle_writers import EXPORT, ExportWriter, SceneWriter, ViewWriter
from .pictures import (
    LAST_SCENE,
    MOVIES,
    PAGE,
    SCENES,
    VIEWS,
    draw_movie,
    draw_pictures,
    picture_names,
    write_page,
)
from .resuming import check_same_run
from .workers import Digests, in_processes, on_cluster

_ORIENTATION_CHECKS = 3
"""In about so many frames, the last among them, a run looks for touching crystallites."""


def analyze(
    source: Source,
    output: PathLike,
    *,
    settings: PathLike | None = None,
    frames: slice | None = None,
    workers: int | None = 1,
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
    workers : int or None
        The number of local processes, or None for as many as pay off. With other than 1, call this
        under ``if __name__ == "__main__":``.
    scheduler : str, optional
        The address of a running Dask scheduler, to use in place of local processes.
    resume, overwrite : bool
        Continue an interrupted run, or replace earlier results. Without either, a folder that
        holds results is refused.
    pictures, movie, export_particles, progress : bool
        Write `report.html` and the PNG files; render a movie; write `particles.dump`; show a
        progress bar.
    **parameters
        `method` ("grid" or "atom") and the modifiers' parameters: see `docs/parameters.md`.
    """
    is_pipeline = isinstance(source, Pipeline)
    asked = asked_parameters(settings, parameters, is_pipeline)
    _check_options(is_pipeline, 1 if workers is None else workers, scheduler, resume, overwrite)
    with recording() as notes, ResultFolder(output, "run", RECORD) as folder:
        if not resume and not overwrite:
            folder.refuse_earlier_results(f"continue with {option('resume', True)}, ")
        with TrajectoryAnalysis(source, asked, frames, needs_chains=True) as analysis:
            run = _Run(analysis, folder, pictures, movie, export_particles, notes)
            earlier = folder.earlier_record() if resume else None
            if earlier:
                check_same_run(earlier, analysis.parameters, run.about)
            if earlier == folder.path / RECORD:
                warn(f"The run in {folder.path} was already complete, and is left as it is.")
                return folder.path
            folder.reserve(run.file_names(), analysis.inputs(settings))
            with folder.explaining_failures(f", and continue with {option('resume', True)}"):
                run.write_frames(earlier is not None, workers, scheduler, progress)
                run.draw_and_publish()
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


@dataclass
class _Run:
    """The steps of `analyze`, from an open input and a locked folder on."""

    analysis: TrajectoryAnalysis
    folder: ResultFolder
    has_pictures: bool
    has_movie: bool
    has_export: bool
    notes: list[str]

    @cached_property
    def about(self) -> dict[str, Any]:
        """What the record says beside the parameters."""
        frames = self.analysis.frames
        return self.analysis.about() | {"frames": [frames.start, frames[-1] + 1, frames.step]}

    def file_names(self) -> list[str]:
        """Return every file that the run may write."""
        pictures = [*picture_names(len(self.analysis.frames)), PAGE] if self.has_pictures else []
        return [*self._streamed(), *pictures, *(MOVIES if self.has_movie else ())]

    def write_frames(
        self, resumes: bool, workers: int | None, scheduler: str | None, shows_progress: bool
    ) -> None:
        """Analyse the frames that the draft does not have yet, and append them to it."""
        parameters, frames = self.analysis.parameters, self.analysis.frames
        history = History(
            self.folder,
            frames,
            TrackSettings.taken_from(parameters),
            self._writers(),
            self._has_chains,
            self.notes,
        )
        is_resumed = resumes and history.restore()
        with closing(self._digests(history.remaining, workers, scheduler)) as digests:
            first = list(islice(digests, 1))  # Meets bad input before anything is written.
            if not is_resumed:
                self.folder.start()
                self.folder.write_record(parameters, self.about)
            history.open_files()
            with frame_bar(len(frames), len(history.remaining), shows_progress) as bar:
                _write(history, chain(first, digests), bar, needs_ovito=self.has_export)

    def draw_and_publish(self) -> None:
        """Add what is drawn from the finished draft, and move it all up."""
        names, tables = self._streamed(), RunSummary(self.folder.draft)
        if self.has_pictures:
            names += draw_pictures(self.folder, tables)
        if self.has_movie:
            names.append(draw_movie(self.folder))
        parameters, about = self.analysis.parameters, self.about | {"notes": self.notes}
        if self.has_pictures:
            names.append(write_page(self.folder, tables, parameters, about))
        self.folder.publish(names, parameters, about)

    def _streamed(self) -> list[str]:
        return tables_of(self._has_chains) + [EXPORT] * self.has_export

    @property
    def _has_chains(self) -> bool:
        return self.analysis.settings.stems is not None

    @property
    def _viewed(self) -> set[int]:
        frames = self.analysis.frames
        return {frames[n] for n in spread_evenly(len(frames), MOST_VIEWS)}

    def _writers(self) -> list[ParticleWriter]:
        """The last scene and the views are always kept, in case a resumed run wants pictures."""
        parameters, frames = self.analysis.parameters, self.analysis.frames
        drawing = self.folder, self.analysis.scales
        writers: list[ParticleWriter] = [SceneWriter(LAST_SCENE, frames[-1:], *drawing)]
        writers.append(ViewWriter(VIEWS, self._viewed, self.folder))
        if self.has_movie:
            writers.append(SceneWriter(SCENES, frames, *drawing))
        if self.has_export:
            check_output_name(parameters["output_property"])
            writers.append(ExportWriter(frames, self.folder, parameters["output_property"]))
        return writers

    def _digests(self, frames: range, workers: int | None, scheduler: str | None) -> Digests:
        analysis, trajectory = self.analysis, self.analysis.trajectory
        with_particles = frames if self.has_movie or self.has_export else self._viewed
        checked = analysis.frames[:: -max(len(analysis.frames) // _ORIENTATION_CHECKS, 1)]
        unwraps = analysis.parameters["unwrap_particles"]
        task = DigestTask(
            analysis.settings, with_particles, unwraps, checked, analysis.parameters["split_angle"]
        )
        if isinstance(trajectory, FileTrajectory) and scheduler:
            return on_cluster(task, trajectory, frames, scheduler)
        if isinstance(trajectory, FileTrajectory) and workers is None:
            return at_best_pace(task, analysis, frames)
        if isinstance(trajectory, FileTrajectory) and workers and workers > 1:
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
