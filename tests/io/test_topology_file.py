from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from ovito_clustek import ClusTEKError
from tests.commands import column, record, run, tables
from tests.materials.samples import polyethylene, simulated
from tests.systems import imported, pipeline_of

pytestmark = pytest.mark.filterwarnings("ignore:Recognised", "ignore:.*weigh", "ignore:.*IDs")


@pytest.fixture
def beads():
    """Chains whose bonds nothing but a file can give."""
    crystal = simulated("bead-spring", "crystal")
    shuffled = crystal.rows(np.random.default_rng(1).permutation(len(crystal)))
    return replace(shuffled, identifiers=np.arange(len(crystal)) + 1)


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
    with pytest.raises(ClusTEKError, match="seem to be bonded"):
        run(path, tmp_path / "out")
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
