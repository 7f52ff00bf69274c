"""Boxes that a file gives oddly or not at all, and numbers that repeat or overflow."""

import os
import resource
import struct
from dataclasses import replace

import numpy as np
import pytest

from ovito_clustek import Box, ClusTEKError
from ovito_clustek.io.trajectory.files import FileTrajectory
from ovito_clustek.io.trajectory.ovito_data import box_in
from tests.io.writers import write_with_mdanalysis
from tests.running import column, python, record, run
from tests.simulated.crystals import SEED
from tests.simulated.samples import kept, water
from tests.systems import dump_text, imported

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


@pytest.fixture(scope="module")
def seed():
    """A nucleus that crosses the boundaries, in positions that every format keeps exactly."""
    sample = kept("aluminium", SEED)
    lengths = sample.lengths.round(1)
    return replace(
        sample, positions=(sample.positions + 0.4 * lengths).round(1) % lengths, lengths=lengths
    )


@pytest.fixture(scope="module")
def expected(seed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("seed")
    return found_in(run(seed.write(folder / "in.dump"), folder / "out"))


def found_in(folder):
    names = "size", "com_x", "com_y", "com_z"
    found = [column(folder / "clusters.csv", name, float)[0] for name in names]
    return pytest.approx([*found, *column(folder / "frames.csv", "volume", float)], rel=2e-3)


def xyz(path, positions, comment):
    rows = "".join(f"Al {x:.3f} {y:.3f} {z:.3f}\n" for x, y, z in positions)
    path.write_text(f"{len(positions)}\n{comment}\n{rows}")
    return path


@pytest.mark.parametrize("form", ["gro", "dcd", "xtc", "trr"])
def test_centres_and_the_export_keep_the_files_origin(form, seed, expected, tmp_path):
    path = tmp_path / f"in.{form}"
    path = seed.write(path) if form in ("gro", "dcd") else write_with_mdanalysis(path, [seed])
    folder = run(path, tmp_path / "out", export_particles=True)
    assert found_in(folder).expected == expected
    exported = imported(folder / "particles.dump").compute()
    np.testing.assert_allclose(exported.particles.positions, seed.positions, atol=1e-3)
    assert exported.cell[:, 3].tolist() == [0, 0, 0]
    assert not any("LAMMPS" in note for note in record(folder)["about"]["notes"])


@pytest.mark.parametrize("number", [lambda n: n % 700 + 1, lambda n: 1, lambda n: 9000 - n])
def test_the_atom_numbers_of_a_gro_file_mean_nothing(number, seed, tmp_path):
    title, count, *atoms, box = seed.write(path := tmp_path / "in.gro").read_text().splitlines()
    atoms = [f"{line[:15]}{number(n):5d}{line[20:]}" for n, line in enumerate(atoms)]
    path.write_text("\r\n".join([title, count, *atoms, box, ""]))
    np.testing.assert_allclose(FileTrajectory(path).read(0).positions, seed.positions, atol=1e-4)
    if number(0) == number(700):
        with pytest.raises(ClusTEKError, match="OVITO then loses atoms"):
            run(imported(path), tmp_path / "out")


def test_an_xyz_file_gets_its_box_from_its_comment_a_flag_or_the_topology(seed, expected, tmp_path):
    images = np.random.default_rng(0).integers(-1, 2, seed.positions.shape)
    unwrapped, edges = seed.positions + images * seed.lengths, seed.lengths.tolist()
    ways = [
        (seed.positions, " ".join(map(str, edges)), {}),
        (unwrapped, " ".join(map(str, np.diag(edges).ravel())), {}),
        (unwrapped, " i = 10, time = 5.000, E = -1.2", {"box": edges}),
        (unwrapped, "", {"topology": seed.write(tmp_path / "start.pdb")}),
    ]
    for n, (positions, comment, options) in enumerate(ways):
        folder = run(xyz(tmp_path / "in.xyz", positions, comment), tmp_path / str(n), **options)
        assert found_in(folder).expected == expected
    with pytest.raises(ClusTEKError, match=r"no box.*unwrapped.*with box.*with topology"):
        run(tmp_path / "in.xyz", tmp_path / "refused")
    assert not record(run(tmp_path / "in.xyz", tmp_path / "open", box="none"))["about"]["notes"][1:]


@pytest.mark.parametrize("comment", ["1 2 3", "5000 0.5 310.2", "100 25.0 -3520.1", "a b c"])
def test_other_numbers_in_a_comment_are_no_box(comment, seed, tmp_path):
    assert not FileTrajectory(xyz(tmp_path / "in.xyz", seed.positions, comment)).read(0).has_cell


def test_the_ways_to_write_a_box():
    assert box_in("4").volume == pytest.approx(64)
    leaning = box_in("2, 2, 5, 90, 90, 120").vectors
    np.testing.assert_allclose(leaning, [[2, 0, 0], [-1, np.sqrt(3), 0], [0, 0, 5]])
    for text in ("4,5", "4,5,0", "4 5 x", "1,1,1,10,10,170", "1 0 0 1 0 0 0 0 1"):
        with pytest.raises(ClusTEKError, match="is no box"):
            box_in(text)


def test_a_cell_of_zeros_in_a_pdb_file_is_none(seed, tmp_path):
    path = replace(seed, lengths=np.zeros(3)).write(tmp_path / "in.pdb")
    assert not FileTrajectory(path).read(0).has_cell


def test_the_steps_of_an_xtc_file_count_on_where_they_overflow(seed, tmp_path):
    steps = 2**32 + 500_000 * np.arange(-3, 4)
    frame = write_with_mdanalysis(tmp_path / "one.xtc", [seed]).read_bytes()
    frames = [
        frame[:8] + struct.pack(">If", n % 2**32, n / 500) + frame[16:] for n in steps.tolist()
    ]
    (tmp_path / "part1.xtc").write_bytes(b"".join(frames[:5]))
    (tmp_path / "part2.xtc").write_bytes(b"".join(frames[4:]))
    trajectory = FileTrajectory(tmp_path / "part*.xtc")
    assert [pieces[0].timestep for pieces in trajectory.frames] == steps.tolist()


@pytest.mark.parametrize(
    "options",
    [{"method": "atom", "cutoff": 0.35}, {"contact_distance": 0.35}, {"solid_bond_cutoff": 0.35}],
)
def test_a_length_in_nanometres_is_refused(options, tmp_path):
    with pytest.raises(ClusTEKError, match=r"0.35 links no two particles.*Å"):
        run(water(SEED, 3).write(tmp_path / "in.gro"), tmp_path / "out", **options)


def test_the_export_keeps_columns_whose_names_clash_and_the_units(tmp_path):
    points = np.indices((3, 3, 3)).reshape(3, -1).T
    cells = np.tile([1, 11, 12, 13, 14, 15, 16], (27, 1))
    names = "x y z c_index cluster Track v_a-b v_ab v_a.b InputTrack"
    text = dump_text(points, cells, Box([3, 3, 3]), names=names)
    (path := tmp_path / "in.dump").write_text(f"ITEM: UNITS\nlj\n{text}")
    lines = (run(path, tmp_path / "out", export_particles=True) / "particles.dump").read_text()
    assert lines.startswith("ITEM: UNITS\nlj\nITEM: TIMESTEP")
    header, first = lines.partition("ITEM: ATOMS ")[2].splitlines()[:2]
    row = dict(zip(header.split(), map(float, first.split()), strict=True))
    assert [row[name] for name in ("Cluster", "InputCluster", "InputTrack", "v_a-b")] == [
        0,
        11,
        12,
        13,
    ]
    assert {14, 15, 16} < set(row.values())


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    script = """if True:
        import numpy as np
        from ovito_clustek.geometry.union_find import components_of
        print(components_of(np.array([[0, 2]]), 3))
    """
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}}
    options["preexec_fn"] = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
    assert python(script, **options) == "[0 1 0]\n"
    assert list(tmp_path.rglob("*.nbi")) and not list(tmp_path.rglob("*.nbc"))
