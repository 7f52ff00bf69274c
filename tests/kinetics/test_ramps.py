"""The legs of a ramp, its freezing and melting, and the strain of a box."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import expit

from ovito_clustek import Box, watch
from ovito_clustek.kinetics.ramps import find_legs, find_strain, find_transition
from tests.commands.watch.simulations import CHAINS, GROW, SLAB, lammps_with
from tests.datasets import ROOT
from tests.running import column, run
from tests.systems import history_frames

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


def transitions(temperatures, fractions, noise=0.01, seed=0):
    rng = np.random.default_rng(seed)
    legs = find_legs(temperatures * rng.normal(1, noise, len(temperatures)))
    found = [find_transition(leg, fractions + rng.normal(0, 0.005, len(fractions))) for leg in legs]
    return [own and (own.event, own.temperature) for own in found]


@pytest.mark.parametrize("frames", [40, 3000])
def test_two_cycles(frames):
    down, up = np.linspace(400, 250, frames), np.linspace(250, 400, frames)
    fractions = np.tile(0.6 * np.r_[expit((300 - down) / 4), expit((360 - up) / 3)], 2)
    expected = [("freezing", pytest.approx(300, abs=3)), ("melting", pytest.approx(360, abs=3))]
    assert transitions(np.tile(np.r_[down, up], 2), fractions) == 2 * expected


def test_a_glass_that_crystallises_on_heating_still_melts():
    up = np.linspace(200, 400, 200)
    found = transitions(up, 0.5 * expit((up - 260) / 5) * expit((350 - up) / 3))
    assert found == [("melting", pytest.approx(350, abs=2))]


@pytest.mark.parametrize("seed", range(10))
def test_what_is_no_ramp_or_no_whole_transition(seed):
    times, down = np.arange(200.0), np.linspace(400, 300, 200)
    late = expit((times - 120) / 5)
    assert transitions(np.full(200, 300.0), late, 0.04, seed) == []
    assert transitions(np.where(times < 2, 600.0, 300), late, seed=seed) == []
    assert transitions(300 + 300 * np.exp(-times / 10), late, seed=seed) == [None]
    assert transitions(down, expit((300 - down) / 10), seed=seed) == [None]
    assert transitions(down, 0.9 + times / 3000, seed=seed) == [None]


@pytest.mark.parametrize(("frames", "most_mistakes"), [(30, 2), (100, 0), (400, 0)])
def test_a_thermostat_that_swings_after_a_quench_makes_no_ramp(frames, most_mistakes):
    kicks = np.random.default_rng(0).normal(0, 0.012, (200, frames))
    holds = 0.6 + lfilter([1], [1, -0.9, 0.5], kicks)  # Each swing lasts about seven frames.
    assert all(len(find_legs(held + np.linspace(0.3, 0, frames))) == 1 for held in holds)
    holds[::2, 1] = 1.0
    assert sum(bool(find_legs(held)) for held in holds) <= most_mistakes


def test_a_simulated_ramp_turns_where_its_energy_jumps(tmp_path, call):
    log = ROOT / "sample_data/ramp.log"
    printed = call("run", log.with_suffix(".dump.gz"), "--thermo", log, "-o", tmp_path)
    rows = [line.split() for line in log.read_text().partition("reset_timestep")[2].splitlines()]
    steps, _, energies, *_ = np.array(
        [row for row in rows if len(row) == 5 and row[0].isdigit()], float
    ).T
    jumps = energies[8:] - energies[:-8]
    when = steps[4:][[jumps.argmin(), jumps.argmax()]]
    expected = np.interp(when, [0, 100_000, 200_000], [0.7, 0.3, 0.9])
    found = column(tmp_path / "transitions.csv", "temperature", float)
    assert found == pytest.approx(expected, abs=0.015)
    assert column(tmp_path / "transitions.csv", "frame") == pytest.approx(when / 2500, abs=1.5)
    assert column(tmp_path / "transitions.csv", "event", str) == ["freezing", "melting"]
    assert f"The freezing temperature is {found[0]:.4g}" in printed
    assert {"ramp.png", "strain.png"} & {path.name for path in tmp_path.iterdir()} == {"ramp.png"}


def test_only_a_box_that_is_deformed_has_a_strain():
    steps, noise = np.linspace(0, 1, 30), np.random.default_rng(0).normal(1, 0.003, (3, 30))
    axis, strain = find_strain(np.array([10 - steps, 20 + 8 * steps, 10 - steps]))
    assert (axis, strain) == (1, pytest.approx(0.4 * steps))
    assert find_strain(np.array([10 - steps] * 3)) is None
    assert find_strain(noise * [10 + 0 * steps, 10 + 0 * steps, 10 - steps]) is None
    assert find_strain(np.array([10 + 0 * steps, 10 - steps, np.nan * steps]))[0] == 1


def test_a_stretched_box_that_tilts_gets_its_lengths_and_its_plot(tmp_path, no_vulkan):
    frames = history_frames(lambda n: Box([[28 + n, 0, 0], [n, 10, 0], [0, 1, 10]]))
    (dump := tmp_path / "in.dump").write_text("".join(frames))
    folder = run(dump, tmp_path / "out", pictures=True)
    lengths = [column(folder / "frames.csv", f"box_{axis}", float) for axis in "xyz"]
    assert lengths == [list(range(28, 37)), [10] * 9, [10] * 9]
    assert (folder / "strain.png").exists()
    assert "Engineering strain along x" in (folder / "report.html").read_text("utf-8")


SYSTEMS = {
    "atoms": ([SLAB, GROW], "all"),
    "frozen atoms": ([SLAB, "group wall id 1:200", "group free subtract all wall",
                      "velocity wall set 0 0 0", GROW.replace("all", "free")], "free"),
    "rigid bonds": ([CHAINS, "fix rigid all shake 1e-6 50 0 t 2"], "all"),
}  # fmt: skip


@pytest.mark.parametrize("name", SYSTEMS)
def test_watch_writes_the_temperature_of_lammps(name, tmp_path):
    pytest.importorskip("lammps")
    commands, group = SYSTEMS[name]
    own = f"compute own {group} temp", f"fix own all ave/time 10 1 10 c_own file {tmp_path}/own"
    with (
        lammps_with(*commands, *own) as lmp,
        watch(lmp, tmp_path / "out", every=10, pictures=False),
    ):
        lmp.command("run 30")
    found = column(tmp_path / "out/frames.csv", "temperature", float)
    assert found == pytest.approx(np.loadtxt(tmp_path / "own")[-4:, 1], rel=0.03)
