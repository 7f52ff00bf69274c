import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ovito_clustek import Box, CIndexModifier, ClusTEKModifier, ClusTEKWarning
from tests.datasets import LENNARD_JONES, POLYETHYLENE, reference_file
from tests.systems import PIPELINE_ERRORS, as_data, computed, imported


class Melt:
    """The first frame of the sample, to be bent into other inputs."""

    def __init__(self):
        data = imported(POLYETHYLENE).compute()
        self.lengths = np.diag(data.cell[:, :3])
        self.points = (data.particles.positions[...] - data.cell[:, 3]) % self.lengths
        self.molecules = np.array(data.particles["Molecule Identifier"])
        self.identifiers = np.array(data.particles.identifiers)
        bonds = (np.diff(self.points, axis=0) + self.lengths / 2) % self.lengths - self.lengths / 2
        walk = np.r_[[[0, 0, 0]], bonds.cumsum(axis=0)].reshape(-1, 40, 3)
        self.unwrapped = (walk - walk[:, :1] + self.points[::40, None]).reshape(-1, 3)
        self.bulk = self.c_index(self.points)

    def data(self, points, box=None, rows=slice(None)):
        chains = {
            "Molecule Identifier": self.molecules[rows],
            "Particle Identifier": self.identifiers[rows],
        }
        return as_data(points[rows], None, box or Box(self.lengths), **chains)

    def c_index(self, *arguments, **parameters):
        return computed(self.data(*arguments), CIndexModifier(**parameters)).particles["C-index"][
            ...
        ]


@pytest.fixture(scope="module")
def melt():
    return Melt()


def test_the_authors_labels_from_a_plain_dump_in_angstrom():
    labels = (
        imported(reference_file("pe9k.dump"), sort_particles=True)
        .compute()
        .particles["c_label"][...]
    )
    plain = imported(reference_file("tmid_sorted.txt"), sort_particles=True).compute()
    data = computed(plain, CIndexModifier(), ClusTEKModifier(min_cluster_size=10))
    assert data.attributes["CIndex.sigma"] == pytest.approx(3.93, rel=0.01)
    assert np.mean((data.particles["C-index"][...] > 0.5) == labels) >= 0.985
    assert data.attributes["ClusTEK.cluster_count"] == 1
    assert data.attributes["ClusTEK.largest_size"] == pytest.approx(1401, rel=0.03)


@pytest.mark.parametrize("unit", [3.93, 0.393])
def test_any_unit_of_length(melt, unit):
    assert melt.c_index(melt.points * unit, Box(melt.lengths * unit)) == pytest.approx(
        melt.bulk, abs=1e-6
    )


def test_shuffled_unwrapped_atoms_in_a_rotated_tilted_box(melt):
    """In single precision, a rotation moves a few pairs into the next bin of the entropy."""
    order, turn = (
        np.random.default_rng(0).permutation(len(melt.points)),
        Rotation.from_rotvec([1, 2, 3]).as_matrix(),
    )
    box = Box([[1, 0, 0], [2, 1, 0], [-1, 1, 1]] @ np.diag(melt.lengths) @ turn, [-50, 3, 1e3])
    assert melt.c_index(melt.unwrapped @ turn, box, order) == pytest.approx(
        melt.bulk[order], abs=1e-3
    )


def test_bonds_and_molecules_give_the_same_chains_of_mixed_lengths(melt):
    molecules = 2 * melt.molecules + (np.arange(len(melt.points)) % 40 > melt.molecules % 35 + 2)
    by_molecule = melt.data(melt.points)
    by_molecule.particles_.create_property("Molecule Identifier", data=molecules)
    by_bond, first = (
        as_data(melt.points, None, Box(melt.lengths)),
        np.flatnonzero(np.diff(molecules) == 0),
    )
    topology = np.random.default_rng(0).permutation(np.c_[first + 1, first])
    by_bond.particles_.create_bonds(count=len(first)).create_property("Topology", data=topology)
    one, other = (
        computed(data, CIndexModifier()).particles["C-index"][...]
        for data in (by_molecule, by_bond)
    )
    assert one == pytest.approx(other, abs=1e-6)
    assert np.mean((one > 0.5) == (melt.bulk > 0.5)) > 0.99


def test_ids_that_say_nothing_of_the_chains(melt):
    order = np.random.default_rng(0).permutation(len(melt.points))
    assert melt.c_index(melt.points[order]) == pytest.approx(melt.bulk[order], abs=1e-6)


def check_interior(found, bulk, least):
    defined = ~np.isnan(found)
    assert least < defined.mean() < 1
    assert np.mean((found[defined] > 0.5) == (bulk[defined] > 0.5)) > 0.99
    assert not (found[bulk < 0.1] > 0.5).any()


@pytest.mark.parametrize(("stretch", "periodic"), [(1.1, True), (5, True), (1, False)])
def test_a_film(melt, stretch, periodic):
    box = Box(melt.lengths * [1, 1, stretch], periodic=[True, True, periodic])
    with pytest.warns(ClusTEKWarning, match="free surface"):
        check_interior(melt.c_index(melt.points, box), melt.bulk, 0.5)


def test_a_droplet(melt):
    rows = np.linalg.norm(melt.points - melt.lengths / 2, axis=1) < melt.lengths.min() / 2
    with pytest.warns(ClusTEKWarning, match="free surface"):
        check_interior(
            melt.c_index(melt.points, Box(melt.lengths * 3), rows), melt.bulk[rows], 0.01
        )


def test_a_cavity(melt):
    rows = np.linalg.norm(melt.points - melt.lengths / 2, axis=1) > 5
    with pytest.warns(ClusTEKWarning, match="cavity"):
        check_interior(melt.c_index(melt.points, None, rows), melt.bulk[rows], 0.4)


def test_named_columns_and_other_coefficients(tmp_path):
    term = {"coefficient": 1, "mean": 0.5, "scale": 2}
    path = tmp_path / "model.json"
    path.write_text(json.dumps({"intercept": -1, "entropy": term, "q6": term, "p2": term}))
    data = as_data(np.eye(3), None, Box([5, 5, 5]), a=[0.5, 1.5, 4.5])
    columns = {f"{name}_property": "A" for name in ("entropy", "q6", "p2")}
    found = computed(data, CIndexModifier(coefficients_file=path, **columns)).particles["C-index"][
        ...
    ]
    assert found == pytest.approx(1 / (1 + np.exp([1, -0.5, -5])))
    path.write_text('{"intercep": 1}')
    with pytest.raises(PIPELINE_ERRORS, match="Did you mean 'intercept'"):
        computed(data, CIndexModifier(coefficients_file=path, **columns))


def test_input_that_is_not_chains(melt):
    with pytest.raises(PIPELINE_ERRORS, match="no bonds and no molecule IDs"):
        computed(imported(LENNARD_JONES).compute(), CIndexModifier())
    with pytest.raises(PIPELINE_ERRORS, match="no chains"):
        melt.c_index(np.random.default_rng(0).random(melt.points.shape) * melt.lengths)
    with pytest.raises(PIPELINE_ERRORS, match="length unit"):
        melt.c_index(melt.points, sigma=3.93)
