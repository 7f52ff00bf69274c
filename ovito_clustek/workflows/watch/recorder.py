"""The result folder of a watched simulation. This is the work of the first rank alone."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from ...errors import ClusTEKError, warn
from ...frame import Frame
from ...io.results.folder import ResultFolder
from ...io.results.watched import UNFINISHED
from ...io.simulations.units import Units
from ...measure import POLYMORPHS, STEMS, Measures
from ...settings.text_files import PathLike
from ...settings.wording import option
from .stage import Request, Stage


class Recorder:
    """Holds the folder from before the first step, and takes the frames.

    A timestep that goes back begins a new stage, such as the quench after the melting. The folder
    gets the last stage, and the subfolders `earlier-1`, `earlier-2` and so on get the others.
    """

    def __init__(
        self, output: PathLike, overwrite: bool, request: Request, read: Sequence[PathLike | None]
    ) -> None:
        self._request, self._overwrite, self._read = request, overwrite, read
        self._stage: Stage | None = None
        self._earlier_count = 0
        path = Path(output).absolute()  # A script may change the working folder.
        with ExitStack() as held:
            self._folder = held.enter_context(ResultFolder(path, "run", overwrite))
            self._reserve(self._folder)
            self._held = held.pop_all()

    def add(self, frame: Frame, units: Units, planned_end: int) -> tuple[int, bool]:
        """Take a frame. Return the largest size, and whether a stop is reached."""
        stage, timestep = self._stage, frame.timestep or 0
        if stage and timestep < stage.timestep:
            self._set_aside(stage)
            stage = None
        elif stage and timestep == stage.timestep and stage.frame_count == 1:
            stage = None  # After 'run 0', the script may still have been setting things up.
        if stage is None:
            self._stage = None
            stage = Stage(frame, self._request, self._folder, units, self._earlier_count + 1)
        if not stage.frame_count or timestep > stage.timestep:  # A run repeats the last one's end.
            stage.add(frame, planned_end)
        self._stage = stage
        self._folder.keep_draft_on_failure()
        return stage.largest_size, stage.ending != UNFINISHED

    def close(self, last_step: int | None) -> None:
        """Publish the last stage, and let go of the folder."""
        watching = self._request.watching
        with self._held:
            if self._stage is None:
                start = f" from {option('start_step', watching.start_step)} on"
                raise ClusTEKError(
                    "No step was watched, so there are no results. Run through a multiple of "
                    f"{option('every', watching.every)}{start * bool(watching.start_step)}, and "
                    "begin without 'pre no'."
                )
            self._stage.finish(self._folder, last_step=last_step)

    def close_after_failure(self, ending: str) -> None:
        """Publish what there is. If writing has failed, the draft stays as after a kill."""
        with self._held:
            if self._stage is None:
                self._folder.discard_draft()
            elif self._stage.can_finish:
                self._stage.finish(self._folder, ending)
                warn(f"The {self._stage.frame_count:,} frame(s) so far are in {self._folder.path}.")

    def _set_aside(self, stage: Stage) -> None:
        self._earlier_count += 1
        path = self._folder.path / f"earlier-{self._earlier_count}"
        with ResultFolder(path, "run", self._overwrite) as target:
            target.keep_draft_on_failure()
            self._reserve(target)
            stage.finish(target)
        warn(
            f"The timestep starts again after {stage.timestep:,}, so a new stage begins. The one "
            f"before it is in {path}."
        )

    def _reserve(self, folder: ResultFolder) -> None:
        """Reserve whatever any material and any number of frames would write."""
        measures = Measures(frozenset([STEMS] + [POLYMORPHS] * self._request.asked.polymorphs))
        folder.reserve(self._request.outputs.file_names(sys.maxsize, measures), self._read)
