"""A user's OVITO pipeline as a trajectory, with the parameters of the modifiers in it."""

import inspect
import math
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from typing import Any

import numpy as np
from ovito.pipeline import FileSource, ModifierInterface, Pipeline

from ..core import ClusTEKError, RunSettings, option, warn
from ..core.notes import Note
from ..core.parameters import parameters_of
from ..core.records import with_absolute_paths
from ..core.settings import CIndexSettings, StemSettings, TrackSettings
from ..io.files import was_appended_to
from ..io.trajectory.dump import GRO
from ..io.trajectory.files import Trajectory
from ..io.trajectory.formats import form_of
from ..io.trajectory.gromacs import repeats_atom_numbers
from ..io.trajectory.ovito_data import frame_from
from ..io.trajectory.reader import compute_frame, files_read_by, find_all_frames, one_line
from ..material.frame import Frame
from ..order.base import CRYSTALLINITY, OrderParameter
from ..order.c_index import CIndex
from ..order.choice import InputColumn, kind_asked_for, order_in_input, order_named
from ..plugin.base import ClusteringModifier, Modifier, Step, enabled_steps
from ..plugin.cindex import CIndexModifier
from ..plugin.crystallinity import CrystallinityModifier
from ..plugin.morphology import MorphologyModifier
from ..plugin.polymorphs import PolymorphModifier
from ..plugin.tracks import TrackClustersModifier


class PipelineTrajectory(Trajectory):
    """The frames that reach a pipeline's clustering modifier, or else its end.

    Its `settings` are those of the pipeline's modifiers, and over them those that were `asked`.
    The analysis is then the very one that the modifier makes, whatever comes later.
    """

    def __init__(self, pipeline: Pipeline, asked: RunSettings) -> None:
        if asked.topology:
            raise ClusTEKError(
                f"{option('topology')} goes with file names. In a pipeline, import that file "
                "and add the trajectory with LoadTrajectoryModifier."
            )
        if asked.box and not asked.is_open:
            raise ClusTEKError(f"{option('box')} goes with file names. Give the pipeline a cell.")
        steps = _restored_steps(pipeline)
        find_all_frames(pipeline)
        self.files = list(files_read_by(pipeline))
        if name := next(filter(was_appended_to, self.files), None):
            raise ClusTEKError(
                f"{name} was appended to, and OVITO reads only its first part. Pass the file's "
                "name in place of the pipeline, or unpack it."
            )
        for name in self.files[:1]:
            if form_of(name) == GRO and repeats_atom_numbers(name):
                raise ClusTEKError(
                    f"The atom numbers of {name} repeat, and OVITO then loses atoms. Pass the "
                    "file's name in place of the pipeline, or renumber them."
                )
        if self.files:
            self._take_units(self.files[-1])
        clustering = _choose_clustering(steps, asked.given_values().get("method"))
        place = steps.index(clustering) if clustering else len(steps)
        self._node = clustering.node.input if clustering else pipeline.head
        self._upstream = [step.modifier for step in steps[:place]]
        self._reader = getattr(pipeline.source, "importer", None)

        orders = [
            m for m in self._upstream if isinstance(m, CIndexModifier | CrystallinityModifier)
        ]
        ends_in_c_index = orders and isinstance(orders[-1], CIndexModifier)
        self._c_index = _values(orders[-1], CIndexSettings) if ends_in_c_index else None
        parameters = _parameters_of(steps, clustering, self._c_index)
        self.settings = RunSettings.of(parameters | asked.given_values())
        _note_what_is_left_out(steps, clustering)

    def __len__(self) -> int:
        return int(self._node.num_frames)

    def read(self, number: int) -> Frame:
        """Return one frame."""
        try:
            frame = frame_from(compute_frame(self._node, number), is_open=self.settings.is_open)
        except RuntimeError as error:
            raise ClusTEKError(f"The pipeline failed: {one_line(error)}") from None
        return replace(frame, time=self.units.convert(frame.time))

    def computed_order(self, sample: Frame) -> OrderParameter | None:
        """Return the order parameter that the frames arrive with, unless another is asked for."""
        settings = self.settings
        is_the_same = self._c_index and self._c_index.items() <= settings.values().items()
        if (asked := kind_asked_for(settings)) and not (asked is CIndex and is_the_same):
            return None
        column = order_in_input(sample, settings)
        if not isinstance(column, InputColumn):
            return column
        methods = {name.lower(): method for name, method in sample.computed_by.items()}
        if not (method := methods.get(name := column.name.strip().lower())):
            return column
        kind = CrystallinityModifier if name == CRYSTALLINITY.lower() else CIndexModifier
        writers = [modifier for modifier in self._upstream if isinstance(modifier, kind)]
        of_writer = writers[-1]._asked() if writers else RunSettings()
        return replace(column, origin=order_named(method, of_writer))

    def describe(self) -> dict[str, Any]:
        """Return what happens before the clustering, as far as the parameters do not cover it."""
        about = super().describe()
        if self._reader is not None:
            about["pipeline_reader"] = describe_step(self._reader)
        if len(self._upstream) > (self._c_index is not None):
            about["pipeline_steps"] = [describe_step(modifier) for modifier in self._upstream]
        return about


def with_note_on_order(frame: Frame, earlier: int | None) -> Frame:
    """Add a note to a pipeline's frame if its timestep is no later than the one before."""
    if earlier is None or frame.timestep is None or frame.timestep > earlier:
        return frame
    text = (
        f"The timestep goes from {earlier} to {frame.timestep}. Every frame of a pipeline counts. "
        "To count repeated ones once, pass the files' names."
    )
    return replace(frame, notes=(*frame.notes, Note(text, "timestep-order")))


def _parameters_of(
    steps: list[Step], clustering: Step | None, c_index: dict[str, Any] | None
) -> dict[str, Any]:
    """Return the parameters with which a run does what the pipeline's modifiers do."""
    parameters: dict[str, Any] = {}
    if c_index:
        parameters |= c_index | {"order_parameter": CIndex.name}
    if clustering:
        parameters |= _values(clustering.modifier, RunSettings)
        parameters |= {"method": clustering.modifier._method}
    if tracker := _tracker_of(clustering, steps):
        parameters |= _values(tracker.modifier, TrackSettings)
    for step in steps[steps.index(clustering) :] if clustering else ():
        if isinstance(step.modifier, MorphologyModifier):
            parameters |= _values(step.modifier, StemSettings)
        if isinstance(step.modifier, PolymorphModifier):
            parameters["polymorphs"] = True
    return parameters


def _restored_steps(pipeline: Pipeline) -> list[Step]:
    if any(
        getattr(step.modifier, "delegate", ...) is None for step in enabled_steps(pipeline.head)
    ):
        with suppress(RuntimeError):  # OVITO 3.12 restores a scene's modifiers at their first use.
            pipeline.compute(0)
    return enabled_steps(pipeline.head)


def _choose_clustering(steps: list[Step], method: str | None) -> Step | None:
    """Prefer the `method` asked for, then the one that is tracked, then the one named Cluster."""

    def rank(step: Step) -> tuple[bool, bool, bool, int]:
        is_tracked = _tracker_of(step, steps) is not None
        is_main = step.modifier.output_property == "Cluster"
        return step.modifier._method == method, is_tracked, is_main, steps.index(step)

    return max(_clusterings(steps), key=rank, default=None)


def _clusterings(steps: list[Step]) -> list[Step]:
    return [step for step in steps if isinstance(step.modifier, ClusteringModifier)]


def _tracker_of(clustering: Step | None, steps: list[Step]) -> Step | None:
    """Return the last tracker that gets the labels of `clustering`, or with none, any labels."""
    tracker, name = None, clustering.modifier.output_property.lower() if clustering else None
    for step in steps[steps.index(clustering) + 1 if clustering else 0 :]:
        if _clusterings([step]) and step.modifier.output_property.lower() == name:
            break
        if isinstance(step.modifier, TrackClustersModifier):
            tracker = step if name in (None, step.modifier.cluster_property.lower()) else tracker
    return tracker


def _note_what_is_left_out(steps: list[Step], clustering: Step | None) -> None:
    if clustering is None:
        if any(type(step.modifier).__name__ == "ClusterAnalysisModifier" for step in steps):
            warn(
                "The labels of OVITO's own cluster analysis are not used: the frames are clustered "
                "anew. AtomCCAModifier in its place gives its clusters."
            )
        return
    name = f"{type(clustering.modifier).__name__} (modifier {steps.index(clustering) + 1})"
    if len(_clusterings(steps)) > 1:
        warn(
            f"The pipeline clusters more than once. The results are those of {name}, which writes "
            f"'{clustering.modifier.output_property}'. Choose with method='grid' or 'atom'."
        )
    later = steps[steps.index(clustering) + 1 :]
    if others := [type(s.modifier).__name__ for s in later if not isinstance(s.modifier, Modifier)]:
        warn(f"The results are those of {name}. What follows it is left out: {', '.join(others)}.")


def _values(modifier: Modifier, *sets: Any) -> dict[str, Any]:
    known = parameters_of(*sets)
    values = {name: value for name, value in modifier._values().items() if name in known}
    return with_absolute_paths(values)


_NO_PARAMETERS = "enabled", "object_title", "title", "some_modification_node"


def describe_step(step: Any) -> dict[str, Any]:
    """Return a step's class and parameters, as far as those are plain values or code."""
    delegate = getattr(step, "delegate", None)
    step = delegate if isinstance(delegate, ModifierInterface) else step
    kind, parameters = type(step), {}
    if isinstance(step, ModifierInterface):
        names = step.editable_traits()
    else:
        names = [name for name in dir(kind) if isinstance(getattr(kind, name), property)]
    for name in sorted(names):
        if not name.startswith("_") and name not in _NO_PARAMETERS:
            with suppress(AttributeError, OSError, RuntimeError, TypeError):
                parameters[name] = _plain(getattr(step, name))
    return {"class": kind.__name__, "parameters": parameters}


def _plain(value: Any) -> Any:
    """Return a value that JSON can hold, or raise a TypeError."""
    if isinstance(value, Enum) or hasattr(type(value), "__members__"):
        return value.name
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, set | list | tuple):
        items = [_plain(item) for item in value]
        return sorted(items) if isinstance(value, set) else items
    if isinstance(value, FileSource):
        return value.source_path
    if inspect.isfunction(value):
        return inspect.getsource(value)
    raise TypeError
