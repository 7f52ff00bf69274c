"""Wildcards, compression, and the rarer options of LAMMPS's dumps."""

import bz2
import gzip
import lzma
import re
import struct
from pathlib import Path

import pytest

from ovito_clustek import ClusTEKError, ClusTEKWarning, analyze_kinetics
from ovito_clustek.io.files import zstd
from tests.running import column, obey_permissions, python, record, run, tables
from tests.systems import history_frames, imported, retimed, xyz_frames


def write_frames(folder, frames):
    folder.mkdir(parents=True)
    for n, text in enumerate(frames):
        (folder / f"melt.{n}.dump").write_text(text)


@pytest.mark.parametrize(
    ("name", "neighbour"),
    [("PE_5%", "PE_50%"), ("run[1]", "run1"), ("T[300K]", "T3"), ("a?", "ab")],
)
def test_only_what_was_typed_is_a_pattern(name, neighbour, tmp_path, monkeypatch):
    write_frames(tmp_path / name, history_frames()[:2])
    write_frames(tmp_path / neighbour, history_frames()[2:5])
    (tmp_path / name / ".melt.9.dump").write_text("What a Mac leaves beside a file.")
    expected = [str(tmp_path / name / f"melt.{n}.dump") for n in range(2)]
    sources = {
        tmp_path / name: lambda: "*melt.*.dump",
        tmp_path: lambda: f"{name}/melt.*.dump",
        tmp_path / neighbour: lambda: tmp_path / name / "melt.%.dump",
    }
    if "?" not in name:  # OVITO itself cannot open that one.
        sources[Path("/")] = lambda: imported(str(tmp_path / name / "melt.*.dump"))
    for folder, source in sources.items():
        monkeypatch.chdir(folder)
        out = run(source(), tmp_path / "out", overwrite=True)
        assert [file for file, *_ in record(out)["about"]["inputs"]] == expected
        assert column(out / "frames.csv", "timestep") == [0, 100]


def test_patterns_in_folders_and_names(tmp_path):
    for n, name in enumerate(["a1/x/5%[b].0.dump", "a2/5%[b].1.dump", "a3/50b.2.dump"]):
        (path := tmp_path / name).parent.mkdir(parents=True)
        path.write_text(history_frames()[n])
    steps = {"a[12]/**/*.dump": [0, 100], "**/*.dump": [0, 100, 200], "a2/5%[b].*.dump": [100]}
    for pattern, expected in steps.items():
        folder = run(tmp_path / pattern, tmp_path / "out", overwrite=True)
        assert column(folder / "frames.csv", "timestep") == expected


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
def test_kinetics_takes_patterns_in_the_same_way(tmp_path):
    for name in ("run[1]/a.csv", "run1/a.csv", "run1/b.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("time,largest_size\n0,1\n1,2\n")
    figures = analyze_kinetics(tmp_path / "run[1]/*.csv", tmp_path / "out", pictures=False)
    assert figures["run_count"] == 1


def test_a_wildcard_under_a_folder_that_cannot_be_listed(tmp_path):
    write_frames(tmp_path / "closed/mine", history_frames()[:2])
    script = """
import os, sys
from ovito_clustek.io.files import expand_to_files
print(os.access(sys.argv[1], os.R_OK), len(expand_to_files(sys.argv[1] + "/mine/*.dump")))
"""
    (tmp_path / "closed").chmod(0o111)
    try:
        assert python(script, tmp_path / "closed", preexec_fn=obey_permissions) == "False 2\n"
    finally:
        (tmp_path / "closed").chmod(0o755)


PACKERS = {"gz": gzip.compress, "zst": zstd.compress, "xz": lzma.compress, "bz2": bz2.compress}


def appended(frames, suffix):
    return b"".join(PACKERS[suffix]("".join(part).encode()) for part in (frames[:3], frames[3:]))


@pytest.mark.parametrize("suffix", PACKERS)
def test_every_part_of_a_compressed_file_is_read(suffix, history_tables, tmp_path):
    (path := tmp_path / f"in.dump.{suffix}").write_bytes(appended(history_frames(), suffix))
    assert tables(run(path, tmp_path / "dump")) == history_tables
    (path := tmp_path / f"in.xyz.{suffix}").write_bytes(appended(xyz_frames(), suffix))
    assert tables(run(path, tmp_path / "xyz"))[1].count("\n") == history_tables[1].count("\n")


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_compressed_file_that_is_cut_short(suffix, tmp_path):
    (path := tmp_path / f"in.dump.{suffix}").write_bytes(appended(history_frames(), suffix)[:-9000])
    with pytest.warns(ClusTEKWarning, match="cut short"):
        steps = column(run(path, tmp_path / "out") / "frames.csv", "timestep")
    assert 3 <= len(steps) < 9
    assert steps == list(range(0, 100 * len(steps), 100))


def test_a_pipeline_on_an_appended_zstd_file_is_refused(tmp_path):
    (path := tmp_path / "in.dump.zst").write_bytes(appended(history_frames(), "zst"))
    try:
        pipeline = imported(path)
    except RuntimeError:
        pytest.skip("This OVITO reads no zstd files.")
    with pytest.raises(ClusTEKError, match="was appended to"):
        run(pipeline, tmp_path / "out")


@pytest.mark.parametrize("columns", ["typelabel", "type typelabel"])
@pytest.mark.parametrize("count", [1, 9])
def test_a_column_of_type_labels(columns, count, history_tables, tmp_path):
    cells = "bead" if columns == "typelabel" else "1 bead"
    text = "".join(history_frames()[:count]).replace("ATOMS id", f"ATOMS id {columns}")
    (path := tmp_path / "in.dump").write_text(
        re.sub(r"(?m)^(\d+)(( \S+){4})$", rf"\1 {cells}\2", text)
    )
    assert history_tables[1].startswith(tables(run(path, tmp_path / "out"))[1])


def test_a_binary_dump_with_a_general_triclinic_box_is_refused_for_that(tmp_path):
    header = struct.pack("<q10s2i2qi6i", -10, b"DUMPCUSTOM", 1, 2, 0, 100, 2, *[0] * 6)
    (path := tmp_path / "in.bin").write_bytes(header + struct.pack("<12d", *range(12)) * 40)
    with pytest.raises(ClusTEKError, match=r"triclinic/general.*binary2txt"):
        run(path, tmp_path / "out")


def test_the_export_keeps_long_timesteps_and_the_time(tmp_path):
    steps, times = [2**31 + 5, 2**40], [10737418.265, 5497558138.88]
    frames = retimed(history_frames()[:2], steps)
    text = "".join(f"ITEM: TIME\n{time}\n{text}" for time, text in zip(times, frames, strict=True))
    (path := tmp_path / "in.dump").write_text(text)
    exported = (run(path, tmp_path / "out", export_particles=True) / "particles.dump").read_text()
    assert list(map(int, re.findall(r"TIMESTEP\n(.*)", exported))) == steps
    assert list(map(float, re.findall(r"TIME\n(.*)", exported))) == times
    assert imported(tmp_path / "out/particles.dump").num_frames == 2
