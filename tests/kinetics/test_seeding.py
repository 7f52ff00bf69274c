"""Seeding against chains with exact answers, and against published figures."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.signal import lfilter

from ovito_clustek import ClusTEKError, analyze_seeding
from ovito_clustek.core.notes import collecting
from ovito_clustek.kinetics.results import SeedingSettings
from ovito_clustek.kinetics.seed_motion import Likelihood, Steps
from ovito_clustek.kinetics.seeding import classical_figures, estimate_seeding
from ovito_clustek.kinetics.series import Series
from tests.kinetics.chains import Chain, Supercooled, noisy, write_folder, write_table
from tests.running import check_every_column, record

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

CHAIN = Chain(20, 150, 400)
TRUTH = {"critical_size": 150, "attachment_rate": 150 ** (2 / 3)}
FORCE, TEMPERATURES = 2 * 20 / 150, [260, 265, 272, 280]


def seeds(seed, count=60, spacing=1, sizes=(110, 190)):
    return CHAIN.runs(count, seed, spacing, 300, np.linspace(*sizes, count), bottom=30)


def series_of_temperatures(seed):
    lengths = np.random.default_rng(seed).integers(50, 400, 4)
    return noisy(Supercooled().runs(TEMPERATURES, seed, 0.3, lengths), seed, 10)


def estimated(runs, temperatures=(), **settings):
    with collecting() as notes:
        seeding = estimate_seeding(runs, temperatures, SeedingSettings(**settings))
    return seeding.figures, " ".join(map(str, notes))


def written(runs, folder):
    return [write_table(folder / f"{n}.csv", run) for n, run in enumerate(runs)]


def changed(runs, change):
    return [
        Series(run.times, change(run.sizes.copy(), n).round().clip(0)) for n, run in enumerate(runs)
    ]


def test_the_published_figures_of_ice():
    """Piaggi, Weis, Panagiotopoulos, Debenedetti and Car, PNAS (2022)."""
    figures = classical_figures(688, 2.989e12, 0.2696, 3.247e28, 3.1e28)
    assert figures["barrier"] == pytest.approx(92.7, abs=0.05)
    assert figures["zeldovich"] == pytest.approx(0.00456, abs=5e-6)
    assert figures["log10_rate"] == pytest.approx(-1.63, abs=0.01)
    radius = np.cbrt(
        3 * 688 / (4 * np.pi * 3.1e28)
    )  # The barrier is a third of the surface's cost.
    assert 4 * np.pi * radius**2 * figures["interfacial_free_energy"] / 3 == pytest.approx(
        92.74, abs=0.01
    )


def test_the_fit_is_that_of_a_literal_likelihood():
    runs = [run[:40] for run in noisy(seeds(0, 12), 0, 8)]
    motion = Likelihood(steps := Steps.of(runs, np.zeros(12), 150), steps.runs).fit()

    def cost(values):
        growth, constant, spreading, noise = values
        total = 0
        for run in runs:
            radii, count = np.cbrt(run.sizes[:-1]), len(run) - 1
            mean = growth * (radii - np.cbrt(150)) + constant + spreading / (3 * radii**2)
            beside = np.eye(count, k=1) + np.eye(count, k=-1)
            covariance = (2 * spreading + 2 * noise) * np.eye(count) - noise * beside
            total -= stats.multivariate_normal(mean, covariance).logpdf(
                np.diff(1.5 * run.sizes ** (2 / 3))
            )
        return total

    best = minimize(cost, [0.2, 0, 1, 2], bounds=[(None, None)] * 2 + [(0.1, None)] * 2).x
    constant = motion.constant - motion.saturation(steps.sizes, 0).mean()
    assert [motion.growth, constant] == pytest.approx(best[:2], abs=0.02)
    assert motion.spreading == pytest.approx(best[2], rel=0.03)
    assert 2 * motion.spreading * motion.flicker == pytest.approx(best[3], rel=0.05)


@pytest.mark.parametrize("noise", [0, 10])
def test_60_seeds_give_the_critical_size_and_the_attachment_rate(noise, monkeypatch):
    monkeypatch.setattr("ovito_clustek.kinetics.series._RESAMPLES", 99)
    found = [estimated(noisy(seeds(seed), seed, noise))[0] for seed in range(20)]
    for name, value in TRUTH.items():
        assert np.median([abs(figures[name].value / value - 1) for figures in found]) < 0.05
        ends = np.array([figures[name].interval for figures in found])
        assert np.mean((ends[:, 0] < value) & (value < ends[:, 1])) >= 0.9


MESSY = {
    "relax at first": lambda sizes, n: sizes + 60 * np.exp(-np.arange(len(sizes)) / 2),
    "skips 2 frames": lambda sizes, n: np.append(900, sizes[1:]),
    "the size jumps": lambda sizes, n: np.where(
        np.arange(len(sizes)) % 50 == 10 + n % 30, 0, sizes
    ),
    "a jump that lasts": lambda sizes, n: sizes * np.cumprod(sizes > 70),
    "": lambda sizes, n: (
        sizes + lfilter([10], [1, -0.5], np.random.default_rng(n).normal(size=len(sizes)))
    ),
}


@pytest.mark.usefixtures("few_resamples")
@pytest.mark.parametrize("note", MESSY)
def test_relaxation_dropouts_and_lasting_flicker(note):
    figures, notes = estimated(changed(seeds(1, 120, 0.5), MESSY[note]))
    assert {name: figures[name].value for name in TRUTH} == pytest.approx(TRUTH, rel=0.12)
    assert note in notes


@pytest.mark.usefixtures("few_resamples")
def test_four_runs_give_the_critical_temperature():
    found = [estimated(series_of_temperatures(seed), TEMPERATURES)[0] for seed in range(20)]
    exact = {"critical_temperature": 270, "critical_size": 200, "attachment_rate": 200 ** (2 / 3)}
    for (name, value), tolerance in zip(exact.items(), (2, 5, 7), strict=True):
        assert np.median([abs(figures[name].value - value) for figures in found]) < tolerance


REFUSED = {
    "All seeds grow": lambda: (seeds(0, 10, sizes=(300, 330)), ()),
    "All seeds shrink": lambda: (seeds(1, 5, sizes=(40, 50)), ()),
    "may lie outside": lambda: (
        Supercooled().runs([250, 256, 262, 266], 0, 0.3, [99] * 4),
        [250, 256, 262, 266],
    ),
    "no critical size": lambda: (seeds(0, 10, sizes=(40, 50)), ()),
    "Add higher temperatures": lambda: (Supercooled().runs([250, 255], 0, 1, [99] * 2), [250, 255]),
    "'kinetics'": lambda: (Chain(7, 30, 150).runs(10, 0), ()),
    "under 40 frames": lambda: (seeds(0, 5, spacing=100), ()),
    "do not show": lambda: (noisy([Series(np.arange(99.0), np.full(99, 150.0))] * 20, 0, 9), ()),
}


@pytest.mark.usefixtures("few_resamples")
@pytest.mark.parametrize("cause", REFUSED)
def test_seeds_that_give_no_figure(cause):
    figures, notes = estimated(*REFUSED[cause](), driving_force=0.3)
    assert figures == {}
    assert cause in notes


@pytest.mark.usefixtures("few_resamples")
def test_what_is_given_is_checked():
    assert "Check that it is in kT" in estimated(seeds(0), driving_force=5.0)[1]
    assert "in kT" not in estimated(seeds(0), driving_force=FORCE)[1]
    assert "order of the runs" in estimated(series_of_temperatures(0), TEMPERATURES[::-1])[1]


def test_every_figure_and_column_at_one_state_point(tmp_path, call):
    runs = seeds(0)
    for n, run in enumerate(runs):
        write_folder(tmp_path / f"run-{n}", run)
    flags = "--driving-force", FORCE, "--liquid-density", 0.9, "--crystal-density", 1.1
    printed = call("seeding", tmp_path / "run-*", "-o", folder := tmp_path / "out", *flags)
    found = record(folder, "seeding.json")
    size, attachment = found["critical_size"], found["attachment_rate"]
    zeldovich = np.sqrt(FORCE / (6 * np.pi * size))
    rate = 0.9 * zeldovich * attachment * np.exp(-size * FORCE / 2)
    expected = {
        "barrier": size * FORCE / 2, "zeldovich": zeldovich, "rate": rate,
        "log10_rate": np.log10(rate),
        "interfacial_free_energy": (3 * size * 1.1**2 * FORCE**3 / (32 * np.pi)) ** (1 / 3),
    }  # fmt: skip
    for name, value in expected.items():
        assert found[name] == pytest.approx(value, rel=1e-9)
        assert found[f"{name}_interval"][0] < value < found[f"{name}_interval"][1]
    assert found["barrier_interval"] == pytest.approx(
        np.array(found["critical_size_interval"]) * FORCE / 2
    )
    exact_rate = 0.9 / (1 / (CHAIN.ups * CHAIN.weights[:-1])).sum()
    assert found["rate_interval"][0] < exact_rate < found["rate_interval"][1]
    assert "threshold" in printed
    assert (found["critical_temperature"], found["run_count"]) == (None, 60)
    assert len(list(folder.glob("*.png"))) == 3

    low, high = np.quantile([run.sizes[0] for run in runs], [0.1, 0.9]) * [0.5, 2]
    kept = [
        run[: np.argmax(np.append((run.sizes < low) | (run.sizes > high), True)) + 1]
        for run in runs
    ]
    table = np.genfromtxt(folder / "runs.csv", delimiter=",", names=True)
    grew = [run.sizes[-1] > run.sizes[0] for run in kept]
    of_runs = {
        "run": range(60), "temperature": np.nan, "grew": grew, "frame_count": list(map(len, kept)),
        "first_size": [run.sizes[0] for run in kept], "last_size": [run.sizes[-1] for run in kept],
        "drift": [(run.sizes[-1] - run.sizes[0]) / run.times[-1] for run in kept],
        "fitted_drift": table["fitted_drift"],
    }  # fmt: skip
    check_every_column(folder / "runs.csv", of_runs)
    assert found["grown_count"] == sum(grew)

    def exact_drift(sizes):
        steps = CHAIN.ups[1:] - CHAIN.ups[:-1] * CHAIN.weights[:-2] / CHAIN.weights[1:-1]
        return np.interp(sizes, np.arange(2, 400), steps)

    means = [exact_drift(run.sizes[:-1]).mean() for run in kept]
    assert table["fitted_drift"] == pytest.approx(means, abs=0.35)
    drift = np.genfromtxt(folder / "drift.csv", delimiter=",", names=True)
    assert drift["step_count"].sum() == sum(len(run) - 2 for run in kept)
    assert drift["drift"] == pytest.approx(exact_drift(drift["size"]), abs=1.2)
    assert drift["fitted_drift"] == pytest.approx(exact_drift(drift["size"]), rel=0.2, abs=0.3)
    spread = np.genfromtxt(folder / "spreading.csv", delimiter=",", names=True)
    lags = np.arange(1, 6)
    squares = dict.fromkeys(spread.dtype.names[1:3], 2 * TRUTH["attachment_rate"] * lags)
    counts = [sum(len(run) - lag for run in kept) for lag in lags]
    check_every_column(
        folder / "spreading.csv", squares | {"time": lags, "step_count": counts}, 0.1
    )
    assert spread["step_count"].tolist() == counts


def test_a_series_of_temperatures_from_the_shell(tmp_path, call):
    paths, out = written(series_of_temperatures(1), tmp_path), ("-o", tmp_path / "out")
    assert "4 runs and 2 temperatures" in call(
        "seeding", *paths, *out, "--temperatures", "1,2", status=1
    )
    assert "takes a number" in call("seeding", *paths, *out, "--temperatures", "255K,1", status=1)
    printed = call(
        "seeding", *paths, *out, "--temperatures", "260,265,272,280", "--driving-force", 0.4
    )
    found = record(tmp_path / "out", "seeding.json")
    low, high = found["critical_temperature_interval"]
    assert low < 270 < high
    assert found["barrier_interval"][0] < 40 < found["barrier_interval"][1]
    assert found["rate"] is found["interfacial_free_energy"] is None
    assert "give --liquid-density and --crystal-density" in printed
    table = np.genfromtxt(tmp_path / "out/runs.csv", delimiter=",", names=True)
    assert table["temperature"].tolist() == TEMPERATURES
    with pytest.raises(ClusTEKError, match="already holds results"):
        analyze_seeding(paths, tmp_path / "out")


@pytest.mark.usefixtures("few_resamples")
def test_frames_before_the_release_are_left_out(tmp_path):
    runs = seeds(0, 20)
    held = [
        Series(np.arange(len(run) + 50.0), np.append([run.sizes[0]] * 50, run.sizes))
        for run in runs
    ]
    found = analyze_seeding(
        written(held, tmp_path), tmp_path / "out", release_time=50, pictures=False
    )
    assert found["attachment_rate"] == estimated(runs)[0]["attachment_rate"].value


@pytest.mark.usefixtures("few_resamples")
def test_a_rate_too_small_for_a_number_keeps_its_logarithm(tmp_path):
    options = {"driving_force": 20, "liquid_density": 1, "pictures": False}
    found = analyze_seeding(written(seeds(0, 20), tmp_path), tmp_path / "out", **options)
    assert (found["rate"], found["log10_rate"] < -500) == (None, True)


@pytest.mark.usefixtures("few_resamples")
def test_flat_clusters_get_no_figures_of_a_sphere(tmp_path):
    for n, run in enumerate(seeds(0, 20)):
        (write_folder(tmp_path / f"run-{n}", run) / "clusters.csv").write_text("gyration_zz\n0\n")
    found = analyze_seeding(tmp_path / "run-*", tmp_path / "out", driving_force=0.3, pictures=False)
    assert (found["barrier"], found["critical_size"] is None) == (None, False)
    assert "two-dimensional" in found["warnings"][0]
