"""The free energy against that of the chains."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import log_expit

from ovito_clustek.kinetics.free_energy import _log_chances_to_stay
from ovito_clustek.kinetics.series import Series
from tests.kinetics.chains import (
    Chain,
    TwoSteps,
    figures_of,
    in_one_box,
    nucleation_of,
    write_folder,
    write_table,
)
from tests.running import check_every_column

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

CHAIN = Chain(7, 30, 150)


def table_of(folder):
    return np.genfromtxt(folder / "out/free_energy.csv", delimiter=",", names=True)


def test_the_odds_are_those_of_greatest_likelihood():
    moves = np.random.default_rng(0).poisson(20, (6, 6)) * (1 + np.tri(6).T)
    best = minimize(lambda logs: -(moves * log_expit(logs[:, None] - logs)).sum(), np.zeros(6)).x
    assert _log_chances_to_stay(moves) == pytest.approx(best - best.mean(), abs=1e-3)


def test_the_table_and_the_barrier_from_400_runs(tmp_path):
    runs = CHAIN.runs(400, 0, 3, 2 * CHAIN.wait)
    figures = figures_of(
        [write_table(tmp_path / f"{n}", run) for n, run in enumerate(runs)], tmp_path
    )
    table = table_of(tmp_path)
    exact = CHAIN.free_energy(table["size"]) - CHAIN.free_energy(1)
    assert table["size"][0] == 1
    assert table["size"][-1] > 35
    assert table["free_energy"] == pytest.approx(exact, abs=0.2)
    assert np.mean((table["free_energy_low"] <= exact) & (exact <= table["free_energy_high"])) > 0.8
    assert (table["free_energy_high"] - table["free_energy_low"]).max() < 0.5
    waiting = np.concatenate([run.before(figures["nucleus_size"]).sizes for run in runs])
    is_rare = [np.mean(waiting >= size) < 0.1 for size in table["size"]]
    expected = {name: table[name] for name in table.dtype.names[:4]}
    check_every_column(
        tmp_path / "out/free_energy.csv", expected | {"holds_for_all_clusters": is_rare}
    )
    low, high = figures["barrier_interval"]
    assert low < exact.max() < high < low + 0.4
    assert figures["barrier"] == pytest.approx(exact.max(), abs=0.15)
    assert (figures["barrier_is_per_site"], figures["precursor_size"]) == (False, None)
    offset = -np.log(CHAIN.weights[0] / CHAIN.weights[:30].sum())
    assert f"add {offset:.1f} and ln(the number of sites)" in figures["warnings"][-1]


@pytest.mark.usefixtures("few_resamples")
@pytest.mark.parametrize("chain", [Chain(9, 60, 300), TwoSteps(depth=3), TwoSteps(depth=8)])
def test_other_curves_and_their_wells(chain):
    curve = nucleation_of(chain.runs(400, 1, 5, 2 * chain.wait))[0].free_energy
    exact = chain.free_energy(curve.sizes) - chain.free_energy(1)
    assert [point.value for point in curve.energies] == pytest.approx(exact, abs=0.4)
    assert curve.barrier.value == pytest.approx(
        (exact - np.minimum.accumulate(exact)).max(), abs=0.3
    )
    assert curve.precursor == pytest.approx(50 * isinstance(chain, TwoSteps), abs=5)


@pytest.mark.usefixtures("few_resamples")
def test_sizes_that_count_the_atoms_of_molecules():
    runs = CHAIN.runs(100, 0, 3)
    of_sites, of_atoms = (
        nucleation_of([Series(run.times, atoms * run.sizes) for run in runs])[0].free_energy
        for atoms in (1, 3)
    )
    assert of_atoms.sizes[:20].tolist() == (3 * of_sites.sizes[:20]).tolist()
    assert of_atoms.barrier.value == pytest.approx(of_sites.barrier.value, abs=0.05)


@pytest.mark.usefixtures("few_resamples")
def test_all_clusters_mend_the_false_minimum_of_the_largest(tmp_path):
    """Each box holds 20 chains, among 5,000 sites."""
    chain = Chain(9, 30, 150)
    runs, boxes = in_one_box(chain.runs(20 * 100, 0, 4, chain.wait / 10), 20)
    for n, (run, box) in enumerate(zip(runs, boxes, strict=True)):
        write_table(tmp_path / f"{n}.csv", run)
        folder = write_folder(tmp_path / f"run-{n}", run)
        lines = (folder / "frames.csv").read_text().splitlines()
        cells = ["site_count", *["5000"] * len(run)]
        (folder / "frames.csv").write_text("".join(map("{},{}\n".format, lines, cells)))
        rows = (f"{frame},{size:g},{track},1\n" for (track, frame), size in np.ndenumerate(box))
        (folder / "clusters.csv").write_text(
            "frame,size,track,radius_of_gyration\n" + "".join(rows)
        )

    def exact(sizes):
        return chain.free_energy(sizes) + np.log(chain.weights[:30].sum() * 5000 / 20)

    figures, table = figures_of(tmp_path / "run-*", tmp_path), table_of(tmp_path)
    assert table["free_energy"] == pytest.approx(exact(table["size"]), abs=0.4)
    assert table["holds_for_all_clusters"].all()
    assert table["size"][0] == 1
    assert figures["barrier"] == pytest.approx(exact(30), abs=0.3)
    assert figures["barrier_is_per_site"] is True

    figures, table = figures_of(tmp_path / "*.csv", tmp_path), table_of(tmp_path)
    lowest = table[np.argmin(table["free_energy"])]
    assert (lowest["size"] > 2, lowest["holds_for_all_clusters"]) == (True, 0)
    rare = table[table["holds_for_all_clusters"] == 1]
    assert np.ptp(rare["free_energy"] - exact(rare["size"])) < 0.5
    assert "may be false" in figures["warnings"][-1]


@pytest.mark.usefixtures("few_resamples")
def test_a_top_among_clusters_too_small_to_be_counted_gives_no_barrier():
    runs = [Series(run.times, run.sizes * (run.sizes >= 45)) for run in CHAIN.runs(100, 0, 3)]
    figures = nucleation_of(runs)[0].figures
    assert ("barrier" in figures, "survival_time" in figures) == (False, True)
