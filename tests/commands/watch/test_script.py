"""`ovito-clustek watch`, on one rank and on two, and `kinetics` on the folders that it leaves."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from ovito_clustek import ClusTEKError, analyze_kinetics
from ovito_clustek.io.lammps.process import start_lammps
from ovito_clustek.io.results.histories import read_history
from ovito_clustek.io.results.watched import WatchSettings
from tests.commands.watch.simulations import (
    GROW,
    LATTICE,
    PAIRS,
    QUIET,
    SLAB,
    assert_same_tables,
    dump_of,
    ending_of,
    plain_lmp,
)
from tests.kinetics.chains import Chain, figures_of, killed, write_folder
from tests.running import column, command, record, run, wait_for_frames

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

FLAGS = "--every", 20, "--no-pictures", "--lammps-flags", " ".join(QUIET)
TWO_RANKS = [str(Path(sys.executable).with_name("mpiexec")), "-n", "2"]

WINDING = '''
variable name string setup
variable seed index 4 5
label again  # A loop around the whole simulation.
clear
include ${name}.in
if "${seed} == 3" then "quit 1" &
  elif "${seed} == 4" "velocity all create 0.5 ${seed}" "print 'four # 4' append said.txt" &
  else "velocity all create 0.7 ${seed}"
run 0
replicate 1 1 2
print """two
lines &
and more""" append said.txt
variable part loop 3
label inner
  if "$(step > 30 && 1)" then "jump SELF out" "print skipped append said.txt"
  run 20
next part
jump SELF inner
label out
variable part delete
write_dump all custom last-${seed}.dump id x y z vx modify sort id format float %.17g
next seed
jump in.script again
jump end.in end
'''


def test_a_script_runs_as_in_lammps_itself(tmp_path, call, monkeypatch):
    for side in ("alone", "watched"):
        (folder := tmp_path / side).mkdir()
        monkeypatch.chdir(folder)
        Path("in.script").write_bytes(WINDING.replace("\n", "\r\n").encode())
        Path("setup.in").write_text(f"{LATTICE}{PAIRS}{GROW}")
        Path("end.in").write_text("print no append said.txt\nlabel end\nprint end append said.txt")
        if side == "alone":
            plain_lmp(folder)
    assert "until the run's last step" in call("watch", "in.script", "-o", "out", *FLAGS)
    for name in ("said.txt", "last-4.dump", "last-5.dump"):
        assert Path(name).read_bytes() == (tmp_path / "alone" / name).read_bytes()
    for number, stage in enumerate(("out/earlier-1", "out"), 1):
        assert record(Path(stage))["about"]["watched"]["stage"] == number
        assert column(Path(stage, "frames.csv"), "timestep") == [0, 20, 40]
        assert column(Path(stage, "frames.csv"), "particle_count") == [1200] * 3


def test_the_preparation_is_set_aside_and_a_stop_ends_a_loop(tmp_path, call):
    (script := tmp_path / "in.script").write_text(f"""{SLAB}{GROW}
        {dump_of(tmp_path / "in.dump", 20)}
        label again
        run 50
        if "$(step) < 5000" then "jump SELF again"
        write_data {tmp_path / "last.data"}
        quit
        fly away
    """)
    printed = call("watch", script, "-o", tmp_path / "out", "--stop-size", 330, *FLAGS)
    assert "until the largest cluster grew to 330" in printed
    assert_same_tables(tmp_path / "out", run(tmp_path / "in.dump", tmp_path / "dumped"))
    assert column(tmp_path / "out/earlier-1/frames.csv", "largest_size")[0] == 600
    assert (tmp_path / "last.data").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{LATTICE}{PAIRS}run 20\nfly away", "LAMMPS stopped at line 13 of"),
        ("include missing.in", "Cannot read missing.in"),
        ("jump SELF nowhere", "no 'label nowhere'"),
        ("quit 3", "with the status 3"),
        (LATTICE, "No step was watched"),
    ],
)
def test_a_faulty_script(text, message, tmp_path, call):
    (script := tmp_path / "in.script").write_text(text)
    assert message in call("watch", script, "-o", tmp_path / "out", *FLAGS, status=1)
    assert (tmp_path / "out").exists() == ("run 20" in text)


def test_without_lammps_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "lammps", None)
    with pytest.raises(ClusTEKError, match="pip install"):
        start_lammps([])


ON_TWO_RANKS = """
import sys
from ovito_clustek import ClusTEKError, watch
from tests.kinetics.chains import Chain, figures_of, killed, write_folder
from tests.commands.watch.simulations import *

folder = sys.argv[1]
# The upper rank has no atoms, until the box is cut the other way.
vacuum = SLAB, GAPS, "change_box all z delta 0 14", GROW
halves = "processors 2 1 1", SLAB, GAPS, "fix move all npt temp 0.5 0.5 0.2 iso 3 3 1"
for name, commands in {"vacuum": vacuum, "halves": halves, "chains": [CHAINS]}.items():
    every = 2 if name == "chains" else 20
    dump = dump_of(f"{folder}/{name}.dump", every, "mol" * (name == "chains"))
    with lammps_with(*commands, dump) as lmp:
        lmp.command(f"run {3 * every}")
        unwatched = state_of(lmp)
    with lammps_with(*commands) as lmp:
        with watch(lmp, f"{folder}/{name}", every=every, pictures=False):
            lmp.command(f"run {3 * every}")
        assert state_of(lmp) == unwatched

with lammps_with(SLAB, GROW) as lmp:
    rank = lmp.extract_setting("world_rank")
    with watch(lmp, f"{folder}/stopped", every=20, stop_size=330, pictures=False) as status:
        lmp.command("run 3000")
    said = f"{status.largest_size} {lmp.get_thermo('step'):.0f}"
    try:
        with watch(lmp, f"{folder}/refused", every=20, order_parameter="chain-order"):
            lmp.command("run 1000000")
    except ClusTEKError as error:
        Path(folder, f"rank-{rank}.txt").write_text(f"{said} {error}")

    import ovito_clustek.io.lammps.process
    ovito_clustek.io.lammps.process._PATIENCE = 0.3
    with watch(lmp, f"{folder}/aborted", every=20, pictures=False):
        lmp.command("run 20")
        if rank:
            raise OSError("on one rank alone")
        lmp.command("run 20")
"""


def test_two_ranks(tmp_path):
    pytest.importorskip("mpi4py")
    call = [*TWO_RANKS, sys.executable, "-c", ON_TWO_RANKS, tmp_path]
    done = subprocess.run(call, capture_output=True, text=True, timeout=300)
    assert done.returncode
    assert "OSError: on one rank alone" in done.stderr, done.stderr
    (rows,) = (tmp_path / "aborted").rglob("frames.csv")  # MPI may leave time to publish them.
    assert len(column(rows, "frame")) == 2
    for name in ("vacuum", "halves", "chains"):
        assert_same_tables(tmp_path / name, run(tmp_path / f"{name}.dump", tmp_path / f"{name}-2"))
    last = [column(tmp_path / "stopped/frames.csv", n)[-1] for n in ("largest_size", "timestep")]
    assert ending_of(tmp_path / "stopped") == "stop_size"
    for rank in (0, 1):
        said = (tmp_path / f"rank-{rank}.txt").read_text()
        assert said.startswith(f"{last[0]} {last[1]} At step {last[1]}: There are no chains")


def test_the_rows_of_a_killed_job_are_used(tmp_path):
    (script := tmp_path / "in.script").write_text(f"{SLAB}{GROW}\nrun 10000000")
    folder, draft = tmp_path / "killed", tmp_path / "killed/unfinished-run"
    call = command("watch", script, "-o", folder, *FLAGS)
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(call, env=environment, stderr=log) as process,
    ):
        try:
            wait_for_frames(process, folder, 12)
        finally:
            process.kill()
    assert " ovito\n" not in (tmp_path / "log").read_text()
    times = column(draft / "frames.csv", "time", float)
    for name, cut_short in {"frames.csv": "999,19", "clusters.csv": "999,0,5,0\n999,1"}.items():
        with (draft / name).open("a") as table:
            table.write(cut_short)
    before = {path: path.read_bytes() for path in draft.iterdir()}
    history = read_history(folder)
    assert history.series.times.tolist() == times
    assert history.read_tracks().times.max() == times[-1]
    figures = analyze_kinetics([folder], tmp_path / "rates", pictures=False)
    assert any("was killed or is still running" in note for note in figures["warnings"])
    assert before == {path: path.read_bytes() for path in draft.iterdir()}


def watched_folders(folder, runs, ending_of_run, stop_size=0):
    for number, series in enumerate(runs):
        path = write_folder(folder / f"run-{number}", series)
        stored = record(path)
        entry = WatchSettings(stop_size=stop_size).values() | {"ending": ending_of_run(series)}
        stored["about"] |= {"watched": entry, "files": []}
        (path / "run.json").write_text(json.dumps(stored))
        yield path


def test_kinetics_takes_the_stop_from_the_folders(tmp_path):
    chain = Chain(top=120)
    runs = killed(chain.runs(60, seed=1, spacing=8), seed=2, longest=3 * chain.wait)
    grew = [series.peak >= 120 for series in runs]
    folders = list(
        watched_folders(tmp_path, runs, lambda r: "stop_size" if r.peak >= 120 else "error", 120)
    )
    figures = figures_of(folders, tmp_path)
    assert sum(grew) <= figures["nucleated_count"] <= sum(grew) + 2
    low, high = figures["survival_rate_interval"]
    assert low < 1 / (1000 * chain.wait) < high
    with pytest.raises(ClusTEKError, match="watched only up to a size of 120"):
        figures_of(folders, tmp_path, nucleus_size=150)


@pytest.mark.parametrize("ending", ["interrupted", "halted"])
def test_runs_that_end_early_get_a_bound_only_if_nothing_halted_them(ending, tmp_path):
    runs = killed(Chain(barrier=20).runs(20, seed=1, spacing=50, duration=5000), 2, longest=5000)
    figures = figures_of(list(watched_folders(tmp_path, runs, lambda _: ending)), tmp_path)
    if ending == "halted":
        assert figures["rate_upper_bound"] is None
    else:
        waited = sum(series.times[-1] for series in runs)
        assert figures["rate_upper_bound"] == pytest.approx(3 / (1000 * waited), rel=0.1)


def test_a_job_that_ended_during_the_preparation_is_no_run(tmp_path):
    endings = iter(["planned", "planned", "error"])
    paths = list(watched_folders(tmp_path, Chain().runs(3, seed=1), lambda _: next(endings)))
    for path in paths[:2]:
        stored = record(path)
        stored["about"]["watched"]["stage"] = 2
        (path / "run.json").write_text(json.dumps(stored))
    with pytest.raises(ClusTEKError, match="run-2 ended in stage 1"):
        figures_of(paths, tmp_path)


def test_kinetics_repeats_the_note_on_a_missed_crystal(tmp_path):
    (path,) = watched_folders(tmp_path, Chain().runs(1, seed=1), lambda _: "planned")
    stored = record(path)
    stored["about"] |= {"notes": ["Missed.", "Other."], "note_kinds": ["disagreement", "other"]}
    (path / "run.json").write_text(json.dumps(stored))
    assert {"Missed.", "Other."} & {*figures_of([path], tmp_path)["warnings"]} == {"Missed."}
