"""A simulation ends only at the stop that was asked for, and no failed job replaces rows."""

import json
import resource
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from ovito_clustek import ClusTEKError, finish_watch, watch
from ovito_clustek.jobs import pictures
from tests.commands.watch.simulations import (
    GROW,
    LATTICE,
    MELT,
    PAIRS,
    QUIET,
    SLAB,
    assert_same_tables,
    dump_of,
    ending_of,
    lammps_with,
    plain_lmp,
)
from tests.datasets import ROOT
from tests.running import column, command, record, run, shell, tables, wait_for_frames
from tests.systems import imported

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

FLAGS = "--every", 20, "--lammps-flags", " ".join(QUIET)
START = f"{LATTICE}{PAIRS}velocity all create 6 1\n{MELT}\n"
"""A crystal that is gone after 40 steps."""
STEP = "print $(step) append steps.txt\n"
STATE = "write_dump all custom last.dump id x y z vx modify sort id format float %.17g\n"


@pytest.fixture
def job(tmp_path, call, monkeypatch):
    """Watch a script in a scratch folder, into `out`."""
    monkeypatch.chdir(tmp_path)

    def watch_text(text, *flags, status=0, pictures=False):
        Path("in.script").write_text(text)
        flags += ("--no-pictures",) * (not pictures)
        return call("watch", "in.script", "-o", "out", *FLAGS, *flags, status=status)

    return watch_text


def steps_in(folder):
    return column(Path(folder, "frames.csv"), "timestep")


def printed_steps():
    return list(map(int, Path("steps.txt").read_text().split()))


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def stages(*lengths):
    return START + "reset_timestep 0\n".join(f"run {length}\n" for length in lengths)


def test_only_a_job_that_ends_well_replaces_results(job):
    job(stages(20, 40, 60))
    before = files_in("out")
    printed = job(stages(80, 20) + "fly away", "--overwrite", status=1)
    assert before.items() < files_in("out").items()
    assert "attempt-1" in printed
    assert [steps_in(f"out/attempt-1/{name}")[-1] for name in ("earlier-1", "")] == [80, 20]
    job(LATTICE, "--overwrite", status=1)

    failed = files_in("out/attempt-1")
    job(stages(100, 120), "--overwrite")
    assert [steps_in(f"out/{name}")[-1] for name in ("earlier-1", "")] == [100, 120]
    assert [path.name for path in sorted(Path("out").glob("*/"))] == ["attempt-1", "earlier-1"]
    assert files_in("out/attempt-1") == failed


@pytest.mark.parametrize("flags", [(), ("--overwrite",)])
def test_what_is_in_the_way_of_a_stage_is_refused_before_the_first_step(flags, job):
    job(stages(20, 20))
    for path in Path("out").glob("*.*"):
        path.unlink()
    if flags:  # Now it is the user's own table.
        Path("out/earlier-1/run.json").unlink()
    assert "earlier-1" in job(STEP + stages(20, 20), *flags, status=1)
    assert not Path("steps.txt").exists()


@pytest.mark.parametrize(
    "rest",
    [
        "reset_timestep 0\n{fresh}run 200\n",
        "variable next string rest\ninclude ${{next}}.in\n",
        'if "1 > 0" then "jump rest.in"\nquit\n',
    ],
)
def test_no_stop_in_a_run_that_prepares(rest, job):
    fresh = "delete_atoms group all\ncreate_atoms 1 box\nvelocity all create 6 2\n"
    Path("rest.in").write_text(f"reset_timestep 0\n{fresh}run 200\n")
    job(f"{START}run 100\n{STEP}run 20\n{STEP}{rest.format(fresh=fresh)}", "--stop-below", 40)
    assert printed_steps() == [100, 120]
    assert steps_in("out")[-1] < 200
    assert [ending_of(Path(name)) for name in ("out/earlier-1", "out")] == ["planned", "stop_below"]


def test_a_stop_skips_only_the_further_runs_of_its_own_stage(job):
    script = f"""{START}
        variable pass loop 2
        label again
        run 10
        {STEP}
        delete_atoms group all
        create_atoms 1 box
        velocity all create 6 2
        reset_timestep 0
        run 500
        run 500
        {STEP}
        minimize 0 0 3 30
        {STEP}
        next pass
        jump SELF again
    """
    job(script, "--stop-below", 40)
    first, stop, minimised, second, *others = printed_steps()
    assert (first, minimised, second, others) == (10, stop + 3, stop + 13, [stop, stop + 3])
    assert stop < 200
    assert steps_in("out") == steps_in("out/earlier-1")


def test_a_stop_leaves_the_scripts_time_limit(job):
    job(
        f"{START}timer timeout 1:00:00\nrun 500\nprint $(timeremain) file left.txt",
        "--stop-below",
        40,
    )
    assert ending_of(Path("out")) == "stop_below"
    assert 3500 < float(Path("left.txt").read_text()) <= 3600


def test_the_start_step_is_of_the_first_stage_alone(job):
    job(stages(60, 40), "--start-step", 80)
    assert steps_in("out") == [0, 20, 40]


def test_a_picture_never_ends_a_simulation(job, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pictures, "render_picture", fail)
    assert "drawing them failed" in job(stages(40, 20) + STEP, pictures=True)
    assert (printed_steps(), steps_in("out/earlier-1"), steps_in("out")) == (
        [20],
        [0, 20, 40],
        [0, 20],
    )


def test_nor_does_a_frame_that_cannot_be_analysed(job):
    script = f"{START}group some id 1:400\nrun 20\ngroup some clear\nrun 40\ngroup some id 1:400\n"
    printed = job(
        f"{script}run 20\nrun_style respa 2 1\nrun 40\n{STEP}", "--group", "some", status=1
    )
    assert "ran to its end, but watching failed 3 times, first at step 20" in printed
    assert (printed_steps(), steps_in("out")) == ([120], [0, 20, 60, 80])


@contextmanager
def files_limited_to(size):
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))


def test_rows_wait_while_the_disk_is_full(tmp_path):
    for name, size in {"free": 2**40, "full": 300}.items():
        options = {"every": 20, "pictures": False, "export_particles": True}
        with lammps_with(SLAB, GROW) as lmp, watch(lmp, tmp_path / name, **options):
            lmp.command("run 20")
            with files_limited_to(size):
                lmp.command("run 100")
            lmp.command("run 20")
    assert tables(tmp_path / "full") == tables(tmp_path / "free")
    assert imported(tmp_path / "full/particles.dump").num_frames == 3
    assert "wait in memory" in " ".join(record(tmp_path / "full")["about"]["notes"])


EVERY = """every 20 "if '$(step) >= 60' then"""
LIKE_LMP = {
    "quit": f'run 200 {EVERY} quit" "{STATE.strip()}"\nfly away',
    "jump": f"""run 60 {EVERY} 'jump SELF end'"\nfly away\nlabel end\n{STATE}""",
    "rerun": f"{dump_of('in.dump', 20)}run 60\nundump frames\nrerun in.dump dump x y z\n{STATE}",
    "minimize": f"run 20\nminimize 0 0 20 200\nrun 10\nrun 10 pre no\n{STATE}",
}


@pytest.mark.parametrize("case", LIKE_LMP)
def test_a_script_does_what_it_does_in_lmp(case, job, tmp_path):
    for side in ("alone", "."):
        (tmp_path / side).mkdir(exist_ok=True)
        (tmp_path / side / "in.script").write_text(f"{SLAB}{GROW}\n{LIKE_LMP[case]}")
    plain_lmp(tmp_path / "alone")
    if case == "quit":  # That ends the process.
        shell("watch", "in.script", "-o", "out", *FLAGS, "--no-pictures")
    else:
        job(Path("in.script").read_text())
    assert Path("last.dump").read_bytes() == Path("alone/last.dump").read_bytes()
    assert steps_in("out") == [0, 20, 40, 60]


@contextmanager
def running(folder, *flags):
    script = folder.with_name("in.script")
    script.write_text(f"{SLAB}{GROW}\n{dump_of(folder.with_name('in.dump'), 20)}run 100000000")
    call = command("watch", script, "-o", folder, *FLAGS, "--start-step", 200, *flags)
    with subprocess.Popen(call, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for_frames(process, folder, 12)
            yield process
        finally:
            process.kill()


def test_sigterm_publishes(tmp_path):
    with running(folder := tmp_path / "out", "--no-pictures") as process:
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    assert ending_of(folder) == "interrupted"
    assert len(steps_in(folder)) >= 12


def test_the_rows_of_a_killed_job_become_a_folder_with_a_report(tmp_path, call):
    with running(folder := tmp_path / "out", "--export-particles") as process:
        with pytest.raises(ClusTEKError, match="Another job"):
            finish_watch(folder)
        process.send_signal(signal.SIGSTOP)
    draft = folder / "unfinished-run"
    for name in ("frames.csv", "clusters.csv", "events.csv", "views.npy"):
        with (draft / name).open("ab") as file:
            file.write(b"9999,1")
    with (draft / "particles.dump").open("ab") as file:
        file.write(b"ITEM: TIMESTEP\n9")
    before = files_in(draft)
    assert "finish" in call("run", tmp_path / "in.dump", "-o", folder, "--overwrite", status=1)
    (script := tmp_path / "in.script").write_text(f"{START}run 20\nfly away")
    call("watch", script, "-o", folder, *FLAGS, "--no-pictures", "--overwrite", status=1)
    assert {path: content for path, content in before.items() if path.name != "lock"} == files_in(
        draft
    )

    assert "report.html" in call("finish", folder)
    count = len(steps_in(folder))
    assert (ending_of(folder), record(folder)["about"]["frames"]) == ("killed", [0, count, 1])
    # The kill may have come before LAMMPS dumped the last frame, and before its events were kept.
    dumped = run(tmp_path / "in.dump", tmp_path / "dumped", frames=slice(count - 1))
    for name in ("largest_size", "cluster_count"):
        assert column(folder / "frames.csv", name)[:-1] == column(dumped / "frames.csv", name)
    assert column(folder / "clusters.csv", "frame")[-1] == count - 1
    births = {row for row in tables(dumped)[2].split() if "birth" in row}
    assert births and births <= set(tables(folder)[2].split())
    assert count - 1 <= imported(folder / "particles.dump").num_frames <= count
    page = (folder / "report.html").read_text("utf-8")
    assert "until the job was killed" in page and "measured by lattice order: the spherical" in page
    assert not draft.exists()


def test_a_killed_job_of_release_0_3_is_finished_beside_earlier_results(tmp_path):
    stored = ROOT / "tests/stored/release-0.3"
    folder = shutil.copytree(stored / "watch", tmp_path / "out")
    before = files_in(folder)
    shutil.copytree(stored / "killed-watch/unfinished-run", folder / "unfinished-run")
    (finished,) = finish_watch(folder)
    assert finished == folder / "attempt-1"
    assert before.items() < files_in(folder).items()
    assert_same_tables(finished, stored / "killed-watch/unfinished-run", 0)
    then = json.loads((stored / "killed-watch/unfinished-run/run.json").read_text("utf-8"))
    now = record(finished)
    assert (now["format_version"], now["order_parameter"]) == (2, then["order_parameter"])
    assert "ovito-clustek 0.3" in (finished / "report.html").read_text("utf-8")
