"""No command loses a file, and no folder looks whole unless it is."""

import errno
import os
import resource
import shutil
import signal
import socket
from pathlib import Path

import numpy as np
import pytest

from ovito_clustek import ClusTEKError, ClusTEKWarning
from ovito_clustek.io.results.folder import ResultFolder
from tests.running import column, record, run, tables, under_way
from tests.systems import imported


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_results_are_never_overwritten_unasked(history, tmp_path):
    before = contents(folder := run(history, tmp_path / "out"))
    with pytest.raises(ClusTEKError, match="overwrite=True"):
        run(history, folder, min_cluster_size=60)
    with pytest.raises(ClusTEKError, match="no property"):
        run(history, folder, overwrite=True, input_property="missing")
    assert contents(folder) == before


def test_overwriting_removes_what_the_record_lists_and_nothing_else(history, tmp_path):
    folder = run(history, tmp_path / "out", export_particles=True)
    (folder / "unfinished-run").mkdir()
    mine = ["notes.txt", "movie.mp4", "snapshot.png", "unfinished-run/notes.txt"]
    for name in mine:
        (folder / name).write_text("mine")
    run(history, folder, overwrite=True, min_cluster_size=60)
    assert min(column(folder / "clusters.csv", "size")) >= 60
    assert not (folder / "particles.dump").exists()
    assert [(folder / name).read_text() for name in mine] == ["mine"] * 4


def test_a_copied_folder_can_be_overwritten(history, tmp_path):
    folder = run(history, tmp_path / "out", export_particles=True)
    copy = shutil.copytree(folder, tmp_path / "copy", copy_function=shutil.copyfile)
    assert len(list(run(history, copy, overwrite=True).iterdir())) == 4


def test_a_result_that_was_edited_is_kept(history, tmp_path):
    folder = run(history, tmp_path / "out", export_particles=True)
    edited = (folder / "frames.csv").read_text().replace("frame", "FRAME")
    (folder / "frames.csv").write_text(edited)
    (folder / "particles.dump").write_text("mine")
    with pytest.warns(ClusTEKWarning, match="kept as frames.kept-1.csv|left as it is"):
        run(history, folder, overwrite=True)
    assert (folder / "frames.kept-1.csv").read_text() == edited
    assert (folder / "particles.dump").read_text() == "mine"


@pytest.mark.parametrize("name", ["frames.csv", "run.json", "movie.mp4"])
def test_a_users_file_with_the_name_of_a_result_is_not_replaced(call, history, tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    before = contents(tmp_path)
    printed = call("run", history, "-o", tmp_path, "--overwrite", "--movie", status=1)
    assert f"{name} is not one of our results" in printed
    assert contents(tmp_path) == before


@pytest.mark.parametrize("form", ["name", "link", "pipeline"])
def test_an_input_with_the_name_of_a_result_survives(history, tmp_path, form):
    path = history.rename(tmp_path / "particles.dump")
    history.symlink_to(path)
    source, before = (
        {"name": path, "link": history, "pipeline": imported(path)}[form],
        path.read_bytes(),
    )
    run(source, tmp_path, overwrite=True)
    with pytest.raises(ClusTEKError, match=r"particles\.dump is an input"):
        run(source, tmp_path, overwrite=True, export_particles=True)
    assert path.read_bytes() == before


def test_our_own_export_survives_being_the_input(history, tmp_path):
    export = run(history, tmp_path / "out", export_particles=True) / "particles.dump"
    before = export.read_bytes()
    with pytest.warns(ClusTEKWarning, match="left as it is"):
        run(
            export,
            export.parent,
            overwrite=True,
            input_property="Track",
            start_value=-1,
            end_value=0,
        )
    assert export.read_bytes() == before


def test_a_record_that_is_used_as_settings_is_kept(history, tmp_path):
    before = (path := run(history, tmp_path / "out") / "run.json").read_text()
    with pytest.warns(ClusTEKWarning, match="kept as run.kept-1.json"):
        run(history, path.parent, overwrite=True, settings=path, min_cluster_size=60)
    assert path.with_name("run.kept-1.json").read_text() == before
    assert record(path.parent)["min_cluster_size"] == 60
    assert not list(path.parent.glob("*.kept-1.csv"))


def test_tune_keeps_a_table_called_labels(call, tmp_path):
    points = np.random.default_rng(0).normal(size=(300, 2))
    np.savetxt(path := tmp_path / "labels.csv", points, delimiter=",", header="x,y", comments="")
    before = contents(tmp_path)
    assert "labels.csv is an input" in call("tune", path, "-o", tmp_path, "--overwrite", status=1)
    assert contents(tmp_path) == before


def test_a_second_run_in_one_folder_is_refused(call, long_dump, long_tables, tmp_path):
    with under_way(long_dump, tmp_path) as first:
        first.send_signal(signal.SIGSTOP)
        for flag in ("--resume", "--overwrite"):
            assert "Another job" in call("run", long_dump, "-o", tmp_path, flag, status=1)
        first.send_signal(signal.SIGCONT)
        assert first.wait(timeout=300) == 0
    assert tables(tmp_path) == long_tables
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.filterwarnings("ignore:The earlier run did not write")
@pytest.mark.parametrize(("at_first", "later"), [(True, False), (True, True), (False, True)])
def test_an_export_is_whole_or_absent(long_dump, long_tables, tmp_path, at_first, later):
    with under_way(long_dump, tmp_path, "--frames=:100", *["--export-particles"] * at_first) as job:
        job.send_signal(signal.SIGINT)
        assert job.wait(timeout=60) == 130
    run(long_dump, tmp_path, frames=slice(100), resume=True, export_particles=later)
    assert long_tables[1].startswith(tables(tmp_path)[1])
    assert len(list(tmp_path.iterdir())) == 4 + later
    if later:
        frames = imported(tmp_path / "particles.dump").frames
        assert [data.attributes["Timestep"] for data in frames] == list(range(100))


@pytest.mark.filterwarnings("ignore:The run in")
@pytest.mark.parametrize("step", range(1, 15))
def test_an_interruption_at_any_step_of_replacing_results(history, tmp_path, monkeypatch, step):
    """The record vouches for the tables beside it, and resuming leaves only the new results."""
    folder, calls = run(history, tmp_path / "out", frames=slice(2), export_particles=True), []

    def interrupting(action):
        def act(path, *arguments, **options):
            if calls or path == folder / "run.json":
                calls.append(path)
            if len(calls) == step:
                raise KeyboardInterrupt
            return action(path, *arguments, **options)

        return act

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, interrupting(getattr(Path, name)))
        run(history, folder, frames=slice(3), overwrite=True)
    if (folder / "run.json").exists():
        assert len(column(folder / "frames.csv", "frame")) == record(folder)["about"]["frames"][1]
    run(history, folder, frames=slice(3), resume=True)
    assert column(folder / "frames.csv", "frame") == [0, 1, 2]
    assert {path.name for path in folder.iterdir() if path.is_file()} == {
        "run.json", "frames.csv", "clusters.csv", "events.csv",
    }  # fmt: skip


def test_a_disk_that_fills_up_at_the_record_costs_no_earlier_result(tmp_path):
    def publish(text, about):
        with ResultFolder(tmp_path, "tune", overwrite=True) as folder:
            folder.reserve(["stage1.csv"], [])
            folder.file("stage1.csv").write_text(text)
            folder.publish({}, about)

    publish("earlier", {})
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        with pytest.raises(ClusTEKError, match="Free some space"):
            publish("later", {"padding": " " * 20_000})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("answer", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(history, history_tables, tmp_path, monkeypatch, answer):
    def no_locks(*arguments):
        raise OSError(answer, os.strerror(answer))

    monkeypatch.setattr("fcntl.flock", no_locks)
    folder = run(history, tmp_path / "out")
    assert not (folder / "unfinished-run").exists()
    with ResultFolder(folder, "run", overwrite=True):
        marker = folder / "unfinished-run/lock.marker"
        left_by_a_kill = marker.read_text().replace(socket.gethostname(), "another-host")
    marker.parent.mkdir()
    marker.write_text(left_by_a_kill)
    with pytest.raises(ClusTEKError, match=rf"If that job has ended, delete {marker}"):
        run(history, folder, overwrite=True)
    marker.unlink()
    assert tables(run(history, folder, overwrite=True)) == history_tables
