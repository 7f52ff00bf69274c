"""`kinetics` on tables and result folders, as they come."""

import json
import shutil

import numpy as np
import pytest
from scipy import stats

from ovito_clustek import ClusTEKError, ClusTEKWarning
from ovito_clustek.io.results.histories import read_history
from ovito_clustek.kinetics.growth import growth_rates
from ovito_clustek.kinetics.series import Series
from tests.datasets import ROOT
from tests.kinetics.chains import Chain, figures_of, halted, write_folder, write_table
from tests.running import check_every_column, column, record, run

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

CHAIN = Chain(7, 30, 150)
MELT = Series(np.arange(101.0), np.arange(101.0) % 5)


@pytest.fixture(scope="module")
def chains():
    return CHAIN.runs(150, 0, 3, CHAIN.wait)


def test_tables_and_folders_give_the_exact_rate(chains, tmp_path, call):
    for n, own in enumerate(chains):
        write_table(tmp_path / f"{n}.csv", own)
        write_folder(tmp_path / f"run-{n}", own)
    printed = call("kinetics", tmp_path / "run-*", "-o", tmp_path / "all")
    found = record(tmp_path / "all", "kinetics.json")
    for name in ("rate", "survival_rate"):
        low, high = found[f"{name}_interval"]
        assert low < found[name] < high
        assert low < 1 / (CHAIN.wait * 1000) < high
        assert f"{found[name]:.3g} (95%: {low:.3g} to {high:.3g})" in printed
    for name in ("critical_size", "growth_critical_size"):
        assert found[name] == pytest.approx(30, rel=0.15)
    nucleated = column(tmp_path / "all/runs.csv", "nucleated")
    assert nucleated == [own.peak >= found["nucleus_size"] for own in chains]
    assert len(list((tmp_path / "all").glob("*.png"))) == 6

    of_tables = figures_of(tmp_path / "*.csv", tmp_path, volume=500)
    assert of_tables["rate"] == pytest.approx(2 * found["rate"])
    assert of_tables["critical_size_interval"] == found["critical_size_interval"]
    no_volume = figures_of(tmp_path / "*.csv", tmp_path)
    assert (no_volume["rate"], no_volume["survival_time"]) == (None, found["survival_time"])
    assert "give volume" in no_volume["warnings"][0]


def test_with_no_event_there_is_an_upper_bound(tmp_path):
    runs = [write_table(tmp_path / f"{n}.csv", MELT) for n in range(4)]
    with pytest.warns(ClusTEKWarning, match="0 of 4"):
        found = figures_of(runs, tmp_path, volume=50, timestep=0.5)
    assert found["rate"] is found["survival_rate"] is found["critical_size"] is None
    assert found["rate_upper_bound"] == pytest.approx(-np.log(0.05) / (4 * 50 * 50))


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"particle_threshold": 0.6}, "particle_threshold is 0.5"),
        ({"cell_size": 1.5}, "cell_size is 1.0"),
        ({"volume": 2000}, "different volumes"),
        ({"method": "atom"}, "method is 'grid'"),
        ({"cell_size": 1.02, "cluster_coloring": True, "cutoff": 2.0}, ""),
    ],
)
def test_runs_that_are_not_alike_give_no_figures(other, cause, chains, tmp_path):
    for n, own in enumerate(chains[:25]):
        write_folder(tmp_path / f"run-{n}", own, **{"cell_size": 1.0} | (other if n == 7 else {}))
    found = figures_of(tmp_path / "run-*", tmp_path)
    assert cause in found["warnings"][0]
    assert (found["rate"] is None, found["growth_rate"] is None) == (bool(cause), bool(cause))


@pytest.mark.usefixtures("few_resamples")
def test_automatic_cutoffs_may_differ_a_little(chains, tmp_path):
    for n, own in enumerate(chains[:25]):
        write_folder(tmp_path / f"run-{n}", own, method="atom", cutoff=(4.9964, 4.9996)[n % 2])
    assert figures_of(tmp_path / "run-*", tmp_path)["survival_rate"] is not None


def test_halted_runs_from_the_shell(tmp_path, call):
    runs = halted(CHAIN.runs(60, 0, 100), 150)
    runs[0] = runs[0][:1]  # It was stopped before its second row.
    paths = [write_table(tmp_path / f"{n}.csv", run) for n, run in enumerate(runs)]
    flags = "-o", tmp_path / "out", "--volume", 2, "--overwrite", "--no-pictures"
    assert "give that size with --stopped-at" in call("kinetics", *paths, *flags)
    found = record(tmp_path / "out", "kinetics.json")
    assert found["rate"] is found["survival_rate"] is found["rate_upper_bound"] is None
    assert "60 of 60 runs nucleated" in call("kinetics", *paths, *flags, "--stopped-at", 150)
    found = record(tmp_path / "out", "kinetics.json")
    for name in ("rate_interval", "survival_rate_interval"):
        assert found[name][0] < 1 / (2 * CHAIN.wait) < found[name][1]
    assert column(tmp_path / "out/runs.csv", "largest_size", float) == [run.peak for run in runs]


def test_copies_that_differ_in_their_last_rows(chains, tmp_path):
    copies = [run[: len(run) - cut] for run in chains[:3] for cut in range(3)]
    paths = [write_table(tmp_path / f"{n}.csv", run) for n, run in enumerate(copies + chains[3:8])]
    assert "6 runs repeated another" in figures_of(paths, tmp_path)["warnings"][0]
    assert "repeat" not in " ".join(figures_of(paths[::3], tmp_path)["warnings"])


def test_a_crystal_that_melts_first_needs_the_quench_time(tmp_path):
    path = write_table(tmp_path / "a.csv", Series(MELT.times, np.r_[[800] * 5, MELT.sizes[5:]]))
    found = figures_of(path, tmp_path, volume=1)
    assert found["rate_upper_bound"] is None
    assert "give quench_time" in found["warnings"][0]
    found = figures_of(path, tmp_path, volume=1, quench_time=40)
    assert found["rate_upper_bound"] == pytest.approx(-np.log(0.05) / 60)


def test_a_folder_of_format_1_equals_a_new_one(history, tmp_path):
    old = shutil.copytree(ROOT / "tests/stored/version-1-finished", tmp_path / "old")
    new = run(history, tmp_path / "new", settings=old / "run.json")
    found = [figures_of(own, tmp_path, timestep=0.5, nucleus_size=40) for own in (old, new)]
    assert found[0]["growth_rate"] == found[1]["growth_rate"] is not None
    assert (found[0]["volume"], found[1]["volume"]) == (None, 2800)
    assert "settings" not in " ".join(figures_of([old, new], tmp_path)["warnings"])
    with pytest.raises(ClusTEKError, match="given twice"):
        figures_of([old, tmp_path / "new/../old"], tmp_path)
    with pytest.raises(ClusTEKError, match="holds no finished run"):
        figures_of(tmp_path, tmp_path)


def test_a_merge_is_no_growth(tmp_path):
    times = np.arange(40.0)
    folder = write_folder(tmp_path / "run", Series(times, 100 + 6 * times + 500 * (times >= 20)))
    with (folder / "events.csv").open("a") as events:
        events.write("20,2000,merge,1,0,500\n")
    (row,) = growth_rates(read_history(folder).read_tracks(), 110)
    assert row[:5] == pytest.approx([0, 2, 19, 18, 6])


def test_a_seed_still_has_a_growth_rate(tmp_path):
    times = np.arange(60.0)
    seeds = [
        write_folder(tmp_path / f"{n}", Series(times, (200 + n * times).clip(1))) for n in (-5, 20)
    ]
    found = figures_of(seeds, tmp_path)
    assert (found["growth_rate"], found["rate_upper_bound"]) == (pytest.approx(20), None)
    assert "'seeding'" in found["warnings"][0]


def test_folders_give_the_avrami_exponent(tmp_path):
    times = np.arange(300.0)
    sizes = np.round(6000 * (1 - np.exp(-((times / 100) ** 3))))
    found = figures_of(write_folder(tmp_path / "run", Series(times, sizes)), tmp_path)
    assert found["avrami_exponent"] == pytest.approx(3, rel=0.02)
    assert found["half_time"] == pytest.approx(100 * np.log(2) ** (1 / 3), rel=0.01)

    write_folder(tmp_path / "run-with-a-jump", Series(times, 6000.0 * (times > 100)))
    found = figures_of(tmp_path / "run*", tmp_path)
    assert found["avrami_exponent"] == pytest.approx(3, rel=0.02)
    assert not any("Avrami" in own for own in found["warnings"])


def test_no_file_is_lost(tmp_path, call):
    table = write_table(tmp_path / "runs.csv", MELT)
    assert "is an input" in call("kinetics", table, "-o", tmp_path, status=1)
    call("kinetics", table, "-o", tmp_path / "out")
    assert "--overwrite" in call("kinetics", table, "-o", tmp_path / "out", status=1)
    call("kinetics", table, "-o", tmp_path / "out", "--overwrite", "--no-pictures")
    assert not list((tmp_path / "out").glob("*.png"))
    json.loads((tmp_path / "out/kinetics.json").read_text(), parse_constant=pytest.fail)


def test_the_value_of_every_column_and_figure(tmp_path):
    """In each run a cluster of 12 dissolves. In all but the last, a later one fills the box."""
    times, starts = np.arange(400.0), np.round(8 + 40 * stats.expon.ppf((np.arange(16) + 0.5) / 16))
    runs = []
    for n, start in enumerate([*starts, 1000]):
        sizes = 1 + np.round(6000 * -np.expm1(-(((times - start).clip(0) / (20 + n)) ** 2)))
        sizes[2] = 12
        runs.append(Series(times, sizes))
        write_folder(tmp_path / f"run-{n}", runs[-1])
    figures = figures_of(tmp_path / "run-*", tmp_path, nucleus_size=30)
    folder, numbers, grown = tmp_path / "out", np.arange(17), runs[:-1]

    waits = np.array([*(np.argmax(run.sizes >= 30) for run in grown), 399])
    half_times = np.append(starts + (20 + numbers[:-1]) * np.log(2) ** 0.5, np.nan)
    of_runs = {
        "run": numbers, "nucleated": numbers < 16, "wait": waits,
        "largest_size": [run.sizes.max() for run in runs], "half_time": half_times,
        "avrami_exponent": [2] * 16 + [np.nan], "avrami_lag": [*starts, np.nan],
    }  # fmt: skip
    check_every_column(folder / "runs.csv", of_runs, rtol=0.01)
    ends = np.unique(waits)
    shares = [np.mean(waits > min(end, 398)) for end in ends]
    check_every_column(folder / "survival.csv", {"time": ends, "surviving_share": shares})

    lasts = np.array([np.argmax(run.sizes >= 0.8 * run.sizes.max()) for run in grown])
    size_rates, radius_rates = (
        [
            stats.linregress(times[first : last + 1], run.sizes[first : last + 1] ** power).slope
            for run, first, last in zip(grown, waits, lasts, strict=False)
        ]
        for power in (1, 1 / 3)
    )
    growth = {
        "run": numbers[:-1], "track": 0, "start_time": waits[:-1], "end_time": lasts,
        "frame_count": lasts - waits[:-1] + 1, "growth_rate": size_rates,
        "radius_growth_rate": radius_rates,
    }  # fmt: skip
    check_every_column(folder / "growth_rates.csv", growth, rtol=1e-4)

    # The 17 clusters of 12 and the 16 nuclei, each at its size on first reaching a level.
    late = [run.sizes[3:] for run in grown]
    reached = [
        [12] * 17 * (level <= 12) + [sizes[np.argmax(sizes >= level)] for sizes in late]
        for level in range(2, 31)
    ]
    counts = np.array(list(map(len, reached)))
    chances = {"size": list(map(np.mean, reached)), "probability": 16 / counts}
    check_every_column(folder / "growth_probability.csv", chances | {"cluster_count": counts})

    expected = {
        "growth_rate": np.median(size_rates), "radius_growth_rate": np.median(radius_rates),
        "avrami_exponent": 2, "half_time": np.sort(half_times)[8], "run_count": 17,
        "nucleated_count": 16, "nucleus_size": 30, "volume": 1000,
    }  # fmt: skip
    assert {name: figures[name] for name in expected} == pytest.approx(expected, rel=0.01)
    for name in ("growth_rate", "radius_growth_rate", "half_time"):
        low, high = figures[f"{name}_interval"]
        values = {"growth_rate": size_rates, "radius_growth_rate": radius_rates}.get(
            name, half_times
        )
        assert (
            np.nanquantile(values, 0.15) < low < figures[name] < high < np.nanquantile(values, 0.9)
        )


def test_the_values_of_the_first_passage_times_and_of_the_figures_that_follow(tmp_path):
    chains = CHAIN.runs(300, 0, 3, 20 * CHAIN.wait)
    paths = [write_table(tmp_path / f"{n}.csv", run) for n, run in enumerate(chains)]
    figures = figures_of(paths, tmp_path, volume=20, nucleus_size=50)
    frames = np.array([[np.argmax(run.sizes >= n) for n in range(1, 101)] for run in chains])
    sizes = np.mean([run.sizes[row] for run, row in zip(chains, frames, strict=True)], axis=0)
    times = 3 * (frames - 0.5).clip(0).mean(axis=0)
    fitted = np.array(column(tmp_path / "out/first_passage.csv", "fitted_time", float))
    expected = {"size": sizes, "mean_time": times, "run_count": 300, "fitted_time": fitted}
    check_every_column(tmp_path / "out/first_passage.csv", expected)
    assert fitted == pytest.approx(times, abs=0.04 * times[-1])

    exact = {"nucleation_time": CHAIN.wait, "survival_time": CHAIN.wait}
    exact |= {"critical_size": CHAIN.critical_size, "zeldovich": CHAIN.zeldovich}
    for name, value in exact.items():
        low, high = figures[f"{name}_interval"]
        assert low < figures[name] < high < 1.6 * low
        assert figures[name] == pytest.approx(value, rel=0.15)
    for rate, time in {"rate": "nucleation_time", "survival_rate": "survival_time"}.items():
        assert figures[rate] == pytest.approx(1 / (20 * figures[time]))
        ends = [1 / (20 * end) for end in figures[f"{time}_interval"][::-1]]
        assert figures[f"{rate}_interval"] == pytest.approx(ends)
    assert figures["lag_time"] < 0.1 * CHAIN.wait
