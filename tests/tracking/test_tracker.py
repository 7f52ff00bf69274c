import numpy as np
import pytest

from ovito_clustek import ClusTEKError, ClusTEKWarning
from ovito_clustek.core.settings import TrackSettings
from ovito_clustek.tracking.tracker import EVENT_NAMES, Members, Tracker


def follow(*frames, with_sizes=False, **parameters):
    """A frame is a list of ranges of IDs. Return the tracks, and (step, event, track, other)."""
    tracker, settings, tracks, events = Tracker(), TrackSettings(**parameters), [], []
    for clusters in frames:
        identifiers = np.array([n for cluster in clusters for n in cluster], int)
        labels = np.repeat(np.arange(len(clusters)), [len(cluster) for cluster in clusters] or 0)
        tracks.append(tracker.advance(Members.of(identifiers, labels), settings).tolist())
        events += tracker.settled_events(settings).tolist()
    events += tracker.last_events().tolist()
    named = [(step, EVENT_NAMES[kind], *rest) for step, kind, *rest in events]
    return tracks, [event if with_sizes else event[:-1] for event in named]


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


NUCLEUS, OTHER = range(100), range(500, 505)


@pytest.mark.parametrize(
    ("between", "afterwards"),
    [
        ([range(3)], [range(3, 100)]),
        ([range(3)], [range(3, 100), range(3)]),
        ([range(3), OTHER], [[*NUCLEUS, *OTHER]]),
        ([OTHER], [[*NUCLEUS, *OTHER]]),
        ([range(3), range(50, 52), range(90, 91)], [range(10, 100)]),
    ],
    ids=["speck dissolves", "speck stays apart", "larger speck", "foreign speck", "three specks"],
)
def test_a_nucleus_that_shrinks_to_a_speck_for_a_frame_keeps_its_track(between, afterwards):
    tracks, events = follow([NUCLEUS], between, afterwards)
    assert tracks[-1][0] == 0
    assert [event for event in events if event[2] == 0] == [(0, "birth", 0, -1)]


@pytest.mark.parametrize("second", [[range(3)], []], ids=["speck", "missing"])
@pytest.mark.parametrize(("gap", "track"), [(0, 1), (1, 1), (2, 0)])
def test_frames_as_a_speck_count_towards_the_gap(second, gap, track):
    assert follow([NUCLEUS], [range(3)], second, [range(3, 100)], max_gap=gap)[0][-1] == [track]


def test_a_speck_may_grow_again_from_other_particles():
    assert follow([NUCLEUS], [range(3)], [[*range(3), *range(200, 260)]])[0] == [[0]] * 3


def test_one_former_particle_does_not_pass_a_specks_track_on():
    assert follow([NUCLEUS], [range(3)], [[50, *range(200, 260)], range(3)])[0][-1] == [1, 0]


def test_a_cluster_that_merely_shrinks_forgets_the_particles_that_it_lost():
    events = follow([NUCLEUS], [range(40)], [range(40), range(60, 90)])[1]
    assert events[1:] == [(2, "birth", 1, -1)]


def test_a_nucleus_that_is_present_keeps_its_track_before_a_larger_one_that_was_missing():
    present = range(200, 260)
    tracks, events = follow([NUCLEUS, present], [present], [[*NUCLEUS, *present]])
    assert tracks == [[0, 1], [1], [1]]
    assert events[2:] == [(2, "merge", 0, 1)]


def test_particles_that_are_new_belong_to_no_parent():
    """Their IDs would sort in among a parent's, or after all of them and equal to the padding."""
    assert follow([range(0, 40, 2)], [range(1, 39, 2)])[0] == [[0], [1]]
    assert follow([range(-20, 0)], [[0]])[0] == [[0], [1]]


def advance_without_ids(*frames):
    tracker = Tracker()
    return [
        tracker.advance(Members.among(None, np.array(f)), TrackSettings()).tolist() for f in frames
    ]


def test_without_ids_the_order_stands_in_and_that_is_said():
    with pytest.warns(ClusTEKWarning, match="no IDs"):
        assert advance_without_ids([0, 0, -1, 1], [1, 1, 0, 0]) == [[0, 1], [1, 0]]


def test_without_ids_a_changing_count_is_refused():
    with pytest.raises(ClusTEKError, match="no IDs and their number changes"):
        advance_without_ids([0, 0, -1], [0, 0, -1, -1])


def test_of_two_equal_children_the_one_that_shares_more_keeps_the_track():
    children = [[*range(20), *range(200, 240)], [*range(20, 70), *range(300, 310)]]
    assert follow([NUCLEUS], children)[0][-1] == [1, 0]


def test_of_two_equal_parents_the_older_keeps_its_track():
    assert follow([range(30)], [range(30, 60), range(30)], [range(60)])[0] == [[0], [1, 0], [0]]


def test_a_speck_competes_in_a_merge_with_the_size_that_it_had():
    other = range(200, 240)
    assert follow([NUCLEUS, other], [other, range(3)], [[*NUCLEUS, *other]])[0][-1] == [0]


def test_with_no_gap_a_speck_remembers_nothing():
    assert follow([NUCLEUS], [range(3)], [range(3, 100)], max_gap=0)[0][-1] == [1]


def test_after_the_gap_a_speck_is_judged_by_its_own_size():
    regrown = [*range(4), *range(200, 260)]
    assert follow([NUCLEUS], [range(8)], [], [regrown], max_gap=1)[0][-1] == [0]


def test_a_missing_nucleus_loses_the_particles_that_another_took():
    other = range(200, 260)
    frames = [NUCLEUS], [[*range(10), *other]], [other], [other, range(10)]
    assert follow(*frames, max_gap=3)[0][-1] == [1, 2]


def test_events_come_in_order_though_a_death_is_known_late():
    events = follow([NUCLEUS], [], [OTHER], [OTHER], [OTHER])[1]
    assert events == [(0, "birth", 0, -1), (1, "death", 0, -1), (2, "birth", 1, -1)]


def test_an_event_has_the_first_or_last_size_of_its_track():
    frames = [range(60), range(60, 100)], [NUCLEUS], [range(70), range(70, 100)], [range(70), [99]]
    events = follow(*frames, [range(70)], with_sizes=True)[1]
    assert events[2:] == [(1, "merge", 1, 0, 40), (2, "split", 2, 0, 30), (4, "death", 2, -1, 1)]
