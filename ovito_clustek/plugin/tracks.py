"""`TrackClustersModifier`: one number for each nucleus, for all of its life."""

import zlib
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from ovito.data import DataCollection

from ..cluster.clustek import on_particles
from ..cluster.clustering import Sites, contact_distance_of
from ..cluster.labels import compacted
from ..cluster.pieces import clustering_from
from ..core import Array, ClusTEKError, RunSettings, option
from ..core.messages import in_menu
from ..core.parameters import parameter
from ..core.settings import OUTPUT_GROUP, LabelSettings, TrackSettings
from ..io.palette import cluster_colors
from ..io.trajectory.ovito_data import frame_from, read_labels
from ..order.choice import InputColumn
from ..pipeline.analysis import Driver, FrameTask, crystallinity_of, with_crystal
from ..pipeline.plan import Plan
from ..pipeline.results import FrameResult
from ..tracking.tracker import Members
from .base import ClusteringModifier, Modifier, enabled_steps, with_controls
from .morphology import MorphologyModifier
from .polymorphs import PolymorphModifier
from .writing import write_attributes, write_property, write_table

_WALK_THROUGH_FRAMES = {
    "TimeSeriesModifier",
    "TimeAveragingModifier",
    "SmoothTrajectoryModifier",
    "UnwrapTrajectoriesModifier",
    "GenerateTrajectoryLinesModifier",
}

_in_cache: WeakValueDictionary[str, Any] = WeakValueDictionary()
"""Each modifier's memory by the `_key_of` its pipeline node, while OVITO's cache holds it."""
_prepared: dict[str, Any] = {}
"""A memory that `input_caching_hints` has filled, until `modify` puts it into that cache."""
_asked_once: set[str] = set()


class LookingBack(Modifier):
    """A modifier whose result for one frame depends on earlier ones.

    It keeps a *memory* of those in OVITO's cache, which is cleared when anything upstream changes.

    While `modify` waits for an earlier frame, OVITO goes on with other work. A later modifier such
    as *Time series* may then ask this one for a further frame, which OVITO refuses with an error.
    In such a pipeline the earlier frames are read in `input_caching_hints`, which comes first.
    """

    def _new_memory(self) -> Any:
        raise NotImplementedError

    def _catch_up(self, memory: Any, upstream: Any, frame: int) -> Iterator[float]:
        """Add to `memory` what it lacks of the frames before `frame`, and yield the progress."""
        raise NotImplementedError

    def input_caching_hints(
        self, frame: int, *, input_slots: Mapping[str, Any], pipeline_node: Any, **kwargs: Any
    ) -> list[int]:
        """Ask OVITO to keep the current input frame alone: each earlier one is read only once."""
        key = _key_of(pipeline_node)
        if key in _asked_once:  # OVITO asks twice in a row, so what was prepared is still valid.
            _asked_once.remove(key)
            return [frame]
        _prepared.pop(key, None)
        if _is_walked_through(pipeline_node):
            memory = _in_cache.get(key) or self._new_memory()
            deque(self._catch_up(memory, input_slots["upstream"], frame), maxlen=0)
            if key not in _in_cache:
                _prepared[key] = memory
                _asked_once.add(key)
        return [frame]

    def _memory(self, data_cache: DataCollection, node: Any) -> Any:
        """Return the memory as it stands. It may have to catch up."""
        prepared = _prepared.pop(key := _key_of(node), None)
        _asked_once.discard(key)
        if "memory" not in data_cache.attributes:
            data_cache.attributes["memory"] = prepared or self._new_memory()
        _in_cache[key] = memory = data_cache.attributes["memory"]
        return memory


def _key_of(node: Any) -> str:
    """Return a text with the node's address. In OVITO 3.12, a node cannot be a key itself."""
    return str(node)


def _is_walked_through(node: Any) -> bool:
    """Tell whether a modifier after `node` asks for one frame after another."""
    for pipeline in node.get_pipelines(False):
        later = pipeline.head
        while later != node and hasattr(later, "modifier"):
            if type(later.modifier).__name__ in _WALK_THROUGH_FRAMES:
                return True
            later = later.input
    return False


@dataclass(frozen=True)
class Clustered:
    """A pipeline's frame, with the `plan` and the `result` of the `modifier` that clustered it."""

    modifier: ClusteringModifier
    plan: Plan
    result: FrameResult

    @classmethod
    def read(cls, data: DataCollection, upstream: Any, name: str) -> "Clustered":
        """Take the clusters in the property `name` as they stand, without finding them again."""
        modifier, frame = _clustering_before(upstream, name), frame_from(data)
        plan = modifier._plan(frame, {})
        material, order = crystallinity_of(frame, plan)
        labels, members = read_labels(data, frame, name), order.members
        needs_selection = plan.settings.only_selected and len(frame)
        if needs_selection and (labels[frame.properties["Selection"] == 0] >= 0).any():
            raise ClusTEKError(
                f"The selection has changed since '{name}' was found. Put this modifier right "
                "after the clustering."
            )
        length = "cutoff" if modifier._method == "atom" else "contact_distance"
        distance = float(data.attributes[f"{modifier._prefix}.{length}"])
        of_sites = compacted(members.of_sites(labels))[0].astype(np.int32)
        clustering = clustering_from(
            of_sites, Sites.of(frame, order).positions, frame.box, distance
        )
        clustering = replace(on_particles(clustering, frame, members), details={length: distance})
        result = FrameResult(frame, clustering, members, material=material, order=order)
        return cls(modifier, plan, result)

    def write(self, data: DataCollection, packed: bytes) -> FrameResult:
        """Replace the clustering modifier's results by the crystallites in the `packed` labels."""
        result = self.result
        sites = Sites.of(result.frame, result.order)
        labels = np.frombuffer(zlib.decompress(packed), np.int32).copy()
        distance = contact_distance_of(result.clustering)
        split = result.with_clusters(clustering_from(labels, sites.positions, sites.box, distance))
        self.modifier._write(data, split)
        return split


def pack(split: FrameResult) -> bytes:
    """Return the sites' labels in little memory, as those of every frame are kept."""
    return zlib.compress(np.ascontiguousarray(split.site_labels, np.int32).data, 1)


def _clustering_before(upstream: Any, name: str) -> ClusteringModifier:
    """Return the modifier that wrote the labels. Nothing may have measured them since."""
    wanted, split = name.strip().lower(), option("split_by_origin")
    for modifier in reversed([step.modifier for step in enabled_steps(upstream.input_node)]):
        if isinstance(modifier, ClusteringModifier) and modifier.output_property.lower() == wanted:
            return modifier
        is_measure = isinstance(modifier, MorphologyModifier | PolymorphModifier)
        if is_measure and modifier.cluster_property.strip().lower() == wanted:
            raise ClusTEKError(
                f"{split} changes the clusters that {in_menu(type(modifier).__name__)} has "
                "measured. Put that modifier after this one."
            )
        if type(modifier).__name__ == "ClusterAnalysisModifier" and wanted == "cluster":
            break
    raise ClusTEKError(
        f"{split} needs {in_menu('ClusTEKModifier')} or {in_menu('AtomCCAModifier')} earlier in "
        f"the same pipeline, as the one that writes '{name}'. The latter gives the clusters of "
        "OVITO's own analysis."
    )


class _Labelled(NamedTuple):
    """Each particle's ID, if it has one, and its cluster."""

    identifiers: Array | None
    labels: Array


@dataclass(frozen=True)
class TrackModifierSettings(LabelSettings):
    """What `TrackClustersModifier` reads and writes."""

    track_coloring: bool = parameter(
        False, OUTPUT_GROUP, "Color particles by track",
        "Give each nucleus one colour for life.",
    )  # fmt: skip


class TrackClustersModifier(with_controls(TrackModifierSettings, TrackSettings, base=LookingBack)):  # type: ignore[misc]
    """Follow the clusters of an earlier modifier through the trajectory.

    Writes the particle property `Track` (-1 for none), the table `tracks` and the attribute
    `Tracking.track_count`. A track depends on all earlier frames, so the first visit to a late
    frame works through them once. Any visit after that is immediate.

    With `split_by_origin`, the crystallites replace the clusters in the earlier modifier's
    property, tables and attributes.
    """

    def modify(
        self,
        data: DataCollection,
        *,
        frame: int,
        input_slots: Mapping[str, Any],
        data_cache: DataCollection,
        pipeline_node: Any,
        **kwargs: Any,
    ) -> Iterator[str | float]:
        """Label one frame. OVITO calls this, and shows what it yields as progress."""
        yield "Tracking clusters"
        upstream = input_slots["upstream"]
        given = self._read(data, upstream)
        history: _History = self._memory(data_cache, pipeline_node)
        yield from self._catch_up(history, upstream, frame)
        frame = _within(upstream, frame)
        self._add(history, frame, given)
        if isinstance(given, Clustered):
            labels = given.write(data, history.crystallites[frame]).clustering.labels
        else:
            labels = given.labels

        tracks = history.tracks[frame]
        particle_tracks = np.append(tracks, -1)[np.maximum(labels, -1)]
        write_property(data, "Track", particle_tracks)
        used = np.flatnonzero(tracks >= 0)
        sizes = np.bincount(labels[labels >= 0])[used]
        write_table(
            data,
            "tracks",
            "Tracks",
            {"Cluster Identifier": used, "Track": tracks[used], "Cluster Size": sizes},
        )
        write_attributes(data, "Tracking", {"track_count": len(used)})
        if self.track_coloring:
            data.particles_.create_property("Color", data=cluster_colors(particle_tracks))

    def _new_memory(self) -> "_History":
        return _History(Driver(FrameTask(Plan(RunSettings.of(self._values()), InputColumn()))))

    def _catch_up(self, memory: "_History", upstream: Any, frame: int) -> Iterator[float]:
        while (step := len(memory.tracks)) < _within(upstream, frame):
            earlier = upstream.compute(step)
            self._add(memory, step, self._read(earlier, upstream))
            yield (step + 1) / (frame + 1)

    def _read(self, data: DataCollection, upstream: Any) -> Clustered | _Labelled:
        """Return a frame's labels, or all that the split by origin takes."""
        if self.split_by_origin:
            return Clustered.read(data, upstream, self.cluster_property)
        frame = frame_from(data)
        return _Labelled(frame.identifiers, read_labels(data, frame, self.cluster_property))

    def _add(self, history: "_History", step: int, given: Clustered | _Labelled) -> None:
        """Track a frame, unless another call has done so while this one waited for its input."""
        if step != len(history.tracks):
            return
        if isinstance(given, Clustered):
            split = history.driver.split(with_crystal(given.result, given.plan))
            history.crystallites[step], members = pack(split), split.to_track()
        else:
            members = Members.among(given.identifiers, given.labels)
        history.tracks.append(history.driver.track(members))


@dataclass
class _History:
    """Each label's track in the frames from 0 on, and the driver that got that far.

    If the frames are split by origin, their new labels are kept too.
    """

    driver: Driver
    tracks: list[Array] = field(default_factory=list)
    crystallites: dict[int, bytes] = field(default_factory=dict)


def _within(upstream: Any, frame: int) -> int:
    """Return the frame that OVITO gives for a number which may lie outside the trajectory."""
    return int(max(min(frame, upstream.num_frames - 1), 0))
