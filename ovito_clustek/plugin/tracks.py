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
from .palette import cluster_colors
from .writing import write_attributes, write_property, write_table


class TrackClustersModifier(with_controls(TrackModifierSettings, TrackSettings)):  # type: ignore[misc]
    """Follow the clusters of an earlier modifier through the trajectory.

    Writes the particle property `Track` (-1 for none), the table `tracks` and the attribute
    `Tracking.track_count`. A track depends on all earlier frames, so the first visit to a late
    frame works through them once. Any visit after that is immediate.
    """

    def input_caching_hints(self, frame: int, **kwargs: Any) -> list[int]:
        """Ask OVITO to keep the current input frame alone: each earlier one is read only once."""
        return [frame]

    def modify(
        self,
        data: DataCollection,
        *,
        frame: int,
        input_slots: Mapping[str, Any],
        data_cache: DataCollection,
        **kwargs: Any,
    ) -> Iterator[str | float]:
        """Label one frame. OVITO calls this, and shows what it yields as progress."""
        settings = TrackSettings.taken_from(self)
        # OVITO clears the cache when anything upstream changes.
        if "history" not in data_cache.attributes:
            data_cache.attributes["history"] = _History()
        history: _History = data_cache.attributes["history"]
        yield "Tracking clusters"
        identifiers, labels = self._identifiers_and_labels(data)
        while (step := len(history.tracks)) <= frame:
            if step == frame:
                members = Members.among(identifiers, labels)
            else:
                earlier = input_slots["upstream"].compute(step)
                members = Members.among(*self._identifiers_and_labels(earlier))
            history.tracks.append(history.tracker.advance(members, settings))
            history.tracker.settled_events(settings)
            yield (step + 1) / (frame + 1)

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

    def _identifiers_and_labels(self, data: DataCollection) -> tuple[Array | None, Array]:
        frame = frame_from(data)
        return frame.identifiers, read_labels(data, frame, self.cluster_property)


class _History:
    """Each label's track in the frames from 0 on, and the tracker that got that far."""

    def __init__(self) -> None:
        self.tracks: list[Array] = []
        self.tracker = Tracker()
