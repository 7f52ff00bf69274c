"""The result folder of a watched simulation. This is the work of the first rank alone."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from ...errors import ClusTEKError, warn
from ...frame import Frame
from ...io.results.folder import ResultFolder
from ...io.results.watched import FAILED, INTERRUPTED, UNFINISHED, new_attempt
from ...settings.text_files import PathLike
from ...settings.wording import option
from .stage import Request, Stage, Step


class Recorder:
    """Holds the folder from before the first step, and takes the frames.

    A timestep that goes back begins a new stage, such as the quench after the melting. The folder
    gets the last stage, and the subfolders `earlier-1`, `earlier-2` and so on get the others.

    If the folder holds results already, the job works in a subfolder `attempt-1`. Its results take
    the place of the others only once it has ended well.
    """

    def __init__(
        self, output: PathLike, overwrite: bool, request: Request, read: Sequence[PathLike | None]
    ) -> None:
        self._request, self._read = request, read
        self._stage: Stage | None = None
        self._earlier_count = self._missed_count = 0
        self._first_missed, self._is_stage_over = "", False
        path = Path(output).absolute()  # A script may change the working folder.
        with ExitStack() as held:
            self._folder = self._home = held.enter_context(ResultFolder(path, "run", overwrite))
            self._reserve(self._home)
            self._former_stages: list[Path] = []
            for stage in sorted(path.iterdir()):
                if re.fullmatch(r"earlier-[1-9]\d*", stage.name):
                    with ResultFolder(stage, "run", overwrite) as folder:
                        self._reserve(folder)
                        self._former_stages += [stage] * bool(folder.earlier_record())
            if self._former_stages or self._home.earlier_record():
                self._folder = held.enter_context(
                    ResultFolder(new_attempt(path), "run", overwrite=False)
                )
                self._reserve(self._folder)
            self._held = held.pop_all()

    @property
    def answer(self) -> tuple[int, bool]:
        """The latest frame's largest size, and whether a stop is reached."""
        if self._stage is None or self._is_stage_over:
            return 0, False
        return self._stage.largest_size, self._stage.ending != UNFINISHED

    def add(self, frame: Frame, step: Step) -> None:
        """Take a frame."""
        stage, timestep = self._stage, frame.timestep or 0
        if stage and (timestep < stage.timestep or step.begins_stage or self._is_stage_over):
            self._is_stage_over = True
            self._set_aside(stage)
            self._is_stage_over = False
        elif stage and timestep == stage.timestep and stage.frame_count == 1:
            self._stage = None  # After 'run 0', the script may still have been setting things up.
        if self._stage is None:
            self._stage = Stage(frame, step, self._request, self._folder, self._earlier_count + 1)
            self._folder.keep_draft_on_failure()
        elif timestep > self._stage.timestep and self._stage.ending == UNFINISHED:
            self._stage.add(frame, step)  # A run's first step repeats the last run's end.

    def note_missed(self, timestep: int, error: Exception) -> None:
        """Take note of a step that is not recorded, or whose stage is not published."""
        self._missed_count += 1
        if not self._first_missed:
            self._first_missed = f"step {timestep:,}: {str(error) or type(error).__name__}"
            note = f"The simulation goes on, though watching failed at {self._first_missed}"
            warn(note)
            if self._stage:
                self._stage.notes.append(note)

    def close(self, ending: str, last_step: int | None = None) -> None:
        """Publish the last stage, and let go of the folder.

        `ending` is empty if the script or the block has run to its end.
        """
        has_failed = ending in (FAILED, INTERRUPTED)
        with self._held:
            if self._stage is None:
                self._folder.discard_draft()
            else:
                self._stage.finish(ending or FAILED * bool(self._missed_count), last_step)
                self._stage.publish(self._folder)
                if has_failed or self._missed_count:
                    warn(f"The {self._stage.frame_count:,} frame(s) are in {self._folder.path}.")
            if has_failed:
                return
            if self._missed_count:
                raise ClusTEKError(
                    f"The simulation ran to its end, but watching failed {self._missed_count:,} "
                    f"time(s), first at {self._first_missed}"
                )
            if self._stage is None:
                raise self._nothing_watched()
            if self._folder is not self._home:
                self._replace_former_results()

    def _set_aside(self, stage: Stage) -> None:
        """Publish a stage. While its rows cannot be moved out of the way, no other can begin."""
        name = f"earlier-{self._earlier_count + 1}"
        stage.finish()
        try:
            with ResultFolder(self._folder.path / name, "run", overwrite=False) as target:
                self._reserve(target)
                stage.publish(target)
        except ClusTEKError as error:
            if not stage.has_moved:
                raise
            self.note_missed(stage.timestep, error)
        self._stage, self._earlier_count = None, self._earlier_count + 1
        warn(
            f"The timestep starts again after {stage.timestep:,}, so a new stage begins. The one "
            f"before it goes into the subfolder {name}."
        )

    def _replace_former_results(self) -> None:
        attempt = self._folder.path
        stages = [self._home.path / f"earlier-{n + 1}" for n in range(self._earlier_count)]
        for path in dict.fromkeys([*stages, *self._former_stages]):
            with ResultFolder(path, "run", overwrite=True) as target:
                self._reserve(target)
                if path not in stages:
                    target.withdraw()
                    continue
                with ResultFolder(attempt / path.name, "run", overwrite=True) as source:
                    target.take_over(source)
        self._home.take_over(self._folder)

    def _nothing_watched(self) -> ClusTEKError:
        watching = self._request.watching
        start = f" from {option('start_step', watching.start_step)} on" * bool(watching.start_step)
        return ClusTEKError(
            "No step was watched, so there are no results. Run through a multiple of "
            f"{option('every', watching.every)}{start}, and begin without 'pre no'."
        )

    def _reserve(self, folder: ResultFolder) -> None:
        folder.reserve(
            self._request.outputs.any_file_names(self._request.asked.polymorphs), self._read
        )
