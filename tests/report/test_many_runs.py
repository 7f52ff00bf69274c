"""The pages of `kinetics`, `seeding`, `fronts` and `compare`, in a browser."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from ovito_clustek import analyze_fronts, analyze_kinetics, analyze_seeding, compare_results
from ovito_clustek.kinetics.series import Series
from tests.kinetics.chains import Chain, Supercooled, write_folder, write_table
from tests.kinetics.walks import BOX, layers, slab_run
from tests.report.drawn import (
    MARKUP,
    PHONE,
    as_number,
    curves,
    headlines,
    legend,
    plot,
    read_off,
    table,
    ticks,
)  # fmt: skip

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


def test_the_page_of_kinetics(tmp_path, opened):
    chain = Chain(7, 30, 150)
    runs = [
        write_table(tmp_path / f"{MARKUP}{n}.csv", own)
        for n, own in enumerate(chain.runs(80, 0, 3, 2 * chain.wait))
    ]
    for path in runs:
        path.write_text(path.read_text().replace("size\n", "size\n<b>ps</b>,atoms\n"))
    found = analyze_kinetics(runs, tmp_path / "out", volume=1000)
    page = opened(tmp_path / "out", PHONE)
    rates = [f"{own:.3g}" for own in (found["rate"], *found["rate_interval"])]
    assert re.findall(r"[\d.]+e-\d+", headlines(page)[0]) == rates
    assert page.locator("#notes li").all_inner_texts() == found["warnings"]
    assert (listed := table(page, "runs"))["Input"] == list(map(str, runs))
    assert listed["Nucleated"].count("yes") == found["nucleated_count"]
    for words in "Wedekind", "from 80 runs", "read from tables":
        assert words in page.inner_text("#methods")
    assert "<b>ps</b>" in "".join(page.locator(".ytitle, .xtitle").all_text_contents())
    chart, means = plot(page, "first_passage.png"), pd.read_csv(tmp_path / "out/first_passage.csv")
    times = read_off(chart, curves(chart).first.locator(".point"))[1]
    assert times == pytest.approx(means.mean_time.to_numpy(), abs=means.mean_time.max() / 500)
    places, _ = ticks(plot(page, "survival.png"), "y")
    assert len(places) > 2
    assert np.diff(np.sort(places)).min() > 14


def test_few_runs_agree_with_their_tables_on_half_time_and_survival(tmp_path, opened):
    times, runs = np.arange(200.0), []
    for n, start in enumerate([10, 20, 40, 60, 190]):  # The last has no plateau, and so no fit.
        sizes = 5000 * -np.expm1(-(((times - start).clip(0) / 8) ** 2)) + 1
        runs.append(
            write_folder(tmp_path / str(n), Series(times, sizes.round()), input_property="q6")
        )
    found = analyze_kinetics(runs, tmp_path / "out", nucleus_size=100)
    page, halves = opened(tmp_path / "out"), pd.read_csv(tmp_path / "out/runs.csv").half_time
    assert halves.notna().all()
    assert found["half_time"] == pytest.approx(halves.median())
    assert list(map(as_number, table(page, "runs")["Half-time"])) == pytest.approx(
        halves, rel=0.005
    )
    assert any(text.startswith(f"{halves.median():.3g} Half-time") for text in headlines(page))
    chart = plot(page, "survival.png")
    curve, level = curves(chart).first.locator(".js-line"), chart.locator(".nsewdrag")
    ends = [box["y"] + box["height"] for box in (curve.bounding_box(), level.bounding_box())]
    assert (ticks(chart, "y")[1].min(), ends[0]) == (0, pytest.approx(ends[1], abs=5))
    for words in "measured by q6", "ClusTEK [", "Kaplan", "Avrami, J. Chem. Phys.":
        assert words in page.inner_text("#methods")


def test_the_page_of_seeds_at_several_temperatures(tmp_path, opened):
    temperatures = [260, 265, 272, 280]
    series = Supercooled(100, 20).runs(temperatures, 0, 0.5, [200] * 4)
    runs = [write_table(tmp_path / f"{MARKUP}{n}.csv", run) for n, run in enumerate(series)]
    found = analyze_seeding(runs, tmp_path / "out", temperatures=temperatures, driving_force=0.4)
    page = opened(tmp_path / "out", PHONE)
    shown = re.findall(r"\d{3}[.\d]*", headlines(page)[0])
    expected = [found["critical_temperature"], *found["critical_temperature_interval"]]
    assert list(map(float, shown)) == pytest.approx(expected, abs=0.5)
    assert page.locator("#notes li").all_inner_texts() == found["warnings"]
    assert table(page, "runs")["Temperature"] == list(map(str, temperatures))
    methods = page.inner_text("#methods")
    assert "Espinosa" in methods
    low, high = map(float, re.search(r"range from (\S+) to (\S+) sites", methods).groups())
    for run, last in zip(series, table(page, "runs")["Last size"], strict=True):
        outside = np.append(run.sizes[(run.sizes < low) | (run.sizes > high)], run.sizes[-1])
        assert as_number(last) == outside[0]


def test_one_entry_of_the_legend_hides_all_seeds_that_shrink(tmp_path, opened):
    series = Supercooled(100, 20).runs([270] * 16, 0, 0.5, [200] * 16)
    runs = [write_table(tmp_path / f"{n}.csv", run) for n, run in enumerate(series)]
    grown = analyze_seeding(runs, tmp_path / "out")["grown_count"]
    chart = plot(opened(tmp_path / "out"), "seeds.png")
    assert 1 < grown < 15
    count = curves(chart).count()
    chart.locator(".legendtoggle").nth(legend(chart).index("Shrinks")).click()
    expect(curves(chart)).to_have_count(count - (16 - grown))


def test_the_pages_of_fronts_and_of_a_comparison(tmp_path, opened):
    runs = [
        slab_run(tmp_path / f"{rate}.dump", layers(24 - 5 * rate, rate), BOX) for rate in (2, -1)
    ]
    analyze_fronts(runs, tmp_path / "a", temperatures=[280, 310])
    page = opened(tmp_path / "a", PHONE)
    assert headlines(page)[0].startswith("300 Melting temperature")
    chart = plot(page, "velocities.png")
    drawn = read_off(chart, curves(chart).nth(1).locator(".point"))
    assert drawn == pytest.approx(np.array([[280, 310], [0.5, -0.25]]), abs=0.02)
    velocities = next(cells for name, cells in table(page, "runs").items() if "Velocity" in name)
    assert list(map(float, velocities)) == pytest.approx(drawn[1], abs=0.005)
    assert chart.locator(".errorbar").count() == 2
    assert plot(page, "profile_0.png").locator(".hm image").count() == 1

    analyze_fronts(runs, tmp_path / "b", temperatures=[380, 410], pictures=False)
    folders, labels = [tmp_path / "a", tmp_path / "b"], [MARKUP, "_b"]
    compare_results(folders, tmp_path / "named", labels=labels, quantity=MARKUP)
    page = opened(tmp_path / "named", PHONE)
    assert legend(plot(page, "advances.png")) == labels
    figures, methods = table(page, "figures"), page.inner_text("#methods")
    assert [cells[0][:3] for cells in list(figures.values())[-2:]] == ["300", "400"]
    assert (methods.count("Clusters were found by ClusTEK"), methods.count("from T =")) == (1, 2)
    compare_results(folders, tmp_path / "numbered", labels=[1, 50])
    chart = plot(opened(tmp_path / "numbered"), "melting_temperature.png")
    drawn = read_off(chart, chart.locator(".point"))
    assert drawn == pytest.approx(np.array([[1, 50], [300, 400]]), abs=0.2)
    assert chart.locator(".ytitle").text_content() == "Melting temperature (K)"
