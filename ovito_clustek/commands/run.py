"""`run`: analysing a whole trajectory into a result folder."""

import argparse
import math
from collections.abc import Container, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from ovito.pipeline import Pipeline

from ..core import ClusTEKError, PathLike, RunSettings, option, warn
from ..core.messages import ProgressBar, frame_bar
from ..core.notes import Notes, as_entries
from ..core.records import (
    FORMAT_VERSION,
    Record,
    asked_settings,
    read_as_stored,
    read_record,
    with_absolute_paths,
)
from ..io.results.folder import ResultFolder
from ..io.results.tables import FRAMES, read_with_gaps
from ..io.results.watched import unfinished_watch
from ..io.tables.thermo import STEP, TIME, Thermo
from ..io.trajectory.files import FileTrajectory
from ..jobs.inputs import PlannedInput, Source
from ..jobs.workers import Outcomes, WorkersDiedError, default_workers, in_processes, on_cluster
from ..jobs.writing import Outputs, ResumableHistory
from ..kernels.threads import in_this_context
from ..pipeline.analysis import Driver, FrameTask, Outcome
from ..pipeline.results import FrameRows
from ..report.charts import spread_evenly
from ..report.run import summarise
from ..report.views import MOST_VIEWS
from .main import add_input_and_output, add_parameters, add_shared, flagged, print_location

_LENGTH_TOLERANCE = 0.15
"""A length in a record of format 1 counts as automatic if it is within this share of today's."""
_CHECKED_FRAMES = 3
"""In up to this many frames, the last among them, a run checks its clusters."""


def analyze(
    source: Source,
    output: PathLike,
    *,
    settings: PathLike | None = None,
    frames: slice | None = None,
    thermo: PathLike | None = None,
    temperature_column: str = "",
    thermo_stage: int = 0,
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
    thermo : path, optional
        A LAMMPS log, an xvg file or a COLVAR, whose columns are joined to `frames.csv`.
    temperature_column, thermo_stage : str, int
        Its column of temperatures, and its stage from 1, where the file does not tell.
    workers : int or None
        The number of local processes, or None to go by the job's size. With other than 1, call this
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
    if (temperature_column or thermo_stage) and not thermo:
        raise ClusTEKError(
            f"A temperature column or a stage needs the file: give {option('thermo')}."
        )
    with (
        Notes().listening() as notes,
        ResultFolder(output, "run", overwrite, resume) as folder,
        ExitStack() as stack,
    ):
        if unfinished_watch(folder.path):
            raise ClusTEKError(
                f"{folder.path} holds the only copy of a watched job that was killed. Choose "
                f"another folder, or first run 'ovito-clustek finish {folder.path}'."
            )
        table = Thermo(thermo, temperature_column, thermo_stage) if thermo else None
        planned = stack.enter_context(PlannedInput(source, asked, frames, with_stems=True))
        outputs = Outputs(pictures, movie, export_particles, planned.trajectory.units.style)
        run = _Run(planned, folder, outputs, notes, table)
        earlier = folder.earlier_record() if resume else None
        if (
            earlier
            and earlier.parent == folder.draft
            and read_record(earlier).version < FORMAT_VERSION
        ):
            warn("An earlier release began this run, so it starts again from its first frame.")
            earlier = None
        if earlier:
            _check_same_run(earlier, planned.plan.recorded, run.about)
        if earlier == folder.path / folder.record:
            if table and read_record(earlier).about.get("thermo") != run.about["thermo"]:
                raise ClusTEKError(
                    f"The run in {folder.path} is complete, and was not joined to {thermo} in this "
                    f"way. Repeat it with {option('overwrite', True)}."
                )
            warn(f"The run in {folder.path} was already complete, and is left as it is.")
            return folder.path
        names = outputs.file_names(len(planned.frames), planned.plan.measures)
        folder.reserve(names, [*planned.inputs(settings), thermo])
        run.write_frames(earlier is not None, workers, scheduler, progress)
        outputs.draw(folder, planned.plan, run.about, notes)
        folder.publish(planned.plan.recorded.values(), run.about | as_entries(notes))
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
    notes: Notes
    thermo: Thermo | None

    @cached_property
    def about(self) -> dict[str, Any]:
        """What the record says beside the parameters."""
        frames = self.planned.frames
        about = self.planned.about() | ({"thermo": self.thermo.about} if self.thermo else {})
        return about | {
            "frames": [frames.start, frames[-1] + 1, frames.step],
            "frame_count": len(self.planned.trajectory),
        }

    def write_frames(
        self, resumes: bool, workers: int | None, scheduler: str | None, shows_progress: bool
    ) -> None:
        """Analyse the frames that the draft does not have yet, and append them to it."""
        plan, frames = self.planned.plan, self.planned.frames
        viewed = {frames[n] for n in spread_evenly(len(frames), MOST_VIEWS)}
        with_particles = frames if self.outputs.needs_every_frame else viewed
        checked = frames[:: -math.ceil(len(frames) / _CHECKED_FRAMES)]
        shown = viewed if self.outputs.has_pictures else None
        driver = Driver(FrameTask(plan, frames, checked, with_particles, shown))
        history = ResumableHistory(self.folder, driver, self.outputs, self.notes, viewed)
        is_resumed = resumes and history.restore()
        remaining = frames[driver.frame_count :]
        with closing(self._outcomes(driver.task, remaining, workers, scheduler)) as outcomes:
            first = list(islice(outcomes, 1))  # Bad input fails here, before anything is written.
            if self.thermo and first:
                self.thermo.clock_for(*_clocks_of(first[0]))
            if not is_resumed:
                self.folder.write_record(plan.recorded.values(), self.about)
            history.open_files()
            try:
                with frame_bar(len(frames), len(remaining), shows_progress) as bar:
                    following = chain((first.pop() for _ in range(len(first))), outcomes)
                    _write(history, following, bar, self.planned.fitting_frames > 0)
            finally:
                self.notes.show()
        if self.thermo:
            steps, times = read_with_gaps(self.folder.draft / FRAMES, STEP, TIME)
            clock = self.thermo.clock_for(np.isfinite(steps).all(), np.isfinite(times).all())
            trajectory, moments = self.planned.trajectory, steps if clock == STEP else times
            history.join(self.thermo.at(clock, moments, trajectory.units.time, trajectory.files))

    def _outcomes(
        self, task: FrameTask, frames: range, workers: int | None, scheduler: str | None
    ) -> Outcomes:
        """Analyse the frames wherever that was asked for. The results are the same everywhere."""
        files = self.planned.trajectory
        if isinstance(files, FileTrajectory) and scheduler:
            yield from on_cluster(task, files, frames, scheduler)
            return
        count = workers or default_workers(len(frames), task.plan.material.scales.count)
        try:
            if isinstance(files, FileTrajectory) and count > 1:
                for outcome in in_processes(task, files, frames, count):
                    frames = frames[1:]
                    yield outcome
        except WorkersDiedError:
            if workers:
                raise
            warn(f"The workers keep dying, so this process takes over at frame {frames[0]}.")
        yield from self.planned.map(task, frames, most_at_once=2)


def _clocks_of(outcome: Outcome) -> tuple[bool, bool]:
    """Tell whether a frame has a step, and a time."""
    cells = outcome.of_frame if isinstance(outcome, FrameRows) else vars(outcome.frame)
    return cells[STEP] is not None, cells[TIME] is not None


def _write(
    history: ResumableHistory, outcomes: Iterable[Outcome], bar: ProgressBar, has_room: bool
) -> None:
    """Track and write each frame: on a second thread, if the next `has_room` to be read."""

    def add(outcome: Outcome) -> None:
        history.add(history.driver.take(outcome))

    with ThreadPoolExecutor(1, "clustek-history") as thread:
        under_way: list[tuple[Future[None], Outcome]] = []
        for outcome in outcomes:
            if not has_room:
                add(outcome)
                del outcome
                bar.update()
                continue
            for written, _ in under_way:
                written.result()
            # The list holds the outcome because only this thread may free OVITO's arrays.
            under_way = [(thread.submit(in_this_context(add, outcome)), outcome)]
            bar.update()
        for written, _ in under_way:
            written.result()
    history.finish()


def _check_same_run(record: Path, used: RunSettings, about: Mapping[str, Any]) -> None:
    """Refuse to continue a run that had other settings, frames or input."""
    stored, now, unmigrated = read_record(record), used.values(), read_as_stored(record)
    differing = {
        name: value
        for name, value in with_absolute_paths(RunSettings().values() | stored.parameters).items()
        if value != now.get(name, value)
        and not _was_left_open(name, unmigrated, now[name], about["automatic"])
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


def _was_left_open(name: str, stored: Record, new: Any, automatic: Container[str]) -> bool:
    """Tell whether a setting differs only because an earlier release chose it differently."""
    is_open = name in automatic or new == getattr(RunSettings, name)
    if stored.version == FORMAT_VERSION or not is_open:
        return False
    if "automatic" in stored.about:
        return name in stored.automatic
    # Format 1 does not mark what it chose, so a length has to be close to today's choice.
    if name in automatic and isinstance(old := stored.parameters.get(name), float):
        return math.isclose(old, new, rel_tol=_LENGTH_TOLERANCE)
    return name in automatic or name == "sigma"


_EVERYDAY = {
    "order_parameter", "topology", "input_property", "start_value", "end_value", "min_cluster_size",
    "split_by_origin", "split_by_orientation", "polymorphs",
}  # fmt: skip
"""The parameters that `--help` lists."""
_EXAMPLES = """examples:
  ovito-clustek run melt.dump -o nuclei
  ovito-clustek run trajectory.dcd --topology system.data -o nuclei
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""

    class ShortHelp(argparse.Action):
        def __call__(self, *arguments: Any, **more: Any) -> None:
            for action in actions:
                action.help = action.help if action.dest in _EVERYDAY else argparse.SUPPRESS
                action.option_strings = action.option_strings[:1]  # Without its --no- form.
            parser.print_help()
            parser.exit()

    parser.epilog, parser.formatter_class = _EXAMPLES, argparse.RawDescriptionHelpFormatter
    parser.add_argument("-h", "--help", action=ShortHelp, nargs=0, help="show the everyday flags")
    parser.add_argument("--help-all", action="help", help="show all flags")
    add_input_and_output(parser, "all")
    parser.add_argument("--resume", action="store_true", help="continue an interrupted run")
    add_shared(parser, "--no-pictures", "--movie", "--export-particles")
    parser.add_argument("--thermo", metavar="FILE", help="a log, xvg or COLVAR with temperatures")
    actions = [
        parser.add_argument("--temperature-column", default="", metavar="NAME", help="its column"),
        parser.add_argument("--thermo-stage", type=int, default=0, metavar="N", help="its stage"),
        *add_shared(parser, "--workers", "--scheduler"),
        *add_parameters(parser, RunSettings),
    ]


def execute(arguments: argparse.Namespace) -> None:
    """Run the command."""
    names = (
        "settings", "frames", "workers", "scheduler", "resume", "overwrite", "pictures", "movie",
        "export_particles", "thermo", "temperature_column", "thermo_stage",
    )  # fmt: skip
    options = {name: getattr(arguments, name) for name in names} | flagged(arguments, RunSettings)
    folder = analyze(arguments.files, arguments.output, progress=True, **options)
    summarise(folder)
    print_location(folder, arguments.pictures, arguments.export_particles)
