"""What `run`, `validate` and `tune` all start from: an open input, and a plan that suits it."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeAlias, TypeVar

from ovito.pipeline import Pipeline

from ..core import PathLike, RunSettings
from ..core.messages import naming_frame
from ..core.notes import Note, Notes, collecting
from ..geometry.scales import whole_count
from ..io.trajectory.files import FileTrajectory, Trajectory
from ..kernels.threads import sharing_threads, thread_count
from ..material.frame import Frame
from ..pipeline.plan import Plan, plan_for_folder
from .memory import check_room
from .user_pipeline import PipelineTrajectory, with_note_on_order

Source: TypeAlias = PathLike | Sequence[PathLike] | Pipeline
Value = TypeVar("Value")

_FRAMES_TO_SHARE = 3
"""Up to this many frames take their turns, each on all threads."""
_PARTICLES_UNDER_WAY = 4_000_000
"""This many may be analysed or written while the next frame is read."""


class PlannedInput:
    """Some `frames` of a `trajectory`, and one `plan` for all of them. Use it in a `with` block.

    `fitting_frames` may be in memory beside the one that is being read.
    """

    def __init__(
        self,
        source: Source,
        asked: RunSettings,
        frames: slice | None,
        with_stems: bool = False,
    ) -> None:
        self.trajectory: Trajectory
        self._read_ahead: dict[int, Frame] = {}
        if isinstance(source, Pipeline):
            self.trajectory = PipelineTrajectory(source, asked)
        else:
            self.trajectory = FileTrajectory(source, asked)
        try:
            self.frames = self.trajectory.select(frames)
            if isinstance(self.trajectory, FileTrajectory):
                check_room(self.trajectory.most_listed(self.frames), is_read=False)
            self.plan = self._make_plan(asked, with_stems)
        except BaseException:
            self.trajectory.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.trajectory.close()

    def inputs(self, settings_file: PathLike | None) -> list[PathLike | None]:
        """Return every file that the analysis reads."""
        used = self.plan.settings
        return [*self.trajectory.files, settings_file, used.coefficients_file, used.topology]

    def about(self) -> dict[str, Any]:
        """Return what a record says of the input, and of how the parameters came about."""
        inputs = {"inputs": self.trajectory.fingerprint()}
        return inputs | self.plan.about() | self.trajectory.describe()

    def map(
        self, task: Callable[[int, Frame], Value], frames: range, most_at_once: int = 1
    ) -> Generator[Value, None, None]:
        """Run `task(number, frame)` on other threads, while OVITO reads the next on this one.

        Frames side by side keep more cores busy, because some steps of a frame take only one.
        """
        at_once = min(most_at_once, self.fitting_frames, math.ceil(len(frames) / _FRAMES_TO_SHARE))
        at_once *= thread_count() > 1
        thread, under_way = ThreadPoolExecutor(at_once or 1, "clustek-frames"), []
        timestep = None
        try:
            for number in frames:
                frame = self._read(number)
                if isinstance(self.trajectory, PipelineTrajectory):
                    frame, timestep = with_note_on_order(frame, timestep), frame.timestep
                call = sharing_threads(at_once or 1, task, number, frame)
                result = thread.submit(call).result if at_once else call
                under_way.append((result, frame))  # Only this thread may free OVITO's arrays.
                del frame, call, result
                if len(under_way) > at_once:
                    yield under_way.pop(0)[0]()
            for result, _ in under_way:
                yield result()
        finally:
            thread.shutdown(cancel_futures=True)

    def map_with_notes(self, task: Callable[[int, Frame], Value]) -> Iterator[Value]:
        """Do that for all the frames, and say which of them each note is about."""

        def noting(number: int, frame: Frame) -> tuple[int, Value, list[Note]]:
            with collecting() as of_frame, naming_frame(number):
                return number, task(number, frame), of_frame

        notes = Notes()
        try:
            for number, value, of_frame in self.map(noting, self.frames):
                notes.add_frame(number, of_frame)
                yield value
        finally:
            notes.show()

    def _make_plan(self, asked: RunSettings, with_stems: bool) -> Plan:
        number = self._sample_frame()
        sample, order = self._read_ahead[number], None
        self.fitting_frames = _PARTICLES_UNDER_WAY // max(len(sample), 1)
        check_room(len(sample), is_read=True)
        with naming_frame(number):
            if isinstance(self.trajectory, PipelineTrajectory):
                asked, order = self.trajectory.settings, self.trajectory.computed_order(sample)
            return plan_for_folder(sample, asked, order, with_stems)

    def _sample_frame(self) -> int:
        """Return the frame that the record describes, and keep it so that it is read only once.

        That is the first, unless another has over twice its particles. If the dump holds only
        solid atoms, it is the fullest.
        """
        number, later = self.frames[0], self.frames[1:]
        first = self._read_ahead[number] = self._read(number)
        counts = self.trajectory.particle_counts(later) if later else {number: 0}
        fullest = max(counts, key=counts.__getitem__)
        if counts[fullest] <= len(first) * (1 if whole_count(first.identifiers) else 2):
            return number
        self._read_ahead[fullest] = self._read(fullest)
        return fullest

    def _read(self, number: int) -> Frame:
        if number in self._read_ahead:
            return self._read_ahead.pop(number)
        with naming_frame(number):
            return self.trajectory.read(number)
