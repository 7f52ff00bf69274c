"""The page of a run, in a browser."""

import re

import av
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

from ovito_clustek import Box, __version__, analyze
from ovito_clustek.core.settings import RunSettings
from ovito_clustek.io.palette import hex_color
from ovito_clustek.io.results.summary import RunSummary
from ovito_clustek.measure.morphology import FOLD, PART_COLORS, STEM
from ovito_clustek.order.choice import InputColumn
from ovito_clustek.order.polymorphs import COLORS
from ovito_clustek.pipeline.plan import Plan
from ovito_clustek.pipeline.results import Spheres
from ovito_clustek.report.run import page_of_run
from ovito_clustek.report.views import View
from tests.datasets import LENNARD_JONES
from tests.report.drawn import (
    MARKUP,
    PHONE,
    area,
    as_number,
    curves,
    drag,
    headlines,
    legend,
    middle,
    pixels,
    plot,
    read_off,
    swipe,
    table,
    ticks,
)  # fmt: skip
from tests.running import column, record, run
from tests.screens import areas_of_tracks
from tests.simulated.samples import kept_file
from tests.systems import dump_text, history_frames, in_balls, lattice

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


def test_the_demo_ends_by_naming_its_export_also_when_repeated(demo, call):
    folder, printed = demo
    assert printed.endswith(f"{folder / 'particles.dump'}\n")
    assert call("demo", "-o", folder).count("report.html") == 1
    assert (folder / "report.html").stat().st_size < 4e6


def test_the_demo_keeps_a_file_that_has_its_samples_name(tmp_path, call):
    (own := tmp_path / "polyethylene.dump.gz").write_text("mine")
    assert "is not the sample" in call("demo", "-o", tmp_path, "--overwrite", status=1)
    assert own.read_text() == "mine"


def test_the_page_shows_the_tables_and_answers_a_mouse(demo, opened):
    folder, printed = demo
    page, clusters = opened(folder), pd.read_csv(folder / "clusters.csv")
    frames, last = pd.read_csv(folder / "frames.csv"), clusters[clusters.frame == 5]
    assert re.findall("note: (\\w+)", printed) == ["Recognised"]
    assert page.locator("#notes li").count() == 0
    assert "512 chains of 40 sites" in page.inner_text("#facts")
    when = f"at timestep {frames.timestep[5]:,}"
    assert headlines(page)[:3] == [
        f"{frames.crystalline_fraction[5]:.1%} crystalline {when}",
        f"4 nuclei of 10 or more particles {when}",
        f"{last['size'].max():,} particles in the largest {when}",
    ]
    chart = plot(page, "crystallinity.png")
    steps, shares = read_off(chart, chart.locator(".point"))
    assert steps == pytest.approx(frames.timestep.to_numpy(), abs=100)
    assert shares == pytest.approx(frames.crystalline_fraction.to_numpy(), abs=5e-4)
    chart, picture = plot(page, "tracks.png"), pixels(page)
    for track in range(4):
        points = curves(chart).nth(track).locator(".point")
        sizes = clusters["size"][clusters.track == track].to_numpy()
        assert read_off(chart, points)[1] == pytest.approx(sizes, abs=1)
        color = "rgb({}, {}, {})".format(*bytes.fromhex(hex_color(track)[1:]))
        expect(points.first).to_have_css("fill", color)
        expect(page.locator(f"tr[data-track='{track}'] i")).to_have_css("background-color", color)
        assert area(picture, hex_color(track)) > 1000
    assert f"{last['size'][last['size'] >= 10].sum():,} particles" in page.inner_text("#shown")

    curves(chart).first.locator(".point").first.hover(force=True)
    expect(chart.locator(".hovertext")).to_have_text(f"Track 00: {clusters['size'][0]}")
    with page.expect_download() as saving:
        chart.locator(".modebar-btn").first.click()
    assert saving.value.suggested_filename == "tracks.svg"
    assert "Cluster size (particles)" in saving.value.path().read_text()
    for sign in (-1, 1):
        page.get_by_role("button", name="Size", exact=True).click()
        assert np.all(sign * np.diff(list(map(as_number, table(page, "nuclei")["Size"]))) > 0)

    page.click("#copy")
    expect(page.locator("#copy")).to_have_text("Copied")
    methods = page.evaluate("navigator.clipboard.readText()")
    for part in (__version__, "arXiv:2512.16110", f"{record(folder)['cell_size']:.3g} length"):
        assert part in methods
    assert re.findall(r"\[(\d)\]", methods) == list("123123")


def test_the_3d_view_turns_zooms_steps_and_is_saved_with_its_key(demo, opened):
    page = opened(demo[0])
    view, first = page.locator("#view"), pixels(page)
    page.click("#larger")
    assert area(pixels(page)) / area(first) == pytest.approx(1.5**2, rel=0.25)
    page.click("#smaller")
    assert np.array_equal(pixels(page), first)
    page.mouse.move(*middle(view))
    page.mouse.wheel(0, -150)
    expect(page.locator("#smaller")).to_be_enabled()
    assert area(pixels(page)) > 1.4 * area(first)
    page.click("#reset")

    drag(page, view, (-80, 0), (60, 40))
    turned = pixels(page)
    assert np.mean(turned != first) > 0.05
    expect(page.locator("#later")).to_be_disabled()
    page.press("#step", "Home")
    assert area(pixels(page)) < area(turned)
    page.press("#step", "End")
    assert np.mean(pixels(page) != turned) < 0.001

    with page.expect_download() as saving:
        page.click("#save")
    assert re.fullmatch(r"nuclei_by_track_at_timestep_\d+\.png", saving.value.suggested_filename)
    saved = np.asarray(Image.open(saving.value.path()).convert("RGB"))
    key = saved[saved.shape[1] :]
    assert all(area(key, hex_color(track)) > 500 for track in range(4))

    assert page.locator("#coloring option").all_inner_texts() == ["track", "chain part"]
    page.select_option("#coloring", "Chain Part")
    expect(page.locator("#key")).to_contain_text("stem")
    assert area(picture := pixels(page), PART_COLORS[STEM]) > area(picture, PART_COLORS[FOLD])
    assert area(picture, hex_color(3)) < area(turned, hex_color(3)) / 4


def test_on_a_phone_a_swipe_scrolls_and_a_pinch_zooms(demo, opened):
    page = opened(demo[0], PHONE)
    view, chart = page.locator("#view"), plot(page, "tracks.png")
    first, labels = pixels(page), ticks(chart, "x")
    for part in view, chart:
        middle(part)
        top = page.evaluate("scrollY")
        swipe(page, part, [(0, 60), (0, -60)])
        page.wait_for_function(f"scrollY > {top + 50}")
    assert np.array_equal(ticks(chart, "x"), labels)
    assert area(pixels(page)) == pytest.approx(area(first), rel=0.02)
    toolbar, entries = (chart.locator(part).bounding_box() for part in (".modebar", ".legend"))
    assert toolbar["y"] + toolbar["height"] < entries["y"]

    swipe(page, view, [(-60, 0), (60, 0)])
    turned = pixels(page)
    assert np.mean(turned != first) > 0.05
    page.tap("#earlier")
    page.tap("#later")
    assert np.mean(pixels(page) != turned) < 0.001
    swipe(page, view, [(-40, 0), (-60, 0)], [(40, 0), (60, 0)])
    assert area(pixels(page)) / area(turned) == pytest.approx(1.5**2, rel=0.3)


def test_one_count_one_clock_and_the_lattices_of_many_nuclei(tmp_path, call, opened):
    printed = call("run", LENNARD_JONES, "-o", folder := tmp_path / "out")
    named = run(LENNARD_JONES, tmp_path / "named", polymorphs=True)
    clusters, events = (pd.read_csv(named / name) for name in ("clusters.csv", "events.csv"))
    nuclei = clusters[clusters["size"] >= 10].groupby("track").last()
    merges = events.query("event == 'merge' and size >= 10 and other_track in @nuclei.index")
    page, counts = opened(folder), f"{len(merges)} merges"
    chart, listed, met = plot(page, "tracks.png"), table(page, "nuclei"), table(page, "events")
    assert len(merges) > 10
    assert f"{len(nuclei)} nuclei over time {counts}" in headlines(page)[3]
    assert f"{len(nuclei)} nuclei over time: {counts}" in printed
    assert counts in legend(chart)
    assert sum("merged" in fate for fate in listed["Fate"]) == len(merges)
    tracks = list(map(int, listed["Track"]))
    assert sorted(tracks) == nuclei.index.tolist()
    assert list(map(as_number, listed["Size"])) == nuclei["size"][tracks].tolist()

    rows = np.array([list(map(as_number, met[n])) for n in ("Timestep", "Its size", "Track")]).T
    assert sorted(rows.tolist()) == sorted(merges[["timestep", "size", "track"]].values.tolist())
    steps, sizes = read_off(chart, curves(chart).last.locator(".point"), is_logarithmic=True)
    assert sizes == pytest.approx(np.sort(merges["size"]), rel=0.01)  # The last drawn is on top.
    largest = merges.loc[merges["size"].idxmax()]
    assert steps[-1] == pytest.approx(largest.timestep, abs=10)
    partners = listed["Met (timestep)"][tracks.index(largest.other_track)]
    assert partners.startswith(f"{largest.track} at {largest.timestep:,}")

    commonest = nuclei[["fcc_count", "hcp_count", "bcc_count"]].idxmax(axis=1)[tracks]
    assert [cell[:3] for cell in listed["Lattice"]] == [name[:3] for name in commonest]
    page.select_option("#coloring", "Polymorph")
    assert area(picture := pixels(page), COLORS[0]) > area(picture, COLORS[1]) > 1000

    for height in (0.2, 0.3):  # The second zoom lies within one decade.
        box = chart.locator(".nsewdrag").bounding_box()
        drag(page, chart.locator(".nsewdrag"), (-90, -height * box["height"] / 2), (90, 20))
    page.wait_for_timeout(200)
    _, values = ticks(chart, "y")
    assert len(values) >= 3
    assert values.max() < 10 * values.min()


def growing_and_melting(path, radii):
    """One ball has these radii. In frame 1 alone there is a second."""
    points, frames = lattice(20, 10, 10), []
    for n, radius in enumerate(radii):
        balls = [((5, 5, 5), radius)] + [((15, 5, 5), 2.0)] * (n == 1)
        values = in_balls(points, (20, 10, 10), *balls)
        frames.append(
            f"ITEM: TIME\n{n / 4}\n" + dump_text(points, values, Box([20, 10, 10]), 50 * n)
        )
    path.write_text("ITEM: UNITS\nmetal\n" + "".join(frames))
    return path


def test_a_crystal_that_melts_again_is_shown_and_so_is_a_picked_nucleus(tmp_path, call, opened):
    radii = [2.0] * 14 + [3.0, 3.8, 3.0] + [0.0] * 28  # The page's frames are 0, 4, 8 and so on.
    call("run", growing_and_melting(tmp_path / "in.dump", radii), "-o", folder := tmp_path / "out")
    assert areas_of_tracks(folder / "snapshot.png")[0] > 20_000
    assert not list(folder.glob("**/*.npy"))
    page, peak = opened(folder), max(column(folder / "clusters.csv", "size"))
    assert page.inner_text("#shown") == f"At 3.75 ps (frame 15): {peak} particles in nuclei."
    listed = table(page, "nuclei")
    assert (listed["Last seen (ps)"], listed["Fate"]) == (["4", "0.25"], ["shrank away"] * 2)
    assert "Radius of gyration (Å)" in listed
    assert listed["Lattice"] == ["simple cubic", "\N{EN DASH}"]
    assert ticks(plot(page, "tracks.png"), "x")[1].max() == 10  # The whole run, of 11 ps.

    at_peak = area(pixels(page), hex_color(0))
    page.click("tr[data-track='1']")
    expect(page.locator("#picked")).to_be_in_viewport()
    expect(page.locator("#picked")).to_contain_text("Track 1 cannot be shown")
    assert area(pixels(page), hex_color(0)) == pytest.approx(at_peak, rel=0.25)
    page.press("#step", "End")
    assert area(pixels(page)) == 0
    page.click("tr[data-track='0']")
    expect(page.locator("#view")).to_be_in_viewport(ratio=0.9)
    assert area(pixels(page), hex_color(0)) == pytest.approx(at_peak, rel=0.25)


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

    chart, listed = plot(page, "tracks.png"), table(page, "nuclei")
    assert legend(chart)[-2:] == ["1 merge", "1 split"]
    marks = [read_off(chart, curves(chart).nth(n).locator(".point"))[0, 0] for n in (-2, -1)]
    assert marks == pytest.approx([300, 500], abs=1)
    fates = dict(zip(listed["Track"], listed["Fate"], strict=True))
    assert fates == {"0": "present", "1": "merged into 0", "2": "shrank away", "3": "present"}
    page.click("tr[data-track='3']")
    assert area(picture := pixels(page)) == pytest.approx(area(picture, hex_color(3)), rel=0.05)


def test_one_frame_of_a_melt(tmp_path, call, opened):
    (dump := tmp_path / "melt.dump").write_text(history_frames()[0].replace(" 0.9\n", " 0.1\n"))
    call("run", dump, "-o", tmp_path / "out")
    page = opened(tmp_path / "out", PHONE)
    assert page.locator("#headlines strong").all_inner_texts() == ["0.0%", "0", "0"]
    assert "No cluster reaches 10 particles." in page.inner_text("main")
    expect(page.locator("#stepper")).to_be_hidden()
    assert area(picture := pixels(page)) == 0
    assert np.mean(picture < 150) > 0.002  # The box is there.


def test_a_2d_crystal_is_seen_from_above(tmp_path, call, opened):
    call("run", kept_file("discs"), "--frames", "0", "-o", tmp_path / "out")
    page = opened(tmp_path / "out")
    rows, columns = np.nonzero((picture := pixels(page)).std(axis=2) > 20)
    assert area(picture, hex_color(0)) > 0.6 * np.ptp(rows) * np.ptp(columns)
    drag(page, page.locator("#view"), (0, 0), (20, 0))
    assert np.nonzero(pixels(page).std(axis=2) > 20)[1].mean() == pytest.approx(
        columns.mean() + 20, abs=1
    )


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
    positions, labels = np.random.default_rng(0).uniform(0, 200, (10**6, 3)), np.arange(10**6) % 240
    view = View.of(0, Spheres(Box([200] * 3), positions, labels, np.bincount(labels)), labels[:240])
    views = [View(n, view.corners, view.clouds) for n in range(12)]
    about = {"inputs": [], "notes": [], "units": {"length": "", "time": ""}}
    plan = Plan(RunSettings(), InputColumn("q6"))
    made = page_of_run(RunSummary(tmp_path), plan, about, [], views, 0, {})
    made.write(tmp_path / "report.html")
    for name in made.charts:
        (tmp_path / name).touch()

    assert (tmp_path / "report.html").stat().st_size < 5e6
    page = opened(tmp_path)
    said = "1,000 of 10,000 frames", "12,000 of the 1,000,000", "200 largest of 240 nuclei"
    assert [part for part in said if part not in page.inner_text("main")] == []
    assert len(table(page, "nuclei")["Track"]) == curves(plot(page, "tracks.png")).count() == 200
    assert ticks(plot(page, "tracks.png"), "y")[1].max() == 10**6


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
