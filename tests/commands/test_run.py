import gzip

import numpy as np
import pytest

from ovito_clustek import (
    Box,
    ClusTEKError,
    ClusTEKModifier,
    ClusTEKWarning,
    TrackClustersModifier,
)
from tests.datasets import LENNARD_JONES, Q6
from tests.running import column, record, run, tables, under_way
from tests.systems import (
    HISTORY,
    HISTORY_EVENTS,
    HISTORY_TRACKS,
    history_frames,
    imported,
    in_balls,
    lattice,
)


@pytest.mark.parametrize("method", ["grid", "atom"])
def test_a_history_with_known_events(history, tmp_path, method):
    folder = run(history, tmp_path / "out", method=method)
    assert [line.split(",")[:5] for line in tables(folder)[2].splitlines()[1:]] == HISTORY_EVENTS
    rows = sorted(
        zip(*(column(folder / "clusters.csv", name) for name in ("frame", "track")), strict=True)
    )
    assert rows == [
        (frame, track) for frame, tracks in enumerate(HISTORY_TRACKS) for track in tracks
    ]
    fractions = [
        np.mean(in_balls(lattice(28, 10, 10), (28, 10, 10), *balls) > 0.5) for balls in HISTORY
    ]
    assert column(folder / "frames.csv", "crystalline_fraction", float) == pytest.approx(fractions)
    assert column(folder / "frames.csv", "timestep") == list(range(0, 900, 100))
    assert column(folder / "clusters.csv", "com_x", float)[:3] == pytest.approx([5, 5, 13], abs=0.2)


def test_the_modifier_gives_the_same_tracks_on_a_real_run(tmp_path):
    pipeline = imported(LENNARD_JONES)
    pipeline.modifiers.extend([ClusTEKModifier(min_cluster_size=10, **Q6), TrackClustersModifier()])
    expected = [track for data in pipeline.frames for track in data.tables["tracks"]["Track"][...]]
    assert (
        column(run(LENNARD_JONES, tmp_path, min_cluster_size=10, **Q6) / "clusters.csv", "track")
        == expected
    )
    assert len(set(expected)) > 5


def test_wildcards_lists_and_gzip_give_the_same_tables(history, tmp_path):
    expected, frames = tables(run(history, tmp_path / "plain")), history_frames()
    for step, frame in enumerate(frames):
        (tmp_path / f"step.{5 * step}.dump.gz").write_bytes(gzip.compress(frame.encode()))
    halves = [tmp_path / "part1.dump", tmp_path / "part2.dump"]
    for half, own in zip(halves, (frames[:4], frames[4:]), strict=True):
        half.write_text("".join(own))
    assert tables(run(tmp_path / "step.*.dump.gz", tmp_path / "pattern")) == expected
    assert tables(run(halves, tmp_path / "list")) == expected


def test_a_slice_of_the_frames(history, tmp_path):
    assert column(
        run(history, tmp_path / "out", frames=slice(1, 8, 3)) / "frames.csv", "frame"
    ) == [
        1,
        4,
        7,
    ]
    with pytest.raises(ClusTEKError, match="frames 0 to 8"):
        run(history, tmp_path / "none", frames=slice(20, 30))


@pytest.mark.parametrize("step", [2, 3, 6])
def test_jumps_through_a_gzip_file(tmp_path, step):
    """On its first try, OVITO cannot jump ahead from frame 4 of this file."""
    folder = run(LENNARD_JONES, tmp_path, frames=slice(4, None, step), **Q6)
    assert column(folder / "frames.csv", "timestep") == list(range(9000, 15001, 1000 * step))


def test_the_record_has_the_automatic_settings_of_the_first_frame(history, tmp_path):
    history.write_text(
        "".join(history_frames(lambda frame: Box(np.multiply([28, 10, 10], 1 + frame / 100))))
    )
    folder = run(history, tmp_path / "out")
    used = record(folder)
    assert used["cell_size"] == pytest.approx(2.2 ** (1 / 3))
    assert (used["format_version"], used["input_property"]) == (3, "c_cindex")
    assert "ovito" in used["about"]["versions"]
    assert tables(run(history, tmp_path / "again", settings=folder / "run.json")) == tables(folder)


def test_pictures_movie_and_particles(history, tmp_path, no_vulkan):
    folder = run(
        history,
        tmp_path / "out",
        frames=slice(3, 6),
        pictures=True,
        movie=True,
        export_particles=True,
    )
    for name in (
        "snapshot.png",
        "size_distribution.png",
        "tracks.png",
        "size_history.png",
    ):
        assert (folder / name).stat().st_size > 5000
    (movie,) = folder.glob("movie.*")
    assert movie.stat().st_size > 5000
    exported = list(imported(folder / "particles.dump").frames)
    assert [data.attributes["Timestep"] for data in exported] == [300, 400, 500]
    sizes = [
        size
        for data in exported
        for size in np.bincount(data.particles["Cluster"][...].astype(int) + 1)[1:]
    ]
    assert sizes == column(folder / "clusters.csv", "size")


def test_notes_and_errors_name_their_frame(history, tmp_path):
    frames = history_frames()
    frames[4] = frames[4].replace(" 0.05\n", " nan\n", 2)
    history.write_text("".join(frames))
    with pytest.warns(ClusTEKWarning, match="In frame 4: Left out 2 of"):
        run(history, tmp_path / "out")
    history.write_text("".join(frames).replace(" nan\n", " 7\n"))
    with pytest.raises(ClusTEKError, match=r"Frame 4: .* to 7, which is not"):
        run(history, tmp_path / "other")


def test_the_notes_of_an_interrupted_run_are_kept(long_dump, tmp_path):
    (dump := tmp_path / "in.dump").write_text(long_dump.read_text().replace(" 0.05\n", " nan\n", 2))
    with under_way(dump, tmp_path / "out"):
        pass
    notes = record(run(dump, tmp_path / "out", resume=True))["about"]["notes"]
    assert sum("Left out 2 of" in note for note in notes) == 1
