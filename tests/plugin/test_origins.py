"""`TrackClustersModifier` with the split by origin."""

import numpy as np
import pytest
from ovito.modifiers import (
    ClusterAnalysisModifier,
    DeleteSelectedModifier,
    ExpressionSelectionModifier,
    TimeSeriesModifier,
)

from ovito_clustek import (
    AtomCCAModifier,
    Box,
    ClusTEKModifier,
    CrystallinityModifier,
    MorphologyModifier,
    TrackClustersModifier,
)
from tests.running import column, record, run
from tests.simulated import planted
from tests.systems import HISTORY, PIPELINE_ERRORS, dump_text, imported, in_balls, lattice

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

GROWN_ATOMS, POLYETHYLENE = (
    planted.HERE / "lennard-jones-growth.dump.gz",
    planted.kept("polyethylene"),
)


def in_last_frame(folder, name, kind=int):
    frames, cells = (column(folder / "clusters.csv", *n) for n in (["frame"], [name, kind]))
    return [cell for frame, cell in zip(frames, cells, strict=True) if frame == frames[-1]]


def chains_pipeline(dump, *between, **options):
    pipeline = imported(dump)
    clusters = ClusTEKModifier(compute_gyration=True, min_cluster_size=10, **options)
    tracker = TrackClustersModifier(split_by_origin=True)
    for modifier in (CrystallinityModifier(), clusters, *between, tracker, MorphologyModifier()):
        pipeline.modifiers.append(modifier)
    return pipeline


@pytest.mark.parametrize("by_orientation", [False, True])
def test_the_modifier_rewrites_the_clusters_as_a_run_does(by_orientation, tmp_path):
    pipeline = chains_pipeline(POLYETHYLENE, split_by_orientation=by_orientation)
    folder = run(pipeline, tmp_path)
    assert record(folder)["split_by_origin"] is True
    for data in [pipeline.compute(frame) for frame in (5, 2, 5)][::2]:
        clusters, sizes = data.tables["clusters"], in_last_frame(folder, "size")
        assert np.bincount(data.particles["Cluster"][...] + 1)[1:].tolist() == sizes
        assert clusters["Cluster Size"][...].tolist() == sizes
        assert data.attributes["ClusTEK.largest_size"] == sizes[0] < 0.35 * sum(sizes)
        assert data.tables["tracks"]["Track"][...].tolist() == in_last_frame(folder, "track")
        radii = in_last_frame(folder, "radius_of_gyration", float)
        np.testing.assert_allclose(clusters["Radius of Gyration"], radii, rtol=1e-6)
        stems = data.tables["morphology"]["Stem Count"][...].tolist()
        assert stems == in_last_frame(folder, "stem_count")


def test_deleting_the_melt_before_and_a_time_series_after_change_nothing():
    def last(*between, after=()):
        pipeline = imported(GROWN_ATOMS)
        first = CrystallinityModifier(), AtomCCAModifier(min_cluster_size=50)
        tracker = TrackClustersModifier(split_by_origin=True, cluster_property="Atom Cluster")
        pipeline.modifiers.extend([*first, *between, tracker, *after])
        return pipeline.compute(3).tables["atom-clusters"]["Cluster Size"][...].tolist()

    melt = ExpressionSelectionModifier(expression="AtomCluster < 0"), DeleteSelectedModifier()
    assert len(plain := last()) == 4
    assert last(after=[TimeSeriesModifier(operate_on="Tracking.track_count")]) == plain
    assert last(*melt) == pytest.approx(plain, rel=0.02)


@pytest.mark.parametrize(
    ("between", "remedy"),
    [(MorphologyModifier, "Put that modifier after"), (ClusterAnalysisModifier, "AtomCCAModifier")],
)
def test_a_pipeline_that_would_mislead_is_refused(between, remedy):
    with pytest.raises(PIPELINE_ERRORS, match=remedy):
        chains_pipeline(POLYETHYLENE, between()).compute(0)


def test_a_dump_of_the_solid_atoms_that_begins_empty_and_with_one_atom(tmp_path):
    points, box, frames = lattice(28, 10, 10), Box([28, 10, 10]), []
    for n, balls in enumerate([[], [((5.5, 5.5, 5.5), 0.5)], *HISTORY[1:5], []]):
        solid = np.flatnonzero(in_balls(points, (28, 10, 10), *balls) > 0.5)
        frames.append(dump_text(points[solid], 0.9 + solid / 1e5, box, n, solid + 1))
    (dump := tmp_path / "solid.dump").write_text("".join(frames))
    pipeline = imported(dump)
    pipeline.modifiers.extend([ClusTEKModifier(), TrackClustersModifier(split_by_origin=True)])
    counts = [data.attributes["Tracking.track_count"] for data in pipeline.frames]
    assert counts == [0, 1, 2, 3, 2, 3, 0]
    folder = run(dump, tmp_path / "out", split_by_origin=True)
    assert column(folder / "frames.csv", "cluster_count") == counts


def test_a_selection_as_the_crystal_must_stay_as_it_was(history):
    def sizes(*between):
        pipeline = imported(history)
        atoms = AtomCCAModifier(only_selected=True, output_property="Cluster")
        first = ExpressionSelectionModifier(expression="c_cindex > 0.5"), atoms
        pipeline.modifiers.extend([*first, *between, TrackClustersModifier(split_by_origin=True)])
        return pipeline.compute(3).tables["clusters"]["Cluster Size"][...]

    assert len(sizes()) == 2
    with pytest.raises(PIPELINE_ERRORS, match="selection has changed"):
        sizes(ExpressionSelectionModifier(expression="Cluster < 0"))
