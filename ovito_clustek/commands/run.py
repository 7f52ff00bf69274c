"""`run`: analysing a whole trajectory into a result folder."""

import argparse
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ovito.pipeline import Pipeline

from ..core import ClusTEKError, PathLike, RunSettings, option, warn
from ..core.messages import naming_frame
from ..core.notes import Noted, collecting, recording
from ..core.parameters import parameters_of
from ..core.progress import Progress, frame_bar
from ..core.records import FORMAT_VERSION, Record, asked_settings, read_record, with_absolute_paths
from ..io.results.folder import ResultFolder
from ..io.results.watched import unfinished_watch
from ..io.trajectory.files import FileTrajectory
from ..jobs.history import History, ParticleWriter, ResumableHistory
from ..jobs.inputs import PlannedInput, Source
from ..jobs.outputs import Outputs
from ..jobs.workers import Outcomes, at_best_pace, in_processes, on_cluster
from ..kernels.threads import in_this_context
from ..pipeline.driver import Driver, FrameTask, Outcome
from ..report.charts import spread_evenly
from ..report.run import summarise
from ..report.scene import MOST_VIEWS
from .flags import (
    add_input_and_output,
    add_outputs,
    add_parameters,
    add_shared,
    flagged,
    print_location,
)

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


_LENGTH_TOLERANCE = 0.15
"""Format 1 does not say which lengths were automatic. Those within this share of today's were."""


def is_of_this_release(record: Path) -> bool:
    """Tell whether the rows that a run has written so far are those that it would write now."""
    if read_record(record).version == FORMAT_VERSION:
        return True
    warn("An earlier release began this run, so it starts again from its first frame.")
    return False


def check_same_run(record: Path, used: RunSettings, about: Mapping[str, Any]) -> None:
    """Refuse to continue a run that had other settings, frames or input."""
    stored, now = read_record(record), used.values()
    differing = {
        name: value
        for name, value in with_absolute_paths(RunSettings().values() | stored.parameters).items()
        if value != now.get(name) and not _is_chosen_otherwise(name, stored, used, about)
    }
    if stored.about.get("inputs") != about["inputs"]:
        change = "the input has changed since (its name, size or time of change)"
    elif stored.about.get("frames") != about["frames"]:
        change = "it had the frames " + ":".join(map(str, stored.about.get("frames", ())))
    elif differing:
        change = "it had other settings: " + ", ".join(option(*item) for item in differing.items())
    else:
        return
    raise ClusTEKError(
        f"Cannot resume the run in {record.parent}: {change}. Repeat it as it was, or start again "
        f"with {option('overwrite', True)}."
    )


def _is_chosen_otherwise(
    name: str, stored: Record, used: RunSettings, about: Mapping[str, Any]
) -> bool:
    """Tell whether nobody asked for a setting, and an earlier release had another default."""
    if stored.version == FORMAT_VERSION or getattr(used, name, None) is None:
        return False
    is_open = name in about["automatic"] or getattr(used, name) == getattr(RunSettings, name)
    if "automatic" in stored.about or not is_open:
        return is_open and name in stored.automatic
    old, new = stored.parameters.get(name), getattr(used, name)
    if isinstance(old, float) and name in about["automatic"]:
        return math.isclose(old, new, rel_tol=_LENGTH_TOLERANCE)
    return name in (*about["automatic"], "compute_c_index", "sigma")


_EVERYDAY = (
    "order_parameter", "topology", "input_property", "start_value", "end_value", "min_cluster_size",
)  # fmt: skip
_WITHOUT_EFFECT = "compute_com", "compute_gyration", "cluster_coloring"
"""These are for the modifiers. A run always measures shapes, and colours by track."""
_EXAMPLES = """examples:
  ovito-clustek run melt.dump -o nuclei
  ovito-clustek run trajectory.dcd --topology system.data -o nuclei
"""


class _ShortHelp(argparse.Action):
    """Prints the help of a parser that has only the everyday flags."""

    def __call__(self, parser: argparse.ArgumentParser, *arguments: Any, **more: Any) -> None:
        short = argparse.ArgumentParser(
            parser.prog, parser.usage, parser.description, _EXAMPLES, add_help=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )  # fmt: skip
        _add_everyday(short)
        known = parameters_of(RunSettings)
        add_parameters(short, RunSettings, without=known.keys() - _EVERYDAY)
        for name in ("split_by_origin", "split_by_orientation", "polymorphs"):
            flag = f"--{name.replace('_', '-')}"
            short.add_argument(flag, action="store_true", help=known[name].help)
        short.print_help()
        parser.exit()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    _add_everyday(parser)
    add_shared(parser, "--scheduler")
    add_parameters(parser, RunSettings, without=_WITHOUT_EFFECT)
    group = parser.add_argument_group("accepted, but without effect on a run")
    for name in _WITHOUT_EFFECT:
        flag, either = f"--{name.replace('_', '-')}", argparse.BooleanOptionalAction
        group.add_argument(flag, action=either, default=argparse.SUPPRESS)


def _add_everyday(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-h", "--help", action=_ShortHelp, nargs=0, help="show the everyday flags")
    add("--help-all", action="help", help="show all flags")
    add_input_and_output(parser, "all")
    add("--resume", action="store_true", help="continue an interrupted run")
    add_shared(parser, "--workers")
    add_outputs(parser)


def execute(arguments: argparse.Namespace) -> None:
    """Cluster a snapshot or a trajectory, and follow each nucleus through it."""

    names = (
        "settings", "frames", "workers", "scheduler", "resume", "overwrite", "pictures", "movie",
        "export_particles",
    )  # fmt: skip
    options = {name: getattr(arguments, name) for name in names} | flagged(arguments, RunSettings)
    folder = analyze(arguments.files, arguments.output, progress=True, **options)
    summarise(folder)
    print_location(folder, arguments.pictures, arguments.export_particles)
