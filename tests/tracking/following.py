"""Following a trajectory through the package's steps, and judging what becomes of its nuclei."""

from dataclasses import dataclass

import numpy as np
from ovito.modifiers import GrainSegmentationModifier, PolyhedralTemplateMatchingModifier
from sklearn.metrics import adjusted_rand_score

from ovito_clustek.core.settings import RunSettings
from ovito_clustek.jobs.inputs import PlannedInput
from ovito_clustek.pipeline.analysis import Driver, FrameTask
from tests.systems import computed

LARGE = 100


@dataclass
class Followed:
    """The last frame and each particle's track in it, all events, and each track's peak."""

    frame: int
    tracks: np.ndarray
    events: list
    peaks: dict

    @property
    def large_merges(self):
        return [e.size for e in self.events if e.event == "merge" and e.size >= LARGE]

    @property
    def large_rejoins(self):
        return [e.size for e in self.events if e.event == "rejoin" and e.size >= LARGE]

    @property
    def latecomers(self):
        """The largest sizes of the large tracks that began after the first frame."""
        begun = [e for e in self.events if e.event in ("birth", "split")]
        late = (self.peaks[e.track] for e in begun if e.frame > self.events[0].frame)
        return [size for size in late if size >= LARGE]

    def ari(self, truth):
        both = (truth >= 0) & (self.tracks >= 0)
        return adjusted_rand_score(truth[both], self.tracks[both])

    def share_together(self, grains):
        """Return the share of the grains' clustered atoms that are in their grain's main track."""
        both = (grains >= 0) & (self.tracks >= 0)
        mains = (np.bincount(self.tracks[both & (grains == n)]).max() for n in set(grains[both]))
        return sum(mains) / both.sum()


def follow(source, frames=None, **parameters):
    asked, events, peaks = RunSettings.of({"split_by_origin": True} | parameters), [], {}
    with PlannedInput(source, asked, frames) as planned:
        driver = Driver(FrameTask(planned.plan, planned.frames))
        for number in planned.frames:
            result = driver.split(driver.task.analyze(number, planned.trajectory.read(number)))
            tracked = driver.take(result)
            events += tracked.events
            for track, size in zip(tracked.tracks.tolist(), result.clustering.sizes, strict=True):
                peaks[track] = max(peaks.get(track, 0), int(size))
    tracks = np.append(tracked.tracks, -1)[result.clustering.labels]
    return Followed(number, tracks, events + driver.last_events(), peaks)


def ovito_grains(data):
    """Return each atom's grain or -1. The melt is not handed out to the grains around it."""
    matching = PolyhedralTemplateMatchingModifier(output_orientation=True, rmsd_cutoff=0.15)
    grains = GrainSegmentationModifier(orphan_adoption=False, min_grain_size=30)
    found = computed(data, matching, grains).particles
    is_in_none = found["Grain"][...] == found["Grain"][...].min()
    return np.where(is_in_none, -1, found["Grain"])
