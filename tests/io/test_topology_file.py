import gzip
import sys
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from ovito_clustek import Box, ClusTEKError
from ovito_clustek.io.trajectory.topology import TopologyFile
from ovito_clustek.material.frame import Frame
from tests.io.writers import write_with_mdanalysis
from tests.running import column, record, run, tables
from tests.simulated.make_tpr import TPR
from tests.simulated.samples import polyethylene, shuffled_beads, simulated
from tests.systems import imported, pipeline_of

pytestmark = pytest.mark.filterwarnings("ignore:Recognised", "ignore:.*weigh", "ignore:.*IDs")


@pytest.fixture
def beads():
    return shuffled_beads()


def exported_labels(folder):
    data = imported(folder / "particles.dump", sort_particles=True).compute()
    return np.array(data.particles["Cluster"])


def test_polyethylene_has_the_same_nuclei(tmp_path):
    sample = polyethylene()
    dump = sample.without("molecules").rows(slice(None, None, -1)).write(tmp_path / "in.dump")
    options = {"export_particles": True, "min_cluster_size": 10}
    folder = run(dump, tmp_path / "out", topology=sample.write(tmp_path / "in.data"), **options)
    assert "from the bonds" in record(folder)["about"]["recognised"]
    assert adjusted_rand_score(sample.labels(), exported_labels(folder)) >= 0.95


@pytest.mark.parametrize("frames", ["dump", "dcd"])
@pytest.mark.parametrize("bonds", ["data", "gsd"])
def test_bonds_beside_a_trajectory(beads, bonds, frames, tmp_path):
    path = beads.without("molecules").write(tmp_path / f"in.{frames}")
    assert "no clear bonds" in record(run(path, tmp_path / "alone"))["about"]["recognised"]
    stored = beads.rows(slice(None, None, -1)) if bonds == "data" else beads
    folder = run(path, tmp_path / "out", topology=stored.write(tmp_path / f"in.{bonds}"))
    assert "144 chains of 24 sites" in record(folder)["about"]["recognised"]
    assert column(folder / "frames.csv", "largest_size") == [len(beads)]


@pytest.mark.parametrize(("suffix", "chains"), [("gro", "144 chains of 24"), ("pdb", "chains")])
def test_residues_and_types_beside_a_trajectory(suffix, chains, tmp_path):
    sample = simulated("bead-spring", "crystal")
    topology = sample.write(tmp_path / f"in.{suffix}")
    folder = run(sample.write(tmp_path / "in.dcd"), tmp_path / "out", topology=topology)
    assert chains in record(folder)["about"]["recognised"]
    assert column(folder / "frames.csv", "largest_size")[0] > 0.99 * len(sample)


def test_a_dump_of_some_of_the_atoms(beads, tmp_path):
    part = beads.rows(beads.molecules > 44).without("molecules").write(tmp_path / "in.dump")
    folder = run(part, tmp_path / "out", topology=beads.write(tmp_path / "in.data"))
    assert "100 chains of 24 sites" in record(folder)["about"]["recognised"]


def test_a_file_of_another_system_is_refused(beads, tmp_path):
    path = beads.write(tmp_path / "in.dcd")
    others = {
        "far too long": simulated("bead-spring", "crystal"),
        "4000 particles and the frame has 3456": simulated("united-atom", "melt"),
    }
    for complaint, other in others.items():
        with pytest.raises(ClusTEKError, match=complaint):
            run(path, tmp_path / "out", topology=other.write(tmp_path / "other.data"))
    with pytest.raises(ClusTEKError, match="There is no file"):
        run(path, tmp_path / "out", topology=tmp_path / "none.data")
    with pytest.raises(ClusTEKError, match="LoadTrajectoryModifier"):
        run(pipeline_of(beads.data()), tmp_path / "out", topology=tmp_path / "other.data")


def test_workers_and_the_record_give_the_same_tables(beads, tmp_path):
    bare, path = beads.without("molecules"), tmp_path / "in.dump"
    later = bare.rows(slice(None, None, -1))
    path.write_text("\n".join([*bare._dump(0), *later._dump(10), ""]))
    topology = beads.write(tmp_path / "in.data")
    serial = run(path, tmp_path / "serial", topology=topology)
    again = run(path, tmp_path / "workers", settings=serial / "run.json", workers=2)
    assert tables(serial) == tables(again)
    assert column(serial / "frames.csv", "largest_size") == [len(beads)] * 2


def write_psf(sample, path):
    """Give the two ends of each chain another type, of ten times the mass."""
    is_end = np.bincount(sample.bonds.ravel()) == 1
    atoms = [
        f"{n:8d} POL  1    MOL  C    {'CE' if end else 'CM'}   0.000000 {140 if end else 14:9.4f} 0"
        for n, end in enumerate(is_end, 1)
    ]
    pairs = [f"{a + 1:8d}{b + 1:8d}" for a, b in sample.bonds]
    bonds = ["".join(pairs[n : n + 4]) for n in range(0, len(pairs), 4)]
    head = ["PSF", "", "       1 !NTITLE", " REMARKS beads", "", f"{len(sample):8d} !NATOM"]
    path.write_text(
        "\n".join([*head, *atoms, "", f"{len(pairs):8d} !NBOND: bonds", *bonds, "", ""])
    )
    return np.where(is_end, 140, 14)


def gyration_xx(folder):
    return column(folder / "clusters.csv", "gyration_xx", float)[0]


def test_a_dcd_with_a_psf(beads, tmp_path):
    slab = replace(beads, lengths=beads.lengths * [3, 1, 1])
    whole = beads.positions.copy()  # Each chain in one piece along x, which is no longer periodic.
    for molecule in np.unique(beads.molecules):
        atoms = np.flatnonzero(beads.molecules == molecule)
        whole[atoms, 0] = whole[atoms[0], 0] + beads.shortest(whole[atoms] - whole[atoms[0]])[:, 0]
    slab = replace(slab, positions=whole + np.array([beads.lengths[0], 0, 0]))
    masses = write_psf(slab, psf := tmp_path / "in.psf")
    path = slab.write(tmp_path / "in.dcd")
    folder = run(path, tmp_path / "out", topology=psf, export_particles=True)
    assert "144 chains of 24 sites from the bonds" in record(folder)["about"]["recognised"]
    inside = exported_labels(folder) == 0
    x, weights = slab.positions[inside, 0], masses[inside]
    expected = np.average((x - np.average(x, weights=weights)) ** 2, weights=weights)
    assert gyration_xx(folder) == pytest.approx(expected, rel=1e-5)
    assert expected != pytest.approx(x.var(), rel=1e-4)


def test_an_xtc_with_a_tpr(beads, tmp_path):
    (tpr := tmp_path / "in.tpr").write_bytes(gzip.decompress(TPR.read_bytes()))
    path = write_with_mdanalysis(tmp_path / "in.xtc", [beads])
    folder = run(path, tmp_path / "out", topology=tpr)
    assert "144 chains of 24 sites from the bonds" in record(folder)["about"]["recognised"]
    assert column(folder / "frames.csv", "largest_size") == [len(beads)]


def test_topologies_that_cannot_be_read(beads, tmp_path, monkeypatch):
    path = beads.write(tmp_path / "in.dcd")
    for name, remedy in {"in.tpr": "MDAnalysis cannot read", "in.top": "psf or tpr file"}.items():
        (tmp_path / name).write_text("Not a topology\n")
        with pytest.raises(ClusTEKError, match=remedy):
            run(path, tmp_path / "out", topology=tmp_path / name)
    with pytest.raises(ClusTEKError, match="is a topology"):
        run(tmp_path / "in.tpr", tmp_path / "out")
    monkeypatch.setitem(sys.modules, "MDAnalysis", None)
    with pytest.raises(ClusTEKError, match=r"optional extra.*\[mdanalysis\]"):
        run(path, tmp_path / "out", topology=tmp_path / "in.tpr")


@pytest.mark.parametrize(
    ("of_topology", "of_trajectory", "expected"),
    [({1: 3.0, 2: 9.0}, {1: 1.0, 2: 2.0}, [3, 9]), (None, {1: 1.0, 2: 2.0}, [1, 2])],
)
def test_the_topologys_masses_count_unless_it_has_none(of_topology, of_trajectory, expected):
    def frame(masses):
        types = {"Particle Type": np.array([1, 2])}
        return Frame(np.eye(3)[:2], Box([5, 5, 5]), types, type_masses=masses)

    completed = TopologyFile("in.data", frame(of_topology)).complete(frame(of_trajectory))
    assert completed.masses.tolist() == expected
    assert TopologyFile("in.data", frame({1: 3.0, 2: 9.0})).complete(frame(None)).masses[1] == 9
