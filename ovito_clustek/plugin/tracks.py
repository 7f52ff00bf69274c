"""`TrackClustersModifier`: one number for each nucleus, for all of its life."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from ovito.data import DataCollection

from ..by_origin import Unsplit
from ..driver import Driver, FrameTask
from ..io.palette import cluster_colors
from ..io.simulations.ovito_data import frame_from, read_labels
from ..order.from_input import InputColumn
from ..plan import Plan
from ..runtime.arrays import Array
from ..settings import RunSettings, TrackModifierSettings, TrackSettings
from ..tracking.members import Members
from .controls import with_controls
from .looking_back import LookingBack
from .origins import Clustered, pack
from .writing import write_attributes, write_property, write_table


class _Labelled(NamedTuple):
    """Each particle's ID, if it has one, and its cluster."""

    identifiers: Array | None
    labels: Array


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
            tracked = history.driver.take(Unsplit.of(given.result, given.plan))
            assert tracked.result is not None
            history.crystallites[step] = pack(tracked.result)
        else:
            tracked = history.driver.track(Members.among(given.identifiers, given.labels))
        history.tracks.append(tracked.tracks)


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
