"""The split by origin on simulated growth, and alike from every way in."""

from dataclasses import replace

import numpy as np
import pytest

from ovito_clustek import (
    Analyzer,
    Box,
    ClusTEKError,
    ClusTEKModifier,
    CrystallinityModifier,
    TrackClustersModifier,
)
from ovito_clustek.io.trajectory.ovito_data import frame_from
from tests import oracles
from tests.datasets import LENNARD_JONES
from tests.running import run, tables, under_way
from tests.simulated import planted
from tests.simulated.planted_truth import middles, true_grains
from tests.simulated.samples import simulated
from tests.systems import imported, retimed
from tests.tracking.following import follow, ovito_grains

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

GROWN_ATOMS = planted.HERE / "lennard-jones-growth.dump.gz"
SEEDS = {name: (planted.kept(name), planted.places_of(name, 1)) for name in planted.KEPT}
SEEDS["lennard-jones"] = GROWN_ATOMS, np.array([[1, 1, 1], [1, 3, 3], [3, 1, 3], [3, 3, 1]]) / 4
POLYETHYLENE = SEEDS["polyethylene"][0]


@pytest.mark.parametrize("by_orientation", [False, True])
@pytest.mark.parametrize("name", SEEDS)
def test_planted_seeds_keep_their_tracks_and_their_grains(name, by_orientation):
    (dump, places), pipeline = SEEDS[name], imported(SEEDS[name][0])
    found = follow(dump, split_by_orientation=by_orientation)
    seeds = middles(pipeline.compute(0), places)
    assert sorted(np.median(found.tracks[seeds], axis=1)) == [0, 1, 2, 3]
    assert (found.large_merges, found.latecomers) == ([], [])
    assert "touch" in [event.event for event in found.events]
    assert found.ari(true_grains(pipeline.compute(found.frame), seeds)) >= 0.95


@pytest.mark.parametrize("frames", [slice(None), slice(2, None, 4)])
def test_a_quench_keeps_its_nuclei_and_ovitos_grains(frames):
    found = follow(LENNARD_JONES, frames)
    assert not found.large_merges
    assert np.count_nonzero(np.bincount(found.tracks + 1)[1:] >= 100) >= 6
    assert found.share_together(ovito_grains(imported(LENNARD_JONES).compute(10))) >= 0.95


@pytest.mark.parametrize(("by_origin", "by_orientation"), [(1, 0), (0, 1), (1, 1)])
def test_every_cluster_is_in_one_piece(by_origin, by_orientation):
    pipeline = imported(LENNARD_JONES)
    clusters = ClusTEKModifier(split_by_orientation=by_orientation)
    tracker = TrackClustersModifier(split_by_origin=by_origin)
    pipeline.modifiers.extend([CrystallinityModifier(), clusters, tracker])
    for data in map(pipeline.compute, (8, 9, 10)):
        frame, labels = frame_from(data), data.particles["Cluster"][...]
        distance = data.attributes["ClusTEK.contact_distance"]
        assert (oracles.piece_counts(frame.positions, labels, frame.box, distance) == 1).all()
        assert np.array_equal(labels >= 0, data.particles["Crystallinity"][...] > 0.5)


def test_the_analyzer_and_workers_give_what_one_process_does(tmp_path):
    options = {"split_by_origin": True, "split_by_orientation": True, "polymorphs": True}
    folder = run(POLYETHYLENE, tmp_path / "one", export_particles=True, **options)
    shared = run(POLYETHYLENE, tmp_path / "two", export_particles=True, workers=2, **options)
    for name in ("particles.dump", "stem_lengths.csv"):
        assert (shared / name).read_bytes() == (folder / name).read_bytes()
    assert tables(shared) == tables(folder)
    follower = Analyzer(**options)
    for frame in map(frame_from, imported(POLYETHYLENE).frames):
        found = follower.add(frame.positions, frame.box, molecules=frame.molecules)
    exported = imported(folder / "particles.dump").compute(5).particles
    assert np.array_equal(np.append(found.tracks, -1)[found.labels], exported["track"])


def test_molecules_are_split_by_their_sites_and_ranked_by_their_atoms():
    """Two slabs of one crystal of chains with side groups. The smaller one has more of those."""
    whole = simulated("united-atom", "crystal").tiled((3, 1, 1))
    chains = np.arange(len(whole)) // 40
    whole = replace(whole, molecules=chains + 1)
    places = whole.positions[20::40, 0] / whole.lengths[0]
    is_bare = (places < 0.55)[chains]
    branched = whole.with_side_atoms(1.1, 2)
    branched = branched.rows(
        (np.arange(len(branched)) < len(whole)) | ~np.isin(branched.molecules, chains[is_bare] + 1)
    )
    is_gap = (np.abs(places - 0.55) < 0.07) | (np.abs(places - 0.5) > 0.43)
    follower = Analyzer(split_by_origin=True, min_cluster_size=50)
    for sample in (branched.rows(~is_gap[branched.molecules - 1]), branched, branched):
        more = {name: getattr(sample, name) for name in ("identifiers", "types", "molecules")}
        found = follower.add(sample.positions, Box(sample.lengths), bonds=sample.bonds, **more)
        is_rich = places[sample.molecules - 1] >= 0.55
        assert found.tracks.tolist() == [0, 1]
        assert np.mean((found.labels == 0) == is_rich) > 0.9
    assert np.count_nonzero(is_bare) > len(whole) / 2


def test_an_interrupted_run_resumes_to_the_same_tables(tmp_path):
    frames = planted.frames_of(GROWN_ATOMS)
    (dump := tmp_path / "in.dump").write_text(
        "".join(retimed(frames[:1] + frames[1:] * 12, range(37)))
    )
    flags = {"split_by_origin": True, "split_by_orientation": True}
    with under_way(dump, tmp_path / "out", "--split-by-origin", "--split-by-orientation"):
        pass
    with pytest.raises(ClusTEKError, match="other settings: split_by_origin"):
        run(dump, tmp_path / "out", resume=True, split_by_orientation=True)
    resumed = run(dump, tmp_path / "out", resume=True, **flags)
    assert tables(resumed) == tables(run(dump, tmp_path / "whole", **flags))
