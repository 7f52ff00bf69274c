"""The rate from counting nuclei, against a model in which it is known."""

import re

import numpy as np
import pytest
from scipy import ndimage, stats

from ovito_clustek import analyze_kinetics
from ovito_clustek.core.notes import collecting
from ovito_clustek.io.results.histories import read_history
from ovito_clustek.kinetics.counting import Origins, Space, count_nuclei
from ovito_clustek.kinetics.growth import Tracks
from ovito_clustek.kinetics.nucleus_size import size_of_no_return
from tests.kinetics.johnson_mehl import JohnsonMehl
from tests.running import column, run

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

MODEL = JohnsonMehl((76, 76, 76), 190, seed=0, spacing=0.7, lag=3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run(MODEL.pipeline(), tmp_path_factory.mktemp("many"), split_by_origin=True)


def test_one_run_with_a_hundred_nuclei_gives_the_rate_and_free_growth(folder, tmp_path):
    figures = analyze_kinetics(folder, tmp_path)
    assert figures["origin_rate"] == pytest.approx(MODEL.rate, rel=0.15)
    assert (figures["origin_size"], figures["rate"], figures["rate_upper_bound"]) == (
        30,
        None,
        None,
    )
    assert figures["radius_growth_rate"] == pytest.approx(0.6**0.5, rel=0.03)
    assert not [note for note in figures["warnings"] if "no rate" in note or "Too few" in note]
    assert "Yasuoka" in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "origins.png").exists()

    time, count, exposure, fitted = np.genfromtxt(tmp_path / "origins.csv", delimiter=",")[1:].T
    assert time == pytest.approx(MODEL.times[: len(time)])
    first = np.flatnonzero(np.isfinite(fitted))[0]
    assert (count[first - 1], fitted[first], fitted[-1]) == pytest.approx((0, *count[[first, -1]]))
    events, exposed = count[-1] - count[first], exposure[-1] - exposure[first]
    assert 80 < events < 120
    assert figures["origin_rate"] == pytest.approx(events / exposed)
    ends = stats.chi2.ppf([0.025, 0.975], [2 * events, 2 * events + 2]) / 2 / exposed
    assert figures["origin_rate_interval"] == pytest.approx(ends)


def test_the_room_for_a_nucleus_is_that_of_a_distance_transform(folder):
    history = read_history(folder)
    births = history.read_origins(history.read_tracks(), 0).births(30)
    sizes, tracks = (np.array(column(folder / "clusters.csv", name)) for name in ("size", "track"))
    firsts = sizes[sizes >= 30][np.unique(tracks[sizes >= 30], return_index=True)[1]]
    radius = np.cbrt(firsts * 3 / 4 / np.pi).mean()
    for step in (12, 15, 18):
        is_melt = np.pad(MODEL.freezing[0].reshape(MODEL.shape) > MODEL.times[step], 6, "wrap")
        # Those that are still under the nucleus size take no room.
        bodies = ndimage.label(~is_melt)[0]
        is_melt |= np.bincount(bodies.ravel())[bodies] < 80
        gaps = ndimage.distance_transform_edt(is_melt)[6:-6, 6:-6, 6:-6] - radius
        # Sites touch within 1.5, and the outermost of a new nucleus lie up to 0.5 inside its ball.
        assert np.mean(gaps > 1.5) < births.free_shares[step] < np.mean(gaps > 1)


def test_without_the_split_a_note_names_it(tmp_path):
    model = JohnsonMehl((200, 200), 40, seed=0, spacing=2)
    figures = analyze_kinetics(
        run(model.pipeline(), tmp_path / "a"), tmp_path / "b", pictures=False
    )
    assert figures["origin_rate"] is None
    assert any(
        "count them all" in note and "split_by_origin" in note for note in figures["warnings"]
    )


def test_flat_runs_are_pooled_and_clusters_that_dissolve_do_not_count(tmp_path):
    models = [JohnsonMehl((300, 300), 70, seed, spacing=1.5, failures=4) for seed in range(4)]
    runs = [run(m.pipeline(), tmp_path / str(m.seed), split_by_origin=True) for m in models]
    figures = analyze_kinetics(runs, tmp_path / "rate", pictures=False)
    assert figures["origin_rate"] == pytest.approx(models[0].rate, rel=0.15)
    assert 60 < figures["origin_size"] <= 125
    doubled = analyze_kinetics(runs, tmp_path / "given", pictures=False, volume=2 * 300**2)
    assert doubled["origin_rate"] == pytest.approx(figures["origin_rate"] / 2, rel=0.05)


def origins_of(histories, touches=(), splits=(), frames=100):
    """Take each track's first frame and sizes, in a box so large that all of it stays free."""
    rows = [
        (n, first + k, size)
        for n, (first, sizes) in enumerate(histories)
        for k, size in enumerate(sizes)
    ]
    numbers, times, sizes = np.array(rows, float).T
    touches = np.reshape(touches, (-1, 4)).astype(float)
    touches = np.r_[touches, touches[:, [0, 2, 1, 3]]]
    is_lost = times == frames - 1
    splits = np.reshape(splits, (-1, 4))
    tracks = Tracks(numbers, times, sizes, sizes, 0 * sizes, is_lost, touches, splits, 0 * sizes)
    ones = np.ones(frames)
    return Origins.of(
        tracks,
        Space(np.arange(frames, dtype=float), 1e9 * ones, 1e9 * ones, 0 * ones, 1.5, 3),
        30,
    )


def growing(first, frames=100):
    return first, 40 + 20 * np.arange(frames - first)


def test_what_touches_or_breaks_off_a_nucleus_before_it_is_one_does_not_count():
    histories = [growing(first) for first in (1, 10, 20, 30, 40)] + [(50, [40, 90, 110, 20])]
    origins = origins_of(
        histories, touches=[(12, 1, 0, 80), (24, 2, 0, 120)], splits=[(30, 3, 0, 40)]
    )
    assert np.flatnonzero(origins.births(100).counts).tolist() == [4, 23, 43]
    assert size_of_no_return(*origins.fates[1:], origins.smallest, 0.05) == 111


@pytest.mark.parametrize(
    ("firsts", "rate", "note"),
    [
        (range(5, 100), 1, ""),
        ([*range(5, 60), *range(60, 100, 10)], 1, "from time 5 to 5"),
        ([*[3] * 40, *[4] * 30, 20, 30, 40, 50], 0, "needs 10 more|steady rate"),
        ((np.linspace(0.1, 1, 300) ** 4 * 98 + 1).astype(int), 0, "not form at a steady rate"),
        (range(10, 90, 10), 0, "needs 10 more"),
    ],
)
def test_a_rate_is_given_only_where_it_is_steady(firsts, rate, note):
    with collecting() as notes:
        count = count_nuclei([origins_of([growing(first) for first in firsts])])
    assert (count.rate.value * 1e9 if count.rate else 0) == pytest.approx(rate, rel=0.02)
    assert re.search(note, "".join(map(str, notes))) if note else not notes


def test_a_box_with_few_nuclei_is_not_counted():
    assert count_nuclei([origins_of([growing(10), growing(20)])] * 30) is None
