import numpy as np
import pytest

from ovito_clustek import AlphaShapeComparisonModifier, AtomCCAModifier, Box, ClusTEKModifier
from tests.datasets import reference_file
from tests.systems import PIPELINE_ERRORS, as_data, computed, imported, lattice


def compared(points, box, labels, reference=None, **parameters):
    both = {"Cluster": labels, "Atom Cluster": labels if reference is None else reference}
    return computed(
        as_data(points, None, box, **both),
        AlphaShapeComparisonModifier(**{"alpha": 0.5} | parameters),
    )


def measures(data):
    return data.attributes["AlphaShape.volume"], data.attributes["AlphaShape.area"]


@pytest.mark.parametrize(
    ("alpha", "volume", "area"), [(0.5, 484.62, 367.70), (0.4, 505.20, 377.78)]
)
def test_the_known_answers(alpha, volume, area):
    modifiers = (
        ClusTEKModifier(),
        AtomCCAModifier(input_property="c_label"),
        AlphaShapeComparisonModifier(alpha=alpha),
    )
    found = computed(imported(reference_file("pe9k.dump")).compute(), *modifiers).attributes
    assert found["AlphaShape.reference_volume"] == pytest.approx(volume, rel=1e-3)
    assert found["AlphaShape.reference_area"] == pytest.approx(area, rel=1e-3)
    assert found["AlphaShape.volume_difference"] == pytest.approx(
        100 * (found["AlphaShape.volume"] / volume - 1), abs=0.01
    )


def test_the_default_grid_volume_on_the_papers_snapshot():
    modifiers = ClusTEKModifier(), AtomCCAModifier(), AlphaShapeComparisonModifier()
    found = computed(imported(reference_file("pe9k.dump")).compute(), *modifiers).attributes
    assert found["AlphaShape.volume"] > 400
    assert abs(found["AlphaShape.volume_difference"]) < 0.5


@pytest.mark.parametrize(
    ("d", "volume", "area"), [(3, 4 / 3 * np.pi * 216, 4 * np.pi * 36), (2, np.pi * 36, 12 * np.pi)]
)
def test_a_ball_across_every_boundary(d, volume, area):
    rng, filling = np.random.default_rng(0), lattice(*[12] * d) - 6
    skin = rng.normal(size=(3000 if d == 3 else 300, d))
    points = np.r_[
        6 * skin / np.linalg.norm(skin, axis=1, keepdims=True),
        filling[np.linalg.norm(filling, axis=1) < 5.8],
    ]
    data = compared(points % 20, Box([20] * d), np.zeros(len(points), int))
    assert measures(data) == pytest.approx((volume, area), rel=0.01)


@pytest.mark.parametrize(
    "shape", [(12, 12, 20), (3, 12, 20)], ids=["wide", "thinner than the probe"]
)
def test_a_percolating_slab(shape):
    points = lattice(*shape, jitter=1e-3)
    data = compared(points, Box(shape), np.where(points[:, 2] < 6, 0, -1))
    assert measures(data) == pytest.approx((5 * shape[0] * 12, 2 * shape[0] * 12), rel=0.01)


def test_neighbours_never_fuse():
    points = lattice(10, 5, 5, jitter=1e-4)
    data = compared(points, Box([30, 30, 30]), (points[:, 0] > 6).astype(int), output_surfaces=True)
    assert data.tables["alpha-shape-comparison"]["Volume"][...] == pytest.approx([80, 48], rel=0.01)
    assert data.attributes["AlphaShape.total_volume"] == pytest.approx(128, rel=0.01)
    for name in ("alpha-shape", "reference-alpha-shape"):
        vertices = data.surfaces[name].vertices["Position"][...]
        assert np.ptp(vertices, axis=0) == pytest.approx([9, 4, 4], abs=0.01)
        a, b, c = vertices[data.surfaces[name].get_face_vertices()].transpose(1, 0, 2)
        assert np.sum(a * np.cross(b, c)) / 6 == pytest.approx(128, rel=0.01)


@pytest.mark.parametrize("shape", [(6, 6, 1), (12, 1, 1), (1, 1, 1)])
def test_a_flat_or_tiny_cluster_has_no_volume(shape):
    points = lattice(*shape, jitter=0)
    data = compared(points, Box([30, 30, 30]), np.zeros(len(points), int), min_compared_size=1)
    assert measures(data) == (0, 0)
    assert np.isnan(data.attributes["AlphaShape.volume_difference"])


def test_every_kind_of_pair():
    points = lattice(40, 4, 4, jitter=1e-4)
    layer = points[:, 0].astype(int)
    reference = np.repeat([0, 1, 2, 3, 4, -1, -1], [12, 8, 5, 4, 3, 3, 5])[layer]
    labels = np.repeat([0, 3, 1, -1, 2, -1, 4, -1], [8, 4, 7, 1, 9, 3, 3, 5])[layer]
    data = compared(points, Box([50, 20, 20]), labels, reference)
    table = data.tables["alpha-shape-comparison"]
    statuses = [table["Status"].type_by_id(n).name for n in table["Status"][...]]
    rows = list(zip(table["Reference Cluster"][...], table["Cluster"][...], statuses, strict=True))
    assert rows == [
        (0, 0, "split"), (0, 3, "split"), (1, 1, "matched"), (2, 2, "merged"), (3, 2, "merged"),
        (4, -1, "missed"), (-1, 4, "extra"),
    ]  # fmt: skip
    assert table["Size Difference"][2] == pytest.approx(-12.5)
    assert table["Density"][2] == pytest.approx(7 * 16 / table["Volume"][2])
    assert data.attributes["Agreement.coverage"] == pytest.approx(28 / 32)
    assert data.attributes["Agreement.precision"] == pytest.approx(28 / 31)

    def of_layers(counts):  # A block of 4 by 4 by so many particles.
        length = np.maximum(np.subtract(counts, 1), 0)
        shape = {"Size": 16 * np.array(counts), "Volume": 9 * length}
        shape["Area"] = (18 + 12 * length) * (length > 0)
        return shape | {"Density": shape["Size"] / np.where(length, shape["Volume"], np.nan)}

    ours, theirs = of_layers([8, 4, 7, 9, 9, 0, 3]), of_layers([12, 12, 8, 5, 4, 3, 0])
    assert table["Shared Particles"][...].tolist() == [128, 64, 112, 80, 64, 0, 0]
    for name in ours:
        difference = 100 * (ours[name] / np.where(theirs[name], theirs[name], np.nan) - 1)
        np.testing.assert_allclose(table[name], ours[name], rtol=0.01)
        np.testing.assert_allclose(table[f"Reference {name}"], theirs[name], rtol=0.01)
        np.testing.assert_allclose(table[f"{name} Difference"], difference, atol=1)
    expected = {"matched": 1, "split": 2, "merged": 2, "missed": 1, "extra": 1}
    expected = {f"{status}_count": count for status, count in expected.items()}
    for name in ("volume", "area"):
        ends = {
            "": (ours[name.title()][0], theirs[name.title()][0]),
            "total_": (ours[name.title()][[0, 1, 2, 3, 6]].sum(), theirs[name.title()][1:].sum()),
        }
        for prefix, (value, reference) in ends.items():
            expected |= {f"{prefix}{name}": value, f"{prefix}reference_{name}": reference}
            expected[f"{prefix}{name}_difference"] = 100 * (value / reference - 1)
    shapes = {k[11:]: v for k, v in data.attributes.items() if k.startswith("AlphaShape.")}
    assert shapes == pytest.approx(expected | {"alpha": 0.5}, rel=0.01, abs=0.1)
    counts = "cluster_count", "reference_cluster_count", "matched_share"
    assert [data.attributes[f"Agreement.{name}"] for name in counts] == [5, 5, 0.2]


def test_a_missing_labelling_names_the_modifier_to_add():
    data = as_data(lattice(4, 4, 4), np.ones(64), Box([4, 4, 4]))
    with pytest.raises(PIPELINE_ERRORS, match="AtomCCAModifier"):
        computed(data, ClusTEKModifier(), AlphaShapeComparisonModifier())
