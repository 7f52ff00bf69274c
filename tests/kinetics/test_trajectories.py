"""Runs that are trajectories: one plan for all, and each analysed once."""

import gzip
import shutil
import subprocess
import time

import numpy as np
import pytest

from ovito_clustek import Box, ClusTEKError, analyze_kinetics, analyze_seeding
from ovito_clustek.io.results.histories import read_history
from ovito_clustek.io.trajectory.formats import is_trajectory
from tests.datasets import POLYETHYLENE
from tests.io.writers import write_with_mdanalysis
from tests.kinetics.chains import figures_of
from tests.running import column, command, record, run, tables, wait_for_frames
from tests.simulated.crystals import LIQUID, SEED
from tests.simulated.samples import kept, trajectory, water
from tests.systems import dump_text, history_frames, xyz_frames

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


@pytest.fixture
def dumps(tmp_path):
    """Three runs of different lengths, whose files have the same name."""
    for n in range(3):
        (tmp_path / f"job-{n}").mkdir()
        (tmp_path / f"job-{n}/melt.dump").write_text("".join(history_frames()[: 9 - n]))
    return sorted(tmp_path.glob("job-*/melt.dump"))


def written_at(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("runs/*/run.json")}


def test_the_figures_are_those_of_a_loop_over_run(dumps, tmp_path, call):
    flags = "--min-cluster-size", 3, "--no-pictures", "--timestep", 0.5
    call("kinetics", *dumps, "-o", tmp_path / "all", *flags)
    folders = [run(path, path.with_name("out"), min_cluster_size=3) for path in dumps]
    assert [tables(tmp_path / f"all/runs/job-{n}-melt") for n in range(3)] == list(
        map(tables, folders)
    )
    found, expected = (
        record(tmp_path / "all", "kinetics.json"),
        figures_of(folders, tmp_path, timestep=0.5),
    )
    for figures in (found, expected):  # These notes name the folders.
        figures["warnings"] = [note for note in figures["warnings"] if "disagrees" not in note]
    assert {name: found[name] for name in expected} == expected
    again = run(dumps[0], tmp_path / "again", settings=tmp_path / "all/runs/job-0-melt/run.json")
    assert tables(again) == tables(folders[0])


def test_a_repeated_command_redoes_only_what_is_missing(dumps, tmp_path):
    out = tmp_path / "out"

    def redone(runs=dumps, **options):
        before = written_at(out)
        analyze_kinetics(runs, out, pictures=False, **options)
        return sorted(name for name, when in written_at(out).items() if before.get(name) != when)

    assert redone(dumps[1:2]) == ["melt"]
    assert redone() == ["job-0-melt", "job-2-melt"]
    assert redone() == redone(overwrite=True, volume=5) == redone(overwrite=True) == []
    shutil.rmtree(out / "runs/job-0-melt")
    (out / "runs/melt/events.csv").unlink()
    assert redone() == ["job-0-melt", "melt"]

    with pytest.raises(ClusTEKError, match="already holds results"):
        redone(dumps[:2])
    dumps[2].write_text("".join(history_frames()))
    with pytest.raises(ClusTEKError, match=r"job-2-melt .* input has changed"):
        redone()
    assert redone(overwrite=True) == ["job-2-melt"]
    with pytest.raises(ClusTEKError, match="other settings"):
        redone(frames=slice(5))
    assert len(redone(frames=slice(5), overwrite=True)) == 3
    assert column(out / "runs/melt/frames.csv", "frame") == [0, 1, 2, 3, 4]
    assert redone(frames=slice(5)) == []
    assert redone(dumps[:1], overwrite=True) == ["job-0-melt"]
    assert redone(overwrite=True) == ["job-2-melt", "melt"]


def test_a_bad_trajectory_is_named_and_the_others_are_kept(dumps, tmp_path):
    whole = dumps[1].read_text()
    frames = history_frames()
    dumps[1].write_text("".join([*frames[:6], frames[6].replace("c_Cindex", "c_other"), frames[7]]))
    with pytest.raises(ClusTEKError, match=r"Cannot analyse .*job-1.*Frame 6"):
        figures_of(dumps, tmp_path)
    first = written_at(tmp_path / "out")
    assert list(first) == ["job-0-melt"]
    dumps[1].write_text(whole)
    assert figures_of(dumps, tmp_path)["run_count"] == 3
    assert first.items() < written_at(tmp_path / "out").items()


def test_a_file_of_the_users_is_not_replaced(dumps, tmp_path):
    (tmp_path / "out/runs/job-0-melt").mkdir(parents=True)
    (mine := tmp_path / "out/runs/job-0-melt/frames.csv").write_text("{}")
    with pytest.raises(ClusTEKError, match="not one of our results"):
        figures_of(dumps, tmp_path)
    assert mine.read_text() == "{}"


def test_workers_write_what_one_process_does(dumps, tmp_path):
    one, two = (figures_of(dumps, tmp_path / str(n), workers=n) for n in (1, 2))
    for name in written_at(tmp_path / "1/out"):
        assert tables(tmp_path / "1/out/runs" / name) == tables(tmp_path / "2/out/runs" / name)
    assert one | {"warnings": 0} == two | {"warnings": 0}


def test_a_killed_command_goes_on_where_it_was(long_dump, long_tables, history, tmp_path):
    call = command("kinetics", history, long_dump, "-o", out := tmp_path / "out", "--workers", 1)
    with subprocess.Popen(call, stderr=subprocess.DEVNULL) as process:
        while not (begun := list(out.glob("runs/*long"))):
            assert process.poll() is None
            time.sleep(0.01)
        wait_for_frames(process, begun[0], 10)
        process.kill()
    first = written_at(out)
    analyze_kinetics([history, long_dump], out, pictures=False)
    assert (len(first), first.items() < written_at(out).items()) == (1, True)
    assert tables(begun[0]) == long_tables


def test_runs_that_never_nucleate_count_beside_those_that_do(tmp_path):
    liquid, seed = kept("laves-phase", LIQUID), kept("laves-phase", SEED)
    runs = [trajectory(tmp_path / "a", liquid, liquid), trajectory(tmp_path / "b", liquid, seed)]
    figures = figures_of(runs, tmp_path)
    assert {record(tmp_path / "out/runs" / name)["order_parameter"] for name in "ab"} == {
        "lattice-order"
    }
    assert figures["nucleated_count"] == 1


def test_seeding_kinetics_and_the_summary_count_molecules(tmp_path, call):
    liquid, seed = water(LIQUID, 3), water(SEED, 3)
    analyze_seeding(trajectory(tmp_path / "a", seed, seed), tmp_path / "seeds", pictures=False)
    molecules = column(tmp_path / "seeds/runs/a/frames.csv", "largest_size")[0] // 3
    assert column(tmp_path / "seeds/runs.csv", "first_size", float) == [molecules]
    figures_of(trajectory(tmp_path / "b", liquid, seed), tmp_path)
    assert column(tmp_path / "out/runs.csv", "largest_size", float) == [molecules]
    assert read_history(tmp_path / "out/runs/b").read_tracks().sizes.max() == molecules
    printed = call("run", tmp_path / "b", "-o", tmp_path / "one")
    assert f"1 nucleus of 10 or more sites. The largest cluster has {molecules} sites" in printed
    page = (tmp_path / "one/report.html").read_text("utf-8")
    assert "sites in the largest" in page and "Cluster size (particles)" not in page


def slab_run(path, layers):
    """Write frames, 2 ps apart, in which so many layers of 50 atoms are marked as crystal."""
    points = np.indices((10, 5, 60)).reshape(3, -1).T + 0.5
    frames = (
        f"ITEM: TIME\n{2 * n}\n" + dump_text(points, points[:, 2] < count, Box([10, 5, 60]), n)
        for n, count in enumerate(layers)
    )
    path.write_text("ITEM: UNITS\nmetal\n" + "".join(frames))
    return path


def test_a_flat_crystal_has_a_growth_rate_and_no_critical_size(tmp_path, call):
    steps = np.arange(25)
    runs = [
        run(slab_run(tmp_path / f"{name}.dump", layers), tmp_path / name)
        for name, layers in {
            "full": 10 + 3 * steps,
            "slow": 20 + steps,
            "gone": 30 - 2 * steps,
        }.items()
    ]
    printed = call("kinetics", *runs, "-o", tmp_path / "rates")
    assert "Growth rate, in sites per ps: 25" in printed and "'ovito-clustek fronts'" in printed
    assert column(tmp_path / "rates/growth_rates.csv", "growth_rate", float) == [75, 25, -50]
    assert min(column(tmp_path / "rates/growth_rates.csv", "frame_count")) > 12
    printed = call("seeding", *runs, "-o", tmp_path / "seeds", "--driving-force", 0.5)
    assert "in sites per ps: 75, 25, -50" in printed and "'ovito-clustek fronts'" in printed
    assert column(tmp_path / "seeds/runs.csv", "drift", float) == [75, 25, -50]
    for folder, name in ("rates", "kinetics.json"), ("seeds", "seeding.json"):
        figures = record(tmp_path / folder, name)
        assert (figures["critical_size"], figures["barrier"], figures["rate"]) == (None,) * 3


def test_the_seeded_sample_gets_no_bound(tmp_path):
    figures = figures_of(POLYETHYLENE, tmp_path)
    assert (figures["rate_upper_bound"], figures["nucleated_count"]) == (None, None)
    assert "'seeding'" in " ".join(figures["warnings"])


def test_trajectories_are_told_from_tables(tmp_path):
    dump, table = "".join(history_frames()[:2]), "time,largest_size\n0,1\n5,2\n"
    (tmp_path / "dump.17").write_text(dump)
    (tmp_path / "packed").write_bytes(gzip.compress(dump.encode()))
    (tmp_path / "plain").write_text(xyz_frames()[0])
    write_with_mdanalysis(tmp_path / "a.xtc", [kept("iron")])
    assert all(map(is_trajectory, tmp_path.iterdir()))
    for encoding in ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32"):
        (tmp_path / "table").write_text(table, encoding)
        assert not is_trajectory(tmp_path / "table")
