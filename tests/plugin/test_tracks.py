import numpy as np
import pytest

from ovito_clustek import Box, ClusTEKModifier, TrackClustersModifier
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
