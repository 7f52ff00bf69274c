"""The split by origin, on built histories whose truth is plain, and against a literal watershed."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from sklearn.metrics import adjusted_rand_score as ari

from ovito_clustek import Analyzer, Box, ClusTEKWarning
from ovito_clustek.geometry.cell_list import CellList
from ovito_clustek.tracking.watershed import _is_in_doubt, flood
from tests import oracles
from tests.running import column, record, run
from tests.simulated.polycrystals import fcc
from tests.systems import blotchy, dump_text, in_balls, lattice, random_box, scattered

LENGTHS = 40, 14, 14
POINTS, BOX = lattice(*LENGTHS, jitter=0.01), Box(LENGTHS)


def balls(*middles_and_radii):
    return in_balls(POINTS, LENGTHS, *(((x, 7, 7), radius) for x, radius in middles_and_radii))


def slabs(*ends):
    """Return a rod along x that is crystalline between each pair of ends."""
    inside = np.searchsorted(ends, POINTS[:, 0]) % 2 == 1
    return np.where(inside & (np.abs(POINTS[:, 1:] - 7) < 3).all(axis=1), 0.9, 0.05)


def followed(folder, *frames, points=POINTS, box=BOX, **options):
    """Return the events as tuples, and the last frame's size of each track."""
    places = points if isinstance(points, list) else [points] * len(frames)
    texts = (dump_text(*frame, box, n) for n, frame in enumerate(zip(places, frames, strict=True)))
    (dump := folder / "in.dump").write_text("".join(texts))
    folder = run(dump, folder / "out", overwrite=True, **{"split_by_origin": True} | options)
    rows = (folder / "events.csv").read_text().splitlines()[1:]
    events = [
        (int(frame), kind, int(track), int(other) if other else None, int(size))
        for frame, _, kind, track, other, size in (row.split(",") for row in rows)
    ]
    rows = zip(
        *(column(folder / "clusters.csv", n) for n in ("frame", "track", "size")), strict=True
    )
    return events, {track: size for frame, track, size in rows if frame == len(frames) - 1}


def kinds(events):
    return [event[1] for event in events]


@given(st.integers(0, 10_000), st.sampled_from([2, 3]))
def test_the_watershed_is_the_literal_one(seed, dimensions):
    rng = np.random.default_rng(seed)
    box = random_box(rng, dimensions, 4, 9 if dimensions == 3 else 25)
    points = scattered(rng, box, int(1.5 * box.volume))
    middles = scattered(rng, box, 4)
    distances = np.linalg.norm(points[:, None] - middles, axis=2)
    former = np.where(distances.min(axis=1) < 3, distances.argmin(axis=1), -1).astype(np.int32)
    former[rng.random(len(points)) < 0.01] = 0
    values = 0.5 + blotchy(rng, points, box) / 2
    cells = CellList.build(np.pad(points, [(0, 0), (0, 3 - dimensions)]), box, 1.2)
    points, values, former = points[cells.order], values[cells.order], former[cells.order]
    touch, is_sure = oracles.contacts(points, box, 1.2), ~_is_in_doubt(cells, former)
    assert not (touch & (former[:, None] != former) & (former >= 0))[is_sure].any()
    ours = flood(cells, 1.2, values, former, np.ones(len(points), bool))
    assert np.array_equal(ours, oracles.flooded(touch, values, former, is_sure))


def test_two_nuclei_touch_once_and_keep_their_sizes_and_shapes(tmp_path):
    frames = [slabs(2, 12, 20, 26), slabs(2, 14, 18, 26), *[slabs(2, 26)] * 2]
    events, sizes = followed(tmp_path, *frames, slabs(2, 15, 17, 26), slabs(2, 26))
    assert events[:2] == [(0, "birth", 0, None, 360), (0, "birth", 1, None, 216)]
    assert events[2:] == [(2, "touch", 1, 0, 360)]
    assert sizes == {0: 14 * 36, 1: 10 * 36}
    table = tmp_path / "out/clusters.csv"
    assert column(table, "com_x", float)[-2:] == pytest.approx([9, 21], abs=0.02)
    assert column(table, "gyration_xx", float)[-2:] == pytest.approx([195 / 12, 99 / 12], rel=0.01)


def test_crystallites_that_close_a_ring_around_the_box_are_each_finite(tmp_path):
    frames = slabs(0, 8, 12, 28, 32, 41), slabs(0, 41)
    assert followed(tmp_path, *frames)[1] == {0: 720, 1: 720}
    assert column(tmp_path / "out/clusters.csv", "percolating") == [0] * 4


def test_a_ball_inside_a_perfect_crystal_is_not_worn_away_by_the_noise():
    follower, rng, sizes = Analyzer(split_by_origin=True), np.random.default_rng(0), []
    radii = np.linalg.norm(lattice(14, 14, 14, jitter=0) - 7, axis=1)
    for n in range(60):
        is_crystal = (radii < 4) | (radii > 6) | (n > 0)
        values = is_crystal * rng.normal(0.85, 0.12, len(radii)).clip(0, 1)
        points = lattice(14, 14, 14, jitter=0.2, seed=n)
        sizes.append(follower.add(points, Box([14, 14, 14]), values=values).sizes[1])
    assert sizes[-1] == pytest.approx(sizes[1], rel=0.03)


def test_they_meet_in_a_valley_however_unequally_they_have_grown(tmp_path):
    values = np.where(np.abs(POINTS[:, 0] - 13) < 1, slabs(2, 30).clip(0, 0.6), slabs(2, 30))
    assert followed(tmp_path, slabs(2, 10, 26, 30), values)[1] == {0: 11 * 36, 1: 17 * 36}


@pytest.mark.parametrize("cut", [14, 24])
@pytest.mark.parametrize("apart", [1, 6])
def test_fragments_that_flicker_apart_are_one_again(tmp_path, cut, apart):
    whole, parted = slabs(2, 28), slabs(2, cut, cut + 2, 28)
    events, sizes = followed(tmp_path, whole, *([parted] * apart + [whole]) * 2)
    assert (kinds(events), sizes) == (["birth", *["split", "rejoin"] * 2], {0: 26 * 36})


def test_a_fragment_that_grows_by_itself_becomes_an_origin(tmp_path):
    frames = slabs(2, 16), slabs(2, 12, 14, 16), slabs(2, 12, 14, 22), slabs(2, 22)
    assert kinds(followed(tmp_path, *frames)[0]) == ["birth", "split", "touch"]


def test_a_speck_joins_the_crystal_that_reaches_it(tmp_path):
    events, sizes = followed(tmp_path, balls((10, 4), (17, 1.3)), balls((10, 6), (17, 2.5)))
    assert (kinds(events), list(sizes)) == (["birth", "birth", "merge"], [0])


@pytest.mark.parametrize("least", [1, 80])
def test_a_crystallite_that_is_consumed_dies_and_no_site_is_lost(tmp_path, least):
    """A molten layer moves through the second, and the first grows behind it."""
    frames = [slabs(2, 12, 16, 24), slabs(2, 24)]
    for gap in (14, 16, 18, 20, 22):
        frames += [slabs(2, gap, gap + 2, 24)] * 2 + [slabs(2, gap + 1, gap + 2, 24)]
    events, sizes = followed(tmp_path, *frames, *[slabs(2, 24)] * 4, min_cluster_size=least)
    assert [event[1:3] for event in events[2:]] == [("touch", 1), ("death", 1)]
    assert sizes == {0: 22 * 36}


def test_atoms_that_have_strayed_seed_nothing(tmp_path):
    moved = POINTS.copy()
    old, new = (np.flatnonzero(slabs(*ends) > 0.5) for ends in ((2, 8), (26, 36)))
    old, new = old[::12], new[:: len(new) // 18][:18]
    moved[old], moved[new] = POINTS[new], POINTS[old]
    values = np.interp(moved[:, 0], [1.9, 2, 36, 36.1], [0.05, 0.9, 0.9, 0.05])
    values[(np.abs(moved[:, 1:] - 7) > 3).any(axis=1)] = 0.05
    sizes = followed(tmp_path, slabs(2, 8, 16, 22), values, points=[POINTS, moved])[1]
    assert sorted(sizes.values()) == pytest.approx([10 * 36, 24 * 36], abs=8)


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
def test_both_return_from_a_frame_with_no_crystal(tmp_path):
    events, sizes = followed(
        tmp_path, slabs(2, 12, 16, 24), slabs() + POINTS[:, 0] / 400, slabs(2, 24)
    )
    assert (kinds(events), sizes) == (["birth", "birth", "touch"], {0: 12 * 36, 1: 10 * 36})


def test_frames_that_are_too_far_apart_draw_a_note(tmp_path):
    with pytest.warns(ClusTEKWarning, match=r"In frame 1.*Only 11% .* closer in time"):
        followed(tmp_path, slabs(2, 4, 20, 22), slabs(2, 38))


def test_a_run_names_the_flag_only_if_large_nuclei_merge(tmp_path):
    def notes(*frames, **options):
        followed(tmp_path, *frames, **{"split_by_origin": False} | options)
        return [note for note in record(tmp_path / "out")["about"]["notes"] if "origin" in note]

    frames = [slabs(2, 12, 16, 19), slabs(2, 19)] * 2
    with pytest.warns(ClusTEKWarning, match="split_by_origin=True"):
        assert len(notes(*frames)) == 1
    assert not notes(*frames, split_by_origin=True)
    assert not notes(slabs(2, 12, 16, 18), slabs(2, 18))


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
@pytest.mark.parametrize("stride", [1, 4])
@pytest.mark.parametrize("shape", [(32, 32, 32), (70, 70)])
@pytest.mark.parametrize("options", [{}, {"method": "atom"}, {"variant": "paper"}])
def test_balls_that_fill_the_box_in_any_order_of_the_particles(shape, options, stride):
    """No valley shows where they have met. A site is that of the ball that reaches it first."""
    points, box = lattice(*shape, jitter=0.2), Box(shape)
    middles = np.array([[0, 0, 0], [0.5, 0.05, 0.5], [0.1, 0.5, 0.45], [0.55, 0.5, 0.05]])
    offsets = (points[:, None] / shape - middles[:, : len(shape)] + 0.5) % 1 - 0.5
    arrivals = np.linalg.norm(offsets * shape, axis=2) + np.arange(4)
    order = np.random.default_rng(0).permutation(len(points))
    parameters = {"split_by_origin": True, "contact_distance": 1.6, "cutoff": 1.6} | options
    straight, mixed = Analyzer(**parameters), Analyzer(**parameters)
    for time in np.arange(4, arrivals.min(axis=1).max() + stride, stride):
        values = np.where(arrivals.min(axis=1) < time, 0.9, 0.05)
        found = straight.add(points, box, values=values)
        other = mixed.add(points[order], box, values=values[order], identifiers=order * 1000)
        assert np.array_equal(found.labels[order], other.labels)
    assert (oracles.piece_counts(points, found.labels, box, 1.6) == 1).all()
    assert sorted(found.tracks) == [0, 1, 2, 3]
    assert ari(arrivals.argmin(axis=1), found.labels) > 0.9


def bicrystal(border):
    """Return two turned lattices that meet at x = `border`. The IDs run from left to right."""
    turns = Rotation.from_rotvec([(0.1, 0.2, 0.3), (0.6, -0.3, 0.1)])
    first, second = (turn.apply(fcc(16, None)[:, 0]) for turn in turns)
    first, second = (
        points[(np.abs(points) < [12, 5, 5]).all(axis=1)] for points in (first, second)
    )
    points = np.r_[first[first[:, 0] < border - 0.4], second[second[:, 0] > border + 0.4]]
    return points[np.argsort(points[:, 0])] + np.random.default_rng(0).normal(0, 0.03, points.shape)


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
def test_orientation_splits_the_first_frame_and_follows_a_border_that_jumps(tmp_path):
    places, box = [bicrystal(border) for border in (2, 6, 13)], Box([30, 16, 16], [-15, -8, -8])
    frames = [np.linspace(0.9, 0.91, len(points)) for points in places]

    def until(count, **options):
        return followed(tmp_path, *frames[:count], points=places[:count], box=box, **options)

    assert kinds(until(2)[0]) == ["birth"]
    assert "In frame 0" in next(
        n for n in record(tmp_path / "out")["about"]["notes"] if "orient" in n
    )
    events, sizes = until(2, split_by_orientation=True)
    assert kinds(events) == ["birth", "birth", "touch"]
    assert sizes[1] == pytest.approx(np.count_nonzero(places[1][:, 0] > 6), rel=0.05)
    events, sizes = until(3, split_by_orientation=True)
    assert (events[-1][:3], sizes) == ((2, "death", 1), {0: len(places[2])})
