import numpy as np
import pytest
from ovito.modifiers import TimeSeriesModifier

from ovito_clustek import Box, ClusTEKModifier, CrystallinityModifier, TrackClustersModifier
from tests.datasets import POLYETHYLENE
from tests.systems import HISTORY_TRACKS, history_frames, imported


def tracked(path, frames):
    path.write_text("".join(frames))
    pipeline = imported(path)
    pipeline.modifiers.extend([ClusTEKModifier(), TrackClustersModifier(track_coloring=True)])
    return pipeline


def tracks_in(data):
    tracks = data.tables["tracks"]["Track"][...]
    assert np.array_equal(
        data.particles["Track"], np.append(tracks, -1)[data.particles["Cluster"][...]]
    )
    return sorted(tracks.tolist())


@pytest.mark.parametrize("order", [range(9), range(8, -1, -1), [4, 8, 0, 5, 4, 2]])
def test_the_order_of_visits_changes_nothing(tmp_path, order):
    pipeline = tracked(tmp_path / "history.dump", history_frames())
    assert [tracks_in(pipeline.compute(n)) for n in order] == [HISTORY_TRACKS[n] for n in order]


def test_tracks_continue_in_a_box_that_swells_and_whose_tilt_flips(tmp_path):
    def box_at(frame):
        return Box(
            np.array([[28, 0, 0], [(5 * frame + 14) % 28 - 14, 10, 0], [0, 0, 10]])
            * (1 + frame / 100)
        )

    pipeline = tracked(tmp_path / "shear.dump", history_frames(box_at))
    assert [tracks_in(data) for data in pipeline.frames] == HISTORY_TRACKS


def test_a_change_upstream_is_followed(tmp_path):
    pipeline = tracked(tmp_path / "history.dump", history_frames())
    assert tracks_in(pipeline.compute(8)) == [0, 3]
    pipeline.modifiers[0].delegate.min_cluster_size = 40
    assert tracks_in(pipeline.compute(8)) == [0, 2]


@pytest.mark.parametrize("first", [0, 2, 5, 8])
def test_a_time_series_after_the_tracker_changes_no_track(tmp_path, first):
    pipeline = tracked(tmp_path / "history.dump", history_frames())
    pipeline.modifiers.append(TimeSeriesModifier(operate_on="Tracking.track_count"))
    assert pipeline.compute(first).tables["time-series"].y[...].tolist() == [
        len(tracks) for tracks in HISTORY_TRACKS
    ]
    assert [tracks_in(data) for data in pipeline.frames] == HISTORY_TRACKS
    pipeline.modifiers[0].delegate.min_cluster_size = 40
    assert tracks_in(pipeline.compute(8)) == [0, 2]


def test_a_time_series_from_a_later_frame_after_both_modifiers_that_look_back():
    pipeline = imported(POLYETHYLENE)
    series = TimeSeriesModifier(operate_on="Tracking.track_count", interval=(2, 4))
    clusters = ClusTEKModifier(min_cluster_size=100)
    pipeline.modifiers.extend([CrystallinityModifier(), clusters, TrackClustersModifier(), series])
    data = pipeline.compute(3)
    assert (data.tables["time-series"].y[...].tolist(), tracks_in(data)) == ([4] * 3, [0, 1, 2, 3])


def test_one_tracker_in_two_pipelines_keeps_their_histories_apart(tmp_path):
    tracker, pipelines = TrackClustersModifier(), []
    for name, frames in {"forth": history_frames(), "still": history_frames()[:1] * 9}.items():
        (path := tmp_path / name).write_text("".join(frames))
        pipelines.append(imported(path))
        series = TimeSeriesModifier(operate_on="Tracking.track_count", interval=(0, 1))
        pipelines[-1].modifiers.extend([ClusTEKModifier(), tracker, series])
    seen = [tracks_in(pipeline.compute(n)) for n in (2, 8) for pipeline in pipelines]
    assert seen == [HISTORY_TRACKS[2], [0], HISTORY_TRACKS[8], [0]]


def test_frames_outside_the_trajectory_have_the_tracks_of_its_ends(tmp_path):
    pipeline = tracked(tmp_path / "history.dump", history_frames())
    assert [tracks_in(pipeline.compute(n)) for n in (-1, 12, -1)] == [[0], [0, 3], [0]]
