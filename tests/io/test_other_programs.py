"""Files of GROMACS, OpenMM, NAMD and MDTraj: their boxes, units, times and bonds."""

import json
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from ovito.io import import_file
from ovito.modifiers import ComputePropertyModifier

from ovito_clustek import (
    ClusTEKModifier,
    ClusTEKWarning,
    CrystallinityModifier,
    analyze_kinetics,
    render_snapshot,
)
from ovito_clustek.core.notes import collecting
from ovito_clustek.core.settings import FileSettings
from ovito_clustek.io.trajectory.files import FileTrajectory
from ovito_clustek.report.render import Legend
from tests.io.writers import pdb_text, write_dcd, write_with_mdanalysis
from tests.running import column, record, run, tables
from tests.simulated.samples import Sample, shuffled_beads, simulated

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


@pytest.fixture(scope="module")
def metal():
    """A crystal in ångström, in a box of 2 nm."""
    crystal = simulated("fcc", "crystal")
    scale = 20 / crystal.lengths
    return replace(crystal, positions=crystal.positions * scale, lengths=crystal.lengths * scale)


def cells(folder, name):
    return column(folder / "frames.csv", name, lambda cell: float(cell) if cell else None)


def notes(folder):
    return " ".join(record(folder)["about"]["notes"])


def test_one_box_and_one_set_of_bonds_hold_for_all_models_of_a_pdb_file(tmp_path):
    beads = shuffled_beads()
    (path := tmp_path / "in.pdb").write_text(pdb_text(beads, str, models=3))
    folder = run(path, tmp_path / "out")
    assert "144 chains of 24 sites from the bonds" in notes(folder)
    assert cells(folder, "largest_size") == [len(beads)] * 3
    assert cells(folder, "volume") == pytest.approx([float(beads.lengths.prod())] * 3, rel=1e-3)
    assert cells(run(path, tmp_path / "last", frames=slice(2, 3)), "largest_size") == [len(beads)]
    assert "no box" not in notes(folder)


def test_a_pdb_file_with_a_box_for_each_model_and_a_last_one_cut_short(metal, tmp_path):
    swollen = replace(metal, positions=metal.positions * 1.1, lengths=metal.lengths * 1.1)
    texts = [pdb_text(sample, str) for sample in (metal, swollen, metal)]
    (path := tmp_path / "in.pdb").write_text("".join(texts)[:-5000])
    folder = run(path, tmp_path / "out")
    assert cells(folder, "volume") == pytest.approx([8000, 8000 * 1.1**3])
    assert "Frame 2 is cut short" in notes(folder)


def test_conect_records_that_are_cut_short_make_no_solvent(tmp_path):
    chains = simulated("united-atom", "crystal")
    (path := tmp_path / "in.pdb").write_text(pdb_text(chains, str)[:-30_003])
    folder = run(path, tmp_path / "out")
    assert "CONECT records of this pdb file are cut short" in notes(folder)
    assert cells(folder, "solvent_count") == [0]


@pytest.mark.parametrize("form", ["pdb", "xyz", "gro"])
def test_an_input_without_a_box_draws_a_note(form, metal, tmp_path):
    texts = {
        "pdb": pdb_text(metal, str).partition("\n")[2],
        "xyz": f"{len(metal)}\n\n" + "".join(f"Cu {x} {y} {z}\n" for x, y, z in metal.positions),
        "gro": "\n".join([*list(metal._gro())[:-1], "0.0 0.0 0.0\n"]),
    }
    (path := tmp_path / f"in.{form}").write_text(texts[form])
    folder = run(path, tmp_path / "out", order_parameter="solid-bonds")
    assert "The input has no box" in notes(folder)
    assert cells(folder, "volume") == [None]


def test_a_pipeline_is_told_that_its_later_models_have_no_box(metal, tmp_path):
    (path := tmp_path / "in.pdb").write_text(pdb_text(metal, str, models=2))
    pipeline = import_file(path, multiple_frames=True)
    pipeline.modifiers.extend([CrystallinityModifier(), ClusTEKModifier()])
    with pytest.warns(ClusTEKWarning, match="no box"):
        pipeline.compute(1)


@pytest.fixture(scope="module")
def many_atoms():
    """104,000 atoms in chains of 40."""
    crystal = simulated("united-atom", "crystal")
    return crystal.tiled([13, 2, 1])


def hexadecimal(serial):
    return str(serial) if serial < 100_000 else f"{serial - 100_000 + 0xA0000:X}"


def wrapped(serial):
    return str(serial % 100_000)


SERIALS = {
    "OpenMM": (hexadecimal, hexadecimal),
    "MDTraj": (wrapped, str),
    "all wrapped": (wrapped, wrapped),
}


@pytest.mark.parametrize("program", SERIALS)
def test_the_bonds_of_over_99999_atoms(program, many_atoms, tmp_path):
    (path := tmp_path / "in.pdb").write_text(pdb_text(many_atoms, *SERIALS[program]))
    dcd = many_atoms.write(tmp_path / "in.dcd")
    frame = FileTrajectory(dcd, FileSettings(topology=str(path))).read(0)
    assert np.array_equal(*(np.unique(np.sort(b), axis=0) for b in (frame.bonds, many_atoms.bonds)))


def test_bonds_that_end_at_atom_99999_are_guessed_for_all(many_atoms, tmp_path):
    first = many_atoms.bonds[many_atoms.bonds.max(axis=1) < 99_999]
    (path := tmp_path / "in.pdb").write_text(pdb_text(many_atoms, wrapped, bonds=first))
    folder = run(path, tmp_path / "out", order_parameter="chain-order")
    assert "do not hold beyond its first 99,999 atoms" in notes(folder)
    assert (cells(folder, "solvent_count"), cells(folder, "site_count")) == ([0], [104_000])


def gro_text(sample, title):
    return "\n".join([title, *"\n".join(sample._gro()).split("\n")[1:], ""])


@pytest.fixture
def gromacs_file(metal, tmp_path):
    """Write four frames, 1,000 steps and 2 ps apart."""

    def write(form):
        path = tmp_path / f"in.{form}"
        if form != "gro":
            return write_with_mdanalysis(path, [metal] * 4)
        titles = (f"Copper t= {2 * n:9.5f} step= {1000 * n}" for n in range(4))
        path.write_text("".join(gro_text(metal, title) for title in titles))
        return path

    return write


@pytest.fixture
def scale_bars(monkeypatch):
    """Collect the texts that are drawn over the scale bars of pictures."""
    texts, label = [], Legend.scale_label
    monkeypatch.setattr(
        Legend, "scale_label", lambda *args: texts.append(label(*args)) or texts[-1]
    )
    return texts


@pytest.mark.parametrize("form", ["gro", "xtc", "trr"])
def test_the_units_of_gromacs_are_named_everywhere(
    form, gromacs_file, tmp_path, no_vulkan, scale_bars
):
    folder = run(gromacs_file(form), tmp_path / "out", pictures=form == "xtc")
    assert cells(folder, "volume") == pytest.approx([8000] * 4)
    assert cells(folder, "time") == [0, 2, 4, 6]
    assert cells(folder, "timestep") == [0, 1000, 2000, 3000]
    assert record(folder)["about"]["units"] == {"length": "Å", "time": "ps"}
    assert "lengths here are in Å" in notes(folder)

    options = {"nucleus_size": 10**6, "pictures": form == "xtc"}
    figures = analyze_kinetics(folder, tmp_path / "rate", **options)
    assert (figures["length_unit"], figures["time_unit"]) == ("Å", "ps")
    assert figures["rate_upper_bound"] == pytest.approx(-np.log(0.05) / (6 * 8000))
    assert re.search("lengths here are in Å.*rates are per Å³", " ".join(figures["warnings"]))
    if form == "xtc":
        assert "length in Å, time in ps" in (folder / "report.html").read_text("utf-8")
        assert "8,000 Å³" in (tmp_path / "rate/report.html").read_text("utf-8")
        pipeline = import_file(gromacs_file(form))
        pipeline.modifiers.append(
            ComputePropertyModifier(output_property="Cluster", expressions=["0"])
        )
        render_snapshot(pipeline, tmp_path / "picture.png")
        assert scale_bars == ["5 Å", "5 Å"]


def as_of_an_earlier_release(folder):
    stored = record(folder)
    del stored["about"]["units"]
    stored["format_version"] = 2
    (folder / "run.json").write_text(json.dumps(stored))
    return folder


def test_the_units_of_an_earlier_releases_folder_follow_from_its_input(gromacs_file, tmp_path):
    folder = as_of_an_earlier_release(run(gromacs_file("xtc"), tmp_path / "out"))
    figures = analyze_kinetics(folder, tmp_path / "rate", pictures=False)
    assert (figures["length_unit"], figures["time_unit"]) == ("Å", "ps")
    assert not analyze_kinetics(folder, tmp_path / "nm", volume=8, pictures=False)["length_unit"]


def test_a_pipeline_names_them_too(gromacs_file, tmp_path):
    folder = run(import_file(gromacs_file("xtc")), tmp_path / "out")
    assert record(folder)["about"]["units"] == {"length": "Å", "time": "ps"}


@pytest.mark.parametrize("missing", [1, 100, 10_000])
@pytest.mark.parametrize("form", ["gro", "xtc", "trr"])
def test_only_the_frame_that_is_cut_short_is_lost(form, missing, gromacs_file):
    path = gromacs_file(form)
    missing = min(missing, path.stat().st_size // 4 - 10) + 20 * (form == "gro")
    path.write_bytes(path.read_bytes()[:-missing])
    with collecting() as notes:
        trajectory = FileTrajectory(path)
    assert [trajectory.read(n).timestep for n in range(len(trajectory))] == [0, 1000, 2000]
    assert "Frame 3 is cut short" in notes[0].text


@pytest.mark.parametrize("form", ["xtc", "trr"])
def test_positions_and_times_equal_those_of_ovitos_own_scan(form, tmp_path):
    samples = [simulated("fcc", phase) for phase in ("melt", "crystal")]
    tiny = [Sample.rows(sample, slice(7)) for sample in samples]
    for name, frames in {"many": samples, "few": tiny}.items():
        path = write_with_mdanalysis(tmp_path / f"{name}.{form}", frames)
        trajectory = FileTrajectory(path)
        for n, data in enumerate(import_file(path, centering=False).frames):
            frame = trajectory.read(n)
            assert np.array_equal(frame.positions, data.particles.positions)
            assert (frame.time, frame.timestep) == (2 * n, 1000 * n)


def test_gro_files_whose_residues_start_at_0_or_whose_atom_numbers_have_gaps(tmp_path):
    chains = simulated("united-atom", "crystal")
    expected = tables(run(chains.write(tmp_path / "plain.gro"), tmp_path / "plain"))
    from_zero = replace(chains, molecules=chains.molecules - 1).write(tmp_path / "zero.gro")
    assert tables(run(from_zero, tmp_path / "zero")) == expected
    title, count, *atoms, box = (tmp_path / "plain.gro").read_text("utf-8").splitlines()
    atoms = [f"{line[:15]}{n + n // 40 + 1:5d}{line[20:]}" for n, line in enumerate(atoms)]
    (path := tmp_path / "gaps.gro").write_text("\n".join([title, count, *atoms, box, "", ""]))
    assert tables(run(path, tmp_path / "gaps")) == expected


AKMA = 0.002 / 0.04888821
DCD_FILES = {
    "OpenMM": (("Created by OpenMM", 50_000, 50_000, AKMA), [100, 200]),
    "NAMD": (("REMARKS FILENAME=a.dcd CREATED BY NAMD", 50_000, 50_000, AKMA), [100, 200]),
    "LAMMPS": (("Written by LAMMPS", 50_000, 50_000, 0.005), [250, 500]),
    "MDTraj": (("Created by DCD plugin", 0, 1, 1.0), [None, None]),
}


@pytest.mark.parametrize("program", DCD_FILES)
def test_the_time_of_a_dcd_file(program, metal, tmp_path):
    header, times = DCD_FILES[program]
    folder = run(write_dcd(tmp_path / "in.dcd", [metal] * 2, *header), tmp_path / "out")
    assert cells(folder, "time") == (pytest.approx(times) if times[0] else times)
    assert cells(folder, "timestep") == [header[1], header[1] + header[2]]
    assert record(folder)["about"]["units"]["time"] == ("ps" if header[3] == AKMA else "")
    assert ("may only count the frames" in notes(folder)) == (program == "MDTraj")


def test_kinetics_doubts_the_dcd_times_of_an_earlier_release(metal, tmp_path):
    path = write_dcd(tmp_path / "in.dcd", [metal] * 2, *DCD_FILES["OpenMM"][0])
    folder = as_of_an_earlier_release(run(path, tmp_path / "out"))
    figures = analyze_kinetics(folder, tmp_path / "rate", pictures=False)
    assert "20.45 times the picoseconds" in " ".join(figures["warnings"])


def test_a_dcd_file_that_is_cut_short_in_a_program_without_a_console(metal, tmp_path, monkeypatch):
    path = write_dcd(tmp_path / "in.dcd", [metal] * 3, *DCD_FILES["LAMMPS"][0])
    path.write_bytes(path.read_bytes()[:-100])
    monkeypatch.setattr(sys, "stderr", None)
    folder = run(path, tmp_path / "out", progress=True)
    assert cells(folder, "particle_count") == [len(metal)] * 2
    assert "Frame 2 is cut short" in notes(folder)
