"""The estimates against chains with exact answers, and each refusal against data that earns it."""

import numpy as np
import pytest
from scipy import stats

from ovito_clustek.kinetics.growth import fit_avrami, half_times, median_half_time
from ovito_clustek.kinetics.nucleus_size import Threshold, choose_threshold
from ovito_clustek.kinetics.series import Series
from ovito_clustek.kinetics.waiting import Passages, Waits
from tests.kinetics.chains import Chain, estimated

CHAIN = Chain()


def growing_after(waits, duration=1000):
    """Runs of plain noise, from which a nucleus takes off at each wait."""
    rng, times = np.random.default_rng(0), np.arange(duration * 1.0)
    noise = (rng.integers(0, 6, duration) for _ in waits)
    return [Series(times, next(noise) + (10 * (times - own)).clip(0, 900)) for own in waits]


def test_the_chain_has_the_exact_mean_first_passage_times():
    exact = np.cumsum(np.cumsum(CHAIN.weights)[:-1] / (CHAIN.ups * CHAIN.weights[:-1]))
    sizes, times, _ = Passages.up_to_twice(Threshold(100), CHAIN.runs(1500, 0, spacing=5)).means()
    assert times[sizes > 80] == pytest.approx(exact[sizes[sizes > 80].astype(int) - 2], rel=0.07)
    assert CHAIN.wait == pytest.approx(exact[120], rel=0.02)


@pytest.mark.usefixtures("few_resamples")
@pytest.mark.parametrize("duration", [8, np.log(2)], ids=["all nucleate", "half do"])
@pytest.mark.parametrize("chain", [CHAIN, Chain(9, 60, 300), Chain(slowing=30), Chain(top=90)])
def test_400_runs_give_the_rate_and_the_critical_size(chain, duration):
    truth = {"nucleation_time": chain.wait, "survival_time": chain.wait}
    truth["critical_size"] = chain.critical_size
    if chain.slowing == 1 or duration > 1:  # Runs that end during slow growth blur the step.
        truth["zeldovich"] = chain.zeldovich
    found = [estimated(chain.runs(400, seed, 8, duration * chain.wait))[0] for seed in range(5)]
    for name, value in truth.items():
        error = np.median([abs(own[name].value / value - 1) for own in found])
        assert error < (0.1 if name.endswith("time") else 0.2), name


@pytest.mark.usefixtures("few_resamples")
def test_growth_that_takes_longer_than_the_wait_is_no_part_of_it():
    runs = []
    for run in Chain(top=100).runs(400, 0, 8):
        sizes = np.append(run.sizes, 100 + np.arange(2000) / 10) if run.peak == 100 else run.sizes
        runs.append(Series(np.arange(len(sizes)) * 8.0, sizes))
    figures, _ = estimated(runs)
    for name in ("nucleation_time", "survival_time"):
        assert figures[name].value == pytest.approx(CHAIN.wait, rel=0.1)
    assert figures["critical_size"].value == pytest.approx(40, rel=0.1)


def test_the_intervals_are_as_wide_as_counting_makes_them_and_repeat():
    runs = CHAIN.runs(200, 1, 8, 0.7 * CHAIN.wait)
    figures, notes = estimated(runs)
    expected = 2 * 1.96 / np.sqrt(sum(run.peak == CHAIN.top for run in runs))
    for name in ("nucleation_time", "survival_time"):
        low, high = figures[name].interval
        assert low < CHAIN.wait < high
        assert np.log(high / low) == pytest.approx(expected, rel=0.2)
    assert (figures, notes) == estimated(runs)
    assert notes.startswith("The free energy rests on the largest cluster alone")


def test_the_mean_wait_is_scipys_for_censored_data():
    times = np.random.default_rng(0).exponential(10, 300) + 4
    waits = Waits(np.minimum(times, 12), times < 12, np.zeros(300))
    start, later, nucleated = waits._after_start()
    _, scale = stats.expon.fit(stats.CensoredData.right_censored(later, ~nucleated), floc=0)
    mean, lag = waits.mean_and_lag()
    assert (mean, start > 4) == (pytest.approx(scale, rel=1e-3), True)
    assert lag == pytest.approx(4, abs=0.3)


QUANTILES = (np.arange(100) + 0.5) / 100
REFUSED = {
    "Too few runs nucleated: 6 of 6": lambda: CHAIN.runs(6, 0, 8),
    "Too few runs nucleated: 0 of 40": lambda: Chain(20).runs(40, 0, 2, 1000),
    "no barrier, or one of a few kT": lambda: Chain(1, top=800).runs(60, 0, 0.5),
    "were stopped before": lambda: Chain(top=44).runs(100, 0),
    "frames are too far apart, at 3000": lambda: CHAIN.runs(100, 0, 3000),
    "not exponential: all are near": lambda: growing_after(stats.norm(500, 40).ppf(QUANTILES)),
    "speeds up with time": lambda: growing_after(300 * stats.weibull_min(2.5).ppf(QUANTILES)),
    "far more readily": lambda: growing_after(
        [*(5 + 30 * stats.expon.ppf(QUANTILES)), *[2e3] * 60]
    ),
    "in the first frame": lambda: growing_after([-4, *(100 * stats.expon.ppf(QUANTILES) + 2)]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_data_that_cannot_carry_a_number(cause):
    figures, notes = estimated(REFUSED[cause]())
    assert figures == {}
    assert cause in notes


@pytest.mark.parametrize("power", [1, 2, 3])
def test_growth_from_the_start_has_no_barrier(power):
    rng = np.random.default_rng(0)
    speeds = np.linspace(0.02, 1, 2000) ** (power - 1) * power / 4
    runs = [Series(np.arange(2000.0), rng.poisson(speeds).cumsum() * 1.0) for _ in range(60)]
    figures, notes = estimated(runs)
    assert figures == {}
    assert "no barrier" in notes


@pytest.mark.usefixtures("few_resamples")
def test_frames_that_miss_the_critical_size_still_give_the_rates():
    figures, notes = estimated(CHAIN.runs(400, 0, 200))
    assert not figures.keys() & {"critical_size", "zeldovich"}
    for name in ("nucleation_time", "survival_time"):
        assert figures[name].value == pytest.approx(CHAIN.wait, rel=0.1)
    assert "too far apart" in notes


@pytest.mark.usefixtures("few_resamples")
def test_a_lag_is_no_part_of_the_survival_time():
    figures, notes = estimated(growing_after(150 + 200 * stats.expon.ppf(QUANTILES), 400))
    assert figures["survival_time"].value == pytest.approx(200, rel=0.03)
    assert figures["lag_time"].value == pytest.approx(150, rel=0.03)
    assert "prefer 'survival_rate'" in notes


def test_a_crystal_that_is_lost_for_one_frame_has_not_fallen_back():
    runs = growing_after(100 * stats.expon.ppf(QUANTILES[::5]))
    runs[0].sizes[800] = 0
    assert choose_threshold(runs).size < 30


def avrami(times, exponent, lag=0):
    return 0.01 + 0.6 * (1 - np.exp(-(((times - lag).clip(0) / 3e5) ** exponent)))


@pytest.mark.parametrize("exponent", [1, 1.5, 2, 3, 4])
@pytest.mark.parametrize(("lag", "noise"), [(0, 0), (0, 0.002), (2e5, 0), (2e6, 0), (1e5, 2e-4)])
def test_an_avrami_curve_returns_its_exponent(exponent, lag, noise):
    times = np.arange(0, lag + 1.5e6, 1e4)
    fractions = avrami(times, exponent, lag) + np.random.default_rng(0).normal(0, noise, len(times))
    curve = fit_avrami(times, fractions)
    assert curve.exponent == pytest.approx(exponent, rel=0.02)
    assert curve.half_time == pytest.approx(lag + 3e5 * np.log(2) ** (1 / exponent), rel=0.01)


def test_other_curves_give_no_exponent():
    times = np.arange(0, 1e6, 1e4)
    assert fit_avrami(times[:25], avrami(times[:25], 3)) is None
    assert fit_avrami(times, 0.01 + np.random.default_rng(0).normal(0, 0.002, 100)) is None
    assert fit_avrami(times, 0.6 * (times > 5e5)) is None
    assert fit_avrami(times, 0.3 * (times > 2e5) + 0.3 * (times > 8e5)) is None


def test_runs_that_stay_molten_count_for_the_half_time():
    times = np.arange(0, 3e6, 1e4)
    histories = [(times, avrami(times, 3, lag)) for lag in (0, 5e5, 1e6, 9e6, 9e6)]
    curves = [fit_avrami(*own) for own in histories]
    halves, lengths = half_times(curves, histories), np.full(5, times[-1])
    assert median_half_time(halves, lengths).value == curves[2].half_time
    assert median_half_time(halves[[1, 2, 3, 4, 4]], lengths) is None


def test_an_event_counts_half_a_frame_before_the_frame_that_shows_it():
    true = 10 * stats.expon.ppf((np.arange(4000) + 0.5) / 4000)
    waits = Waits(np.ceil(true / 2.5) * 2.5, np.ones(4000, bool), np.full(4000, 2.5))
    assert waits.mean_and_lag()[0] == pytest.approx(10, rel=0.01)
