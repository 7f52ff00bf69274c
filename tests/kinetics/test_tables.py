"""Tables of sizes, as people and programs leave them."""

import gzip

import numpy as np
import pytest

from ovito_clustek import ClusTEKError
from ovito_clustek.core.notes import collecting
from ovito_clustek.io.results.histories import read_history
from ovito_clustek.io.trajectory.formats import is_trajectory
from ovito_clustek.kinetics.series import Series
from tests.kinetics.chains import figures_of, write_folder
from tests.simulated.simulate import run_lammps

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

FIELDS, AVERAGED = "#! FIELDS time n\n", "# Time-averaged data for fix 2\n# TimeStep"
MEMORY = "Per MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes\n"
THERMO, LOOP = f"{MEMORY}   Step  Temp  v_largest\n", "Loop time of 1.2 on 1 procs for 500 steps\n"
LAMMPS = "LAMMPS (29 Aug 2024)\n  864 atoms\n"

TABLES = {
    "plain": ("time,largest_size\n0,1\n500,7\n1000,30\n", {}),
    "fix ave/time": (f"{AVERAGED} c_max\n0 1\n500 7\n1000 30\n", {}),
    "fix print": ("# Fix print output for fix 1\n0 1\n500 7\n1000 30", {}),
    "COLVAR, restarted": (
        "#! FIELDS time cv n.max\n#! SET min_cv -pi\n 0.000000 0.3 1.0\n 500.000000 0.2 9.0\n"
        " 750.0 1 8\n#! FIELDS time cv n.max\n 500.000000 0.1 7.0\n 1000.000000 0.1 30.0\n",
        {"columns": ["time", "n.max"]},
    ),
    "xvg": ('# gmx\n@ title "a, b"\n@TYPE xy\n0.0 1\n500.0 7\n1000.0 30\n', {}),
    "xvg with its end": ("@TYPE xy\n0.0 1\n500.0 7\n1000.0 30\n&\n", {}),
    "xvg in two sets": ("@TYPE xy\n0 1\n500 7\n&\n@target G0.S1\n1000 30\n&\n", {}),
    "xvg of two things": ("@TYPE xy\n0 1\n500 7\n1000 30\n&\n0 5\n500 5\n1000 5\n&\n", {}),
    "spreadsheet": (
        "Run 3\n\nT;Largest size;Time\nK;atoms;ps\n3;1;0,0\n3;7;500,0\n3;30;1.000,0", {}
    ),
    "size first": ("n_max\tstep\n1\t0\n7\t500\n30\t1000\n", {}),
    "numbered": ("9 1 0\n9 7 500\n9 7 500\n9 30 1000\n", {"columns": ["3", "2"]}),
    "Fortran": ("0.0D+00 1.0D+00\n5.0D+02 7.0d0\n1.0D+03 3.0D+01\n", {}),
    "cut after the time": (f"{FIELDS}0 1\n500 7\n1000 30\n15", {}),
    "cut within the size": (f"{FIELDS}0 1\n500 7\n1000 30\n1500 4", {}),
    "cut in an exponent": (f"{FIELDS}0 1\n500 7\n1000 30\n1500 4.1e+", {}),
    "cut by a crash": (f"{FIELDS}0 1\n500 7\n1000 30\n15\0\0\0", {}),
    "cut, then restarted": (f"{FIELDS}0 1\n500 7\n10{FIELDS}500 7\n1000 30\n", {}),
    "restarted with no rows": (f"{FIELDS}0 1\n500 7\n1000 30\n{FIELDS}", {}),
    "on from time 0": (f"{FIELDS}0 1\n500 7\n{FIELDS}0 7\n500 30\n", {"time_reset": "same-run"}),
    "a new stage": (
        f"{FIELDS}0 864\n500 90\n900 2\n0 1\n500 7\n1000 30\n", {"time_reset": "new-stage"}
    ),
    "a log without its banner, restarted": (
        f"{THERMO}0 0.6 1\n500 0.6 7\n1000 0.6 9\n{LOOP}  864 atoms\n"
        f"{THERMO}500 0.6 7\n1000 0.6 30\n",
        {},
    ),
    "a log with values that are not finite": (
        f"{LAMMPS}{THERMO}0 -nan 1\n500 inf 7\n1000 -nan(ind) 30\n{LOOP}", {}
    ),
    "a log cut by a kill": (
        f"{THERMO}0 0.6 1\n500 0.6 7\n750 0.read_restart a\n  864 atoms\n{THERMO}1000 0.6 30\n", {}
    ),
    "a log whose time outlasts a reset": (
        f"{MEMORY}Time v_n\n-9 864\n0 1\n{LOOP}reset_timestep 0\nTime v_n\n0 1\n500 7\n1000 30\n",
        {},
    ),
    "a log of a script that ran twice": (
        2 * f"{LAMMPS}{THERMO}0 3 864\n90 3 0\n{LOOP}{THERMO}0 0.6 1\n500 0.6 7\n"
        + "1000 0.6 30\n",
        {},
    ),
    "on from the first row": (f"{FIELDS}0 1\n500 7\n{FIELDS}500 7\n1000 30\n", {}),
    "again from scratch": (f"{FIELDS}0 1\n500 7\n{FIELDS}0 1\n500 7\n1000 30\n", {}),
    "an added field": (f"{FIELDS}0 1\n500 7\n#! FIELDS time q n\n1000 0.5 30\n", {}),
    "another order": (
        f"{AVERAGED} c_a c_max\n0 9 1\n500 9 7\n{AVERAGED} c_max c_a\n1000 30 9\n",
        {"columns": ["timestep", "c_max"]},
    ),
    "another order, by number": (
        f"{AVERAGED} c_a c_max\n0 9 1\n500 9 7\n{AVERAGED} c_max c_a\n1000 30 9\n",
        {"columns": ["1", "3"]},
    ),
    "a row for each cluster": ("time,size\n0,1\n500,2\n500,7\n1000,3\n1000,30\n1000,1\n", {}),
    "a log": (
        f"{LAMMPS}{MEMORY}Step Temp\n0 3\n90 3\n{LOOP}{THERMO}0 0.6 1\nWARNING: 2 lost (x.cpp:9)\n"
        f"500 0.6 7\n{LOOP}Nlocal: 864 ave\n1 0 0\n{THERMO}500 0.6 7\n1000 0.6 30\n1500 0.",
        {},
    ),
    "a log with a reset": (
        f"{LAMMPS}{THERMO}0 3 864\n900 3 0\n{LOOP}{THERMO}0 0.6 1\n500 0.6 7\n1000 0.6 30\n", {}
    ),
    "a log, restarted": (
        f"{LAMMPS}{THERMO}0 0.6 1\n500 0.6 7\n1000 0.6 9\n{LAMMPS}{THERMO}500 0.6 7\n1000 0.6 30\n",
        {},
    ),
}  # fmt: skip


def read(text, folder, **options):
    (path := folder / "table").write_text(text)
    assert not is_trajectory(path)
    with collecting() as notes:
        return read_history(path, **options), " ".join(map(str, notes))


@pytest.mark.parametrize("form", TABLES)
def test_a_table_in_any_form(form, tmp_path):
    text, options = TABLES[form]
    series = read(text, tmp_path, **options)[0].series
    assert (series.times.tolist(), series.sizes.tolist()) == ([0, 500, 1000], [1, 7, 30])


@pytest.mark.parametrize(
    ("header", "last_time", "unit", "note"),
    [
        ("# TimeStep c_max", 1, "", ""),
        ("step,largest_size", 1, "", ""),
        ("time,largest_size", 1, "", "If it is a time already"),
        ("time (ps),largest_size", 500, "ps", "does not apply"),
        ("time_ns,largest_size", 500, "ns", "does not apply"),
        ("# Time (ps) n", 500, "ps", "does not apply"),
        ('@ xaxis label "Time (ns)"', 500, "ns", "does not apply"),
        ('@ xaxis label "Step"', 1, "", ""),
        ("# total time (ns): 100", 1, "", ""),
        ("#! FIELDS time n", 500, "", "does not apply"),
    ],
)
def test_the_header_says_whether_the_timestep_applies(header, last_time, unit, note, tmp_path):
    rows = "0,1\n500,7\n" if "," in header else "0 1\n500 7\n"
    run, notes = read(f"{header}\n{rows}", tmp_path, timestep=0.002)
    assert (run.series.times[-1], run.time_unit, note in notes) == (last_time, unit, True)


def write_all(texts, folder):
    for n, text in enumerate(texts):
        (folder / f"{n}.txt").write_text(text)
    return folder / "*.txt"


def test_nanoseconds_are_converted_to_the_picoseconds_beside_them(tmp_path):
    texts = [
        f'@ xaxis label "Time ({unit})"\n0 1\n{end} 2\n' for unit, end in (("ns", 2), ("ps", 2000))
    ]
    figures = figures_of(write_all(texts, tmp_path), tmp_path, volume=1)
    assert figures["time_unit"] == "ps"
    assert figures["rate_upper_bound"] == pytest.approx(-np.log(0.05) / 4000)


def test_time_counts_from_the_first_row(tmp_path):
    figures = figures_of(write_all(["2000 1\n2500 3\n3000 2\n"], tmp_path), tmp_path, volume=1)
    assert figures["rate_upper_bound"] == pytest.approx(-np.log(0.05) / 1000)


def test_a_whole_last_row_needs_no_line_end(tmp_path):
    assert read("time,largest_size\n0,1400\n5,980", tmp_path)[0].series.sizes.tolist() == [
        1400,
        980,
    ]


def test_a_note_on_many_tables_stands_once(tmp_path):
    notes = figures_of(write_all([f"{FIELDS}0 1\n5 2\n9"] * 4, tmp_path), tmp_path)["warnings"]
    (note,) = (note for note in notes if "cut short" in note)
    assert note.startswith("In 4 of the 4 runs, such as")


@pytest.mark.parametrize("columns", [(), ("time", "n"), ("1", "2")])
@pytest.mark.parametrize("bias", [0, 0.3])
def test_biased_time_gives_no_rate(bias, columns, tmp_path):
    text = f"#! FIELDS time n metad.bias\n0 1 0\n5 2 {bias}\n10 1 {bias}\n"
    figures = figures_of(write_all([text], tmp_path), tmp_path, volume=1, columns=columns)
    assert (figures["rate_upper_bound"] is None) == bool(bias)
    assert "biased time gives no rate" in " ".join(figures["warnings"])


@pytest.mark.parametrize(
    ("texts", "options", "cause"),
    [
        (["# TimeStep a b\n0 1 2\n1 2 3"], {}, "Name the time's and the size's column"),
        (["5 1\n4 2\n6 3\n2 1\n7 4\n1 4\n"], {}, "does not rise"),
        (["0 1\n5 2\n7 3\n9 90\n0 2\n5 3\n7 4\n9 80\n0 3\n5 1\n7 1\n9 1\n"], {}, "several runs"),
        (["0 864\n5 90\n9 2\n0 1\n5 7\n9 30\n"], {}, "'new-stage'.*'same-run'"),
        ([f"{THERMO}0 3 9\n9 3 0\n{LOOP}{THERMO}0 1 1\n5 1 7\n"], {}, "'new-stage'.*'same-run'"),
        (["time,Temp\n0,300\n5,290\n"], {}, "Name the time's and the size's column"),
        (["time\tn\n0\t3\n5\t1.250\n"], {}, "thousands separator"),
        (["0 1\n0 2\n5 4\n5 3\n9 1\n9 6\n"], {}, "2 rows for each time"),
        (["0 0.01\n5 0.02\n9 0.5\n"], {}, "fractions"),
        ([f"{AVERAGED} Number-of-rows\n# Row c_n\n0 2\n1 5\n2 3\n"], {}, "mode vector"),
        ([f"{LAMMPS}ERROR: no\n"], {}, "no table of thermo output"),
        ([f"{LAMMPS}{MEMORY}Step Temp\n0 3\n9 3\n"], {}, "Name the time's and the size's column"),
        (["time,largest_size\n0,1\n1,#N/A\n2,3"], {}, "Line 3"),
        ([f"{FIELDS}0 1\n{FIELDS}5 x\n6 1\n7 1\n"], {}, "Line 4"),
        (["time,largest_size\n0,1\n0.5,2"], {"timestep": 2}, "not counted in steps"),
        (["time,largest_size\n0,1\n5,2"], {"quench_time": 6}, "Lower quench_time"),
        (["time,largest_size\n0,1\n5,2"], {"volume": -1}, "volume must be"),
        (["time,largest_size\n0,1\n5,2"], {"topology": "a"}, "for runs that are trajectories"),
        (["time,largest_size\n0,1\n5,2"], {"stoped_at": 5}, "Unknown setting"),
        (["time,largest_size\n0,1\n5,2"], {"stopped_at": 5, "nucleus_size": 9}, "never reach"),
        (["time,largest_size\n"], {}, "under two frames"),
        (["time,largest_size\n0,1\n"], {}, "under two frames"),
        (["time (ps),n\n0,1\n5,2", "time,n\ntau,-\n0,1\n5,2"], {}, "count time differently"),
        (["time,n\n0,1\n5,2", "step,n\n0,1\n5,2"], {}, "count time differently"),
        ([f"{FIELDS}0 1\n#! FIELDS time q\n5 2"], {}, "has other columns"),
    ],
)
def test_tables_that_are_refused(texts, options, cause, tmp_path):
    with pytest.raises(ClusTEKError, match=cause):
        figures_of(write_all(texts, tmp_path), tmp_path, **options)
    assert not (tmp_path / "out").exists()


def test_what_a_real_lammps_writes_when_it_halts(tmp_path):
    """Neither its log nor its table has a row for step 95, at which it stops."""
    script = """
        log log
        region box block 0 1 0 1 0 1
        create_box 1 box
        mass 1 1
        run 30
        reset_timestep 0
        variable n equal 1+step/10
        thermo_style custom step temp v_n
        thermo 20
        fix table all ave/time 20 1 20 v_n file table
        fix stop all halt 5 v_n > 10.2 error continue
        run 40
        run 1000
    """
    run_lammps(tmp_path, script)
    for name in ("table", "log"):
        series = read_history(tmp_path / name).series
        assert series.times.tolist() == [0, 20, 40, 60, 80]
        assert series.sizes == pytest.approx(1 + series.times / 10)


EMPTY_BOX = """
    region box block 0 1 0 1 0 1
    create_box 1 box
    mass 1 1
"""
SIZE = "variable n equal 1+step/10\nthermo 10\nthermo_style custom"
REAL_FILES = {
    "runs without setup": [
        f"log table\n{EMPTY_BOX}{SIZE} temp v_n step\nrun 20\nrun 50 pre no post no\nrun 30 pre no"
    ],
    "commands during a run": [
        f"log table\n{EMPTY_BOX}{SIZE} temp v_n step\n"
        "run 100 pre no every 20 \"print 'Time to go'\""
    ],
    "appended after a restart": [
        f"log table\n{EMPTY_BOX}{SIZE} step v_n\nrun 40\nwrite_restart at-40\nrun 30",
        f"log table append\nread_restart at-40\n{SIZE} step v_n\nrun 60",
    ],
    "appended only after reading the restart": [
        f"log table\necho none\n{EMPTY_BOX}{SIZE} step v_n\nrun 40\nwrite_restart at-40\nrun 30",
        f"read_restart at-40\necho none\nlog table append\n{SIZE} step v_n\nrun 60",
    ],
    "a reset in a log without its banner": [
        f"log table\n{EMPTY_BOX}{SIZE} step v_n\nrun 200\nreset_timestep 0\nrun 100"
    ],
    "thermo output as YAML": [
        f"log table\n{EMPTY_BOX}{SIZE} step temp v_n\nthermo_modify line yaml\nrun 40\nrun 60"
    ],
    "fix ave/time as YAML": [
        f"""{EMPTY_BOX}{SIZE} step
        fix table all ave/time 10 1 10 v_n file table.yaml
        run 100
        unfix table
        shell mv table.yaml table"""
    ],
}


@pytest.mark.parametrize("form", REAL_FILES)
def test_no_row_of_a_real_lammps_is_lost(form, tmp_path):
    for script in REAL_FILES[form]:
        run_lammps(tmp_path, script)
    path = tmp_path / "table"
    assert not is_trajectory(path)
    series = read_history(path).series
    assert series.times.tolist() == list(range(0, 101, 10))
    assert series.sizes == pytest.approx(1 + series.times / 10)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (f"{THERMO}0 0.6 1\n250 0.6\n500 0.6 7\n{LOOP}", "such as line 4"),
        (
            f"{MEMORY}Step Temp\n0 3\n{LOOP}{THERMO}0 0.6 1\n500 0.6 7\n{LOOP}",
            "runs without 'v_largest'",
        ),
        ("time,largest_size\n0,1\n500,9\n500,7\n", "repeats a time"),
    ],
)
def test_no_row_is_dropped_without_a_note(text, note, tmp_path):
    history, notes = read(text, tmp_path)
    assert (history.series.sizes.tolist(), note in notes) == ([1, 7], True)


def test_a_compressed_table(tmp_path):
    (path := tmp_path / "COLVAR.gz").write_bytes(gzip.compress(f"{FIELDS}0 1\n5 7\n".encode()))
    assert (is_trajectory(path), read_history(path).series.sizes.tolist()) == (False, [1, 7])


def test_a_folder_whose_time_starts_again(tmp_path):
    sizes = np.array([864.0, 2, 1, 7, 30])
    folder = write_folder(tmp_path / "run", Series(np.array([0.0, 5, 0, 5, 10]), sizes))
    with pytest.raises(ClusTEKError, match=r"starts again at frame 2.*new-stage"):
        read_history(folder)
    assert read_history(folder, time_reset="new-stage").read_tracks().sizes.tolist() == [1, 7, 30]
    assert read_history(folder, time_reset="same-run").series.times.tolist() == [0, 5, 10, 15, 20]
