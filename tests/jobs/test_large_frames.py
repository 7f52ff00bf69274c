"""What lets a run take a hundred million atoms. Small frames stand in, with lowered limits."""

import tracemalloc

import numpy as np
import pytest
from ovito.io import export_file

from ovito_clustek import Box, ClusTEKError, ClusTEKWarning
from ovito_clustek.jobs.memory import check_room
from ovito_clustek.report import sight
from tests.datasets import POLYETHYLENE
from tests.running import column, run, tables
from tests.simulated.crystals import CRYSTAL
from tests.simulated.polycrystals import kept as polycrystal
from tests.simulated.samples import kept

pytestmark = pytest.mark.filterwarnings("ignore:Recognised")


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr("ovito_clustek.geometry.sweep.SMALLEST_SLAB", 1)
    monkeypatch.setattr("ovito_clustek.pipeline.checks._MOST_ORIENTED", 0)
    monkeypatch.setattr(sight, "_FEWEST_TO_HIDE", 1)


def written(sample, path):
    columns = ["Particle Identifier", "Position.X", "Position.Y", "Position.Z"]
    export_file(sample.data(), str(path), "lammps/dump", columns=columns, precision=6)
    return path


def test_a_run_on_a_whole_crystal_takes_under_120_bytes_an_atom(as_if_large, monkeypatch, tmp_path):
    monkeypatch.setattr("ovito_clustek.kernels.threads._process_limit", 1)
    monkeypatch.setattr(sight, "_RAYS_ACROSS", 400)
    counts, peaks = [], []
    run(
        written(kept("aluminium", CRYSTAL).tiled((2, 2, 2)), tmp_path / "warm.dump"),
        tmp_path / "warm",
    )
    for tiles in (16, 36):
        sample = kept("aluminium", CRYSTAL).tiled((2, tiles, 2))
        dump = written(sample, tmp_path / f"{tiles}.dump")
        tracemalloc.start()
        folder = run(dump, tmp_path / str(tiles))
        counts, peaks = [*counts, len(sample)], [*peaks, tracemalloc.get_traced_memory()[1]]
        tracemalloc.stop()
        assert column(folder / "frames.csv", "largest_size")[0] > 0.99 * len(sample)
    assert 60 < (peaks[1] - peaks[0]) / (counts[1] - counts[0]) < 120


def test_crystallites_are_still_noticed_on_a_sample_of_the_sites(as_if_large, call, tmp_path):
    grains = polycrystal("lennard-jones")[0]
    assert "holds at least" in call("run", grains, "-o", tmp_path / "grains", "--no-pictures")
    single = written(kept("iron", CRYSTAL).tiled((2, 2, 2)), tmp_path / "single.dump")
    assert "orientations" not in call("run", single, "-o", tmp_path / "single", "--no-pictures")


@pytest.mark.filterwarnings("ignore")
def test_working_in_chunks_changes_no_table(monkeypatch, tmp_path):
    options = {"frames": slice(9, None), "order_parameter": "auto"}
    whole = run(POLYETHYLENE, tmp_path / "whole", **options)
    monkeypatch.setattr("ovito_clustek.core.arrays._CHUNK", 100)
    monkeypatch.setattr("ovito_clustek.material.sites._PART", 1010)
    assert tables(run(POLYETHYLENE, tmp_path / "chunks", **options)) == tables(whole)


def test_the_spheres_left_out_of_a_picture_are_hidden(as_if_large):
    sample, radius = kept("aluminium", CRYSTAL).tiled((3, 3, 3)), 1.3
    box, positions = Box(sample.lengths), np.array(sample.positions)
    shown, seen = sight.in_sight(positions, radius, box), positions @ sight.camera_axes(box).T
    assert len(shown) < 0.4 * len(sample)
    rng, firsts = np.random.default_rng(0), []
    for ray in rng.choice(seen[:, :2], 600) + rng.uniform(-0.9, 0.9, (600, 2)):
        squares = radius**2 - ((seen[:, :2] - ray) ** 2).sum(axis=1)
        met = np.flatnonzero(squares > 0)
        firsts.append(met[np.argmin(seen[met, 2] - np.sqrt(squares[met]))])
    assert np.isin(firsts, shown).mean() > 0.995


def test_a_frame_that_cannot_fit_is_refused_before_it_is_read(monkeypatch, tmp_path):
    with pytest.raises(
        ClusTEKError, match=r"needs 9,313\.2 GiB of memory, or 14,901\.2 if .* This machine"
    ):
        check_room(10**11, is_read=False)
    header = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2000000\nITEM: BOX BOUNDS pp pp pp\n"
    dump = tmp_path / "large.dump"
    dump.write_text(header + "0 9\n" * 3 + "ITEM: ATOMS x y z\n" + "1 1 1\n" * 2_000_000)
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "50")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "2")
    monkeypatch.delenv("SLURM_MEM_PER_NODE", raising=False)
    message = r"2,000,000 particles needs 0\.2 GiB of memory, .* This Slurm job has 0\.1 GiB"
    with pytest.raises(ClusTEKError, match=message):
        run(dump, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "250")
    with pytest.warns(ClusTEKWarning, match="may kill the run"):
        check_room(2_000_000, is_read=True)
