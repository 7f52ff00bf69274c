"""`TrackClustersModifier`: one number for each nucleus, for all of its life."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..io.simulations.ovito_data import frame_from, read_labels
from ..runtime.arrays import Array
from ..settings import TrackModifierSettings, TrackSettings
from ..tracking.members import Members
from ..tracking.tracker import Tracker
from .controls import with_controls
from .looking_back import LookingBack
from .palette import cluster_colors
from .writing import write_attributes, write_property, write_table


class TrackClustersModifier(with_controls(TrackModifierSettings, TrackSettings, base=LookingBack)):  # type: ignore[misc]
    """Follow the clusters of an earlier modifier through the trajectory.

    Writes the particle property `Track` (-1 for none), the table `tracks` and the attribute
    `Tracking.track_count`. A track depends on all earlier frames, so the first visit to a late
    frame works through them once. Any visit after that is immediate.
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
        identifiers, labels = self._identifiers_and_labels(data)
        history: _History = yield from self._recall(data_cache, pipeline_node, upstream, frame)
        frame = _within(upstream, frame)
        if frame == len(history.tracks):
            self._add(history, frame, Members.among(identifiers, labels))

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
        return _History()

    def _catch_up(self, memory: "_History", upstream: Any, frame: int) -> Iterator[float]:
        while (step := len(memory.tracks)) < _within(upstream, frame):
            earlier = upstream.compute(step)
            self._add(memory, step, Members.among(*self._identifiers_and_labels(earlier)))
            yield (step + 1) / (frame + 1)

    def _add(self, history: "_History", step: int, members: Members) -> None:
        """Track a frame, unless another call has done so while this one waited for its input."""
        if step == len(history.tracks):
            settings = TrackSettings.taken_from(self)
            history.tracks.append(history.tracker.advance(members, settings))
            history.tracker.settled_events(settings)

    def _identifiers_and_labels(self, data: DataCollection) -> tuple[Array | None, Array]:
        frame = frame_from(data)
        return frame.identifiers, read_labels(data, frame, self.cluster_property)


class _History:
    """Each label's track in the frames from 0 on, and the tracker that got that far."""

    def __init__(self) -> None:
        self.tracks: list[Array] = []
        self.tracker = Tracker()


def _within(upstream: Any, frame: int) -> int:
    """Return the frame that OVITO gives for a number which may lie outside the trajectory."""
    return int(max(min(frame, upstream.num_frames - 1), 0))
