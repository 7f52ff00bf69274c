"""What `run`, `validate` and `tune` all start from: an open input, and settings that suit it."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeAlias, TypeVar

from ovito.pipeline import Pipeline

from ...analysis import AnalysisSettings
from ...errors import ClusTEKError, collecting, kind_of, naming_frame, warn
from ...frame import Frame
from ...geometry.fragments import whole_count
from ...io.simulations.trajectory import FileTrajectory, Trajectory
from ...runtime.threads import in_this_context, thread_count
from ...settings import RUN_DEFAULTS
from ...settings.text_files import PathLike
from ...settings.wording import option
from ..automatic import choose_automatic, with_topology
from ..run.digest import Noted, with_notes
from .pipelines import PipelineTrajectory

Source: TypeAlias = PathLike | Sequence[PathLike] | Pipeline
Result = TypeVar("Result")


class TrajectoryAnalysis:
    """Some frames of an input, and the settings for all of them. Use it in a `with` block.

    With `needs_chains`, those are looked for even if the input has its own order parameter.

    Attributes
    ----------
    frames : range
    parameters : dict
        The value that is used for each name in `RUN_SETTINGS`.
    automatic : dict
        Those of them that were not asked for, but chosen to suit the first frame or, if that is
        much emptier than another or only part of a system, the fullest.
    scales : Scales
        Those of that frame.
    """

    def __init__(
        self,
        source: Source,
        asked: Mapping[str, Any],
        frames: slice | None,
        needs_chains: bool = False,
    ) -> None:
        self.trajectory: Trajectory
        self._read_ahead: dict[int, tuple[Frame, list[str]]] = {}
        if isinstance(source, Pipeline):
            if asked.get("topology"):
                raise ClusTEKError(
                    f"{option('topology')} goes with file names. In a pipeline, import that file "
                    "and add the trajectory with LoadTrajectoryModifier."
                )
            self.trajectory = PipelineTrajectory(source, asked.get("method"))
            asked = self.trajectory.parameters | dict(asked)
        else:
            self.trajectory = FileTrajectory(
                source, asked.get("atom_style", ""), asked.get("topology", "")
            )
        try:
            self.frames = self.trajectory.select(frames)
            self._choose_settings(dict(asked), needs_chains)
        except BaseException:
            self.trajectory.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.trajectory.close()

    def inputs(self, settings_file: PathLike | None) -> list[PathLike | None]:
        """Return every file that the analysis reads."""
        others = self.parameters["coefficients_file"], self.parameters["topology"]
        return [*self.trajectory.files, settings_file, *others]

    def about(self) -> dict[str, Any]:
        """Return what a record says of the input, and of how the parameters came about."""
        about = {"inputs": self.trajectory.fingerprint(), "automatic": self.automatic}
        if self._recognised:
            about["recognised"] = self._recognised
        if isinstance(self.trajectory, PipelineTrajectory):
            about |= self.trajectory.describe()
        return about

    def map(
        self, task: Callable[[int, Frame], Result], frames: Iterable[int]
    ) -> Generator[Noted[Result], None, None]:
        """Run `task(number, frame)` on another thread while OVITO, which uses one, reads on."""
        thread, under_way = ThreadPoolExecutor(1, "clustek-frames"), []
        timestep = None
        try:
            for number in frames:
                frame, notes = self._read(number)
                with collecting(notes):
                    self.trajectory.note_order(timestep, frame.timestep)
                timestep = frame.timestep
                call = in_this_context(with_notes, number, notes, task, frame)
                result = call if thread_count() == 1 else thread.submit(call).result
                under_way.append((result, frame))  # So that this thread frees OVITO's arrays.
                if len(under_way) > 1:
                    yield under_way.pop(0)[0]()
            for result, _ in under_way:
                yield result()
        finally:
            thread.shutdown(cancel_futures=True)

    def _choose_settings(self, asked: dict[str, Any], needs_chains: bool) -> None:
        number = self._sample_frame()
        frame, _ = self._read_ahead[number]
        trajectory = self.trajectory
        is_computed = isinstance(trajectory, PipelineTrajectory) and trajectory.has_computed(asked)
        with naming_frame(number):
            choice = choose_automatic(frame, asked, is_computed)
            choice = with_topology(choice, frame) if needs_chains else choice
            self.scales = frame.scales
        self.automatic, self._recognised = choice.parameters, choice.sentence
        self.parameters = RUN_DEFAULTS | asked | self.automatic

        for_frames = self.parameters | ({"compute_c_index": False} if is_computed else {})
        are_checked = not self.parameters["lengths_per_frame"] and len(frame) > 1
        self.settings = AnalysisSettings.from_parameters(for_frames, are_checked, choice.topology)

    def _sample_frame(self) -> int:
        """Return the frame to choose the settings on, and keep it for its turn."""
        number, later = self.frames[0], self.frames[1:]
        first, _ = self._read_ahead[number] = self._read(number)
        counts = self.trajectory.particle_counts(later) if later else {number: 0}
        fullest = max(counts, key=counts.__getitem__)
        # Of the solid atoms alone, more are always a better sample.
        if counts[fullest] <= len(first) * (1 if whole_count(first.identifiers) else 2):
            return number
        self._read_ahead[fullest] = self._read(fullest)
        return fullest

    def _read(self, number: int) -> tuple[Frame, list[str]]:
        if number in self._read_ahead:
            return self._read_ahead.pop(number)
        notes: list[str] = []
        with collecting(notes), naming_frame(number):
            return self.trajectory.read(number), notes


def passing_on_notes(results: Iterable[Noted[Result]]) -> Generator[Result, None, None]:
    """Yield the frames' results, and warn of the first note of each kind."""
    seen = set()
    for result in results:
        for note in result.notes:
            if (kind := kind_of(note)) not in seen:
                seen.add(kind)
                warn(f"Frame {result.number}, and perhaps later ones: {note}")
        yield result.value
