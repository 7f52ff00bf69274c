"""Runs as people make them give the true rate, or none and the reason."""

import numpy as np
import pytest

from ovito_clustek.kinetics.series import Series
from tests.kinetics.chains import (
    Chain,
    TwoSteps,
    continued,
    estimated,
    halted,
    in_one_box,
    killed,
    noisy,
    nucleation_of,
    remelted,
    spiky,
    with_dropout,
)

pytestmark = pytest.mark.usefixtures("few_resamples")

CHAIN, MELT = Chain(7, 30, 150), Chain(20, 30, 150)
WAIT, TIMES = CHAIN.wait, ("nucleation_time", "survival_time")


def plain(spacing=3):
    return CHAIN.runs(400, 0, spacing, 2 * WAIT)


def stopped(size, spacing):
    return halted(Chain(7, 30, size).runs(400, 0, spacing, 2 * WAIT), size)


def heated(runs, start):
    """Let each nucleus grow until the frame `start`, from which on all boxes are hot."""
    longer = continued(runs, lambda top: (top + 20 * np.arange(start)).clip(0, 2000))
    sizes = (np.append(run.sizes[:start], np.ones(start)) for run in longer)
    return [Series(np.arange(2 * start) * runs[0].times[1], next(sizes)) for _ in runs]


def beginning_with(runs, size):
    first, *others = runs
    return [Series(first.times, np.append(size, first.sizes[1:])), *others]


RIGHT = {
    "halted, with many rows": (lambda: stopped(150, 3), {}, ""),
    "halted, with few rows": (lambda: stopped(150, 30), {"stopped_at": 150}, "taken to have"),
    "halted between rows": (lambda: stopped(150, 200), {"stopped_at": 150}, "too far apart"),
    "halted at twice n*": (lambda: stopped(60, 3), {"stopped_at": 60}, "up to 10% too high"),
    "killed": (lambda: killed(plain(), 0, 2 * WAIT), {}, ""),
    "killed, with few rows": (lambda: killed(plain(60), 0, 2 * WAIT), {}, ""),
    "killed or halted": (
        lambda: killed(stopped(150, 3), 0, 2 * WAIT), {"stopped_at": 150}, "counts as a killed job"
    ),
    "melted from the top": (lambda: remelted(plain()), {}, ""),
    "melted after growing": (lambda: remelted(plain(), 10), {}, ""),
    "all heated at one time": (lambda: heated(plain(), 1000), {}, "melt together"),
    "two rows of 0": (lambda: with_dropout(CHAIN.runs(400, 0, 3)), {}, ""),
    "spikes": (lambda: spiky(plain(), 0), {}, "spikes are left out"),
    "spikes, with few rows": (lambda: spiky(plain(10), 0), {}, "spikes are left out"),
    "a spike in a first frame": (lambda: beginning_with(plain(), 140), {}, "spikes are left out"),
    "noise": (lambda: noisy(plain(), 0, 10), {}, "flickers by about"),
}  # fmt: skip


@pytest.mark.parametrize("case", RIGHT)
def test_runs_that_give_the_true_rate(case):
    make, options, note = RIGHT[case]
    figures, notes = estimated(make(), **options)
    assert [WAIT / figures[name].value for name in TIMES] == pytest.approx([1, 1], abs=0.15)
    assert note in notes
    if "too far apart" not in notes and case != "noise":
        assert figures["critical_size"].value == pytest.approx(30, rel=0.2)


def test_clean_runs_draw_no_note_but_that_on_the_free_energy():
    for seed in range(10):
        _, notes = estimated(CHAIN.runs(100, seed, 3, 2 * WAIT))
        assert notes.startswith("The free energy rests")


REFUSED = {
    "halted, with few rows": (lambda: stopped(150, 30), {}, "stopped_at"),
    "halted between rows": (lambda: stopped(150, 200), {}, "stopped_at"),
    "halted at 1.4 n*": (lambda: stopped(42, 3), {"stopped_at": 42}, "still fall back"),
    "halted at 1.4 n*, between rows": (lambda: stopped(42, 200), {"stopped_at": 42}, "fall back"),
    "seen at 1.4 n*": (lambda: Chain(7, 30, 42).runs(400, 0, 3), {}, "still fall back"),
    "seeds, to the melt": (lambda: CHAIN.runs(60, 0, 1, 1000, 30, 8), {}, "'seeding'"),
    "seeds, to their half": (lambda: CHAIN.runs(60, 0, 1, 1000, 30, 15), {}, "'seeding'"),
    "seeds, and on": (lambda: CHAIN.runs(60, 0, 3, WAIT, 30), {}, "'seeding'"),
    "seeds that all grow": (lambda: CHAIN.runs(60, 0, 1, 1000, 70), {}, "'seeding'"),
    "seeds that hover": (lambda: Chain(20, 150, 400).runs(20, 0, 0.1, 10, 150), {}, "'seeding'"),
    "one seed among melts": (
        lambda: [*CHAIN.runs(30, 0, 3), *CHAIN.runs(1, 0, 1, 1000, 80)], {}, "such as run 30"
    ),
    "a crystal throughout": (
        lambda: noisy([Series(np.arange(99.0), np.full(99, 2000.0))] * 5, 0, 20), {}, "a crystal"
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", REFUSED)
def test_runs_that_give_neither_a_rate_nor_a_bound(case):
    make, options, note = REFUSED[case]
    nucleation, notes = nucleation_of(make(), **options)
    assert nucleation is None or (nucleation.figures, nucleation.shortest_wait) == ({}, None)
    assert note in notes


@pytest.mark.parametrize("barrier", [0, 0.5, 1])
def test_twenty_runs_with_no_barrier_give_no_rate(barrier):
    for seed in range(20):
        figures, notes = estimated(Chain(barrier, 30, 150).runs(20, seed, 1, 1e5))
        assert (figures, "no barrier" in notes, "two steps" in notes) == ({}, True, False)


@pytest.mark.parametrize("form", ["plain", "halted", "remelted", "spiky"])
def test_a_bound_is_seldom_below_the_truth(form):
    waits = []
    for seed in range(100):
        runs = CHAIN.runs(20, seed, 100 if form == "halted" else 3, WAIT / 5)
        changed = {
            "halted": halted(runs, 150),
            "remelted": remelted(runs, 3),
            "spiky": spiky(runs, seed),
        }
        waits.append(nucleation_of(changed.get(form, runs))[0].shortest_wait or 0)
    assert np.count_nonzero(waits) > 80
    assert np.count_nonzero(np.array(waits) > WAIT) <= 5


def test_a_few_short_runs_count_as_events_for_the_bound_unless_all_end_late():
    runs = MELT.runs(20, 0, 3, 900)
    nucleation, notes = nucleation_of([runs[0][:100], *runs[1:]])
    assert nucleation.shortest_wait == pytest.approx((19 * 900 + 297) / 4.7439, rel=1e-4)
    assert "counts them as nucleated" in notes
    uneven = [run[: 300 - 5 * n] for n, run in enumerate(runs)]
    time = sum(run.times[-1] for run in uneven)
    assert nucleation_of(uneven)[0].shortest_wait == pytest.approx(time / -np.log(0.05))


def test_a_large_box_whose_melt_always_holds_a_cluster_is_not_seeded():
    chain = Chain(10, 200, 500)
    runs, _ = in_one_box(chain.runs(60 * 40, 0, 20, chain.wait / 30), 40)
    runs = [Series(run.times[:-50], run.sizes[50:]) for run in runs if len(run) > 60]
    figures, notes = estimated(runs)
    assert "precursor" not in notes
    assert np.median([run.sizes[0] for run in runs]) >= 15
    low, high = figures["survival_time"].interval
    assert 0.8 * low < chain.wait / 40 < 1.2 * high


def test_the_level_of_a_melt_is_no_precursor():
    figures, notes = estimated([Series(run.times, run.sizes + 20) for run in plain()])
    assert figures["survival_time"].value == pytest.approx(WAIT, rel=0.1)
    assert (figures["critical_size"].value, "precursor" in notes) == (
        pytest.approx(50, abs=2),
        False,
    )


@pytest.mark.parametrize("depth", [3, 8])
def test_a_precursor_is_no_nucleus(depth):
    chain = TwoSteps(depth=depth)
    found = [nucleation_of(chain.runs(400, seed, 5, 2 * chain.wait)) for seed in range(7)]
    for name in TIMES:
        time = np.median([nucleation.figures[name].value for nucleation, _ in found])
        assert chain.wait / time == pytest.approx(1, abs=0.15)
    nucleation, notes = found[0]
    assert nucleation.figures["critical_size"].value == pytest.approx(100, rel=0.05)
    assert nucleation.precursor == pytest.approx(50, abs=5)
    assert "two steps" in notes


def test_two_steps_of_comparable_length_have_no_one_rate():
    chain = TwoSteps(5, first_barrier=6, depth=14)
    figures, notes = estimated(chain.runs(200, 0, 5, 5 * chain.wait))
    assert (figures, "comparable times" in notes) == ({}, True)


def test_a_precursor_that_no_run_leaves_draws_a_warning():
    _, notes = estimated(TwoSteps(20, depth=14).runs(100, 0, 5, 5000))
    assert "stop growing at about" in notes
