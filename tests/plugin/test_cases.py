"""Inputs that break tools of this kind, each through both clustering modifiers."""

import warnings

import numpy as np
import pytest
from ovito.modifiers import ClusterAnalysisModifier, ExpressionSelectionModifier
from scipy.spatial.transform import Rotation

from ovito_clustek import (
    AlphaShapeComparisonModifier,
    AtomCCAModifier,
    Box,
    ClusTEKModifier,
    ClusTEKWarning,
)
from tests.oracles import brute_force_labels, canonical
from tests.systems import (
    PIPELINE_ERRORS,
    as_data,
    computed,
    dump_text,
    imported,
    in_balls,
    lattice,
    three_nuclei,
)

SHAPES = {"compute_com": True, "compute_gyration": True, "unwrap_particles": True}


@pytest.fixture(params=[ClusTEKModifier, AtomCCAModifier])
def make(request):
    return lambda **parameters: request.param(output_property="Cluster", **parameters)


def labels_of(modifier, points, values, box, **properties):
    return (
        computed(as_data(points, values, box, **properties), modifier)
        .particles["Cluster"][...]
        .tolist()
    )


def test_atoms_outside_a_periodic_box(make):
    points, values, box, labels = three_nuclei()
    images = np.random.default_rng(0).integers(-500, 500, points.shape)
    for moved in (points + 0.6, points + images @ box.vectors):
        assert labels_of(make(), moved, values, box) == labels.tolist()


@pytest.mark.parametrize("periodic", [True, False])
def test_atoms_exactly_on_the_faces(make, periodic):
    points = lattice(8, 8, 8, jitter=0) - 0.5
    points[points == 0] = -1e-17
    points[0] = 8 if periodic else 0
    box = Box([8, 8, 8] if periodic else [7, 7, 7], periodic=periodic)
    assert labels_of(make(), points, np.ones(512), box) == [0] * 512


def test_atoms_outside_an_open_boundary(make):
    points = lattice(40, 8, 8)
    values = in_balls(points, (99, 99, 99), ((3, 4, 4), 3), ((23, 4, 4), 2.5), ((34, 4, 4), 2))
    expected = np.where(values > 0.5, np.digitize(points[:, 0], [15, 29]), -1)
    box = Box([10, 8, 8], [10, 0, 0], [False, True, True])
    assert labels_of(make(), points, values, box) == expected.tolist()


@pytest.mark.parametrize("origin", [-37.3, 1e6])
def test_a_far_off_origin(make, origin):
    points, values, box, labels = three_nuclei()
    assert (
        labels_of(make(), points + origin, values, Box(box.vectors, [origin] * 3))
        == labels.tolist()
    )


@pytest.mark.parametrize("tilt", [12, 31, 24 * 7 + 5])
@pytest.mark.parametrize("form", ["upright", "rotated", "left-handed"])
def test_tilted_boxes(make, tilt, form):
    points, values, _, _ = three_nuclei()
    least = Box([[24, 0, 0], [(tilt + 12) % 24 - 12, 20, 0], [0, 0, 18]])
    expected = brute_force_labels(least.wrap(points), values > 0.5, least, 1.5)
    turn = {
        "upright": np.eye(3),
        "rotated": Rotation.from_rotvec([1, 2, 3]).as_matrix(),
        "left-handed": np.diag([1, -1, 1]),
    }[form]
    box = Box(np.array([[24, 0, 0], [tilt, 20, 0], [48 - tilt, -20, 18]]) @ turn)
    assert canonical(labels_of(make(), points @ turn, values, box)) == canonical(expected)


def test_no_link_across_an_open_boundary(make):
    points, values, box, _ = three_nuclei()
    box = Box(box.vectors, periodic=[False, True, False])
    expected = brute_force_labels(points, values > 0.5, box, 1.5)
    assert expected.max() == 5
    assert canonical(labels_of(make(), points, values, box)) == canonical(expected)


@pytest.mark.parametrize("height", [27, 180, 18_000])
def test_the_automatic_cell_size_ignores_vacuum(height):
    points, values, _, _ = three_nuclei()
    data = computed(as_data(points, values, Box([24, 20, height])), ClusTEKModifier())
    assert data.attributes["ClusTEK.cell_size"] == pytest.approx(2.2 ** (1 / 3), rel=0.1)
    assert data.attributes["ClusTEK.cluster_count"] == 4


@pytest.mark.parametrize("thickness", [1, 2])
def test_a_box_thinner_than_a_cell_or_twice_the_cutoff(make, thickness):
    points, box = lattice(30, 30, thickness), Box([30, 30, thickness])
    values = in_balls(points[:, :2], (30, 30), ((0, 0), 6), ((15, 15), 4))
    expected = brute_force_labels(points, values > 0.5, box, 1.5)
    assert canonical(labels_of(make(), points, values, box)) == canonical(expected)
    table = computed(as_data(points, values, box), make(**SHAPES)).tables["clusters"]
    assert table["Percolating"][...].tolist() == [1, 1]


def test_one_modifier_on_2d_then_3d(make):
    modifier, flat = make(), lattice(30, 20)
    values = in_balls(flat, (30, 20), ((0, 0), 5))
    assert (
        labels_of(modifier, flat, values, Box([30, 20])) == np.where(values > 0.5, 0, -1).tolist()
    )
    points, values, box, labels = three_nuclei()
    assert labels_of(modifier, points, values, box) == labels.tolist()


@pytest.mark.parametrize("center", [(0.3, 8, 8), (0.3, 15.8, 8), (0.3, 15.8, 0.1)])
def test_a_cluster_across_boundaries(make, center):
    points = lattice(16, 16, 16)
    values = in_balls(points, (16, 16, 16), (center, 4))
    whole = ((points - center + 8) % 16 - 8 + center)[values > 0.5]
    data = computed(as_data(points, values, Box([16, 16, 16])), make(**SHAPES))
    table = data.tables["clusters"]
    assert table["Cluster Size"][...].tolist() == [len(whole)]
    assert table["Center of Mass"][0] == pytest.approx(whole.mean(axis=0) % 16)
    assert table["Radius of Gyration"][0] == pytest.approx(np.sqrt(whole.var(axis=0).sum()))
    assert np.ptp(data.particles.positions[values > 0.5], axis=0) == pytest.approx(
        np.ptp(whole, axis=0)
    )


def test_a_cluster_longer_than_half_the_box(make):
    points = lattice(30, 10, 10)
    rod = (np.abs(points[:, 1:] - 5) < 2).all(axis=1) & (np.abs(points[:, 0] - 10) > 3)
    whole = points[rod] + np.outer(points[rod, 0] < 10, [30, 0, 0])
    table = computed(as_data(points, rod * 1.0, Box([30, 10, 10])), make(**SHAPES)).tables[
        "clusters"
    ]
    assert table["Percolating"][...].tolist() == [0]
    assert table["Center of Mass"][0] == pytest.approx(whole.mean(axis=0))
    assert table["Gyration Tensor"][0][:3] == pytest.approx(whole.var(axis=0))


def test_a_cluster_that_touches_its_own_image(make):
    points = lattice(30, 10, 10)
    rod = (np.abs(points[:, 1:] - 5) < 2).all(axis=1)
    table = computed(as_data(points, rod * 1.0, Box([30, 10, 10])), make(**SHAPES)).tables[
        "clusters"
    ]
    assert table["Percolating"][...].tolist() == [1]
    assert table["Center of Mass"][0] == pytest.approx(
        [np.nan, *points[rod, 1:].mean(axis=0)], nan_ok=True
    )
    assert np.isnan(table["Radius of Gyration"][0])
    assert table["Gyration Tensor"][0][1:3] == pytest.approx(points[rod, 1:].var(axis=0))


@pytest.mark.parametrize("per_type", [False, True])
def test_masses_weigh_as_in_ovito(make, per_type):
    points, values, box, _ = three_nuclei()
    kinds = np.random.default_rng(0).integers(1, 3, len(points))
    data = as_data(
        points, values, box, **({"Particle Type": kinds} if per_type else {"Mass": kinds**3.0})
    )
    for kind in (1, 2) if per_type else ():
        data.particles_.particle_types_.add_type_id(kind, data.particles).mass = kind**3
    peer = ClusterAnalysisModifier(
        cutoff=1.5, only_selected=True, sort_by_size=True, compute_com=True, compute_gyration=True
    )
    if hasattr(peer, "output_table"):
        peer.output_table = True
    theirs = computed(data, ExpressionSelectionModifier(expression="c_index > 0.5"), peer).tables[
        "clusters"
    ]
    ours = computed(data, make(**SHAPES)).tables["clusters"]
    assert ours["Center of Mass"][...] == pytest.approx(box.wrap(theirs["Center of Mass"][...]))
    for name in ("Radius of Gyration", "Gyration Tensor"):
        assert ours[name][...] == pytest.approx(theirs[name][...], abs=1e-6)


def test_the_melt_has_no_row_and_no_colour_of_a_cluster(make):
    points, values, box, labels = three_nuclei()
    data = computed(as_data(points, values, box), make(cluster_coloring=True))
    assert data.tables["clusters"]["Cluster Identifier"][...].tolist() == [0, 1, 2]
    assert (
        data.tables["clusters"]["Cluster Size"][...].tolist()
        == np.bincount(labels + 1)[1:].tolist()
    )
    melt, *colors = (np.unique(data.particles["Color"][labels == n], axis=0) for n in range(-1, 3))
    assert np.ptp(melt) == 0
    assert min(np.linalg.norm(colors[n] - colors[n - 1]) for n in range(3)) > 0.5


@pytest.mark.parametrize(
    ("count", "value", "selected", "sizes"),
    [(512, 0.0, 1, []), (512, 1.0, 1, [512]), (0, 1.0, 1, []), (512, 1.0, 0, [])],
    ids=["none above", "all above", "no atoms", "empty selection"],
)
def test_all_or_nothing(make, count, value, selected, sizes):
    data = as_data(
        lattice(8, 8, 8)[:count],
        np.full(count, value),
        Box([8, 8, 8]),
        Selection=np.full(count, selected),
    )
    compare = AlphaShapeComparisonModifier(reference_property="Cluster", output_surfaces=True)
    modifier = make(input_property="c_index", only_selected=True, cluster_coloring=True, **SHAPES)
    data = computed(data, modifier, compare)
    assert data.tables["clusters"]["Cluster Size"][...].tolist() == sizes
    assert data.tables["clusters"]["Gyration Tensor"].shape == (len(sizes), 6)
    assert (
        data.tables["cluster-sizes"].count
        == data.tables["alpha-shape-comparison"].count
        == len(sizes)
    )
    assert data.attributes["AlphaShape.volume"] == pytest.approx(sum(sizes))


@pytest.mark.parametrize("unit", [1, 3.93, 0.393])
def test_units_of_length(unit):
    points, values, box, labels = three_nuclei()
    data = as_data(points * unit, values, Box(box.vectors * unit))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = computed(data, ClusTEKModifier(), AtomCCAModifier(), AlphaShapeComparisonModifier())
        assert not caught
        cutoff = AtomCCAModifier(cutoff=1.5 * (unit <= 1))  # A shorter one is refused.
        computed(data, ClusTEKModifier(), cutoff, AlphaShapeComparisonModifier(alpha=0.5))
    for name in ("Cluster", "Atom Cluster"):
        assert found.particles[name][...].tolist() == labels.tolist()
    doubted = [
        str(item.message).split()[0] for item in caught if "length unit" in str(item.message)
    ]
    assert doubted == ([] if unit == 1 else ["cutoff", "alpha"][unit > 1 :])


@pytest.mark.parametrize(
    ("columns", "typed"),
    [
        ("a c_Cindex", "c_Cindex"),
        ("a v_Cindex", ""),
        ("a C-index", ""),
        ("c_q[1] c_q[2]", "c_q[2]"),
        ("vx vy", "velocity.y"),
    ],
)
def test_properties_as_typed_in_lammps(make, tmp_path, columns, typed):
    points, values, box, labels = three_nuclei()
    path = tmp_path / "one.dump"
    path.write_text(dump_text(points, np.c_[0 * values, values], box, names=f"x y z {columns}"))
    data = computed(imported(path).compute(), make(input_property=typed))
    assert data.particles["Cluster"][...].tolist() == labels.tolist()


def test_a_missing_property_lists_the_candidates(make):
    points, values, box, _ = three_nuclei()
    with pytest.raises(PIPELINE_ERRORS, match="Candidates: q6"):
        labels_of(make(input_property="q4"), points, None, box, q6=values)


def test_a_property_off_the_unit_scale(make):
    points, values, box, _ = three_nuclei()
    with pytest.raises(PIPELINE_ERRORS, match=r"from -7.7 to -5.15.*start_value.*end_value"):
        labels_of(make(), points, -5 - 3 * values, box)


def test_values_that_are_not_finite(make):
    points, values, box, labels = three_nuclei()
    bad = [*np.flatnonzero(labels == 0)[[50, 100, 150]], np.flatnonzero(labels < 0)[0]]
    values[bad], labels[bad] = [np.nan, np.inf, -np.inf, np.inf], -1
    with pytest.warns(ClusTEKWarning, match="Left out 4 of"):
        data = computed(as_data(points, values, box), make())
    assert data.particles["Cluster"][...].tolist() == labels.tolist()
    assert [n for name, n in data.attributes.items() if name.endswith("undefined_count")] == [4]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("periodic", [True, False])
def test_a_position_that_is_not_finite(make, bad, periodic):
    points, values, box, _ = three_nuclei()
    points[4000, 1], identifiers = bad, {"Particle Identifier": np.arange(len(points)) + 7}
    with pytest.raises(PIPELINE_ERRORS, match=r"index 4000 \(ID 4007\)"):
        labels_of(make(), points, values, Box(box.vectors, periodic=periodic), **identifiers)


@pytest.mark.parametrize("first", ["ours", "OVITO's"])
def test_a_later_result_replaces_an_earlier_one_whole(make, first):
    points, values, box, labels = three_nuclei()
    earlier = (
        make(**SHAPES) if first == "ours" else ClusterAnalysisModifier(cutoff=0.9, compute_com=True)
    )
    data = computed(as_data(points, values, box), earlier, make(min_cluster_size=100))
    assert data.particles["Cluster"][...].tolist() == np.where(labels == 2, -1, labels).tolist()
    assert list(data.tables["clusters"].keys()) == ["Cluster Identifier", "Cluster Size"]
    assert data.tables["clusters"].count == 2
    assert not [
        name
        for name in data.attributes
        if name.startswith("ClusterAnalysis") or name.endswith(".2")
    ]
    assert "clusters" not in getattr(data, "particle_systems", ())
