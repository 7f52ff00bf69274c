"""Files that a running or killed simulation left behind."""

import gzip
import os

import pytest

from ovito_clustek import ClusTEKWarning
from tests.running import column, run, shell, tables
from tests.systems import history_frames, xyz_frames


@pytest.mark.parametrize("kept", [3, 15, 17, 30, 60, 110, 150, 5000, -40])
@pytest.mark.parametrize("compressed", [False, True])
def test_a_last_frame_cut_short_is_named_and_the_others_are_kept(
    history, tmp_path, kept, compressed
):
    *whole, last = history_frames()
    text = ("".join(whole) + last[:kept]).encode()
    path = history.with_suffix(".gz") if compressed else history
    path.write_bytes(gzip.compress(text) if compressed else text)
    with pytest.warns(ClusTEKWarning, match="Frame 8 is cut short"):
        assert column(run(path, tmp_path / "out") / "frames.csv", "frame") == list(range(8))


@pytest.mark.parametrize("lines", [2, 4, 9, 1000, -1])
def test_a_cut_at_the_end_of_a_line(history, tmp_path, lines):
    *whole, last = history_frames()
    history.write_text("".join(whole + last.splitlines(keepends=True)[:lines]))
    with pytest.warns(ClusTEKWarning, match="Frame 8 is cut short"):
        assert column(run(history, tmp_path / "out") / "frames.csv", "frame") == list(range(8))


def test_a_compressed_stream_cut_short(history, tmp_path):
    packed = gzip.compress(history.read_bytes())
    (path := history.with_suffix(".gz")).write_bytes(packed[: len(packed) * 17 // 18])
    with pytest.warns(ClusTEKWarning, match="Frame 8 is cut short"):
        assert column(run(path, tmp_path / "out") / "frames.csv", "frame") == list(range(8))


def test_a_last_number_cut_short_is_not_read_as_a_smaller_one(history, tmp_path):
    history.write_bytes(history.read_bytes()[:-2])
    with pytest.warns(ClusTEKWarning, match="8 is .*cut short"):
        assert column(run(history, tmp_path / "out") / "frames.csv", "frame")[:8] == list(range(8))


@pytest.mark.parametrize("kept", [3, 60, 5000, -40])
def test_a_restart_appended_to_a_frame_that_was_cut_short(history, history_tables, tmp_path, kept):
    frames = history_frames()
    history.write_text("".join([*frames[:4], frames[4][:kept], *frames[4:]]))
    with pytest.warns(ClusTEKWarning, match="Frame 4 is cut short"):
        assert tables(run(history, tmp_path / "out")) == history_tables


@pytest.mark.parametrize("kept", [3, 60, 5000])
def test_frames_after_a_damaged_one_are_named_by_their_place_in_the_file(history, tmp_path, kept):
    frames = history_frames()
    history.write_text("".join([*frames[:4], frames[4][:kept], *frames[4:]])[:-1])
    with pytest.warns(ClusTEKWarning) as notes:
        run(history, tmp_path / "out")
    assert any("Check that frame 9 is not cut short" in str(note.message) for note in notes)


@pytest.mark.parametrize(("kind", "rules"), [("dump", ""), ("xyz", ""), ("xyz", "*=false")])
def test_the_damaged_one_of_two_files_with_one_name_is_named(tmp_path, kind, rules):
    """OVITO lists the frames of an xyz file, and warns through Qt unless the `rules` silence it."""
    frames, paths = (history_frames if kind == "dump" else xyz_frames)(), []
    for name, text in (("run1", "".join(frames[:5])[:-3000]), ("run2", "".join(frames[5:]))):
        (tmp_path / name).mkdir()
        paths.append(tmp_path / name / f"t.{kind}")
        paths[-1].write_text(text)
    quiet = os.environ | {"QT_LOGGING_RULES": rules}
    printed = shell("run", *paths, "-o", tmp_path, "--no-pictures", env=quiet)
    assert f"Frame 4 is cut short or damaged in {paths[0]}" in printed
    assert "run2" not in printed
    assert column(tmp_path / "frames.csv", "cluster_count") == [1, 2, 3, 1, 2, 2, 2, 2]


@pytest.mark.parametrize("kept", [0, 30, 5000])
def test_the_last_file_of_a_series_is_a_stub(tmp_path, kept):
    for step, frame in enumerate(history_frames()[:4]):
        (tmp_path / f"step.{step}.dump").write_text(frame[: kept if step == 3 else None])
    with pytest.warns(ClusTEKWarning, match=r"cut short or damaged in .*step\.3\.dump"):
        folder = run(tmp_path / "step.*.dump", tmp_path / "out")
    assert column(folder / "frames.csv", "timestep") == [0, 100, 200]


def test_a_gzip_file_that_is_broken_in_the_middle_says_what_is_lost(tmp_path):
    first, second = (
        gzip.compress("".join(history_frames()[part]).encode()) for part in (slice(4), slice(4, 9))
    )
    (path := tmp_path / "killed.gz").write_bytes(first[:-5000] + second)
    with pytest.warns(ClusTEKWarning) as notes:
        assert column(run(path, tmp_path / "out") / "frames.csv", "frame") == [0, 1, 2]
    assert any("The rest is left out" in str(note.message) for note in notes)
