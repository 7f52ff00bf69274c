import numpy as np
import pytest

from ovito_clustek import ClusTEKError
from ovito_clustek.settings import TrackSettings
from ovito_clustek.tracking.members import Members
from ovito_clustek.tracking.tracker import EVENT_NAMES, Tracker


def follow(*frames, **parameters):
    """A frame is a list of ranges of IDs. Return the tracks, and (step, event, track, other)."""
    tracker, settings, tracks, events = Tracker(), TrackSettings(**parameters), [], []
    for clusters in frames:
        identifiers = np.array([n for cluster in clusters for n in cluster], int)
        labels = np.repeat(np.arange(len(clusters)), [len(cluster) for cluster in clusters] or 0)
        tracks.append(tracker.advance(Members.of(identifiers, labels), settings).tolist())
        events += tracker.settled_events(settings).tolist()
    events += tracker.last_events().tolist()
    return tracks, [
        (step, EVENT_NAMES[kind], track, other) for step, kind, track, other, _ in events
    ]


def test_tracks_follow_particles_when_ranks_swap():
    tracks, events = follow([range(30), range(100, 120)], [range(100, 150), range(25)])
    assert tracks == [[0, 1], [1, 0]]
    assert events == [(0, "birth", 0, -1), (0, "birth", 1, -1)]


def test_the_larger_parent_keeps_its_track_in_a_merge():
    tracks, events = follow([range(10)], [range(20, 60), range(10)], [range(60)])
    assert tracks == [[0], [1, 0], [1]]
    assert events[2:] == [(2, "merge", 0, 1)]


def test_the_larger_child_keeps_the_track_in_a_split():
    tracks, events = follow([range(60)], [range(45, 200), range(40)])
    assert tracks == [[0], [0, 1]]
    assert events[1:] == [(1, "split", 1, 0)]


@pytest.mark.parametrize(("gap", "track"), [(1, 1), (2, 0), (3, 0)])
def test_a_nucleus_may_vanish_for_max_gap_frames(gap, track):
    tracks, events = follow([range(20)], [], [], [range(5, 25)], max_gap=gap)
    assert tracks[-1] == [track]
    assert events[1:] == ([(1, "death", 0, -1), (3, "birth", 1, -1)] if track else [])


def test_a_death_is_dated_to_the_first_frame_without_the_nucleus():
    assert follow([range(20)], [range(20)], [])[1] == [(0, "birth", 0, -1), (2, "death", 0, -1)]


def test_neighbours_that_trade_particles_neither_merge_nor_split():
    tracks, events = follow([range(50), range(50, 90)], [range(62), range(62, 90)])
    assert tracks == [[0, 1], [0, 1]]
    assert len(events) == 2


def test_a_few_shared_particles_are_no_kinship():
    assert follow([range(40)], [range(38, 80)])[0] == [[0], [1]]
    assert follow([range(40)], [range(38, 80)], min_overlap=0)[0] == [[0], [0]]


def test_a_repeated_id_is_refused():
    with pytest.raises(ClusTEKError, match="ID 4 stands twice"):
        follow([range(5), range(4, 9)])
