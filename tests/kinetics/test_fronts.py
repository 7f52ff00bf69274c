"""`fronts`: on random walks, on built slabs, and on LAMMPS runs with a known latent heat."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ovito_clustek import Box, ClusTEKError, analyze_fronts, watch
from ovito_clustek.core.notes import collecting
from ovito_clustek.kinetics.fronts import Drift, estimate_front, estimate_melting, mean_velocity
from tests.commands.watch.simulations import GROW, SLAB, lammps_with
from tests.datasets import ROOT
from tests.kinetics.walks import BOX, coverage, layers, slab_history, slab_run, walk
from tests.running import check_every_column, column, record, run
from tests.simulated import fronts
from tests.simulated.samples import Sample
from tests.systems import dump_text, imported, lattice

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


@pytest.mark.parametrize(("frames", "flicker"), [(30, 0), (100, 1), (400, 5)])
def test_the_interval_covers_the_drift_of_a_random_walk(frames, flicker):
    assert coverage(frames, flicker, range(100)) >= 0.9


def test_the_interval_is_that_of_the_walk_and_not_of_its_flicker():
    errors = [estimate_front(slab_history(*walk(1000, 5, n))).velocity.error for n in range(10)]
    assert np.mean(errors) == pytest.approx(900**-0.5, rel=0.25)


def test_a_slow_start_is_left_out_and_a_front_that_never_settles_is_named():
    times, advances = walk(200, 0.3, 0, drift=0)
    late = estimate_front(slab_history(times, 0.1 * advances + (times - 55).clip(0)))
    assert (late.velocity.value, late.is_steady) == (pytest.approx(1, abs=0.03), True)
    assert not estimate_front(slab_history(times, 0.1 * advances + times**2 / 50)).is_steady


@pytest.mark.parametrize(
    "column",
    [
        {"front_counts": np.where(np.arange(60) < 40, 2, 0)},
        {"nucleated": np.where(np.arange(60) < 40, 0.02, 0.2)},
        {"has_substrate": np.arange(60) >= 40},
    ],
)
def test_the_fit_ends_where_the_fronts_change(column):
    times = np.arange(60.0)
    front = estimate_front(slab_history(times, np.where(times < 40, times, 500), **column))
    assert (front.velocity.value, front.times[-1]) == (pytest.approx(1), 39)


def test_a_crystal_that_fills_in_has_no_velocity():
    history = replace(slab_history(*walk(30, 0, 0)), densities=np.linspace(2, 3, 30))
    assert "density inside" in estimate_front(history)


def drifts(values, error):
    return [Drift(value, value - 1.96 * error, value + 1.96 * error) for value in values]


def test_the_melting_point_of_a_curve_that_is_not_straight():
    """The velocity of Wilson and Frenkel, which has a maximum. Its slope at 300 is 1."""
    temperatures, found = np.array([200.0, 240, 280, 290, 305, 315]), []
    exact = 100 * np.exp(6 - 1800 / temperatures) * (1 - np.exp(3 - 900 / temperatures) ** 1)
    for seed in range(100):
        noisy = exact + np.random.default_rng(seed).normal(0, 0.5, len(exact))
        found.append(estimate_melting(temperatures, drifts(noisy, 0.5)).figures)
    for name, truth in ("melting_temperature", 300), ("kinetic_coefficient", 1):
        assert (
            np.mean([own[name].interval[0] < truth < own[name].interval[1] for own in found]) > 0.85
        )
        assert np.median([own[name].value for own in found]) == pytest.approx(truth, abs=0.2)


@pytest.mark.parametrize(
    ("values", "reason"),
    [([3, 2, 1], "a warmer one"), ([-2, 1, 2], "a warmer one"), ([0.1, 0, -0.1], "too uncertain")],
)
def test_velocities_that_show_no_melting_point(values, reason):
    with collecting() as notes:
        assert estimate_melting(np.array([1.0, 2, 3]), drifts(values, 0.2)) is None
    assert reason in str(notes[0])


def test_only_runs_that_agree_get_a_mean():
    mean = mean_velocity(drifts([0.9, 1.1, 1.0, 1.0], 0.2))
    assert (mean.value, *mean.interval) == pytest.approx((1, 1 - 0.196, 1 + 0.196))
    assert mean_velocity(drifts([1, 3], 0.2)) is None


def test_the_value_of_every_column(tmp_path, call):
    runs = [
        slab_run(tmp_path / f"{rate}.dump", layers(24 - 5 * rate, rate), BOX) for rate in (2, 1, -1)
    ]
    printed = call("fronts", *runs, "-o", out := tmp_path / "out", "--temperatures", "280,290,310")
    assert "Run 0: Velocity of one front, in Å per ps: 0.5" in printed
    assert "Melting temperature: 300" in printed and "multiply the velocities by 100." in printed
    velocities = np.array([0.5, 0.25, -0.25])
    expected = {
        "run": range(3), "temperature": [280, 290, 310], "front_count": 2, "area": 30, "density": 1,
        "normal_x": 0, "normal_y": 0, "normal_z": 1, "start_time": 4, "end_time": 22,
        "frame_count": 10, "velocity": velocities, "velocity_low": velocities,
        "velocity_high": velocities,
    }  # fmt: skip
    check_every_column(out / "runs.csv", expected, rtol=0.005)
    times = np.arange(0, 24, 2)
    advances = {"run": np.repeat(range(3), 12), "time": np.tile(times, 3)}
    advances |= {"advance": np.outer(velocities, times).ravel(), "is_fitted": np.tile(times > 2, 3)}
    check_every_column(out / "advances.csv", advances, rtol=0.005)
    figures = record(out, "fronts.json")
    assert figures["melting_temperature"] == pytest.approx(300, abs=0.1)
    assert figures["kinetic_coefficient"] == pytest.approx(0.025, rel=0.005)
    assert figures["velocities"] == pytest.approx(velocities, rel=0.005)
    assert (figures["velocity"], figures["measured_count"], figures["length_unit"]) == (
        None,
        3,
        "Å",
    )
    assert {"advances.png", "velocities.png", "profile_2.png"} <= {
        path.name for path in out.iterdir()
    }

    slabs = {"frame": range(12), "site_count": 30 * (14 + times), "area": 30, "density": 1}
    slabs |= {"normal_x": 0, "normal_y": 0, "normal_z": 1, "front_count": 2}
    check_every_column(out / "runs/2/slabs.csv", slabs, rtol=0.01)
    frame, position, share = np.loadtxt(
        out / "runs/2/slab_profiles.csv", delimiter=",", skiprows=1
    ).T
    heights, count = lattice(6, 5, 48, jitter=0.05)[:, 2], np.count_nonzero(frame == 3)
    inside, edges = np.histogram(heights[heights < 20], count, (0, 48))
    assert share[frame == 3] == pytest.approx(inside / np.histogram(heights, edges)[0])
    assert position[frame == 3] == pytest.approx((edges[1:] + edges[:-1]) / 2)


def on_a_wall(path):
    points = lattice(6, 5, 48, jitter=0.05)
    types = 1 + (points[:, 2] > 46)
    return slab_run(path, layers(10, 2), BOX, names="x y z c_index type", more=types)


def slanted(path):
    """The slab lies along a diagonal of the box, so its fronts are wider than any face."""

    def is_crystal(points, n):
        return np.rint(points[:, 0] + points[:, 2]) % 44 < 12 + 2 * n

    return slab_run(path, is_crystal, Box([44, 3, 44]), lattice(44, 3, 44, jitter=0.05), count=9)


def in_2d(path):
    points = np.pad(lattice(12, 48, jitter=0.05), [(0, 0), (0, 1)])
    return slab_run(
        path, lambda own, n: own[:, 1] < 10 + 2 * n, Box([12, 48, 1], [0, 0, -0.5]), points
    )


GEOMETRIES = {
    "a drifting crystal": (
        lambda path: slab_run(path, lambda p, n: (p[:, 2] - 5 * n) % 48 < 10 + 2 * n, BOX), 2, 0.5
    ),
    "a tilted box": (
        lambda path: slab_run(path, layers(10, 2), Box([[6, 0, 0], [2, 5, 0], [-3, 2, 48]])), 2, 0.5
    ),
    "an open box": (
        lambda path: slab_run(path, layers(10, 2), Box([6, 5, 48], periodic=[1, 1, 0])), 1, 1
    ),
    "a free surface": (lambda path: slab_run(path, layers(10, 2), Box([6, 5, 70])), 1, 1),
    "a wall": (on_a_wall, 1, 1),
    "two slabs": (
        lambda path: slab_run(path, lambda own, n: own[:, 2] % 24 < 7 + n, BOX, count=9), 4, 0.25
    ),
    "a slanted slab": (slanted, 2, 0.5 / 2**0.5),
    "2D": (in_2d, 2, 0.5),
}  # fmt: skip


@pytest.mark.parametrize("name", GEOMETRIES)
def test_the_fronts_are_found(name, tmp_path):
    write, count, velocity = GEOMETRIES[name]
    options = {"substrate": "2"} if name == "a wall" else {}
    figures = analyze_fronts(write(tmp_path / "in.dump"), tmp_path, pictures=False, **options)
    assert figures["velocity"] == pytest.approx(velocity, rel=0.01)
    assert column(tmp_path / "runs.csv", "front_count") == [count]


def test_runs_without_a_front_get_the_reason(history, tmp_path, call):
    runs = {
        history: "no crystal fills the box",
        slab_run(
            tmp_path / "net.dump",
            lambda own, n: (own[:, :2] < 1).any(1) & (own[:, 2] < 10 + n),
            BOX,
        ): "no crystal fills",
        slab_run(tmp_path / "full.dump", layers(45, 0), BOX): "too little melt",
        slab_run(tmp_path / "short.dump", layers(10, 2), BOX, count=4): "under 6 frames",
        ROOT / "tests/stored/version-2-finished": "an earlier release",
    }
    folders = [path if path.is_dir() else run(path, path.with_suffix("")) for path in runs]
    figures = analyze_fronts(folders, tmp_path / "out", timestep=1, temperatures=range(1, 6))
    assert (figures["velocities"], figures["melting_temperature"]) == ([None] * 5, None)
    for folder, reason in zip(folders, runs.values(), strict=True):
        assert any(
            note.startswith(f"{folder} has no") and reason in note for note in figures["warnings"]
        )
    assert column(tmp_path / "out/runs.csv", "velocity", str) == [""] * 5
    assert not (folders[0] / "slabs.csv").exists()


def test_a_watch_that_is_still_running_and_its_own_temperature(tmp_path):
    pytest.importorskip("lammps")
    long = SLAB.replace("0 5 0 5 0 6", "0 4 0 4 0 16").replace("2.6 INF", "6 INF")
    with (
        lammps_with(long, GROW) as lmp,
        watch(lmp, folder := tmp_path / "run", every=40, pictures=False),
    ):
        lmp.command("run 400")
        early = analyze_fronts(folder, tmp_path / "early", pictures=False)
    figures = analyze_fronts(folder, tmp_path / "out", pictures=False, temperatures=[0.4])
    assert early["velocity"] == figures["velocity"] > 0
    (count,) = column(tmp_path / "early/runs.csv", "frame_count")
    mean = np.mean(column(folder / "frames.csv", "temperature", float)[-count:])
    assert column(tmp_path / "early/runs.csv", "temperature", float) == pytest.approx([mean])
    assert any(f"records a temperature of {mean:.4g}" in note for note in figures["warnings"])


def test_a_table_is_refused(tmp_path):
    (table := tmp_path / "sizes.csv").write_text("time,largest_size\n0,100\n1,200\n")
    with pytest.raises(ClusTEKError, match="no trajectory and no result folder"):
        analyze_fronts(table, tmp_path / "out")


@pytest.mark.parametrize("name", fronts.KEPT)
def test_the_velocity_is_that_of_the_latent_heat(name, tmp_path):
    figures = analyze_fronts(fronts.kept(name), tmp_path, pictures=False)
    by_energy = np.array(json.loads((fronts.HERE / "front-advances.json").read_text())[name])
    ends = (column(tmp_path / "runs.csv", f"{end}_time", float)[0] for end in ("start", "end"))
    truth, (low, high) = fronts.velocity_between(*by_energy, *ends), figures["velocity_interval"]
    assert 0 < low < truth < high
    assert figures["velocity"] == pytest.approx(truth, rel=0.25)


def test_a_drift_and_a_tilt_change_nothing_in_ice(tmp_path):
    frames = []
    for n, data in enumerate(imported(fronts.kept("ice")).frames):
        sample = Sample.of(data)
        box = Box(sample.lengths * [[1, 0, 0], [0, 1, 0], [0, 1, 1]])
        points = box.wrap(sample.positions + np.multiply(n, [17, 3, 5]))
        frames.append(
            dump_text(points, sample.types, box, data.attributes["Timestep"], names="x y z type")
        )
    (moved := tmp_path / "moved.dump").write_text("".join(frames))
    figures = analyze_fronts(
        [fronts.kept("ice"), moved], tmp_path / "out", timestep=12, pictures=False
    )
    assert figures["velocities"][1] == pytest.approx(figures["velocities"][0], rel=0.02)
