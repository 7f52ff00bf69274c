"""Dimensions, masses and atom styles that a file does not state."""

import numpy as np
import pytest

from ovito_clustek import AtomCCAModifier, Box, ClusTEKError, ClusTEKModifier, ClusTEKWarning
from tests.datasets import reference_file
from tests.running import column, run, tables, without_notes
from tests.systems import computed, dump_text, imported, in_balls, lattice

FLAT = lattice(30, 20)
FLAT_VALUES = in_balls(FLAT, (30, 20), ((0, 0), 6), ((15, 10), 5))


def flat_dump(path, bottom, top, z=None):
    points = FLAT if z is None else np.c_[FLAT, np.full(len(FLAT), z)]
    names = "x y c_index" if z is None else "x y z c_index"
    box = Box([30, 20, top - bottom], [0, 0, bottom])
    path.write_text(dump_text(points, FLAT_VALUES, box, names=names))
    return path


@pytest.mark.parametrize("method", ["grid", "atom"])
@pytest.mark.parametrize(("bottom", "top"), [(-0.1, 0.1), (-0.5, 0.5), (-5, 5), (0, 1)])
def test_a_2d_run_that_was_dumped_with_z(tmp_path, method, bottom, top):
    expected = run(flat_dump(tmp_path / "xy.dump", bottom, top), tmp_path / "xy", method=method)
    with pytest.warns(ClusTEKWarning, match="two-dimensional"):
        found = run(
            flat_dump(tmp_path / "xyz.dump", bottom, top, 0), tmp_path / "xyz", method=method
        )
    assert tables(found) == tables(expected)
    assert column(found / "clusters.csv", "percolating") == [0, 0]


@pytest.mark.parametrize("kind", [ClusTEKModifier, AtomCCAModifier])
def test_the_modifiers_see_a_2d_run_too(tmp_path, kind):
    data = imported(flat_dump(tmp_path / "xyz.dump", -0.1, 0.1, 0)).compute()
    with pytest.warns(ClusTEKWarning, match="two-dimensional"):
        data = computed(data, kind(output_property="Cluster", unwrap_particles=True))
    assert data.tables["clusters"]["Percolating"][...].tolist() == [0, 0]
    assert np.ptp(data.particles.positions[data.particles["Cluster"][...] == 0], axis=0).max() < 12


def test_a_2d_export_reads_back_as_2d(tmp_path):
    folder = run(flat_dump(tmp_path / "xy.dump", -0.5, 0.5), tmp_path, export_particles=True)
    data = imported(folder / "particles.dump").compute()
    assert data.cell.is2D
    assert data.particles.positions[:, :2] == pytest.approx(FLAT, abs=1e-5)


BALL = lattice(12, 12, 12)
INSIDE = in_balls(BALL, (12, 12, 12), ((6, 6, 6), 4)) > 0.5
IS_CORE = np.linalg.norm(BALL - 6, axis=1) < 2.5


def radius_by_types(tmp_path, names, masses=None):
    """Return the radius of a ball whose shell is of the first type, and its core of the second."""
    columns = np.c_[BALL, INSIDE, IS_CORE + 77771]
    if masses:
        columns = np.c_[np.take(masses, IS_CORE * 1), columns]
    header = f"{'mass ' * bool(masses)}x y z c_index type"
    text = dump_text(columns[:, :-1], columns[:, -1], Box([12] * 3), names=header)
    (path := tmp_path / "typed.dump").write_text(
        text.replace(" 77771\n", f" {names[0]}\n").replace(" 77772\n", f" {names[1]}\n")
    )
    return column(run(path, tmp_path / "out") / "clusters.csv", "radius_of_gyration", float)[0]


def radius_by_weights(weights):
    covariance = np.cov(BALL[INSIDE].T, aweights=np.take(weights, IS_CORE[INSIDE] * 1), ddof=0)
    return pytest.approx(np.sqrt(covariance.trace()), rel=1e-5)


@pytest.mark.parametrize("names", [("A", "B"), ("B", "A"), ("BB", "SC1"), ("CH2", "OH")])
def test_types_that_are_no_elements_weigh_the_same(tmp_path, names):
    with pytest.warns(ClusTEKWarning, match="equally"):
        assert radius_by_types(tmp_path, names) == radius_by_weights([1, 1])


def test_real_elements_weigh_what_they_do(tmp_path):
    with pytest.warns(ClusTEKWarning, match="elements Cu, H"):
        assert radius_by_types(tmp_path, ("H", "Cu")) == radius_by_weights([1.00794, 63.546])


def test_masses_in_the_file_come_first(tmp_path):
    with without_notes():
        assert radius_by_types(tmp_path, ("A", "B"), [1, 5]) == radius_by_weights([1, 5])


def data_file(path, before_position, after="", bonds=0, types=1):
    rows = "".join(
        f"{n} {before_position} {x} {y} {z} {after}\n" for n, (x, y, z) in enumerate(BALL, 1)
    )
    bounds = "".join(f"0 12 {axis}lo {axis}hi\n" for axis in "xyz")
    counts = f"{len(BALL)} atoms\n{types} atom types\n" + "1 bonds\n1 bond types\n" * bonds
    masses = "".join(f"{n + 1} 1.0\n" for n in range(types))
    text = f"A title\n\n{counts}{bounds}\nMasses\n\n{masses}\nAtoms\n\n{rows}"
    path.write_text(text + "\nBonds\n\n1 1 1 2\n" * bonds)
    return path


BY_HEIGHT = {"input_property": "Position.Z", "start_value": 0, "end_value": 12}


@pytest.mark.parametrize(
    ("style", "form"),
    [
        ("molecular", {"before_position": "0 1"}),
        ("molecular", {"before_position": "1 1", "bonds": 1, "after": "0 0 0"}),
        ("charge", {"before_position": "1 -0.4"}),
        ("full", {"before_position": "1 1 0.0"}),
        ("full", {"before_position": "7 1 0.0", "after": "0 0 0"}),
    ],
)
def test_a_data_file_with_no_style_comment(tmp_path, style, form):
    with pytest.warns(ClusTEKWarning, match=f"read as '{style}'"):
        folder = run(data_file(tmp_path / "in.data", **form), tmp_path, **BY_HEIGHT)
    assert column(folder / "clusters.csv", "size") == [len(BALL) // 2]


def test_a_style_that_the_columns_leave_open_is_asked_for(call, tmp_path):
    path = data_file(tmp_path / "in.data", "1 2", types=2)
    flags = (
        "-o",
        tmp_path / "out",
        "--input-property",
        "Position.Z",
        "--end-value",
        12,
        "--no-pictures",
    )
    assert "molecular and charge. Name the style, as in --atom-style" in call(
        "run", path, *flags, status=1
    )
    assert "--atom-style" in call("run", path, *flags, "--atom-style", "fool", status=1)
    assert "largest cluster has 864" in call("run", path, *flags, "--atom-style", "charge")
    with pytest.raises(ClusTEKError, match="atom_style="):
        run(path, tmp_path / "python")


def test_another_groups_data_file(tmp_path):
    with pytest.warns(ClusTEKWarning) as notes:
        folder = run(reference_file("public/cg_polyethylene_start.lammps"), tmp_path, **BY_HEIGHT)
    assert "read as 'molecular'" in str(notes[0].message)
    assert column(folder / "frames.csv", "particle_count") == [4000]


def test_a_type_is_never_suggested_and_a_constant_is_named(call, tmp_path):
    columns = np.c_[BALL, np.ones((len(BALL), 2)), INSIDE * 0.4]
    text = dump_text(columns[:, :-1], columns[:, -1], Box([12] * 3), names="x y z type v_one q6")
    (path := tmp_path / "liquid.dump").write_text(text)
    printed = call("run", path, "-o", tmp_path, "--input-property", "q4", status=1)
    assert "no property 'q4'. Candidates: q6. Constant in" in printed
    assert "Particle Type" not in printed
    printed = call(
        "run", path, "-o", tmp_path, "--no-pictures", "--input-property", "Particle Type"
    )
    assert "'Particle Type' is constant" in printed
