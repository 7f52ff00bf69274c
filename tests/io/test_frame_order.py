"""Several files, or several runs in one file, as one history."""

import gzip

import numpy as np
import pytest

from ovito_clustek import Box, ClusTEKError, ClusTEKWarning
from tests.running import column, run, tables, without_notes
from tests.systems import dump_text, history_frames, imported, lattice, retimed, xyz_frames

COUNTS = [1, 2, 3, 1, 2, 2, 2, 2, 2]


@pytest.fixture
def write(tmp_path):
    def write_file(name, frames):
        (path := tmp_path / name).write_text("".join(frames))
        return path

    return write_file


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.mark.parametrize("make", [history_frames, xyz_frames])
def test_a_gzip_file_that_was_appended_to(tmp_path, out, make):
    members = ["".join(make()[start : start + 2]).encode() for start in range(0, 9, 2)]
    (path := tmp_path / "appended.gz").write_bytes(b"".join(map(gzip.compress, members)))
    assert column(run(path, out) / "frames.csv", "cluster_count") == COUNTS
    with pytest.raises(ClusTEKError, match="was appended to"):
        run(imported(path), tmp_path / "pipeline")


@pytest.mark.parametrize(
    "names", [["T300.dump", "T280.dump", "T260.dump"], ["melt.dump", "melt.2.dump", "melt.3.dump"]]
)
def test_a_list_keeps_its_order_and_a_wildcard_goes_by_timestep(write, out, history_tables, names):
    paths = [write(name, history_frames()[3 * n : 3 * n + 3]) for n, name in enumerate(names)]
    with without_notes():
        assert tables(run(paths, out)) == history_tables
        assert tables(run(paths[0].with_name("*.dump"), out, overwrite=True)) == history_tables


def test_a_list_keeps_its_order_even_against_the_timesteps(write, out):
    paths = [write("a.dump", history_frames()[5:]), write("b.dump", history_frames()[:3])]
    with pytest.warns(ClusTEKWarning, match="starts again from 800 to 0"):
        timesteps = column(run(paths, out) / "frames.csv", "timestep")
    assert timesteps == [500, 600, 700, 800, 0, 100, 200]


@pytest.mark.parametrize("make", [history_frames, xyz_frames])
def test_a_wildcard_that_the_shell_expanded(write, out, make):
    paths = [write(f"step.{5 * n}.txt", [frame]) for n, frame in enumerate(make())]
    with pytest.warns(ClusTEKWarning, match="alphabetical order"):
        assert column(run(sorted(paths), out) / "frames.csv", "cluster_count") == COUNTS


@pytest.mark.parametrize("in_one_file", [False, True])
@pytest.mark.parametrize(("stop", "restart"), [(5, 4), (6, 2), (4, 0), (9, 0)])
def test_repeated_frames_count_once(write, out, history_tables, stop, restart, in_one_file):
    runs = history_frames()[:stop], history_frames()[restart:]
    source = [write("b.dump", runs[0]), write("a.dump", runs[1])]
    source = write("c.dump", runs[0] + runs[1]) if in_one_file else source
    with pytest.warns(
        ClusTEKWarning, match=f"goes back from {100 * stop - 100} to {100 * restart}"
    ):
        assert tables(run(source, out)) == history_tables


def test_a_restart_that_ends_early_loses_nothing(write, out, history_tables):
    with pytest.warns(ClusTEKWarning, match="goes back from 800 to 200"):
        folder = run(write("a.dump", history_frames() + history_frames()[2:4]), out)
    assert tables(folder) == history_tables


def wandering(rng, points, timesteps, size):
    """Return frames of a random walk in which `size` particles are crystalline, and its places."""
    walk = points + rng.normal(0, 0.03, (len(timesteps), *points.shape)).cumsum(axis=0)
    values = np.arange(len(points)) < size
    return [
        dump_text(p, values, Box([8] * 3), t) for p, t in zip(walk, timesteps, strict=True)
    ], walk


def sizes_in(folder):
    return [
        round(512 * share) for share in column(folder / "frames.csv", "crystalline_fraction", float)
    ]


def test_a_restart_that_diverges_replaces_the_frames_it_repeats(write, out):
    rng = np.random.default_rng(0)
    first, walk = wandering(rng, lattice(8, 8, 8), range(0, 600, 100), 64)
    second, _ = wandering(rng, walk[2], range(300, 800, 100), 128)
    with pytest.warns(ClusTEKWarning, match="goes back from 500 to 300 at frame 6"):
        folder = run(write("a.dump", first + second), out)
    assert column(folder / "frames.csv", "timestep") == list(range(0, 800, 100))
    assert sizes_in(folder) == [64] * 3 + [128] * 5


@pytest.mark.parametrize("start", [0, 100])
def test_after_reset_timestep_every_new_frame_counts(write, out, start):
    rng = np.random.default_rng(0)
    first, walk = wandering(rng, lattice(8, 8, 8), range(0, 600, 100), 64)
    second, _ = wandering(rng, walk[-1], range(start, start + 700, 100), 128)
    with pytest.warns(ClusTEKWarning, match=f"starts again from 500 to {start} at frame 6"):
        assert sizes_in(run(write("a.dump", first + second), out)) == [64] * 6 + [128] * 7


def test_the_frame_that_reset_timestep_writes_again_counts_once(write, out):
    frames = history_frames()[:4] + retimed(history_frames()[3:], range(6))
    with pytest.warns(ClusTEKWarning, match="starts again"):
        assert column(run(write("a.dump", frames), out) / "frames.csv", "cluster_count") == COUNTS


def test_two_runs_from_one_start_are_no_repeat(write, out):
    frames = history_frames()
    other = retimed([frames[0], frames[3], frames[5]], [0, 100, 200])
    with pytest.warns(ClusTEKWarning, match="independent runs"):
        folder = run([write("a.dump", frames[:3]), write("b.dump", other)], out)
    assert column(folder / "frames.csv", "cluster_count") == [1, 2, 3, 1, 1, 2]


def test_a_pipeline_keeps_its_frames_and_says_where_the_timestep_goes_back(write, out):
    pipeline = imported(write("a.dump", history_frames()[:4] + history_frames()[2:]))
    with pytest.warns(ClusTEKWarning, match="goes from 300 to 200"):
        assert len(column(run(pipeline, out) / "frames.csv", "frame")) == 11


def piece_of(frame, processor):
    """Return the atoms in one of four slices of the box. The last lies beyond it, and is empty."""
    *header, atoms = frame.split("\n", 9)
    rows = [row for row in atoms.splitlines() if float(row.split()[1]) // 10 == processor]
    header[3] = str(len(rows))
    return "\n".join([*header, *rows, ""])


@pytest.mark.parametrize("per_step", [False, True])
def test_the_processors_pieces_are_one_frame(write, out, history_tables, per_step):
    for processor in range(4):
        pieces = [piece_of(frame, processor) for frame in history_frames()]
        for step, own in enumerate([[piece] for piece in pieces] if per_step else [pieces]):
            path = write(f"melt.{step}.{processor}.dump", own)
    with pytest.warns(ClusTEKWarning, match="joined"):
        assert tables(run(path.with_name("melt.*.%.dump"), out)) == history_tables


def test_a_frame_that_one_processor_never_wrote_is_left_out(write, out):
    paths = [
        write(f"melt.{n}.dump", [piece_of(frame, n) for frame in history_frames()[: 9 - n // 2]])
        for n in range(3)
    ]
    with pytest.warns(ClusTEKWarning) as notes:
        assert column(run(paths, out) / "frames.csv", "cluster_count") == COUNTS[:8]
    assert any("lack timestep 800" in str(note.message) for note in notes)


def test_pieces_without_ids_are_refused(write, out):
    texts = [piece_of(history_frames()[0], n).replace("ATOMS id", "ATOMS n") for n in range(3)]
    with pytest.raises(ClusTEKError, match="pieces of one frame"):
        run([write(f"melt.{n}.dump", [text]) for n, text in enumerate(texts)], out)


def test_units_and_time_in_the_header(write, out, history_tables):
    frames = [f"ITEM: TIME\n{n / 2}\n{frame}" for n, frame in enumerate(history_frames())]
    with without_notes():
        run(write("a.dump", ["ITEM: UNITS\nlj\n", *frames]), out)
    assert tables(out)[1:] == history_tables[1:]
    assert column(out / "frames.csv", "time", float) == [n / 2 for n in range(len(frames))]
