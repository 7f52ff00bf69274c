"""Gaps in the IDs, lost atoms, and results that hang on a hair."""

from dataclasses import replace

import numpy as np
import pytest

from tests.running import column, record, run, tables
from tests.simulated.samples import lamellae, polyethylene, simulated
from tests.systems import imported

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


def notes(folder):
    return " ".join(record(folder)["about"]["notes"])


def with_ids(sample, identifiers):
    return replace(sample, identifiers=identifiers)


GAPS = {
    "carbons alone": lambda n: 3 * n + 1,
    "hydrogens after each chain": lambda n: n // 40 * 122 + n % 40 + 1,
    "a chain every thousand": lambda n: n // 40 * 1000 + n % 40 + 1,
}


@pytest.mark.parametrize("has_molecules", [True, False])
@pytest.mark.parametrize("gaps", GAPS)
def test_a_whole_system_with_gaps_in_its_ids(gaps, has_molecules, tmp_path):
    sample = polyethylene().without("bonds", *["molecules"] * (not has_molecules))
    expected = run(sample.write(tmp_path / "plain.dump"), tmp_path / "plain")
    sparse = with_ids(sample, GAPS[gaps](np.arange(len(sample))))
    folder = run(sparse.write(tmp_path / "in.dump"), tmp_path / "out")
    assert column(folder / "frames.csv", "stem_count")[0] > 100
    assert tables(folder) == tables(expected)
    assert "part of" not in notes(folder)


def test_a_film_of_carbons_and_a_melt_with_chains_deleted_have_whole_chains(tmp_path):
    sample = polyethylene().without("bonds")
    film = with_ids(sample.as_film(), 3 * sample.identifiers)
    for name, whole in {"film": film, "half": sample.rows(sample.molecules % 2 == 0)}.items():
        folder = run(whole.write(tmp_path / f"{name}.dump"), tmp_path / name)
        assert (folder / "stem_lengths.csv").exists()


@pytest.mark.parametrize("missing", [[], ["molecules"]])
@pytest.mark.parametrize("kept", ["solid", "slab", "at random"])
def test_chains_that_are_cut_have_no_stems(kept, missing, tmp_path):
    sample = polyethylene()
    rows = {
        "solid": sample.labels() >= 0,
        "slab": sample.positions[:, 2] < sample.lengths[2] / 2,
        "at random": np.random.default_rng(0).random(len(sample)) < 0.75,
    }
    path = sample.rows(rows[kept]).without(*missing).write(tmp_path / "in.dump")
    folder = run(path, tmp_path / "out", topology=sample.write(tmp_path / "in.data"))
    assert not (folder / "stem_lengths.csv").exists()
    assert "no stems are measured" in notes(folder)


@pytest.mark.parametrize("lacking", [1, 2])
def test_a_frame_that_lacks_one_atom(lacking, tmp_path, no_vulkan):
    crystal = simulated("united-atom", "crystal")
    frames = [crystal.rows(crystal.identifiers != 220 * (n == lacking)) for n in range(3)]
    lines = [line for n, frame in enumerate(frames) for line in frame._dump(n)]
    (path := tmp_path / "in.dump").write_text("\n".join([*lines, ""]))
    folder = run(path, tmp_path / "out", pictures=True, export_particles=True)
    assert f"In frame {lacking}: Parts of chains are missing" in notes(folder)
    assert column(folder / "frames.csv", "largest_size") == list(map(len, frames))
    stems = column(folder / "frames.csv", "stem_count", str)
    assert stems == ["" if n == lacking else "100" for n in range(3)]
    parts = imported(folder / "particles.dump").compute(lacking).particles["chainpart"]
    assert set(parts[...]) == {-1}


def test_whole_chains_that_evaporate_leave_the_stems_of_the_others(tmp_path):
    crystal = simulated("united-atom", "crystal")
    lines = [*crystal._dump(0), *crystal.rows(crystal.molecules != 7)._dump(1), ""]
    (path := tmp_path / "in.dump").write_text("\n".join(lines))
    assert column(run(path, tmp_path / "out") / "frames.csv", "stem_count") == [100, 99]


@pytest.mark.parametrize(("gap", "counts"), [(5.0, {1}), (6.4, {1, 3, 5}), (7.5, {5})])
def test_a_crystal_is_the_same_at_any_origin_or_its_gaps_are_called_marginal(gap, counts, tmp_path):
    crystal, seen = lamellae(gap), set()
    for shift in range(3):
        moved = replace(crystal, positions=(crystal.positions + shift) % crystal.lengths)
        path = moved.write(tmp_path / "in.dump")
        folder = run(path, tmp_path / "out", min_cluster_size=10, overwrite=True)
        seen |= set(column(folder / "frames.csv", "cluster_count"))
        assert ("are marginal" in notes(folder)) == (len(counts) > 1)
    assert seen == counts
