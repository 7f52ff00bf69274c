"""A clustering modifier on an input that has no order parameter."""

import numpy as np
import ovito
import pytest
from ovito.modifiers import TimeSeriesModifier

from ovito_clustek import (
    AtomCCAModifier,
    Box,
    ClusTEKError,
    ClusTEKModifier,
    ClusTEKWarning,
    CrystallinityModifier,
    TrackClustersModifier,
)
from tests.datasets import DEMO, LENNARD_JONES, POLYETHYLENE
from tests.running import column, record, run
from tests.simulated.samples import simulated
from tests.systems import PIPELINE_ERRORS, as_data, computed, imported, pipeline_on

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


@pytest.mark.parametrize(
    ("dump", "kind"), [(DEMO, ClusTEKModifier), (LENNARD_JONES, AtomCCAModifier)]
)
def test_it_gives_what_two_modifiers_give_and_says_what_it_computed(dump, kind):
    with pytest.warns(ClusTEKWarning, match="Recognised .*: using lattice order"):
        alone = pipeline_on(dump, kind()).compute(4)
    both = pipeline_on(dump, CrystallinityModifier(), kind()).compute(4)
    assert set(alone.particles) - set(both.particles) == {"Color", "Transparency"}
    for name, values in both.particles.items():
        np.testing.assert_array_equal(alone.particles[name], np.array(values), name)
    assert dict(alone.attributes) == dict(both.attributes) | {f"{kind._prefix}.computed_order": 1}


def test_analyze_reports_what_it_gave_and_the_record_repeats_that(tmp_path):
    tracking = TrackClustersModifier(split_by_origin=True)
    pipeline = pipeline_on(DEMO, ClusTEKModifier(min_cluster_size=10), tracking)
    tracked = pipeline.compute(3)
    assert (
        np.asarray(tracked.particles["Transparency"]) == (tracked.particles["Track"][...] < 0)
    ).all()
    pipeline.modifiers[1].enabled = False
    sizes = pipeline.compute(3).tables["clusters"]["Cluster Size"][...].tolist()
    folder = run(pipeline, tmp_path / "pipeline", frames=slice(3, 4))
    assert column(folder / "clusters.csv", "size") == sizes
    assert record(folder)["order_parameter"] == "lattice-order"
    again = run(DEMO, tmp_path / "again", frames=slice(3, 4), settings=folder / "run.json")
    assert column(again / "clusters.csv", "size") == sizes


def test_the_button_tunes_it():
    pipeline = pipeline_on(DEMO, modifier := ClusTEKModifier(dense_threshold=0.95))
    pipeline.add_to_scene()
    try:
        list(modifier._tune())
    finally:
        pipeline.remove_from_scene()
    assert modifier.dense_threshold <= 0.7


def test_a_time_series_may_follow_it():
    series = TimeSeriesModifier(operate_on="ClusTEK.cluster_count", interval=(0, 1))
    data = pipeline_on(DEMO, ClusTEKModifier(min_cluster_size=50), series).compute()
    assert data.tables["time-series"].y[...].tolist() == [4, 4]


@pytest.mark.parametrize(
    ("dump", "choice", "is_shown"),
    [(POLYETHYLENE, "auto", False), (POLYETHYLENE, "always", True), (DEMO, "never", False)],
)
def test_the_melt_is_hidden_as_asked(dump, choice, is_shown):
    particles = computed(imported(dump).compute(), ClusTEKModifier(show_nuclei=choice)).particles
    assert ("Transparency" in particles) == ("Color" in particles) == is_shown


def test_what_it_cannot_compute_is_refused_with_the_columns_that_could_serve():
    sample = simulated("all-atom", "melt")
    rng, columns = np.random.default_rng(0), {"Molecule Identifier": sample.molecules}
    points = sample.positions + rng.normal(0, 0.25, sample.positions.shape)  # That blurs the bonds.
    data = as_data(points, None, Box(sample.lengths), order=rng.random(len(points)), **columns)
    with pytest.raises(
        PIPELINE_ERRORS, match=r"seem to be bonded.*input_property.*Candidates: order"
    ):
        computed(data, ClusTEKModifier())


def test_the_gui_is_told_with_every_frame_and_by_the_names_of_its_menu(monkeypatch, capsys):
    pipeline = pipeline_on(DEMO, ClusTEKModifier())
    data = imported(DEMO).compute()
    monkeypatch.setattr(ovito, "gui_mode", True)
    for frame in (0, 1):
        pipeline.compute(frame)
        assert "Note: Recognised 512 chains" in capsys.readouterr().out
    with pytest.raises(ClusTEKError, match=r"Put 'ClusTEK' .* or 'ClusTEK: atom-based clusters'"):
        TrackClustersModifier()._read(data, None)
