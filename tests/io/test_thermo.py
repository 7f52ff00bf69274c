"""Joining a log, an xvg file or a COLVAR to the table of frames."""

import numpy as np
import pytest

from ovito_clustek import ClusTEKError
from ovito_clustek.core.notes import collecting
from ovito_clustek.io.tables.thermo import Thermo
from ovito_clustek.jobs import writing
from tests.running import column, record, run
from tests.systems import history_frames, retimed

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

STEPS = np.arange(0, 900, 100)


def thermo_run(steps, start, header="Step Temp PotEng"):
    rows = "".join(f"{step} {start + step / 10} {-step}\n" for step in steps)
    return f"Per MPI rank memory allocation\n{header}\n{rows}Loop time of 1 on 1 procs\n"


def log_of(*parts):
    return "LAMMPS (22 Jul 2025)\n" + "".join(parts)


RESET, WHOLE = "reset_timestep 0\n", range(0, 1001, 50)
LEGENDS = '@ xaxis label "Time (ps)"\n@ s0 legend "Potential"\n@ s1 legend "Temperature"\n'
FILES = {
    "a log": log_of(thermo_run(WHOLE, 300)),
    "between its rows": log_of(thermo_run(range(0, 1001, 250), 300)),
    "after melting": log_of(thermo_run(range(0, 301, 50), 900), RESET, thermo_run(WHOLE, 300)),
    "two runs, and other columns": log_of(
        thermo_run(range(0, 401, 50), 300), thermo_run(range(400, 901, 50), 300, "Step Temp Press")
    ),
    "a restart": log_of(thermo_run(range(0, 301, 50), 300), thermo_run(range(350, 701, 50), 7))
    + log_of(thermo_run(range(350, 901, 50), 300)),
    "the stage with its dump": log_of(
        "dump 1 all custom 100 out/history.dump id x y z\n", thermo_run(WHOLE, 300), "undump 1\n",
        RESET, "dump 1 all custom 100 heating.dump id x y z\n", thermo_run(WHOLE, 900),
    ),
    "nan beside it": log_of(thermo_run(WHOLE, 300).replace(" -200\n", " -nan\n")),
    "fix ave/time": "# Time-averaged data for fix t\n# TimeStep c_thermo_temp\n"
    + "".join(f"{step} {300 + step / 10}\n" for step in WHOLE),
    "a spreadsheet": "Run 3\n\nStep;T (K)\n" + "".join(f"{n};{300 + n // 10},0\n" for n in WHOLE),
    "OpenMM": '#"Step","Time (ps)","Temperature (K)"\n'
    + "".join(f"{n},{n / 500},{300 + n / 10}\n" for n in WHOLE),
    "xvg": f"# gmx energy\n{LEGENDS}" + "".join(f"{n / 500} -5 {300 + n / 10}\n" for n in WHOLE),
    "COLVAR": "#! FIELDS time cv temp\n" + "".join(f" {n / 500} 1 {300 + n / 10}\n" for n in WHOLE),
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_the_temperature_at_each_frame(name, tmp_path):
    (path := tmp_path / "thermo").write_text(FILES[name])
    thermo = Thermo(path)
    clock = thermo.clock_for(has_steps=True, has_times=True)
    columns = thermo.at(clock, STEPS * (2.0 if clock == "time" else 1), "fs", ["history.dump"])
    assert columns["temperature"] == pytest.approx(300 + STEPS / 10)


def test_frames_of_two_stages_get_each_its_own(tmp_path):
    stages = (
        thermo_run(range(0, end, 50), start) for end, start in ((101, 5), (501, 900), (501, 300))
    )
    (path := tmp_path / "log").write_text(log_of(RESET.join(stages)))
    found = Thermo(path).at("timestep", np.array([0.0, 200, 400, 0, 300]), "", [])
    assert found["temperature"].tolist() == [900, 920, 940, 300, 330]


def test_notes_on_sparse_rows_a_gap_and_a_guessed_column(tmp_path):
    (path := tmp_path / "t.csv").write_text("step,c_mobile_temp\n0,1\n400,2\n800,nan\n")
    with collecting() as notes:
        Thermo(path).at("timestep", np.arange(0.0, 801, 20), "", [])
    for note, words in zip(notes, ("Took 'c_mobile_temp'", "few rows", "of 20 frame"), strict=True):
        assert words in str(note)


def test_a_run_gets_every_column_and_no_text(history, tmp_path, call):
    (log := tmp_path / "log").write_text(
        log_of(thermo_run(range(0, 701, 50), 300, "Step c_my[1] v_E=1"))
    )
    printed = call("run", history, "--thermo", log, "-o", tmp_path / "a", "--no-pictures")
    assert "plainly the temperature" in printed and "1 frame lay outside" in printed
    assert column(tmp_path / "a/frames.csv", "temperature", str) == [""] * 9
    frames = run(history, tmp_path / "b", thermo=log, temperature_column="C_my[1]") / "frames.csv"
    assert column(frames, "temperature", str) == [*map(str, range(300, 380, 10)), ""]
    assert column(frames, "thermo_v_e_1", str) == [*map(str, range(0, -800, -100)), ""]
    plain = (run(history, tmp_path / "c") / "frames.csv").read_text().splitlines()
    assert all(map(str.startswith, frames.read_text().splitlines(), plain))
    assert record(tmp_path / "b")["about"]["thermo"] == [str(log), "c_my[1]", 0]


def test_stages_that_both_fit_are_refused_and_no_frame_is_analysed_twice(
    history, tmp_path, monkeypatch
):
    (log := tmp_path / "log").write_text(
        log_of(thermo_run(WHOLE, 300), RESET, thermo_run(WHOLE, 900))
    )
    with pytest.raises(ClusTEKError, match="several stages fit the frames: 1 from line 3, 2 from"):
        run(history, out := tmp_path / "out", thermo=log)
    monkeypatch.setattr(writing.History, "add", None)
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr(writing.Outputs, "draw", None)  # As if it were killed after the join.
        run(history, out, thermo=log, thermo_stage=1, resume=True)
    run(history, out, thermo=log, thermo_stage=2, resume=True)
    assert column(out / "frames.csv", "temperature") == list(900 + STEPS // 10)
    assert sorted(path.name for path in out.iterdir()) == [
        "clusters.csv",
        "events.csv",
        "frames.csv",
        "run.json",
    ]
    with pytest.raises(ClusTEKError, match="is complete, and was not joined"):
        run(history, out, thermo=log, thermo_stage=1, resume=True)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\n1,2\n", {}, "no rows under a header that names a step or a time"),
        (FILES["xvg"], {}, "share neither a step nor a time.*dump_modify time yes"),
        (FILES["a log"], {"temperature_column": "tmp"}, "no column 'tmp'.*'temp'"),
        (FILES["a log"], {"thermo_stage": 2}, "has 1"),
        (log_of(thermo_run([5000, 6000], 1)), {}, "are not those of the frames"),
    ],
)
def test_a_file_that_does_not_fit(text, options, message, tmp_path):
    (dump := tmp_path / "in.dump").write_text("".join(retimed(history_frames()[:2], [0, 100])))
    (path := tmp_path / "thermo").write_text(text)
    with pytest.raises(ClusTEKError, match=message):
        run(dump, tmp_path / "out", thermo=path, **options)
