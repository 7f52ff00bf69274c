"""`report.html` in Debian's Chromium, with no network."""

import json
import re
import shutil
from collections import Counter

import av
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from ovito_clustek import (
    Box,
    __version__,
    analyze,
    analyze_fronts,
    analyze_kinetics,
    analyze_seeding,
    compare_results,
)
from ovito_clustek.core.settings import RunSettings
from ovito_clustek.io.palette import hex_color
from ovito_clustek.io.results.summary import RunSummary
from ovito_clustek.material.frame import Frame
from ovito_clustek.measure.morphology import FOLD, PART_COLORS, STEM, TIE
from ovito_clustek.order.choice import InputColumn
from ovito_clustek.order.polymorphs import COLORS
from ovito_clustek.pipeline.plan import Plan
from ovito_clustek.pipeline.results import LabelledParticles
from ovito_clustek.report.run import page_of_run
from ovito_clustek.report.scene import View
from tests.datasets import LENNARD_JONES
from tests.kinetics.chains import Chain, Supercooled, write_table
from tests.kinetics.walks import BOX, layers, slab_run
from tests.running import column, record, shell
from tests.screens import areas_of_tracks, installed
from tests.simulated.planted import frames_of
from tests.systems import history_frames, imported

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

MARKUP = "<img src=x onerror=document.title=1>&amp;$x^$"
PHONE = 390


@pytest.fixture(scope="module")
def browser():
    program = installed("chromium", "chromium")
    with sync_playwright() as playwright:
        flags = ["--enable-unsafe-swiftshader"]  # WebGL without a graphics card.
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def opened(browser, tmp_path):
    """Open a copy of a page, away from its folder. It must load nothing, and raise no error."""
    context, faults = browser.new_context(offline=True), []
    context.grant_permissions(["clipboard-read", "clipboard-write"])
    context.set_default_timeout(60_000)

    def open_page(folder, width=1280):
        address = shutil.copy(folder / "report.html", tmp_path / "sent.html").as_uri()
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "out"
    return folder, shell("demo", "-o", folder)


def of_plot(page, plot, expression):
    return page.eval_on_selector(plot, f"plot => {expression}")


def cells(page, number):
    return page.locator(f"#table td:nth-child({number})").all_inner_texts()


def drag(page, selector, start, end):
    """Drag between two places, given as shares of an element's width and height."""
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    first, last = (
        [box["x"] + x * box["width"], box["y"] + y * box["height"]] for x, y in (start, end)
    )
    page.mouse.move(*first)
    page.mouse.down()
    page.mouse.move(*last, steps=3)
    page.mouse.up()


def test_the_demo_ends_by_naming_its_export_also_when_repeated(demo, call):
    folder, printed = demo
    assert printed.endswith(f"{folder / 'particles.dump'}\n")
    assert call("demo", "-o", folder).count("report.html") == 1
    assert (folder / "report.html").stat().st_size < 4e6


def test_the_demo_keeps_a_file_that_has_its_samples_name(tmp_path, call):
    (own := tmp_path / "polyethylene.dump.gz").write_text("mine")
    assert "is not the sample" in call("demo", "-o", tmp_path, "--overwrite", status=1)
    assert own.read_text() == "mine"


def test_the_page_shows_the_tables_with_one_colour_a_nucleus(demo, opened):
    folder, printed = demo
    page, clusters = opened(folder, PHONE), folder / "clusters.csv"
    frames, tracks, sizes = (np.array(column(clusters, own)) for own in ("frame", "track", "size"))
    assert re.findall("note: (\\w+)", printed) == ["Recognised"]
    assert page.locator("#notes li").count() == 0
    assert "512 chains of 40 sites" in page.inner_text("#facts")
    fraction = column(folder / "frames.csv", "crystalline_fraction", float)
    headlines = page.locator("#headlines strong").all_inner_texts()
    assert headlines[:3] == [f"{fraction[-1]:.1%}", "4", str(sizes[frames == 5].max())]
    assert of_plot(page, "#chart-1", "plot.data[0].y") == pytest.approx(fraction, rel=1e-5)
    stems = np.array(column(clusters, "stem_count"))[frames == 5].sum()
    assert sum(of_plot(page, "#chart-3", "plot.data[0].y")) == stems
    assert page.locator("#chart-3 .bars .point").count() > 10

    curves, bars = of_plot(page, "#chart-0", "plot.data"), of_plot(page, "#chart-2", "plot.data[0]")
    points = of_plot(page, "#view", "plot.data[0]")
    for track in range(4):
        assert curves[track]["y"] == sizes[tracks == track].tolist()
        own = np.array(points["marker"]["color"])[np.equal(points["customdata"], track)]
        assert len(own) == curves[track]["y"][-1]
        swatch = page.get_attribute(f"tr[data-track='{track}'] i", "style").split()[-1]
        bar = bars["marker"]["color"][bars["x"].index(str(track))]
        assert {*own, swatch, bar, curves[track]["line"]["color"]} == {hex_color(track)}
    check_that_the_view_colours_by_chain_part(page, folder)


def test_stepping_turning_hovering_zooming_picking_sorting_and_copying(demo, opened):
    page = opened(demo[0])
    expect(page.locator("#later")).to_be_disabled()
    eye = "JSON.stringify(document.getElementById('view').layout.scene.camera.eye)"
    before = page.evaluate(eye)
    drag(page, "#view", (0.3, 0.5), (0.6, 0.4))
    page.wait_for_function(f"before => {eye} != before", arg=before)
    turned = json.loads(page.evaluate(eye))
    page.click("#earlier")
    expect(page.locator("#shown")).to_contain_text("Frame 4")
    page.press("#step", "Home")
    page.click("#later")
    expect(page.locator("#shown")).to_contain_text("Frame 1")
    frames, sizes = (np.array(column(demo[0] / "clusters.csv", own)) for own in ("frame", "size"))
    assert of_plot(page, "#view", "plot.data[0].x.length") == sizes[frames == 1].sum()
    assert json.loads(page.evaluate(eye)) == pytest.approx(turned)

    page.locator("#chart-0 .scatterlayer .point").first.hover(force=True)
    expect(page.locator("#chart-0 .hovertext")).to_have_text(f"Track 00: {sizes[0]}")
    drag(page, "#chart-0 .nsewdrag", (0.3, 0.2), (0.6, 0.8))
    page.wait_for_function("document.getElementById('chart-0').layout.xaxis.range[0] > 5000")

    page.click("tr[data-track='2']")
    assert of_plot(page, "#chart-0", "plot.data.map(own => own.opacity == 1).indexOf(true)") == 2
    assert len(set(of_plot(page, "#view", "plot.data[0].marker.color"))) == 2
    for sign in (-1, 1):
        page.get_by_role("button", name="Size", exact=True).click()
        assert np.all(sign * np.diff(list(map(int, cells(page, 2)))) > 0)

    page.click("#copy")
    expect(page.locator("#copy")).to_have_text("Copied")
    methods = page.evaluate("navigator.clipboard.readText()")
    for part in (__version__, "arXiv:2512.16110", f"{record(demo[0])['cell_size']:.3g} length"):
        assert part in methods
    assert re.findall(r"\[(\d)\]", methods) == list("1212")


def test_names_stay_text_and_events_are_marked(tmp_path, call, opened):
    name = MARKUP.replace(" ", "_")
    text = "".join(history_frames()).replace("c_Cindex", name)
    (dump := tmp_path / f"<!--<script>{MARKUP}.dump").write_text(text + text[:900])
    printed = call("run", dump, "-o", tmp_path / "out", "--input-property", name)
    page = opened(tmp_path / "out")
    assert page.title() == page.inner_text("h1") == f"Nuclei in {dump.name}"
    notes = page.locator("#notes li").all_inner_texts()
    assert sorted(notes) == sorted(re.findall("note: (.*)", printed))
    assert any(MARKUP in note for note in notes)
    assert name in page.inner_text("#facts")
    assert name in page.inner_text("#methods")
    assert page.locator("img").count() == 0

    merges, splits = of_plot(page, "#chart-0", "plot.data.slice(-2)")
    assert (merges["name"], merges["x"], splits["name"], splits["x"]) == (
        "Merge",
        [300],
        "Split",
        [500],
    )
    fates = dict(zip(cells(page, 1), cells(page, 7), strict=True))
    assert fates == {"0": "present", "1": "merged into 0", "2": "gone", "3": "present"}


def test_a_snapshot_of_a_melt(tmp_path, call, opened):
    (dump := tmp_path / "melt.dump").write_text(history_frames()[0].replace(" 0.9\n", " 0.1\n"))
    call("run", dump, "-o", tmp_path / "out")
    page = opened(tmp_path / "out", PHONE)
    assert page.locator("#headlines strong").all_inner_texts() == ["0.0%", "0", "0"]
    assert "No cluster reaches 10 particles." in page.inner_text("main")
    expect(page.locator("#stepper")).to_be_hidden()


def test_a_long_and_large_run_is_thinned_and_says_so(tmp_path, opened):
    steps, tracks = np.indices((10_000, 12)).reshape(2, -1)
    tracks += 12 * (steps // 500)
    sizes = 10 + tracks + 10**6 * ((steps == 9_998) & (tracks == 239))
    rows = np.column_stack([steps, sizes, tracks, sizes])
    header = "frame,size,track,radius_of_gyration"
    np.savetxt(tmp_path / "clusters.csv", rows, "%d", ",", header=header, comments="")
    header = "frame,timestep,particle_count,crystalline_fraction,largest_size\n"
    largest = sizes.reshape(-1, 12).max(axis=1)
    frames = "".join(f"{n},{100 * n},10000000,0.1,{size}\n" for n, size in enumerate(largest))
    (tmp_path / "frames.csv").write_text(header + frames)
    (tmp_path / "events.csv").write_text("frame,timestep,event,track,other_track,size\n")
    positions = np.random.default_rng(0).uniform(0, 200, (10**6, 3))
    everyone, labels = np.arange(10**6), np.arange(10**6) % 240
    frame = Frame(positions, Box([200] * 3))
    particles = LabelledParticles(frame, [], labels, everyone, positions, None, None, 1.0)
    views = [View.of(n, particles, labels) for n in range(6)]
    about = {"inputs": [], "notes": [], "units": {"length": "", "time": ""}}
    plan = Plan(RunSettings(), InputColumn("q6"))
    page_of_run(RunSummary(tmp_path), plan, about, [], views).write(tmp_path / "report.html")

    assert (tmp_path / "report.html").stat().st_size < 5e6
    page = opened(tmp_path)
    said = (
        "1,000 of 10,000 frames",
        "12,000 of 1,000,000",
        "12 largest of 240",
        "100 largest of 240",
    )
    assert [part for part in said if part not in page.inner_text("main")] == []
    assert max(of_plot(page, "#chart-0", "plot.data.flatMap(own => own.y)")) == sizes.max()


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
    low, high = found["rate_interval"]
    rate = page.locator("#headlines li").first.inner_text()
    assert re.findall(r"[\d.]+e-\d+", rate) == [f"{own:.3g}" for own in (found["rate"], low, high)]
    assert page.locator("#notes li").all_inner_texts() == found["warnings"]
    assert cells(page, 1) == list(map(str, runs))
    assert cells(page, 3).count("yes") == found["nucleated_count"]
    assert "Wedekind" in page.inner_text("#methods")
    assert "<b>ps</b>" in "".join(page.locator(".ytitle, .xtitle").all_text_contents())
    ticks = [tick.bounding_box() for tick in page.locator("#chart-2 .ytick text").all()]
    assert of_plot(page, "#chart-2", "plot.layout.yaxis.type") == "log"
    assert len(ticks) > 2
    assert np.diff(sorted(tick["y"] for tick in ticks)).min() > ticks[0]["height"]


def test_the_page_of_seeding(tmp_path, opened):
    temperatures = [260, 265, 272, 280]
    series = Supercooled(100, 20).runs(temperatures, 0, 0.5, [200] * 4)
    runs = [write_table(tmp_path / f"{MARKUP}{n}.csv", run) for n, run in enumerate(series)]
    found = analyze_seeding(runs, tmp_path / "out", temperatures=temperatures, driving_force=0.4)
    page = opened(tmp_path / "out", PHONE)
    shown = re.findall(r"\d{3}[.\d]*", page.locator("#headlines li").first.inner_text())
    expected = [found["critical_temperature"], *found["critical_temperature_interval"]]
    assert list(map(float, shown)) == pytest.approx(expected, abs=0.5)
    assert page.locator("#notes li").all_inner_texts() == found["warnings"]
    assert (cells(page, 1), cells(page, 3)) == (list(map(str, runs)), list(map(str, temperatures)))
    assert "Espinosa" in page.inner_text("#methods")


def check_that_the_view_colours_by_chain_part(page, folder):
    exported = imported(folder / "particles.dump").compute(5).particles
    assert page.locator("#coloring option").all_inner_texts() == ["track", "chain part"]
    page.select_option("#coloring", "Chain Part")
    expect(page.locator("#key")).to_contain_text("stem")
    parts = Counter(np.array(exported["chainpart"]).astype(int).tolist())
    drawn = Counter(of_plot(page, "#view", "plot.data[0].marker.color"))
    assert drawn == {PART_COLORS[part]: parts[part] for part in (STEM, FOLD, TIE) if parts[part]}


def test_a_run_of_many_tracks_with_units_and_polymorphs(tmp_path, call, opened):
    frames = frames_of(LENNARD_JONES)
    (dump := tmp_path / "in.dump").write_text("ITEM: UNITS\nmetal\n" + frames[2] + frames[7])
    call("run", dump, "-o", folder := tmp_path / "out", "--polymorphs")
    page, table = opened(folder), np.genfromtxt(folder / "clusters.csv", delimiter=",", names=True)
    nuclei = table[(table["frame"] == 1) & (table["size"] >= 10)]

    assert nuclei["track"].max() > 20
    drawn = Counter(of_plot(page, "#view", "plot.data[0].marker.color"))
    assert sorted(drawn.values()) == sorted(nuclei["size"])
    assert set(drawn) <= set(map(hex_color, range(20)))
    assert "Radius of gyration (Å)" in page.inner_text("#table")
    assert of_plot(page, "#view", "plot.layout.scene.annotations[0].text").endswith("32.3 Å")
    page.select_option("#coloring", "Polymorph")
    expect(page.locator("#key")).to_contain_text("hcp")
    drawn = Counter(of_plot(page, "#view", "plot.data[0].marker.color"))
    assert [drawn[color] for color in COLORS[:2]] == [
        nuclei[name].sum() for name in ("fcc_count", "hcp_count")
    ]


def test_the_movie_plays_and_has_a_legend(tmp_path, browser):
    (dump := tmp_path / "in.dump").write_text("".join(history_frames()[:3]))
    folder = analyze(dump, tmp_path / "out", movie=True)
    page = browser.new_page()
    page.goto((folder / "movie.mp4").as_uri())
    page.wait_for_function("document.querySelector('video').ended")
    assert page.evaluate("document.querySelector('video').duration") == pytest.approx(3 / 8)

    with av.open(folder / "movie.mp4") as movie:
        first = next(movie.decode(video=0)).to_image()
    first.save(tmp_path / "first.png")  # Only track 0 is born, but the legend has all three.
    assert (areas_of_tracks(tmp_path / "first.png", 3) > 20).all()


def test_the_pages_of_fronts_and_of_a_comparison(tmp_path, opened):
    runs = [
        slab_run(tmp_path / f"{rate}.dump", layers(24 - 5 * rate, rate), BOX) for rate in (2, -1)
    ]
    analyze_fronts(runs, tmp_path / "a", temperatures=[280, 310])
    page = opened(tmp_path / "a", PHONE)
    assert page.locator("#headlines li").first.inner_text().startswith("300\nMelting temperature")
    assert [float(cell) for cell in cells(page, 4)] == pytest.approx([0.5, -0.25], rel=0.01)
    assert page.locator("#chart-1 .errorbar").count() == 2
    assert page.locator("#chart-2 .hm image").count() == 1

    analyze_fronts(runs, tmp_path / "b", temperatures=[380, 410], pictures=False)
    folders, labels = [tmp_path / "a", tmp_path / "b"], [MARKUP, "_b"]
    compare_results(folders, tmp_path / "named", labels=labels, quantity=MARKUP)
    page = opened(tmp_path / "named", PHONE)
    assert page.locator("#chart-0 .legendtext").all_text_contents() == labels
    assert page.locator("#table th").all_inner_texts() == [MARKUP, *labels]
    assert (cells(page, 2)[0][:3], cells(page, 3)[0][:3]) == ("300", "400")
    compare_results(folders, tmp_path / "numbered", labels=[1, 50])
    points = of_plot(opened(tmp_path / "numbered"), "#chart-0", "[plot.data[0].x, plot.data[0].y]")
    assert points == [[1, 50], pytest.approx([300, 400], abs=0.1)]
