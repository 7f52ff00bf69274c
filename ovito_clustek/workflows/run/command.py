"""Analysing a whole trajectory into a result folder."""

import math
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ovito.pipeline import Pipeline

from ...driver import Driver, FrameTask, Outcome
from ...errors import ClusTEKError, collecting, naming_frame, recording, warn
from ...io.results.folder import ResultFolder
from ...io.results.watched import unfinished_watch
from ...io.simulations.trajectory import FileTrajectory
from ...report.charts import spread_evenly
from ...report.views import MOST_VIEWS
from ...runtime.progress import Progress, frame_bar
from ...runtime.threads import in_this_context
from ...settings.files import asked_settings
from ...settings.text_files import PathLike
from ...settings.wording import option
from ..inputs.notes import Noted
from ..inputs.planned import PlannedInput, Source
from .checkpoints import ResumableHistory
from .history import History, ParticleWriter
from .outputs import Outputs
from .pacing import at_best_pace
from .resuming import check_same_run, is_of_this_release
from .workers import Outcomes, in_processes, on_cluster

_CHECKED_FRAMES = 3
"""In up to so many frames, the last among them, a run checks its clusters."""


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
    asked = asked_settings(settings, parameters, is_pipeline)
    check_options(is_pipeline, 1 if workers is None else workers, scheduler, resume, overwrite)
    with (
        recording() as notes,
        ResultFolder(output, "run", overwrite, resume) as folder,
        PlannedInput(source, asked, frames, with_stems=True) as planned,
    ):
        if unfinished_watch(folder.path):
            raise ClusTEKError(
                f"{folder.path} holds the only copy of a watched job that was killed. Choose "
                f"another folder, or first run 'ovito-clustek finish {folder.path}'."
            )
        run = _Run(planned, folder, Outputs(pictures, movie, export_particles), notes)
        earlier = folder.earlier_record() if resume else None
        if earlier:
            check_same_run(earlier, planned.plan.recorded, run.about)
        if earlier == folder.path / folder.record:
            warn(f"The run in {folder.path} was already complete, and is left as it is.")
            return folder.path
        names = run.outputs.file_names(len(planned.frames), planned.plan.measures)
        folder.reserve(names, planned.inputs(settings))
        resumes = earlier is not None and is_of_this_release(earlier)
        run.write_frames(resumes, workers, scheduler, progress)
        run.draw_and_publish()
    return folder.path


def check_options(
    is_pipeline: bool, workers: int, scheduler: str | None, resume: bool, overwrite: bool
) -> None:
    """Refuse options that do not go together."""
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

    planned: PlannedInput
    folder: ResultFolder
    outputs: Outputs
    notes: list[str]

    @cached_property
    def about(self) -> dict[str, Any]:
        """What the record says beside the parameters."""
        frames = self.planned.frames
        return self.planned.about() | {"frames": [frames.start, frames[-1] + 1, frames.step]}

    def write_frames(
        self, resumes: bool, workers: int | None, scheduler: str | None, shows_progress: bool
    ) -> None:
        """Analyse the frames that the draft does not have yet, and append them to it."""
        plan, frames = self.planned.plan, self.planned.frames
        with_particles = frames if self.outputs.needs_every_frame else self._viewed
        checked = frames[:: -math.ceil(len(frames) / _CHECKED_FRAMES)]
        driver = Driver(FrameTask(plan, frames, checked, with_particles))
        history = ResumableHistory(self.folder, driver, self._writers(), self.notes)
        is_resumed = resumes and history.restore()
        remaining = frames[driver.frame_count :]
        with closing(self._outcomes(driver.task, remaining, workers, scheduler)) as outcomes:
            first = list(islice(outcomes, 1))  # Bad input fails here, before anything is written.
            if not is_resumed:
                self.folder.write_record(plan.recorded.values(), self.about)
            history.open_files()
            try:
                with frame_bar(len(frames), len(remaining), shows_progress) as bar:
                    _write(history, chain(first, outcomes), bar)
            finally:
                history.frame_notes.show()
        self.notes += history.frame_notes.texts()

    def draw_and_publish(self) -> None:
        """Add what is drawn from the finished draft, and move it all up."""
        plan, about = self.planned.plan, self.about | {"notes": self.notes}
        self.outputs.draw(self.folder, plan, about)
        self.folder.publish(plan.recorded.values(), about)

    @property
    def _viewed(self) -> set[int]:
        frames = self.planned.frames
        return {frames[n] for n in spread_evenly(len(frames), MOST_VIEWS)}

    def _writers(self) -> list[ParticleWriter]:
        """The last scene and the views are always kept, in case a resumed run wants pictures."""
        where, frames = (self.folder, self.planned.plan), self.planned.frames
        for_pictures = self.outputs.picture_writers(*where, frames[-1:], self._viewed)
        style = self.planned.trajectory.units.style
        return for_pictures + self.outputs.frame_writers(*where, frames, style)

    def _outcomes(
        self, task: FrameTask, frames: range, workers: int | None, scheduler: str | None
    ) -> Outcomes:
        planned, trajectory = self.planned, self.planned.trajectory
        if isinstance(trajectory, FileTrajectory) and scheduler:
            return on_cluster(task, trajectory, frames, scheduler)
        if isinstance(trajectory, FileTrajectory) and workers is None:
            return at_best_pace(task, planned, frames)
        if isinstance(trajectory, FileTrajectory) and workers and workers > 1:
            return in_processes(task, trajectory, frames, workers)
        return planned.map(task, frames)


def _write(history: History, outcomes: Iterable[Noted[Outcome]], bar: Progress) -> None:
    """Track and write each frame on a second thread, while this one reads the next."""

    def add(noted: Noted[Outcome]) -> None:
        with collecting(noted.notes), naming_frame(noted.number):
            tracked = history.driver.take(noted.value)
        history.add(tracked, noted.notes)

    with ThreadPoolExecutor(1, "clustek-history") as thread:
        under_way: list[tuple[Future[None], Noted[Outcome]]] = []
        for outcome in outcomes:
            for written, _ in under_way:
                written.result()
            # The list holds the outcome because only this thread may free OVITO's arrays.
            under_way = [(thread.submit(in_this_context(add, outcome)), outcome)]
            bar.update()
        for written, _ in under_way:
            written.result()
    history.finish()
