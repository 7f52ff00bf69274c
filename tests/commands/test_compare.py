"""`compare`: its table against the folders' own records, its charts, and what it refuses."""

import csv

import numpy as np
import pytest

from ovito_clustek import ClusTEKError, analyze_fronts, analyze_kinetics, compare_results
from ovito_clustek.io.results.conditions import read_conditions
from tests.datasets import ROOT
from tests.kinetics.chains import Chain, write_table
from tests.kinetics.walks import BOX, layers, slab_run
from tests.running import check_every_column, column, record, run

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

STORED = ROOT / "tests/stored"


def test_rates_at_two_temperatures(tmp_path, call):
    folders = []
    for barrier in 6, 7:
        series = (chain := Chain(barrier, 30, 150)).runs(40, 0, 3, 3 * chain.wait)
        runs = [write_table(tmp_path / f"{barrier}-{n}.csv", own) for n, own in enumerate(series)]
        folders.append(tmp_path / str(barrier))
        analyze_kinetics(runs, folders[-1], volume=1000, pictures=False)
    printed = call("compare", *folders, "--labels", "280,290", "-o", out := tmp_path / "out")
    assert "different settings" not in printed
    records = [record(folder, "kinetics.json") for folder in folders]
    expected = {"label": [280, 290]}
    for name in (n for n in records[0] if records[0].get(f"{n}_interval")):
        low, high = np.transpose([own[f"{name}_interval"] for own in records])
        expected |= {name: [own[name] for own in records], f"{name}_low": low, f"{name}_high": high}
    assert "rate_low" in expected
    check_every_column(out / "figures.csv", expected)
    assert record(out, "comparison.json")["figures"][1]["rate"] == records[1]["rate"]
    assert {"rate.png", "survival.png", "first_passage.png"} <= {
        path.name for path in out.iterdir()
    }
    curve = read_conditions(folders, "kinetics")[1].curves["survival"].points
    assert np.array_equal(
        curve.T, np.loadtxt(folders[1] / "survival.csv", delimiter=",", skiprows=1)
    )


def test_runs_whose_settings_differ(history, tmp_path):
    folders = [
        run(history, tmp_path / f"run-{n}", min_cluster_size=n, frames=slice(n)) for n in (9, 3)
    ]
    found = compare_results(folders, out := tmp_path / "out", pictures=False)
    assert (found["kind"], found["labels"]) == ("run", ["run-9", "run-3"])
    assert any("min_cluster_size is 9 in" in note for note in found["warnings"])
    expected = {"label": np.nan, "last_nucleus_count": [2, 3], "nucleus_count": [4, 3]}
    for name in "crystalline_fraction", "largest_site_count":
        expected[name] = [column(folder / "frames.csv", name, float)[-1] for folder in folders]
    expected |= {f"{n}_{end}": np.nan for n in list(expected)[1:] for end in ("low", "high")}
    check_every_column(out / "figures.csv", expected)


def test_a_ramp_beside_chains(tmp_path):
    log = ROOT / "sample_data/ramp.log"
    ramp = run(log.with_suffix(".dump.gz"), tmp_path / "a", thermo=log, frames=slice(0, None, 2))
    chains = run(ROOT / "sample_data/polyethylene.dump.gz", tmp_path / "b", frames=slice(1))
    first, second = compare_results([ramp, chains], tmp_path / "out", pictures=False)["figures"]
    temperatures = [first[f"{event}_temperature"] for event in ("freezing", "melting")]
    assert temperatures == pytest.approx(column(ramp / "transitions.csv", "temperature", float))
    stems = (column(chains / "stem_lengths.csv", name) for name in ("stem_length", "count"))
    assert second["stem_length"] == pytest.approx(np.repeat(*stems).mean())
    assert [second["trans_fraction"]] == column(chains / "frames.csv", "trans_fraction", float)
    assert (first["stem_length"], second["melting_temperature"]) == (None, None)


def test_fronts_and_the_settings_of_their_runs(tmp_path):
    for rate in 1, 2:
        dump = slab_run(tmp_path / f"{rate}.dump", layers(10, rate), BOX)
        analyze_fronts(dump, tmp_path / str(rate), pictures=False, particle_threshold=0.3 * rate)
    found = compare_results(
        tmp_path / "[12]", tmp_path / "out", labels=["=A1", "-5"], pictures=False
    )
    assert [own["velocity"] for own in found["figures"]] == pytest.approx([0.25, 0.5], rel=0.01)
    assert any("particle_threshold is 0.3" in note for note in found["warnings"])
    with (tmp_path / "out/figures.csv").open() as file:
        assert [row["label"] for row in csv.DictReader(file)] == ["'=A1", "-5"]


@pytest.mark.parametrize(
    "names",
    [["version-1-finished", "version-2-finished"], ["version-2-kinetics"], ["release-0.3/seeding"]],
)
def test_folders_of_earlier_releases(names, tmp_path):
    found = compare_results([STORED / name for name in names], tmp_path, pictures=False)
    assert (
        len(found["figures"]) == len(names) == len(column(tmp_path / "figures.csv", "label", str))
    )


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["version-2-finished", "version-2-kinetics"], {}, "several kinds: run in .*kinetics in"),
        (["version-2-interrupted"], {}, "holds no finished results"),
        (["version-2-finished"], {"labels": "280,290"}, "1 folder and 2 labels"),
    ],
)
def test_what_cannot_be_compared(names, options, message, tmp_path):
    with pytest.raises(ClusTEKError, match=message):
        compare_results([STORED / name for name in names], tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_other_units_are_refused(tmp_path):
    metal = slab_run(tmp_path / "metal.dump", layers(10, 1), BOX, count=2)
    (real := tmp_path / "real.dump").write_text(metal.read_text().replace("metal", "real"))
    with pytest.raises(ClusTEKError, match=r"measure time differently: .* in ps and .* in fs"):
        compare_results(
            [run(path, path.with_suffix("")) for path in (metal, real)], tmp_path / "out"
        )
