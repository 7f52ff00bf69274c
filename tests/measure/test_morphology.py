"""Stems, folds, ties and tails: exact on built lamellae, and unmoved by what must not matter."""

from dataclasses import replace

import numpy as np
import pytest
from ovito.io import export_file, import_file
from ovito.modifiers import ClusterAnalysisModifier, ExpressionSelectionModifier
from scipy.spatial.transform import Rotation

from ovito_clustek import (
    AtomCCAModifier,
    Box,
    ClusTEKModifier,
    ClusTEKWarning,
    CrystallinityModifier,
    MorphologyModifier,
)
from tests.datasets import POLYETHYLENE, reference_file
from tests.oracles import literal_orientations
from tests.running import check_every_column, column, run, tables
from tests.simulated.samples import Sample, pe9k, polyethylene, simulated
from tests.systems import PIPELINE_ERRORS, computed, dump_text, imported

from . import lamellae
from .lamellae import COLUMNS, FOLD, LENGTH, PERIOD, ROWS, STEM, TAIL, TIE, Built, stack

COUNTS = "stem", "fold", "tie", "tail"
METHODS = {
    "grid": lambda: ClusTEKModifier(cell_size=1.3, contact_distance=1.45),
    "atom": lambda: AtomCCAModifier(cutoff=1.2, output_property="Cluster"),
}
BOXES = {
    "endless": lambda height: Box([COLUMNS, ROWS, height]),
    "endless, tilted": lambda height: Box([[COLUMNS, 0, 0], [3, ROWS, 0], [0, 0, height]]),
    "finite": lambda height: Box([[COLUMNS + 4, 0, 0], [5.5, ROWS + 4, 0], [0, 0, height]]),
}


def counts(data):
    return [data.attributes[f"Morphology.{name}_count"] for name in COUNTS]


def known(built):
    return [built.counts[part] for part in (STEM, FOLD, TIE, TAIL)]


def table(data):
    return {name: np.array(own) for name, own in data.tables["morphology"].items()}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize(("count", "fold_sites"), [(1, 4), (2, 2), (2, 1), (1, 0)])
def test_built_lamellae(method, box, count, fold_sites):
    """With one lamella, the ties lead into its own periodic image."""
    built, turn = stack(count, fold_sites), Rotation.from_rotvec([0.3, 0.5, 0.2])
    data, order = built.data(BOXES[box](count * PERIOD), shift=(5.3, 3.4, 12.1), turn=turn)
    data = computed(data, METHODS[method](), MorphologyModifier())
    assert counts(data) == known(built)
    assert np.array_equal(data.particles["Chain Part"], np.array(built.parts)[order])

    x, y = np.indices((COLUMNS, ROWS))
    expected = {
        "Cluster Identifier": range(count),
        "Chain Axis": [turn.apply([0, 0, 1])] * count,
        "Stem Count": COLUMNS * ROWS,
        "Stem Length": LENGTH,
        "Thickness": LENGTH - 1,
        "Width": np.sqrt(8 * (x.var() + y.var())) if box == "finite" else np.nan,
        "Chain Count": ROWS * (2 if count == 1 else 3),
        "Fold Count": 5 * ROWS,
        "Tilt": 0,
    }
    for name, own in table(data).items():
        np.testing.assert_allclose(own, expected[name], atol=1e-6, err_msg=name)
    assert data.tables["stem-lengths"].xy().tolist() == [[LENGTH, known(built)[0]]]
    lengths = {name: own[...].tolist() for name, own in data.tables["part-lengths"].items()}
    for part, name in (FOLD, "Fold"), (TIE, "Tie"), (TAIL, "Tail"):
        assert np.repeat(lengths["Length"], lengths[f"{name} Count"]).tolist() == sorted(
            built.lengths[part]
        )


def test_tilted_stems_in_a_box_that_leans_with_them():
    built, shear = stack(1), np.array([0.4, -0.3])
    box = Box([[COLUMNS, 0, 0], [0, ROWS, 0], [*shear * PERIOD, PERIOD]])
    data = computed(built.data(box, shear)[0], METHODS["grid"](), MorphologyModifier())
    along = np.array([*shear, 1])
    assert counts(data) == known(built)
    assert table(data)["Thickness"] == pytest.approx((LENGTH - 1) * np.linalg.norm(along))
    assert table(data)["Chain Axis"][0] == pytest.approx(along / np.linalg.norm(along))


@pytest.mark.parametrize("margin", [0, 4], ids=["endless", "finite"])
def test_the_tilt_of_a_201_surface(margin):
    built, slope = stack(1), np.tan(np.radians(34.4))
    box = Box([[COLUMNS + margin, 0, 0], [0, ROWS + margin, 0], [slope * PERIOD, 0, PERIOD]])
    turn = Rotation.from_rotvec([0.3, 0.5, 0.2])
    data = built.data(box, (slope, 0), turn=turn)[0]
    data = computed(
        data, AtomCCAModifier(cutoff=1.3, output_property="Cluster"), MorphologyModifier()
    )
    assert table(data)["Tilt"] == pytest.approx([34.4])


@pytest.mark.parametrize("fold_sites", [0, 1, 4])
def test_flickering_sites_change_nothing(fold_sites):
    built, box = stack(2, fold_sites), BOXES["finite"](2 * PERIOD)
    modifiers = METHODS["atom"](), MorphologyModifier()
    steady = computed(built.data(box)[0], *modifiers)
    values = np.equal(built.parts, STEM) * 1.0
    stems = np.flatnonzero(values).reshape(-1, LENGTH)
    for n, sites in enumerate(stems[::3]):  # At each place but the two ends, and some in pairs.
        values[sites[1:-1][n % 8 :][: 1 + n % 2]] = 0
    flickering = computed(built.data(box, values=values)[0], *modifiers)
    assert flickering.attributes["AtomCCA.largest_size"] < steady.attributes["AtomCCA.largest_size"]
    assert counts(flickering) == known(built)
    assert np.array_equal(flickering.particles["Chain Part"], steady.particles["Chain Part"])
    for name, own in table(steady).items():
        np.testing.assert_allclose(table(flickering)[name], own, atol=1e-9)


@pytest.mark.parametrize("fold_sites", [1, 2, 4])
def test_folds_that_count_as_crystal_are_still_folds(fold_sites):
    built = stack(2, fold_sites)
    values = np.isin(built.parts, (STEM, FOLD)) * 1.0
    data, _ = built.data(BOXES["endless"](2 * PERIOD), values=values)
    assert counts(computed(data, METHODS["atom"](), MorphologyModifier())) == known(built)


def test_a_longer_gap_ends_a_stem_and_a_short_run_is_none():
    built = stack(2)
    values = np.equal(built.parts, STEM) * 1.0
    values[np.flatnonzero(values)[3:6]] = 0  # Runs of three and four sites remain.
    data, _ = built.data(BOXES["endless"](2 * PERIOD), values=values)
    found = [
        counts(computed(data, METHODS["atom"](), MorphologyModifier(min_stem_length=length)))
        for length in (3, 4, 5)
    ]
    assert np.subtract(found, known(built)).tolist() == [[1, 0, 1, 0], [0] * 4, [-1, -1, 0, 0]]


def with_labels(data, labels):
    data.particles_.create_property("Mine", data=labels)
    return computed(data, MorphologyModifier(cluster_property="Mine"))


def test_the_counts_do_not_depend_on_how_the_crystal_is_divided():
    built = stack(2)
    data, order = built.data(BOXES["endless"](2 * PERIOD))
    points, in_stem = np.array(built.points)[order], np.equal(built.parts, STEM)[order]
    for labels in (0, points[:, 0] // 2, points[:, 2] % (2 * PERIOD) // 6):
        found = with_labels(data.clone(), np.where(in_stem, labels, -1).astype(int))
        assert counts(found) == known(built)
        assert np.array_equal(found.particles["Chain Part"], np.array(built.parts)[order])
    assert table(found)["Stem Count"].tolist() == [48, 0, 48, 0]


@pytest.mark.parametrize(("columns", "part"), [(range(1, 6), FOLD), ((1, 5), TIE)])
def test_a_long_loop_is_a_fold_only_if_crystal_lies_between_its_ends(columns, part):
    built = Built()
    for y in range(ROWS):
        loop = [(0, y, LENGTH), *((x, y, LENGTH + 1) for x in range(7)), (6, y, LENGTH)]
        built.add([lamellae.stem(0, y, True), (part, loop), lamellae.stem(6, y, False)])
        for x in columns:
            built.add([lamellae.stem(x, y, True)])
    data = computed(built.data(Box([12, ROWS, PERIOD]))[0], METHODS["atom"](), MorphologyModifier())
    assert counts(data) == known(built)


def test_crystallites_that_meet_at_an_angle_have_ties_and_no_common_axis():
    built = Built()
    for n, y in np.ndindex(4, ROWS):
        across = [(4 + x, y, LENGTH + 3 - n) for x in range(LENGTH)]
        corner = lamellae.line(n, y, LENGTH, 3 - n, 1) + [
            (x, y, LENGTH + 3 - n) for x in range(n, 4)
        ]
        built.add([lamellae.stem(n, y, True), (TIE, corner), (STEM, across)])
    data, order = built.data(Box([20, ROWS + 4, PERIOD]))
    in_stem, is_across = np.equal(built.parts, STEM), np.array(built.points)[:, 0] >= 4
    joined, split = (
        with_labels(data.clone(), np.where(in_stem, own, -1)[order]) for own in (0, is_across)
    )
    assert counts(joined) == counts(split) == known(built)
    assert all(np.isnan(table(joined)[name]).all() for name in ("Chain Axis", "Thickness", "Width"))
    assert table(split)["Thickness"].tolist() == [LENGTH - 1] * 2


def test_the_ties_of_a_drawn_melt_outlast_the_joining_of_its_clusters(tmp_path):
    folder = run(reference_file("cases/drawn_melt.dump.xz"), tmp_path, frames=slice(0, 9, 4))
    clusters, folds, ties = (
        column(folder / "frames.csv", f"{name}_count") for name in ("cluster", "fold", "tie")
    )
    assert clusters[0] > 4 * clusters[-1]
    assert ties == sorted(ties) and folds == sorted(folds)
    assert ties[-1] == pytest.approx(400, rel=0.1)


def test_another_groups_ties_are_the_same_split_or_not(tmp_path):
    path = reference_file("public/cg_polyethylene.lammpstrj")
    whole, split = (
        run(path, tmp_path / str(flag), frames=slice(1, 2), split_by_orientation=flag)
        for flag in (False, True)
    )
    found = [
        [column(own / "frames.csv", f"{n}_count")[0] for n in COUNTS] for own in (whole, split)
    ]
    assert found[0] == found[1]
    assert found[0][2] == pytest.approx(50, abs=5)
    assert np.isnan(column(whole / "clusters.csv", "thickness", float)).all()
    assert np.isfinite(column(split / "clusters.csv", "thickness", float)).all()


@pytest.mark.parametrize("start", [0, 4, 11, 13])
def test_rings_wherever_their_numbering_starts(start):
    built = Built()
    for y in range(ROWS):
        pieces = [lamellae.stem(0, y, True), lamellae.fold(0, y, True, 4)]
        pieces += [lamellae.stem(1, y, False), (FOLD, lamellae.fold(0, y, False, 2)[1][::-1])]
        sites = [(part, [point]) for part, points in pieces for point in points]
        built.add(sites[start:] + sites[:start], is_ring=True)
    data, order = built.data(Box([9, 9, PERIOD]), shift=(8.5, 0, 11))
    data = computed(data, METHODS["atom"](), MorphologyModifier())
    assert counts(data) == [2 * ROWS, 2 * ROWS, 0, 0]
    assert np.array_equal(data.particles["Chain Part"], np.array(built.parts)[order])


@pytest.mark.filterwarnings("ignore:.*is constant")
def test_chains_that_close_through_the_box():
    built = Built()
    for x, y in np.ndindex(4, 4):
        built.add([(STEM, lamellae.line(x, y, 0, PERIOD, 1))], is_ring=True)
    heights, box = np.array(built.points)[:, 2], Box([9, 9, PERIOD])
    endless, cut = (
        computed(built.data(box, values=own * 1.0)[0], METHODS["atom"](), MorphologyModifier())
        for own in (heights >= 0, (heights < 4) | (heights > 9))
    )
    assert (counts(endless), counts(cut)) == ([16, 0, 0, 0], [16, 0, 16, 0])
    assert np.isnan(table(endless)["Thickness"]).all()
    assert table(cut)["Thickness"].tolist() == [PERIOD - 7]


def test_labels_from_ovito_or_under_other_numbers():
    built = stack(2)
    data, _ = built.data(BOXES["endless"](2 * PERIOD))
    selection = ExpressionSelectionModifier(expression="c_index > 0.5")
    clusters = ClusterAnalysisModifier(cutoff=1.2, only_selected=True)
    assert counts(computed(data, selection, clusters, MorphologyModifier())) == known(built)

    labels = np.array(computed(data, METHODS["atom"]()).particles["Cluster"])
    data.particles_.create_property("Mine", data=np.array([70, 5, -1])[labels])
    data = computed(data, MorphologyModifier(cluster_property="mine", part_coloring=True))
    assert table(data)["Cluster Identifier"].tolist() == [5, 70]
    for part in data.particles["Chain Part"].types[1:]:
        colors = data.particles["Color"][...][data.particles["Chain Part"][...] == part.id]
        np.testing.assert_allclose(np.unique(colors, axis=0), [part.color], atol=1e-6)


def measured(sample):
    modifiers = CrystallinityModifier(method="chain-order"), AtomCCAModifier(cutoff=6)
    return computed(sample.data(), *modifiers, MorphologyModifier(cluster_property="Atom Cluster"))


@pytest.mark.parametrize("make", [polyethylene, pe9k])
def test_real_chains_read_backwards_or_with_hydrogens(make):
    sample = make()
    plain = measured(sample)
    backwards = replace(sample.rows(slice(None, None, -1)), identifiers=sample.identifiers)
    assert counts(measured(backwards)) == counts(plain)
    assert counts(plain)[1] > 0

    dressed = measured(with_hydrogens := sample.with_side_atoms(1.09, 2))
    assert counts(dressed) == counts(plain)
    parts = np.array(dressed.particles["Chain Part"])
    hosts, hydrogens = with_hydrogens.bonds[len(sample.bonds) :].T
    assert np.array_equal(parts[hydrogens], parts[hosts])


def test_eight_copies_of_a_semicrystalline_box_have_eight_times_the_counts():
    """There a tie to a cluster's own image is a tie to another cluster, and needs no images."""
    frame = imported(reference_file("public/cg_polyethylene.lammpstrj"), sort_particles=True)
    sample = Sample.of(frame.compute(1)).bonded_in_order()
    clusters = AtomCCAModifier(cutoff=6.5, particle_threshold=0.8, output_property="Cluster")
    modifiers = clusters, MorphologyModifier()
    once, copies = (
        computed(own.data(), CrystallinityModifier(), *modifiers)
        for own in (sample, sample.tiled((2, 2, 2)))
    )
    assert counts(copies) == [8 * count for count in counts(once)]
    assert min(counts(once)) > 0


@pytest.mark.parametrize("model", ["united-atom", "polypropylene", "poly-ethylene-oxide"])
def test_zigzags_and_helices_are_one_stem_each(model):
    sample = simulated(model, "crystal")
    data = computed(sample.data(), CrystallinityModifier(), ClusTEKModifier(), MorphologyModifier())
    chains = len(np.unique(sample.molecules))
    assert counts(data)[:3] == [chains, 0, 0]
    assert abs(table(data)["Chain Axis"][0, 2]) > 0.95


@pytest.mark.parametrize("method", ["grid", "atom"])
def test_a_run_has_the_same_columns(method, tmp_path):
    built = stack(2)
    data, _ = built.data(Box([COLUMNS + 4, ROWS + 4, 2 * PERIOD]), shift=(7, 7, 30))
    names = ["Particle Identifier", "Molecule Identifier", "c_index"]
    names += [f"Position.{axis}" for axis in "XYZ"]
    export_file(data, str(dump := tmp_path / "in.dump"), "lammps/dump", columns=names)
    folder = run(dump, tmp_path / "out", method=method, export_particles=True)
    assert [column(folder / "frames.csv", f"{name}_count")[0] for name in COUNTS] == known(built)
    assert column(folder / "clusters.csv", "thickness", float) == [LENGTH - 1] * 2
    assert column(folder / "clusters.csv", "chain_axis_z", float) == [1, 1]
    assert (folder / "stem_lengths.csv").read_text() == "frame,stem_length,count\n0,10,96\n"
    exported = import_file(folder / "particles.dump", sort_particles=True).compute()
    assert exported.particles["chainpart"][...].tolist() == built.parts


def test_a_run_and_the_modifier_agree_on_the_sample(tmp_path):
    pipeline = imported(POLYETHYLENE)
    pipeline.modifiers.extend([ClusTEKModifier(), MorphologyModifier(min_stem_length=9)])
    folder, data = run(pipeline, tmp_path, frames=slice(10, 11)), pipeline.compute(10)
    for name in ("Stem Count", "Thickness", "Width", "Fold Count"):
        cells = column(folder / "clusters.csv", name.lower().replace(" ", "_"), float)
        assert cells == pytest.approx(table(data)[name].tolist())
    assert min(column(folder / "stem_lengths.csv", "stem_length")) == 9


def test_no_columns_without_whole_chains(history, tmp_path):
    assert "stem_count" not in (run(history, tmp_path / "atoms") / "frames.csv").read_text()
    pipeline = imported(POLYETHYLENE)
    data = pipeline.compute(10).clone()
    data.particles_.delete_elements(data.particles["c_index"][...] < 0.5)
    names = ["Particle Identifier", "Molecule Identifier", "c_index"]
    names += [f"Position.{axis}" for axis in "XYZ"]
    export_file(data, str(dump := tmp_path / "solid.dump"), "lammps/dump", columns=names)
    with pytest.warns(ClusTEKWarning, match="no stems are measured"):
        folder = run(dump, tmp_path / "solid")
    assert "fold_count" not in (folder / "frames.csv").read_text()
    assert not (folder / "stem_lengths.csv").exists()
    with pytest.warns(ClusTEKWarning, match="delete after this modifier"):
        computed(data, ClusTEKModifier(), MorphologyModifier())


def test_a_melt_no_particles_and_free_atoms():
    steps = CrystallinityModifier(), ClusTEKModifier(min_cluster_size=50), MorphologyModifier()
    data = computed(simulated("bead-spring", "melt").data(), *steps)
    assert counts(data) == [0] * 4
    assert set(data.particles["Chain Part"][...].tolist()) == {lamellae.FREE}
    assert counts(computed(simulated("fcc", "melt").rows(slice(0)).data(), *steps)) == [0] * 4
    with pytest.raises(PIPELINE_ERRORS, match="no chains to find stems in"):
        computed(simulated("fcc", "crystal").data(), *steps)


def test_the_thickness_of_zigzags_is_along_their_axis():
    built = Built()
    for x, y in np.ndindex(4, 4):
        built.add([(STEM, [(x + 0.35 * (-1) ** z, y, 0.8 * z) for z in range(LENGTH)])])
    built.add([(lamellae.FREE, lamellae.line(7, 7, 0, LENGTH, 1))])
    data = computed(built.data(Box([9, 9, PERIOD]))[0], METHODS["atom"](), MorphologyModifier())
    assert table(data)["Thickness"] == pytest.approx([0.8 * (LENGTH - 1)], rel=1e-9)


def test_the_value_of_every_column_of_a_run(tmp_path):
    """Two lamellae, of which the second lacks a row of stems, with masses and a time."""
    built, lengths = stack(2), np.array([COLUMNS + 4, ROWS + 4, 2 * PERIOD])
    points, molecules = np.array(built.points, float) + 2, np.array(built.molecules)
    points[:, 2] %= 2 * PERIOD
    is_upper = points[:, 2] > PERIOD
    in_stem = np.equal(built.parts, STEM) & ~(is_upper & (points[:, 1] == 2))
    masses = 1 + np.random.default_rng(0).integers(0, 9, len(points))
    cells = np.c_[in_stem, molecules, masses]
    text = dump_text(points, cells, Box(lengths), 700, names="x y z c_index mol mass")
    (dump := tmp_path / "in.dump").write_text("ITEM: TIME\n3.5\n" + text)
    folder = run(dump, tmp_path / "out", method="atom", cutoff=1.2)

    rows_of_stems, members = np.array([ROWS, ROWS - 1]), [in_stem & ~is_upper, in_stem & is_upper]
    sizes = rows_of_stems * COLUMNS * LENGTH
    centers = np.array([np.average(points[m], 0, masses[m]) for m in members])
    tensors = np.array([np.cov(points[m].T, aweights=masses[m], ddof=0) for m in members])
    clusters = {
        "frame": 0, "cluster": [0, 1], "size": sizes, "track": [0, 1], "percolating": 0,
        "site_count": sizes, "radius_of_gyration": np.sqrt(np.trace(tensors, axis1=1, axis2=2)),
        "stem_count": rows_of_stems * COLUMNS, "stem_length": LENGTH, "thickness": LENGTH - 1,
        "width": [np.sqrt(8 * points[m, :2].var(axis=0).sum()) for m in members],
        "chain_count": 3 * rows_of_stems, "fold_count": 5 * rows_of_stems, "tilt": 0,
    }  # fmt: skip
    for a, first in enumerate("xyz"):
        clusters |= {f"com_{first}": centers[:, a], f"chain_axis_{first}": a == 2}
        clusters |= {f"gyration_{first}{'xyz'[b]}": tensors[:, a, b] for b in range(a, 3)}
    # The row that is lost held two ties' ends, which are tails now, and two tails of its own.
    frames = {
        "frame": 0, "timestep": 700, "time": 3.5, "volume": lengths.prod(), "cluster_count": 2,
        "largest_size": sizes[0], "largest_site_count": sizes[0], "particle_count": len(points),
        "site_count": len(points), "solvent_count": 0,
        "crystalline_fraction": sizes.sum() / len(points), "stem_count": sizes.sum() / LENGTH,
        "fold_count": 5 * rows_of_stems.sum(), "tie_count": 2 * ROWS - 2, "tail_count": 4 * ROWS,
        "temperature": np.nan, "trans_fraction": np.nan,
    }  # fmt: skip
    orientations = literal_orientations(points, molecules, lengths, in_stem)
    for a, name in enumerate("xyz"):
        frames |= {f"box_{name}": lengths[a], f"hermans_crystal_{name}": orientations[0][a]}
        frames[f"hermans_amorphous_{name}"] = orientations[1][a]
    check_every_column(folder / "clusters.csv", clusters)
    check_every_column(folder / "frames.csv", frames)
    check_every_column(folder / "stem_lengths.csv", {"frame": 0, "stem_length": 10, "count": 88})
    assert tables(folder)[2].splitlines()[1:] == ["0,700,birth,0,,480", "0,700,birth,1,,400"]
