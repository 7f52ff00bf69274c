"""Which nuclei touch a substrate, its wet area, and the rate on it."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from ovito_clustek import Box, ClusTEKModifier, analyze_kinetics
from ovito_clustek.core.notes import collecting
from ovito_clustek.kinetics.growth import Tracks
from ovito_clustek.kinetics.waiting import Waits
from ovito_clustek.kinetics.walls import first_on_wall, wall_by_waiting
from ovito_clustek.measure.walls import find_contact
from tests.kinetics.chains import Chain
from tests.kinetics.johnson_mehl import OnAWall
from tests.running import column, record, run
from tests.simulated.samples import kept, kept_file
from tests.systems import computed, dump_text, imported, in_balls, lattice

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

LENGTHS = 18, 15, 20
POINTS = lattice(*LENGTHS, jitter=0.03)
HEIGHTS, RADII = POINTS[:, 2], np.linalg.norm(POINTS[:, :2] - [9, 7.5], axis=1)


@pytest.mark.parametrize(
    ("is_wall", "is_liquid", "is_periodic", "area", "tolerance"),
    [
        (HEIGHTS < 2, HEIGHTS > 2, True, 540, 1e-9),
        (HEIGHTS < 2, HEIGHTS > 2, False, 270, 1e-9),
        (HEIGHTS < 2, (HEIGHTS > 2) & (HEIGHTS < 12), True, 270, 1e-9),
        (HEIGHTS % 10 < 1, HEIGHTS % 10 > 1, True, 1080, 1e-9),
        (HEIGHTS < 2, (HEIGHTS > 2) & (HEIGHTS < 9) & (RADII < 6), True, 36 * np.pi, 0.25),
        (RADII > 6, RADII < 6, True, None, 0),
    ],
    ids=["two faces", "an open box", "a film", "two slits", "a drop", "a pore"],
)
def test_the_wet_area(is_wall, is_liquid, is_periodic, area, tolerance):
    box = Box([[18, 0, 0], [4, 15, 0], [0, 0, 20]], periodic=[True, True, is_periodic])
    contact = find_contact(POINTS[is_liquid], POINTS[is_wall], box, 1.45)
    assert contact.area == (area and pytest.approx(area, rel=tolerance))


def wall_run(path, frames):
    """Write a lattice on a wall of two layers. Each frame has some balls of crystal."""
    texts = (
        dump_text(
            POINTS,
            np.c_[in_balls(POINTS, LENGTHS, *balls), 1 + (HEIGHTS < 2)],
            Box(LENGTHS),
            n,
            names="x y z c_index type",
        )
        for n, balls in enumerate(frames)
    )
    path.write_text("".join(texts))
    return path


def test_each_nucleus_says_whether_it_touches_the_wall(tmp_path, no_vulkan):
    balls = ((4, 4, 3), 3.4), ((12, 10, 11), 3.2), ((12, 3, 6.1), 2.6), ((4, 11, 7.1), 2.2)
    folder = run(
        wall_run(tmp_path / "in.dump", [balls]), tmp_path / "out", substrate="2", pictures=True
    )
    in_layers = (np.abs(HEIGHTS - 3) < 1) | (HEIGHTS > 18)
    expected = [
        np.count_nonzero(in_layers & (in_balls(POINTS, LENGTHS, ball) > 0.5)) for ball in balls
    ]
    sizes = [
        np.count_nonzero((HEIGHTS > 2) & (in_balls(POINTS, LENGTHS, ball) > 0.5)) for ball in balls
    ]
    expected = [count for _, count in sorted(zip(sizes, expected, strict=True), reverse=True)]
    assert column(folder / "clusters.csv", "wall_site_count") == expected
    assert column(folder / "clusters.csv", "touches_wall") == [int(count > 0) for count in expected]
    assert column(folder / "frames.csv", "wall_site_count") == [4 * 270]
    assert column(folder / "frames.csv", "wall_area", float) == [540]
    data = computed(imported(tmp_path / "in.dump").compute(), ClusTEKModifier(substrate="2"))
    assert data.tables["clusters"]["Wall Site Count"][...].tolist() == expected
    assert "On the substrate" in (folder / "report.html").read_text("utf-8")


def test_ice_on_a_metal_against_a_tree(tmp_path):
    folder, sample = run(kept_file("ice-on-metal"), tmp_path, frames=slice(1)), kept("ice-on-metal")
    is_wall = sample.types == sample.types.max()
    assert column(folder / "frames.csv", "solvent_count") == [is_wall.sum()]
    contact = record(folder)["contact_distance"]
    tree = KDTree(sample.positions[is_wall] % sample.lengths, boxsize=sample.lengths)
    distances = tree.query(sample.positions[~is_wall])[0]
    gap = np.quantile(distances[distances < 2.5 * contact], 0.1)
    assert column(folder / "frames.csv", "wall_site_count") == [np.sum(distances < gap + contact)]


def test_where_a_nucleus_was_critical_decides():
    def first(wall_sites):
        sizes = np.array([10, 40, 20, 35, 60, 95, 200.0])
        nothing, times = np.empty((0, 4)), np.arange(7.0)
        tracks = Tracks(
            0 * sizes,
            times,
            sizes,
            sizes,
            0 * sizes,
            times > 5,
            nothing,
            nothing,
            np.array(wall_sites),
        )
        return first_on_wall(tracks, 90)

    assert first([0, 0, 0, 3, 0, 0, 0])
    assert not first([5, 5, 5, 0, 9, 20, 50])


def test_the_wall_competes_with_the_bulk():
    held = []
    for seed in range(20):
        on_wall, in_bulk = np.random.default_rng(seed).exponential([[50], [150]], (2, 80))
        times = np.minimum(np.minimum(on_wall, in_bulk), 70)
        with collecting():
            figures = wall_by_waiting(
                times == on_wall, Waits(times, times < 70, 0 * times), 4, True
            )
        pairs = (figures["wall_share"], 0.75), (figures["wall_rate"], 1 / 200)
        held.append([own.interval[0] < truth < own.interval[1] for own, truth in pairs])
    assert np.mean(held, axis=0).min() >= 0.85


def folder_of(template, path, series, is_on_wall):
    """Give the folder of a run on a wall another history, of one cluster."""
    path.mkdir()
    (path / "run.json").write_bytes((template / "run.json").read_bytes())
    (path / "events.csv").write_text("frame,timestep,event,track,other_track,size\n")
    rows = list(enumerate(zip(series.times, series.sizes.astype(int), strict=True)))
    (path / "frames.csv").write_text(
        "frame,time,largest_size,largest_site_count,crystalline_fraction,volume,wall_site_count,"
        "wall_area\n" + "".join(f"{n},{t},{size},{size},0,5400,1080,540\n" for n, (t, size) in rows)
    )
    (path / "clusters.csv").write_text(
        "frame,track,site_count,radius_of_gyration,wall_site_count\n"
        + "".join(f"{n},0,{size},1,{int(is_on_wall)}\n" for n, (_, size) in rows)
    )
    return path


def test_kinetics_gives_the_share_and_the_rate_per_area(tmp_path):
    template = run(wall_run(tmp_path / "in.dump", [[]]), tmp_path / "one", substrate="2")
    runs = (chain := Chain(7, 30, 150)).runs(40, 0, 3, 2 * chain.wait)
    folders = [folder_of(template, tmp_path / str(n), own, n % 4) for n, own in enumerate(runs)]
    figures = analyze_kinetics(folders, tmp_path / "out", pictures=False)
    is_nucleated = np.array(column(tmp_path / "out/runs.csv", "nucleated"), bool)
    share = np.mean(np.arange(len(runs))[is_nucleated] % 4 > 0)
    assert (figures["wall_share"], figures["wall_area"]) == (share, 540)
    assert figures["wall_rate"] == pytest.approx(share * figures["survival_rate"] * 5400 / 540)
    assert (
        figures["wall_rate_interval"][0] < figures["wall_rate"] < figures["wall_rate_interval"][1]
    )
    given = analyze_kinetics(folders, tmp_path / "given", pictures=False, wall_area=54)
    assert given["wall_rate"] == pytest.approx(10 * figures["wall_rate"])


def test_many_nuclei_on_a_wall_are_counted_per_area(tmp_path):
    model = OnAWall((150, 150), 50, seed=0, spacing=2)
    folder = run(model.pipeline(), tmp_path / "run", split_by_origin=True, substrate="2")
    figures = analyze_kinetics(folder, tmp_path / "out", pictures=False)
    assert (figures["wall_share"], figures["wall_area"]) == (1, 150**2)
    assert figures["wall_rate_interval"][0] < model.rate < figures["wall_rate_interval"][1]
